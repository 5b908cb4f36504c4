"""The few poles of a sparse model that do not decay: a search for them, and their subspaces.

Rates are points of the s-plane. In discrete time they stand for z = (1 + s) / (1 − s), which takes
the imaginary axis to the unit circle.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
import scipy.linalg as la

from engine.equations.solvers.stability import horizon_remedy
from engine.equations.time_base import time_base
from engine.errors import NoResultError
from engine.linalg.arrays import Array
from engine.linalg.krylov import ritz_values
from engine.linalg.resolvent import Resolvent
from engine.model.system import Model, mass
from engine.monitor import checkpoint, report
from engine.preparation.comparison import growth, rates
from engine.preparation.splitting.large.finite import FiniteSubspace

_LEAST_DECAY = 1e-13  # of the fastest rate: a slower decay is lost in the round-off of a solve
_MOST_POLES = 100  # beyond which no reduced model would be small
_MOST_CLUSTERS = 30  # each costs several factorisations
_REVERSED = 0.8  # the share of growing poles that points to a wrong sign
_MOVES = 5  # of a shift towards a pole
_CLOSE, _CLOSEST = 1e-7, 2e-13  # of the fastest rate: how far a shift stays from a pole
_NEARER = 100.0  # the step from one such distance to the next
_SCATTER = 1e-6  # of the fastest rate: how far round-off can move a double pole
_APART = 30.0  # the least ratio of a cluster's distance from other poles to its own radius
_BLOCK = 8  # vectors that look for poles at a time
_GUESSES = 3  # that are followed up for each decade
_INVARIANT = 1e-4  # the largest step at which a subspace may stall, as round-off lets it


class Deflation:
    """Bases ``V`` and ``W``, with Wᵀ E V = I, for the poles found so far that do not decay."""

    def __init__(self, model: Model, finite: FiniteSubspace | None = None) -> None:
        self.model, self.finite, self.E = model, finite, mass(model)
        self.time = time_base(model)
        self.V = self.W = np.zeros((model.states, 0))
        self._random, self._clusters = np.random.default_rng(0), 0
        self.size = (finite.fastest_rate() if finite else rates(model)[1]) + self.time.rest_points[
            0
        ] or 1.0
        """Roughly the largest modulus of a pole."""
        self.least_decay = _LEAST_DECAY * self.size

    def search(self) -> None:
        """Look where the model is at rest, and then in each decade, by Arnoldi's method."""
        report("Searching for poles that do not decay")
        for still in self.time.rest_points:
            while self.follow([still]):
                if self._clusters == 1 and still == 0 and self._is_reversed():
                    raise _reversed_error()
        for rate in self.decades():
            shift, found = float(self.time.point(rate)), True
            operator = partial(self._inverse, Resolvent(self.model.A, self.E, shift))
            while found:
                values = ritz_values(operator, self.decaying(self._start(1)))
                poles = shift - 1 / values[np.abs(values) > 0]
                poles = poles[self.is_non_decaying(poles) & (poles.imag >= 0)]
                # The largest under the Cayley transform are the first to converge.
                strength = np.abs(poles - self.time.point(-rate)) / np.abs(poles - shift).clip(
                    self.least_decay
                )
                found = self.follow(poles[np.argsort(-strength)][:_GUESSES])

    def follow(self, guesses: Iterable[complex]) -> bool:
        """Deflate the poles near these ``guesses`` that do not decay; say if there were any."""
        before = self.V.shape[1]
        for guess in guesses:
            if cluster := self._cluster(complex(guess)):
                self._deflate(*cluster)
            if self.V.shape[1] > _MOST_POLES or self._clusters > _MOST_CLUSTERS:
                raise _too_many_error(self.model, self.V.shape[1] - 1)
        return bool(self.V.shape[1] > before)

    def decades(self) -> Array:
        """A rate in each decade that has decaying poles."""
        if self.time.step:
            slow, fast = min(self._distance(1.0) / 2, 0.3), max(2 / self._distance(-1.0), 3.1)
        else:
            slow, fast = min(self._distance(0.0), self.size), self.size
        rates = np.geomspace(slow, fast, 2 + int(np.log10(fast / slow)))
        return np.asarray(np.where(np.abs(rates - 1) < 0.05, 0.9, rates))  # z = ∞ is no shift

    def is_non_decaying(self, poles: Array) -> Array:
        """Far beyond the poles, an estimate can only stem from a constraint."""
        near = np.abs(poles) < 10 * self.size
        return np.asarray(near & (self.time.decay_rates(poles) <= self.least_decay))

    def decaying(self, X: Array, transposed: bool = False) -> Array:
        """States, or states of the adjoint system, without their part on the deflated poles."""
        V, W, E = (self.W, self.V, self.E.T) if transposed else (self.V, self.W, self.E)
        return np.asarray(X - V @ (W.T @ (E @ X))) if V.size else X

    def decaying_sources(self, F: Array, transposed: bool = False) -> Array:
        """Sources, or columns of Cᵀ, whose response is strictly proper and decays."""
        V, W, E = (self.W, self.V, self.E.T) if transposed else (self.V, self.W, self.E)
        F = self.finite.proper(F, transposed) if self.finite else F
        return np.asarray(F - E @ (V @ (W.T @ F)))

    def _start(self, columns: int) -> Array:
        return self._random.standard_normal((self.model.states, columns))

    def _inverse(self, resolvent: Resolvent, X: Array, transposed: bool = False) -> Array:
        checkpoint()
        E = self.E.T if transposed else self.E
        return self.decaying(resolvent.solve(E @ X, transposed), transposed)

    def _distance(self, still: float) -> float:
        """Roughly that of the nearest pole that is not deflated."""
        inverse = partial(self._inverse, self._resolvent_near(still, _CLOSEST))
        return 1 / max(growth(inverse, self.decaying(self._start(1))), 0.1 / self.size)

    def _resolvent_near(self, pole: complex, share: float) -> Resolvent:
        try:
            return Resolvent(self.model.A, self.E, pole + share * self.size)
        except RuntimeError:  # singular to working precision
            return self._resolvent_near(pole, _NEARER * share)

    def _is_reversed(self) -> bool:
        """Whether nearly all the slow poles grow."""
        inverse = partial(self._inverse, self._resolvent_near(0.0, _CLOSEST))
        values = ritz_values(inverse, self.decaying(self._start(1)))
        return bool(np.mean(values.real < -0.01 * np.abs(values)) >= _REVERSED)

    def _cluster(self, guess: complex) -> tuple[complex, int] | None:
        """A shift that is nearest by far to a cluster of non-decaying poles, and their number."""
        width, share, moves = _BLOCK, _CLOSE, 0
        while moves < _MOVES:
            poles = self._poles_near(self._resolvent_near(guess, share), guess, width)
            # A shift on top of a pole drowns the others, and a distant one cannot tell them apart.
            if np.abs(poles - guess).max(initial=0) < 10 * share * self.size and share > _CLOSEST:
                share /= _NEARER
                continue
            persistent = poles[: width - 2][self.is_non_decaying(poles[: width - 2])]
            if not len(persistent):
                return None
            centre, count, radius, gap = self._group(poles, complex(persistent[0]))
            if count > width - 2:
                if (width := 2 * width) > 2 * _MOST_POLES:
                    raise _too_many_error(self.model, _MOST_POLES)
            elif abs(centre - guess) <= max(0.03 * gap, radius):
                centre = centre.real if abs(centre.imag) <= radius else centre
                return centre + max(0.01 * min(gap, self.size), radius), count
            else:
                guess, moves = centre, moves + 1
        return None

    def _group(self, poles: Array, pole: complex) -> tuple[complex, int, float, float]:
        """The centre, number and radius of the poles that are one with ``pole``, and the gap.

        Round-off scatters a multiple pole about its place, to both sides of the axis.
        """
        poles = poles[np.argsort(np.abs(poles - pole))]
        distances = np.append(np.abs(poles - pole), np.inf)
        radii = np.maximum(distances[:-1], self.least_decay)
        ratios = distances[1:] / radii
        ends = (radii < _SCATTER * self.size) & (ratios > _APART)
        ends[-1] &= not ends[:-1].any() and self.is_non_decaying(poles).mean() > 0.3
        count = 1 + int(np.flatnonzero(ends).max(initial=0))
        return complex(poles[:count].mean()), count, radii[count - 1], distances[count]

    def _poles_near(self, resolvent: Resolvent, guess: complex, count: int) -> Array:
        """Estimates from a few steps of subspace iteration, the nearest first."""
        X = self._start(count)
        for _ in range(6):
            X = np.linalg.qr(self._inverse(resolvent, self.decaying(X)))[0]
        Y, R = np.linalg.qr(self.E @ X)
        poles = la.eigvals(Y.conj().T @ (self.model.A @ X), R)
        poles = poles[np.isfinite(poles)]
        return np.asarray(poles[np.argsort(np.abs(poles - guess))])

    def _deflate(self, shift: complex, count: int) -> None:
        """Subspace iteration, on both sides, for the ``count`` poles nearest to ``shift``."""
        resolvent, bases = Resolvent(self.model.A, self.E, shift), []
        for transposed in (False, True):
            X, steps = np.linalg.qr(self._start(count))[0], [np.inf] * 3
            while len(steps) < 80 and (steps[-1] > _INVARIANT or steps[-1] < 0.7 * steps[-3]):
                old, X = X, np.linalg.qr(self._inverse(resolvent, X, transposed))[0]
                steps.append(float(np.linalg.norm(X - old @ (old.conj().T @ X))))
            if steps[-1] > _INVARIANT:
                return
            bases.append(np.linalg.qr(np.hstack([X.real, X.imag]))[0] if shift.imag else X)
        V, W = bases
        W = np.linalg.solve(W.T @ (self.E @ V), W.T).T
        if self.is_non_decaying(np.linalg.eigvals(W.T @ (self.model.A @ V))).any():
            self.V, self.W = np.hstack([self.V, V]), np.hstack([self.W, W])
            self._clusters += 1


def slow_units(model: Model) -> tuple[Array, Array]:
    """Scales for the rows and columns that give the states like sizes in slow motions.

    Balancing serves the fastest poles. In a fine mesh it leaves the velocity of a slow mode under
    the round-off in its displacement.
    """
    E, X = mass(model), np.random.default_rng(0).standard_normal((model.states, _BLOCK))
    resolvent = Resolvent(model.A, E, time_base(model).rest_points[0] + _CLOSE * rates(model)[1])
    sizes = np.linalg.norm(resolvent.solve(E @ X), axis=1)
    # States that are merely fast, and so small here, must not be magnified beyond their neighbours.
    sizes = np.maximum(sizes / sizes.max(), _CLOSE)
    return 1 / (abs(E) @ sizes), sizes


def _too_many_error(model: Model, count: int) -> NoResultError:
    return NoResultError(
        f"The model is not stable: more than {count} of its poles do not decay, too many to find "
        "and keep. Add damping, or reduce the model over a finite horizon.",
        remedy=horizon_remedy(model),
    )


def _reversed_error() -> NoResultError:
    return NoResultError(
        "The model is not stable: nearly all of its poles grow, too many to keep. If it was "
        "written as E x' + A x = B u, change the sign of A (--map A=-NAME)."
    )
