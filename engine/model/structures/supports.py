"""Which unknowns cannot move: those that the user fixes, and those that the files do."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array
from engine.model.structures.positions import Positions, words_of
from engine.model.structures.structure import Structure
from engine.model.structures.unknowns import listed

_PENALTY = 1e7  # a spring this much stiffer than all others yields too little to matter
_LONE_PENALTY = 1e15  # the same in a diagonal K, whose modal stiffnesses may span many decades
_INFINITE = 1e30  # no stiffness in any units, whatever mass goes with it


def fixed_unknowns(structure: Structure, supports: Positions | None) -> Array:
    """Marks the supports, given or found, and the unknowns that no matrix touches."""
    touched = sum(abs(X).sum(axis=1) for X in (structure.M, structure.D, structure.K))
    fixed = np.asarray(touched == 0)
    fixed[penalty_supports(structure)] = fixed[structure.rows.grounded] = True
    if supports is not None:
        fixed[structure.rows.rows(supports, "supports")] = True
    if fixed.all():
        raise InputError("Every unknown is fixed, so nothing can move.", "supports")
    return fixed


def penalty_supports(structure: Structure) -> Array:
    """The unknowns that a huge diagonal entry of K holds, as Abaqus writes a support with 1e36.

    Such an entry dwarfs the rest of its row, and its frequency dwarfs those of the other unknowns,
    which an unknown in other units would not. One that a load as huge moves is no support.
    """
    if structure.results is not None:
        return np.zeros(0, int)
    K, mass = structure.K, structure.M.diagonal()
    diagonal = K.diagonal()
    coupling = abs(K - sp.diags_array(diagonal)).sum(axis=1)
    huge = diagonal > _PENALTY * coupling
    if not np.any(coupling[~huge]):
        sizes = np.sort(diagonal[diagonal > 0])
        above = sizes[1:][sizes[1:] > _LONE_PENALTY * sizes[:-1]]
        huge &= diagonal >= above.min(initial=np.inf)
    if huge.all() or not huge.any():
        return np.zeros(0, int)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = diagonal / mass
    fastest = rates[~huge & (mass > 0)].max(initial=0)
    stiffest = np.abs(diagonal[~huge]).max()
    # A neighbour's own stiffness says more than the stiffest one, which may be in other units.
    beside = (K != 0).multiply(np.abs(diagonal) * ~huge).max(axis=1).toarray().ravel()
    stiff = diagonal > _PENALTY / 10 * np.where(beside > 0, beside, stiffest)
    huge &= stiff & ((rates > _PENALTY / 1e3 * fastest) | (diagonal >= _INFINITE))
    for X in (structure.B1.T, structure.B2.T, structure.C, structure.Cv):
        huge &= np.abs(X).max(axis=0, initial=0) < diagonal / _PENALTY
    return np.flatnonzero(huge)


def supported(structure: Structure, fixed: Array) -> Structure:
    if not fixed.any():
        return structure
    return structure.projected(sp.eye_array(len(fixed), format="csc")[:, ~fixed])


def support_notices(structure: Structure, supports: Positions | None) -> Iterator[Notice]:
    """Warns of the supports that were found in K, and of those that may be meant as hinges."""
    if found := structure.rows.names(penalty_supports(structure)):
        yield Notice(
            f"K holds {len(found):,} unknown{'s' * (len(found) > 1)} by a huge diagonal entry: "
            f"{listed(found)}. Each is taken as a support, and removed.",
            "penalty-supports",
        )
    words = [] if supports is None else words_of(supports, "supports", "unknown")
    rows = structure.rows.rows([w for w in words if ":" in w and w[-1] != "*"], "supports")
    if clamped := structure.rows.names(row for row in rows if structure.rows.repeated[row]):
        yield Notice(
            "A support on a node of a shell or a beam holds its whole section, so it also stops "
            "the rotations that would move the section that way: at "
            f"{listed(tuple(dict.fromkeys(clamped)), 4)}. For a hinge, put the support in the "
            "deck's *BOUNDARY and export again.",
            "section-support",
        )
