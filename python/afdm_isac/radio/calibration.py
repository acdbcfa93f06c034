"""Stored cable calibrations: one JSON file for each device, rate and pair of channels."""

from __future__ import annotations

import dataclasses
import json
import os
import re
from pathlib import Path
from typing import Any

from ..checks import real_number, whole_number
from ..io.output import require_free
from ..io.settings import naming
from ..io.text import read_text
from .tuning import Device

FORMAT_VERSION = 1
MOST_SPREAD = 0.25  # samples by which the delay may differ between starts


@dataclasses.dataclass(frozen=True)
class Calibration:
    """A radio's own TX-to-RX `delay`, and its `spread` between starts, in seconds."""

    delay: float
    spread: float

    def is_repeatable(self, sample_rate: float) -> bool:
        """Whether the delay holds well enough from start to start to stand in for a measurement."""
        return self.spread * sample_rate <= MOST_SPREAD


def path_for(device: Device) -> Path:
    """Return where a device's calibration is kept."""
    home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    name = (
        f"{device.model}-{device.serial}-{device.sample_rate:.0f}-{device.master_clock_rate:.0f}"
        f"-tx{device.tx_channel}-rx{device.rx_channel}"
    ) + f"x{device.rx_channels}" * (device.rx_channels > 1)
    return home / "afdm_isac" / "calibrations" / (re.sub(r"[^\w-]", "_", name) + ".json")


def write_fields(path: Path, fields: dict[str, Any], overwrite: bool) -> Path:
    """Write a calibration file of any kind, whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    require_free(path, overwrite)
    unfinished = path.with_suffix(f".{os.getpid()}")
    unfinished.write_text(json.dumps(fields, indent=2) + "\n")
    return unfinished.replace(path)


def read_fields(path: Path, newest_version: int) -> dict[str, Any]:
    """Read what `write_fields` wrote."""
    try:
        fields = json.loads(read_text(path))
    except json.JSONDecodeError:
        fields = None
    if not isinstance(fields, dict):
        raise ValueError("not a calibration: run afdm-isac calibrate --overwrite")
    version = whole_number("format_version", fields.get("format_version"), 1)
    if version > newest_version:
        raise ValueError(f"format version {version} is newer than this release: update it")
    return fields


def store(device: Device, calibration: Calibration, overwrite: bool) -> Path:
    """Write a calibration, whole or not at all."""
    fields = {"format_version": FORMAT_VERSION, **vars(device), **vars(calibration)}
    return write_fields(path_for(device), fields, overwrite)


def read(path: Path) -> Calibration:
    """Read a calibration file of any version up to this release's."""
    with naming(path):
        fields = read_fields(path, FORMAT_VERSION)
        delay = real_number("delay", fields.get("delay"))
        return Calibration(delay, real_number("spread", fields.get("spread"), 0))


def stored_delay(device: Device, mode: str) -> float | None:
    """Return the delay to fall back on, as `RadioSettings.calibration` asks."""
    path = path_for(device)
    found = read(path) if mode != "direct" and path.exists() else None
    if found and found.is_repeatable(device.sample_rate):
        return found.delay
    if mode == "stored" and found:
        raise ValueError(
            f"{path}: the delay differed by {found.spread * device.sample_rate:.2f} samples "
            f"between starts, over the limit of {MOST_SPREAD}. This radio needs a direct path"
        )
    if mode == "stored":
        raise ValueError(f"there is no calibration {path}: run afdm-isac calibrate")
    return None
