"""The data link's figures. Run the speeds on an idle machine.

Usage: python benchmarks/link.py [white] [estimated] [delivery] [fading] [speed] [blocks]
       python benchmarks/link.py ofdm [PICTURE]
"""

from __future__ import annotations

import sys
import time

import numpy as np
import pmt
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import messages
from gnuradio.afdm_isac.io.output import require_free
from gnuradio.afdm_isac.link import MODULATIONS
from link_cases import (
    AFDM,
    DELIVERY_SNR_DB,
    OFDM,
    Trial,
    crossing,
    dense_lmmse,
    noise,
    one_tap,
    three_paths,
    through,
    white_noise_loss_db,
)
from matplotlib.figure import Figure
from signals import PAPER
from timing import unit_seconds

FRAMES = {"n = 512": AFDM, "paper": PAPER, "b210": afdm.load_profile("b210").waveform}


def white() -> None:
    """Compare uncoded BER with theory, on a known channel."""
    for modulation in MODULATIONS:
        loss = white_noise_loss_db(modulation, ber=1e-3, frames=2000)
        print(f"{modulation}: {loss:+.3f} dB from theory at BER 1e-3")


def estimated() -> None:
    """Compare the whole receiver with dense LMMSE on the true channel, on the same samples."""
    snrs, curves = (12, 13, 14, 15, 16), {"dense": [], "receiver": []}
    for snr_db in snrs:
        trials = [Trial(AFDM, snr_db, seed, 2) for seed in range(60)]
        curves["dense"].append(np.mean([t.ber(t.known(dense_lmmse)) for t in trials]))
        curves["receiver"].append(np.mean([t.ber(t.received()) for t in trials]))
    for name, bers in curves.items():
        print(f"{name}: BER 1e-3 before decoding at {crossing(snrs, bers):.2f} dB")


def delivery() -> None:
    """Count packets over paths of 17, 14 and 11 dB. Each frame has a new channel and receiver."""
    sent = arrived = 0
    for seed in range(3000):
        trial = Trial(AFDM, DELIVERY_SNR_DB, seed)
        sent += len(trial.packets)
        arrived += len(set(afdm.Receiver(AFDM).receive(trial.rx)) & set(trial.packets))
    print(f"{arrived} of {sent} packets: {100 * arrived / sent:.2f} %")


def fading() -> None:
    """Count packets over many Rayleigh paths, with the Doppler shifts of scatterers all around."""
    rng = np.random.default_rng(0)
    packets = [rng.bytes(900) for _ in range(12)]
    tx = afdm.Transmitter(AFDM).transmit(packets)
    for count, spread in ((10, 4), (20, 24)):
        for doppler in (0.003, 0.01, 0.03, 0.1, 0.3, 1.9):
            arrived = 0
            for _ in range(10):
                gains, delays = (
                    noise(rng, count) * (100 / count) ** 0.5,
                    rng.uniform(0, spread, count),
                )
                shifts = doppler * np.cos(rng.uniform(0, np.pi, count))
                rx = through(AFDM, tx, list(zip(gains, delays, shifts, strict=True)), rng, 1, 300)
                arrived += len(afdm.Receiver(AFDM).receive(rx))
            print(
                f"{count} paths over {spread} samples, ±{doppler}: {arrived / 1.2:.0f} %",
                flush=True,
            )


