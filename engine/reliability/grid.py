"""A model on a time grid: its transition matrix, its mean, and its response to a state.

In continuous time the number of steps is a power of two, so that one matrix exponential, built
by doubling, serves every grid that is tried.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from engine.equations.time_base import time_base
from engine.linalg.arrays import Array, Matrix
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.simulation.excitation import legendre
from engine.simulation.excitation.inputs import ControlInput
from engine.simulation.excitation.noise import Noise
from engine.simulation.schemes.convolution import CausalConvolution
from engine.simulation.schemes.matrix_exponential import Drift, MatrixExponential
from engine.simulation.schemes.noise_basis import finite

_OBSERVER_VALUES = 2**21
_PRODUCT_COLUMNS = 128  # with fewer, a matrix product waits for memory
_MEAN_STEPS = 2**10  # with fewer, a step holds too many pieces of the input for one product
_DECAYED = 1e-10  # of the largest value that a state has had


@dataclass(frozen=True)
class Readout:
    """y = C x + D u + D2 z, where z is a step's uncorrelated noise."""

    C: Array
    D: Array
    D2: Array

    def rows(self, index: Array) -> "Readout":
        return Readout(self.C[index], self.D[index], self.D2[index])


class Splitting(NamedTuple):
    """A step round its kick: s = ``before`` x, and then x₊ = ``after`` s + ``kicked`` · kick."""

    before: Matrix
    after: Matrix
    kicked: Matrix
    means: Array
    """E s as [step, state], for the states that the noise reads."""


