"""The control input u(t): formulas or a measured signal."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array, real_matrix
from engine.model.expression import parse_expression
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.simulation.arguments import TIME_ROUNDING, horizon
from engine.simulation.excitation import legendre

_LEAST_PIECES = 2**14
"""The input is taken as a cubic on each of so many pieces of the horizon, whatever the step."""
_MOST_PIECES = 2**19
_POLE_GROWTH = 30  # of an input's peak in four closer looks, each 32 times narrower
_AVERAGE_TOLERANCE = 1e-3  # the share by which halving the pieces may change the input's averages


@dataclass(frozen=True, eq=False, init=False)
class Signal:
    """A measured input, linear between its samples. The simulation starts at the first one.

    ``values`` is [sample, column]: one column drives every input, or there is one for each.
    ``notices`` are the warnings from reading it, which each study repeats.
    """

    t: Array
    values: Array
    name: str
    notices: tuple[Notice, ...] = ()

    def __init__(self, t: Any, values: Any, name: str = "", notices: Iterable[Notice] = ()) -> None:
        try:
            t, values = real_matrix(t, "The signal's t"), real_matrix(values, "The signal")
        except InputError as error:
            raise InputError(str(error), "input") from None
        if t.ndim != 1 or len(t) < 2 or values.shape[:1] != t.shape or not values.size:
            raise InputError("A signal needs two or more times, and values for each.", "input")
        if np.any(np.diff(t) <= 0):
            at = int(np.argmax(np.diff(t) <= 0)) + 1
            raise InputError(
                f"The signal's times must rise, but sample {at + 1} is at {t[at]:g} after "
                f"{t[at - 1]:g}.",
                "input",
            )
        self.__dict__.update(
            t=t, values=values.reshape(len(t), -1), name=str(name), notices=tuple(notices)
        )

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])


Input = str | Signal | Callable[[float], Any] | None


class ControlInput:
    """u(t) = mixing · w(t) on [0, t_end], with one source w for each formula or column."""

    def __init__(self, model: Model, input: Input, t_end: float) -> None:
        if isinstance(input, int | float):
            input = repr(float(input))
        self.t_end = t_end
        self.warnings: list[Notice] = []
        if input is None:
            input = model.default_input or "1"
        elif not model.inputs and input != (model.default_input or "1"):
            self.warnings.append(
                Notice(
                    "The model has no control inputs, so the input has no effect.", "input-unused"
                )
            )
        self._least_pieces, self._samples = _LEAST_PIECES, 0
        self._functions = self._measured(input) if isinstance(input, Signal) else _formulas(input)
        count = len(self._functions)
        if count not in (1, model.inputs):
            raise InputError(
                f"The input has {count} parts, but the model's number of control inputs is "
                f"{model.inputs}. Give one part for all of them, or one for each.",
                "input",
            )
        self.mixing = np.ones((model.inputs, 1)) if count == 1 else np.eye(count)
        self._check_for_poles()

    def _measured(self, signal: Signal) -> list[Callable[[Array], Array]]:
        if self.t_end > signal.duration * (1 + TIME_ROUNDING):
            raise InputError(
                f"The signal lasts {signal.duration:g}, less than the horizon {self.t_end:g}. "
                "Shorten the horizon, or use a longer signal.",
                "input",
            )
        self.warnings += signal.notices
        if signal.t[0] != 0:
            self.warnings.append(
                Notice(
                    f"The signal's first time, {signal.t[0]:g}, is taken as t = 0.",
                    "signal-shifted",
                )
            )
        t = signal.t - signal.t[0]
        self._samples = int(np.searchsorted(t, self.t_end))
        self._least_pieces = int(np.clip(2 * self._samples, _LEAST_PIECES, _MOST_PIECES))
        interpolate: Callable[..., Array] = np.interp
        return [partial(interpolate, xp=t, fp=column.copy()) for column in signal.values.T]

    def sources(self, t: Array) -> Array:
        """w(t), as [..., source]."""
        w = np.stack([function(t) for function in self._functions], axis=-1)
        usable = np.abs(w) < 1e100
        if not usable.all():
            raise _not_finite(float(t[~usable.all(axis=-1)].min()))
        return w

    def __call__(self, t: Array) -> Array:
        return np.asarray(self.sources(t) @ self.mixing.T)

    def coefficients(self, ends: Array, length: float) -> Array:
        """The cubic through w on each [end − length, end], as [end, source, Legendre term].

        Its argument runs backwards from the end, like the lag of an impulse response.
        """
        w = self.sources(ends[:, None] - length * legendre.NODES)
        return np.asarray(np.sqrt(length) * w.transpose(0, 2, 1) @ legendre.PROJECTION)

    def averages(self, pieces: int) -> Array:
        """Of w over each of ``pieces`` equal parts of the horizon, as [piece, source]."""
        length = self.t_end / pieces
        ends = length * np.arange(1, pieces + 1)
        return np.asarray(
            self.sources(ends[:, None] - length * legendre.NODES).mT @ legendre.WEIGHTS
        )

    def resolve(self, steps: int) -> int:
        """How often to halve each step so that cubics on the pieces follow the input."""
        halvings = max(1, int(np.ceil(np.log2(self._least_pieces / steps))))
        coarse = self.averages(steps << halvings)
        while True:
            checkpoint()
            fine = self.averages(steps << (halvings + 1))
            change = np.abs(coarse - (fine[::2] + fine[1::2]) / 2).sum(axis=0)
            if np.all(change <= _AVERAGE_TOLERANCE * np.abs(fine).sum(axis=0) / 2):
                return halvings
            if len(fine) > _MOST_PIECES:
                self.warnings.append(
                    Notice(
                        "The input varies too fast for this step and horizon, so the results are "
                        "not accurate. Shorten the horizon, or use more steps.",
                        "input-unresolved",
                    )
                )
                return halvings
            coarse, halvings = fine, halvings + 1

    def extremes(self) -> tuple[Array, Array]:
        """Each source's largest size, and its largest jump: from rest, or within a short piece."""
        w = self.sources(np.linspace(0, self.t_end, self._least_pieces + 1))
        return np.abs(w).max(axis=0), np.abs(np.diff(w, axis=0, prepend=0)).max(axis=0)

    def finest_feature(self, pieces: int) -> float:
        """The shortest time over which the input has a shape, if ``pieces`` cubics follow it."""
        return self.t_end / (self._samples or 16 * pieces)

    def norm(self, pieces: int) -> float:
        """‖u‖ in L²(0, t_end)."""
        length = self.t_end / pieces
        energy = np.sum(self.coefficients(length * np.arange(1, pieces + 1), length) ** 2, (0, 2))
        return float(np.sqrt(np.sum(self.mixing**2 @ energy)))

    def _check_for_poles(self) -> None:
        """Samples miss the pole of 1/(t − 1/3), so close in on the sharpest bend of each source."""
        for source in range(len(self._functions)):
            t, peaks = np.linspace(0, self.t_end, 4097), []
            for _ in range(9):
                w = self.sources(t)[:, source]
                peaks.append(np.abs(w).max())
                at = int(np.abs(np.diff(w, 2)).argmax()) + 1
                t = np.linspace(t[max(at - 2, 0)], t[min(at + 2, len(t) - 1)], 129)
            # A narrow but bounded peak has stopped growing by the time the window is this small.
            if max(peaks[5:]) > _POLE_GROWTH * max(peaks[:5]):
                raise _not_finite(float(t[0]))


