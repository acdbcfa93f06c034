"""The fading channels, the waveform's figures of merit, their blocks, and the comparison."""

import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.special
from fading_cases import WF
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.cli.fading_options import describe
from gnuradio.afdm_isac.experiments.link_comparison import compare
from gnuradio.afdm_isac.link import FADING_PROFILES
from link_cases import noise
from support import ROOT, cli, compile_grc, json_lines, refusal, run

SPREADS = {"epa": 43e-9, "eva": 357e-9, "etu": 991e-9}  # RMS, as 3GPP gives them


@pytest.mark.parametrize("profile", FADING_PROFILES)
def test_each_profile_has_its_delay_spread(profile):
    channel = afdm.FadingChannel(WF, profile, delay_spread=None if profile in SPREADS else 300e-9)
    mean = channel.powers @ channel.delays
    spread = (channel.powers @ (channel.delays - mean) ** 2) ** 0.5
    assert spread == pytest.approx(SPREADS.get(profile, 300e-9), rel=0.01)


def test_taps_are_independent_rayleigh_with_jakes_correlation():
    draws = [afdm.FadingChannel(WF, "epa", 500 / 3.6, seed=seed) for seed in range(300)]
    assert draws[0].doppler == pytest.approx(1853, abs=1)
    gains = np.array(
        [each.gains(0, 4000)[:, ::200] / each.powers[:, None] ** 0.5 for each in draws]
    )
    jakes = scipy.special.j0(2 * np.pi * 1853 * np.arange(0, 4000, 200) / WF.sample_rate)
    np.testing.assert_allclose(np.mean(gains * gains[..., :1].conj(), (0, 1)), jakes, atol=0.07)
    assert np.mean(np.abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.01)
    assert abs(np.mean(gains[:, 0] * gains[:, 1].conj())) < 0.08


def test_the_line_of_sight_is_one_steady_ray():
    ray = afdm.FadingChannel(WF, "TDL-D", doppler=1000).gains(77, 300)[0]
    np.testing.assert_allclose(ray[1:] / ray[:-1], np.exp(2j * np.pi * 700 / 9.6e6), atol=1e-6)


def test_the_output_is_each_tap_s_gain_times_the_delayed_input_however_it_is_cut():
    time, frequency = np.arange(40_000), 0.37
    tone, channel = np.exp(2j * np.pi * frequency * time), afdm.FadingChannel(WF, "etu", 100)
    rx = np.concatenate([channel.process(piece) for piece in np.split(tone, [0, 5, 777, 30_000])])
    delays = channel.delays * WF.sample_rate + channel.latency
    expected = tone * (np.exp(-2j * np.pi * frequency * delays) @ channel.gains(0, len(time)))
    np.testing.assert_allclose(rx[channel.memory :], expected[channel.memory :], atol=3e-3)
    hiss = afdm.FadingChannel(WF, snr_db=13).process(np.zeros(50_000))
    assert np.mean(np.abs(hiss) ** 2) == pytest.approx(10**-1.3, rel=0.02)


@pytest.mark.parametrize("c1", [5 / 128, 0.0131, 0])
def test_the_channel_matrix_is_what_the_modem_sees(c1):
    wf, paths = afdm.Waveform(64, 8, 1, c1, 0.02, 64e3), [(0, 1300, 1), (5, -400, 0.3 - 0.5j)]
    cells = afdm.random_symbols(wf)
    tx, time = afdm.modulate(wf, cells), (np.arange(72) - 8) / 64e3
    rx = sum(gain * np.roll(tx, late) * np.exp(2j * np.pi * hz * time) for late, hz, gain in paths)
    matrix = afdm.channel_matrix(wf, [(late / 64e3, hz, gain) for late, hz, gain in paths])
    np.testing.assert_allclose(matrix @ cells[0], afdm.demodulate(wf, rx)[0], atol=1e-5)


def test_a_path_on_the_grid_is_one_diagonal_and_off_it_keeps_its_energy():
    wf = afdm.Waveform(64, 8, 1, 5 / 128, 0, 64e3)
    shift = 2 - 5 * 3  # Doppler less 2n·c1 times the delay
    matrix = afdm.channel_matrix(wf, [(3 / 64e3, 2000, 1j)])
    np.testing.assert_allclose(np.abs(matrix), np.roll(np.eye(64), shift, axis=0), atol=1e-9)
    between = afdm.channel_matrix(wf, [(2.5 / 64e3, 300, 1)])
    np.testing.assert_allclose(between @ between.conj().T, np.eye(64), atol=1e-9)


def test_papr_of_a_tone_of_equal_cells_and_of_random_ones():
    wf = afdm.Waveform.ofdm(64, 8, 2)
    tx = afdm.modulate(wf, [np.eye(64)[5], np.exp(0.77j * np.arange(-32, 32))[np.arange(-32, 32)]])
    assert afdm.papr_db(wf, tx, 16) == pytest.approx([0, 10 * np.log10(64)], abs=0.02)
    wf = afdm.Waveform(256, 16, 4000, 5 / 512)
    ratios = 10 ** (afdm.papr_db(wf, afdm.modulate(wf, afdm.random_symbols(wf)), 1) / 10)
    assert np.mean(ratios > 7) == pytest.approx(1 - (1 - np.exp(-7)) ** 256, abs=0.03)


