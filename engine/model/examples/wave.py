"""The damped stochastic wave equation of Redmann and Freitag, in a spectral Galerkin basis."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.expression import parse_expression
from engine.model.system import Model

OBSERVABLE = ("position", "velocity", "both")
_LARGEST_MULTIPLICATIVE = 10_000

Shape = str | Callable[[Array], Array]


def additive_wave(*, f21: Shape, f22: Shape, **string: Any) -> Model:
    """The string, shaken by two noises with the spatial shapes ``f21`` and ``f22``."""
    terms = _string(**string)
    modes = string["size"] // 2
    B2 = np.column_stack([_load(f21, "f21", modes), _load(f22, "f22", modes)])
    return Model(**terms, B2=B2, name="Wave equation, additive noise", default_input="1")


def multiplicative_wave(*, g1: Shape, g2: Shape, **string: Any) -> Model:
    """The string, with two noises that act on its displacement through ``g1`` and ``g2``."""
    if string["size"] > _LARGEST_MULTIPLICATIVE:
        raise InputError(
            "This example's noise matrices are dense, so its size is limited to "
            f"{_LARGEST_MULTIPLICATIVE:,}. The plate is sparse at any size.",
            "size",
        )
    terms = _string(**string)
    modes = string["size"] // 2
    return Model(
        **terms,
        N=[_coupling(g1, "g1", modes), _coupling(g2, "g2", modes)],
        name="Wave equation, multiplicative noise",
        default_input="exp(-0.1*t)",
    )


def _string(
    size: int, observe: str, alpha: float, epsilon: float, covariance: Any, f1: Shape
) -> dict[str, Any]:
    """All that the two examples share."""
    if size < 2 or size % 2:
        raise InputError(f"The size must be even and at least 2, not {size}.", "size")
    if not 0 < epsilon <= np.pi / 2:
        raise InputError("epsilon must lie above 0 and not above π/2.", "epsilon")
    ell = np.arange(1.0, size // 2 + 1)
    beside, diagonal = np.zeros(size - 1), np.zeros(size)
    beside[::2], diagonal[1::2] = ell, -alpha
    # cos(ℓ(π/2 − ε)) − cos(ℓ(π/2 + ε)) = 2 sin(ℓπ/2) sin(ℓε), without the cancellation
    midpoint = np.resize([1, 0, -1, 0], len(ell))
    average = 2 * midpoint * np.sin(ell * epsilon) / (np.sqrt(2 * np.pi) * ell * epsilon)
    C = np.zeros((2, size))
    C[0, ::2], C[1, 1::2] = average / ell, average
    shown: Sequence[int] = (0, 1) if observe == "both" else (OBSERVABLE.index(observe),)
    return {
        "A": sp.diags_array([-beside, diagonal, beside], offsets=[-1, 0, 1]),
        "B1": _load(f1, "f1", len(ell)),
        "C": C[list(shown)],
        "K": covariance,
        "output_names": [OBSERVABLE[i] for i in shown],
        "default_t_end": 1.0,
    }


def _load(shape: Shape, name: str, modes: int) -> Array:
    column = np.zeros(2 * modes)
    column[1::2] = np.sqrt(2 / np.pi) * _fourier_integrals(shape, name, modes).imag[1:]
    return column


def _coupling(shape: Shape, name: str, modes: int) -> Array:
    # sin(ℓz) sin(vz) = (cos((ℓ − v)z) − cos((ℓ + v)z)) / 2
    cosines = _fourier_integrals(shape, name, 2 * modes).real
    v = np.arange(1, modes + 1)
    ell = v[:, None]
    N = np.zeros((2 * modes, 2 * modes))
    N[1::2, ::2] = (cosines[np.abs(ell - v)] - cosines[ell + v]) / (np.pi * v)
    return N


def _fourier_integrals(shape: Shape, name: str, highest: int) -> Array:
    """∫ f(z) exp(ikz) dz over [0, π] for k = 0 … highest: Gauss panels, summed by an FFT."""
    panels = max(highest, 512)
    width = np.pi / panels
    nodes, weights = np.polynomial.legendre.leggauss(12)
    nodes, weights = (nodes + 1) * width / 2, weights * width / 2
    z = nodes[:, None] + width * np.arange(panels)
    try:
        f = parse_expression(shape, variable="z") if isinstance(shape, str) else shape
        values = np.broadcast_to(f(z.ravel()), z.size).reshape(z.shape)
    except InputError as error:
        raise InputError(f"{name}: {error}", name) from None
    if not np.isfinite(values).all():
        raise InputError(f"{name} is not finite on [0, π].", name)
    sums = np.fft.rfft(values, 2 * panels)[:, : highest + 1].conj()
    integrals: Array = weights @ (np.exp(1j * np.outer(nodes, np.arange(highest + 1))) * sums)
    # Integrals that vanish by symmetry or orthogonality should be exact zeros.
    for part in (integrals.real, integrals.imag):
        part[np.abs(part) < 1e-15 * np.abs(values).max()] = 0
    return integrals
