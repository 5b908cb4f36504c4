"""Ever larger projections of a structure, until their response settles."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from operator import attrgetter

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array, dense
from engine.linalg.factorisation import Factors
from engine.linalg.factorisation.symmetry import is_nearly_symmetric
from engine.linalg.state_map import Operator, StateMap
from engine.memory import physical_memory
from engine.model.cache import kept_with
from engine.model.cases import joint_model
from engine.model.labels import labels_of, original, relabel
from engine.model.spectra import Spectrum
from engine.model.structures.ritz import RitzSpace
from engine.model.system import Model
from engine.monitor import checkpoint, report
from engine.preparation.compression.second_order.comparison import (
    Excitation,
    collocated_energies,
    energies,
    field_move,
)
from engine.preparation.compression.second_order.form import (
    Loads,
    SecondOrder,
    is_compressible,
    second_order,
    sensors,
    sources,
)
from engine.preparation.compression.second_order.growth import Side, grown, with_highest_mode
from engine.preparation.compression.second_order.projection import (
    ModalProjection,
    ProjectedMatrix,
    quadrature,
)
from engine.preparation.surrogate import Surrogate
from engine.threads import side_by_side, single_threaded_blas

_FIRST_SIZE = 48
_LARGEST = 1200, 500  # vectors: if the projection is modal, and if it needs dense equations
_MEMORY_SHARE = 0.2  # for the vectors; the factors and the next step need the rest
_WIDEST_START = 24  # more loads than this are left to the sensors' side, and the reverse
_THREADED = 5000  # unknowns, from which the matrices are projected side by side
_NOISE_LOADS = 4
_SKETCH_ROWS = 96
_FLOOR = 2e-7  # a smaller error is round-off
_WEAK = 1e-3  # an output that a source barely reaches is judged against this share of its most
_SLOW = 0.5  # a ratio of two successive moves, above which a further shift may pay
_CONVERGED_MOVE, _RELAPSE = 1e-4, 10.0  # a move so small, and then one so much larger, is round-off
_CAUTION = 4.0  # the most gain that is assumed, and how much slower than the last it is taken
_BALANCED = 1e-9  # of a load or a sensor: a smaller share in a rigid mode is round-off
_TINY = 1e-200  # keeps the energy of a zero output from dividing by zero


def compress_structure(model: Model, tolerance: float, field: bool = False) -> Surrogate:
    """The first projection whose estimated error is within ``tolerance``, or else the best.

    That error is the worst over each output and each kind of source, relative to that response.
    For a ``field`` it is that of the whole motion, in energy. Load cases share their projections.
    The projections are kept with the model, and do not depend on what was asked before.
    """
    if not is_compressible(model):
        raise InputError("Only a structure with a symmetric M and K compresses so.", "model")
    if original(model) is not model:
        small = compress_structure(original(model), tolerance, field)
        return replace(small, model=relabel(small.model, name=model.name, **labels_of(model)))
    if joint := joint_model(model):
        small = compress_structure(joint[0], tolerance, field)
        own = {key: getattr(model, key) for key in ("K", "spectra", "D2", "cases")}
        B2, labels = np.asarray(small.model.B2)[:, joint[1]], labels_of(model)
        return kept_with(
            model,
            ("case of", small.model, small.error),
            lambda: replace(small, model=replace(small.model, B2=B2, **own, **labels)),
        )
    compression = kept_with(model, "compression", lambda: _Compression(model))
    if field and not compression.used[0]:
        compression = kept_with(model, "loads' compression", lambda: _Compression(model, True))
    while not compression.lock.acquire(timeout=0.05):
        checkpoint()
    try:
        with single_threaded_blas():
            return compression.surrogate(model, max(tolerance, _FLOOR), field)
    finally:
        compression.lock.release()


@dataclass
class _Level:
    """``loads`` and ``sensors`` are scaled to responses of norm 1, and joined by the noise's.

    ``move`` is the distance from the level before, and ``error`` the estimated error: in the
    outputs, or in the whole field.
    """

    projection: ModalProjection
    loads: Loads
    sensors: Loads
    move: float
    field_move: float = np.inf
    error: float = np.inf
    field_error: float = np.inf
    surrogate: Surrogate | None = None


class _Compression:
    """Holds no reference to its model, which would keep both alive."""

    def __init__(self, model: Model, from_loads: bool = False) -> None:
        form = second_order(model)
        assert form is not None
        self.form, self.lock = form, threading.Lock()
        pencil, k = form.pencil, form.pencil.unknowns
        groups = sources(model, form) or {"any": np.sqrt(pencil.M.diagonal())[:, None]}
        self.group = np.repeat(np.arange(len(groups)), [F.shape[1] for F in groups.values()])
        if model.cases[1:]:  # each is resolved by itself
            self.group = np.arange(len(self.group))
        self.loads = Loads.steady(pencil.balanced(np.hstack(list(groups.values()))))
        read = sensors(model, k)
        self.sensors = Loads(pencil.balanced(read.F), pencil.balanced(read.G))
        self.excitation = _excitation(model, groups, read.count)
        widest = max(_WIDEST_START, min(self.loads.count, read.count))
        self.used = from_loads or self.loads.count <= widest, read.count <= widest
        self.x0 = None if model.x0 is None else model.x0[: 2 * k].reshape(2, k).T
        self.variances = model.K.diagonal()
        halves = slice(k), slice(k, 2 * k)
        self.noise = [sp.csr_array(N)[halves[1], half] for N in model.N for half in halves]
        random = np.random.default_rng(0)
        signs = random.choice([-1.0, 1.0], k) / np.sqrt(pencil.M.diagonal())
        places = random.integers(_SKETCH_ROWS, size=k), np.arange(k)
        self.sketch = sp.csr_array((signs, places), shape=(_SKETCH_ROWS, k))
        rates = np.sqrt(np.abs(pencil.K.diagonal())), np.abs(form.D.diagonal())
        mass = pencil.M.diagonal()
        self.fastest = 10 * max((rates[0] / np.sqrt(mass)).max(), (rates[1] / mass).max())
        self.levels: list[_Level] = []

    def surrogate(self, model: Model, tolerance: float, field: bool) -> Surrogate:
        error = attrgetter("field_error" if field else "error")
        factors = lru_cache(2)(self.form.pencil.factors)
        if not self.levels:
            self.levels.append(self._level(self._first_space(factors(0.0)), None))
        while not self._is_largest(field) and not any(
            error(level) <= tolerance for level in self.levels
        ):
            last = self.levels[-1]
            done = np.log(min(error(last), 1)) / np.log(tolerance) if tolerance < 1 else None
            report(f"Compressing the structure: {last.projection.space.size} vectors", done)
            self.levels.append(self._after(last, factors))
        reached = max(tolerance, min(error(level) for level in self.levels))
        level = next(level for level in self.levels if error(level) <= reached)
        if level.surrogate is None:
            small = _projected_model(model, self.form, level.projection)
            back = _state_map(self.form, level.projection)
            level.surrogate = Surrogate(small, max(level.error, _FLOOR), map=back)
        return replace(level.surrogate, error=level.field_error) if field else level.surrogate

    def _is_largest(self, field: bool) -> bool:
        moves = [level.field_move if field else level.move for level in self.levels]
        last, best = self.levels[-1].projection, min(moves)
        if best < _CONVERGED_MOVE and moves[-1] > _RELAPSE * best:
            return True  # round-off has taken over, as it does early with a singular mass
        if 8 * last.space.size * self.form.pencil.unknowns > _MEMORY_SHARE * physical_memory():
            return True
        return last.space.size >= _LARGEST[bool(self.noise) or not last.proportional]

    def _after(self, last: _Level, factors: Callable[[float], Factors]) -> _Level:
        projection = last.projection
        s, weights = quadrature([projection], self.fastest, self.excitation.knots())
        if not self.noise:  # multiplicative noise is white, whatever the load
            weights = weights * self.excitation.levels(s).max(axis=1)
        sides = (
            Side(projection, last.loads, False, s, self.sketch),
            Side(projection, last.sensors, True, s, self.sketch),
        )
        slow = any(new.move > _SLOW * old.move for old, new in pairwise(self.levels))
        space = grown(sides, self.used, weights, factors, may_shift=slow)
        if space.size == projection.space.size:  # the residuals are round-off
            return replace(last, error=_FLOOR, field_error=_FLOOR, surrogate=None)
        level = self._level(space, projection)
        in_field = _estimate(level.field_move, last.field_move)
        return replace(level, error=_estimate(level.move, last.move), field_error=in_field)

    def _first_space(self, factors: Factors) -> RitzSpace:
        report("Compressing the structure", 0)
        pencil, space = self.form.pencil, RitzSpace.of(self.form.pencil)
        sides = [side for side, on in zip((self.loads, self.sensors), self.used, strict=True) if on]
        F = np.hstack([X for side in sides for X in (side.F, side.G)])
        if not factors.is_positive_definite():  # the loads may miss the mode that buckles
            F = np.column_stack([F, pencil.M @ np.random.default_rng(0).standard_normal(len(F))])
        space = space.with_moments(factors, F[:, F.any(axis=0)], _FIRST_SIZE)
        if self.x0 is not None:
            space = space.with_vectors(self.x0)
        return with_highest_mode(space) if self.noise else space

    def _level(self, space: RitzSpace, last: ModalProjection | None) -> _Level:
        if last is None:
            none = np.zeros((_SKETCH_ROWS, 0))
            given = self.form.pencil.M, self.form.D, self.form.pencil.K, *self.noise
            matrices = [
                ProjectedMatrix(X, is_nearly_symmetric(X), none[:0], (none, none)) for X in given
            ]
        else:
            matrices = list(last.matrices)
        work = [partial(matrix.on, space, self.sketch) for matrix in matrices]
        new = ModalProjection(space, side_by_side(work, self.form.pencil.unknowns > _THREADED))
        both = [new] if last is None else [new, last]
        s, white = quadrature(both, self.fastest, self.excitation.knots())
        weights, ends = white[:, None] * self.excitation.levels(s), (self.loads, self.sensors)
        squares, moves = energies(new, last, ends, s, weights, self.excitation.direct)
        in_group = np.equal.outer(self.group, np.arange(self.group[-1] + 1))
        squares = (
            squares + _WEAK**2 * collocated_energies(new, ends, s, weights) + _TINY
        ) @ in_group
        move = float(np.sqrt(np.max(moves @ in_group / squares)))
        by_group = squares.sum(axis=0) ** -0.5
        loads = self.loads.mixed(np.diag(by_group[self.group]))
        read = self.sensors.mixed(np.diag((squares @ by_group**2) ** -0.5))
        if self.noise:
            pushed, seen = self._noise_loads(new, (loads, read), s, (weights, white[:, None]))
            for pair, rule in (((pushed, read), white[:, None]), ((loads, seen), weights)):
                moves = energies(new, last, pair, s, rule)[1]
                move = max(move, float(np.sqrt(moves.sum() / read.count)))
            loads, read = loads.beside(pushed), read.beside(seen)
        if last is None:
            return _Level(new, loads, read, np.inf)
        in_band = self.excitation.has_band()
        spread = field_move(new, last, self.loads, s, weights, in_band) if self.used[0] else np.inf
        return _Level(new, loads, read, move, spread)

    def _noise_loads(
        self,
        projection: ModalProjection,
        ends: tuple[Loads, Loads],
        s: Array,
        weights: tuple[Array, Array],
    ) -> tuple[Loads, Loads]:
        """The forces N x that matter most as the mean response x varies, and the same transposed.

        To first order in the noise, the Gramians are those of a system with these further loads.
        """
        shapes = projection.shapes
        z = projection.response(projection.loads(ends[0]), s) * np.sqrt(weights[0])
        y = projection.response(projection.loads(ends[1]), s, True) * np.sqrt(weights[1])
        k = len(z)
        states = _factor(np.vstack([z, s[:, None] * z]).reshape(2 * k, -1))
        costates = _factor(y.reshape(k, -1))
        pushed, on_q, on_v = [], [], []
        for i, sigma in enumerate(np.sqrt(self.variances)):
            Nq, Nv = projection.matrices[3 + 2 * i : 5 + 2 * i]
            N = np.hstack([shapes.T @ part.inner @ shapes for part in (Nq, Nv)])
            left, _, right = np.linalg.svd(costates.T @ N @ states, full_matrices=False)
            x = sigma * states @ right[:_NOISE_LOADS].T
            Y = sigma * projection.lift(costates @ left[:, :_NOISE_LOADS])
            pushed.append(Nq.X @ projection.lift(x[:k]) + Nv.X @ projection.lift(x[k:]))
            on_q.append(Nq.X.T @ Y)
            on_v.append(Nv.X.T @ Y)
        F, Gq, Gv = (self.form.pencil.balanced(np.hstack(X)) for X in (pushed, on_q, on_v))
        return Loads.steady(F), Loads(Gq, Gv)


def _estimate(move: float, before: float) -> float:
    """A move shows the error of the space before. Where moves fall fast, this one is better."""
    rate = move / before if 0 < before < np.inf else 1
    return move * min(1, max(_CAUTION * rate, 1 / _CAUTION))


def _excitation(model: Model, groups: dict[str, Array], sensors: int) -> Excitation:
    names = [name for name, F in groups.items() for _ in F.T]
    spectra: list[Spectrum | None] = [None] * len(names)
    direct = np.zeros((sensors, len(names)))
    if "noise" in groups and model.spectra:
        noise = slice(first := names.index("noise"), first + model.noises)
        spectra[noise] = model.spectra
        if model.D2 is not None:
            direct[: model.outputs, noise] = model.D2 * np.sqrt(model.K.diagonal())
    return Excitation(tuple(spectra), direct)


def _factor(samples: Array) -> Array:
    """A real Z with Z Zᵀ = Re(samples samplesᴴ), whose small rows keep their digits."""
    real = np.ascontiguousarray(samples).view(float)
    sizes = np.linalg.norm(real, axis=1, keepdims=True)
    real = real / np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(real @ real.T)
    kept = values >= 1e-10 * values[-1]
    return np.asarray(sizes * vectors[:, kept] * np.sqrt(values[kept]))


def _state_map(form: SecondOrder, projection: ModalProjection) -> StateMap:
    """V holds the Ritz modes for q and for v. W has M times them for q' = v, to give Ê = I."""
    r, M = len(projection.values), form.pencil.M

    def lifted(tested: bool, Z: Array) -> Array:
        q, v = projection.lift(Z[:r]), projection.lift(Z[r : 2 * r])
        return np.vstack([M @ q if tested else q, v, Z[2 * r :]])

    return StateMap.of(Operator(partial(lifted, False)), Operator(partial(lifted, True)))


