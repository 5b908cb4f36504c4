"""The motion r of a structure's unknowns when its base moves by 1 and nothing deforms.

Such a motion strains nothing, so K r = 0 except beside the supports. That tests any r.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array, Matrix
from engine.model.mesh import Mesh
from engine.model.structures.modes import LowestModes, rounding_of
from engine.model.structures.positions import Positions, words_of
from engine.model.structures.structure import Structure
from engine.model.structures.unknowns import TRANSLATIONS, Unknowns, direction_of, listed

_IMBALANCE = 1e-9  # of a row's terms: what assembly leaves of forces that cancel
_MOST_ROUNDING = 1e-6  # with fewer digits, the forces on a point could cancel by chance
_MOST_TRIED = 3000  # of the last nodes, among which a solver puts those that it makes up
_FEWEST_CORNERS, _MOST_INTERNAL = 4, 2
_PUSH = 1e-4  # of its terms: a rigid mode's load that its shape's errors cannot explain
_NEEDS_DECK = "Put the deck (.inp) beside the matrices, or name it with --mesh."
_AXES = dict(zip(TRANSLATIONS, "xyz", strict=True))


def base_motion(structure: Structure, base: Positions, tell: Callable[[Notice], None]) -> Array:
    """r for the unknowns that ``base`` names, or for an axis such as ``z``."""
    unknowns = structure.rows
    chosen = np.zeros(unknowns.count, bool)
    chosen[unknowns.rows([f"*:{axis}" for axis in axes_in(base)] or base, "base")] = True
    r = _of_points(structure, chosen, tell) if unknowns.labels else 1.0 * chosen
    if not (structure.M @ r).any():
        raise InputError(
            "Nothing that moves with the base has any mass, so nothing shakes.", "base"
        )
    return r


def axes_in(base: Positions) -> list[str]:
    """The axes in ``x,y,z``, which are separate tests; none if ``base`` names unknowns."""
    axes = [word.lower() for word in words_of(base, "base", "unknown")]
    if not set(axes) <= {*_AXES.values()}:
        return []
    if len(set(axes)) < len(axes):
        raise InputError("The base names an axis twice.", "base")
    return axes


def axis_of(base: Positions) -> str:
    """The one axis along which a base moves as a whole; empty if it names anything else."""
    words = words_of(base, "base", "unknown")
    name = direction_of(words[0].removeprefix("*:")) if len(words) == 1 else ""
    return _AXES.get(name, "") if name and not words[0].isdigit() else ""


def has_turned_rows(structure: Structure) -> bool:
    """Abaqus exports a turned node in its own directions, and CalculiX in the global ones."""
    mesh, K, unknowns = structure.mesh, structure.K, structure.rows
    if mesh is None or not len(mesh.turned):
        return False
    found = [_translation(K, unknowns, mesh, axis, lambda _: None) for axis in TRANSLATIONS]
    turned = np.isin(unknowns.nodes, mesh.turned)
    pairs = zip(found, TRANSLATIONS, strict=True)
    return any(r[turned & (unknowns.directions != axis)].any() for r, axis in pairs)


def _of_points(structure: Structure, chosen: Array, tell: Callable[[Notice], None]) -> Array:
    """The motion of the ``chosen`` rows, as far as they belong to points of the part."""
    unknowns, mesh = structure.rows, structure.rows.mesh
    chosen = chosen & ~unknowns.internal & ~unknowns.held
    r = 1.0 * chosen
    along = {axis: unknowns.directions == axis for axis in TRANSLATIONS}
    along = {axis: rows for axis, rows in along.items() if chosen[rows].any()}
    if along and mesh is None:
        _check_all_points(structure, unknowns.nodes[chosen])
    for axis, rows in along.items():
        if mesh is None:
            break
        body = rows & ~unknowns.held & np.isin(unknowns.nodes, mesh.used_nodes)
        if chosen[body].all():
            r += _translation(structure.K, unknowns, mesh, axis, tell) - chosen * rows
        else:
            text = (
                f"Only {chosen[body].sum():,} of the {body.sum():,} unknowns along {_AXES[axis]} "
                "move with the base, so the mass of the others is not shaken. To shake the whole "
                f"part through its supports, give --base {_AXES[axis]}."
            )
            tell(Notice(text, "partial-base"))
    if len(along) > 1:
        direction = ", ".join(str(int(axis in along)) for axis in TRANSLATIONS)
        text = (
            f"The base moves along {' and '.join(map(_AXES.__getitem__, along))} at once. That is "
            f"one shake in the diagonal direction ({direction}), with √{len(along)} times the "
            "given acceleration. For a test along each axis, shake one at a time, as with "
            f'--base "*:{next(iter(along))}".'
        )
        tell(Notice(text, "diagonal-base"))
    return r


def _translation(
    K: Matrix, unknowns: Unknowns, mesh: Mesh, axis: str, tell: Callable[[Notice], None]
) -> Array:
    """The rigid translation of the whole mesh along a global axis."""
    nodes, directions = unknowns.nodes, unknowns.directions
    moving = np.isin(directions, TRANSLATIONS) & ~unknowns.internal & ~unknowns.held
    pilots = np.append(mesh.tied, [body.reference for body in mesh.rigid_bodies])
    loose = moving & ~np.isin(nodes, np.append(mesh.used_nodes, pilots))
    r = 1.0 * (moving & ~loose & (directions == axis))
    if (turned := moving & np.isin(nodes, mesh.turned)).any():
        local = r.copy()
        index = np.searchsorted(mesh.turned, nodes[turned]), directions[turned].astype(int) - 1
        local[turned] = mesh.axes[(*index, int(axis) - 1)]
        r = min(r, local, key=lambda motion: int(_unbalanced(K, motion).sum()))
    # A node of no element may be a point, or may only carry a term of an equation.
    r[loose & (directions == axis) & (-2 * (K @ r) > K.diagonal())] = 1
    strained = _unbalanced(K, r) & np.isin(nodes, _far_from_supports(unknowns, mesh))
    if strained.any():
        text = (
            f"Moving the whole part along {_AXES[axis]} strains it away from the deck's supports, "
            f"at {listed(unknowns.names(np.flatnonzero(strained)), 4)}. That is right for an "
            "elastic bed or a spinning part. Otherwise the deck lacks supports or constraints that "
            "the matrices have, and the base's load may be wrong."
        )
        tell(Notice(text, "strained-by-base"))
    return np.asarray(r)


def _far_from_supports(unknowns: Unknowns, mesh: Mesh) -> Array:
    """The nodes that share no element with one that is supported, grounded or constrained."""
    solved = np.append(unknowns.constrained, mesh.equations[:, 2].astype(np.int64))
    present = [unknowns.nodes[unknowns.directions == axis] for axis in TRANSLATIONS]
    lacking = [np.setdiff1d(mesh.used_nodes, nodes) for nodes in present if len(nodes)]
    ends = np.concatenate([mesh.supports[:, 0], solved, mesh.nodes_in("point", "other"), *lacking])
    near = [block.nodes[np.isin(block.nodes, ends).any(axis=1)].ravel() for block in mesh.elements]
    return np.setdiff1d(mesh.used_nodes, np.concatenate(near))


def _tolerance(K: Matrix) -> float:
    return _IMBALANCE + 2 * rounding_of(K, believed_free=False)


def _unbalanced(K: Matrix, r: Array) -> Array:
    """Marks the rows in which the forces of the motion r do not cancel."""
    return np.asarray(np.abs(K @ r) > _tolerance(K) * (abs(K) @ np.ones(len(r))))


def _check_all_points(structure: Structure, nodes: Array) -> None:
    """Without a deck, refuses a translation of these nodes if some are no points."""
    if structure.rows.repeated.any():
        raise InputError(
            "These matrices come from shells or beams that CalculiX has expanded into solids, and "
            f"their labels do not show which rows move with the base. {_NEEDS_DECK}",
            "base",
        )
    if len(false := np.intersect1d(_false_points(structure), nodes)):
        raise InputError(
            "The stiffness shows that some nodes are no points of the part, but internal nodes of "
            f"elements or the rotations of rigid bodies: {listed(tuple(map(str, false)), 6)}. They "
            f"must not move with the base. {_NEEDS_DECK}",
            "base",
        )


def _false_points(structure: Structure) -> Array:
    """The nodes whose forces cancel without them along every axis, as those on a point do not.

    The stiffness of a point is balanced by that towards its neighbours, so their sum vanishes only
    with its own term. The neighbours of an internal node balance one another. Such nodes lie
    alone, or have the highest numbers of all that they touch.
    """
    unknowns, tolerance = structure.rows, _tolerance(structure.K)
    suspects, points = [unknowns.nodes[:0]], [unknowns.nodes[:0]]
    for axis in TRANSLATIONS if tolerance < _MOST_ROUNDING else ():
        rows = np.flatnonzero((unknowns.directions == axis) & ~unknowns.internal)
        rows = rows[np.argsort(unknowns.nodes[rows], kind="stable")]
        K, M = (sp.csr_array(X[rows][:, rows]) for X in (structure.K, structure.M))
        K.sort_indices()
        own, sums, sizes = np.abs(K.diagonal()), K.sum(axis=1), abs(K).sum(axis=1)
        unbalanced, noise = np.abs(sums) > tolerance * sizes, 1e3 * tolerance * own
        coupled = (sizes - own > noise) | (abs(M).sum(axis=1) > 2 * M.diagonal())
        cancelled = np.abs(sums - own) < tolerance * sizes
        for i in np.flatnonzero(unbalanced & ~cancelled)[-_MOST_TRIED:]:
            entries = slice(*K.indptr[i : i + 2])
            terms = K.data[entries][K.indices[entries] < i]
            partial, size = np.abs(np.cumsum(terms)), np.cumsum(np.abs(terms))
            # At least the corners of one element must cancel, and only a few nodes may follow.
            first = max(_FEWEST_CORNERS, len(terms) - _MOST_INTERNAL) - 1
            cancelled[i] = np.any(partial[first:] <= tolerance * np.maximum(size[first:], own[i]))
        suspects.append(unknowns.nodes[rows[cancelled & coupled & unbalanced]])
        points.append(unknowns.nodes[rows[~cancelled]])
    return np.setdiff1d(np.concatenate(suspects), np.concatenate(points))


def check_held_by_base(loads: Array, modes: LowestModes) -> None:
    """A base's load must not push a rigid-body mode: that direction is not fixed to the base."""
    rigid = modes.shapes[:, : modes.rigid].T
    terms = (np.abs(rigid) @ np.abs(loads)).max(axis=0, initial=0)
    if np.any(np.abs(rigid @ loads) > _PUSH * terms):
        raise InputError(
            "The structure is free in the direction of the base's motion, so the base cannot shake "
            "it. Fix the unknowns where it is mounted as supports.",
            "supports",
        )
