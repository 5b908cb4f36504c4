"""The methods without safeguards: the paper's iteration, and a model taken as it is."""

from contextlib import nullcontext

import numpy as np

from engine.equations.systems.distance import distance
from engine.equations.systems.full import StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.errors import CancelledError, NoResultError
from engine.linalg.arrays import Array
from engine.monitor import uninterrupted
from engine.reduction.algorithms import algorithm_1
from engine.reduction.optimiser.candidate import Candidate
from engine.reduction.optimiser.iterate import Iterate, balanced, evaluate
from engine.reduction.optimiser.trace import Trace
from engine.reduction.request import Options

_UNKNOWN = (np.inf,) * 4
_PRECISION = 1e-7


def as_it_is(system: StandardSystem, rom: ReducedSystem, trace: Trace) -> Candidate:
    with uninterrupted():
        return _recorded(system, rom, trace)[0]


def random_start(system: StandardSystem, order: int, seed: int) -> ReducedSystem:
    """A stable model with the full one's norm, and poles as fast as those of its truncation."""
    random, like = np.random.default_rng(seed), system.balanced_truncation().at(order)
    rates = np.log(np.abs(like.poles))
    rates = np.exp(random.uniform(rates.min() - 0.5, rates.max() + 0.5, order))
    A = np.diag(-rates)
    for i in range(0, order - 1, 2):
        pole = rates[i] * np.exp(1j * random.uniform(0.55, 0.95) * np.pi)
        A[i : i + 2, i : i + 2] = [[pole.real, pole.imag], [-pole.imag, pole.real]]
    G, C = (random.standard_normal(X.shape) for X in (like.G, like.C))
    rom = ReducedSystem(A, G * np.sqrt(-A.diagonal())[:, None], C, 0 * like.N)
    rom = rom.with_inputs(rom.G * system.norm() / np.sqrt(np.vdot(C @ rom.controllability(), C)))
    return balanced(rom) or rom


def irka(system: StandardSystem, rom: ReducedSystem, trace: Trace, options: Options) -> Candidate:
    """The last iterate of Algorithm 1, which may be unstable; after a cancellation, the best."""
    run = _Run(system, trace, options)
    try:
        algorithm_1(run, rom, run.converged)
    except (NoResultError, np.linalg.LinAlgError):
        pass  # the iteration has broken down, and its last iterate shows that it did not converge
    except CancelledError:
        return min(run.candidates, key=lambda one: one.error)
    return run.candidates[-1]


class _Run:
    """The records of Algorithm 1. Judging an iterate solves its Sylvester equations already."""

    def __init__(self, system: StandardSystem, trace: Trace, options: Options) -> None:
        self._system, self._trace, self._options = system, trace, options
        self.candidates: list[Candidate] = []
        self.projected = system.projected
        self._precision = min(_PRECISION, 1e-3 * options.convergence_tolerance)

    def converged(self, rom: ReducedSystem) -> bool:
        if not np.isfinite(rom.packed).all():
            return True
        with nullcontext() if self.candidates else uninterrupted():
            latest, self._iterate = _recorded(self._system, rom, self._trace, self._precision)
        self.candidates.append(latest)
        return (
            len(self._trace) > self._options.max_iterations
            or latest.error < self._system.floor()
            or max(latest.residuals) < self._options.convergence_tolerance
            or self._trace.has_stalled()
        )

    def sylvester(self, rom: ReducedSystem) -> tuple[Array, Array]:
        if self._iterate is not None:
            return self._iterate.V, self._iterate.W
        return self._system.mixed_controllability(rom), self._system.mixed_observability(rom)


def _recorded(
    system: StandardSystem, rom: ReducedSystem, trace: Trace, precision: float = _PRECISION
) -> tuple[Candidate, Iterate | None]:
    even = balanced(rom)
    iterate = evaluate(system, even, precision=precision) if even else None
    if iterate is not None:
        found = Candidate.of(iterate, trace)
    else:
        found = Candidate(
            rom, distance(system, rom) if rom.is_stable() else np.inf, _UNKNOWN, trace
        )
    trace.add(found.error, lambda: found.residuals, found.rom)
    return found, iterate
