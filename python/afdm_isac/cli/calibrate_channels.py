"""afdm-isac calibrate --angle-deg"""

from __future__ import annotations

import cmath
import json
import math
import threading
from typing import Any

import click

from ..checks import real_number
from ..io.profiles import Profile
from ..io.reports import FrameReport
from ..radio import channel_calibration
from ..radio.channel_calibration import MOST_SPREAD_DEG, ChannelCalibration
from ..scene import Leakage, PointTarget, Scene
from ..waveform import Waveform
from . import console
from .default_scene import search_limits
from .radio_profile import radio_profile
from .status_log import StatusLog

STILL_FROM_CELLS = 3  # of range; a nearer reflector that stands still merges with the direct path
LEAST_SNR_DB = 20.0


def calibrate_channels(
    profile: Profile,
    scene_path: str | None,
    angle_deg: float,
    distance: float | None,
    frames: int,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Measure and store the RX channels' gains on a mover, or on what stands at `distance`."""
    from ..radio.radar import UsrpRadar  # gr-uhd, which must stay out of a process with pyuhd

    profile = _for_measuring(profile, angle_deg, distance)
    rehearsal = _rehearsal(profile.waveform, angle_deg, distance)
    profile = radio_profile(profile, scene_path, with_targets=True, default_scene=rehearsal)
    reports: list[FrameReport] = []
    radar = UsrpRadar(profile, reports.append, StatusLog(), frames)
    device, waveform = radar.radio.device, radar.radio.waveform
    path = channel_calibration.path_for(device, waveform.carrier_freq)
    if path.exists() and not overwrite:
        raise ValueError(
            f"these channels have a calibration, {path}: give --overwrite to replace it"
        )
    radar.run_while(threading.Event.wait)

    echoes = _echoes(reports, waveform, distance)
    gains, spread_deg = channel_calibration.gains_from(
        echoes, profile.sensing["antennas"], angle_deg, waveform.carrier_freq
    )
    direct_gains = radar.radio.direct_gains()
    _require_usable(spread_deg, direct_gains)
    found = ChannelCalibration(waveform.carrier_freq, gains, direct_gains)
    channel_calibration.store(device, found, overwrite)
    facts = {"frames": len(echoes), "spread_deg": spread_deg, "path": str(path)}
    if as_json:
        click.echo(json.dumps({**vars(device), **channel_calibration.to_fields(found), **facts}))
    else:
        _print(found, len(echoes), spread_deg)
    console.note(f"Stored in {path}")


def _for_measuring(profile: Profile, angle_deg: float, distance: float | None) -> Profile:
    """Check what was asked, and return the profile that leaves the channels as they are."""
    real_number("--angle-deg", angle_deg, -90, 90)
    if len(profile.sensing.get("antennas") or ()) < 2:
        raise ValueError(
            "--angle-deg compares two or more RX channels: give their antennas' positions, as "
            "--profile b210_2rx or --antennas 0,0.026 does"
        )
    nearest = STILL_FROM_CELLS * profile.waveform.range_resolution
    farthest = search_limits(profile)[0]
    if distance is not None and not nearest <= distance <= farthest:
        raise ValueError(
            f"a reflector that stands still must be {nearest:.3g} to {farthest:.4g} m away, clear "
            "of the direct path and within the search. For a nearer one, leave --reflector-range "
            "out and move it along the line at --angle-deg"
        )
    sensing: dict[str, Any] = {**profile.sensing, "clutter": "leakage" if distance else "static"}
    sensing.pop("channel_gains", None)
    radio = {**profile.table("radio"), "match_channels": False}
    return Profile({**profile.tables, "sensing": sensing, "radio": radio})


def _rehearsal(waveform: Waveform, angle_deg: float, distance: float | None) -> Scene:
    """Return the virtual radio's air, if none is given: just such a reflector."""
    velocity = 0 if distance else -3 * waveform.velocity_resolution
    distance = distance or STILL_FROM_CELLS * waveform.range_resolution
    reflector = PointTarget(distance, velocity, angle_deg=angle_deg)
    return Scene([reflector], leakage=Leakage(40), range_walk=False)


def _echoes(
    reports: list[FrameReport], waveform: Waveform, distance: float | None
) -> list[tuple[complex, ...]]:
    """Return the reflector's gains in each frame that shows it clearly."""
    echoes = []
    for report in reports:
        candidates = [
            target
            for target in report.targets
            if target.snr_db >= LEAST_SNR_DB
            and (distance is None or abs(target.range - distance) <= waveform.range_resolution)
        ]
        if candidates:
            echoes.append(max(candidates, key=lambda target: target.snr_db).gains)
    if len(echoes) < max(2, len(reports) / 2):
        what = "a mover" if distance is None else f"a reflector at {distance:g} m"
        raise ValueError(
            f"nothing was stored, since only {len(echoes)} of {len(reports)} frames show {what} "
            f"{LEAST_SNR_DB:g} dB over the floor: use a larger reflector, raise the gains, or see "
            "what afdm-isac usrp shows"
        )
    return echoes


def _require_usable(spread_deg: float, direct_gains: tuple[complex, ...]) -> None:
    if spread_deg > MOST_SPREAD_DEG:
        raise ValueError(
            f"nothing was stored, since the phase between the channels varies by {spread_deg:.0f}° "
            f"RMS from frame to frame, over the limit of {MOST_SPREAD_DEG:g}°: keep the reflector "
            "at one angle, and all else still"
        )
    if not direct_gains:
        raise ValueError(
            "nothing was stored, since not every RX channel hears the direct path, by which their "
            "phases are followed: check each antenna and cable"
        )


def _print(found: ChannelCalibration, frames: int, spread_deg: float) -> None:
    rows = [
        (
            str(at),
            f"{20 * math.log10(abs(gain)):+.2f} dB",
            f"{math.degrees(cmath.phase(gain)):+.1f}°",
        )
        for at, gain in enumerate(found.gains)
    ]
    console.print_table(("channel", "gain", "phase"), rows)
    click.echo(f"From {frames} frames, whose phases spread by {spread_deg:.1f}° RMS")
