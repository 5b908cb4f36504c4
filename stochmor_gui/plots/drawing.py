"""Draws a chart for print, in page coordinates and with plain stroke widths.

Curves are cut to the axes here, so the result needs no clipping and no transform, and every
renderer of SVG or PDF shows the same. All lengths are shares of the font's size, ``EM``.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QFont, QFontMetricsF, QPainter, QPen, QTransform

from engine.results.charts import Chart, Series, Tip, Values
from stochmor_gui import theme
from stochmor_gui.plots.axes import ticks, whole_view
from stochmor_gui.plots.items import band_colour, extremes, widest

EM = 40
_LINE, _SWATCH, _MARGIN = 1.3 * EM, 2.6 * EM, 0.3 * EM
_STROKE = 0.062 * EM
"""The stroke of a line that is one pixel wide on the screen."""
_SOLID = ((), (6, 2), (1, 1.5), (6, 1.5, 1, 1.5), (3, 1.5), (6, 1.5, 1, 1.5, 1, 1.5), (11, 2))
_DASHED = ((4, 4), (1, 4), (4, 3, 1, 3), (9, 5), (1, 2, 1, 6), (4, 2, 4, 7), (2, 7))
_MARKERS = ("o", "s", "t1", "d", "t", "x", "+", "star", "p")


@dataclass(frozen=True)
class _Look:
    dashes: tuple[float, ...]
    marker: str | None
    hollow: bool


def looks(series: list[Series]) -> list[_Look]:
    """A dash or a marker for each, so that two colours can be told apart without colour."""
    given: dict[tuple[object, ...], _Look] = {}
    lines: Counter[bool] = Counter()
    keys = [(s.colour, s.dashed, s.marker, bool(s.width), s.upper is None) for s in series]
    for s, key in zip(series, keys, strict=True):
        if key in given:
            continue
        hollow, dashes = s.marker == "ring", _DASHED[0] if s.dashed else ()
        look = _Look(dashes, "o" if hollow else s.marker, hollow)
        if s.marker is not None:
            others = (replace(look, marker=marker) for marker in (look.marker, *_MARKERS))
            taken = {(each.marker, each.hollow) for each in given.values()}
            look = next((x for x in others if (x.marker, x.hollow) not in taken), look)
        elif s.upper is None and s.width < 3 and len(s.x):
            patterns = _DASHED if s.dashed else _SOLID
            look = replace(look, dashes=patterns[lines[s.dashed] % len(patterns)])
            lines[s.dashed] += 1
        given[key] = look
    return [given[key] for key in keys]


class Drawing:
    """A chart laid out on a page of this width. Without a ``height``, its legend decides that."""

    def __init__(
        self,
        chart: Chart,
        view: QRectF | None,
        width: float,
        height: float | None = None,
        *,
        title: bool = True,
    ) -> None:
        self._chart, self.width = chart, width
        self._font = QFont()
        self._font.setPixelSize(EM)
        self._font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        self._bold = QFont(self._font)
        self._bold.setBold(True)
        self._measure = QFontMetricsF(self._font).horizontalAdvance
        self._series = list(zip(chart.series, looks(list(chart.series)), strict=True))
        self._texts: list[tuple[str, QPointF, QFont]] = []
        self._swatches: list[tuple[Series, _Look, QPointF]] = []
        self._x, self._y = whole_view(chart)
        if view is not None:
            rising = 1 if self._y[0] < self._y[1] else -1
            self._x = view.left(), view.right()
            self._y = (view.top(), view.bottom())[::rising]  # type: ignore[assignment]
        top = _MARGIN
        if title:
            top = self._paragraph(chart.title, top, self._bold)
        if title and not isinstance(chart.note, Tip):
            top = self._paragraph(chart.note, top, self._font)
        top = self._legend(top) + 0.5 * EM
        below = 2 * _LINE + 0.3 * EM + _MARGIN
        tall = max(0.5 * width, 8 * EM) if height is None else max(height - top - below, 4 * EM)
        self.height = top + tall + below
        self._y_ticks = ticks(chart.y.scale, *sorted(self._y), np.clip(tall / EM / 1.7, 3.5, 10))  # type: ignore[call-arg]
        self._y_label = self._wrapped(chart.y.label, tall + below, self._font)
        captions = max((self._measure(text) for _, text in self._y_ticks), default=0)
        left = _MARGIN + len(self._y_label) * _LINE + captions + 0.6 * EM
        self._box = QRectF(left, top, max(width - left - 1.4 * EM, EM), tall)
        most = np.clip(self._box.width() / EM / 3.5, 3.5, 10)
        self._x_ticks = ticks(chart.x.scale, *sorted(self._x), most)  # type: ignore[call-arg]

    @staticmethod
    def _wrapped(text: str, room: float, font: QFont) -> list[str]:
        metrics, lines = QFontMetricsF(font), list[str]()
        for word in text.split():
            if lines and metrics.horizontalAdvance(f"{lines[-1]} {word}") <= room:
                lines[-1] += f" {word}"
            else:
                lines.append(metrics.elidedText(word, Qt.TextElideMode.ElideMiddle, room))
        return lines

    def _paragraph(self, text: str, top: float, font: QFont, left: float = _MARGIN) -> float:
        for line in self._wrapped(text, self.width - left - _MARGIN, font):
            self._texts.append((line, QPointF(left, top + EM), font))
            top += _LINE
        return top

    def _legend(self, top: float) -> float:
        left, bottom, seen = _MARGIN, top, set()
        for series, look in self._series:
            if series.in_legend and series.label and (series.label, series.colour) not in seen:
                seen.add((series.label, series.colour))
                width = _SWATCH + self._measure(series.label)
                if left > _MARGIN and left + width > self.width - _MARGIN:
                    left, top = _MARGIN, bottom
                self._swatches.append((series, look, QPointF(left, top + 0.65 * EM)))
                bottom = self._paragraph(series.label, top, self._font, left + _SWATCH)
                left += width + EM
        return bottom

    @theme.on_paper()
    def paint(self, painter: QPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(QRectF(0, 0, self.width, self.height), Qt.GlobalColor.white)
        self._paint_axes(painter)
        for series, look in sorted(self._series, key=lambda pair: pair[0].on_top):
            self._paint_series(painter, series, look)
        for series, look, at in self._swatches:
            x, y = at.x() + np.array([0, _SWATCH - 0.4 * EM]), np.full(2, at.y())
            if series.upper is not None or series.cell is not None:
                colour = band_colour(series if series.cell is None else replace(series, opacity=1))
                painter.fillRect(QRectF(x[0], y[0] - 0.35 * EM, x[1] - x[0], 0.7 * EM), colour)
                continue
            if series.width:
                painter.strokePath(pg.arrayToQPath(x, y), _pen(series, look))
            _paint_markers(painter, series, look, x.mean(keepdims=True), y[:1])
        painter.setPen(Qt.GlobalColor.black)
        for text, at, font in self._texts:
            painter.setFont(font)
            painter.drawText(at, text)

    def _across(self, places: Values | float) -> Values:
        share = (np.asarray(places) - self._x[0]) / (self._x[1] - self._x[0])
        return np.asarray(self._box.left() + share * self._box.width())

    def _down(self, places: Values | float) -> Values:
        share = (np.asarray(places) - self._y[0]) / (self._y[1] - self._y[0])
        return np.asarray(self._box.bottom() - share * self._box.height())

    def _paint_axes(self, painter: QPainter) -> None:
        box, chart, measure = self._box, self._chart, self._measure
        xs, ys = (
            [float(to(at)) for at, _ in each]
            for to, each in ((self._across, self._x_ticks), (self._down, self._y_ticks))
        )
        if chart.region is not None:
            left, right = np.clip(
                self._across(chart.x.place(chart.region)), box.left(), box.right()
            )
            left = box.left() if np.isnan(left) else left
            painter.fillRect(
                QRectF(left, box.top(), right - left, box.height()), theme.current().colour("tint")
            )
        painter.setPen(QPen(theme.current().colour("line"), 0.6 * _STROKE))
        for x in xs:
            painter.drawLine(QPointF(x, box.top()), QPointF(x, box.bottom()))
        for y in ys:
            painter.drawLine(QPointF(box.left(), y), QPointF(box.right(), y))
        painter.setPen(QPen(Qt.GlobalColor.black, 0.8 * _STROKE))
        painter.drawRect(box)
        painter.setFont(self._font)
        free = 0.0
        for x, (_, text) in zip(xs, self._x_ticks, strict=True):
            left = min(x - measure(text) / 2, self.width - measure(text) - 1)
            if left >= free or xs[0] > xs[-1]:
                painter.drawText(QPointF(left, box.bottom() + _LINE), text)
                free = left + measure(text) + 0.4 * EM
        for y, (_, text) in zip(ys, self._y_ticks, strict=True):
            painter.drawText(QPointF(box.left() - 0.35 * EM - measure(text), y + 0.35 * EM), text)
        left = min(
            box.center().x() - measure(chart.x.label) / 2, self.width - measure(chart.x.label)
        )
        painter.drawText(QPointF(max(0, left), box.bottom() + 2.1 * _LINE), chart.x.label)
        painter.save()
        painter.rotate(-90)
        for line, text in enumerate(self._y_label):
            start = max(box.center().y() + measure(text) / 2, box.top() + measure(text))
            painter.drawText(QPointF(-start, _MARGIN + 0.9 * EM + line * _LINE), text)
        painter.restore()

    def _paint_series(self, painter: QPainter, series: Series, look: _Look) -> None:
        box, chart = self._box, self._chart
        x, y = self._across(chart.x.place(series.x)), self._down(chart.y.place(series.y))
        inside = (abs(x - box.center().x()) <= box.width() / 2 + 1e-6) & (
            abs(y - box.center().y()) <= box.height() / 2 + 1e-6
        )
        if series.upper is not None:
            upper = self._down(chart.y.place(series.upper))
            shown = np.isfinite(upper) & np.isfinite(x)
            if np.count_nonzero(shown) > 1:
                edges = np.where(np.isnan(y), box.bottom(), y)[shown], upper[shown]
                x, high, low = widest(x[shown], np.minimum(*edges), np.maximum(*edges), 1000)
                outline = pg.arrayToQPath(
                    np.clip(np.append(x, x[::-1]), box.left(), box.right()),
                    np.clip(np.append(low, high[::-1]), box.top(), box.bottom()),
                )
                painter.fillPath(outline, band_colour(series))
        elif series.cell is not None:
            side = max(_STROKE, abs(float(self._across(series.cell) - self._across(0.0))))
            tall = max(_STROKE, abs(float(self._down(series.cell) - self._down(0.0))))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.current().colour(series.colour))
            places = zip(x[inside].tolist(), y[inside].tolist(), strict=True)
            painter.drawRects(
                [QRectF(a - side / 2, b - tall / 2, side, tall) & box for a, b in places]
            )
            painter.setBrush(Qt.BrushStyle.NoBrush)
        else:
            if series.width and len(x) > 1:
                self._paint_line(painter, _pen(series, look), x, y)
            _paint_markers(painter, series, look, x[inside], y[inside])

    def _paint_line(self, painter: QPainter, pen: QPen, x: Values, y: Values) -> None:
        """The parts of the line inside the axes, by Liang and Barsky's clipping."""
        box = self._box
        if np.all(np.diff(x) >= 0):
            first, last = np.searchsorted(x, [box.left(), box.right()])
            x, y = (values[max(0, first - 1) : last + 1] for values in (x, y))
            x, y = x[keep := extremes(y)], y[keep]
        points = np.column_stack([x, y])
        starts, moves = points[:-1], np.diff(points, axis=0)
        corners = np.array([[box.left() - 1e-6, box.top()], [box.right() + 1e-6, box.bottom()]])
        with np.errstate(all="ignore"):
            crossings = np.sort((corners[:, None] - starts) / moves, axis=0)
        enter, leave = np.maximum(crossings[0].max(1), 0), np.minimum(crossings[1].min(1), 1)
        shown = np.flatnonzero(enter < leave)
        if not len(shown):
            return
        a, b = (starts[shown] + share[shown, None] * moves[shown] for share in (enter, leave))
        breaks = np.flatnonzero((np.diff(shown) > 1) | (enter[shown[1:]] > 0)) + 1
        for run in np.split(np.arange(len(shown)), breaks):
            painter.strokePath(pg.arrayToQPath(*np.vstack([a[run[0]], b[run]]).T.copy()), pen)


def _pen(series: Series, look: _Look) -> QPen:
    pen = QPen(theme.current().colour(series.colour), _STROKE * series.width)
    pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    pen.setCapStyle(Qt.PenCapStyle.FlatCap)
    if look.dashes:
        pen.setDashPattern(list(look.dashes))
    return pen


def _paint_markers(painter: QPainter, series: Series, look: _Look, x: Values, y: Values) -> None:
    if look.marker is None:
        return
    colour = theme.current().colour(series.colour)
    size = EM * (0.75 if look.hollow else 0.42 if look.marker in ("o", "s") else 0.55)
    shape = QTransform.fromScale(size, size).map(Symbols[look.marker])
    for at in zip(x.tolist(), y.tolist(), strict=True):
        if look.hollow:
            painter.strokePath(shape.translated(*at), QPen(colour, 1.3 * _STROKE))
        else:
            painter.fillPath(shape.translated(*at), colour)
