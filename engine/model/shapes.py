"""The shapes of solid elements: their edges, faces, shape functions and Gauss rules.

Nodes are in the order of Abaqus and CalculiX: the corners, and then one on each of the ``edges``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from engine.linalg.arrays import Array

Indices = tuple[tuple[int, ...], ...]


def _indices(text: str) -> Indices:
    return tuple(tuple(map(int, word)) for word in text.split())


@dataclass(frozen=True, eq=False)
class Shape:
    corners: Array
    """In the element's own coordinates."""
    edges: Indices
    faces: Indices
    has_term: Callable[[int, int, int, int], bool]
    """Whether the shape functions of an order have the monomial with three exponents."""

    def nodes(self, order: int) -> Array:
        middles = self.corners[np.array(self.edges)].mean(axis=1)
        return np.vstack([self.corners, middles]) if order == 2 else self.corners

    def monomials(self, order: int, points: Array, derivative: int | None = None) -> Array:
        """As [point, term]. The order 0 has the constant alone."""
        terms = [p for p in product(range(3), repeat=3) if not any(p) or self.has_term(order, *p)]
        powers, factors = np.array(terms), np.ones(1)
        if derivative is not None:
            factors = powers[:, derivative]
            powers = np.maximum(powers - np.eye(3, dtype=int)[derivative], 0)
        return np.asarray(factors * np.prod(points[:, None] ** powers, axis=2))

    def slopes(self, order: int, points: Array) -> Array:
        """The derivatives of the shape functions, as [point, coordinate, node]."""
        inverse = np.linalg.inv(self.monomials(order, self.nodes(order)))
        return np.stack([self.monomials(order, points, i) @ inverse for i in range(3)], axis=1)


_SQUARE, _TRIANGLE = [(-1, -1), (1, -1), (1, 1), (-1, 1)], [(0, 0), (1, 0), (0, 1)]
BRICK = Shape(
    np.array([(*corner, z) for z in (-1.0, 1.0) for corner in _SQUARE]),
    _indices("01 12 23 30 45 56 67 74 04 15 26 37"),
    _indices("0321 4567 0154 1265 2376 3047"),
    lambda order, *p: max(p) <= order and p.count(2) <= 1,
)
WEDGE = Shape(
    np.array([(*corner, z) for z in (-1.0, 1.0) for corner in _TRIANGLE]),
    _indices("01 12 20 34 45 53 03 14 25"),
    _indices("021 345 0143 1254 2035"),
    lambda order, a, b, c: max(a + b, c) <= order and a + b + c <= order + 1,
)
TETRAHEDRON = Shape(
    np.vstack([np.zeros(3), np.eye(3)]),
    _indices("01 12 20 03 13 23"),
    _indices("021 013 123 203"),
    lambda order, *p: sum(p) <= order,
)
PYRAMID = Shape(
    np.vstack([BRICK.corners[:4], [0, 0, 1]]),
    _indices("01 12 23 30 04 14 24 34"),
    _indices("0321 014 124 234 304"),
    lambda *_: False,
)
SOLIDS = {
    len(shape.nodes(order)): (shape, order)
    for shape in (BRICK, WEDGE, TETRAHEDRON, PYRAMID)
    for order in (1, 2)
}
"""The shape and the order of a solid element, by its number of nodes."""


def gauss_rule(shape: Shape, count: int) -> tuple[Array, Array]:
    """The points and weights of the rule with so many points."""
    if shape is TETRAHEDRON:
        near = (5 - np.sqrt(5)) / 20
        points = near + (1 - 4 * near) * shape.corners if count == 4 else np.full((1, 3), 0.25)
        return points, np.full(count, 1 / (6 * count))
    if shape is WEDGE:
        across = 1 / 6 + np.array(_TRIANGLE) / 2 if count > 2 else np.full((1, 2), 1 / 3)
        z, weights = np.polynomial.legendre.leggauss(count // len(across))
        points = np.array([(*point, height) for height in z for point in across])
        return points, np.repeat(weights, len(across)) / (2 * len(across))
    x, weights = np.polynomial.legendre.leggauss(round(count ** (1 / 3)))
    return np.array(list(product(x, repeat=3))), np.prod(list(product(weights, repeat=3)), axis=1)
