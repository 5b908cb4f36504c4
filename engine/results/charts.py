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
        return replace(self, x=ANGULAR_FREQUENCY, series=series)

    def save_csv(self, path: str | PathLike[str]) -> None:
        engine.save_csv(self.columns(), path)

    def columns(self) -> list[tuple[str, Values]]:
        """The numbers in columns, with a column of x wherever that changes."""
        columns: list[tuple[str, Values]] = []
        shared: Values | None = None
        for s in (s for s in self.series if len(s.x)):
            if shared is None or not np.array_equal(shared, s.x):
                columns.append((self.x.label, shared := s.x))
            name = f"{s.label}: {self.y.label}"
            if s.upper is None:
                columns.append((name, s.y))
            else:
                columns += [(f"{name} (lower)", s.y), (f"{name} (upper)", s.upper)]
        return columns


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
