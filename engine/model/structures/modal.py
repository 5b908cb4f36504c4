"""A structure in the coordinates of its modes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array, Matrix
from engine.model.structures.modes import LowestModes
from engine.model.structures.ritz import (
    MOST_VECTORS,
    Pencil,
    pencil_modes,
    resolving_modes,
    ritz_modes,
)
from engine.model.structures.structure import Structure
from engine.monitor import checkpoint, report

MOST_MODAL = 2000
_FEWEST_MODES = 40
_MASSLESS = 1e-14  # round-off beside the largest eigenvalue
_UNCOUPLED = 1e-10  # of two modes' own damping: a coupling that is only round-off


def in_elastic_modes(structure: Structure, modes: LowestModes) -> Structure | None:
    """With all elastic modes as coordinates: exact, and in independent blocks if D allows.

    ``None`` if some have no mass, as reduced integration leaves them.
    """
    report("Finding all modes")
    M, K = structure.M.toarray(), structure.K.toarray()
    # Solving M φ = (K + s M) φ / (λ + s), with s in mid-spectrum, keeps both of its ends accurate.
    shift = np.sqrt(modes.values[modes.rigid] * np.max(K.diagonal() / M.diagonal()))
    inverses, shapes = pencil_modes(M, K + shift * M)
    checkpoint()
    elastic = slice(len(M) - modes.rigid - 1, None, -1)
    if inverses[0] <= _MASSLESS * inverses[-1]:
        return None
    shapes = shapes[:, elastic] / np.sqrt(inverses[elastic])
    return _as_modal(structure, shapes, 1 / inverses[elastic] - shift)


def in_lowest_modes(
    structure: Structure,
    max_frequency: float | None,
    bases: int,
    on_notice: Callable[[Notice], None],
) -> Structure:
    """Modal superposition for a structure that is too large for all its modes.

    Residual vectors stand for the higher modes. They make each static response exact. For the last
    loads, those of the ``bases``, they also carry the missing mass, so that an absolute
    acceleration dies out at high frequencies.
    """
    pencil, loads = Pencil.of(structure.M, structure.K), structure.loads
    wanted = (2 * np.pi * (max_frequency or 0)) ** 2
    space, K, resolved = resolving_modes(pencil, loads, _FEWEST_MODES, wanted)
    for load in structure.B1.T[::-1][:bases]:
        jacobi = sp.diags_array(1 / structure.M.diagonal())
        rigid = cg(structure.M, load, rtol=1e-13, maxiter=500, M=jacobi)[0]
        space = space.with_vectors(rigid[:, None])
    values, vectors = ritz_modes(space.projection(pencil.K, K))
    reached = np.sqrt(values[max(resolved, 1) - 1]) / (2 * np.pi)
    if resolved < space.size and reached < (max_frequency or 0):
        raise InputError(
            f"{MOST_VECTORS:,} vectors resolve the modes only up to {reached:.4g} Hz, and not to "
            f"{max_frequency:g} Hz. Ask for less, or use Rayleigh damping, which needs no modes.",
            "max_frequency",
        )
    if resolved < space.size and max_frequency is None:
        on_notice(
            Notice(
                f"With modal damping, the model holds the lowest {resolved} modes, up to "
                f"{reached:.4g} Hz, and {space.size - resolved} residual vectors for the rest. Its "
                "response above that frequency is approximate: raise the highest frequency "
                "(--max-frequency) if the load reaches there.",
                "modal-truncation",
            )
        )
    return _as_modal(structure, space.lift(vectors), values)


def _as_modal(structure: Structure, shapes: Array, values: Array) -> Structure:
    """For ``shapes`` that make M the identity, and K the diagonal matrix of ``values``."""
    D = shapes.T @ (structure.D @ shapes) if structure.damped else np.zeros((len(values),) * 2)
    return replace(
        structure.with_signals_on(shapes),
        M=sp.eye_array(len(values), format="csr"),
        D=without_round_off(D),
        K=sp.diags_array(values, format="csr"),
    )


def without_round_off(D: Array) -> Matrix:
    size = np.sqrt(np.abs(D.diagonal()))
    return sp.csr_array(D * (np.abs(D) >= _UNCOUPLED * np.outer(size, size)))
