"""The live view in a window of its own, for the command line."""

from __future__ import annotations

import signal
import threading

from PyQt5 import QtCore, QtWidgets

from . import display
from .live_view import live_view


class Window:
    """Opens Qt. Connect `view`, start the flowgraph, and call `run`."""

    def __init__(self, title: str) -> None:
        if not display.is_named():
            raise ValueError(display.missing_display())
        display.explain_missing_display()
        self._application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([title])
        self.view = live_view()
        self.view.widget.setWindowTitle(title)
        self.view.widget.resize(1250, 800)

    def run(self, finished: threading.Event) -> None:
        """Show the window until it is closed, Ctrl-C is pressed, or `finished` is set."""
        previous = signal.signal(signal.SIGINT, lambda *_: finished.set())
        timer = QtCore.QTimer()
        timer.timeout.connect(lambda: self._application.quit() if finished.is_set() else None)
        timer.start(100)
        self.view.widget.show()
        self._application.exec_()
        signal.signal(signal.SIGINT, previous)