def test_the_ambiguity_function_is_its_definition():
    wf, samples = afdm.Waveform(64, 8, 1, bandwidth=64e3), noise(np.random.default_rng(1), 100)
    surface, time = afdm.ambiguity_function(wf, samples), np.arange(100)
    assert surface.values.shape == (len(surface.dopplers), 17)
    for row, column in ((0, 0), (3, 16), (6, 8), (11, 5)):
        late = np.pad(samples, 8)[8 - round(surface.delays[column] * 64e3) :][:100]
        wave = np.exp(-2j * np.pi * surface.dopplers[row] * time / 64e3)
        expected = np.sum(samples * late.conj() * wave) / np.sum(np.abs(samples) ** 2)
        assert surface.values[row, column] == pytest.approx(expected, abs=1e-6)
    assert surface.power_db.max() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "count"), [("bpsk", 2), ("qpsk", 4), ("16qam", 16), ("64qam", 64)]
)
def test_random_symbols_use_every_point_at_unit_power(name, count):
    points = np.unique(afdm.random_symbols(WF, 0, name))
    assert (len(points), np.mean(np.abs(points) ** 2)) == (count, pytest.approx(1))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: afdm.FadingChannel(WF, "tdl_a"), "did you mean 'tdl-a'"),
        (lambda: afdm.FadingChannel(WF, speed=-3), "speed = -3"),
        (lambda: afdm.channel_matrix(WF, [(3, 0, 1)]), "delay in seconds = 3 is too large"),
        (lambda: afdm.channel_matrix(WF, (0, 0, 1)), "a path is"),
        (lambda: afdm.papr_db(WF, np.ones(701)), "no whole number of symbols"),
        (lambda: afdm.ambiguity_function(WF, afdm.random_symbols(WF)), "flat array"),
        (lambda: afdm.random_symbol_source("8psk"), "Choose from bpsk"),
    ],
)
def test_a_mistake_names_its_cause(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


def test_the_blocks_give_what_the_functions_give():
    graph, sinks = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
    ratios, sent = blocks.vector_sink_f(), afdm.cpp_insert(WF)
    cells = afdm.random_symbol_source("16qam"), blocks.head(8, 40 * WF.n)
    graph.connect(*cells, afdm.modulator(WF), sent, sinks[0])
    air, meter = afdm.fading_channel(WF, "eva", speed=100, snr_db=20, seed=3), afdm.papr_meter(WF)
    graph.connect(sent, air, sinks[1])
    graph.connect(sent, meter, ratios)
    graph.run()
    tx, rx = (np.array(sink.data()) for sink in sinks)
    assert len(np.unique(afdm.demodulate(WF, tx[: WF.frame_len]).round(2))) == 16
    expected = afdm.FadingChannel(WF, "eva", 100, snr_db=20, seed=3).process(tx)
    np.testing.assert_allclose(rx, expected, atol=1e-4)
    np.testing.assert_allclose(ratios.data(), afdm.papr_db(WF, tx), atol=1e-4)


def test_the_fading_example_runs():
    printed = run(*compile_grc(ROOT / "examples" / "link_fading.grc")).stdout
    assert printed.count("(damaged_slots . 0)") == 8


def losses(**conditions):
    return {row.scheme: row.packet_loss for row in compare(packets=4, **conditions)}


def test_plain_ofdm_wins_by_the_pilot_s_decibel_and_loses_to_doppler():
    iterative = "afdm", "otfs", "ofdm-iterative"
    assert losses(channel="awgn", snrs_db=[1.45]) == {"ofdm": 0, **dict.fromkeys(iterative, 1)}
    fast = losses(dopplers=[6000], snrs_db=[20], mode=("16qam", "1/2"))
    assert fast == {"ofdm": 1, **dict.fromkeys(iterative, 0)}
    assert losses(channel="tdl-d", dopplers=[1500], snrs_db=[8], schemes=["ofdm"]) == {"ofdm": 0}


def test_the_command_writes_a_plot_and_a_csv_and_overwrites_nothing():
    flags = ["--speed", "500km/h", "--snr-db", "0,25", "--packets", 2, "--workers", 1]
    lines = json_lines(cli("compare", *flags, "--json").stdout)
    rows = list(csv.DictReader(Path("comparison.csv").read_text().splitlines()))
    assert [float(row["packet_loss"]) for row in rows] == [1] * 4 + [0] * 4
    assert [row["scheme"] for row in rows] == [line["scheme"] for line in lines]
    assert 0.1 < lines[0]["ber"] <= 0.5
    assert lines[4]["goodput"] == pytest.approx(8 * lines[4]["packet_bytes"] / WF.frame_duration)
    assert sorted(path.name for path in Path().glob("comp*")) == [
        "comparison.csv",
        "comparison.png",
    ]
    assert "--overwrite" in refusal("compare", "--csv", "comparison.csv")
    assert "FIRST:LAST:STEP" in refusal("compare", "--snr-db", "20:0:2")


@pytest.mark.parametrize(("n_cpp", "is_told"), [(288, False), (32, True)])
def test_a_short_prefix_is_told_only_if_the_overlap_matters(capsys, n_cpp, is_told):
    waveform = afdm.Waveform(n_cpp=n_cpp)  # EVA's last tap is 308 samples late
    describe(waveform, afdm.FadingChannel(waveform, "eva", speed=1))
    assert ("symbols overlap" in capsys.readouterr().err) == is_told