class SampledInput(ControlInput):
    """The input of a model in discrete time, which matters only at the start of each step."""

    def resolve(self, steps: int) -> int:
        return 0

    def norm(self, pieces: int) -> float:
        """The root of the sum of ‖u‖² over the samples."""
        return float(np.linalg.norm(self(np.linspace(0, self.t_end, pieces + 1)[:-1])))


def control_input(model: Model, input: Input, t_end: float) -> ControlInput:
    return (ControlInput if model.sample_time is None else SampledInput)(model, input, t_end)


def _parts_of(function: Callable[[float], Any]) -> list[Callable[[Array], Array]]:
    """A Python function is called with one time at once, so that it may branch on it."""
    count = np.size(function(0.0))
    last: list[Array] = [np.empty(0), np.empty((0, count))]

    def part(t: Array, index: int) -> Array:
        times, values = last
        if not np.array_equal(t, times):
            checkpoint()
            results = [function(time) for time in np.ravel(t).tolist()]
            try:
                values = np.array(results).astype(float, casting="same_kind")
                values = values.reshape(*np.shape(t), count)
            except (TypeError, ValueError):
                raise InputError(
                    "The input function must return one real number, or one for each input, and "
                    "as many at every time.",
                    "input",
                ) from None
            last[:] = np.array(t), values
        return values[..., index]

    return [partial(part, index=index) for index in range(count)]


def _formulas(text: object) -> list[Callable[[Array], Array]]:
    if callable(text):
        return _parts_of(text)
    if not isinstance(text, str):
        raise InputError("The input must be an expression in t, a function or a Signal.", "input")
    parts = text.strip().removesuffix(";").split(";")
    functions = []
    for index, part in enumerate(parts):
        try:
            functions.append(parse_expression(part.strip()))
        except InputError as error:
            where = f"Input {index + 1}: " if len(parts) > 1 else ""
            raise InputError(f"{where}{error}", "input") from None
    return functions


def _not_finite(t: float) -> InputError:
    return InputError(
        f"The input is not finite at t = {t:.6g}. It must be finite, and below 1e100, on the "
        "whole horizon.",
        "input",
    )


def preview_input(model: Model, input: Input, t_end: float) -> tuple[Array, Array]:
    """The times, and u as [time, input], for a plot. The input is checked as in ``simulate``."""
    control = ControlInput(model, input, horizon(t_end))
    t = np.linspace(0, control.t_end, 2001)
    return t, control(t)
