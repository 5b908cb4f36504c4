"""A regular model under white noise as a system with Gramians: itself, or its projections."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from engine.equations.solvers.generalised import noise_radius
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.equations.solvers.stability import (
    UnstableError,
    check_noise,
    check_poles,
    ill_conditioned_error,
    marginal_error,
    noise_error,
    undecided_error,
)
from engine.equations.standard_form import block_form, dense_form
from engine.equations.systems.full import ILL_CONDITIONED, StandardSystem
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.time_base import time_base
from engine.errors import InputError, NoResultError
from engine.linalg.arrays import Array, Matrix, nonzeros
from engine.linalg.krylov import SpectralRadius
from engine.linalg.memory import check_dense_fits, check_sparse_fits, dense_bytes
from engine.linalg.resolvent import SystemMatrices, lifted
from engine.linalg.sparsity import diagonal_blocks, is_sparse
from engine.linalg.state_map import Operator, StateMap
from engine.memory import physical_memory
from engine.model.cache import kept_with, once
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.check import ResponseCheck, resolvent_doubt
from engine.preparation.compression.first_order import stability as sparse_stability
from engine.preparation.compression.first_order.modal import ModeRanking
from engine.preparation.compression.first_order.projections import Level, Levels
from engine.preparation.compression.first_order.radius import estimated_radius
from engine.preparation.compression.first_order.sparse_system import SparseSystem
from engine.preparation.coordinates import pruned
from engine.preparation.scaling.conditioning import MOST_STATES
from engine.preparation.scaling.rescaling import in_like_units
from engine.preparation.scaling.structural_form import in_structural_form
from engine.preparation.surrogate import Surrogate
from engine.threads import side_by_side

# The most states at which n × n Gramians are preferred: without noise terms, and with them.
_LARGEST_MODAL = 4000, 3000
_LARGEST_SPARSE = 1200, 800
_LARGEST_UNPROVEN = 2500, 1200
_LARGEST_INCOMPRESSIBLE = 4000, 2000

_FAINT = 1e-5  # of the norm that G and C could give: a projection may lose so small an output
_HOPELESS = 0.25  # of the norm, that the last compression may still lack
_UNRESOLVED = 0.05  # of the norm, that round-off may decide

# As shares of the largest pole: round-off splits a double pole on the axis by 1e-8, and a triple
# one by 1e-5.
_OFF_THE_AXIS = 1e-6
_FAR_FROM_AXIS = 1e-3
_DOUBTFUL_POLE = 0.1  # of the resolvent near a pole, that round-off may decide
_NUDGE = 1e5  # times the round-off in A: how far it may move the mean of such a pair
_NOISY_TOLERANCE = 1e-2  # where a compression first stops, if each level needs GMRES
_MODAL_TOLERANCE = 1e-3  # if it picks modes, which settles slowly
_KRYLOV_TOLERANCE = 1e-4  # and otherwise


class Realisation(ABC):
    """A model as a ``StandardSystem``. What needs stability raises ``UnstableError``."""

    columns: InputLayout
    first_tolerance = 0.0
    """The error of the level that ``system`` gives; 0 where that is the model itself."""

    @property
    def estimated(self) -> bool:
        """Whether projections stand in for the model."""
        return self.first_tolerance > 0

    def level(self, tolerance: float) -> Level:
        return self.levels(tolerance)[-1]

    def surrogate(
        self, system: ReducedSystem, level: Level, model: Model, inner: StateMap | None = None
    ) -> Surrogate:
        """The system of ``level``, or its projection by ``inner``, as a surrogate of ``model``."""
        system, scaling = time_base(model).own(system)
        back = self.map_of(level).then(inner or StateMap()).then(scaling)
        return Surrogate(self.columns.model_of(system, model), level.error, map=back)

    def is_ill_conditioned(self) -> bool:
        """Whether better coordinates are worth their cost."""
        return False

    def is_proven_stable(self) -> bool:
        return True

    @abstractmethod
    def levels(self, tolerance: float, least: int = 1) -> list[Level]:
        """At least ``least`` levels if there are so many, and on to one within ``tolerance``."""

    @abstractmethod
    def map_of(self, level: Level) -> StateMap:
        """The way from the states of a level's system back to those of the model."""

    @abstractmethod
    def check(self) -> ResponseCheck:
        """Samples from the model's own matrices, for a model that is stable."""

    @abstractmethod
    def spectrum(self) -> Array:
        """All the poles, or those of the first accurate projection."""

    @abstractmethod
    def poles(self) -> Array: ...

    @abstractmethod
    def radius(self) -> SpectralRadius:
        """The spectral radius of the noise map; the poles must be stable."""

    @abstractmethod
    def check_poles(self) -> None: ...

    @abstractmethod
    def check_stable(self) -> None:
        """The checks that need no Gramians."""

    @abstractmethod
    def system(self) -> StandardSystem:
        """The model, found to be mean-square stable."""

    @abstractmethod
    def dc_gain(self) -> Array:
        """−C A⁻¹ G."""


