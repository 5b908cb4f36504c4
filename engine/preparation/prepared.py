"""What is computed once for a model, and kept as long as the model lives."""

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
    is_round_off_pole,
    marginal_error,
    noise_error,
    undecided_error,
)
from engine.equations.standard_form import block_form, dense_form
from engine.equations.systems.full import ILL_CONDITIONED, StandardSystem
from engine.equations.systems.inputs import InputLayout, SystemMatrices
from engine.errors import InputError, NoResultError
from engine.linalg.arrays import Array, Matrix, nonzeros
from engine.linalg.krylov import SpectralRadius
from engine.linalg.memory import check_dense_fits, check_sparse_fits, dense_bytes
from engine.linalg.sparsity import diagonal_blocks, is_sparse
from engine.memory import physical_memory
from engine.model.cache import kept_with, once
from engine.model.pruning import pruned
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.compression.first_order import stability as sparse_stability
from engine.preparation.compression.first_order.modal import ModeRanking
from engine.preparation.compression.first_order.projections import Projection, Projections
from engine.preparation.compression.first_order.radius import estimated_radius
from engine.preparation.compression.first_order.sparse_system import SparseSystem
from engine.preparation.scaling.conditioning import MOST_STATES
from engine.preparation.scaling.cross_check import missed_share
from engine.preparation.scaling.rescaling import in_like_units
from engine.preparation.scaling.structural_form import in_structural_form
from engine.threads import side_by_side

# The most states at which n × n Gramians are preferred: without noise terms, and with them.
_LARGEST_MODAL = 4000, 3000
_LARGEST_SPARSE = 1200, 800
_LARGEST_UNPROVEN = 2500, 1200
_LARGEST_INCOMPRESSIBLE = 4000, 2000

_HOPELESS = 0.25  # of the norm, that the last compression may still lack
_UNRESOLVED = 0.05  # of the norm, that round-off may decide

# As shares of the largest pole: round-off splits a double pole on the axis by 1e-8, and a triple
# one by 1e-5.
_OFF_THE_AXIS = 1e-6
_FAR_FROM_AXIS = 1e-3
_NUDGE = 1e5  # times the round-off in A: how far it may move the mean of such a pair
_NOISY_CHANGE = 1e-2  # where a compression first stops, if each level needs GMRES
_MODAL_CHANGE = 1e-3  # if it picks modes, which settles slowly
_KRYLOV_CHANGE = 1e-4  # and otherwise


class PreparedModel(ABC):
    """A model as a ``StandardSystem``. What needs stability raises ``UnstableError``."""

    columns: InputLayout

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


class DirectModel(PreparedModel):
    """A model that is solved as it is, with n × n Gramians.

    All of ``unchecked`` must be stable, but only ``live``, the states between a source and an
    output, needs Gramians.
    """

    def __init__(
        self,
        columns: InputLayout,
        terms: SystemMatrices,
        unchecked: StandardSystem,
        live: StandardSystem | None = None,
    ) -> None:
        self.columns, self.unchecked, self._live = columns, unchecked, live or unchecked
        self._terms, self._stable = terms, False

    def poles(self) -> Array:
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
        poles, A = self.poles(), self.unchecked.A
        pole = complex(poles[poles.real.argmax()])
        suspect = isinstance(A, np.ndarray) and pole.real > share * np.abs(poles).max()
        return bool(suspect and is_round_off_pole(A, pole))

    def is_ill_conditioned(self) -> bool:
        """Whether better coordinates are worth their cost. The noise terms are left aside."""
        system = self.unchecked
        if system.poles.real.max() >= -np.max(system.perturbation):
            return self.has_doubtful_pole(_OFF_THE_AXIS)
        if self._split_double_pole() is not None:
            return False
        if system.noise:
            system = replace(system, noise=NoiseTerms([], system.states))
        with np.errstate(all="ignore"):
            if system.has_zero_output():
                return missed_share(self._terms, system) > 0
            return not system.relative_floor() < 10 * ILL_CONDITIONED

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
        missed = _check_output_kept(self._terms, system, _UNRESOLVED)
        return system.with_least_floor(2 * missed)

    @once
    def dc_gain(self) -> Array:
        system = self.system()
        solve = system.backend.sylvester(np.zeros((system.G.shape[1],) * 2))
        return np.asarray(-system.C @ solve(system.G))


