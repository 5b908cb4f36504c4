"""Corrects the participation factors and the mass that CalculiX prints for incompatible modes.

It moves the three inner modes 1 − ξ² of such a brick with the base, as if they were nodes. Their
sum is 2 at each Gauss point, so the brick takes three times its load.
"""

from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.mesh import Material, Mesh
from engine.model.shapes import BRICK, gauss_rule
from engine.model.structures.modal_results import ModalResults

_KINDS = ("C3D8I", "S4", "B31")  # the last two are expanded into the first
_INNER = 2
_LIKENESS, _AT_REST = 0.1, 1e-6


def corrected(results: ModalResults, mesh: Mesh, deck: Mesh | None) -> ModalResults:
    """``results`` are at the nodes of ``mesh``. Only a ``deck`` shows the types of its elements."""
    if results.participation is None or results.mass is None:
        return results
    affected = [block.kind in _KINDS for block in deck.elements] if deck else []
    if all(affected) if deck else _is_tripled(results, mesh):
        mass = results.mass / (1 + _INNER) ** 2
        return replace(results, participation=results.participation / (1 + _INNER), mass=mass)
    if deck is None or not any(affected):
        return results
    numbers = np.concatenate([block.numbers for block in deck.elements if block.kind in _KINDS])
    density = dict.fromkeys(numbers.tolist(), 0.0)
    for section in deck.sections:
        own = np.intersect1d(section.elements, numbers).tolist()
        density |= dict.fromkeys(own, deck.materials.get(section.material, Material()).density or 0)
    bricks = [block.numbers for block in mesh.elements if block.kind == "HE8"]
    if not np.isin(numbers, np.concatenate([[], *bricks])).all():
        raise InputError(
            "CalculiX prints wrong participation factors for C3D8I, S4 and B31, and these results "
            "lack the bricks that would correct them. Write all nodes, with OUTPUT=3D."
        )
    masses, shapes = _lumped(mesh, density), np.nan_to_num(results.shapes)
    free = np.abs(shapes).max(axis=2) > _AT_REST * np.abs(shapes).max()
    return replace(
        results,
        participation=results.participation - _INNER * np.tensordot(masses, shapes, 1).T,
        mass=results.mass - masses @ (2 * _INNER * free + _INNER**2),
    )


def _is_tripled(results: ModalResults, mesh: Mesh) -> bool:
    """Whether a part of bricks alone has three times the largest factor that its shape gives."""
    if [block.kind for block in mesh.elements] != ["HE8"] or results.participation is None:
        return False
    volumes = _lumped(mesh, dict.fromkeys(mesh.elements[0].numbers.tolist(), 1.0))
    mode, axis = divmod(int(np.argmax(np.abs(results.participation))), 3)
    shape = results.shapes[:, :, mode]
    own = volumes @ shape[:, axis] / (volumes @ np.sum(shape**2, axis=1))
    return bool(abs(own * (1 + _INNER) / results.participation[mode, axis] - 1) < _LIKENESS)


def _lumped(mesh: Mesh, density: dict[int, float]) -> Array:
    """The mass at each node, of the bricks whose numbers have a density."""
    [block] = (block for block in mesh.elements if block.kind == "HE8")
    points = gauss_rule(BRICK, 8)[0]
    volumes = np.abs(np.linalg.det(BRICK.slopes(1, points) @ mesh.points_of(block.nodes)[:, None]))
    shares = np.prod(1 + points[:, None] * BRICK.corners, axis=2) / 8
    masses = volumes @ shares * [[density.get(number, 0.0)] for number in block.numbers.tolist()]
    at = np.searchsorted(mesh.nodes, block.nodes)
    return np.bincount(at.ravel(), masses.ravel(), len(mesh.nodes))
