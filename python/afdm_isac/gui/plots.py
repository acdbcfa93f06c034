"""What the live view's plots share."""

from __future__ import annotations

from PyQt5 import QtCore

# isort: split
import pyqtgraph as pg  # after PyQt5, so that it picks that binding

__all__ = ["DASHED", "MOST_CELLS", "MOST_MARKS", "Marks", "Plot", "pg", "track_colour"]

MOST_CELLS = 360  # on an image's axis
MOST_MARKS = 30
DETECTION_COLOUR = "#8dff9b"
TRACK_COLOURS = ("#7fd4ff", "#ffd166", "#ff8fd0", "#c3a6ff", "#6ff0d8", "#ff9f68")
INK = "#c8c8c8"
DASHED = pg.mkPen("#999999", style=QtCore.Qt.PenStyle.DashLine)

Span = tuple[float, float]


def track_colour(track_id: int) -> str:
    """Return the colour that a track has in every plot."""
    return TRACK_COLOURS[(track_id - 1) % len(TRACK_COLOURS)]


class Plot(pg.PlotWidget):
    """A plot that sets its own limits, until the user zooms or pans."""

    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        super().__init__(enableMenu=False)
        self.is_zoomed = False
        self._limits: tuple[Span, Span] | None = None
        self._title = ""
        self.entitle(title)
        for side, label in (("bottom", x_label), ("left", y_label)):
            self.getAxis(side).setTextPen(INK)
            self.setLabel(side, label)
        self.hideButtons()
        self.disableAutoRange()
        self.getViewBox().sigRangeChangedManually.connect(self._note_zoom)

    def add_picture(self, levels: Span) -> pg.ImageItem:
        """Add an image in dB over the noise, with a colour bar that spans `levels` at first."""
        picture = pg.ImageItem()
        self.addItem(picture)
        self._scale = pg.ColorBarItem(levels, colorMap="magma", label="dB over the noise", width=14)
        self._scale.setImageItem(picture, insert_in=self.getPlotItem())
        return picture

    def entitle(self, title: str) -> None:
        """Set the title. Laying it out is slow, so the same one is not set again."""
        if title != self._title:
            self._title = title
            self.setTitle(title, color=INK, size="10pt")

    def propose(self, x: Span, y: Span) -> None:
        """Show these limits, unless the user has chosen others."""
        if (x, y) != self._limits:
            self._limits = x, y
            if not self.is_zoomed:
                self.reset_zoom()

    def reset_zoom(self) -> None:
        """Go back to the proposed limits."""
        self.is_zoomed = False
        if self._limits:
            self.setRange(xRange=self._limits[0], yRange=self._limits[1], padding=0)

    def _note_zoom(self) -> None:
        self.is_zoomed = True


class Marks:
    """Circles for detections, and numbered squares for tracks."""

    def __init__(self, plot: Plot, size: int) -> None:
        self.detections = pg.ScatterPlotItem(size=size, pen=DETECTION_COLOUR, brush=None)
        self.tracks = pg.ScatterPlotItem(size=size + 10, symbol="s", brush=None)
        self._pens = {colour: pg.mkPen(colour, width=1.5) for colour in TRACK_COLOURS}
        self._labels = [pg.TextItem(anchor=(-0.6, 1.0)) for _ in range(MOST_MARKS)]
        for item in (self.detections, self.tracks, *self._labels):
            plot.addItem(item, ignoreBounds=True)

    def show(self, detections: list[Span], tracks: dict[int, Span]) -> None:
        """Mark these (x, y). The tracks are by id."""
        self.detections.setData(pos=detections)
        pens = [self._pens[track_colour(number)] for number in tracks]
        self.tracks.setData(pos=list(tracks.values()), pen=pens)
        for index, label in enumerate(self._labels):
            label.setVisible(index < len(tracks))
        for label, (number, place) in zip(self._labels, tracks.items(), strict=False):
            label.setText(str(number), color=track_colour(number))
            label.setPos(*place)
