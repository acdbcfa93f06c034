"""Draw what cancelling the channel and a window do to the map: python three_maps.py [PICTURE]

A weak echo lies behind two walkers, some walls and the leakage, whose data sidelobes bury it in
the plain cross-ambiguity function.
"""

import sys

import numpy as np
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.reference.ambiguity import Grid, cross_ambiguity
from matplotlib.figure import Figure

wf = afdm.load_profile("b210").waveform
weak = afdm.PointTarget(range=130, velocity=1.5, gain_db=-35)
scene = afdm.Scene(
    [
        afdm.Walker(path=[(0, 20), (0, 0)], speed=1.4, gain_db=6),
        afdm.Walker(path=[(0, 55), (0, 100)], speed=1.1, gain_db=0),
        afdm.PointTarget(range=85, velocity=0, gain_db=30),
        afdm.PointTarget(range=170, velocity=0, gain_db=25),
        weak,
    ],
    leakage=afdm.Leakage(45, 0.4),
    seed=1,
)
tx = afdm.modulate(wf, afdm.random_symbols(wf, 1))
rx = afdm.simulate(wf, scene, tx)

sharp, windowed = (
    afdm.Estimator(wf, max_range=220, max_velocity=15, clutter="static", window=name).image(tx, rx)
    for name in ("none", "kaiser")
)
grid = Grid(wf.frame_len, 0, len(sharp.ranges) - 1, sharp.dopplers[-1] / wf.sample_rate)
plain = abs(cross_ambiguity(grid, tx, grid.window(rx))) ** 2
maps = {
    "Plain cross-ambiguity": (plain, wf.doppler_to_velocity(grid.dopplers * wf.sample_rate)),
    'The map, clutter="static"': (sharp.power, sharp.velocities),
    'With window="kaiser"': (windowed.power, windowed.velocities),
}

thermal = 1 / wf.frame_len  # the noise has unit power, and the frame gains its length on that
figure = Figure(figsize=(10, 3.6), constrained_layout=True)
panels = figure.subplots(1, 3, sharey=True)
for axes, (title, (power, velocities)) in zip(panels, maps.items(), strict=True):
    levels = 10 * np.log10(power.T / thermal + 1e-3)
    shown = axes.pcolormesh(sharp.ranges, velocities, levels, vmin=0, vmax=60, cmap="magma")
    axes.plot(weak.range, weak.velocity, "o", ms=18, mfc="none", color="#8dff9b")
    axes.set(title=title, xlabel="Range (m)", ylim=(-15, 15))
    print(f"{title}: the median cell is {np.median(levels):.1f} dB over the thermal noise")
panels[0].set_ylabel("Velocity (m/s)")
figure.colorbar(shown, ax=panels, label="Power over the thermal noise (dB)")
figure.savefig(sys.argv[1] if sys.argv[1:] else "three_maps.png")