def ofdm(picture: str | None = None) -> None:
    """Compare AFDM with OFDM on those channels. The one-tap equaliser is given the true channel."""
    path = picture and require_free(picture, overwrite=False)
    snrs = (4, 6, 8, 10, 13, 16, DELIVERY_SNR_DB, 25)
    cases = {
        "AFDM": (AFDM, Trial.received),
        "OFDM, this receiver": (OFDM, Trial.received),
        "OFDM, one tap, true channel": (OFDM, lambda trial: trial.known(one_tap)),
    }
    figure = Figure((9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, (waveform, read) in cases.items():
        rows = []
        for snr_db in snrs:
            trials = [Trial(waveform, snr_db, seed) for seed in range(100)]
            scores = [(t.ber(cells := read(t)), 100 * t.delivered(cells)) for t in trials]
            rows.append(np.mean(scores, axis=0))
            print(
                f"{name}, {snr_db:.1f} dB: BER {rows[-1][0]:.2g}, {rows[-1][1]:.1f} %", flush=True
            )
        left.semilogy(snrs, [row[0] for row in rows], "o-")
        right.plot(snrs, [row[1] for row in rows], "o-", label=name)
    for axes, label in ((left, "BER before decoding"), (right, "Packets delivered (%)")):
        axes.set(xlabel="SNR of all paths (dB)", ylabel=label)
        axes.grid(alpha=0.3)
    right.legend(loc="lower right", fontsize="small")
    if path:
        figure.savefig(path, dpi=100)


def _speed(waveform: afdm.Waveform, streams: list[np.ndarray]) -> str:
    """Return the median speed of three runs over all of these streams, each from a cold start."""
    runs, damaged = [], 0
    for _ in range(3):
        seconds = units = 0.0
        for stream in streams:
            receiver, start = afdm.Receiver(waveform), time.process_time()
            receiver.receive(stream)
            spent = time.process_time() - start
            seconds, units = seconds + spent, units + spent / unit_seconds()
            damaged += receiver.counters()["damaged_slots"]
        runs.append((seconds, units))
    seconds, units = np.median(runs, axis=0) / sum(map(len, streams))
    cost = units * waveform.frame_len
    return f"{1e-6 / seconds:.1f} MS/s, {cost:.1f} U a frame, {damaged} damaged slots"


def speed() -> None:
    """Time the whole receiver on full frames of coded QPSK, over six channels of each kind."""
    print(f"U = {1e6 * unit_seconds():.0f} µs")
    for name, waveform in FRAMES.items():
        rng, sender = np.random.default_rng(0), afdm.Transmitter(waveform)
        frames = -(-500_000 // waveform.frame_len)
        room = int(frames * waveform.frame_duration * sender.bit_rate / 8)
        tx = sender.transmit([rng.bytes(1500) for _ in range(room // 1506)])
        for kind, doppler in (("static", 0), ("moving", 1.9)):
            paths = [three_paths(rng, DELIVERY_SNR_DB, doppler) for _ in range(6)]
            streams = [through(waveform, tx, each, rng, 2.3, 500) for each in paths]
            print(f"{name}, {kind}: {_speed(waveform, streams)}", flush=True)
        print(f"{name}, searching noise: {_speed(waveform, [noise(rng, 500_000)])}", flush=True)


def in_flowgraphs() -> None:
    """Time the two blocks on full frames of the b210 profile, with the scheduler and the PDUs."""
    waveform, frames = FRAMES["b210"], 8
    sender = afdm.transmitter(waveform, frames=frames, queue=10**4)
    for _ in range(frames * 83):
        sender.post(pmt.intern("packets"), messages.byte_pdu(bytes(1500)))
    receiver = afdm.receiver(waveform)
    tx = afdm.Transmitter(waveform).transmit([bytes(1500)] * 83)
    rng = np.random.default_rng(0)
    rx = through(waveform, tx, three_paths(rng, DELIVERY_SNR_DB, 0), rng)
    head = blocks.head(8, frames * waveform.frame_len)
    head.set_min_output_buffer(0, 2**17)
    chains = {
        "transmitter": (sender, blocks.null_sink(8)),
        "receiver, static": (blocks.vector_source_c(rx, True), head, receiver),
    }
    for name, chain in chains.items():
        graph = gr.top_block()
        graph.connect(*chain)
        start = time.perf_counter()
        graph.run()
        rate = frames * waveform.frame_len / (time.perf_counter() - start)
        print(f"{name}: {rate / 1e6:.1f} MS/s")


if __name__ == "__main__":
    parts = {"white": white, "estimated": estimated, "delivery": delivery, "ofdm": ofdm}
    parts |= {"fading": fading, "speed": speed, "blocks": in_flowgraphs}
    if sys.argv[1:2] == ["ofdm"] and sys.argv[-1] not in parts:
        ofdm(sys.argv[2])
    else:
        for part in sys.argv[1:] or parts:
            parts[part]()
