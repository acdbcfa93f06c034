"""Recover a breathing rate through a B210's front end: python breathing_rate.py [PICTURE]

A chest that moves by 5 mm turns its echo by 70° at 5.8 GHz. That is far too slow to show as
Doppler within a frame, but the impulse responses follow it from one frame to the next.
"""

import sys

import numpy as np
import scipy.signal
from gnuradio import afdm_isac as afdm
from matplotlib.figure import Figure

# A narrow band keeps the simulation short. This range would be 3 m at a B210's 20 MHz.
wf = afdm.Waveform(64, 8, 64, 5 / 128, bandwidth=50e3, carrier_freq=5.8e9, oversampling=1.25)
person = afdm.BreathingPerson(x=0, y=0.4 * wf.range_resolution, breathing_rate=0.27, gain_db=10)
scene = afdm.Scene([person], leakage=afdm.Leakage(45, 0.4), front_end=afdm.load_front_end("b210"))

frames = int(30.0 / wf.frame_duration)
tx = np.array([afdm.modulate(wf, afdm.random_symbols(wf, seed)) for seed in range(frames)])
rx = afdm.simulate(wf, scene, tx.ravel()).reshape(tx.shape)

estimator = afdm.Estimator(wf, clutter="static")
responses = np.array([estimator.impulse_responses(*pair) for pair in zip(tx, rx, strict=True)])
profiles = responses.mean(axis=1)  # one for each frame
echo = profiles[:, profiles.var(axis=0).argmax()]

# The echo moves to and fro on a short arc about the static paths: take the motion along it.
echo -= echo.mean()
motion = (echo * np.exp(-0.5j * np.angle(np.sum(echo**2)))).real
rates, power = scipy.signal.periodogram(motion, 1 / wf.frame_duration, "hann", nfft=2**14)
rate = rates[np.argmax(power * (rates > 0.08))]

figure = Figure(figsize=(8, 4.5), constrained_layout=True)
above = figure.add_subplot(211, xlabel="Time (s)", ylabel="Echo")
above.plot(np.arange(frames) * wf.frame_duration, motion)
below = figure.add_subplot(
    212, xlabel="Per minute", ylabel="Power (dB)", xlim=(0, 90), ylim=(-60, 3)
)
below.plot(60 * rates, 10 * np.log10(power / power.max()))
figure.savefig(picture := sys.argv[1] if sys.argv[1:] else "breathing.png")
print(f"{60 * rate:.1f} breaths a minute, and {60 * person.breathing_rate:.1f} were simulated.")
print(f"The picture is in {picture}")
