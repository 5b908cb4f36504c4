"""The stresses at the nodes of isotropic solids, from the displacements of those nodes.

As in CalculiX, they are taken at each element's own Gauss points, extrapolated to its nodes, and
averaged there. A node between two materials has one stress for each. CalculiX treats C3D6 and C3D8I
in a way of its own, which is followed for the models that come from it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix
from engine.model.mesh import Elements, Material, Mesh
from engine.model.shapes import SOLIDS, gauss_rule
from engine.monitor import checkpoint

COMPONENTS = ("sxx", "syy", "szz", "sxy", "syz", "szx")
VON_MISES = np.diag([1.5, 1.5, 1.5, 3, 3, 3]) - np.pad(np.full((3, 3), 0.5), (0, 3))
"""The Q for which σᵀQσ is the square of the von Mises stress."""
DISTORTION = (np.linalg.eigh(VON_MISES)[1] * np.sqrt([0, 1.5, 1.5, 3, 3, 3])).T[1:]
"""The five combinations of the stresses whose squares add up to that."""

_PAIRS = np.array([(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)])
# The Gauss points of each type, and the order of the polynomial that is fitted to them.
_RULES = {
    "4": (1, 0), "10": (4, 1), "6": (2, 1), "15": (9, 1),
    "8": (8, 1), "8I": (8, 1), "8R": (8, 0), "20": (27, 2), "20R": (8, 1),
}  # fmt: skip
_OTHERS = ("CHEXA", "CPENTA", "CTETRA", *(f"SOLID{n}" for n in (45, 92, 95, 185, 186, 187)))
_ALIKE = {("CHEXA", "8"): "8I", ("SOLID45", "8"): "8I", ("SOLID186", "20"): "20R"}
# CalculiX extrapolates a C3D6 as if its two Gauss points lay at ±√0.6, and gives the second corner
# of each triangle the value of the opposite one.
_CALCULIX_WEDGE = 0.5 + np.outer([1, -1] * 3, [1, -1]) / (2 * np.sqrt(0.6))
_AT_ONCE = 4000  # elements


@dataclass(frozen=True, eq=False)
class _Region:
    """The elements of one material."""

    material: Material
    nodes: Array
    """Their nodes, by position in the mesh."""
    gradient: Matrix
    """From a value at each of the mesh's nodes and each inner mode, to [coordinate, node]."""
    inner: Matrix
    """From the displacements to the amplitudes of incompatible modes, as [mode, axis]."""

    def stresses(self, u: Array) -> Array:
        count = u.shape[2]
        amplitudes = (self.inner @ u.reshape(-1, count)).reshape(-1, 3 * count)
        values = np.vstack([u.reshape(len(u), -1), amplitudes])
        slopes = (self.gradient @ values).reshape(3, -1, 3, count)
        lame, shear = _lame(self.material)
        stress = shear * np.stack([slopes[i, :, j] + slopes[j, :, i] for i, j in _PAIRS], axis=1)
        stress[:, :3] += lame * (slopes[0, :, 0] + slopes[1, :, 1] + slopes[2, :, 2])[:, None]
        return np.asarray(stress)


class StressRecovery:
    """``nodes`` has the position in the mesh of each stress, the stiffest material first."""

    def __init__(self, mesh: Mesh, calculix: bool = False) -> None:
        known = [
            (m, x)
            for m, x in _by_material(mesh, density=None)
            if m.young and 0 <= (m.poisson or 0) < 0.5
        ]
        known.sort(key=lambda pair: -(pair[0].young or 0))
        self._regions = [_region(mesh, material, blocks, calculix) for material, blocks in known]
        self.nodes = np.concatenate([np.zeros(0, int), *(each.nodes for each in self._regions)])
        served = np.concatenate([[], *(block.numbers for _, blocks in known for block in blocks)])
        self.lacking = {
            block.kind: count
            for block in mesh.elements
            if block.family not in ("point", "link")
            and (count := int(np.sum(~np.isin(block.numbers, served))))
        }
        """For each type, how many of its elements have no stress."""

    def stresses(self, u: Array) -> Array:
        """As [stress, component, column], from displacements as [node, axis, column]."""
        parts = [region.stresses(u) for region in self._regions]
        return np.concatenate([np.zeros((0, 6, u.shape[2])), *parts])


