"""The pyqtgraph items that draw one series."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPen
from PySide6.QtWidgets import QGraphicsPathItem

from stochmor_gui import theme
from stochmor_gui.plots.figure import Figure, Series, Values

# Drawing costs time on the main thread, and a screen shows no more than this.
LINE_BINS, BAND_BINS = 600, 250


def line_pen(series: Series) -> QPen:
    pen = QPen(theme.current().colour(series.colour), series.width)
    pen.setCosmetic(True)
    if series.dashed:
        pen.setDashPattern([4, 4])
    return pen


def band_colour(series: Series) -> QColor:
    colour = theme.current().colour(series.colour)
    colour.setAlphaF(series.opacity)
    return colour


def marker_style(series: Series) -> dict[str, Any]:
    colour = theme.current().colour(series.colour)
    if series.marker == "ring":
        return {"symbol": "o", "size": 11, "pen": pg.mkPen(colour, width=1.6), "brush": None}
    size = (6 if series.marker in ("o", "s") else 8) - (len(series.x) > 60)
    return {"symbol": series.marker, "size": size, "pen": None, "brush": pg.mkBrush(colour)}


def items(figure: Figure, series: Series, floor: float) -> list[Any]:
    """``floor`` is where a band starts if its lower edge is off the scale."""
    x, y = figure.x.place(series.x), figure.y.place(series.y)
    if series.upper is not None:
        return _band(series, x, np.where(np.isnan(y), floor, y), figure.y.place(series.upper))
    shown = np.isfinite(x) & np.isfinite(y)
    if not shown.any():
        return []
    if series.cell is not None:
        return [_cells(series, series.cell)]
    drawn = []
    if series.width and len(x) > 1:
        keep = _extremes(y)
        curve = pg.PlotCurveItem(x[keep], y[keep], connect="finite", antialias=True)
        curve.setPen(line_pen(series))
        # A jagged line is many times faster as separate segments, but dashes need one path.
        jagged = np.count_nonzero(np.diff(np.diff(y[shown]) > 0)) > 12
        curve.setSegmentedLineMode("on" if jagged and not series.dashed else "off")
        curve.setZValue(series.on_top)
        drawn.append(curve)
    if series.marker is not None:
        style = marker_style(series)
        drawn.append(pg.ScatterPlotItem(x[shown], y[shown], antialias=True, **style))
    return drawn


def _extremes(y: Values) -> Values:
    """The indices of the lowest and highest point of each bin, so that no peak is lost."""
    if len(y) <= 2 * LINE_BINS:
        return np.arange(len(y))
    size = -(-len(y) // LINE_BINS)
    bins = np.pad(y, (0, -len(y) % size), constant_values=np.nan).reshape(-1, size)
    starts = size * np.arange(len(bins))
    lowest = starts + np.nan_to_num(bins, nan=np.inf).argmin(axis=1)
    highest = starts + np.nan_to_num(bins, nan=-np.inf).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(y) - 1], lowest, highest]))


def _band(series: Series, x: Values, lower: Values, upper: Values) -> list[Any]:
    shown = np.flatnonzero(np.isfinite(upper))
    if len(shown) < 2:
        return []
    keep = shown[np.linspace(0, len(shown) - 1, min(len(shown), BAND_BINS)).astype(int)]
    outline = pg.arrayToQPath(
        np.concatenate([x[keep], x[keep[::-1]]]), np.concatenate([lower[keep], upper[keep[::-1]]])
    )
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
