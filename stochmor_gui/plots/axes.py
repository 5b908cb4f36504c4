"""Axes with round ticks that never crowd, and powers of ten written as such."""

import html
import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetricsF

from engine.results.charts import Axis, Chart, Scale, Values
from engine.results.wording import number, scientific

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least)


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def ticks(scale: Scale, low: float, high: float, most: float) -> list[tuple[float, str]]:
    """The positions and captions of about ``most`` ticks at the most."""
    if scale == "negative log":
        return [(-at, f"−{text}") for at, text in ticks("log", -high, -low, most)]
    if not (high > low and math.isfinite(high - low)):
        return []
    least = (high - low) / most
    if scale != "log":
        step = _round_step(max(least, 1) if scale == "count" else least)
        values = _multiples(step, low, high)
        if max(abs(low), abs(high)) < 5e-3:
            return [(v, scientific(v, 10) if v else "0") for v in values]
        return [(v, number(v, 12 if abs(v) < 1e6 else 6)) for v in values]
    decades = _multiples(math.ceil(least), low, high)
    if (len(decades) >= 2 and least > 0.25) or max(abs(low), abs(high)) > 300:
        return [(k, "10" + str(int(k)).translate(_RAISED)) for k in decades]
    if high - low < 0.8:
        return [(math.log10(v), t) for v, t in ticks("linear", 10**low, 10**high, most) if v > 0]
    powers = range(math.floor(low), math.ceil(high) + 1)
    values = [m * 10.0**k for k in powers for m in ((1, 2, 5) if least < 0.3 else (1, 3))]
    return [(math.log10(v), number(v)) for v in values if low <= math.log10(v) <= high]


class TickedAxis(pg.AxisItem):  # type: ignore[misc]
    """Shows positions that ``Axis.place`` has already put on their scale."""

    def __init__(self, side: str) -> None:
        self.kind: Scale = "linear"
        self._title = self.labelText = ""
        self._ticks: dict[float, str] = {}
        super().__init__(side)
        self.enableAutoSIPrefix(False)
        self.setStyle(tickTextOffset=5, tickAlpha=255, hideOverlappingLabels=False)

    def set_title(self, text: str, colour: str) -> None:
        self._title = text
        self.setLabel(" ", color=colour)
        self.resizeEvent()

    def resizeEvent(self, event: Any = None) -> None:
        if self.label is not None:
            room = max(self.width(), self.height()) + 10
            metrics = QFontMetricsF(self.label.font())
            text = metrics.elidedText(self._title, Qt.TextElideMode.ElideMiddle, room)
            if html.escape(text) != self.labelText:
                self.labelText = html.escape(text)
                self.label.setHtml(self.labelString())
        super().resizeEvent(event)

    def boundingRect(self) -> Any:
        # With room for the captions at either end, which pyqtgraph would otherwise leave out.
        return super().boundingRect().adjusted(-24, -8, 24, 8)

    def tickValues(self, start: float, end: float, size: float) -> list[tuple[float, list[float]]]:
        room = 64 if self.orientation == "bottom" else 21
        low, high = sorted((start, end))
        self._ticks = dict(ticks(self.kind, low, high, min(10, max(3.5, size / room))))
        return [(1.0, list(self._ticks))]

    def tickStrings(self, values: list[float], *_: Any) -> list[str]:
        return [self._ticks.get(value, "") for value in values]


def whole_view(figure: Chart) -> tuple[tuple[float, float], tuple[float, float]]:
    """From where to where each axis runs, to hold all of the figure."""
    series = [s for s in figure.series if s.in_range] or figure.series
    dotted = any(s.marker for s in series)
    edges = [s.upper for s in series if s.upper is not None]
    # On a log scale the lower edge of a band may plunge towards zero.
    edges += [
        s.y if s.upper is None or figure.y.scale != "log" else np.fmax(s.y, s.upper / 3)
        for s in series
    ]
    heights = [y[int(figure.y.skip * len(y)) :] for y in edges]
    heights += [np.fmax.reduce(y, keepdims=True) for y in edges if len(y)]
    drawn = [s.x if s.marker or np.isnan(s.y).all() else s.x[~np.isnan(s.y)] for s in series]
    return (
        _limits(figure.x, drawn, 0.05 if dotted else 0.0),
        _limits(figure.y, heights, 0.11 if dotted else 0.07),
    )


def _limits(axis: Axis, arrays: list[Values], padding: float) -> tuple[float, float]:
    if axis.span is not None:
        start, end = axis.place(axis.span)
        return float(start), float(end)
    values = axis.place(np.concatenate([[] if axis.holds is None else [axis.holds], *arrays]))
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        spare = (0.2 * abs(low) or 1.0) if axis.scale == "linear" else 1.2
    else:
        spare = padding * (high - low)
    return low - spare, high + spare
