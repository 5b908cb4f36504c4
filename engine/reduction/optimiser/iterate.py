"""One reduced model, seen from the full one: its error, optimality residuals and IRKA step."""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy.linalg.lapack import dgesdd, dpotrf

from engine.equations.solvers.generalised import EXACT
from engine.equations.systems.distance import uncorrelated_energy
from engine.equations.systems.full import StandardSystem, System
from engine.equations.systems.reduced import ReducedSystem
from engine.errors import NoResultError
from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_LEAST_VALUE = 1e-14  # of the largest Hankel singular value: a state that is not there


@dataclass(frozen=True, eq=False)
class Balancing:
    """The Gramians of a reduced model, and R and L with Lᵀ R = I that make both diag(values)."""

    P: Array
    Q: Array
    values: Array
    R: Array
    L: Array

    @classmethod
    def of(cls, rom: ReducedSystem) -> "Balancing | None":
        """``None`` unless both Gramians are positive definite: ``rom`` is stable and minimal."""
        if not np.isfinite(rom.A).all() or not rom.slowest_decay > 0:
            return None
        try:
            P, Q = rom.controllability(), rom.observability()
        except NoResultError:
            return None
        (Zp, p_failed), (Zq, q_failed) = dpotrf(P, lower=1), dpotrf(Q, lower=1)
        if p_failed or q_failed or not np.isfinite(product := Zq.T @ Zp).all():
            return None
        left, values, right, failed = dgesdd(product)
        if failed or not values[-1] > _LEAST_VALUE * values[0]:
            return None
        root = np.sqrt(values)
        return cls(P, Q, values, Zp @ (right.T / root), Zq @ (left / root))

    @cached_property
    def skew(self) -> float:
        """1 for coordinates that are balanced but for a rotation, and larger otherwise."""
        return float(np.sqrt(np.vdot(self.R, self.R) * np.vdot(self.L, self.L))) / len(self.R)


class Iterate:
    """With V = P₂ P̂⁻¹ and W = Q₂ᵀ Q̂⁻¹, the optimality conditions of Theorem 2.4 read

        (a) C V = Ĉ,   (b) Wᵀ E V = I,   (c) Wᵀ N'_k V = N̂'_k,   (d) Wᵀ G = Ĝ.

    ``misfit`` holds their left sides minus their right sides, with (b) in the place of A.
    """

    def __init__(
        self, system: System, rom: ReducedSystem, balancing: Balancing, P2: Array, Q2: Array
    ) -> None:
        self.system, self.rom, self.balancing = system, rom, balancing
        R, L, values = balancing.R, balancing.L, balancing.values
        self.V, self.W = V, W = (P2 @ L / values) @ L.T, (Q2 @ R / values) @ R.T
        self._NV = system.noise.times(V)
        mass = W.T @ (V if system.E is None else system.E @ V) - np.eye(rom.order)
        self.misfit = ReducedSystem(
            mass, W.T @ system.G - rom.G, system.C @ V - rom.C, W.T @ self._NV - rom.N
        )
        # Put off, since most iterates of a race are never shown; it holds nothing of full size.
        self.optimality = cache(partial(_residuals, rom, self.misfit, balancing))

    @cached_property
    def energy(self) -> float:
        """The squared error."""
        assert isinstance(self.system, StandardSystem)
        return max(
            uncorrelated_energy(self.system, self.rom, self.balancing.P, self.V, self._NV), 0
        )

    @property
    def error(self) -> float:
        return float(np.sqrt(self.energy))

    @property
    def residuals(self) -> tuple[float, ...]:
        return self.optimality()

    @property
    def residual(self) -> float:
        return max(self.residuals)

    def is_within(self, tolerance: float) -> bool:
        """Whether all residuals are. One entry of (b) is a lower bound that mostly tells."""
        R, L = self.balancing.R, self.balancing.L
        return bool(np.abs(L.T @ self.misfit.A @ R).max() < tolerance and self.residual < tolerance)

    @cached_property
    def gradient(self) -> Array:
        """The gradient of the squared error in (Â, Ĝ, Ĉ, N̂), as one vector."""
        P, Q, misfit = self.balancing.P, self.balancing.Q, self.misfit
        half = ReducedSystem(Q @ misfit.A @ P, Q @ misfit.G, misfit.C @ P, Q @ misfit.N @ P)
        return -2 * half.packed

    @cached_property
    def direction(self) -> Array:
        """The paper's step to first order, packed: a preconditioned descent direction."""
        rom, misfit = self.rom, self.misfit
        M = misfit.A
        A = self.W.T @ (self.system.A @ self.V) - rom.A - M @ rom.A
        return ReducedSystem(A, misfit.G - M @ rom.G, misfit.C, misfit.N - M @ rom.N).packed

    def moved(self, step: Array, blend: float) -> ReducedSystem:
        """The model after a packed ``step``, with its mass matrix moved by the share ``blend``.

        For step = a · direction and blend = a this is the mixture of the model with its
        projection (WᵀEV, WᵀAV, WᵀG, CV, WᵀNV), and a = 1 is the paper's iteration.
        """
        rom, r = self.rom, self.rom.order
        g = r * r + rom.G.size
        c = g + rom.C.size
        A, G, N = (
            step[: r * r].reshape(r, r),
            step[r * r : g].reshape(r, -1),
            step[c:].reshape(-1, r, r),
        )
        if blend:
            inverse = np.linalg.inv(np.eye(r) + blend * self.misfit.A)
            A, G, N = inverse @ A, inverse @ G, inverse @ N
        return ReducedSystem(rom.A + A, rom.G + G, rom.C + step[g:c].reshape(-1, r), rom.N + N)


