"""Runs a compiled example, prints the first packet that crosses it, and then presses Ctrl-C.

Usage: watch_link.py SCRIPT. An example with a UDP port is used through it, on 127.0.0.1.
"""

import json
import os
import runpy
import signal
import socket
import sys
import threading

from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import messages

example = runpy.run_path(sys.argv[1])
graph_class = example[sys.argv[1].removesuffix(".py")]
peer = socket.socket(type=socket.SOCK_DGRAM)
peer.bind(("127.0.0.1", 0))
seen, kept, lock = {}, [], threading.Lock()


def note(name, value):
    with lock:
        if name not in seen:
            seen[name] = value
            if len(seen) == 2:
                print(json.dumps(seen), flush=True)
                os.kill(os.getpid(), signal.SIGINT)


def listen(graph, block, port, name, read):
    kept.append(afdm.message_callback(lambda message: note(name, read(message))))
    graph.msg_connect(block, port, kept[-1], "in")


def start(graph):
    if hasattr(graph, "sensing"):  # what went on the air is read back from the radar's TX stream
        kept.append(receiver := afdm.receiver(graph.waveform))
        graph.connect((graph.radio, 0), blocks.copy(8), receiver)
        listen(graph, receiver, "packets", "packet", lambda m: messages.to_packet(m).decode())
        listen(
            graph,
            graph.sensing,
            "detections",
            "targets",
            lambda m: [(t.range, t.velocity) for t in messages.to_report(m).targets],
        )
    else:
        listen(
            graph, graph.receiver, "reports", "snr_db", lambda m: messages.to_link_report(m).snr_db
        )
        if hasattr(graph, "udp"):
            threading.Thread(
                target=lambda: note("packet", peer.recv(99).decode()), daemon=True
            ).start()
        else:
            listen(graph, graph.receiver, "packets", "bytes", lambda m: len(messages.to_packet(m)))
    gr.top_block.start(graph)
    if hasattr(graph, "udp"):
        peer.sendto(b"over UDP", ("127.0.0.1", int(graph.port)))


graph_class.start = start
sys.argv = sys.argv[1:]
example["main"]()