class DirectRealisation(Realisation):
    """A model that is solved as it is, with n × n Gramians.

    All of ``unchecked`` must be stable, but only ``live``, the states between a source and an
    output, needs Gramians.
    """

    def __init__(self, model: Model) -> None:
        self.columns, self.unchecked = InputLayout.of(model), standard_system(model)
        self._terms, self._stable, self._live = self.columns.terms(model), False, self.unchecked
        if diagonal_blocks(model.A, model.E) and (part := pruned(model)).model is not model:
            live = standard_system(part.model)
            self._live = replace(live, map=part.map.then(live.map))

    def levels(self, tolerance: float, least: int = 1) -> list[Level]:
        return [Level(None, self.system(), 0.0)]

    def map_of(self, level: Level) -> StateMap:
        return level.system.map

    @once
    def check(self) -> ResponseCheck:
        return ResponseCheck(self._terms, self._live)

    def poles(self) -> Array:
        return self.unchecked.poles

    def spectrum(self) -> Array:
        return self.unchecked.poles

    @once
    def radius(self) -> SpectralRadius:
        self.check_poles()
        return noise_radius(self.unchecked.backend, self.unchecked.noise)

    def check_poles(self) -> None:
        if self.unchecked.states > MOST_STATES and self.has_doubtful_pole(_FAR_FROM_AXIS):
            raise ill_conditioned_error("whether it is stable")
        check_poles(self.poles(), self.unchecked.perturbation)
        if (pole := self._split_double_pole()) is not None:
            raise marginal_error(pole)

    def _split_double_pole(self) -> complex | None:
        """A double pole on the axis, as of a rigid body, that round-off has nudged to the left."""
        poles, round_off = self.poles(), self.unchecked.perturbation
        near = poles[np.abs(poles.real) < _NUDGE * round_off]
        if not isinstance(self.unchecked.A, np.ndarray) or len(near) < 2:
            return None
        gaps = np.abs(near[:, None] - near) + np.diag(np.full(len(near), np.inf))
        pole = near[gaps.min(axis=1).argmin()]
        # The two halves part by the root of the round-off.
        scale = np.max(round_off) / np.finfo(float).eps
        return complex(pole) if gaps.min() < _OFF_THE_AXIS * scale else None

    def has_doubtful_pole(self, share: float) -> bool:
        """Whether a pole lies right of this share of the largest, perhaps by round-off alone."""
        poles = self.poles()
        pole = complex(poles[poles.real.argmax()])
        if pole.real <= share * np.abs(poles).max():
            return False
        # A true pole has a circle around it, on its side of the axis, where all solves agree.
        circle = pole + 0.71 * pole.real * np.exp(1j * (0.5 + 2.1 * np.arange(3)))
        return not resolvent_doubt(self._terms, self.unchecked, circle) < _DOUBTFUL_POLE

    def _is_zero_by_round_off(self, system: StandardSystem) -> bool:
        """Whether the output seems to be zero only because no solve has any digits."""
        if not system.has_zero_output():
            return False
        slowest = np.abs(self.poles()).min(keepdims=True) * (1 + 1j)
        return not resolvent_doubt(self._terms, self.unchecked, slowest) < ILL_CONDITIONED

    def is_ill_conditioned(self) -> bool:
        system = self._live
        if self.poles().real.max() >= -np.max(self.unchecked.perturbation):
            return self.has_doubtful_pole(_OFF_THE_AXIS)
        if self._split_double_pole() is not None:
            return False
        with np.errstate(all="ignore"):
            if (
                system.noise
            ):  # the coordinates are judged on the drift, as the noise may be unstable
                system = replace(system, noise=NoiseTerms([], system.states))
                check = ResponseCheck(self._terms._replace(N=()), system)
            else:
                check = self.check()
            floor = max(system.relative_floor(), check.missed_share(system))
            return not floor < 10 * ILL_CONDITIONED or self._is_zero_by_round_off(system)

    def check_stable(self) -> None:
        if not self._stable:
            report("Checking stability")
            self.check_poles()
            check_noise(self.unchecked.backend, self.unchecked.noise)
            self._stable = True

    @once
    def system(self) -> StandardSystem:
        self.check_stable()
        system = self._live
        report("Computing the Gramians")
        side_by_side([system.controllability, system.observability], system.states > 300)
        _check_resolved(system)
        if self._is_zero_by_round_off(system):
            raise ill_conditioned_error("its norm")
        missed = _missed_share(self.check(), system, _UNRESOLVED)
        return system.with_least_floor(2 * missed)

    @once
    def dc_gain(self) -> Array:
        system = self.system()
        return np.asarray(system.C @ system.response_states(0j)[0].real)


