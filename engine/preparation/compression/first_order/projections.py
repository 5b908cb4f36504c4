"""Ever finer projections of a sparse system, each with its distance from the one before."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from engine.equations.solvers.backends.sparse import ShiftedFactors
from engine.equations.solvers.generalised import (
    EXACT,
    is_mean_square_stable,
    noise_radius,
    solve_sylvester,
)
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.equations.solvers.stability import noise_error, pole_error, undecided_error
from engine.equations.standard_form import block_form, dense_form
from engine.equations.systems.full import StandardSystem
from engine.linalg.arrays import Array, dense
from engine.linalg.sparsity import diagonal_blocks
from engine.linalg.state_map import StateMap
from engine.monitor import report
from engine.preparation.compression.first_order.basis import Basis
from engine.preparation.compression.first_order.growth import first_basis, grow
from engine.preparation.compression.first_order.modal import ModeRanking
from engine.preparation.compression.first_order.sparse_system import SparseSystem
from engine.preparation.compression.first_order.stability import confirm_unstable

_MOST_DIRECTIONS = 1200, 800  # without noise terms, and with them
_MOST_MODAL = 3000
_FLOOR = 2e-7  # a smaller error is round-off
_ROUGH = 1e-9  # the precision of a first solve for a distance
_LAST_RADIUS_MOVE = 1e-3  # a move after which more directions will not restore stability


@dataclass(frozen=True, eq=False)
class Level:
    """One projection in a rising sequence, with its relative distance from the full system.

    For a Krylov space, ``error`` is the distance from the level before, which this one improves on.
    """

    basis: Basis | None
    """``None`` where the system is the model itself."""
    system: StandardSystem
    error: float = np.inf
    dropped: tuple[complex, ...] = ()
    """The unstable poles that were taken out, the strongest first."""
    lost: Array | float = 0.0
    """About the squared norm that went with them, for each column of G."""

    @property
    def space(self) -> Basis:
        assert self.basis is not None
        return self.basis

    @property
    def size(self) -> int:
        return self.space.size

    def find_gramians(self, coarser: "Level") -> None:
        """With noise terms, from those of a level whose basis begins this one's."""
        new, old = self.system, coarser.system
        if not new.noise:
            return new.find_gramians()
        E, theirs, ours = self.space.mass, np.eye(old.states), np.eye(new.states)
        right = new.map.W(ours).T @ E[:, : coarser.size] @ old.map.V(theirs)
        left = new.map.V(ours).T @ E[: coarser.size].T @ old.map.W(theirs)
        P, Q = old.controllability(), old.observability()
        return new.find_gramians(P=right @ P @ right.T, Q=left @ Q @ left.T)


class Levels:
    """Level i is the same whenever it is computed, so no result depends on earlier requests.

    Each of the ``groups`` of columns of G is resolved relative to its own norm.
    """

    def __init__(
        self, source: SparseSystem, groups: Sequence[slice], modes: ModeRanking | None
    ) -> None:
        self.source, self._groups = source, groups
        suited = modes is not None and not source.N and 2 * modes.ringing > source.states
        self._modes = modes if suited else None
        self._known: dict[int, Level] = {}
        self._coarse: Level | None = None
        self._largest = min(
            _MOST_MODAL if suited else _MOST_DIRECTIONS[bool(source.N)], source.states
        )

    def coarse(self, factors: ShiftedFactors) -> Level:
        """The projection on the first basis. Its poles are stable, but not yet its mean square."""
        if self._modes is not None:
            return next(self.walk(factors))
        if self._coarse is None:
            report("Compressing the model")
            basis = Basis(self.source, self.source.appended)
            first_basis(basis, factors)
            self._coarse = stable_projection(basis)
        return self._coarse

    def walk(self, factors: ShiftedFactors) -> Iterator[Level]:
        """The levels in order, until nothing changes or they grow too large."""
        for i in count():
            if i not in self._known and self._modes is not None:
                self._known[i] = self._chosen(self._modes, 200 * 2**i)
            elif i not in self._known:
                self._known[i] = self._next(self._known.get(i - 1), factors)
            level = self._known[i]
            yield level
            stalled = i > 0 and level.size == self._known[i - 1].size
            if stalled or level.error < _FLOOR or level.size >= self._largest:
                return

    def _chosen(self, modes: ModeRanking, size: int) -> Level:
        report(f"Compressing the model: {size} modal states")
        source, (states, rest) = self.source, modes.leading(size)
        A, E = (X[states][:, states] for X in (source.A, source.E))
        blocks = diagonal_blocks(A, E)
        assert blocks is not None
        system = block_form(A, E, source.G[states], source.C[:, states], [], blocks)
        return Level(Basis(source, states), system, rest)

    def _next(self, last: Level | None, factors: ShiftedFactors) -> Level:
        if last is None:
            return self._mean_square_stable(self.coarse(factors), factors)
        basis, old, scale = self._grown(last, last.system, factors)
        if basis.size == last.size and last.dropped:
            return last  # what it lacks lies in the part that was dropped
        level = self._mean_square_stable(stable_projection(basis), factors)
        level.find_gramians(last)
        system = level.system
        moved = float(scale.max()) * _distance(_weighted(system, scale), old)
        lost = float(np.sqrt(np.sum(level.lost * scale**2)))
        if lost > 10 * moved:
            confirm_unstable(self.source, factors, level.dropped[:2])
        return replace(level, error=max(moved, lost))

    def _grown(
        self, level: Level, system: StandardSystem, factors: ShiftedFactors
    ) -> tuple[Basis, StandardSystem, Array]:
        """A larger basis, ``system`` with groups of G of equal norms, and what makes those 1."""
        report(f"Compressing the model: {level.size} directions")
        scale = np.ones(system.G.shape[1])
        for group in self._groups:
            scale[group] /= np.sqrt(system.column_energies()[group].sum()) or 1
        scaled, basis = _weighted(system, scale), level.space.copy()
        ends = self.source.G * (scale / scale.max()), self.source.C.T
        grow(basis, factors, scaled, level.space, ends)
        return basis, scaled, scale

    def _mean_square_stable(self, level: Level, factors: ShiftedFactors) -> Level:
        """``level``, or the first finer one that is mean-square stable.

        A projection can fail to be so where the system is, so the noise is blamed only once the
        radius stays put. Until then the space grows for a weaker noise.
        """
        before = np.inf
        while not is_mean_square_stable((system := level.system).backend, system.noise):
            root = noise_radius(system.backend, system.noise)
            if root.is_known and abs(root.value - before) <= _LAST_RADIUS_MOVE * root.value:
                raise noise_error(root, estimated=True)
            if level.size >= self._largest:
                raise undecided_error()
            before = root.value
            weak = system.noise.times(np.eye(system.states) / np.sqrt(1.5 * max(before, 1)))
            tame = replace(system, noise=NoiseTerms(list(weak), system.states))
            basis = self._grown(level, tame, factors)[0]
            if basis.size == level.size and not root.is_known:
                raise undecided_error()
            level = stable_projection(basis)
        return level


