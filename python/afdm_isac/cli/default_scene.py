"""The scene of a command that is given none."""

from __future__ import annotations

from ..io.profiles import Profile
from ..io.scenes import load_scene
from ..scene import PointTarget, Scene
from ..sensing_types import SensingOptions
from ..waveform import delay_to_range

# Range and velocity as shares of what is searched, and gain in dB.
_TARGETS = ((0.139, 0.687, -8.0), (0.4925, -0.015, -10.0), (0.797, -0.417, -13.0))


def search_limits(profile: Profile) -> tuple[float, float]:
    """Return the range in m and the speed in m/s up to which a profile searches."""
    waveform = profile.waveform
    search = SensingOptions.checked(waveform, **profile.sensing)
    return delay_to_range(search.max_delay), waveform.doppler_to_velocity(search.max_doppler)


def scene_for(path: str | None, profile: Profile) -> Scene:
    """Load a scene, or spread three targets over what the profile searches."""
    if path is not None:
        return load_scene(path)
    waveform = profile.waveform
    farthest, fastest = search_limits(profile)
    if waveform.carrier_freq < waveform.bandwidth / 2:
        raise ValueError(
            f"a carrier of {waveform.carrier_freq:g} Hz is under half the bandwidth: give it in "
            "Hz or with a unit, such as 5.8G"
        )
    targets = [
        PointTarget(round(far * farthest, 1), float(f"{fast * fastest:.3g}"), gain_db)
        for far, fast, gain_db in _TARGETS
    ]
    return Scene(targets, snr_db=0, seed=1)
