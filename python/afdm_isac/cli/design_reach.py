"""The part of `design` that says how far the radar will see."""

from __future__ import annotations

import dataclasses
import textwrap
from collections.abc import Mapping
from typing import Any

import click

from ..bodies import Walker
from ..checks import real_number
from ..io.front_ends import load_front_end
from ..io.profiles import Profile
from ..scene import FrontEnd, LinkBudget
from ..theory import Reach, Request, predict_reach, simulate_cancellation
from .options import Command, Quantity, flag_of

_NOTABLE_RISE_DB = 3.0
_HIGHEST_SNR_DB = 100.0  # more is beyond the range of any converter
_FLAGS = {
    "tx_power_dbm": (0, "dBm", "mean power at the TX port."),
    "tx_gain_db": (8, "dB", "the TX antenna's gain."),
    "rx_gain_db": (8, "dB", "the RX antenna's gain."),
    "isolation_db": (45, "dB", "the loss from the TX port to the RX port."),
    "noise_figure_db": (8, "dB", "the receiver's noise figure."),
    "rcs": (Walker.typical_rcs, "m²", "the target's radar cross-section; a person has 1."),
    "cancellation_db": (None, "dB", "the depth that `probe` measured. [default: simulated]"),
}


def flags(command: Command) -> Command:
    """Add the flags that describe the radio and the target."""
    command = click.option(
        "--front-end",
        type=click.Choice(["b210", "x310", "ideal"]),
        help="For the reach: the preset that is simulated. [default: x310 for it, else b210]",
    )(command)
    for name, (default, unit, text) in reversed(_FLAGS.items()):
        command = click.option(
            flag_of(name),
            type=Quantity(unit),
            default=default,
            show_default=True,
            help=f"For the reach: {text}",
        )(command)
    return command


@dataclasses.dataclass(frozen=True)
class Answer:
    """The reach of one design. `source` says where the figure for the cancellation is from."""

    request: Request
    budget: LinkBudget
    reach: Reach
    source: str
    keeps_leakage: bool

    @property
    def image_snr_db(self) -> float:
        """The target's SNR at the farthest range asked for, or at its reach if that is nearer."""
        farthest = min(self.request.max_range, self.reach.range)
        return min(float(self.reach.image_snr_db(farthest)), _HIGHEST_SNR_DB)

    def describe(self) -> str:
        """Return the reach with all that it rests on."""
        reach, budget = self.reach, self.budget
        target = "A person" if reach.rcs == Walker.typical_rcs else "A moving target"
        text = (
            f"{target} ({reach.rcs:g} m²) is found in {reach.pd:.0%} of the frames out to "
            f"{reach.range:.4g} m. That is for {budget.tx_power_dbm:g} dBm, antennas of "
            f"{budget.tx_gain_db:g} and {budget.rx_gain_db:g} dBi, {budget.isolation_db:g} dB of "
            f"isolation and a noise figure of {budget.noise_figure_db:g} dB. The leakage is "
            f"{reach.leakage_db:.1f} dB over the noise, and {reach.cancellation_db:.1f} dB of "
            f"cancellation, {self.source}, leave the floor {reach.floor_rise_db:.1f} dB over it. "
            f"Noise alone would allow {reach.noise_limited_range:.4g} m."
        )
        if self.keeps_leakage:
            text += " This profile leaves the leakage in: on a radio, add --clutter leakage."
        return "\n" + textwrap.fill(text, 100)

    def cautions(self) -> list[str]:
        """Return what to change, if the target is not seen as far as was asked for."""
        short_db = self.reach.needed_snr_db - float(self.reach.image_snr_db(self.request.max_range))
        if short_db <= 0:
            return []
        is_leakage = self.reach.floor_rise_db > _NOTABLE_RISE_DB
        cure = "isolation, since the leakage sets the floor" if is_leakage else "TX power"
        return [
            f"At --max-range {self.request.max_range:g} a target of {self.reach.rcs:g} m² is "
            f"{short_db:.1f} dB too weak. It takes more antenna gain, longer frames through a "
            f"finer --velocity-resolution, or more {cure}"
        ]


def answer(request: Request, profile: Profile, pfa: float, given: Mapping[str, Any]) -> Answer:
    """Work out the reach of a designed profile from the values of `flags`."""
    budget = LinkBudget(**{each.name: given[each.name] for each in dataclasses.fields(LinkBudget)})
    cancellation_db, preset = given["cancellation_db"], given["front_end"]
    if cancellation_db is None:
        preset = preset or ("x310" if request.device == "x310" else "b210")
        front_end = FrontEnd() if preset == "ideal" else load_front_end(preset)
        source = f"as simulated through the {preset} front end"
        try:
            cancellation_db = simulate_cancellation(profile.waveform, budget, front_end)
        except ValueError as error:
            raise ValueError(
                f"the cancellation cannot be simulated, so give --cancellation-db: {error}"
            ) from None
    elif preset:
        raise ValueError("--cancellation-db takes the place of --front-end: give one of them")
    else:
        source = "as given"
        real_number("--cancellation-db", cancellation_db, 0, 200)
    reach = predict_reach(profile.waveform, budget, cancellation_db, given["rcs"], pfa)
    return Answer(request, budget, reach, source, profile.sensing.get("clutter", "none") == "none")
