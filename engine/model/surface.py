"""What can be seen of a mesh: the outer faces of its solids, its shells and its beams."""

from dataclasses import dataclass

import numpy as np

from engine.linalg.arrays import Array
from engine.model.mesh import Elements, Mesh
from engine.model.shapes import SOLIDS

# For a face with its corners and then the nodes on its sides: its triangles, and its outline.
_TRIANGLES = {3: "012", 4: "012 023", 6: "035 143 254 345", 8: "047 154 265 376 456 467"}
_OUTLINES = {3: "012", 4: "0123", 6: "031425", 8: "04152637"}


@dataclass(frozen=True, eq=False)
class Surface:
    """Each row has the positions in the mesh of a triangle's or a segment's nodes."""

    triangles: Array
    edges: Array
    """The outlines of the faces."""
    lines: Array
    """Beams, trusses and springs."""


def surface_of(mesh: Mesh) -> Surface:
    if "surface" not in vars(mesh):
        vars(mesh)["surface"] = _surface(mesh)
    return vars(mesh)["surface"]  # type: ignore[no-any-return]


def _surface(mesh: Mesh) -> Surface:
    solid, faces, lines = [], [], [np.zeros((0, 2), int)]
    for block in mesh.elements:
        own, count = np.searchsorted(mesh.nodes, block.nodes), block.nodes.shape[1]
        if block.family == "solid" and count in SOLIDS:
            solid += [own[:, face] for face in _faces(block)]
        elif block.family in ("shell", "membrane", "plane") and min(count, 8) in _TRIANGLES:
            faces.append(own[:, :8])
        else:
            lines += [own[:, i : i + 2] for i in range(count - 1)]
    faces += _outer(solid)
    triangles, edges = [np.zeros((0, 3), int)], [np.zeros((0, 2), int)]
    for face in faces:
        count = face.shape[1]
        triangles += [face[:, list(map(int, word))] for word in _TRIANGLES[count].split()]
        ring = face[:, list(map(int, _OUTLINES[count]))]
        edges.append(np.stack([ring, np.roll(ring, 1, axis=1)], axis=2).reshape(-1, 2))
    ends, n = np.sort(np.vstack(edges), axis=1), len(mesh.nodes)
    distinct = np.column_stack(np.divmod(np.unique(ends[:, 0] * n + ends[:, 1]), n))
    return Surface(np.vstack(triangles), distinct, np.vstack(lines))


def _faces(block: Elements) -> list[list[int]]:
    shape, order = SOLIDS[block.nodes.shape[1]]
    middle = {frozenset(edge): i for i, edge in enumerate(shape.edges, len(shape.corners))}
    sides = (zip(face, (*face[1:], face[0]), strict=True) for face in shape.faces)
    return [
        [*face, *(middle[frozenset(side)] for side in own if order == 2)]
        for face, own in zip(shape.faces, sides, strict=True)
    ]


def _outer(faces: list[Array]) -> list[Array]:
    """Those that no second element shares. Three corners tell a face."""
    if not faces:
        return []
    corners = [np.sort(x[:, : 3 if x.shape[1] % 3 == 0 else 4], axis=1)[:, :3] for x in faces]
    keys = np.vstack(corners)
    order = np.lexsort(keys.T)
    same = np.all(keys[order[1:]] == keys[order[:-1]], axis=1)
    alone = np.empty(len(keys), bool)
    alone[order] = ~(np.append(same, False) | np.append(False, same))
    marks = np.split(alone, np.cumsum([len(face) for face in faces])[:-1])
    return [face[mark] for face, mark in zip(faces, marks, strict=True)]
