"""The live view as a block."""

from __future__ import annotations

import collections
import functools
import time
from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from ..blocks import messages
from ..blocks.monitor import rx_monitor, to_spectrum
from ..blocks.remote import Remote
from ..blocks.sinks import message_block
from ..blocks.tracking import tracker
from ..checks import Complexes, real_number
from ..waveform import Waveform
from .panel import RadarPanel

REFRESH_MS = 100
SLOWEST_REFRESH_MS = 500
MOST_LOAD = 0.15  # of a core. Where drawing would take more, the view is refreshed less often.
KEPT_IMAGES = 16  # between two refreshes; older ones are dropped
KEPT = {
    "detections": 1,
    "image": KEPT_IMAGES,
    "impulse_responses": 4 * KEPT_IMAGES,
    "spectrum": KEPT_IMAGES,
    "status": KEPT_IMAGES,
}


class live_view(message_block):
    """Shows what comes on its inputs, and sends its controls on "command". Its window is `widget`.

    The inputs are "detections" (or tracks), "image", "impulse_responses", "spectrum" and "status".
    Their handlers only keep the latest messages, and the GUI thread draws them when it can, so a
    slow display never slows the stream. `waterfall_range` is in metres; None follows the
    strongest target until the user drags the range line.
    """

    def __init__(self, waterfall_range: float | None = None) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise ValueError("the live view needs a Qt application: generate a QT GUI flowgraph")
        self._kept: dict[str, collections.deque[messages.Pmt]] = {
            port: collections.deque(maxlen=count) for port, count in KEPT.items()
        }
        self._unshown, self._is_paused = 0, False
        self._waterfall_port = "image"
        handlers = {port: functools.partial(self._keep, port) for port in KEPT}
        super().__init__("afdm_live_view", handlers)
        if waterfall_range is not None:
            real_number("waterfall_range", waterfall_range, 0)
        self.widget = RadarPanel(waterfall_range, Remote(self))
        self._cpu_time, self._cost = time.thread_time(), 0.0
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(REFRESH_MS)

    def attach(
        self,
        graph: gr.top_block,
        waveform: Waveform,
        sensing: gr.basic_block,
        received: Sequence[Any] = (),
        steered: Sequence[gr.basic_block] = (),
        **tracking: Any,
    ) -> None:
        """Wire the view to a sensing block through a tracker, in a flowgraph not yet started.

        `received` are the RX streams, as blocks or (block, port), for the level and the spectrum.
        `steered` are more blocks for the controls: a radio, a recorder, or `real_time`.
        The other arguments are the tracker's.
        """
        self._tracker = tracker(waveform, **tracking)
        graph.msg_connect(sensing, "detections", self._tracker, "detections")
        graph.msg_connect(self._tracker, "tracks", self, "detections")
        for port in ("image", "impulse_responses", "status"):
            graph.msg_connect(sensing, port, self, port)
        for block in (sensing, *steered):
            graph.msg_connect(self, "command", block, "command")
        if received:
            self._monitor = rx_monitor(waveform, len(received))
            for channel, stream in enumerate(received):
                graph.connect(stream, (self._monitor, channel))
            graph.msg_connect(self._monitor, "spectrum", self, "spectrum")

    def tell(self, event: str, reason: str) -> None:
        """Show an event as if it had come on "status". Any thread may call it."""
        self._kept["status"].append(messages.byte_pdu(reason.encode(), {"event": event}))

    def _keep(self, port: str, message: messages.Pmt) -> None:
        # Only the waterfall shows every frame, so only its losses count.
        if port == "impulse_responses":
            self._waterfall_port = port
        if port == self._waterfall_port and not self._is_paused:
            self._unshown += len(self._kept[port]) == KEPT[port]
        self._kept[port].append(message)

    def refresh(self) -> None:
        """Draw what has arrived. A timer calls this in the GUI thread."""
        self._keep_cheap()
        self._is_paused = self.widget.controls.pause.isChecked()
        if self.finished():
            # GNU Radio ends this block with the first one that feeds it. At a recording's end
            # that is the monitor, while the last frames are still being sensed.
            self.handle_queued_messages()
        try:
            self.widget.controls.follow_blocks()
            self.widget.faults.count({"unshown": self._unshown})
            for message in self._drained("status"):
                self.widget.show_status(messages.to_status(message))
            if not self._is_paused:
                self._draw()
        except messages.WrongMessage as error:
            self.widget.show_status({"event": "error", "reason": str(error)})
        except Exception as error:  # uncaught, it would make Qt abort the program
            self.widget.show_status({"event": "error", "reason": str(error)})
            self.fail(error)

    def _draw(self) -> None:
        for message in self._drained("detections"):
            self.widget.show_report(messages.to_report(message))
        if spectra := [to_spectrum(message) for message in self._drained("spectrum")]:
            self.widget.show_spectra(spectra)
        responses, images = self._drained("impulse_responses"), self._drained("image")
        if self.widget.has_impulse_responses:
            images = images[-1:]  # the waterfall does not need the others
        if images:
            self.widget.show_images([(messages.time_of(m), messages.to_image(m)) for m in images])
        if responses:
            self.widget.show_impulse_responses([_with_metadata(message) for message in responses])

    def _keep_cheap(self) -> None:
        """Set the pace by this thread's CPU time since the last refresh, painting included."""
        before, self._cpu_time = self._cpu_time, time.thread_time()
        longest = MOST_LOAD * SLOWEST_REFRESH_MS / 1e3
        self._cost += (min(self._cpu_time - before, longest) - self._cost) / 4
        self._timer.setInterval(max(round(1e3 * self._cost / MOST_LOAD), REFRESH_MS))

    def _drained(self, port: str) -> list[messages.Pmt]:
        queue = self._kept[port]
        return [queue.popleft() for _ in range(len(queue))]


def _with_metadata(message: messages.Pmt) -> tuple[dict[str, Any], Complexes]:
    values, _, _ = messages.to_impulse_responses(message)
    return pmt.to_python(pmt.car(message)), values