def stable_projection(basis: Basis) -> Level:
    """The projection on ``basis`` without its unstable poles, which may be mere artefacts."""
    system = basis.system()
    if system.poles.real.max() < 0:
        return Level(basis, system)
    poles, X = np.linalg.eig(dense(system.A))
    unstable = poles.real >= 0
    if unstable.all():
        raise pole_error(poles[poles.real.argmax()], 0)

    poles, X, Y = poles[unstable], X[:, unstable], np.linalg.inv(X)[unstable]
    seen = np.sum(np.abs(system.C @ X) ** 2, axis=0) / (2 * poles.real + 1e-14 * np.abs(poles))
    energies = seen[:, None] * np.abs(Y @ system.G) ** 2
    dropped = tuple(poles[np.argsort(-energies.sum(axis=1))])

    def complement(vectors: Array) -> Array:
        real = np.hstack([vectors.real, vectors.imag])
        return np.asarray(np.linalg.svd(real)[0][:, unstable.sum() :])

    right, left = complement(Y.T), complement(X)
    part = system.projected(right, left)
    stable = dense_form(part.A, left.T @ right, part.G, part.C, list(part.N))
    stable = replace(stable, map=system.map.then(StateMap.of(right, left)).then(stable.map))
    return Level(basis, stable, np.inf, dropped, energies.sum(axis=0))


def _weighted(system: StandardSystem, scale: Array) -> StandardSystem:
    """G times the relative sizes of ``scale``. Where all are equal, the Gramians serve on."""
    weights = scale / scale.max()
    return system if np.all(weights == 1) else system.with_inputs(system.G * weights)


def _distance(new: StandardSystem, old: StandardSystem) -> float:
    N = old.noise.times(np.eye(old.states))
    equation = new.backend, new.noise, dense(old.A), N, new.G @ old.G.T
    energy, P2 = new.norm() ** 2 + old.norm() ** 2, None
    # The square is a difference, so only a small one needs all the digits of P₂.
    for tolerance in (_ROUGH, EXACT):
        P2 = solve_sylvester(*equation, tolerance, P2)
        square = abs(energy - 2 * np.vdot(new.C @ P2, old.C))
        if not new.noise or square > 1e3 * tolerance * np.linalg.norm(
            new.C.T @ old.C
        ) * np.linalg.norm(P2):
            break
    return float(np.sqrt(square))


def unsettled(values: Sequence[float], levels: Sequence[Level]) -> float:
    """The relative uncertainty of the last of a quantity's values on the last few levels.

    One level can stall by chance, so the move over two levels counts as well, in part: the less,
    the faster the levels converge.
    """
    shares = [1.0, min(0.3, 3 * levels[-1].error / levels[-2].error) if len(levels) > 2 else 0]
    moves = (min(abs(value / values[-1] - 1), 1) for value in values[-2::-1])
    return max((share * move for share, move in zip(shares, moves, strict=False)), default=0.0)