class CompressedModel(PreparedModel):
    """A large sparse model, for which ever finer projections stand in."""

    def __init__(self, columns: InputLayout, source: SparseSystem) -> None:
        self.columns, self.source = columns, source
        modes = ModeRanking.of(source, columns.groups)
        self.proven_poles = modes is not None or sparse_stability.is_dissipative(source)
        self._searched = False
        self._levels = Projections(source, columns.groups, modes)
        self.base_change = _NOISY_CHANGE if source.N else _MODAL_CHANGE if modes else _KRYLOV_CHANGE

    def levels(self, change: float, least: int = 1) -> list[Projection]:
        """At least ``least`` levels, and on to one that has settled to ``change``, if any does."""
        seen: list[Projection] = []
        with self.source.factors() as factors:
            for level in self._levels.walk(factors):
                seen.append(level)
                if level.change <= change and len(seen) >= least:
                    break
        return seen

    def level(self, change: float) -> Projection:
        return self.levels(change)[-1]

    def settles_within(self, directions: int) -> bool:
        """Whether compression pays. An unstable model needs nothing more, so it counts."""
        try:
            self.check_poles()
            with self.source.factors() as factors:
                for level in self._levels.walk(factors):
                    if level.change <= self.base_change or level.basis.size > directions:
                        break
        except UnstableError:
            return True
        except NoResultError:
            return False
        return level.change <= self.base_change

    @once
    def poles(self) -> Array:
        self.check_poles()
        with self.source.factors() as factors:
            return self._levels.coarse(factors).system.poles

    @once
    def proven_stable(self) -> bool:
        source = self.source
        return self.proven_poles and (not source.N or sparse_stability.dissipates_noise(source))

    @once
    def radius(self) -> SpectralRadius:
        self.check_poles()
        if not self.source.N:
            return SpectralRadius(0.0, 0.0, np.zeros((0, 0)))
        with self.source.factors() as factors:
            return estimated_radius(self._levels.coarse(factors).basis, factors)

    def check_stable(self) -> None:
        if not self.proven_stable() and self.radius().value >= 1:
            raise noise_error(self.radius(), True) if self.radius().is_known else undecided_error()

    @once
    def system(self) -> StandardSystem:
        self.check_stable()
        level = self.level(self.base_change)
        if not self.proven_poles:
            with self.source.factors() as factors:
                sparse_stability.confirm_unstable(self.source, factors, level.dropped)
        source = self.source
        terms = source.A, source.E, source.G, source.C, source.N
        _check_output_kept(terms, level.system, max(self.base_change, 2 * level.change))
        if level.change > _HOPELESS:
            raise NoResultError(
                f"The model does not compress: after {level.basis.size:,} directions its response "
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


def prepare_model(model: Model) -> PreparedModel:
    """For a model under white noise, with a regular E. ``pipeline.prepare`` takes any model."""
    return kept_with(model, "prepared", lambda: _prepared(model))


def _prepared(model: Model) -> PreparedModel:
    report("Examining the model's structure")
    columns, n = InputLayout.of(model), model.states
    sparse = is_sparse(model.A) and (model.E is None or is_sparse(model.E))
    blocks = diagonal_blocks(model.A, model.E)
    if sparse and not blocks and not model.dofs and model.sample_time is None:
        model = in_structural_form(model)
    terms = _, _, G, _, N = columns.terms(model)
    _check_magnitudes(model, G, N)
    fits = dense_bytes(n, len(N)) <= physical_memory()
    if blocks and n <= _LARGEST_MODAL[bool(N)] and fits:
        live = pruned(model)
        part = None
        if live is not model and (live_blocks := diagonal_blocks(live.A, live.E)):
            part = block_form(*columns.terms(live), live_blocks)
        return DirectModel(columns, terms, block_form(*terms, blocks), part)
    if sparse:
        check_sparse_fits(terms[0])
    terms = in_like_units(terms)
    if sparse and n > _LARGEST_SPARSE[bool(N)]:
        compressed = CompressedModel(columns, SparseSystem(*terms))
        if not fits or n > _LARGEST_INCOMPRESSIBLE[bool(N)]:
            return compressed
        trusted = compressed.proven_poles or n > _LARGEST_UNPROVEN[bool(N)]
        if trusted and compressed.settles_within(n // 3):
            return compressed
    check_dense_fits(n, len(N))
    return DirectModel(columns, terms, dense_form(*terms)[0])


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


def _check_output_kept(terms: SystemMatrices, system: StandardSystem, allowed: float) -> float:
    missed = missed_share(terms, system)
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