def stress_at(mesh: Mesh, node: int, calculix: bool) -> tuple[Array, Array] | None:
    """The nodes round one, and its stress as [component, their displacements], if it has one."""
    blocks = [_only(block, (block.nodes == node).any(axis=1)) for block in mesh.elements]
    near = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    patch = replace(mesh, nodes=near, points=mesh.points_of(near), elements=tuple(blocks))
    recovery = StressRecovery(patch, calculix)
    own = np.flatnonzero(near[recovery.nodes] == node)
    if not len(own):
        return None
    return near, recovery.stresses(np.eye(3 * len(near)).reshape(len(near), 3, -1))[own[0]]


def solid_mass(mesh: Mesh) -> float | None:
    """The mass of a mesh that consists of solids with a density."""
    mass, left = 0.0, sum(len(block.numbers) for block in mesh.elements)
    for material, blocks in _by_material(mesh):
        for block in blocks if material.density else ():
            shape, order = SOLIDS[block.nodes.shape[1]]
            points, weights = gauss_rule(shape, _RULES[str(block.nodes.shape[1])][0])
            jacobians = shape.slopes(order, points) @ mesh.points_of(block.nodes)[:, None]
            mass += (material.density or 0) * np.sum(np.abs(np.linalg.det(jacobians)) @ weights)
            left -= len(block.numbers)
    return None if left else float(mass)


def _type(block: Elements) -> str | None:
    match, count = re.fullmatch(r"C3D(\d+[RI]?)H?", block.kind), str(block.nodes.shape[1])
    name = (
        match[1]
        if match
        else _ALIKE.get((block.kind, count), count)
        if block.kind in _OTHERS
        else None
    )
    return name if name in _RULES else None


def _only(block: Elements, chosen: Array) -> Elements:
    return replace(block, numbers=block.numbers[chosen], nodes=block.nodes[chosen])


def _by_material(mesh: Mesh, **alike: None) -> Iterator[tuple[Material, list[Elements]]]:
    """Of two sections for one element, the later holds. ``alike`` names what may differ."""
    materials = [mesh.materials.get(section.material, Material()) for section in mesh.sections]
    materials = [replace(material, **alike) for material in materials]
    distinct = list(dict.fromkeys(materials))
    owners = {block: np.full(len(block.numbers), -1) for block in mesh.elements if _type(block)}
    for section, material in zip(mesh.sections, materials, strict=True):
        for block, owner in owners.items():
            owner[np.isin(block.numbers, section.elements)] = distinct.index(material)
    for i, material in enumerate(distinct):
        if blocks := [_only(block, owner == i) for block, owner in owners.items() if i in owner]:
            yield material, blocks


def _lame(material: Material) -> tuple[float, float]:
    poisson = material.poisson or 0.0
    shear = (material.young or 0.0) / (2 + 2 * poisson)
    return 2 * shear * poisson / (1 - 2 * poisson), shear


