"""Runs a compiled example until its tracker has two tracks, prints them, and presses Ctrl-C.

Usage: watch_bistatic.py SCRIPT
"""

import json
import os
import runpy
import signal
import sys

from gnuradio import afdm_isac as afdm
from gnuradio import gr
from gnuradio.afdm_isac.blocks import messages

example = runpy.run_path(sys.argv[1])
graph_class = example[sys.argv[1].removesuffix(".py")]
seen = []


def start(graph):
    def take(message):
        report = messages.to_report(message)
        if not seen and len(report.tracks) >= 2:
            seen.append(report.to_dict() | graph.bistatic.counters())
            print(json.dumps(seen[0]), flush=True)
            os.kill(os.getpid(), signal.SIGINT)

    graph.watcher = afdm.message_callback(take)
    graph.msg_connect(graph.tracker, "tracks", graph.watcher, "in")
    gr.top_block.start(graph)


graph_class.start = start
sys.argv = sys.argv[1:]
example["main"]()
