"""The way back from the states of a structure's model to the unknowns that the user gave."""

from dataclasses import dataclass

import numpy as np

from engine.linalg.arrays import Array
from engine.model.cache import kept_with
from engine.model.labels import original
from engine.model.structures.massless import Massless
from engine.model.structures.structure import Structure
from engine.model.system import Model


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


def origin_of(model: Model) -> Origin | None:
    """``None`` unless the model was built from a structure since this program began."""
    return kept_with(original(model), "origin", lambda: None)


def with_origin(model: Model, origin: Origin | None) -> Model:
    """Notes the origin of a new model, or of a variant that begins with the same states."""
    kept_with(original(model), "origin", lambda: origin)
    return model
