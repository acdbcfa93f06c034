"""CPU time of the sensing block against gr-radar's OFDM chain, on frames of the paper's size.

Usage: python benchmarks/gr_radar.py [--without-cfar]

It needs the Debian package gr-radar.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, fft, gr, radar
from signals import Samples
from speed import frame
from timing import unit_seconds

WAVEFORM = afdm.Waveform.ofdm()
LENGTH_KEY = "packet_len"
Builder = Callable[[gr.top_block, Callable[[Samples], gr.basic_block]], None]


def ours(graph: gr.top_block, source: Callable[[Samples], gr.basic_block]) -> None:
    """Connect the sensing block, with static clutter removal and its CFAR."""
    sensing = afdm.sensing(WAVEFORM, clutter="static")
    for port, samples in enumerate(frame(WAVEFORM)):
        graph.connect(source(samples), (sensing, port))


def theirs(with_cfar: bool) -> Builder:
    """Return gr-radar's chain as in its OFDM example, without zero padding."""
    n, n_sym = WAVEFORM.n, WAVEFORM.n_sym

    def build(graph: gr.top_block, source: Callable[[Samples], gr.basic_block]) -> None:
        tx, rx = frame(WAVEFORM)
        divide = radar.ofdm_divide_vcvc(n, n, [], 0, LENGTH_KEY)
        graph.connect(source(afdm.demodulate(WAVEFORM, tx)), (divide, 0))
        chain = [
            radar.ofdm_cyclic_prefix_remover_cvc(n, WAVEFORM.n_cpp, LENGTH_KEY),
            fft.fft_vcc(n, True, [], False),
        ]
        graph.connect(source(rx), *chain, (divide, 1))
        chain += [
            divide,
            fft.fft_vcc(n, True, [], False),
            radar.transpose_matrix_vcvc(n, n_sym, LENGTH_KEY),
            fft.fft_vcc(n_sym, False, [], True),
            radar.transpose_matrix_vcvc(n_sym, n, LENGTH_KEY),
        ]
        for block in chain:
            block.set_min_output_buffer(4 * (n if block in chain[4:6] else n_sym))
        cfar = radar.os_cfar_2d_vc(n, [10, 10], [0, 0], 0.78, 30, LENGTH_KEY)
        graph.connect(*chain[2:], cfar if with_cfar else blocks.null_sink(8 * n))

    return build


def cpu_seconds(build: Builder, frames: int) -> float:
    """Return the CPU time of one run over `frames` frames, sources included."""
    graph = gr.top_block()

    def source(samples: Samples) -> gr.basic_block:
        items, width = len(samples), samples[0].size
        tag = gr.python_to_tag((0, pmt.intern(LENGTH_KEY), pmt.from_long(items)))
        head = blocks.head(8 * width, frames * items)
        head.set_min_output_buffer(4 * items)
        graph.connect(blocks.vector_source_c(samples.ravel(), True, width, [tag]), head)
        return head

    build(graph, source)
    start = time.process_time()
    graph.run()
    return time.process_time() - start


def units_a_frame(build: Builder, frames: int) -> float:
    """Return the CPU time of a frame in U, without that of starting and stopping."""
    few = frames // 10
    spent = cpu_seconds(build, few + frames) - cpu_seconds(build, few)
    return spent / frames / unit_seconds()


if __name__ == "__main__":
    cpu_seconds(ours, 1)  # plans the transforms
    rounds = np.array([[units_a_frame(b, 150) for b in (ours, theirs(False))] for _ in range(3)])
    own, bare = np.median(rounds, axis=0)
    low, ratio, high = np.sort(rounds[:, 1] / rounds[:, 0])
    print(f"  sensing block: {own:.1f} U a frame")
    print(f"  gr-radar without its CFAR: {bare:.1f} U")
    print(f"  theirs over ours: {ratio:.2f} ({low:.2f} to {high:.2f})")
    if "--without-cfar" not in sys.argv:
        whole = units_a_frame(theirs(True), 20)
        print(f"  gr-radar with os_cfar_2d_vc: {whole:.0f} U, {whole / own:.0f} times ours")
