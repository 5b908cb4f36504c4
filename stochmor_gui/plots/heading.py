"""A plot's title and legend. They stand above the axes, so they never cover data."""

import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import drawSymbol
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QFont, QFontMetricsF, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from engine.results.charts import Axis, Chart, Series
from stochmor_gui import theme
from stochmor_gui.plots.items import band_colour, line_pen, marker_style

TITLE_HEIGHT, ROW_HEIGHT, SWATCH, GAP, INDENT = 24, 16, 22, 12, 6
MOST_ROWS = 3
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


class Heading(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.reserved = 0
        """The pixels at the right of the title that stay free for buttons."""
        self._figure = Chart("", Axis(""), Axis(""))
        self._legend: list[tuple[Series | None, str, QRectF]] = []
        self._bold, self._small = QFont(self.font()), QFont(self.font())
        self._bold.setWeight(QFont.Weight.DemiBold)
        self._small.setPointSizeF(8)

    def set_figure(self, figure: Chart) -> None:
        self._figure = figure
        self._arrange()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        metrics = QFontMetricsF(self._small)
        listed = [] if self._figure.blank else [s for s in self._figure.series if s.in_legend]
        self._legend = []
        x, line = float(INDENT), 0
        for done, series in enumerate(listed):
            text = metrics.elidedText(series.label, Qt.TextElideMode.ElideMiddle, 260)
            width = SWATCH + metrics.horizontalAdvance(text) + 1
            last_row = line == MOST_ROWS - 1
            if x > INDENT and x + width + 50 * last_row > self.width():
                if last_row:
                    rest = QRectF(x, TITLE_HEIGHT + line * ROW_HEIGHT, 60, ROW_HEIGHT)
                    self._legend.append((None, f"+{len(listed) - done} more", rest))
                    break
                x, line = INDENT, line + 1
            place = QRectF(x, TITLE_HEIGHT + line * ROW_HEIGHT, width, ROW_HEIGHT)
            self._legend.append((series, text, place))
            x += width + GAP
        self.setFixedHeight(TITLE_HEIGHT + ROW_HEIGHT * (line + 1 if listed else 0))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self.paint(painter)

    def paint(self, painter: QPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        room = QRectF(INDENT, 0, self.width() - self.reserved - INDENT, TITLE_HEIGHT)
        for text, font, colour in (
            (self._figure.title, self._bold, "ink"),
            ("" if self._figure.blank else self._figure.note, self._small, "muted"),
        ):
            metrics = QFontMetricsF(font)
            painter.setFont(font)
            painter.setPen(theme.current().colour(colour))
            shown = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room.width())
            painter.drawText(room, LEFT, shown)
            room.setLeft(room.left() + metrics.horizontalAdvance(text) + 10)
        for series, text, place in self._legend:
            painter.setPen(theme.current().colour("muted"))
            painter.drawText(place.adjusted(SWATCH if series else 0, 0, 4, 0), LEFT, text)
            if series is not None:
                _swatch(painter, series, QPointF(place.left() + 9, place.center().y()))


def _swatch(painter: QPainter, series: Series, centre: QPointF) -> None:
    painter.save()
    painter.translate(centre)
    if series.upper is not None:
        painter.fillRect(QRectF(-8, -5, 16, 10), band_colour(series))
    elif series.cell is not None:
        painter.fillRect(QRectF(-4, -4, 8, 8), theme.current().colour(series.colour))
    elif series.width:
        pen = line_pen(series)
        pen.setWidthF(max(2.0, series.width))
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        pen.setCosmetic(False)
        if series.dashed:
            pen.setDashPattern([2, 1])
        painter.setPen(pen)
        painter.drawLine(QPointF(-8, 0), QPointF(8, 0))
    if series.marker is not None:
        style = marker_style(series, painter.deviceTransform().m11())
        pen, brush = pg.mkPen(style["pen"]), pg.mkBrush(style["brush"])
        drawSymbol(painter, style["symbol"], min(11, style["size"]), pen, brush)
    painter.restore()
