"""A frame that is a single chirp measures range alone."""

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm

LFM = afdm.Waveform.lfm(n=1024, n_cpp=128, n_sym=1, bandwidth=30e6, carrier_freq=2.5e9)
TX = afdm.modulate(LFM, LFM.lfm_symbols())
both = pytest.mark.parametrize(
    "kind", [afdm.Estimator, afdm.reference.Estimator], ids=["c++", "twin"]
)


@both
@pytest.mark.parametrize("snr_db", [-5, 10, 50])
def test_the_echo_is_found_once_and_its_velocity_is_called_unknown(kind, snr_db):
    estimator = kind(LFM, pfa=1e-8)
    for seed in range(10):
        scene = afdm.Scene([(225 + seed, 0)], snr_db=snr_db, seed=seed)
        (target,) = estimator.detect(TX, afdm.simulate(LFM, scene, TX))
        assert target.range == pytest.approx(225 + seed, abs=0.1 * LFM.range_resolution)
        assert target.doppler == 0
        assert target.doppler_std == pytest.approx(2 * LFM.subcarrier_spacing / np.sqrt(3))


@both
@pytest.mark.parametrize("subcarriers", [-1.5, 0.4, 1.9])
def test_a_mover_slips_by_a_range_cell_for_each_subcarrier(kind, subcarriers):
    velocity = LFM.doppler_to_velocity(subcarriers * LFM.subcarrier_spacing)
    rx = afdm.simulate(LFM, afdm.Scene([(225, velocity)], snr_db=10), TX)
    (target,) = kind(LFM, pfa=1e-8).detect(TX, rx)
    assert (225 - target.range) / LFM.range_resolution == pytest.approx(subcarriers, abs=0.1)
    assert abs(225 - target.range) < 2 * target.range_std


@both
def test_removing_all_that_is_static_is_refused(kind):
    wf = afdm.Waveform.lfm(n=4096, n_cpp=128, n_sym=1)
    tx = afdm.modulate(wf, wf.lfm_symbols())
    with pytest.raises(ValueError, match=r"single chirp.*set clutter to leakage or none"):
        kind(wf, clutter="static").detect(tx, tx)


@both
def test_a_plutos_chirp_peaks_where_the_matched_filter_does(kind, captures):
    tx, rx = (np.load(captures / f"pluto-chirp-{end}.npy").ravel() for end in ("tx", "rx"))
    wf = afdm.Waveform(n=60501, n_cpp=0, n_sym=1, bandwidth=60.5e6, carrier_freq=2.5e9)
    lag = np.argmax([abs(np.vdot(tx[: len(tx) - k], rx[k:])) for k in range(256)])
    found = kind(wf).detect(tx, rx)
    assert found[0].delay * wf.sample_rate == pytest.approx(lag, abs=0.5)
    # The peak has shoulders, 11 dB down and more, which the radio's filters make.
    assert len(found) <= 4
    assert all(each.snr_db < found[0].snr_db - 11 for each in found[1:])
    assert all(abs(each.delay * wf.sample_rate - lag) < 9 for each in found)
