"""A structure that is known only by the modes that a solver has found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array, Matrix
from engine.model.structures.positions import Positions, words_of
from engine.model.structures.unknowns import TRANSLATIONS, Place, Unknowns, direction_of


@dataclass(frozen=True, eq=False)
class ModalResults(ReadOnly):
    """Modes with φᵀ M φ = 1, at the nodes of a mesh.

    The structure's unknowns are their amplitudes, and then the three translations of the base.
    """

    frequency: Array
    shapes: Array
    """As [node, axis, mode]."""
    stresses: Array | None = None
    """As [node, component, mode]."""
    participation: Array | None = None
    """φᵀ M r, as [mode, axis]."""
    mass: Array | None = None
    """rᵀ M r along each axis."""

    @cached_property
    def motions(self) -> Array:
        """As [node, axis, unknown]."""
        return np.concatenate([self.shapes, np.tile(np.eye(3), (len(self.shapes), 1, 1))], axis=2)

    def matrices(self) -> tuple[Matrix, Matrix]:
        count = len(self.frequency)
        coupling = np.zeros((count, 3)) if self.participation is None else self.participation
        whole = np.diag(np.zeros(3) if self.mass is None else self.mass)
        M = np.block([[np.eye(count), coupling], [coupling.T, whole]])
        K = np.diag(np.pad((2 * np.pi * self.frequency) ** 2, (0, 3)))
        return sp.csr_array(M), sp.csr_array(K)


@dataclass(frozen=True, eq=False, kw_only=True)
class ModalUnknowns(Unknowns):
    results: ModalResults

    @property
    def grounded(self) -> Array:
        return np.arange(self.count - 3, self.count)

    def rows(self, given: Positions, field: str) -> list[int]:
        words = words_of(given, field, "unknown")
        axes = [direction_of(word.removeprefix("*:")) for word in words if word.startswith("*:")]
        if not words:
            return []
        if field != "base" or len(axes) < len(words) or not set(axes) <= set(TRANSLATIONS):
            raise InputError(
                "Modal results have the supports of their deck, and no others. Their base moves "
                "along x, y or z.",
                field,
            )
        if self.results.participation is None:
            raise InputError(
                "A shaken base needs the modes' participation factors. Put the job's .dat file "
                "beside the .frd.",
                field,
            )
        return [int(self.grounded[int(axis) - 1]) for axis in axes]

    def places(self, given: Positions, field: str) -> list[Place]:
        assert self.mesh is not None
        places = []
        for word in words_of(given, field, "unknown"):
            nodes, wanted, _ = self.parsed(word, field) if ":" in word else ((), "", False)
            if wanted not in ("*", *TRANSLATIONS) or word.startswith("*"):
                raise InputError(
                    f"“{word[:40]}”: in modal results, name a node or a set and an axis, as in "
                    f"{self.mesh.nodes[-1]}:z.",
                    field,
                )
            for node in nodes:
                for direction in TRANSLATIONS if wanted == "*" else [wanted]:
                    at = np.searchsorted(self.mesh.nodes, node), int(direction) - 1
                    if not np.isfinite(row := self.results.motions[at]).all():
                        raise InputError(f"The results hold no motion of node {node}.", field)
                    weights = {int(i): float(row[i]) for i in np.flatnonzero(row)}
                    places.append(Place(f"{node}:{direction}", weights))
        return places
