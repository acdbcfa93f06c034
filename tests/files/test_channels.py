"""Several RX channels, in the forms that people save them in."""

import json
import wave
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import afdm_isac as afdm
from recordings import encoded, write_raw, write_sigmf

PARTS = np.random.default_rng(0).integers(-(2**14), 2**14, (3, 600)) / 2**15
X = PARTS.view(complex)  # three channels, which 16 bits hold exactly


def npy(name, array):
    np.save(name, array)
    return name


def npz(**arrays):
    np.savez("r.npz", **arrays)
    return "r.npz"


def mat(**arrays):
    scipy.io.savemat("r.mat", arrays)
    return "r.mat"


def hdf5():
    with h5py.File("r.h5", "w") as file:
        for number, row in enumerate(X):
            file[f"run/rx_{number}"] = row[:, None]
    return "r.h5"


def wav():
    with wave.open("r.wav", "wb") as file:
        file.setparams((6, 2, 48000, 0, "NONE", ""))
        file.writeframes(encoded(X.T, "<i2"))
    return "r.wav"


def text():
    titles = ",".join(f"rx{number}_{half}" for number in range(3) for half in "iq")
    np.savetxt("r.csv", np.ascontiguousarray(X.T).view(float), delimiter=",", header=titles)
    return "r.csv"


FORMS = {
    "SigMF": lambda: write_sigmf("r", encoded(X.T, ">i2"), datatype="ci16_be", num_channels=3),
    "rows": lambda: npy("r.npy", X),
    "columns": lambda: npy("r.npy", X.T.copy()),
    "I and Q last": lambda: npy("r.npy", PARTS.reshape(3, -1, 2)),
    "matrix beside tx": lambda: mat(tx=X[0], rx=X.T),
    "numbered past nine": lambda: npz(tx=X[0], rx10=X[2], rx8=X[0], rx9=X[1]),
    "numbered in HDF5": hdf5,
    "WAV": wav,
    "CSV": text,
    "files": lambda: [write_raw(f"r.0{k}.cf32", encoded(row)) for k, row in enumerate(X)],
    "mixed files": lambda: [write_sigmf("r", encoded(X[:2].T), num_channels=2), npy("r.npy", X[2])],
}


@pytest.mark.filterwarnings("ignore:r.*reading")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_channels_in_order(form):
    name = FORMS[form]()
    assert np.array_equal(afdm.read_recording(name, role="rx").samples, X)
    piece = afdm.read_recording(name, 290, 50, role="rx")
    assert np.array_equal(piece.samples, X[:, 290:])
    assert piece.length == 300


def test_channels_are_picked_from_a_raw_file_with_a_word_on_the_others():
    write_raw("r.sc16", encoded(X.T, "<i2"))
    with pytest.warns(UserWarning, match="has 3 channels; reading channel 2, 0"):
        assert np.array_equal(
            afdm.read_recording("r.sc16", channels=3, channel=[2, 0]).samples, X[[2, 0]]
        )
    with pytest.warns(UserWarning, match="reading channel 1"):
        assert np.array_equal(afdm.read_recording("r.sc16", channels=3, channel=1).samples, X[1])


def test_a_gap_in_one_file_is_nan_in_all_channels():
    captures = [{"sample_start": 0, "frequency": 2e9}, {"sample_start": 100, "global_index": 120}]
    gapped = write_sigmf("a", encoded(np.r_[X[0, :100], X[0, 120:]]), captures)
    with pytest.warns(UserWarning, match="250 to 300 samples"):
        read = afdm.read_recording([gapped, npy("b.npy", X[1, :250])])
    expected = X[:2, :250].copy()
    expected[:, 100:120] = np.nan
    np.testing.assert_array_equal(read.samples, expected)
    assert (read.sample_rate, read.carrier_freq, read.profile) == (10e6, 2e9, None)


def test_a_file_that_is_named_twice_is_pointed_out():
    with pytest.warns(UserWarning, match="Channels 0 and 1 .* the same samples"):
        afdm.read_recording([npy("r.npy", X[0])] * 2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sample_rate": 5e6}, "not channels of one receiver"),
        ({"captures": [{"sample_start": 0, "global_index": 7}]}, "must begin together"),
    ],
)
def test_files_of_different_recordings_are_refused(fields, message):
    names = [write_sigmf("a", encoded(X[0])), write_sigmf("b", encoded(X[1]), **fields)]
    with pytest.raises(ValueError, match=message):
        afdm.read_recording(names)


def test_a_released_recording_comes_with_its_waveform():
    stored = Path(__file__).parents[1] / "stored" / "v1"
    read = afdm.read_recording(stored / "run-rx")
    meta = json.loads((stored / "run-rx.sigmf-meta").read_text())["global"]
    kept = read.samples[~np.isnan(read.samples)]
    assert np.array_equal(kept, np.fromfile(stored / "run-rx.sigmf-data", "<c8"))
    assert read.profile.waveform.n == meta["afdm_isac:profile"]["waveform"]["n"]
