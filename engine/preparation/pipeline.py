"""The one way from a plant, as the user gave it, to the model that a job works on."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, replace

import scipy.sparse as sp

from engine.equations.solvers.stability import UnstableError
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.weights import Weights
from engine.errors import InputError
from engine.linalg.state_map import StateMap
from engine.model.cache import kept_with
from engine.model.labels import original
from engine.model.spectra.filter import LoadFilter
from engine.model.system import Model
from engine.preparation.compression.second_order.form import is_large_structure
from engine.preparation.discount import over_horizon
from engine.preparation.realisation import Realisation, realise
from engine.preparation.shaping.joining import designed_filter, join_load
from engine.preparation.shaping.response import SettledResponse, settle
from engine.preparation.splitting.constraints import regular_part
from engine.preparation.stages import (
    compressed,
    compressed_structure,
    conditioned,
    instability,
    is_large,
    needs_projection,
    split_off,
)
from engine.preparation.steady_state import settling
from engine.preparation.surrogate import Surrogate

DEFAULT_TOLERANCE = 1e-3
_NARROW_BAND = 0.03  # a spectrum can pick this share of a plant's response, and of its accuracy


@dataclass(frozen=True)
class Needs:
    """What a job asks of its model. The defaults give a regular E and leave all else alone."""

    tolerance: float = DEFAULT_TOLERANCE
    """How closely a surrogate must follow the plant, relative to the norm."""
    decaying: bool = False
    """Whether the model must be stable. The poles that do not decay are then kept apart."""
    most_states: float = float("inf")
    """A sparse model with more states is replaced by its projection."""
    white: bool = False
    """Whether the load's filter is to be joined, so that white noise drives the model."""
    load: LoadFilter | None = None
    """The filter to join, if it is not the one that is fitted for this plant."""
    horizon: float | None = None
    """With a T, the model is small and has the plant's response over [0, T], stable or not."""
    weights: Weights = dataclasses.field(default_factory=Weights)
    settling: bool = False
    """Whether the decaying part of the step response stands for the inputs' impulse response."""
    route: str = "auto"
    """One of ``ROUTES``: the method for a large model."""
    field: bool = False
    """Whether a solid must be right at every node, and not only in its outputs."""


GRAMIANS = Needs(decaying=True, white=True)
"""The needs of a norm, an error or a reduction: the one problem that the optimiser solves."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Preparation(Surrogate):
    """A surrogate of ``plant`` that meets ``needs``. With ``kept`` it has the plant's response."""

    plant: Model
    needs: Needs
    kept: Surrogate | None = None
    """The poles that do not decay, if they were to be kept apart."""
    unloaded: Model | None = None
    """``model`` before the load's filter was joined to it."""
    load: LoadFilter | None = None
    impulsive: Model | None = None
    """``model`` before its inputs were changed for a step."""
    discount: float = 0.0
    """For a horizon T, a rate that makes the model stable, within about 1 / T of the least one."""
    horizon_error: float = 0.0
    """For a horizon T, about the most that the model differs from the plant over [0, T]."""

    @property
    def kept_states(self) -> int:
        return 0 if self.kept is None else self.kept.model.states

    @property
    def filter_misfit(self) -> tuple[float, ...]:
        """The share by which the load's filter moves the RMS of each output."""
        return () if self.load is None else tuple(self.load.misfit_by_output.tolist())

    @property
    def route(self) -> str:
        """The route for ``model``. One that the caller named has served once it has projected."""
        return "auto" if self.error else self.needs.route

    def refined(self, tolerance: float) -> "Preparation":
        return prepare(self.plant, replace(self.needs, tolerance=tolerance))

    def realisation(self) -> Realisation:
        return realise(self.model, self.route)

    def instability(self) -> UnstableError | None:
        return instability(self.model, self.route)

    def with_kept(self, reduced: Surrogate) -> Surrogate:
        """A reduction of ``model`` as one of the plant, with the kept states after its own."""
        rom, back = reduced.model, self.map.then(reduced.map)
        if self.kept is None:
            return Surrogate(rom, map=back)
        layout = InputLayout.of(rom, self.kept.model)
        whole = layout.explicit(rom).parallel(layout.explicit(self.kept.model))
        back = back.beside(rom.states, self.kept.map)
        return Surrogate(layout.model_of(whole, rom, self.plant), map=back)


