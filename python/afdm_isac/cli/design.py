"""afdm-isac design"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import click

from ..io.frequency_units import check_frequencies
from ..io.output import create, named_or_default
from ..io.profiles import Profile, load_profile
from ..io.quantities import BARE_LIMIT, Hertz
from ..theory import RADIOS, Conditions, ImpossibleRequest, Metrics, Request, design, metric_set
from ..theory.guideline import SLOWEST_CELLS, cells_crossed
from ..waveform import Waveform
from . import console, design_reach, options
from .options import Command, Quantity, flag_of

DEFAULT_FILE = "afdm-design.toml"
_LEAKAGE_CELLS = 16  # of range, within which a slow target can be taken for the leakage
_CONDITIONS = ("order", "link_snr_db", "image_snr_db", "weight")

_ROWS = {
    "max_range": "Maximum range (m)",
    "max_velocity": "Maximum velocity (m/s)",
    "max_delay": "Maximum delay (s)",
    "max_doppler": "Maximum Doppler (Hz)",
    "range_resolution": "Range resolution (m)",
    "velocity_resolution": "Velocity resolution (m/s)",
    "range_crb": "Range, Cramér-Rao bound (m)",
    "velocity_crb": "Velocity, Cramér-Rao bound (m/s)",
    "communication_efficiency": "Data efficiency, CSE (bit/s/Hz)",
    "sensing_efficiency": "Sensing efficiency, SSE (bit/s/Hz)",
    "weighted_efficiency": "Weighted efficiency (bit/s/Hz)",
    "detection_probability": "Detection probability",
    "bit_error_rate": "Bit error rate",
    "outage_probability": "Sensing outage probability, SOP",
    "weighted_reliability": "Weighted error probability",
}


def _option(owner: type, name: str, kind: Any, text: str) -> Callable[[Command], Command]:
    """Add the flag for a field of `Request` or `Conditions`, with the field's default."""
    if not hasattr(owner, name):
        return click.option(flag_of(name), type=kind, required=True, help=text)
    default = getattr(owner, name)
    return click.option(flag_of(name), type=kind, default=default, show_default=True, help=text)


@click.command("design")
@_option(Request, "bandwidth", Quantity("Hz"), "Occupied bandwidth.")
@_option(Request, "carrier_freq", Quantity("Hz"), "Carrier on the air.")
@_option(Request, "max_range", Quantity("m"), "The farthest target.")
@_option(Request, "max_velocity", Quantity("m/s"), "The fastest target.")
@_option(Request, "velocity_resolution", Quantity("m/s"), "Sets the frame's length.")
@_option(Request, "device", str, f"Keep to this radio's rates: {', '.join(RADIOS)}.")
@_option(Request, "xi", Quantity(least=0), "Guard subcarriers for fractional Doppler.")
@_option(Request, "min_n", Quantity(least=1), "The fewest subcarriers.")
@_option(Request, "max_n", Quantity(least=1), "The most subcarriers.")
@_option(Conditions, "order", Quantity(least=2), "For the metrics: points in the constellation.")
@_option(Conditions, "link_snr_db", Quantity("dB"), "For the metrics: the data's SNR.")
@click.option(
    "--image-snr-db",
    type=Quantity("dB"),
    help="For the metrics: a target's SNR. [default: that of --rcs where it is last seen]",
)
@_option(Conditions, "weight", Quantity(), "For the metrics: the data's share, 0 to 1.")
@design_reach.flags
@click.option("-o", "--output", metavar="FILE", help=f"The profile. [default: {DEFAULT_FILE}]")
@options.overwrite_option
@options.json_option
def command(output: str | None, overwrite: bool, as_json: bool, **flags: Any) -> None:
    """Choose a waveform for a range and a velocity, write its profile, and say how far it sees."""
    request = Request(
        **{field.name: flags.pop(field.name) for field in dataclasses.fields(Request)}
    )
    for doubt in check_frequencies(vars(request), request.bandwidth, request.carrier_freq, flag_of):
        console.note(doubt)
    try:
        waveform = design(request)
    except ImpossibleRequest as error:
        raise ValueError(error.explained(lambda name, value: f"{flag_of(name)} {value}")) from None
    base = load_profile(request.device) if request.device else Profile()
    search: dict[str, Any] = {"max_delay": request.max_delay, "max_doppler": request.max_doppler}
    if base.sensing.get("clutter") == "static" and _is_all_static(request, waveform):
        is_by_leakage = request.max_range < _LEAKAGE_CELLS * waveform.range_resolution
        search["clutter"] = "none" if is_by_leakage else "leakage"
    profile = base.overridden_by(Profile.of(waveform, **search))
    pfa = profile.sensing.get("pfa", Conditions.pfa)
    answer = design_reach.answer(request, profile, pfa, flags)
    if flags["image_snr_db"] is None:
        flags["image_snr_db"] = answer.image_snr_db
    conditions = Conditions(pfa=pfa, **{name: flags[name] for name in _CONDITIONS})
    ours, ofdm = (
        metric_set(wf, conditions, request.xi) for wf in (waveform, waveform.replace(c1=0))
    )

    path = named_or_default(output, DEFAULT_FILE, overwrite)
    with create(path, overwrite) as file:
        file.write(_as_toml(request, profile))

    if as_json:
        parts: dict[str, Any] = {
            "waveform": waveform,
            "metrics": ours,
            "ofdm": ofdm,
            "request": request,
            "conditions": conditions,
            "budget": answer.budget,
            "reach": answer.reach,
        }
        fields = {name: dataclasses.asdict(part) for name, part in parts.items()}
        click.echo(json.dumps(fields | {"sensing": profile.sensing, "profile": str(path)}))
    else:
        _print_design(waveform, conditions, ours, ofdm)
        click.echo(answer.describe())
    for caution in _cautions(request, waveform, base) + answer.cautions():
        console.note(caution)
    console.note(f"Wrote {path}: give it to any command as --profile")


