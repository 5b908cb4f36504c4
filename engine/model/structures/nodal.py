"""The displacements and the stresses at every node of a mesh, from a structure's unknowns."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix
from engine.model.structures.base import base_motion, has_turned_rows
from engine.model.structures.stress import COMPONENTS, StressRecovery, solid_mass, stress_at
from engine.model.structures.structure import Structure
from engine.model.structures.unknowns import TRANSLATIONS, Place

_MOST_HELD = 2.0  # the whole mass over that in the matrices; more shows a wrong density


class Nodal:
    """For a plant with a mesh. Where its files do not show how a node moves, the values are NaN."""

    def __init__(self, plant: Structure) -> None:
        assert plant.mesh is not None
        self.plant, self.mesh = plant, plant.mesh
        results = plant.results
        self._stored = None if results is None else results.stresses

    @classmethod
    def of(cls, plant: Structure) -> "Nodal":
        if "nodal" not in vars(plant):
            vars(plant)["nodal"] = cls(plant)
        return vars(plant)["nodal"]  # type: ignore[no-any-return]

    def displacements(self, Q: Array) -> Array:
        """As [node, axis, column], for the unknowns in each column of Q."""
        T, unknown = self._motions
        u = np.asarray(T @ Q)
        u[unknown] = np.nan
        return u.reshape(-1, 3, Q.shape[1])

    def stresses(self, Q: Array) -> Array:
        """As [stress, component, column], at the ``stressed`` nodes."""
        if self._stored is None:
            return self._recovery.stresses(self.displacements(Q))
        return np.asarray(self._stored[self.stressed] @ Q[: self._stored.shape[2]])

    @cached_property
    def stressed(self) -> Array:
        """The position in the mesh of each stress. A node has one for each of its materials."""
        if self._stored is None:
            return self._recovery.nodes
        return np.flatnonzero(np.isfinite(self._stored[:, 0, 0]))

    @property
    def lacking(self) -> dict[str, int]:
        """For each type, how many of its elements have no stress."""
        return self._recovery.lacking if self._stored is None else {}

    @property
    def advice(self) -> str:
        """Where to get the stresses that are lacking."""
        if name := self.plant.stress_file:
            return f"{name} has stresses: open that file alone as the model, not its folder."
        return (
            "Stress is computed for tetrahedra, wedges and bricks whose section has an isotropic "
            "material. For other elements, run a *FREQUENCY step in CalculiX with U in *NODE FILE "
            "and S in *EL FILE, and open its .frd file alone as the model."
        )

    def stress_place(self, node: int, component: str) -> Place:
        name, k = f"{node}:{component}", COMPONENTS.index(component)
        if self._stored is not None:
            row = self._stored[np.searchsorted(self.mesh.nodes, node), k]
        elif (found := stress_at(self.mesh, node, self.plant.calculix)) is None:
            row = np.array([np.nan])
        else:
            T, unknown = self._motions
            near = (3 * np.searchsorted(self.mesh.nodes, found[0])[:, None] + np.arange(3)).ravel()
            row = found[1][k] @ T[near] + (np.nan if unknown[near].any() else 0)
        if not np.isfinite(row).all():
            raise InputError(f"“{name}”: node {node} has no stress. {self.advice}", "sensors")
        return Place(name, {int(i): float(row[i]) for i in np.flatnonzero(row)})

    @cached_property
    def _recovery(self) -> StressRecovery:
        return StressRecovery(self.mesh, self.plant.calculix)

    @cached_property
    def _motions(self) -> tuple[Matrix, Array]:
        """The matrix from the unknowns to [node, axis], and which of its rows are not known."""
        mesh, rows, size = self.mesh, self.plant.rows, 3 * len(self.mesh.nodes)
        if (results := self.plant.results) is not None:
            T = results.motions.reshape(size, -1)
            return np.nan_to_num(T), np.isnan(T[:, 0])
        special = np.concatenate([rows.constrained, rows.nodes[rows.repeated | rows.held]])
        special = np.intersect1d(special, mesh.nodes)
        plain = np.isin(rows.directions, TRANSLATIONS) & np.isin(rows.nodes, mesh.nodes)
        own = np.flatnonzero(plain & ~np.isin(rows.nodes, special))
        at = 3 * np.searchsorted(mesh.nodes, rows.nodes[own]) + rows.directions[own].astype(int) - 1
        entries, unknown = [np.column_stack([at, own, np.ones(len(own))])], np.zeros(size, bool)
        for node, first in zip(special, 3 * np.searchsorted(mesh.nodes, special), strict=True):
            for i, direction in enumerate(TRANSLATIONS, first):
                weights = rows.motion(int(node), direction)
                unknown[i] = weights is None
                entries.append(np.reshape([(i, *x) for x in (weights or {}).items()], (-1, 3)))
        i, j, values = np.vstack(entries).T
        T = sp.csr_array((values, (i.astype(int), j.astype(int))), shape=(size, rows.count))
        if has_turned_rows(self.plant):
            frames = np.tile(np.eye(3), (len(mesh.nodes), 1, 1))
            frames[np.searchsorted(mesh.nodes, mesh.turned)] = mesh.axes.swapaxes(1, 2)
            blocks = np.arange(len(frames) + 1)
            T = sp.csr_array(sp.bsr_array((frames, blocks[:-1], blocks)) @ T)
        return T, unknown


def translations(plant: Structure) -> Array | None:
    """The rigid motion along each axis as [unknown, axis], if the labels show any."""
    r = np.zeros((plant.unknowns, 3))
    for i, axis in enumerate("xyz" if plant.labels or plant.results else ""):
        with suppress(InputError):
            r[:, i] = base_motion(plant, axis, lambda _: None)
    return r if r.any() else None


def total_mass(plant: Structure, r: Array) -> float:
    """rᵀ M r, or the mesh's own mass where the export lacks the share of the supports."""
    moving = float(np.einsum("ij,ij->j", r, plant.M @ r).max())
    whole = solid_mass(plant.mesh) if plant.mesh else None
    return whole if whole and moving < whole < _MOST_HELD * moving else moving
