"""The basis in which a step's noise is expanded, and how many of its terms are needed.

Within a step the noise acts through ∫ e^{As} v dZ(s) = Σ_l (∫ e^{As} v e_l(s) ds) ζ_l, for any
orthonormal functions e_l. The constant e_0 gives the plain increment and is enough for slow
poles. Fast ones need more terms, or their variance is lost. All models share the functions, and
so the same ζ_l.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.simulation.schemes.matrix_exponential import MatrixExponential, combine

LARGEST = 1e140
"""Beyond this a value counts as an overflow, since sums of its squares would soon be one."""
_ROUND_OFF = 1e-14  # the share of an energy that an eigenvalue of its Gram matrix cannot show
_FAINT = 1e-7  # of the largest state, or of the largest effect on an output
_MOST_FUNCTIONS = 256  # enough for about a hundred oscillations within a step
OUTPUT_TOLERANCE = 1e-3
ERROR_TOLERANCE = 1e-2
"""The shares of the variance of y and of y − ŷ that may be lost."""


def finite(values: Array) -> Array:
    """``values``, unless they have overflowed."""
    if not np.abs(values).max(initial=0) < LARGEST:
        raise overflow()
    return values


def overflow(t: float | None = None) -> InputError:
    return InputError(
        f"A path overflows{'' if t is None else f' near t = {t:.3g}'}: the model is unstable, or "
        "its input or noise is too large. Shorten the horizon, or check the model's stability.",
        "t_end",
    )


@dataclass(frozen=True)
class StepFunctions:
    joins: list[Array]
    """The functions, in the form that ``MatrixExponential.integrate`` takes."""
    integrals: list[Array]
    """For each model, those of its directions, as [state, direction, term]."""
    complete: bool
    """Whether the functions span all that the directions do within a step."""


def step_functions(
    flows: Sequence[MatrixExponential], directions: Sequence[Array]
) -> StepFunctions:
    """Functions that span s ↦ e^{As} v for each model's directions v; the first is constant."""
    integrals = [flow.start(V) for flow, V in zip(flows, directions, strict=True)]
    joins, complete, seen = [], True, [flow.visibility() for flow in flows]
    for level in range(len(flows[0].changes) - 1):
        halves = [finite(flow.double(Z, level)) for flow, Z in zip(flows, integrals, strict=True)]
        count = halves[0].shape[2]
        basis = np.eye(count)
        basis[np.ix_([0, count // 2], [0, count // 2])] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        rows = np.vstack(list(map(_unit_rows, halves, seen))) @ basis
        energies, rotation = _principal(rows.T @ rows)
        needed = 1 + int(np.sum(energies > _ROUND_OFF * np.sum(rows**2)))
        complete &= needed <= _MOST_FUNCTIONS
        joins.append(basis @ rotation[:, : min(needed, _MOST_FUNCTIONS)])
        integrals = [combine(Z, joins[-1]) for Z in halves]
    return StepFunctions(joins, integrals, complete)


def _unit_rows(Z: Array, seen: Array) -> Array:
    """Each state counts alike, whatever its unit, unless it is faint and no output magnifies it.

    ``seen`` says how strongly each output sees each state.
    """
    size = np.linalg.norm(Z, axis=2)
    effects = seen * size.max(axis=1, initial=0)
    shares = np.max(effects / (effects.max(axis=1, keepdims=True) + 1e-300), axis=0)
    floor = np.where(shares[:, None] > _FAINT, size.max(axis=1, keepdims=True, initial=0), np.inf)
    floor = _FAINT * np.minimum(floor, size.max(axis=0)) + 1e-300
    return np.asarray(Z / np.maximum(size, floor)[..., None]).reshape(-1, Z.shape[2])


def _principal(gram: Array) -> tuple[Array, Array]:
    """Keep the first function, and sort the span of the others by energy."""
    energies, vectors = np.linalg.eigh(gram[1:, 1:])
    rotation = np.eye(len(gram))
    rotation[1:, 1:] = vectors[:, ::-1]
    return energies[::-1], rotation


def essential_terms(
    outputs: Sequence[Array], errors: Sequence[Array], most: int, *, early: bool
) -> tuple[Array, float]:
    """The fewest combinations of terms that carry the variance, and the largest share lost.

    The responses are [lag, output, direction, term]. With ``early``, the small variances of the
    first steps must be right too.
    """
    count = outputs[0].shape[3]
    size = _energy(finite(outputs[0]))
    signals = []
    for tolerance, group in ((OUTPUT_TOLERANCE, outputs), (ERROR_TOLERANCE, errors)):
        for response in group:
            floor = 1e-12 * _energy(finite(response)) + 1e-22 * size + 1e-300
            for part in (response[:1], response[:4], response) if early else (response,):
                signals.append((part, _energy(part) + floor, tolerance))
    gram = np.zeros((count, count))
    for part, energy, tolerance in signals:
        rows = (part / np.sqrt(tolerance * energy)[:, None, None]).reshape(-1, count)
        gram += rows.T @ rows
    _, rotation = _principal(gram)
    kept, lost = 1, np.zeros(count + 1)
    for part, energy, tolerance in signals:
        shares = np.sum(combine(part, rotation) ** 2, axis=(0, 2)) / energy[:, None]
        tails = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1].max(axis=0)
        kept = min(max(kept, int(np.sum(tails > tolerance))), most)
        lost[:count] = np.maximum(lost[:count], tails)
    return rotation[:, :kept], float(lost[kept])


def _energy(response: Array) -> Array:
    return np.asarray(np.einsum("kodl,kodl->o", response, response))