def _is_all_static(request: Request, waveform: Waveform) -> bool:
    """Whether even the fastest target cannot be told from one at rest."""
    return request.max_velocity < SLOWEST_CELLS * waveform.velocity_resolution


def _c1_text(waveform: Waveform) -> str:
    return f"{round(2 * waveform.n * waveform.c1)}/{2 * waveform.n}"


def _as_toml(request: Request, profile: Profile) -> str:
    """Return the profile under the request that it answers, with its fractions as fractions."""
    waveform = profile.waveform
    exact: dict[str, Any] = {"c1": _c1_text(waveform)}
    if waveform.oversampling != 1:
        exact["oversampling"] = str(Fraction(waveform.oversampling).limit_denominator(100))
    # A small frequency is written with its unit, or it would be taken for a slip when it is read.
    rates = {key: getattr(waveform, key) for key in ("bandwidth", "carrier_freq")}
    exact |= {key: f"{value!r} Hz" for key, value in rates.items() if value < BARE_LIMIT}
    slow = (
        {"max_doppler": f"{request.max_doppler!r} Hz"} if _is_all_static(request, waveform) else {}
    )
    asked = " ".join(
        f"{flag_of(name)} {value}{'Hz' * isinstance(value, Hertz)}"
        for name, value in vars(request).items()
        if value != getattr(Request, name, None)
    )
    readable = profile.overridden_by(Profile({"waveform": exact, "sensing": slow}))
    return f"# afdm-isac design {asked}\n{readable.to_toml()}"


def _print_design(waveform: Waveform, conditions: Conditions, ours: Metrics, ofdm: Metrics) -> None:
    click.echo(console.describe(waveform))
    click.echo(
        f"c1 = {_c1_text(waveform)}, c2 = 0; {waveform.sample_rate / 1e6:.9g} MS/s; "
        f"frames of {waveform.frame_duration * 1e3:.4g} ms"
    )
    rows = [
        (label, *(f"{getattr(metrics, name):.5g}" for metrics in (ours, ofdm)))
        for name, label in _ROWS.items()
    ]
    console.print_table(("metric", "AFDM", "OFDM, same frame"), rows)
    click.echo(
        f"For uncoded data of order {conditions.order} at {conditions.link_snr_db:g} dB, a target "
        f"at {conditions.image_snr_db:.3g} dB in the image, and errors within {conditions.k:g}σ."
    )


def _cautions(request: Request, waveform: Waveform, base: Profile) -> list[str]:
    """Return what a user should know about a design that does meet the request."""
    cautions = []
    crossed = cells_crossed(waveform, request.max_velocity)
    if crossed > 1:
        cautions.append(
            f"At {request.max_velocity:g} m/s a target crosses {crossed:.1f} range cells in a "
            "frame, so its peak is smeared and may be missed. A coarser --velocity-resolution "
            "shortens the frame"
        )
    if _is_all_static(request, waveform):
        cautions.append(
            f"A velocity cell is {waveform.velocity_resolution:.3g} m/s, more than --max-velocity, "
            "so removing static clutter would remove the targets too, and the profile leaves it "
            "in. A finer --velocity-resolution tells them apart"
        )
    if request.device is None:
        return cautions
    if waveform.bandwidth < request.bandwidth * (1 - 1e-9):
        cautions.append(
            f"The {request.device}'s rates give {waveform.bandwidth / 1e6:.9g} MHz in place of "
            f"{request.bandwidth / 1e6:.9g} MHz"
        )
    if waveform.sample_rate > base.waveform.sample_rate * (1 + 1e-9):
        cautions.append(
            f"{waveform.sample_rate / 1e6:.9g} MS/s is over the built-in {request.device} "
            f"profile's {base.waveform.sample_rate / 1e6:g} MS/s: check that the host keeps up"
        )
    if (highest := RADIOS[request.device].max_freq) < request.carrier_freq:
        cautions.append(
            f"The {request.device} tunes up to {highest / 1e9:g} GHz, so this carrier needs a "
            "converter: give usrp both --freq and --carrier-freq"
        )
    return cautions