def prepare(plant: Model, needs: Needs | None = None) -> Preparation:
    """Take ``plant`` through the stages that ``needs`` calls for. Each keeps its expensive work."""
    needs = needs or Needs()
    tolerance, loaded = needs.tolerance, needs.white and bool(plant.spectra)
    found = Preparation(plant, plant=plant, needs=needs)
    solid = needs.route != "krylov" and is_large_structure(plant)
    if solid and needs.route == "auto":
        found = found.then(compressed_structure(plant, tolerance, needs.field))  # heeds spectra
    elif loaded and needs.decaying:
        tolerance *= _NARROW_BAND
    if not solid or found.error or needs.decaying:  # time steps take a solid's singular mass
        found = found.then(regular_part(found.model, tolerance, found.route))
    found = found.then(conditioned(found.model))
    found = replace(found, model=needs.weights.applied(found.model))
    if needs.horizon is not None:
        stage, rate, error = over_horizon(found, needs.horizon, tolerance, found.route)
        return replace(found.then(stage), discount=rate, horizon_error=error)
    if needs.decaying:
        found = _split(found, tolerance)
    found = _small(found, tolerance, 0 if loaded and needs.decaying else needs.most_states)
    if loaded:
        found = _loaded(found, needs.load or load_filter(plant))
        found = found if needs.decaying else _small(found, tolerance, needs.most_states)
    if needs.settling:
        found = replace(found, model=settling(found.model), impulsive=found.model)
    return found


def load_filter(plant: Model) -> LoadFilter:
    """The filter for the plant's spectra. It depends on the plant alone, and is fitted once."""
    plant = original(plant)
    return kept_with(
        plant, "filter", lambda: designed_filter(plant, lambda: settled_response(plant))
    )


def shared_filter(plant: Model, reduced: Iterable[Model | None]) -> LoadFilter | None:
    """The filter that drives ``plant`` beside reduced models: theirs, if they have recorded one."""
    if not plant.spectra:
        return None
    recorded = (rom.load_filter for rom in reduced if rom is not None and rom.load_filter)
    return next((F for F in recorded if F.spectra == plant.spectra), None) or load_filter(plant)


def settled_response(plant: Model) -> SettledResponse:
    """The spectrum of the outputs under the plant's additive noise, with the load as given."""

    def prepared(model: Model, tolerance: float, small: bool) -> Preparation:
        return prepare(model, Needs(tolerance, True, 0) if small else Needs(tolerance))

    plant = original(plant)
    return kept_with(plant, "response", lambda: settle(plant, prepared))


def _split(found: Preparation, tolerance: float) -> Preparation:
    decaying, kept = split_off(found.model, tolerance, found.route)
    return replace(found.then(decaying), kept=kept and replace(kept, map=found.map.then(kept.map)))


def _small(found: Preparation, tolerance: float, most_states: float) -> Preparation:
    """Only the part that decays can be projected, so any other goes round the projection."""
    if found.needs.decaying:
        large = found.model.states > most_states
        return found.then(compressed(found.model, tolerance, found.route)) if large else found
    if not is_large(found.model, most_states) or not needs_projection(found.model, found.route):
        return found
    split = _split(found, tolerance)
    small = compressed(split.model, tolerance, split.route)
    whole = split.with_kept(small)
    return replace(found, model=whole.model, error=split.error + small.error, map=whole.map)


def _loaded(found: Preparation, load: LoadFilter) -> Preparation:
    unloaded, kept = found.model, found.kept.model if found.kept else None
    if kept is not None and kept.B2 is not None and kept.B2.any():
        raise InputError(
            "The load drives a pole that does not decay, so there is no stationary response for "
            "its spectrum to describe. Add damping or supports, or leave out the spectrum.",
            "spectrum",
        )
    joined = kept_with(unloaded, ("joined", load), lambda: join_load(unloaded, load))
    back = StateMap.of(sp.eye_array(unloaded.states, joined.states, format="csr"))
    found = found.then(Surrogate(joined, notices=load.warnings, map=back))
    return replace(found, unloaded=unloaded, load=load)