def _region(mesh: Mesh, material: Material, blocks: list[Elements], calculix: bool) -> _Region:
    n = len(mesh.nodes)
    positions = [np.searchsorted(mesh.nodes, block.nodes) for block in blocks]
    nodes, counts = np.unique(np.concatenate([x.ravel() for x in positions]), return_counts=True)
    modes = 3 * sum(len(block.numbers) for block in blocks if _type(block) == "8I")
    gradient, inner = sp.csr_array((3 * len(nodes), n + modes)), [sp.csr_array((0, 3 * n))]
    next_mode = n
    for block, every in zip(blocks, positions, strict=True):
        shape, order = SOLIDS[every.shape[1]]
        count, fitted = _RULES[_type(block) or ""]
        points = gauss_rule(shape, count)[0]
        fit = _extrapolation(every.shape[1], points, fitted)
        fit = _CALCULIX_WEDGE if calculix and _type(block) == "6" else fit
        local = shape.slopes(order, points)
        for own in np.split(every, range(_AT_ONCE, len(every), _AT_ONCE)):
            checkpoint()
            jacobians, columns = local @ mesh.points[own][:, None], own
            slopes = _inverses(jacobians) @ local
            if _type(block) == "8R":  # the mean strain of Flanagan and Belytschko (1981)
                volumes = np.linalg.det(jacobians)[:, :, None, None]
                slopes *= volumes / volumes.mean(axis=1, keepdims=True)
            if _type(block) == "8I":
                bubbles = _bubbles(points, jacobians, taylor=not calculix)
                amplitudes = _condensed(material, bubbles, jacobians, slopes)
                slopes = np.concatenate([slopes, bubbles], axis=3)
                numbers = np.arange(3 * len(own)).reshape(-1, 3)
                columns, next_mode = np.hstack([own, next_mode + numbers]), next_mode + numbers.size
                rows, unknowns = (
                    (3 * x[:, :, None] + np.arange(3)).reshape(len(own), -1) for x in (numbers, own)
                )
                size = 9 * len(own), 3 * n
                inner.append(_summed(amplitudes, rows[:, :, None], unknowns[:, None], size))
            at = np.searchsorted(nodes, own)[:, :, None, None]
            values = np.einsum("ag,egib->eaib", fit, slopes, optimize=True) / counts[at]
            rows = at + len(nodes) * np.arange(3)[:, None]
            gradient += _summed(values, rows, columns[:, None, None], gradient.shape)
    return _Region(material, nodes, gradient, sp.vstack(inner, format="csr"))


def _extrapolation(nodes: int, points: Array, order: int) -> Array:
    """From the Gauss points to the nodes, by least squares. What they cannot show is constant."""
    shape, own_order = SOLIDS[nodes]
    centre = points.mean(axis=0)
    at_points, at_nodes = (
        shape.monomials(order, x - centre) for x in (points, shape.nodes(own_order))
    )
    return np.asarray(at_nodes @ np.linalg.pinv(at_points, 1e-10))


def _inverses(jacobians: Array) -> Array:
    """An element without volume gets NaN."""
    a, b, c = np.moveaxis(jacobians, -2, 0)
    cofactors = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=-1)
    volume = np.sum(a * cofactors[..., 0], axis=-1)[..., None, None]
    return np.asarray(cofactors / np.where(volume == 0, np.nan, volume))


def _bubbles(points: Array, jacobians: Array, taylor: bool) -> Array:
    """The slopes of Wilson's modes 1 − ξ². Taylor's factor lets them pass the patch test."""
    centre = jacobians.mean(axis=1, keepdims=True)
    scale = (np.linalg.det(centre) / np.linalg.det(jacobians))[:, :, None, None] ** taylor
    return np.asarray(scale * _inverses(centre) * (-2 * points[:, None]))


def _condensed(material: Material, bubbles: Array, jacobians: Array, slopes: Array) -> Array:
    """The amplitudes of those modes, from the displacements of the nodes."""
    volume = np.linalg.det(jacobians)
    lame, shear = _lame(material)
    both = np.concatenate([slopes, bubbles], axis=3)
    products = np.einsum("eg,egia,egjb->eaibj", volume, bubbles, both, optimize=True)
    K = lame * products + shear * products.swapaxes(2, 4)
    K += shear * np.einsum("eakbk,ij->eaibj", products, np.eye(3))
    K = K.reshape(len(K), 9, 33)
    return np.asarray(-np.linalg.solve(K[:, :, 24:], K[:, :, :24]))


def _summed(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Matrix:
    values, rows, columns = (x.ravel() for x in np.broadcast_arrays(values, rows, columns))
    return sp.csr_array((values, (rows, columns)), shape=shape)
