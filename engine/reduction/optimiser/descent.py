"""The safeguarded iteration: IRKA steps that keep the model stable and make the error fall.

The paper's step is a preconditioned gradient step. We use it as the initial inverse Hessian of
L-BFGS (De Sterck and Howse's nonlinear preconditioning), which cures its slow convergence.
"""

from collections import deque

import numpy as np

from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.reduction.optimiser.iterate import Iterate, balanced
from engine.reduction.optimiser.together import Evaluator, Trial, Work
from engine.reduction.optimiser.trace import Trace

_MEMORY = 12  # pairs of L-BFGS
_REBALANCE_SKEW = 4.0  # beyond this, coordinates have drifted enough to slow the descent
_UNTRUSTED_SKEW = 1e3  # beyond this, round-off can pose as a lower error
_LEAST_DECAY = 1e-3  # of the slowest full pole: a slower reduced one is stable only on paper
_ARMIJO = 1e-4  # the share of the slope's promise that a step must keep
_WOLFE = 0.8  # a step grows while the slope at its end keeps this share
_LONGEST_STEP = 300
_FLAT = 1e-5  # of the squared error: a change that rough solves may hide


class Descent:
    """One start on its way to a local optimum. ``iterate`` is always stable, and the best yet."""

    def __init__(self, evaluator: Evaluator, iterate: Iterate, trace: Trace) -> None:
        self.system, self.iterate, self.trace = evaluator.system, iterate, trace
        self.stuck = False
        self._evaluator = evaluator
        self._pairs: deque[tuple[Array, Array, Array, float]] = deque(maxlen=_MEMORY)
        self._length = 1.0
        self._least_decay = -_LEAST_DECAY * self.system.poles.real.max()
        self._record()

    @classmethod
    def beginning(
        cls, evaluator: Evaluator, rom: ReducedSystem | None, trace: Trace
    ) -> "Work[Descent | None]":
        """``None`` if the start is missing, unstable or not minimal."""
        start = balanced(rom) if rom else None
        iterate = (yield Trial(start)) if start else None
        return cls(evaluator, iterate, trace) if iterate else None

    @property
    def steps(self) -> int:
        return len(self.trace) - 1

    @property
    def is_sound(self) -> bool:
        return bool(self.iterate.rom.slowest_decay > self._least_decay)

    def advance(self, tolerance: float, steps: int) -> None:
        self._evaluator.finish([self.advancing(tolerance, steps)])

    def advancing(self, tolerance: float, steps: int) -> Work[None]:
        """Go on until the residual is under ``tolerance``, for at most ``steps`` more steps."""
        for _ in range(steps):
            if self.stuck or self.iterate.is_within(tolerance):
                return
            if self.iterate.error < self.system.floor():
                return
            yield from self._step()

    def _step(self) -> Work[None]:
        if self.iterate.balancing.skew > _REBALANCE_SKEW:
            yield from self._rebalance()
        old = self.iterate
        new = (yield from self._search(self._quasi_newton(), 1.0, 3)) if self._pairs else None
        if new is None:
            self._pairs.clear()
            new = yield from self._search(old.direction, min(1.0, 4 * self._length), 14)
        if new is None:
            self.stuck = True
            return
        s, y = new.rom.packed - old.rom.packed, new.gradient - old.gradient
        curvature = float(s @ y)
        if curvature > 0:
            self._pairs.append((s, y, old.direction - new.direction, curvature))
        else:
            self._pairs.clear()
        self.iterate = new
        self._record()

    def _quasi_newton(self) -> Array:
        """The two-loop recursion; differences of directions stand for the preconditioner."""
        q, step = -self.iterate.gradient, self.iterate.direction.copy()
        weights = []
        for s, y, z, curvature in reversed(self._pairs):
            weights.append(s @ q / curvature)
            q -= weights[-1] * y
            step -= weights[-1] * z
        for (s, y, _, curvature), weight in zip(self._pairs, reversed(weights), strict=True):
            step += (weight - y @ step / curvature) * s
        return step

    def _search(self, direction: Array, length: float, trials: int) -> Work[Iterate | None]:
        """Shorten the step until the error falls; lengthen it while the slope stays as steep."""
        old = self.iterate
        slope = float(old.gradient @ direction)
        if not slope < 0:
            return None
        round_off = _FLAT * old.energy + 1e-14 * old.error * self.system.norm()
        for trial in range(trials):
            new = yield from self._try(direction, length)
            if new is not None and new.energy <= old.energy + _ARMIJO * length * slope:
                while (
                    trial == 0
                    and length < _LONGEST_STEP
                    and new.gradient @ direction < _WOLFE * slope
                ):
                    further = yield from self._try(direction, 3 * length)
                    if further is None or further.energy >= new.energy:
                        break
                    new, length = further, 3 * length
                self._length = length
                return new
            # Where round-off hides the change, the slopes at both ends still show its sign.
            flat = new is not None and abs(new.energy - old.energy) <= round_off
            if new is not None and flat and slope + new.gradient @ direction < 0:
                return new
            length *= 0.4
        return None

    def _try(self, direction: Array, length: float) -> Work[Iterate | None]:
        try:
            rom = self.iterate.moved(length * direction, 0 if self._pairs else min(length, 1))
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(rom.packed).all():
            return None
        new = yield Trial(rom, self.iterate, self._least_decay)
        return None if new is None or new.balancing.skew > _UNTRUSTED_SKEW else new

    def _rebalance(self) -> Work[None]:
        R, L = self.iterate.balancing.R, self.iterate.balancing.L
        rom = self.iterate.rom.projected(R, L)
        self.iterate = (yield Trial(rom)) or self.iterate
        self._pairs.clear()

    def _record(self) -> None:
        self.trace.add(self.iterate.error, self.iterate.optimality, self.iterate.rom)
