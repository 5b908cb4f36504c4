"""The damage in a second of a Gaussian stress, from its spectral moments m₀, m₁, m₂ and m₄ in Hz.

Each formula mixes Rayleigh and exponential laws of the amplitude. Against a straight piece of an
S-N curve, those integrate to incomplete gamma functions.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaincc, gammaln

from engine.durability.curve import SNCurve
from engine.linalg.arrays import Array

_NARROW = 1 - 1e-6  # an α₂ above which the fits divide 0 by 0, and the band is narrow


def damage_rate(method: str, moments: Array, curve: SNCurve) -> Array:
    """``moments`` are given as [moment, place]."""
    m0, m1, m2, m4 = moments
    with np.errstate(all="ignore"):
        sigma, crossings = np.sqrt(m0), np.sqrt(m2 / m0)
        first, second = m1 / np.sqrt(m0 * m2), m2 / np.sqrt(m0 * m4)
        rate = _weibull(np.sqrt(2) * sigma, 2, curve)
        if method == "steinberg":
            shares = enumerate((0.683, 0.271, 0.0433), 1)
            rate = np.sum([share * curve.damage(n * sigma) for n, share in shares], axis=0)
        elif method != "narrow-band":
            rate = np.where(second < _NARROW, _WIDE[method](sigma, first, second, curve), rate)
        return np.where(m0 == 0, 0.0, crossings * rate)


def _dirlik(sigma: Array, first: Array, gamma: Array, curve: SNCurve) -> Array:
    """Dirlik (1985), for each upward crossing of zero."""
    mean = first * gamma
    D1 = np.maximum(2 * (mean - gamma**2) / (1 + gamma**2), 0)
    R = (gamma - mean - D1**2) / (1 - gamma - D1 + D1**2)
    D2 = (1 - gamma - D1 + D1**2) / (1 - R)
    Q = 1.25 * D1  # what his 1.25 (γ − D₃ − D₂R) / D₁ comes to
    rayleigh = [_weibull(np.sqrt(2) * sigma * scale, 2, curve) for scale in (np.abs(R), 1)]
    mixed = D1 * _weibull(Q * sigma, 1, curve) + D2 * rayleigh[0] + (1 - D1 - D2) * rayleigh[1]
    return np.asarray(mixed / gamma)


def _tovo_benasciutti(sigma: Array, a1: Array, a2: Array, curve: SNCurve) -> Array:
    """Benasciutti and Tovo (2005): between the narrow band and the counting of ranges."""
    fit = 1.112 * (1 + a1 * a2 - a1 - a2) * np.exp(2.11 * a2) + a1 - a2
    b = np.clip((a1 - a2) * fit / (a2 - 1) ** 2, 0, 1)
    narrow, ranges = (_weibull(np.sqrt(2) * sigma * scale, 2, curve) for scale in (1, a2))
    return np.asarray(b * narrow + (1 - b) * ranges / a2)


_WIDE: dict[str, Callable[[Array, Array, Array, SNCurve], Array]] = {
    "dirlik": _dirlik,
    "tovo-benasciutti": _tovo_benasciutti,
}


def _weibull(scale: Array, shape: int, curve: SNCurve) -> Array:
    """The mean damage of a cycle whose amplitude exceeds S with chance exp(−(S/scale)^shape)."""
    total, scale = np.zeros(np.shape(scale)), np.maximum(scale, 1e-300)
    for low, high, k, S, N in curve.segments():
        order = 1 + k / shape
        share = gammaincc(order, (low / scale) ** shape) - gammaincc(order, (high / scale) ** shape)
        total += np.exp(k * np.log(scale / S) + gammaln(order)) * share / N
    return total
