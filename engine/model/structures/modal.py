"""A structure in the coordinates of its modes."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix
from engine.model.structures.modes import LowestModes
from engine.model.structures.ritz import pencil_modes
from engine.model.structures.structure import Structure
from engine.monitor import checkpoint, report

MOST_MODAL = 2000
_MASSLESS = 1e-14  # round-off beside the largest eigenvalue
_UNCOUPLED = 1e-10  # of two modes' own damping: a coupling that is only round-off


def in_elastic_modes(structure: Structure, modes: LowestModes) -> Structure | None:
    """With all elastic modes as coordinates: exact, and in independent blocks if D allows.

    ``None`` if they are too many, or if some have no mass, as reduced integration leaves them.
    """
    if structure.unknowns > MOST_MODAL:
        return None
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
    return as_modal(structure, shapes, 1 / inverses[elastic] - shift)


def as_modal(structure: Structure, shapes: Array, values: Array) -> Structure:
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
