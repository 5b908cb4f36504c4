"""The lowest modes of a structure, and which of them are rigid-body motions."""

from dataclasses import dataclass

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix
from engine.model.structures.ritz import MOST_RIGID, Pencil, buckling_error, pencil_modes
from engine.monitor import checkpoint, report

# A mode's energy is compared with the sum of its terms' magnitudes, |φ|ᵀ |K| |φ|.
_ROUND_OFF = 2e-15  # of that sum: what double precision leaves of a rigid mode's energy
_ASSEMBLY = 1e-9  # what a tool's own arithmetic may leave, as in a condensed superelement
_UNSEEN_ROUNDING = 1e-6  # what a file may hold whose digits were filled up again, as by scaling
_BUCKLING = 1e-4  # a negative energy beyond this and the rounding is no error of an export

# Ratios of two neighbouring eigenvalues. A cantilever's first is 39.
_GAP = 1e3
_WIDE_GAP = 1e4
_ONE_BODY = 6
_EIGENVALUE_TOLERANCE = 1e-9  # the last relative move of an eigenvalue that is listed
_GAP_TOLERANCE = 1e-4  # the same for an eigenvalue that only shows the gap


@dataclass(frozen=True, eq=False)
class LowestModes:
    """K φ = λ M φ with φᵀ M φ = 1: all ``rigid`` modes, and then a few elastic ones.

    Unless that count is ``clear``, it is the likeliest of several.
    """

    values: Array
    shapes: Array
    rigid: int
    clear: bool

    @property
    def frequencies(self) -> Array:
        """The frequencies of all these modes in Hz, with 0 where the energy is negative."""
        return np.asarray(np.sqrt(np.maximum(self.values, 0)) / (2 * np.pi))


def rounding_of(K: Matrix, believed_free: bool) -> float:
    """The largest relative error in an entry, from the digits that the entries have.

    Nine in ten rounded numbers need all their digits. Where most have fewer, the entries are round
    numbers, and exact. So are very few short ones, unless the structure is said to be free.
    """
    sample = np.unique(np.abs(np.random.default_rng(0).choice(K.data, 1000 * bool(K.nnz)))).tolist()
    digits = np.array([len(f"{x:.14e}".partition("e")[0].rstrip("0")) - 1 for x in sample])
    most = int(digits.max(initial=0))
    full = np.sum(digits == most)
    typed = most < 3 or 2 * full < len(sample) or (most < 6 and full < 3 and not believed_free)
    with np.errstate(over="ignore"):
        single = all(float(np.float32(x)) == x for x in sample)
    return max(0 if typed else 5 * 10.0**-most, 2.0**-24 if single and most > 8 else 0)


def lowest_modes(
    pencil: Pencil, rounding: float, *, rigid: int | None = None, elastic: int = 8
) -> LowestModes:
    """Subspace iteration, which unlike Lanczos cannot miss one of several equal eigenvalues.

    ``rounding`` is the relative error in K's entries, and ``rigid`` a count that the user gave.
    With one ``elastic`` mode, which serves only to show the gap, it stops early.
    """
    M, K, n = pencil.M, pencil.K, pencil.unknowns
    factors, magnitudes = pencil.factors(), abs(K)
    report("Finding the lowest modes")
    random = np.random.default_rng(0)
    scale = np.sqrt(M.diagonal())[:, None]
    shapes, values, count, clear = np.zeros((n, 0)), np.zeros(0), rigid or 0, True
    tolerance = _EIGENVALUE_TOLERANCE if elastic > 1 else _GAP_TOLERANCE
    for _ in range(60):
        checkpoint()
        more = max(0, min(n, 2 * (count + elastic) + 12) - shapes.shape[1])
        shapes = np.hstack([shapes, random.standard_normal((n, more)) / scale])
        Q = np.linalg.qr(scale * factors.solve(M @ shapes))[0] / scale
        KQ, before = K @ Q, values
        vectors = pencil_modes(Q.T @ KQ, Q.T @ (M @ Q))[1]
        shapes = Q @ vectors
        # The Rayleigh quotient of one shape is free of the round-off in the stiffer ones.
        values = np.einsum("ij,ij->j", shapes, K @ shapes)
        terms = np.einsum("ij,ij->j", np.abs(shapes), magnitudes @ np.abs(shapes))
        terms += 1e-3 * np.abs(values).max()  # for a mode that K does not touch at all
        if np.any(values < -max(_BUCKLING, rounding) * terms):
            raise buckling_error()
        if rigid is None:
            count, clear = _count_rigid(values, values / terms, rounding)
        if count > MOST_RIGID:
            raise InputError(
                f"The structure has more than {MOST_RIGID} rigid-body modes, so its parts are "
                "not connected. Check that K is the assembled stiffness.",
                "K",
            )
        wanted = slice(count, count + elastic)
        if not more and np.allclose(before[wanted], values[wanted], rtol=tolerance, atol=0):
            break
    if count < (least := _without_energy(values / terms)):
        raise InputError(
            f"The lowest {least} modes have no strain energy, so at least {least} are rigid-body "
            f"modes, and not {count}.",
            "rigid_modes",
        )
    return LowestModes(values[: count + elastic], shapes[:, : count + elastic], count, clear)


def _without_energy(shares: Array) -> int:
    return int(np.flatnonzero(shares < _ROUND_OFF).max(initial=-1)) + 1


def _count_rigid(values: Array, shares: Array, rounding: float) -> tuple[int, bool]:
    """The number of rigid modes, and whether it is clear. ``shares`` are energies over terms.

    The errors in K can give a rigid mode the energy of a soft elastic one, but they leave a gap
    after the last. A negative energy shows how large those errors are at least.
    """
    count = _without_energy(shares)
    rounding = max(rounding, -10 * shares.min())
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.append(values[1:] / np.maximum.accumulate(np.abs(values))[:-1], 0)

    def after_last_gap(gap: float, error: float) -> int:
        within = np.logical_and.accumulate(shares < error)
        return max(count, int(np.flatnonzero(within & (gaps > gap)).max(initial=-1)) + 1)

    count = max(after_last_gap(_GAP, rounding), after_last_gap(_WIDE_GAP, _ASSEMBLY))
    if count in (_ONE_BODY, len(values)) and gaps[count - 1] > _GAP:
        return count, True
    if 0 < count < (likelier := after_last_gap(_WIDE_GAP, _UNSEEN_ROUNDING)):
        return likelier, False
    if count == len(values) or shares[count] > rounding:
        return count, True
    # The next mode is within the errors too. Only a gap, however narrow, can hint at an answer.
    doubtful = np.flatnonzero(np.logical_and.accumulate(shares < rounding))[count:]
    widest = int(doubtful[gaps[doubtful].argmax()])
    return (widest + 1 if count and gaps[widest] > _GAP**0.5 else count), False
