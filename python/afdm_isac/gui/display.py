"""One clear message when there is no display, where Qt would abort the program."""

from __future__ import annotations

import atexit
import os
import sys
from typing import Any

VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def is_named() -> bool:
    """Whether the environment names a display. It may still not answer."""
    return any(os.environ.get(name) for name in VARIABLES)


def missing_display() -> str:
    """Say why no window opened, and what to do."""
    if not is_named():
        return "a window needs a display, and there is none: run it on a desktop, or use ssh -X"
    named = ", ".join(f"{name}={os.environ[name]}" for name in VARIABLES if os.environ.get(name))
    return (
        f"a window needs a display, and {named} cannot be opened. In tmux or screen it may be "
        "left from an earlier login: log in with ssh -X, and set DISPLAY to that login's"
    )


def explain_missing_display() -> None:
    """Call it before Qt starts. If Qt finds no display, the program says so and exits with 2."""
    from PyQt5 import QtCore

    held: list[str] = []

    def take(kind: int, _: Any, text: str) -> None:
        if kind == QtCore.QtMsgType.QtFatalMsg and "platform plugin" in text:
            # Qt's own words matter when the fault is in its installation, and not in the display.
            is_display = not held or any("display" in line for line in held)
            cause = missing_display() if is_display else f"Qt cannot open a window: {held[0]}"
            print(f"Error: {cause}", file=sys.stderr, flush=True)
            os._exit(2)  # Qt aborts as soon as this returns
        if QtCore.QCoreApplication.startingUp():
            held.append(text)
        else:
            print(text, file=sys.stderr)

    if QtCore.QCoreApplication.instance() is None:
        QtCore.qInstallMessageHandler(take)
        atexit.register(QtCore.qInstallMessageHandler, None)
