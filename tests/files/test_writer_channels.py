"""Several channels in one SigMF recording."""

import numpy as np
import pytest
import sigmf
from gnuradio.afdm_isac.io.sigmf_writer import SigmfWriter


def test_the_sigmf_package_reads_the_channels_back():
    samples = np.arange(60, dtype="f").view("F").reshape(3, 10)
    writer = SigmfWriter("run", 1e6, 5.8e9, "three channels", {}, channels=3)
    writer.write(samples[:, :4])
    writer.write(samples[:, 4:], 100)
    with pytest.raises(ValueError, match=r"give \(channels, samples\)"):
        writer.write(samples.T)
    writer.close()
    recording = sigmf.fromfile("run")
    recording.validate()
    assert np.array_equal(recording.read_samples(), samples.T)
    assert [each["core:sample_start"] for each in recording.get_captures()] == [0, 4]