class CompressedRealisation(Realisation):
    """A large sparse model, for which ever finer projections stand in."""

    def __init__(self, model: Model) -> None:
        self.columns = columns = InputLayout.of(model)
        self._terms = columns.terms(model)
        check_sparse_fits(self._terms.A)
        terms, self._scaling = _in_good_form(model)
        self.source = source = SparseSystem(*terms)
        modes = ModeRanking.of(source, columns.groups)
        self.proven_poles = modes is not None or sparse_stability.is_dissipative(source)
        self._searched = False
        self._levels = Levels(source, columns.groups, modes)
        self.first_tolerance = (
            _NOISY_TOLERANCE if source.N else _MODAL_TOLERANCE if modes else _KRYLOV_TOLERANCE
        )

    def levels(self, tolerance: float, least: int = 1) -> list[Level]:
        seen: list[Level] = []
        with self.source.factors() as factors:
            for level in self._levels.walk(factors):
                seen.append(level)
                if level.error <= tolerance and len(seen) >= least:
                    break
        return seen

    def map_of(self, level: Level) -> StateMap:
        outer = self._scaling.then(self.source.map)
        return outer.then(StateMap.of(Operator(level.space.lift))).then(level.system.map)

    @once
    def check(self) -> ResponseCheck:
        """A factorisation is dear, so residuals serve unless the output is faint."""
        level = self.level(self.first_tolerance)
        system = level.system
        if system.has_zero_output() or system.norm() <= _FAINT * system.reach():
            return ResponseCheck(self._terms, system)
        return ResponseCheck(
            self._terms, system, lifted(system.response_states, self.map_of(level))
        )

    def spectrum(self) -> Array:
        return self.system().poles

    def settles_within(self, directions: int) -> bool:
        """Whether compression pays. An unstable model needs nothing more, so it counts."""
        try:
            self.check_poles()
            with self.source.factors() as factors:
                for level in self._levels.walk(factors):
                    if level.error <= self.first_tolerance or level.size > directions:
                        break
        except UnstableError:
            return True
        except NoResultError:
            return False
        return level.error <= self.first_tolerance

    @once
    def poles(self) -> Array:
        self.check_poles()
        with self.source.factors() as factors:
            return self._levels.coarse(factors).system.poles

    @once
    def is_proven_stable(self) -> bool:
        source = self.source
        return self.proven_poles and (not source.N or sparse_stability.dissipates_noise(source))

    @once
    def radius(self) -> SpectralRadius:
        return self._estimated_radius(verdict=False)

    @once
    def _rough_radius(self) -> SpectralRadius:
        return self._estimated_radius(verdict=True)

    def _estimated_radius(self, verdict: bool) -> SpectralRadius:
        self.check_poles()
        if not self.source.N:
            return SpectralRadius(0.0, 0.0, np.zeros((0, 0)))
        with self.source.factors() as factors:
            return estimated_radius(self._levels.coarse(factors).space, factors, verdict)

    def check_stable(self) -> None:
        if not self.is_proven_stable() and (rough := self._rough_radius()).value >= 1:
            raise noise_error(rough, True) if rough.is_known else undecided_error()

    @once
    def system(self) -> StandardSystem:
        self.check_stable()
        level = self.level(self.first_tolerance)
        if not self.proven_poles:
            with self.source.factors() as factors:
                sparse_stability.confirm_unstable(self.source, factors, level.dropped)
        _missed_share(self.check(), level.system, max(self.first_tolerance, 2 * level.error))
        if level.error > _HOPELESS:
            raise NoResultError(
                f"The model does not compress: after {level.size:,} directions its response "
                "is still unsettled. Keep only the modes that matter, use a coarser mesh, or add "
                "damping for the high frequencies."
            )
        _check_resolved(level.system)
        return level.system

    @once
    def dc_gain(self) -> Array:
        with self.source.factors() as factors:
            return np.asarray(-self.source.C @ factors.solve(0, self.source.G))

    def check_poles(self) -> None:
        if not self.proven_poles and not self._searched:
            report("Searching for unstable poles")
            with self.source.factors() as factors:
                sparse_stability.search_poles(self.source, factors)
            self._searched = True