def _projected_model(model: Model, form: SecondOrder, projection: ModalProjection) -> Model:
    """The model with the modal coordinates (z, z') in place of (q, v)."""
    k, r = form.pencil.unknowns, len(projection.values)
    q, v, rest = slice(k), slice(k, 2 * k), slice(2 * k, None)
    identity, appended, rigid = np.eye(r), model.states - 2 * k, projection.values == 0

    def modal(F: Array) -> Array:
        """With exact zeros for rigid motion that a balanced load or a strain gauge misses."""
        X = projection.coordinates(F)
        X[rigid] *= np.abs(X[rigid]) > _BALANCED * np.linalg.norm(X, axis=0)
        return X

    def rows(B: Array) -> Array:
        return np.vstack([np.zeros((r, B.shape[1])), modal(B[v]), B[rest]])

    def columns(C: Array) -> Array:
        return np.hstack([modal(C[:, q].T).T, modal(C[:, v].T).T, C[:, rest]])

    def square(kinematic: float, on_q: Array, on_v: Array) -> Array:
        return np.pad(np.block([[0 * identity, kinematic * identity], [on_q, on_v]]), (0, appended))

    A = square(1, -np.diag(projection.values), -projection.D)
    A[:, 2 * r :] = rows(dense(model.A[:, rest]))
    A[2 * r :] = columns(dense(model.A[rest]))
    E = np.eye(len(A))
    if model.E is not None:
        E[2 * r :, 2 * r :] = dense(model.E[rest, rest])
    parts = [projection.modal(matrix.inner) for matrix in projection.matrices[3:]]
    N = [square(Ni[0, k], *parts[2 * i : 2 * i + 2]) for i, Ni in enumerate(model.N)]
    x0 = model.x0
    if x0 is not None:
        x0 = np.concatenate(
            [modal(form.pencil.M @ x0[: 2 * k].reshape(2, k).T).T.ravel(), x0[rest]]
        )
    return replace(
        model,
        A=sp.csr_array(A),
        E=sp.csr_array(E),
        B1=rows(model.B1),
        B2=None if model.B2 is None else rows(model.B2),
        C=columns(model.C),
        N=tuple(map(sp.csr_array, N)),
        x0=x0,
        dofs=r,
    )
