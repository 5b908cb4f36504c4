"""Gathers a mesh from a deck that lists its nodes and elements one by one."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.mesh import Elements, Material, Mesh, Section

# Nastran and CalculiX's results list the upright edges of a solid before those of its top.
UPRIGHT_FIRST = {
    20: [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
    15: [*range(9), 12, 13, 14, 9, 10, 11],
}


@dataclass
class Gathering:
    points: dict[int, Array | list[float]] = field(default_factory=dict)
    rows: dict[tuple[str, str, int], list[list[int]]] = field(default_factory=dict)
    node_sets: dict[str, list[int]] = field(default_factory=dict)
    element_sets: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    materials: dict[str, Material] = field(default_factory=dict)
    made_of: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """The elements of each material."""
    supports: set[tuple[int, int]] = field(default_factory=set)
    axes: dict[int, Array] = field(default_factory=dict)
    tied: set[int] = field(default_factory=set)

    def add(self, kind: str, family: str, number: int, nodes: list[int]) -> None:
        self.rows.setdefault((kind, family, len(nodes)), []).append([number, *nodes])

    def mesh(self) -> Mesh:
        if not (self.points and self.rows):
            raise InputError(f"This deck has no {'elements' if self.points else 'nodes'}.")
        numbers, blocks = np.array(sorted(self.points)), []
        for (kind, family, _), rows in self.rows.items():
            table = np.array(rows, np.int64)
            for row, place in np.argwhere(~np.isin(table[:, 1:], numbers)):
                raise InputError(
                    f"Element {table[row, 0]} has the node {table[row, 1 + place]}, which the deck "
                    "does not define. Is the file truncated?"
                )
            blocks.append(Elements(kind, family, table[:, 0], table[:, 1:]))
        points = np.array([self.points[node] for node in numbers.tolist()], float)
        if not np.isfinite(points).all():
            raise InputError("A node has a coordinate that is not a finite number.")
        turned = sorted(self.axes)
        return Mesh(
            numbers,
            points,
            tuple(blocks),
            {name: np.intersect1d(nodes, numbers) for name, nodes in self.node_sets.items()},
            {name: np.array(members, np.int64) for name, members in self.element_sets.items()},
            self.materials,
            tuple(Section(np.array(members), name) for name, members in self.made_of.items()),
            np.array(sorted(self.supports), np.int64).reshape(-1, 2),
            np.array(turned, np.int64),
            np.array([self.axes[node] for node in turned]).reshape(-1, 3, 3),
            tied=np.intersect1d(np.array(list(self.tied), np.int64), numbers),
        )