def realise(model: Model, route: str = "auto") -> Realisation:
    """The realisation of a model under white noise with a regular E, kept with that model."""
    return kept_with(model, ("realisation", route), lambda: _realisation(model, route))


def standard_system(model: Model) -> StandardSystem:
    """All of a regular model in block or Schur form, whether it is stable or not."""

    def made() -> StandardSystem:
        if blocks := diagonal_blocks(model.A, model.E):
            return block_form(*InputLayout.of(model).terms(model), blocks)
        check_dense_fits(model.states, len(model.N))
        terms, scaling = _in_good_form(model)
        system = dense_form(*terms)
        return replace(system, map=scaling.then(system.map))

    return kept_with(model, "standard form", made)


def _realisation(model: Model, route: str) -> Realisation:
    report("Examining the model's structure")
    layout, n = InputLayout.of(model), model.states
    N = layout.channels(model)
    _check_magnitudes(model, layout.inputs(model), N)
    if route == "direct" or not _is_sparse(model):
        return DirectRealisation(model)
    fits = dense_bytes(n, len(N)) <= physical_memory()
    most = _LARGEST_MODAL if diagonal_blocks(model.A, model.E) else _LARGEST_SPARSE
    if route == "auto" and n <= most[bool(N)] and fits:
        return DirectRealisation(model)
    compressed = CompressedRealisation(model)
    if route != "auto" or not fits or n > _LARGEST_INCOMPRESSIBLE[bool(N)]:
        return compressed
    trusted = compressed.proven_poles or n > _LARGEST_UNPROVEN[bool(N)]
    return compressed if trusted and compressed.settles_within(n // 3) else DirectRealisation(model)


def _is_sparse(model: Model) -> bool:
    return is_sparse(model.A) and (model.E is None or is_sparse(model.E))


def _in_good_form(model: Model) -> tuple[SystemMatrices, StateMap]:
    """The matrices with a hidden structure brought out, and the states in like units."""
    form, plain = Surrogate(model), not model.dofs and model.sample_time is None
    if plain and _is_sparse(model) and not diagonal_blocks(model.A, model.E):
        form = in_structural_form(model)
    terms, scaling = in_like_units(InputLayout.of(model).terms(form.model))
    return terms, form.map.then(scaling)


def _check_magnitudes(model: Model, G: Array, N: list[Matrix]) -> None:
    """Gramians hold products of several matrices, which must neither overflow nor vanish."""
    named = [("A", model.A), ("E", model.E), ("B1", G), ("C", model.C), *(("N", Nk) for Nk in N)]
    for name, X in named:
        size = max(X.max(), -X.min()) if X is not None and nonzeros(X) else 1
        if size > 1e40 or (size < 1e-40 and name != "N"):
            what = {"B1": "B1, B2 or x0", "N": "the noise terms"}.get(name, name)
            raise InputError(
                f"The largest entry of {what} is {size:.1e}, too far from 1 to compute with. "
                "Change the units, so that it lies between 1e-40 and 1e40.",
                name,
            )


def _missed_share(check: ResponseCheck, system: StandardSystem, allowed: float) -> float:
    missed = check.missed_share(system)
    if missed > allowed and system.norm() > _FAINT * system.reach():
        raise ill_conditioned_error("its norm")
    if missed > allowed:
        raise NoResultError(
            "The output is so small beside the states that round-off decides its norm. If the "
            "states differ in size by many powers of ten, change their units. Otherwise the "
            "inputs barely reach what C observes."
        )
    return missed


def _check_resolved(system: StandardSystem) -> None:
    """A pole that round-off has nudged off the axis shows in a norm that round-off decides."""
    if system.relative_floor() > _UNRESOLVED:
        pole = system.poles[system.poles.real.argmax()]
        if -pole.real > 1e4 * np.max(system.perturbation):
            raise ill_conditioned_error("its norm")
        raise marginal_error(complex(pole))
