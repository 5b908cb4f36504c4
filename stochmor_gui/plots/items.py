"""The pyqtgraph items that draw one series."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPen
from PySide6.QtWidgets import QGraphicsPathItem

from engine.results.charts import Chart, Series, Values
from stochmor_gui import theme

# Drawing costs time on the main thread, and a screen shows no more than this.
LINE_BINS, BAND_BINS = 600, 250


def line_pen(series: Series, density: float = 1.0) -> QPen:
    """``density`` is the number of device pixels in a pixel, which a cosmetic pen ignores."""
    pen = QPen(theme.current().colour(series.colour), density * series.width)
    pen.setCosmetic(True)
    if series.dashed:
        pen.setDashPattern([4, 4])
    return pen


def band_colour(series: Series) -> QColor:
    colour = theme.current().colour(series.colour)
    colour.setAlphaF(series.opacity)
    return colour


def marker_style(series: Series, density: float) -> dict[str, Any]:
    colour = theme.current().colour(series.colour)
    if series.marker == "ring":
        pen = pg.mkPen(colour, width=1.6 * density)
        # Each colour has its own size, so that rings around one point do not hide each other.
        size = 10 + 3 * (series.colour % 3 if isinstance(series.colour, int) else 0)
        return {"symbol": "o", "size": size, "pen": pen, "brush": None}
    size = 6 if series.marker in ("o", "s") else 8
    return {"symbol": series.marker, "size": size, "pen": None, "brush": pg.mkBrush(colour)}


def items(figure: Chart, series: Series, view: QRectF, density: float = 1.0) -> list[Any]:
    """Draw the part in ``view``, so that zooming in brings out the points that were left out."""
    x, y = figure.x.place(series.x), figure.y.place(series.y)
    part = slice(None)
    if series.width and len(x) > BAND_BINS and np.all(np.diff(x) >= 0):
        first, last = np.searchsorted(x, [view.left(), view.right()])
        part = slice(max(0, first - 1), last + 1)
    x, y = x[part], y[part]
    if series.upper is not None:
        lower = np.where(np.isnan(y), view.top(), y)
        return _band(series, x, lower, figure.y.place(series.upper[part]))
    shown = np.isfinite(x) & np.isfinite(y)
    if not shown.any():
        return []
    if series.cell is not None:
        return [_cells(series, series.cell)]
    drawn = []
    if series.width and len(x) > 1:
        keep = extremes(y)
        curve = pg.PlotCurveItem(x[keep], y[keep], connect="finite", antialias=True)
        curve.setPen(line_pen(series, density))
        # A jagged line is many times faster as separate segments, but dashes need one path.
        jagged = np.count_nonzero(np.diff(np.diff(y[shown]) > 0)) > 12
        curve.setSegmentedLineMode("on" if jagged and not series.dashed else "off")
        curve.setZValue(series.on_top)
        drawn.append(curve)
    if series.marker is not None:
        style = marker_style(series, density)
        drawn.append(pg.ScatterPlotItem(x[shown], y[shown], antialias=True, **style))
    return drawn


def extremes(y: Values) -> Values:
    """The indices of the lowest and highest point of each bin, so that no peak is lost."""
    if len(y) <= 2 * LINE_BINS:
        return np.arange(len(y))
    size = -(-len(y) // LINE_BINS)
    bins = np.pad(y, (0, -len(y) % size), constant_values=np.nan).reshape(-1, size)
    starts = size * np.arange(len(bins))
    lowest = starts + np.nan_to_num(bins, nan=np.inf).argmin(axis=1)
    highest = starts + np.nan_to_num(bins, nan=-np.inf).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(y) - 1], lowest, highest]))


def widest(x: Values, lower: Values, upper: Values, bins: int) -> tuple[Values, Values, Values]:
    """Each bin of a band at its widest. Picking points could miss the swings of an oscillation."""
    starts = np.unique(np.linspace(0, len(x) - 1, bins).astype(int))
    return x[starts], np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)


def _band(series: Series, x: Values, lower: Values, upper: Values) -> list[Any]:
    shown = np.flatnonzero(np.isfinite(upper))
    if len(shown) < 2:
        return []
    x, lower, upper = widest(x[shown], lower[shown], upper[shown], BAND_BINS)
    outline = pg.arrayToQPath(np.concatenate([x, x[::-1]]), np.concatenate([lower, upper[::-1]]))
    item = QGraphicsPathItem(outline)
    item.setPen(Qt.PenStyle.NoPen)
    item.setBrush(band_colour(series))
    return [item]


def _cells(series: Series, side: float) -> Any:
    columns, rows = (((values - 0.5) // side).astype(int) for values in (series.x, series.y))
    pixels = np.zeros((rows.max() + 1, columns.max() + 1, 4), dtype=np.uint8)
    pixels[rows, columns] = theme.current().colour(series.colour).getRgb()
    image = pg.ImageItem(pixels, axisOrder="row-major", levels=None, autoLevels=False)
    image.setRect(QRectF(0.5, 0.5, side * pixels.shape[1], side * pixels.shape[0]))
    return image
