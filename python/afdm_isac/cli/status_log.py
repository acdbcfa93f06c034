"""Telling the user of a running radio what its blocks report."""

from __future__ import annotations

import collections
from typing import Any

from . import console


class StatusLog:
    """Tells each kind of event at its 1st, 2nd, 4th, 8th time and so on."""

    def __init__(self) -> None:
        self._seen: collections.Counter[str] = collections.Counter()

    def __call__(self, status: dict[str, Any]) -> None:
        """Take one "status" message."""
        self._seen[status["cause"]] += 1
        if self._seen[status["cause"]].bit_count() != 1 or status["event"] == "limited":
            return  # a limit is told with its frame's report
        frame, reason = f"Frame {status['frame']}", status["reason"]
        if status["event"] == "calibrated":
            delay = status["loopback_delay"] * 1e9
            console.note(f"{frame}: TX-to-RX delay {delay:.1f} ns, {reason}")
        elif status["event"] == "channels":
            console.note(f"{frame}: {reason}")
        else:
            console.note(f"{frame} {status['event'].replace('_', ' ')}: {reason}")


def faults_in(counters: dict[str, int]) -> str:
    """Return the transceiver's counts of all that went wrong."""
    listed = (
        f"{name.replace('_', ' ')} {count}"
        for name, count in counters.items()
        if count and name != "frames"
    )
    return ", ".join(listed) or "no faults"
