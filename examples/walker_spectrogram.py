"""Draw a walker's micro-Doppler spectrogram: python walker_spectrogram.py [PICTURE]

The impulse responses hold one complex value for each symbol and range. At the walker's range they
are a signal in time, whose spectrum shows the speed of each limb.
"""

import sys

import numpy as np
import scipy.signal
from gnuradio import afdm_isac as afdm
from matplotlib.figure import Figure

# A narrow band keeps the simulation short. Four range cells would be 30 m at a B210's 20 MHz.
wf = afdm.Waveform(128, 16, 256, 9 / 256, bandwidth=250e3, carrier_freq=5.8e9, oversampling=1.25)
walker = afdm.Walker(path=[(0, 4 * wf.range_resolution), (0, 0)], speed=1.4, gain_db=10)
scene = afdm.Scene([walker], leakage=afdm.Leakage(40, 0.4), front_end=afdm.load_front_end("b210"))

frames = int(3.0 / wf.frame_duration)
tx = np.array([afdm.modulate(wf, afdm.random_symbols(wf, seed)) for seed in range(frames)])
rx = afdm.simulate(wf, scene, tx.ravel()).reshape(tx.shape)

estimator = afdm.Estimator(wf, clutter="static")
responses = np.vstack([estimator.impulse_responses(*pair) for pair in zip(tx, rx, strict=True)])
responses /= responses[:, :1]  # the leakage has only the oscillators' phase, so this removes that
echo = responses[:, responses.var(axis=0).argmax()]

symbol_rate = wf.sample_rate / wf.symbol_len
dopplers, times, power = scipy.signal.spectrogram(
    echo - echo.mean(), symbol_rate, "hann", 128, 120, 1024, detrend=False, return_onesided=False
)
velocities = wf.doppler_to_velocity(np.fft.fftshift(dopplers))
power_db = 10 * np.log10(np.fft.fftshift(power, axes=0) / power.max())

figure = Figure(figsize=(8, 3.6), constrained_layout=True)
axes = figure.add_subplot(xlabel="Time (s)", ylabel="Velocity (m/s)", ylim=(-2, 6))
figure.colorbar(axes.pcolormesh(times, velocities, power_db, vmin=-35), label="Power (dB)")
figure.savefig(picture := sys.argv[1] if sys.argv[1:] else "walker.png")
trunk = np.median(velocities[power_db.argmax(axis=0)])
print(f"The trunk moves at {trunk:.2f} m/s. The spectrogram is in {picture}")
