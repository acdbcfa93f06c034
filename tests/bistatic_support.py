"""A small frame and a scene that the bistatic tests share."""

import numpy as np
from gnuradio import afdm_isac as afdm
from signals import score
from two_radios import Oscillators, Path, heard, sent_frames

WAVEFORM = afdm.Waveform(256, 32, 128, 9 / 512, 0, 10e6, 5.8e9, oversampling=1.25)
SLOT, FRAME = 32 * WAVEFORM.symbol_len, WAVEFORM.frame_len
SEARCH = {"max_doppler": 5000, "pfa": 1e-8}
STATIC = [Path(30), Path(12, 9.3)]
MOVERS = [Path(-10, 14.6, 1700), Path(-10, 23.2, -3100)]
RADIOS = Oscillators(start=5432.6, clock_ppm=20, carrier_ppm=-20, phase_noise_deg=1)


def stream(paths, frames=2, radios=RADIOS, waveform=WAVEFORM, antennas=(0,), **sender):
    rng = np.random.default_rng(1)
    tx, packets = sent_frames(waveform, frames, rng, **sender)
    return heard(waveform, tx, paths, radios, rng, antennas), packets


def reports_of(rx, waveform=WAVEFORM, **options):
    receiver = afdm.BistaticReceiver(waveform, **SEARCH | options)
    return receiver.receive(rx) + receiver.flush()


def packets_in(reports):
    return [packet for report in reports for packet in report.packets]


def assert_finds(reports, movers=MOVERS, waveform=WAVEFORM):
    assert reports
    places = [(path.cells, path.doppler) for path in movers]
    for report in reports:
        assert score(waveform, report.targets, places) == (len(places), 0), report
