"""The way back from the states of a structure's model to the unknowns that the user gave."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.cache import kept_with
from engine.model.labels import BASE_INPUT, labels_of, original, relabel
from engine.model.structures.massless import Massless
from engine.model.structures.signals import Sensors
from engine.model.structures.structure import Structure
from engine.model.structures.units import Units
from engine.model.system import Model

_RESIDUAL_VECTORS = 0.05  # what those of another machine may change in the size of a matrix


@dataclass(frozen=True, eq=False)
class Origin:
    """The structure that a model was made from. States and unknowns are rows, with any columns.

    Supports are zero, and on a shaken base the unknowns are relative to it.
    """

    plant: Structure
    """M and K as given. Its ``rows`` have the labels and the mesh, and the motion of any node."""
    staged: Structure
    """The structure in the model's coordinates, with its loads and only its own damping."""
    motions: Array
    """The motion r of the unknowns with each base, as [unknown, base]."""
    massless: Massless | None = None
    massless_states: bool = False
    """Whether the model has states for the massless motions, which then follow q and q′."""
    inputs: tuple[str, ...] = ()
    """The names of the columns of B1, of which the bases are the last."""
    axes: tuple[str, ...] = ()
    """That of each base, if it moves along one."""
    fixed: Array | None = None
    """Marks the plant's unknowns that are supports."""
    sensors: Sensors = field(default_factory=Sensors)
    units: Units = field(default_factory=Units)
    with_ratio: Callable[[float], Model] | None = None
    """Makes the model with another ratio in its modal or Rayleigh damping."""

    def displacements(self, states: Array) -> Array:
        """Without the ``direct`` part. States that noise has appended are ignored."""
        k = self.staged.unknowns
        q = self.staged.lifted(states[:k])
        if self.massless and self.massless_states:
            part = self.massless.part
            return np.asarray(q + part.lifted(states[2 * k : 2 * k + part.unknowns]))
        return q

    def velocities(self, states: Array) -> Array:
        """Those of the motions that have mass. Given the states' rates, it gives accelerations."""
        k = self.staged.unknowns
        return self.staged.lifted(states[k : 2 * k])

    def direct(self) -> Array:
        """The displacements that follow a load at once, as [unknown, column of B1 and then B2].

        They are zero unless a load of ``staged`` acts on massless motions that have no states.
        """
        if self.massless is None or self.massless_states:
            return np.zeros((self.plant.unknowns, self.staged.loads.shape[1]))
        return self.massless.part.lifted(self.massless.deflections())

    def along(self, axis: str) -> "Origin":
        """With only the base that moves along this axis, if there are several."""
        if len(self.axes) < 2:
            return self
        forces, base = len(self.inputs) - len(self.axes), self.axes.index(axis)
        kept = [*range(forces), forces + base]
        return replace(
            self,
            staged=replace(self.staged, B1=self.staged.B1[:, kept]),
            motions=self.motions[:, [base]],
            massless=self.massless and self.massless.with_inputs(kept),
            inputs=(*self.inputs[:forces], BASE_INPUT),
            axes=(axis,),
        )


@dataclass
class _Trail:
    origin: Origin | None = None
    rebuild: Callable[[], Model] | None = None


def _trail(model: Model) -> _Trail:
    return kept_with(original(model), "origin", _Trail)


def origin_of(model: Model) -> Origin | None:
    """``None`` unless the model was built from a structure since this program began."""
    return _trail(model).origin


def with_origin(model: Model, origin: Origin | None) -> Model:
    """Notes the origin of a new model, or of a variant that begins with the same states."""
    _trail(model).origin = origin_of(model) or origin
    return model


def with_rebuild(model: Model, rebuild: Callable[[], Model]) -> Model:
    """Notes how a stored model is made again. ``rebuild`` must not refer to ``model``."""
    _trail(model).rebuild = rebuild
    return model


def traceable(model: Model) -> Model:
    """The model, or its like with an origin if it has been stored, which loses that.

    Take states only from the one returned: on another machine, modes may have other signs.
    """
    trail = _trail(model)
    if trail.origin or not trail.rebuild:
        return model
    try:
        rebuilt = kept_with(original(model), "rebuilt", trail.rebuild)
    except InputError:  # a later release may refuse what an earlier one took
        return model
    if not _is_alike(rebuilt, model):
        return model
    return relabel(rebuilt, name=model.name, **labels_of(model))


def _is_alike(a: Model, b: Model) -> bool:
    """A program may have put another model into a project than the one that its recipe makes."""

    def sizes(model: Model) -> list[float]:
        terms = model.A, model.B1, model.B2, model.C, model.K, *model.N
        return [float(abs(X).sum()) for X in terms if X is not None]

    facts = [(x.states, x.outputs, x.noises, x.spectra, x.cases, len(sizes(x))) for x in (a, b)]
    return facts[0] == facts[1] and np.allclose(sizes(a), sizes(b), _RESIDUAL_VECTORS, 0)
