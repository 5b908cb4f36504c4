"""Draws a chart as SVG without Qt, for a report."""

from collections.abc import Iterator

import numpy as np

from engine.results.charts import Axis, Chart, Series, Values
from engine.results.drawing import INK, Mark, svg, text
from engine.results.wording import number

_WIDTH, _HEIGHT = 640, 215
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 150, 34, 34
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_NAMED = {"faint": "#b8c0c8", "muted": "#57606a", "error": "#c62828"}
_GRID = "#e3e7eb"
_DECADES = 8  # that a logarithmic axis shows at most, below its top
_MOST_KEYS, _LONGEST_KEY = 9, 20


def chart_svg(chart: Chart) -> bytes:
    """For a chart that is not blank."""
    counted = [each for each in chart.series if each.in_range] or list(chart.series)
    heights = [y for each in counted for y in (each.y, each.upper) if y is not None]
    xs, ys = _span(chart.x, [each.x for each in counted]), _span(chart.y, heights)
    across, up = (_LEFT, _WIDTH - _RIGHT), (_HEIGHT - _BOTTOM, _TOP)

    def at(x: Values, y: Values) -> Values:
        return np.column_stack([np.interp(x, xs, across), np.interp(y, ys, up)])

    title = ": ".join(filter(None, [chart.title, chart.note]))
    marks = [text(title, 0, 8), text(chart.y.label, 0, _TOP - 11, colour=_NAMED["muted"])]
    marks.append(text(chart.x.label, sum(across) / 2, _HEIGHT - 7, "middle", _NAMED["muted"]))
    for place, label in _ticks(chart.x, xs):
        ends = at(np.array([place] * 2), ys)
        marks += [Mark("line", ends, _GRID), text(label, ends[0, 0], up[0] + 11, "middle")]
    for place, label in _ticks(chart.y, ys):
        ends = at(xs, np.array([place] * 2))
        marks += [Mark("line", ends, _GRID), text(label, _LEFT - 5, ends[0, 1], "end")]
    for each in chart.series:
        x, y = chart.x.place(each.x), chart.y.place(each.y)
        if each.upper is not None:
            x, y = np.append(x, x[::-1]), np.append(y, chart.y.place(each.upper)[::-1])
        seen = np.isfinite(y) & (x >= xs[0]) & (x <= xs[1])
        if each.upper is not None:
            marks += _drawn(each, at(x, y)[seen])
            continue
        shown = np.flatnonzero(seen & (y >= ys[0]) & (y <= ys[1]))
        for run in np.split(shown, np.flatnonzero(np.diff(shown) > 1) + 1):
            marks += _drawn(each, at(x[run], y[run]))
    keys = [each for each in chart.series if each.in_legend][:_MOST_KEYS]
    for row, each in enumerate(keys):
        left, top = across[1] + 10, _TOP + 6 + 16 * row
        corners = (
            [[0, -3], [14, -3], [14, 3], [0, 3]] if each.upper is not None else [[0, 0], [14, 0]]
        )
        label = (
            each.label if len(each.label) <= _LONGEST_KEY else f"{each.label[: _LONGEST_KEY - 1]}…"
        )
        marks += [*_drawn(each, np.add(corners, (left, top))), text(label, left + 20, top)]
    return svg(marks, _WIDTH, _HEIGHT)


def _drawn(series: Series, points: Values) -> Iterator[Mark]:
    given = series.colour
    colour = _NAMED.get(given, INK) if isinstance(given, str) else _PALETTE[given % len(_PALETTE)]
    if series.upper is not None:
        yield Mark("area", points, colour, series.opacity)
    elif series.width:
        yield Mark("dashes" if series.dashed else "line", points, colour, series.width)
    if series.marker:
        yield Mark("ring" if series.marker == "ring" else "dot", points, colour, 3)


def _span(axis: Axis, columns: list[Values]) -> Values:
    held = [] if axis.holds is None else [[axis.holds]]
    places = axis.place(np.concatenate([*columns, *held]) if axis.span is None else axis.span)
    places = places[np.isfinite(places)]
    low, high = (places.min(), places.max()) if len(places) else (0.0, 1.0)
    if axis.scale == "log" and "Density" in axis.label:
        low = max(low, high - _DECADES)
    margin = 0.03 * (high - low) or 0.1 * abs(high) or 1
    return np.array([low - margin, high + margin])


def _ticks(axis: Axis, span: Values) -> list[tuple[float, str]]:
    low, high = span
    if axis.scale == "log" and high - low > 0.8:
        decades = np.arange(np.floor(low), high + 1, 1 + (high - low) // 7)
        places = np.add.outer(decades, np.log10([1, 2, 5] if high - low < 2.6 else [1])).ravel()
        return [(x, number(10**x, 3)) for x in places if low <= x <= high]
    low, high = 10**span if axis.scale == "log" else span
    unit = 10 ** np.floor(np.log10((high - low) / 6))
    step = unit * next(k for k in (1, 2, 5, 10) if k * unit >= (high - low) / 6)
    values = step * np.arange(np.ceil(low / step), high / step) + 0.0
    return [(np.log10(x) if axis.scale == "log" else x, number(x, 4)) for x in values]
