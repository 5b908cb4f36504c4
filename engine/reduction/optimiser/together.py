"""Several descents in step, whose trial models are evaluated as one batch.

An evaluation at a small order is some sixty calls of NumPy, each of which costs more than its
arithmetic. Without noise terms, all four equations are entrywise divisions in the eigenvectors of
the two systems, and so each of those calls can serve a whole stack of models.
"""

from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from engine.equations.systems.full import StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array, dense
from engine.monitor import checkpoint
from engine.reduction.optimiser.iterate import Balancing, Iterate, evaluate

T = TypeVar("T")

_MOST_STATES = 400
_ROUND_OFF = 1e-13  # a generous bound for the solves, before the eigenvectors' condition counts


class Trial(NamedTuple):
    """A model to evaluate. It is of no use unless its poles decay faster than ``least_decay``."""

    rom: ReducedSystem
    near: Iterate | None = None
    least_decay: float = 0.0


Work: TypeAlias = Generator[Trial, Iterate | None, T]
"""Yields the models that it needs evaluated, and is sent what ``evaluate`` gives for each."""


class Evaluator:
    """Serves work on ``system``, with the ``precision`` that ``evaluate`` takes."""

    def __init__(self, system: StandardSystem, precision: float = 1e-7) -> None:
        self.system, self._precision = system, precision

    def finish(self, works: Sequence[Work[T]]) -> list[T]:
        """Run all ``works`` to their ends, and return their results."""
        results: dict[int, T] = {}
        answers: dict[int, Iterate | None] = dict.fromkeys(range(len(works)))
        while answers:
            trials = {}
            for i, answer in answers.items():
                try:
                    trials[i] = works[i].send(answer)
                except StopIteration as end:
                    results[i] = end.value
            answers = dict(zip(trials, self.evaluated(list(trials.values())), strict=True))
        return [results[i] for i in range(len(works))]

    def evaluated(self, trials: list[Trial]) -> list[Iterate | None]:
        return [
            evaluate(self.system, rom, near, self._precision) if rom.slowest_decay > least else None
            for rom, near, least in trials
        ]


class BatchEvaluator(Evaluator):
    """A model for which eigenvectors would be too inexact is still evaluated by itself."""

    def __init__(self, system: StandardSystem, precision: float) -> None:
        """Raises ``LinAlgError`` if the system has no basis of eigenvectors."""
        super().__init__(system, precision)
        self._dense = replace(system, A=dense(system.A)).with_gramians_of(system)
        self._poles, self._X = np.linalg.eig(self._dense.A)
        self._Y = np.linalg.inv(self._X)
        self._G, self._C = self._Y @ system.G, system.C @ self._X
        self._condition = np.linalg.norm(self._Y, axis=1).max()

    def evaluated(self, trials: list[Trial]) -> list[Iterate | None]:
        checkpoint()
        found: dict[int, Iterate] = {}
        for order in {trial.rom.order for trial in trials}:
            alike = {i: trial for i, trial in enumerate(trials) if trial.rom.order == order}
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                found |= self._stacked(alike)
        alone = super().evaluated
        return [found.get(i) or alone([trial])[0] for i, trial in enumerate(trials)]

    def _stacked(self, trials: dict[int, Trial]) -> dict[int, Iterate]:
        """Those that are stable, minimal and well enough conditioned."""
        A = np.array([trial.rom.A for trial in trials.values()])
        poles, X = np.linalg.eig(A)
        decays = -poles.real.max(axis=1)
        for trial, own, decay in zip(trials.values(), poles.astype(complex), decays, strict=True):
            vars(trial.rom).update(poles=own, slowest_decay=float(decay))
        stable = decays > [trial.least_decay for trial in trials.values()]
        if not stable.all():
            trials = {i: trials[i] for i, kept in zip(trials, stable, strict=True) if kept}
            A, poles, X = A[stable], poles[stable], X[stable]
        if not trials:
            return {}
        roms = [trial.rom for trial in trials.values()]
        G, C = np.array([rom.G for rom in roms]), np.array([rom.C for rom in roms])
        Y = np.linalg.inv(X)
        g, c = Y @ G, C @ X
        own, mixed = (-1 / (p[..., None] + poles[:, None]) for p in (poles, self._poles))
        P, Q = _real(X, g @ g.mT * own, X.mT), _real(Y.mT, c.mT @ c * own, Y)
        P2 = _real(self._X, self._G @ g.mT * mixed, X.mT)
        Q2 = _real(self._Y.T, self._C.T @ c * mixed, Y)
        balancing = Balancing.of_stack((P + P.mT) / 2, (Q + Q.mT) / 2)
        stack = ReducedSystem(A, G, C, np.empty((0, *A.shape)))
        iterates = Iterate(self._dense, stack, balancing, P2, Q2).unstacked(roms)
        condition = np.sqrt(np.vecdot(Y, Y).real.max(axis=1))
        round_off = _ROUND_OFF * condition * np.maximum(condition, self._condition)
        exact = round_off * balancing.values[:, 0] < self._precision * balancing.values[:, -1]
        return {i: one for i, one, good in zip(trials, iterates, exact, strict=True) if good}


def evaluator_for(system: StandardSystem, precision: float) -> Evaluator:
    """The quicker of the two for many evaluations."""
    if not system.noise.count and system.states <= _MOST_STATES:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            return BatchEvaluator(system, precision)
    return Evaluator(system, precision)


def _real(left: Array, core: Array, right: Array) -> Array:
    """A product that is real but for round-off."""
    return np.ascontiguousarray((left @ (core @ right)).real)
