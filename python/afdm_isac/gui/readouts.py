"""The live view's figures: the level, the frame's quality, the targets and the faults."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..quality import Quality
from ..sensing_types import Target
from ..tracking import Track

Row = tuple[Target, Track | None]

ALARM = "color: #d02020; font-weight: bold"
RIGHT = QtCore.Qt.AlignmentFlag.AlignRight
METER_FLOOR_DB = -80
CLIP_HOLD = 2.0  # s for which the warning stays, so that one clipped frame is seen
COUNTERS = {
    "skipped": "Frames skipped",
    "dropped": "Frames dropped",
    "bad_frames": "Bad frames",
    "overflows": "Overflows",
    "underflows": "Underflows",
    "late_starts": "Late starts",
    "retunes": "Retunes",
    "restarts": "Restarts",
    "slips": "Slips",
    "rx_clipped": "RX clipped (frames)",
    "tx_clipped": "TX clipped (samples)",
    "unshown": "Pictures not shown",
}
FIGURES = {
    "leakage_db": ("Direct path", "{:.1f} dBFS"),
    "cancellation_db": ("Cancellation", "{:.1f} dB"),
    "weakest_echo_db": ("Weakest echo seen", "{:.1f} dBFS"),
    "excess_db": ("Floor over the noise", "{:.1f} dB"),
    "limit": ("Limited by", "{}"),
}


def plain_label(text: str = "", wraps: bool = False) -> QtWidgets.QLabel:
    """Return a label that never reads its text as HTML."""
    label = QtWidgets.QLabel(text)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    label.setWordWrap(wraps)
    return label


def say(label: QtWidgets.QLabel, text: str) -> None:
    """Set a label's text. An empty label takes no room."""
    label.setText(text)
    label.setVisible(bool(text))


class Figures(QtWidgets.QGroupBox):
    """Named values in rows. A row with no value is hidden.

    Attributes:
        values: The label of each value, by its key.
    """

    def __init__(self, title: str, names: Mapping[str, str]) -> None:
        super().__init__(title)
        self.form = QtWidgets.QFormLayout(self)
        self.form.setVerticalSpacing(0)  # a hidden row would keep it
        self.values = {key: plain_label() for key in names}
        for key, label in self.values.items():
            label.setAlignment(RIGHT)
            self.form.addRow(names[key], label)
            self.put(key, "")

    def put(self, key: str, text: str) -> None:
        """Set a value."""
        say(self.values[key], text)
        self.form.labelForField(self.values[key]).setVisible(bool(text))


class Signal(Figures):
    """The RX level with its clipping warning, and the frame's quality with its advice."""

    def __init__(self) -> None:
        super().__init__("Signal", {key: name for key, (name, _) in FIGURES.items()})
        self.meter = QtWidgets.QProgressBar()
        self.meter.setRange(METER_FLOOR_DB, 0)
        self.clipping, self.advice = plain_label(), plain_label(wraps=True)
        self.clipping.setStyleSheet(ALARM)
        self.form.insertRow(0, self.meter)
        self.form.insertRow(1, self.clipping)
        self.form.addRow(self.advice)
        self._clipped_at = -math.inf
        self._has_monitor = False
        self._warn()

    def show_level(self, level_db: float, peak_db: float) -> None:
        """Show what an RX monitor measured."""
        self._has_monitor = True
        self._set_meter(level_db, f", peak {peak_db:.1f}")

    def show_quality(self, quality: Quality) -> None:
        """Show a frame's figures, and the advice that goes with them."""
        for key, (_, form) in FIGURES.items():
            value = getattr(quality, key)
            self.put(key, "" if value is None else form.format(value).replace("_", " "))
        say(self.advice, quality.advice[:1].upper() + quality.advice[1:])
        if not self._has_monitor:
            self._set_meter(quality.received_db, "")
        if quality.limit == "clipping":
            self.note_clipping()

    def note_clipping(self) -> None:
        """Warn of clipping for the next moments."""
        self._clipped_at = time.monotonic()
        self._warn()

    def _set_meter(self, level_db: float, more: str) -> None:
        self.meter.setValue(round(max(METER_FLOOR_DB, min(level_db, 0))))
        self.meter.setFormat(f"RX {level_db:.1f} dBFS{more}")
        self._warn()

    def _warn(self) -> None:
        is_recent = time.monotonic() - self._clipped_at < CLIP_HOLD
        say(self.clipping, "Clipping: lower the RX gain" * is_recent)


class Faults(Figures):
    """The counters that are not zero, and the latest event."""

    def __init__(self) -> None:
        super().__init__("No faults", COUNTERS)
        self.counts = dict.fromkeys(COUNTERS, 0)
        self.last_event = plain_label(wraps=True)
        self.last_event.hide()
        self.form.addRow(self.last_event)
        for label in self.values.values():
            label.setText("0")
            label.setStyleSheet(ALARM)

    def count(self, counts: Mapping[str, Any]) -> None:
        """Take those of these values that are counters."""
        for key in counts.keys() & self.counts.keys():
            if counts[key] != self.counts[key]:
                self.counts[key] = counts[key]
                self.put(key, str(counts[key]))
                self.setTitle("Faults")


class TargetTable(QtWidgets.QTableWidget):
    """A row for each detection or body, strongest first."""

    HEADINGS = ("Track", "Range\n(m)", "Velocity\n(m/s)", "SNR\n(dB)", "Angle\n(°)")

    def __init__(self) -> None:
        super().__init__(0, len(self.HEADINGS))
        self.setHorizontalHeaderLabels(self.HEADINGS)
        self.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.setEditTriggers(QtWidgets.QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QtWidgets.QAbstractItemView.SelectionMode.NoSelection)
        self.setToolTip("Click a row, and the waterfall follows its track")
        self.hideColumn(len(self.HEADINGS) - 1)

    def show_rows(self, rows: Sequence[Row]) -> None:
        """List a frame's objects. A question mark follows an angle that is ambiguous."""
        self.setRowCount(len(rows))
        for row, (target, track) in enumerate(rows):
            cells = [str(track.id) if track else "", f"{target.range:.1f}"]
            cells += [f"{target.velocity:+.2f}", f"{target.snr_db:.1f}"]
            if target.angle_deg is not None:
                self.showColumn(len(cells))
                cells.append(f"{target.angle_deg:+.1f}" + "?" * bool(target.other_angles_deg))
            for column, text in enumerate(cells):
                item = QtWidgets.QTableWidgetItem(text)
                item.setTextAlignment(RIGHT)
                self.setItem(row, column, item)


def rows_of(targets: Sequence[Target], tracks: Sequence[Track]) -> list[Row]:
    """Pair each detection with its track. Of a body's parts, only the strongest is kept."""
    bodies = {index: track for track in tracks for index in track.parts}
    return [
        (target, bodies.get(index) or _track_of(target, [t for t in tracks if not t.parts]))
        for index, target in enumerate(targets)
        if index not in bodies or index == min(bodies[index].parts)
    ]


def _track_of(target: Target, tracks: Sequence[Track]) -> Track | None:
    """Return the track that a detection most likely fed."""

    def distance(track: Track) -> float:
        return max(
            abs(track.range - target.range) / (track.range_std + target.range_std),
            abs(track.velocity - target.velocity) / (track.velocity_std + target.velocity_std),
        )

    nearest = min((track for track in tracks if not track.misses), key=distance, default=None)
    return nearest if nearest and distance(nearest) < 10 else None