class Dynamics:
    """A model with white noise and a regular E, its input and its start x0 + ``spread`` · ξ."""

    samples: int | None = None
    """The number of steps, where the model fixes it."""

    def __init__(
        self,
        model: Model,
        control: ControlInput,
        noise: Noise,
        spread: Array | None = None,
        stationary: bool = False,
    ) -> None:
        self.model, self.control, self.noise = model, control, noise
        self.spread = np.zeros((model.states, 0)) if spread is None else spread
        self.stationary = stationary
        """Whether that is the stationary spread."""
        self.drift = Drift(model)
        self.readout = Readout(
            model.C,
            np.zeros((model.outputs, model.inputs)) if model.D is None else model.D,
            np.zeros((model.outputs, noise.L.shape[1])) if model.D2 is None else model.D2 @ noise.L,
        )
        self.sources = model.B1 @ control.mixing
        pieces = 1 << control.resolve(1) if model.inputs else 0
        varies = np.ptp(control.sources(self.times(2 * pieces)), axis=0).any()
        self.input_steps = pieces if varies else 0
        """The number of pieces on which cubics follow the input."""
        self._exponential: MatrixExponential | None = None

    def exponential(self, steps: int) -> MatrixExponential:
        """That of a step, with the shorter intervals that the input's pieces need."""
        t_end, halvings = self.control.t_end, max(2 * steps, self.input_steps).bit_length() - 1
        if self._exponential is None or len(self._exponential.changes) <= halvings:
            depth = max(self.drift.halvings(t_end), halvings + 4)
            self._exponential = MatrixExponential(self.drift, t_end, depth)
        step = copy(self._exponential)
        step.changes = step.changes[: len(step.changes) + 1 - steps.bit_length()]
        return step

    def changes(self, steps: int) -> list[Matrix]:
        """P^(2^l) − I for the transition matrix P of a step, while 2^l ≤ ``steps``."""
        shorter = len(self.exponential(steps).changes)
        return self.exponential(1).changes[shorter - 1 :]

    def whole_steps(self, length: float) -> float:
        """The shortest horizon that the model can have, and that is at least so long."""
        return length

    def splitting(self, steps: int, read: Array) -> Splitting:
        half = with_identity(self.changes(2 * steps)[0])
        states = islice(self.mean_states(2 * steps), 1, None, 2)
        means = np.array([x[read] for x in states])
        return Splitting(half, half, half, means)

    def times(self, steps: int) -> Array:
        return np.linspace(0, self.control.t_end, steps + 1)

    def mean(self, readout: Readout, steps: int) -> Array:
        """E y as [time, output]."""
        if self.input_steps >= _MEAN_STEPS and steps < _MEAN_STEPS:
            return self.mean(readout, _MEAN_STEPS)[:: _MEAN_STEPS // steps]
        observer = Observer(readout.C, self.changes(steps), steps + 1)
        mean = np.zeros((steps + 1, len(readout.C)))
        if readout.D.any():
            mean += self.control(self.times(steps)) @ readout.D.T
        if self.model.x0 is not None:
            mean += observer.response(self.model.x0[:, None])[..., 0]
        if self.sources.any():
            Z, values = self._forcing(steps)
            if values.any():
                convolution = CausalConvolution([observer.response(Z)[:-1]])
                mean[1:] += convolution.apply(0, convolution.transform(values[..., None]))[..., 0]
        return finite(mean)

    def mean_states(self, steps: int) -> Iterator[Array]:
        """E x at the start of each step."""
        Z, values = self._forcing(steps)
        change = self.changes(steps)[0]
        x = np.zeros(self.model.states) if self.model.x0 is None else self.model.x0
        for row in values:
            checkpoint()
            yield x
            x = x + change @ x + Z @ row

    def _forcing(self, steps: int) -> tuple[Array, Array]:
        """Z and w, such that the input adds Z w[k] to the state in step k."""
        if not self.sources.any():
            return np.zeros((self.model.states, 0)), np.zeros((steps, 0))
        exponential, pieces = self.exponential(steps), max(self.input_steps // steps, 1)
        level = len(exponential.changes) - pieces.bit_length()
        Z = exponential.integrate(self.sources, [legendre.TWO_SCALE] * level)
        for longer in range(level, len(exponential.changes) - 1):
            Z = exponential.double(Z, longer)
        piece = self.control.t_end / (steps * pieces)
        ends = self.times(steps)[1:, None] - piece * np.arange(pieces)
        cubics = self.control.coefficients(ends.ravel(), piece)
        cubics = cubics.reshape(steps, pieces, -1, legendre.TERMS).transpose(0, 2, 1, 3)
        return Z.reshape(len(Z), -1), cubics.reshape(steps, -1)


class Recursion(Dynamics):
    """The same in discrete time, where the grid is that of the samples."""

    def __init__(self, model: Model, control: ControlInput, *others: Any) -> None:
        super().__init__(model, control, *others)
        self._step = time_base(model).step
        self.samples, self.input_steps = round(control.t_end / self._step), 0

    def changes(self, steps: int) -> list[Matrix]:
        changes = [self.drift.A - self.drift.from_comb(self.drift.comb)]
        while 2 ** len(changes) <= steps:
            checkpoint()
            changes.append(2 * changes[-1] + changes[-1] @ changes[-1])
        return changes

    def whole_steps(self, length: float) -> float:
        return max(int(np.ceil(length / self._step)), 1) * self._step

    def splitting(self, steps: int, read: Array) -> Splitting:
        P, same = with_identity(self.changes(steps)[0]), sp.eye_array(self.model.states).tocsr()
        return Splitting(same, P, same, np.array([x[read] for x in self.mean_states(steps)]))

    def _forcing(self, steps: int) -> tuple[Array, Array]:
        return self.drift.per_mass(self.sources), self.control.sources(self.times(steps)[:-1])


def dynamics_of(
    model: Model,
    control: ControlInput,
    noise: Noise,
    spread: Array | None = None,
    stationary: bool = False,
) -> Dynamics:
    kind = Dynamics if model.sample_time is None else Recursion
    return kind(model, control, noise, spread, stationary)


class Observer:
    """C P^k X for k < ``count``: a block of lags from the left, and long strides from the right."""

    def __init__(self, C: Array, changes: list[Matrix], count: int) -> None:
        self._C, self._changes, self._count = C, changes, count
        room = max(_OBSERVER_VALUES // C.size, 1).bit_length() - 1
        self._level = min(len(changes) - 1, (len(changes) + 3) // 2, room)
        self._block = C
        for change in changes[: self._level]:
            checkpoint()
            self._block = np.vstack([self._block, self._block + self._block @ change])

    def response(self, X: Array) -> Array:
        """[lag, output, column]"""
        strides, largest = -(-self._count // 2**self._level), np.zeros(len(X))
        result = np.zeros((strides, len(self._block), X.shape[1]))
        together = max(_PRODUCT_COLUMNS // X.shape[1], 1)
        for first in range(0, strides, together):
            states = []
            for _ in range(min(together, strides - first)):
                checkpoint()
                states.append(X)
                X = X + self._changes[self._level] @ X
            joined = np.hstack(states)
            products = (self._block @ joined).reshape(len(self._block), len(states), -1)
            result[first : first + together] = products.transpose(1, 0, 2)
            largest = np.maximum(largest, np.abs(joined).max(axis=1))
            if np.all(np.abs(X).max(axis=1) <= _DECAYED * largest):
                break
        return finite(result.reshape(-1, len(self._C), X.shape[1])[: self._count])

    def row(self, output: int, lag: int) -> Array:
        """That row of C P^lag."""
        strides, within = divmod(lag, 2**self._level)
        row: Array = self._block[within * len(self._C) + output]
        for bit, change in enumerate(self._changes[self._level :]):
            if strides >> bit & 1:
                row = row + row @ change
        return row


def with_identity(change: Matrix) -> Matrix:
    n = change.shape[0]
    return change + (sp.eye_array(n, format="csr") if sp.issparse(change) else np.eye(n))
