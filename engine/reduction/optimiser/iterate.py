"""One reduced model, seen from the full one: its error, optimality residuals and IRKA step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgesdd, dpotrf

from engine.equations.solvers.generalised import EXACT
from engine.equations.systems.distance import uncorrelated_energy
from engine.equations.systems.full import StandardSystem, System
from engine.equations.systems.reduced import ReducedSystem
from engine.errors import NoResultError
from engine.linalg.arrays import Array
from engine.model.cache import once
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

    @classmethod
    def of_stack(cls, P: Array, Q: Array) -> "Balancing":
        """Raises ``LinAlgError`` unless all these Gramians are positive definite."""
        Zp, Zq = np.linalg.cholesky([P, Q])
        left, values, right = np.linalg.svd(Zq.mT @ Zp)
        root = np.sqrt(values)[:, None]
        return cls(P, Q, values, Zp @ (right.mT / root), Zq @ (left / root))

    @cached_property
    def skew(self) -> float:
        """1 for coordinates that are balanced but for a rotation, and larger otherwise."""
        return float(np.sqrt(np.vdot(self.R, self.R) * np.vdot(self.L, self.L))) / len(self.R)


class Iterate:
    """With V = P₂ P̂⁻¹ and W = Q₂ᵀ Q̂⁻¹, the optimality conditions of Theorem 2.4 read

        (a) C V = Ĉ,   (b) Wᵀ E V = I,   (c) Wᵀ N'_k V = N̂'_k,   (d) Wᵀ G = Ĝ.

    ``misfit`` holds their left sides minus their right sides, with (b) in the place of A. Without
    noise terms, all arguments but ``system`` may be stacks, which ``unstacked`` takes apart.
    """

    def __init__(
        self, system: System, rom: ReducedSystem, balancing: Balancing, P2: Array, Q2: Array
    ) -> None:
        self.system, self.rom, self.balancing = system, rom, balancing
        R, L, values = balancing.R, balancing.L, balancing.values[..., None, :]
        self.V, self.W = V, W = (P2 @ L / values) @ L.mT, (Q2 @ R / values) @ R.mT
        self._NV = system.noise.times(V)
        mass = W.mT @ (V if system.E is None else system.E @ V) - np.eye(rom.order)
        self.misfit = ReducedSystem(
            mass, W.mT @ system.G - rom.G, system.C @ V - rom.C, W.mT @ self._NV - rom.N
        )
        self.optimality = _Residuals(rom, self.misfit, balancing)

    def unstacked(self, roms: Sequence[ReducedSystem]) -> Iterator["Iterate"]:
        """The iterate of each of the ``roms`` that were stacked."""
        whole, misfit, energies = self.balancing, self.misfit, self._energy().tolist()
        for i, rom in enumerate(roms):
            one = object.__new__(Iterate)
            one.system, one.rom, one.V, one.W = self.system, rom, self.V[i], self.W[i]
            one.balancing = Balancing(
                whole.P[i], whole.Q[i], whole.values[i], whole.R[i], whole.L[i]
            )
            one.misfit = ReducedSystem(misfit.A[i], misfit.G[i], misfit.C[i], rom.N)
            one.optimality = _Residuals(rom, one.misfit, one.balancing)
            one.energy, one.gradient, one.direction = (
                energies[i],
                self.gradient[i],
                self.direction[i],
            )
            yield one

    @cached_property
    def energy(self) -> float:
        """The squared error."""
        return float(self._energy())

    def _energy(self) -> Array:
        assert isinstance(self.system, StandardSystem)
        P = self.balancing.P
        return np.maximum(uncorrelated_energy(self.system, self.rom, P, self.V, self._NV), 0)

    @property
    def error(self) -> float:
        return math.sqrt(self.energy)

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
        A = self.W.mT @ (self.system.A @ self.V) - rom.A - M @ rom.A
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


@dataclass(eq=False)
class _Residuals:
    """Each misfit over its right side, in the spectral norm and in balanced coordinates.

    They are put off, since most iterates of a race are never shown. Nothing here has full size.
    """

    rom: ReducedSystem
    misfit: ReducedSystem
    balancing: Balancing

    @once
    def __call__(self) -> tuple[float, ...]:
        R, L = self.balancing.R, self.balancing.L
        misfit, rom = self.misfit.projected(R, L), self.rom.projected(R, L)
        sizes, misses = np.linalg.svdvals([rom.N, misfit.N])[..., 0] if len(rom.N) else ([], [])
        # A channel that the reduced model hardly feels is measured against the others, or A.
        least = 1e-6 * max([*sizes, float(np.sqrt(self.rom.slowest_decay))])
        noise = [float(miss / max(size, least)) for miss, size in zip(misses, sizes, strict=True)]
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
