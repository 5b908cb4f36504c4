"""The one problem behind every method: the impulse response C Φ(t) G, and its Gramians."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from engine.equations.solvers.backends import Backend, SylvesterBackend
from engine.equations.solvers.generalised import EXACT, solve_lyapunov, solve_sylvester
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.equations.systems.balancing import BalancedTruncation
from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array, Matrix
from engine.linalg.state_map import StateMap
from engine.model.cache import once
from engine.threads import side_by_side

ROUND_OFF_FLOOR = 1e-7
"""The smallest relative error that the Gramians of a well-conditioned model resolve."""

ILL_CONDITIONED = 1e-6
"""The floor above which round-off can hide a part of an error that lies above it."""

_WORTH_A_THREAD = 300**3
_EPS = float(np.finfo(float).eps)
_MARGIN = 4.0  # floors; the most that was seen hidden, in companion forms, is 2.3
_UNEXCITED = 1e-22  # of the largest variance: what a change of coordinates leaks into a state
_CANCELLED = 1e-14  # of the terms of a squared norm: their round-off
_UNREACHED = 1e-27  # of the squared reach: what the round-off in G alone gives


@dataclass(frozen=True, eq=False)
class System:
    """E dx = A x dt + G dv + Σ N'_k x dM'_k,  y = C x, with a solver for its equations."""

    A: Matrix
    G: Array
    C: Array
    noise: NoiseTerms
    backend: SylvesterBackend
    E: Matrix | None = field(default=None, kw_only=True)

    @property
    def states(self) -> int:
        return len(self.G)

    @cached_property
    def _transposed_backend(self) -> SylvesterBackend:
        return self.backend.transposed()

    def mixed_controllability(
        self, rom: ReducedSystem, tolerance: float = EXACT, guess: Array | None = None
    ) -> Array:
        """P₂ of Theorem 2.2: A P₂ + E P₂ Âᵀ + Σ N'_k P₂ N̂'_kᵀ + G Ĝᵀ = 0."""
        T, U = rom.schur
        F = self.G @ (rom.G.T @ U)
        start = None if guess is None else guess @ U
        N = U.T @ rom.N @ U if self.noise else rom.N
        X = solve_sylvester(self.backend, self.noise, T, N, F, tolerance, start)
        return np.asarray(X @ U.T)

    def mixed_observability(
        self, rom: ReducedSystem, tolerance: float = EXACT, guess: Array | None = None
    ) -> Array:
        """Q₂ᵀ of Theorem 2.4, the same for the transposed systems."""
        T, U = rom.transposed_schur
        F = self.C.T @ (rom.C @ U)
        start = None if guess is None else guess @ U
        N = U.T @ rom.N.mT @ U if self.noise else rom.N
        backend, noise = self._transposed_backend, self.noise.transposed
        return np.asarray(solve_sylvester(backend, noise, T, N, F, tolerance, start) @ U.T)


@dataclass(frozen=True, eq=False)
class StandardSystem(System):
    """A system with E = I that is small or structured enough for n × n Gramians.

    ``perturbation`` is the size of the round-off that finding this form added to A, or to the
    block of each state. The Gramians exist only if the system is stable.
    """

    backend: Backend
    poles: Array
    perturbation: float | Array
    least_floor: float = ROUND_OFF_FLOOR
    map: StateMap = field(default_factory=StateMap)
    """The way back to the states of the matrices that this form was made from."""

    def with_least_floor(self, floor: float) -> "StandardSystem":
        if floor <= self.least_floor:
            return self
        return replace(self, least_floor=floor).with_gramians_of(self)

    def with_floor_of(self, whole: "StandardSystem") -> "StandardSystem":
        """A balanced truncation of a well-conditioned ``whole`` needs no P to know its floor."""
        if whole.relative_floor() <= ILL_CONDITIONED:
            vars(self).update(_relative_floor=whole.relative_floor())
        return self

    def with_gramians_of(self, twin: "StandardSystem") -> "StandardSystem":
        vars(self).update(
            _controllability=twin.controllability(), _observability=twin.observability()
        )
        return self

    def with_inputs(self, G: Array) -> "StandardSystem":
        other = replace(self, G=G)
        vars(other).update(_observability=self.observability())
        return other

    def part(self, columns: slice) -> "StandardSystem":
        """The system with some columns of G. It keeps its Gramians for the next call."""
        start, stop, _ = columns.indices(self.G.shape[1])
        if stop - start == self.G.shape[1]:
            return self
        known: dict[tuple[int, int], StandardSystem] = vars(self).setdefault("_parts", {})
        if (start, stop) not in known:
            known[start, stop] = self.with_inputs(self.G[:, columns])
        return known[start, stop]

    def projected(self, V: Array, W: Array) -> ReducedSystem:
        """The Petrov–Galerkin projection, for Wᵀ V = I."""
        return ReducedSystem(
            W.T @ (self.A @ V), W.T @ self.G, self.C @ V, W.T @ self.noise.times(V)
        )

    def response_states(self, s: complex) -> tuple[Array, Array]:
        """(s − A)⁻¹ G and (s − A)⁻ᵀ Cᵀ, each as a Sylvester equation with a rotation."""

        def solved(backend: SylvesterBackend, F: Array) -> Array:
            rotations = np.kron(np.eye(F.shape[1]), [[-s.real, s.imag], [-s.imag, -s.real]])
            X = backend.sylvester(rotations)(np.kron(F, [-1.0, 0]))
            return np.asarray(X[:, ::2] + 1j * X[:, 1::2])

        return solved(self.backend, self.G), solved(self._transposed_backend, self.C.T)

    def densified(self) -> ReducedSystem:
        identity = np.eye(self.states)
        return ReducedSystem(self.A @ identity, self.G, self.C, self.noise.times(identity))

    @once
    def controllability(self) -> Array:
        """The Gramian P of Theorem 2.2: A P + P Aᵀ + Σ N'_k P N'_kᵀ + G Gᵀ = 0."""
        return solve_lyapunov(self.backend, self.noise, self.G @ self.G.T, self._guess("P"))

    @once
    def observability(self) -> Array:
        """The Gramian Q, the same for the transposed system."""
        backend, noise = self.backend.transposed(), self.noise.transposed
        return solve_lyapunov(backend, noise, self.C.T @ self.C, self._guess("Q"))

    def _guess(self, name: str) -> Array | None:
        guesses: dict[str, Array] = vars(self).get("_guesses", {})
        return guesses.pop(name, None)

    def find_gramians(self, **guesses: Array) -> None:
        """Both at once, where that is worth a second thread. GMRES starts from a P or Q given."""
        vars(self)["_guesses"] = guesses
        large = self.states**3 * max(self.noise.count, 1) > _WORTH_A_THREAD
        side_by_side([self.controllability, self.observability], large)

    @once
    def column_energies(self) -> Array:
        """The squared norm of the response to each column of G."""
        return np.asarray(np.abs(np.sum(self.G * (self.observability() @ self.G), axis=0)))

    @once
    def norm(self) -> float:
        """The L²(𝒲) norm of the impulse response (Section 2.2)."""
        return float(np.sqrt(self.column_energies().sum()))

    @once
    def output_energies(self) -> tuple[Array, Array]:
        """The squared norm of each output, or 0 if round-off could be all of it; that round-off."""
        P, size = self.controllability(), np.abs(self.C)
        energies = np.sum(self.C * (self.C @ P), axis=1)
        round_off = 1e-15 * np.sum(size * (size @ np.abs(P)), axis=1)
        unexcited = _UNEXCITED * np.sum(size**2, axis=1) * P.diagonal().max()
        return np.where(energies > np.maximum(100 * round_off, unexcited), energies, 0), round_off

    def reach(self) -> float:
        """About the norm if G drove the state that the outputs see best."""
        best = np.abs(self.observability().diagonal()).max()
        return float(np.sqrt(np.vdot(self.G, self.G) * best))

    @once
    def has_zero_output(self) -> bool:
        """Whether the norm is no more than the round-off in Q, or in G, could make of zero."""
        magnitude = np.sum(np.abs(self.G) * (np.abs(self.observability()) @ np.abs(self.G)))
        return bool(self.norm() ** 2 <= max(_CANCELLED * magnitude, _UNREACHED * self.reach() ** 2))

    def zero_output_caveat(self) -> str:
        """What else could make an output look like round-off."""
        if not self.norm():
            return ""
        return (
            " That is judged to working precision: if the states differ in size by many powers "
            "of ten, change their units."
        )

    @once
    def relative_floor(self) -> float:
        """The relative error under which round-off decides, judged in three ways.

        The two Gramians must agree on the norm. A change dA of A moves the squared norm by
        2 tr(Q dA P). And each Gramian is known only to the round-off in its own entries, which
        swamps the Hankel singular values where the states are nearly dependent.
        """
        if self.has_zero_output():
            return ROUND_OFF_FLOOR
        P, Q, energy = self.controllability(), self.observability(), self.norm() ** 2
        disagreement = abs(np.sum(self.C * (self.C @ P)) / energy - 1)
        drift = abs(np.sum(self.perturbation * np.einsum("ij,ij->i", P, Q)))
        cancelled = _EPS * np.abs(P.diagonal()) @ np.abs(Q.diagonal()) / (abs(np.vdot(P, Q)) or 1)
        return float(max(self.least_floor, np.sqrt(max(disagreement, cancelled)), drift / energy))

    def relative_margin(self) -> float:
        """What a reported error gains in the square, so that it is not under the true one."""
        floor = self.relative_floor()
        return _MARGIN * floor if floor > ILL_CONDITIONED else 0.0

    def floor(self) -> float:
        """The round-off floor as an absolute error."""
        return self.relative_floor() * self.norm()

    @once
    def balanced_truncation(self) -> BalancedTruncation:
        P, Q = self.controllability(), self.observability()
        # Through a copy, so that no cycle keeps the Gramians alive.
        return BalancedTruncation(P, Q, self.G, replace(self).projected)