def evaluate(
    system: System, rom: ReducedSystem, near: Iterate | None = None, precision: float = 1e-7
) -> Iterate | None:
    """``None`` if ``rom`` is unstable or not minimal. ``near`` must share its coordinates.

    ``precision`` is what GMRES should reach in the weakest column of V and W.
    """
    checkpoint()
    balancing = Balancing.of(rom)
    if balancing is None:
        return None
    tolerance = max(EXACT, precision * balancing.values[-1] / balancing.values[0])
    P2 = Q2 = None
    if near and system.noise:
        P2, Q2 = near.V @ balancing.P, near.W @ balancing.Q
    try:
        P2 = system.mixed_controllability(rom, tolerance, P2)
        Q2 = system.mixed_observability(rom, tolerance, Q2)
    except NoResultError:
        return None
    return Iterate(system, rom, balancing, P2, Q2)


def balanced(rom: ReducedSystem) -> ReducedSystem | None:
    """``rom`` in balanced coordinates; ``None`` if it is unstable or not minimal."""
    balancing = Balancing.of(rom)
    return rom.projected(balancing.R, balancing.L) if balancing else None


def _residuals(
    rom: ReducedSystem, misfit: ReducedSystem, balancing: Balancing
) -> tuple[float, ...]:
    """Each misfit over its right side, in the spectral norm and in balanced coordinates."""
    decay = rom.slowest_decay
    misfit, rom = (X.projected(balancing.R, balancing.L) for X in (misfit, rom))
    sizes = [_norm(N) for N in rom.N]
    # A channel that the reduced model hardly feels is measured against the others, or A.
    least = 1e-6 * max([*sizes, float(np.sqrt(decay))])
    noise = [_norm(N) / max(size, least) for N, size in zip(misfit.N, sizes, strict=True)]
    return (
        _norm(misfit.C) / _norm(rom.C),
        _norm(misfit.A),
        max(noise, default=0.0),
        _norm(misfit.G) / _norm(rom.G),
    )


def _norm(X: Array) -> float:
    if 1 in X.shape:
        return float(np.sqrt(np.vdot(X, X)))
    return float(dgesdd(X, compute_uv=0)[1][0])
