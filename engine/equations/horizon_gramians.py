"""Gramians over [0, T]: the integral of the X(t) of Lemma 2.1, for two systems side by side.

The squared error is a difference of three of them. Each scheme here is linear in the joint second
moment, so on one grid its own error is relative to that difference, and not to the three terms.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from engine.equations.solvers.backends.schur import SchurBackend
from engine.equations.solvers.generalised import solve_sylvester
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.model.cache import once
from engine.monitor import checkpoint

_SHORT = 0.25  # ‖A‖ h, for which a Taylor series of _TERMS terms reaches round-off
_TERMS = 14
_MOST_DIRECT = 900  # unknowns, up to which one LU is quicker than GMRES in every step
_FIXED_STEPS = 96
_DAMPED_STEPS = 2  # Rannacher's start: backward Euler removes what Crank–Nicolson cannot damp


class Propagator:
    """A system, with what the Gramians over [0, ``horizon``] need of it more than once."""

    def __init__(self, system: ReducedSystem, horizon: float) -> None:
        self.system, self.horizon = system, horizon
        self._growths: dict[int, list[Array]] = {}

    @once
    def halvings(self) -> int:
        """How often the horizon must be halved for the Taylor series."""
        size = max(np.linalg.norm(self.system.A, order) for order in (1, np.inf))
        return int(np.ceil(np.log2(max(size * self.horizon / _SHORT, 1))))

    def growths(self, halvings: int) -> list[Array]:
        """exp(A t) − I for t = h, 2h, 4h, …; without the I, slow poles keep their digits."""
        if halvings not in self._growths:
            step = self.system.A * (self.horizon / 2**halvings)
            F = step / _TERMS
            for k in range(_TERMS - 1, 0, -1):
                F = (step + step @ F) / k
            chain = [F]
            while len(chain) < halvings:
                checkpoint()
                chain.append(2 * chain[-1] + chain[-1] @ chain[-1])
            self._growths = {halvings: chain[:halvings]}
        return self._growths[halvings]


def cross_gramian(
    one: ReducedSystem, other: ReducedSystem, horizon: float, step: float | None
) -> Array:
    """That of the sources of two systems, on a fixed grid. ``step`` is a discrete model's."""
    pair, F = (Propagator(one, horizon), Propagator(other, horizon)), one.G @ other.G.T
    if step:
        return by_recursion(*pair, F, int(horizon / step + 1e-9))
    if len(one.N):
        return by_crank_nicolson(*pair, F, _FIXED_STEPS)
    return by_doubling(*pair, F, max(each.halvings() for each in pair))


def by_doubling(one: Propagator, other: Propagator, F: Array, halvings: int) -> Array:
    """Without noise terms, from X(0) = F: the second half of an interval is the first, moved on."""
    h = one.horizon / 2**halvings
    X = term = h * F
    for k in range(2, _TERMS + 3):
        term = h / k * (one.system.A @ term + term @ other.system.A.T)
        X = X + term
    for left, right in zip(one.growths(halvings), other.growths(halvings), strict=True):
        checkpoint()
        moved = X + left @ X
        X = X + moved + moved @ right.T
    return np.asarray(X)


def by_crank_nicolson(one: Propagator, other: Propagator, F: Array, steps: int) -> Array:
    """With noise terms. A step is one generalised Sylvester equation, shifted by 1 / h a side.

    The variance of a mode decays without oscillating, so the steps need not resolve its period.
    """
    (S, U), (T, V), h = one.system.schur, other.system.schur, one.horizon / steps
    S, T = (X - np.eye(len(X)) / h for X in (S, T))
    solve = _sylvester_solver(S, T, U.T @ one.system.N @ U, V.T @ other.system.N @ V)
    X, total = U.T @ F @ V, np.zeros(F.shape)
    for step in range(steps + _DAMPED_STEPS):
        middle = solve(2 / h * X)
        damped = step < 2 * _DAMPED_STEPS
        total += (h / 2 if damped else h) * middle
        X = middle if damped else 2 * middle - X
    return np.asarray(U @ total @ V.T)


def _sylvester_solver(S: Array, T: Array, N: Array, M: Array) -> Callable[[Array], Array]:
    """F ↦ X with S X + X Tᵀ + Σ N_k X M_kᵀ + F = 0, for Schur forms S and T."""
    if len(S) * len(T) > _MOST_DIRECT:
        return partial(solve_sylvester, SchurBackend(S), NoiseTerms(list(N), len(S)), T, M)
    checkpoint()
    operator = np.kron(S, np.eye(len(T))) + np.kron(np.eye(len(S)), T) + sum(map(np.kron, N, M))
    factors = lu_factor(-operator, check_finite=False)
    return lambda F: lu_solve(factors, F.ravel(), check_finite=False).reshape(F.shape)


def by_recursion(one: Propagator, other: Propagator, F: Array, steps: int) -> Array:
    """In discrete time: the sum of the first ``steps`` second moments."""
    A, B = one.system.A, other.system.A
    total = np.zeros(F.shape)
    if len(one.system.N):
        for _ in range(steps):
            checkpoint()
            total = F + A @ total @ B.T + np.sum(one.system.N @ total @ other.system.N.mT, axis=0)
        return total
    while True:
        checkpoint()
        steps, odd = divmod(steps, 2)
        total = F + A @ total @ B.T if odd else total
        if not steps:
            return total
        F, A, B = F + A @ F @ B.T, A @ A, B @ B
