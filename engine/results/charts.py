"""What a plot shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import engine

Values = NDArray[Any]
Scale = Literal["linear", "count", "log", "negative log"]


@dataclass(frozen=True, eq=False)
class Series:
    """A line through (x, y); with ``upper``, a band from y up to it."""

    label: str
    x: Values
    y: Values
    colour: int | str = 0
    """A number in the theme's palette, or the name of one of its other colours."""
    upper: Values | None = None
    opacity: float = 0.24
    """The opacity of a band."""
    width: float = 1.6
    """The width of the line; 0 leaves only the markers."""
    dashed: bool = False
    marker: str | None = None
    """A pyqtgraph symbol, or ``ring``."""
    cell: float | None = None
    """Draws each point as a square of this side, in data units, on a grid that starts at 0.5."""
    on_top: bool = False
    in_legend: bool = True
    in_range: bool = True
    """Whether the axes stretch to hold it."""
    picks: Sequence[object] = ()
    """What a click on each point reports."""
    remarks: Sequence[str] = ()
    """A word on each point for the chart's CSV, such as the status of a reduced model."""
    is_mark: bool = False
    """Whether it only points at something, and so has no place in the chart's CSV."""

    @property
    def is_level(self) -> bool:
        return len(self.x) == 2 and self.dashed and not self.marker and self.y[0] == self.y[1]


@dataclass(frozen=True, eq=False)
class Axis:
    label: str
    scale: Scale = "linear"
    span: tuple[float, float] | None = None
    """From where to where, if the data do not decide; it may run backwards."""
    holds: float | None = None
    """A value that is always in view."""
    skip: float = 0.0
    """The share of a series' first points that may fall under the axis, as they rise from zero."""

    def place(self, values: Any) -> Values:
        """Positions along the axis; NaN for the values that it cannot show."""
        values = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            if self.scale == "log":
                values = np.log10(values)
            elif self.scale == "negative log":
                values = -np.log10(-values)
        return np.where(np.isfinite(values), values, np.nan)


class Tip(str):
    """A note on what to do with a plot, which a saved picture leaves out."""


FULL = "Full model"
TIME = Axis("Time t")
FREQUENCY = Axis("Frequency (Hz)", "log")
"""A figure over this axis can be switched to the next."""
ANGULAR_FREQUENCY = Axis("Frequency ω (rad/s)", "log")


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series] = ()
    empty: str = ""
    """What to say while there is nothing to draw."""
    note: str = ""
    """A few words after the title."""
    region: tuple[float, float] | None = None
    """A shaded range of x, which the user may drag."""

    @cached_property
    def blank(self) -> bool:
        return not any(
            np.isfinite(self.y.place(s.y if s.upper is None else s.upper)).any()
            for s in self.series
        )

    def in_radians(self) -> "Chart":
        """The same over rad/s, if it is over Hz. A density stays per Hz, as its label says."""
        if self.x is not FREQUENCY:
            return self
        series = [replace(s, x=2 * np.pi * s.x) for s in self.series]
        region = self.region and (2 * np.pi * self.region[0], 2 * np.pi * self.region[1])
        return replace(self, x=ANGULAR_FREQUENCY, series=series, region=region)

    def save_csv(self, path: str | PathLike[str]) -> None:
        engine.save_csv(self.columns(), path)

    def columns(self) -> list[tuple[str, Values]]:
        """The numbers in columns of one length, each with a heading of its own.

        Series over one x stand side by side. Otherwise each point is a row that names its series.
        """
        series = [s for s in self.series if len(s.x) and not s.is_mark]
        x = max((s.x for s in series if not s.is_level), key=len, default=np.empty(0))
        names = _distinct([s.label for s in series])
        if len(x) and all(np.array_equal(s.x, x) or s.is_level for s in series):
            columns = [(self.x.label, x)]
            for name, s in zip(names, series, strict=True):
                own = self._columns_of(s).items()
                columns += [(f"{name}: {head}", np.resize(values, len(x))) for head, values in own]
            return columns
        parts = [
            {"Series": np.full(len(s.x), name), self.x.label: s.x, **self._columns_of(s)}
            for name, s in zip(names, series, strict=True)
        ]
        return [
            (head, np.concatenate([p.get(head, np.full(len(p["Series"]), None)) for p in parts]))
            for head in dict.fromkeys(head for part in parts for head in part)
        ]

    def _columns_of(self, s: Series) -> dict[str, Values]:
        y = self.y.label
        values = {y: s.y} if s.upper is None else {f"{y} (lower)": s.y, f"{y} (upper)": s.upper}
        return values | ({"Status": np.array(s.remarks)} if s.remarks else {})


def _distinct(names: Sequence[str]) -> list[str]:
    return [
        f"{name} ({names[: i + 1].count(name)})" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]


def dashed_key(label: str) -> Series:
    """One entry in the legend for the dashed lines of all colours."""
    return Series(label, np.empty(0), np.empty(0), "muted", dashed=True)


def level(label: str, x: Values, y: float, colour: int | str, **style: Any) -> Series:
    """A dashed horizontal line across ``x``."""
    ends = np.array([x[0], x[-1]])
    return Series(label, ends, np.array([y, y]), colour, width=1.2, dashed=True, **style)


def full_line(x: Values, y: Values, label: str = FULL) -> Series:
    """Wide and pale, so that a reduced model which matches it can be seen on top."""
    return Series(label, x, y, "faint", width=4)
