"""Gramians over [0, T]: the integral of the X(t) of Lemma 2.1, for two systems side by side.

The squared error is a difference of three of them. Each scheme here is linear in the joint second
moment, so on one grid its own error is relative to that difference, and not to the three terms.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import expm, lu_factor, lu_solve

from engine.equations.solvers.backends.schur import SchurBackend
from engine.equations.solvers.generalised import solve_sylvester
from engine.equations.solvers.noise_terms import NoiseTerms, diagonals_of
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

    @once
    def triangular(self) -> tuple[Array, Array, Array]:
        """T and U of the Schur form, and the noise terms in its coordinates.

        Where A and all of those are diagonal, they are given as [channel, state].
        """
        A, N = self.system.A, self.system.N
        if len(A) > 1 and (diagonals := diagonals_of([A, *N])) is not None:
            return A, np.eye(len(A)), diagonals[1:]
        T, U = self.system.schur
        return T, U, U.T @ N @ U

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
    total = sum(part for part, _ in _crank_nicolson_steps(one, other, F, steps))
    return np.asarray(one.triangular()[1] @ total @ other.triangular()[1].T)


def squared_differences(
    one: ReducedSystem, other: ReducedSystem, horizon: float, step: float | None, steps: int
) -> Array:
    """E‖y − ŷ‖² at equal steps from 0 to T, from the initial states in the columns of G.

    ``step`` is a discrete model's. With noise terms, ``steps`` and more are extrapolated.
    """
    if len(one.N) and not step:
        full, rom = Propagator(one, horizon), Propagator(other, horizon)
        coarse, fine = (
            _output_moments(full, full, n) + _output_moments(rom, rom, n)
            - 2 * _output_moments(full, rom, n)
            for n in (2 * steps, 4 * steps)
        )  # fmt: skip
        return np.asarray((4 * fine[::2] - coarse) / 3)
    joint = one.parallel(ReducedSystem(other.A, other.G, -other.C, other.N))
    A = joint.A if step else expm(joint.A * horizon / steps)
    X, squares = joint.G @ joint.G.T if len(one.N) else joint.G, []
    for _ in range(1 + (int(horizon / step + 1e-9) if step else steps)):
        checkpoint()
        seen = joint.C @ X
        squares.append(np.vdot(seen, joint.C if len(one.N) else seen))
        X = A @ X @ A.T + np.sum(joint.N @ X @ joint.N.mT, axis=0) if len(one.N) else A @ X
    return np.array(squares)


def _output_moments(one: Propagator, other: Propagator, steps: int) -> Array:
    """tr(C X(t) Ĉᵀ) for X(0) = G Ĝᵀ, on the same steps, at t = 0 and after each."""
    left, right = (each.system.C @ each.triangular()[1] for each in (one, other))
    F = one.system.G @ other.system.G.T
    values = [np.vdot(left @ X, right) for _, X in _crank_nicolson_steps(one, other, F, steps)]
    del values[: 2 * _DAMPED_STEPS : 2]  # those are half steps
    return np.array([np.vdot(one.system.C @ F, other.system.C), *values])


def _crank_nicolson_steps(
    one: Propagator, other: Propagator, F: Array, steps: int
) -> Iterator[tuple[Array, Array]]:
    """Each step's part of the integral, and X after it, in the Schur coordinates."""
    (S, U, N), (T, V, M), h = one.triangular(), other.triangular(), one.horizon / steps
    solve = _sylvester_solver(S - np.eye(len(S)) / h, T - np.eye(len(T)) / h, N, M)
    X = U.T @ F @ V
    for step in range(steps + _DAMPED_STEPS):
        checkpoint()
        middle = solve(2 / h * X)
        damped = step < 2 * _DAMPED_STEPS
        X = middle if damped else 2 * middle - X
        yield (h / 2 if damped else h) * middle, X


def _sylvester_solver(S: Array, T: Array, N: Array, M: Array) -> Callable[[Array], Array]:
    """F ↦ X with S X + X Tᵀ + Σ N_k X M_kᵀ + F = 0, for the parts of ``triangular``."""
    if N.ndim == M.ndim == 2:
        rates = -(S.diagonal()[:, None] + T.diagonal() + N.T @ M)
        return lambda F: F / rates
    if M.ndim == 2:
        transposed = _sylvester_solver(T, S, M, N)
        return lambda F: transposed(F.T).T
    if N.ndim == 2:  # each row of X has an equation of its own
        rows = S.diagonal()[:, None, None] * np.eye(len(T)) + T + np.tensordot(N, M, (0, 0))
        inverses = np.linalg.inv(-rows)
        return lambda F: np.vecdot(inverses, F[:, None])
    if len(S) * len(T) > _MOST_DIRECT:
        return partial(solve_sylvester, SchurBackend(S), NoiseTerms(list(N), len(S)), T, M)
    checkpoint()
    size = len(S) * len(T)
    operator = np.tensordot(N, M, (0, 0)).transpose(0, 2, 1, 3).reshape(size, size)
    operator += np.kron(S, np.eye(len(T))) + np.kron(np.eye(len(S)), T)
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
