"""The command port that the Python blocks share."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import commands, guarded


class Settings:
    def prepare(self):
        self.values, self.marked = {"gain": 1, "mode": "a"}, threading.Event()
        commands.add_command_port(self)

    def gain(self):
        return self.values["gain"]

    def set_gain(self, gain):
        self.values["gain"] = gain + 0

    def set_mode(self, mode):
        if mode not in ("a", "b"):
            raise ValueError("mode must be a or b")
        self.values["mode"] = mode

    def set_mark(self, _):
        self.marked.set()


class Plain(Settings, guarded.basic_block):
    def __init__(self):
        guarded.basic_block.__init__(self, "plain", None, None)
        self.prepare()


class Hierarchical(Settings, gr.hier_block2):
    def __init__(self):
        gr.hier_block2.__init__(self, "hier", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 4))
        self.connect(blocks.vector_source_f(np.zeros(10)), self)
        self.prepare()


def after(block, *messages):
    graph, source = gr.top_block(), guarded.basic_block("source", None, None)
    source.add_output("out")
    graph.msg_connect(source, "out", block, "command")
    if isinstance(block, Hierarchical):
        graph.connect(block, blocks.null_sink(4))
    graph.start()
    for message in (*messages, commands.command(mark=True)):
        source.message_port_pub(pmt.intern("out"), message)
    assert block.marked.wait(60)
    graph.stop()
    graph.wait()
    return block.values


@pytest.mark.parametrize("kind", [Plain, Hierarchical])
def test_a_dict_and_a_pair_call_the_setters(kind):
    pair = pmt.cons(pmt.intern("gain"), pmt.from_double(2.5))
    assert after(kind(), commands.command(gain=7, mode="b"), pair) == {"gain": 2.5, "mode": "b"}


def test_a_bad_command_changes_nothing_and_is_logged_with_its_cause(capfd):
    causes = {
        "mode must be a or b": commands.command(gain=7, mode="c"),
        "no setting 'msg_handler': use gain, mark, mode": commands.command(gain=7, msg_handler=1),
        "gain: can only concatenate": commands.command(mode="b", gain="loud"),
        "neither a dict": pmt.from_long(3),
    }
    pdu = pmt.cons(commands.command(gain=7), pmt.make_u8vector(3, 0))
    assert after(Plain(), *causes.values(), pdu) == {"gain": 1, "mode": "a"}
    log = "".join(capfd.readouterr())
    assert [cause for cause in causes if cause not in log] == []
    assert log.count("command refused") == 5


def test_a_hierarchical_block_with_its_port_unconnected_still_ends():
    graph, block, sink = gr.top_block(), Hierarchical(), blocks.vector_sink_f()
    graph.connect(block, sink)
    graph.run()
    assert len(sink.data()) == 10
