"""The bistatic receiver, on channels that are made from the definitions."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from bistatic_support import (
    FRAME,
    MOVERS,
    RADIOS,
    SEARCH,
    SLOT,
    STATIC,
    WAVEFORM,
    assert_finds,
    packets_in,
    reports_of,
    stream,
)
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac import afdm_isac_python as native
from gnuradio.afdm_isac.link.bistatic.drift import DriftFitter
from signals import Air, score
from two_radios import Path, heard, sent_frames


@pytest.fixture(scope="module")
def nominal():
    return stream(STATIC + MOVERS, frames=4)


def test_it_gives_packets_targets_and_the_two_radios_differences(nominal):
    reports = reports_of(nominal[0])
    assert packets_in(reports) == nominal[1]
    assert_finds(reports)
    for number, report in enumerate(reports):
        assert (report.frame, report.missing_slots, report.failure) == (number, 0, None)
        assert report.time == number * WAVEFORM.frame_duration
        path = report.direct_path
        assert path.sample == pytest.approx(5432.6 + number * FRAME / (1 + 20e-6), abs=0.01)
        assert path.clock_offset_ppm == pytest.approx(20, abs=0.05)
        assert path.carrier_offset == pytest.approx(-20e-6 * 5.8e9, abs=2)
        assert path.gain_db == pytest.approx(30, abs=0.1)
        for target in report.targets:
            assert target.snr_db == pytest.approx(10 * np.log10(FRAME) - 10, abs=2)


def test_an_echos_phase_goes_on_from_frame_to_frame(nominal):
    gains = [max(each.targets, key=lambda t: t.doppler).gain for each in reports_of(nominal[0])]
    expected = np.exp(2j * np.pi * 1700 * WAVEFORM.frame_duration)
    assert np.abs(np.angle(np.divide(gains[1:], gains[:-1]) / expected)).max() < 0.2


@pytest.mark.parametrize(("more", "threads"), [(True, 1), (False, 1), (True, 2)])
def test_the_cuts_of_a_stream_do_not_matter(nominal, more, threads):
    receiver, rx = afdm.BistaticReceiver(WAVEFORM, threads=threads, **SEARCH), nominal[0]
    pieces = [receiver.receive(rx[at : at + 3001], more) for at in range(0, len(rx), 3001)]
    reports = [report for piece in [*pieces, receiver.flush()] for report in piece]
    assert [(each.frame, each.missing_slots) for each in reports] == [(k, 0) for k in range(4)]
    assert packets_in(reports) == nominal[1]
    assert_finds(reports)


@pytest.mark.parametrize("level", [0, 100, np.nan])
def test_wiped_slots_are_counted_and_give_no_ghosts(level):
    movers = [Path(5, 14.6, 1700), Path(-10, 23.2, -3100)]  # sidelobes of a gap would be 40 dB
    rx = stream(STATIC + movers, frames=4)[0]
    for slot in (1, 4, 11, 13, 14):
        rx[5433 + slot * SLOT :][:SLOT] = level * Air(WAVEFORM, slot).noise()[:SLOT]
    reports = reports_of(rx)
    assert [each.missing_slots for each in reports] == [1, 1, 1, 3]  # one of two lone slots serves
    assert_finds(reports, movers)


@pytest.mark.parametrize("estimator", [afdm.Estimator, afdm.reference.Estimator])
def test_a_gap_in_the_reference_gives_one_radio_no_ghosts_either(estimator):
    waveform = WAVEFORM.replace(n_sym=32)
    tx = Air(waveform, 0).tx
    tx[len(tx) // 2 :][: len(tx) // 8] = 0
    air = Air(waveform, 1, tx)
    found = estimator(waveform, pfa=1e-8).detect(tx, air.echo(7.3, 9000, -5) + air.noise())
    assert score(waveform, found, [(7.3, 9000)]) == (1, 0)


@pytest.mark.parametrize("lost", [1, 700, SLOT + 50, 2 * FRAME])
def test_lost_samples_cost_a_part_of_a_frame_and_keep_the_count(nominal, lost):
    at = 5433 + 3 * SLOT + SLOT // 3
    reports = reports_of(np.delete(nominal[0], slice(at, at + lost)))
    assert (reports[0].missing_slots, reports[-1].missing_slots) == (1, 0)
    assert reports[-1].frame == 3
    assert_finds([each for each in reports if each.missing_slots < 4])


def test_a_dropout_that_the_code_mends_is_left_out(nominal):
    rx = nominal[0][: 5433 + FRAME].copy()
    rx[5433 + SLOT + 4000 :][:1800] = 0
    (report,) = reports_of(rx)
    assert (report.link.damaged_slots, report.missing_slots) == (0, 1)
    assert_finds([report])


@pytest.mark.parametrize(
    ("static", "more"),
    [
        ([Path(12), Path(35, 9.3)], []),
        ([Path(24), Path(30, 1.1)], []),
        ([Path(20), Path(12, 9.3)], [Path(26, 5.4, -2000)]),
        ([Path(55), Path(40, 9.3)], []),
    ],
    ids=["strong wall", "close wall", "stronger mover", "strong direct path"],
)
def test_the_first_path_is_the_reference(static, more):
    reports = reports_of(stream(static + more + MOVERS)[0])
    assert_finds(reports, MOVERS + more)
    assert reports[0].direct_path.sample == pytest.approx(5432.6, abs=0.1)
    assert reports[0].direct_path.gain_db == pytest.approx(static[0].gain_db, abs=1)


@pytest.mark.parametrize(
    ("changes", "sender", "options"),
    [
        ({}, {"pilot": "single"}, {}),
        ({"c1": 1 / 256}, {"pilot": "embedded"}, {"pilot": "embedded"}),
        ({"oversampling": 1, "n_sym": 100, "c1": 0.0171}, {"modulation": "16qam"}, {}),
        ({"n_sym": 16}, {}, {}),
    ],
    ids=["format 1", "guards", "full band", "one slot"],
)
def test_other_frames(changes, sender, options):
    waveform = WAVEFORM.replace(**changes)
    movers = [dataclasses.replace(MOVERS[1], gain_db=-5)]
    rx, packets = stream(STATIC + movers, waveform=waveform, **sender)
    reports = reports_of(rx, waveform, **options)
    assert packets_in(reports) == packets
    assert_finds(reports, movers, waveform)


def test_format_1_keeps_its_frames_when_the_slot_numbers_wrap_round():
    waveform, rng = WAVEFORM.replace(n_sym=96), np.random.default_rng(0)
    sender = afdm.Transmitter(waveform, pilot="single")
    sender._slots = 2**16 - 4  # a frame's first of three
    tx = np.concatenate([sender.transmit() for _ in range(4)])
    reports = reports_of(heard(waveform, tx, STATIC + MOVERS, RADIOS, rng), waveform)
    assert [(each.frame, each.missing_slots) for each in reports] == [(k, 0) for k in range(4)]
    assert_finds(reports, waveform=waveform)


def test_walls_are_reported_if_only_the_direct_path_is_removed(nominal):
    assert_finds(reports_of(nominal[0], clutter="leakage"), [STATIC[1], *MOVERS])


def test_a_blocked_direct_path_is_told_until_it_returns(nominal):
    blocked = stream(STATIC[1:] + MOVERS, frames=4)[0]
    part = slice(5433 + FRAME, 5433 + 3 * FRAME)
    rx = nominal[0].copy()
    rx[part] = blocked[part]
    reports = reports_of(rx)
    assert packets_in(reports) == nominal[1]
    assert_finds(reports[::3])
    for report in reports[1:3]:
        assert (report.targets, report.failure.cause) == ([], "no_direct_path")
        assert "9.3 range cells later" in report.failure.reason


def test_a_short_pause_of_the_sender_is_no_blockage(nominal):
    assert_finds(reports_of(np.insert(nominal[0], 5433 + 2 * FRAME, np.zeros(25))))


def test_a_fading_channel_gives_packets_and_no_targets(caplog):
    tx, packets = sent_frames(WAVEFORM, 3, np.random.default_rng(0))
    rx = afdm.FadingChannel(WAVEFORM, "EPA", doppler=1500, snr_db=25).process(tx)
    reports = reports_of(rx)
    assert len(packets_in(reports)) > 0.9 * len(packets)
    assert [(each.targets, each.failure.cause) for each in reports] == [([], "no_direct_path")] * 3
    assert caplog.text.count("no direct path") == 1


def test_noise_and_undecodable_frames_are_told(caplog):
    receiver = afdm.BistaticReceiver(WAVEFORM)
    assert receiver.receive(Air(WAVEFORM, 0).noise()) == []
    assert receiver.failure.cause == "no_signal"
    assert "no frame of this waveform is heard" in caplog.text
    (report,) = receiver.receive(stream([Path(8)], frames=1, modulation="64qam")[0])
    assert (report.targets, report.missing_slots, report.failure.cause) == ([], 4, "undecoded")
    assert receiver.failure == report.failure


def test_options_change_between_frames_and_bad_input_is_refused(nominal):
    receiver = afdm.BistaticReceiver(WAVEFORM, **SEARCH)
    receiver.configure(max_doppler=2000)
    with pytest.raises(ValueError, match="pfa"):
        receiver.configure(pfa=2, max_doppler=5000)
    assert_finds(receiver.receive(nominal[0][: 6000 + FRAME]), MOVERS[:1])
    with pytest.raises(ValueError, match="give the receiver antennas"):
        receiver.receive(np.zeros((2, 100)))
    with pytest.raises(ValueError, match="n_sym = 4 or more"):
        afdm.BistaticReceiver(afdm.Waveform(n_sym=2))


def test_memory_is_flat(nominal):
    receiver, sizes = afdm.BistaticReceiver(WAVEFORM, **SEARCH), []
    tracemalloc.start()
    for _ in range(5):
        receiver.receive(nominal[0], more=True)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[2] < 8 * FRAME / 2


@pytest.mark.parametrize("rate", [1, 1 + 20e-6, 1 - 200e-6])
def test_the_retimer_reads_tones_at_the_positions_asked_for(rate):
    tones, carrier = np.linspace(-0.39, 0.39, 7), 0.03

    def signal(times):
        return np.exp(2j * np.pi * np.outer(times, tones)).sum(axis=1)

    samples = signal(np.arange(3000)) * np.exp(2j * np.pi * carrier * np.arange(3000))
    positions = 100.37 + rate * np.arange(2500)
    rows = [[at, rate, carrier * at, carrier * rate] for at in positions[::1000]]
    out = np.empty(2500, np.complex64)
    native.Retimer(0.8, 1000).read(out, samples.astype(np.complex64), np.array(rows), 1000)
    error = np.sqrt(np.mean(np.abs(out - signal(positions)) ** 2) / len(tones))
    assert error < 4e-4 + 35 * abs(rate - 1)  # up to 64 samples share a position


def test_the_static_fit_measures_each_pieces_gain_and_delay():
    air = Air(WAVEFORM.replace(n_sym=32), 0)
    starts, lates = 100 + 256 * np.arange(40), np.linspace(-0.02, 0.02, 40)
    gains = np.exp(1j * np.linspace(0.01, -0.01, 40))
    frequencies = np.fft.fftfreq(len(air.tx))
    paths = 1 + 0.5j * np.exp(-2j * np.pi * 7.4 * frequencies)
    spectrum = np.fft.fft(air.tx) * paths * np.cos(np.pi * frequencies) ** 2
    rx = [
        gain * np.fft.ifft(spectrum * np.exp(-2j * np.pi * late * frequencies))[start:][:256]
        for start, late, gain in zip(starts, lates, gains, strict=True)
    ]
    fitted = native.StaticPaths(30, 256, 40).fit(air.tx, starts, np.array(rx, np.complex64))
    assert fitted[1] / fitted[1].mean() == pytest.approx(gains, abs=1e-3)
    assert fitted[2] == pytest.approx(lates, abs=1e-3)


def test_a_mover_does_not_pass_for_drift():
    indices, rng = np.arange(0, 400, 4), np.random.default_rng(0)
    noise = 1e-3 * (rng.standard_normal(100) + 1j * rng.standard_normal(100))
    mover = 0.05 * np.exp(2j * np.pi * 1.4 * indices / 400)  # a line would take 0.02 of it
    drift = DriftFitter(indices, 400)(1e-4 * (indices + 0.5) + mover + noise, np.ones(100), 2)
    assert np.std(drift.values - 1e-4 * np.arange(401)) < 3 * drift.error < 1e-3
