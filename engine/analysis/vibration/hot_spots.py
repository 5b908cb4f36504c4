"""The places where a quantity on a mesh peaks."""

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.mesh import Mesh
from engine.model.structures.positions import Positions, words_of

MOST_SPOTS = 5
_APART = 0.1  # of the part's diagonal


def at_nodes(values: Array, positions: Array, count: int) -> Array:
    """The largest of the values at each node; NaN where there is none."""
    largest = np.full((count, *values.shape[1:]), np.nan)
    np.fmax.at(largest, positions, values)
    return largest


def left_out(mesh: Mesh, given: Positions | None) -> Array:
    """Marks the nodes of these sets, and these nodes."""
    marked = np.zeros(len(mesh.nodes), bool)
    for word in [] if given is None else words_of(given, "exclude", "node"):
        name = word.removesuffix(":*")
        nodes = [int(name)] if name.isdecimal() and len(name) < 19 else mesh.nodes_named(name)
        if nodes is None or not np.isin(nodes, mesh.nodes).any():
            raise InputError(f"The deck has no set or node “{word[:40]}”.", "exclude")
        marked |= np.isin(mesh.nodes, nodes)
    return marked


def peaks(mesh: Mesh, values: Array) -> list[int]:
    """The positions of the highest local maxima that lie apart, the highest first."""
    values = np.nan_to_num(values, nan=0.0, posinf=np.inf)
    nearby = values.copy()
    for block in mesh.elements:
        own = np.searchsorted(mesh.nodes, block.nodes)
        np.maximum.at(nearby, own, values[own].max(axis=1, initial=0)[:, None])
    candidates = np.flatnonzero((values >= nearby) & (values > 0))
    candidates = candidates[np.argsort(-values[candidates], kind="stable")]
    reach = _APART * np.linalg.norm(np.ptp(mesh.points_of(mesh.used_nodes), axis=0))
    found: list[int] = []
    while len(candidates) and len(found) < MOST_SPOTS:
        found.append(int(candidates[0]))
        distances = np.linalg.norm(mesh.points[candidates] - mesh.points[found[-1]], axis=1)
        candidates = candidates[distances > reach]
    return found
