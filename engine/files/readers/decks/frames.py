"""The coordinate systems of a deck: the place of an instance, and the directions of a node."""

import numpy as np

from engine.linalg.arrays import Array


def placement(moves: list[list[float]]) -> tuple[Array, Array]:
    """R and s of x ↦ R x + s, from a translation and then a turn in degrees about a line a → b."""
    shift = np.array(moves[0][:3]) if moves else np.zeros(3)
    if len(moves) < 2:
        return np.eye(3), shift
    a, b, angle = np.array(moves[1][:3]), np.array(moves[1][3:6]), np.radians(moves[1][6])
    cross = np.cross(np.eye(3), _unit(b - a))
    rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return rotation, a + rotation @ (shift - a)


def local_axes(kind: str, a: Array, b: Array, points: Array) -> Array:
    """The directions at these points, as [point, direction, axis].

    A rectangular system (``R``) has a on its first axis and b in the plane of the first two. A
    cylindrical (``C``) or spherical (``S``) one has its polar axis from a to b.
    """
    if kind == "R":
        first, third = _unit(a), _unit(np.cross(a, b))
        return np.tile([first, np.cross(third, first), third], (len(points), 1, 1))
    pole, radius = _unit(b - a), points - a
    second = np.cross(pole, radius)
    # On the axis, any direction across it serves.
    second[~second.any(axis=1)] = np.cross(pole, np.eye(3)[np.argmin(np.abs(pole))])
    second = _unit(second)
    first = _unit(radius) if kind == "S" else np.cross(second, pole)
    return np.stack([first, second, np.cross(first, second)], axis=1)


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
