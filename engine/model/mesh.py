"""A finite-element mesh with its named sets, materials, supports and constraints.

Nodes and elements are known by their numbers in the deck, directions count from 1, and every name
is in capitals.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.immutable import ReadOnly
from engine.linalg.arrays import Array


def _no_numbers() -> Array:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Elements(ReadOnly):
    """All the elements of one type."""

    kind: str
    """The deck's name for the type, such as ``C3D20R``."""
    family: str
    """``solid``, ``shell``, ``membrane``, ``plane``, ``beam``, ``truss``, ``link`` (such as a
    spring), ``point`` or ``other``. With the number of nodes, it gives the shape."""
    numbers: Array
    nodes: Array
    """As [element, node], in the order of Abaqus and CalculiX."""


@dataclass(frozen=True)
class Material:
    """A material's density, and its elastic constants if it is isotropic."""

    young: float | None = None
    poisson: float | None = None
    density: float | None = None


@dataclass(frozen=True, eq=False)
class Section(ReadOnly):
    """The material of some elements, with a shell's thickness or a beam's dimensions."""

    elements: Array
    material: str = ""
    profile: str = ""
    dimensions: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class RigidBody(ReadOnly):
    """Nodes that follow the translation and the rotation of a ``reference`` node.

    CalculiX keeps the rotation in the directions 1 to 3 of a further node, ``rotation``. It makes
    up either node where the deck gives none, and the mesh then lacks it.
    """

    nodes: Array
    reference: int
    rotation: int


@dataclass(frozen=True, eq=False)
class Mesh(ReadOnly):
    """The geometry of a part, and what its deck says about its nodes and elements."""

    nodes: Array
    """The numbers of the nodes, rising."""
    points: Array
    """The coordinates, as [node, axis]."""
    elements: tuple[Elements, ...]
    node_sets: Mapping[str, Array] = field(default_factory=dict)
    element_sets: Mapping[str, Array] = field(default_factory=dict)
    materials: Mapping[str, Material] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()
    supports: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    """A row with the node and the direction for each unknown that the deck fixes."""
    turned: Array = field(default_factory=_no_numbers)
    """The nodes that have directions of their own, rising."""
    axes: Array = field(default_factory=lambda: np.zeros((0, 3, 3)))
    """The unit vectors of those directions, as [turned node, direction, axis]."""
    equations: Array = field(default_factory=lambda: np.zeros((0, 5)))
    """Each row (a, i, b, j, c) adds c times direction j of node b to direction i of node a."""
    rigid_bodies: tuple[RigidBody, ...] = ()
    tied: Array = field(default_factory=_no_numbers)
    """The nodes in ties, couplings and other constraints whose equations the solver makes."""

    def points_of(self, nodes: Array) -> Array:
        """The coordinates of nodes that are in the mesh."""
        return np.asarray(self.points[np.searchsorted(self.nodes, nodes)])

    def nodes_in(self, *families: str) -> Array:
        """The nodes of the elements of these families, rising."""
        chosen = [block.nodes.ravel() for block in self.elements if block.family in families]
        return np.unique(np.concatenate([_no_numbers(), *chosen]))

    @cached_property
    def used_nodes(self) -> Array:
        """The nodes that belong to an element, rising."""
        return self.nodes_in(*{block.family for block in self.elements})

    def nodes_named(self, name: str) -> Array | None:
        """The node set of this name in any letter case, or else the nodes of that element set."""
        name = name.upper()
        if name in self.node_sets or name not in self.element_sets:
            return self.node_sets.get(name)
        numbers = self.element_sets[name]
        chosen = [block.nodes[np.isin(block.numbers, numbers)].ravel() for block in self.elements]
        return np.unique(np.concatenate(chosen))

    def __str__(self) -> str:
        count = sum(len(block.numbers) for block in self.elements)
        return f"a mesh of {len(self.nodes):,} nodes and {count:,} element{'s' * (count != 1)}"
