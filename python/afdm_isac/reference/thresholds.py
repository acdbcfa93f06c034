"""The numbers that decide a result. lib/sensing/thresholds.def has them, with their reasons."""

from __future__ import annotations

import re
import types
from pathlib import Path


def _number(text: str) -> float:
    top, _, bottom = text.partition("/")
    return int(top) if text.isdigit() else float(top) / float(bottom or 1)


def _read() -> dict[str, float]:
    here = Path(__file__).resolve()
    installed = here.with_name("thresholds.def")
    path = installed if installed.exists() else here.parents[3] / "lib/sensing/thresholds.def"
    lines = re.findall(r"^THRESHOLD\((\w+), (.*)\)", path.read_text("utf-8"), re.M)
    return {name: _number(value) for name, value in lines}


thresholds = types.SimpleNamespace(**_read())
