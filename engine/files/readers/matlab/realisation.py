"""A well-conditioned state-space realisation of a transfer function.

A companion form loses the response of clustered poles to round-off. Here each entry is a cascade of
sections of first and second order, whose matrices hold the poles themselves and have gains near 1.
"""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np
import scipy.linalg

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.monitor import checkpoint

MOST_POLES = 2000
_MOST_POLISHED = 40
"""The highest degree whose roots are refined beyond what the companion matrix gives."""
_MOST_STEPS = 300
_REAL = 1e-13
"""A root counts as real if its imaginary part is below this share of its size."""


class Factored(NamedTuple):
    """The transfer function gain · Π(s − zeros) / Π(s − poles)."""

    zeros: Array
    poles: Array
    gain: float


def factored(numerator: Array, denominator: Array) -> Factored:
    top, bottom = (np.trim_zeros(np.ravel(p).astype(float), "f") for p in (numerator, denominator))
    if not len(bottom) or max(len(top), len(bottom)) > MOST_POLES:
        raise InputError(f"its denominator is zero, or its degree is above {MOST_POLES:,}")
    return Factored(_roots(top), _roots(bottom), top[0] / bottom[0] if len(top) else 0.0)


def realised(entries: Sequence[Factored], outputs: int, *, discrete: bool) -> list[Array]:
    """A, B, C and D of a matrix of transfer functions, whose ``entries`` run down its columns."""
    if sum(len(entry.poles) for entry in entries) > MOST_POLES:
        raise InputError(f"it has more than {MOST_POLES:,} poles")
    rows, columns = np.eye(outputs), np.eye(len(entries) // outputs)
    parts = [_cascade(entry, centre=float(discrete)) for entry in entries]
    places = [(rows[k % outputs], columns[k // outputs]) for k in range(len(parts))]
    return [
        scipy.linalg.block_diag(*(A for A, _, _, _ in parts)),
        np.vstack([np.outer(part[1], j) for part, (_, j) in zip(parts, places, strict=True)]),
        np.hstack([np.outer(i, part[2]) for part, (i, _) in zip(parts, places, strict=True)]),
        np.reshape([d for _, _, _, d in parts], (outputs, -1), order="F"),
    ]


def _cascade(entry: Factored, centre: float) -> tuple[Array, Array, Array, float]:
    """``centre`` is the point of zero frequency: 0, or 1 in discrete time."""
    A, b, c, d, gain = np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0, entry.gain
    if gain and len(entry.zeros) > len(entry.poles):
        raise InputError("it has more zeros than poles, so it differentiates its input")
    for poles, zeros in _sections(entry, centre) if gain else ():
        rates = [max((abs(x - centre) for x in roots), default=0) for roots in (poles, zeros)]
        rate = rates[0] or rates[1] or 1.0
        first, last, squared = poles[0].real, poles[-1].real, poles[0].imag ** 2
        through = float(len(zeros) == len(poles))
        at_first = np.prod([first - z for z in zeros]).real
        if len(poles) == 1:
            block, into, out = np.array([[first]]), np.array([rate]), np.array([at_first / rate])
        else:
            slope = (sum(poles) - sum(zeros)).real if through else float(len(zeros))
            block, into = np.array([[first, rate], [-squared / rate, last]]), np.array([0, rate])
            out = np.array([(at_first - through * squared) / rate, slope]) / rate
        size = max(np.abs(out).max(), through)
        out, through, gain = out / size, through / size, gain * size
        A = np.block([[A, np.zeros((len(A), len(block)))], [np.outer(into, c), block]])
        b, c, d = np.append(b, into * d), np.append(through * c, out), through * d
    return A, b, gain * c, gain * d


def _sections(entry: Factored, centre: float) -> list[tuple[list[complex], list[complex]]]:
    """Poles in conjugate or neighbouring pairs, each with the nearest zeros that fit in."""
    (pairs, real), (zero_pairs, real_zeros) = map(_conjugates, (entry.poles, entry.zeros))
    real.sort(key=lambda pole: abs(pole - centre))
    sections: list[tuple[list[complex], list[complex]]] = [
        (poles, []) for poles in (*pairs, *(real[k : k + 2] for k in range(0, len(real), 2)))
    ]
    for zeros in (*zero_pairs, *([zero] for zero in real_zeros)):
        free = [section for section in sections if len(section[1]) + len(zeros) <= len(section[0])]
        distances = [abs(poles[0] - zeros[0]) for poles, _ in free]
        free[int(np.argmin(distances))][1].extend(zeros)
    return sections


def _conjugates(roots: Array) -> tuple[list[list[complex]], list[complex]]:
    """The conjugate pairs, and the real roots."""
    roots = np.ravel(roots).astype(complex)
    is_real = np.abs(roots.imag) <= _REAL * np.abs(roots)
    upper, lower = (roots[~is_real & (sign * roots.imag > 0)] for sign in (1, -1))
    if len(upper) != len(lower) or not np.isclose(upper.sum(), lower.sum().conjugate(), atol=0):
        raise InputError("its coefficients are complex")
    return [[z, z.conjugate()] for z in upper.tolist()], [complex(z.real) for z in roots[is_real]]


def _roots(polynomial: Array) -> Array:
    """The roots of exactly these coefficients, by the Aberth–Ehrlich iteration."""
    rough, nonzero = np.roots(polynomial).astype(complex), np.trim_zeros(polynomial, "b")
    degree = len(nonzero) - 1
    if not 1 < degree <= _MOST_POLISHED:
        return rough
    # Off the real axis, so that two real roots can become a pair, and a pair two real roots.
    roots = rough[:degree] * (1 + 1e-6 * np.exp(1j * np.arange(1, degree + 1)))
    for _ in range(_MOST_STEPS):
        checkpoint()
        before = roots.copy()
        for k, root in enumerate(before):
            newton, gaps = _newton_step(nonzero, root), root - roots
            roots[k] -= newton / (1 - newton * np.sum(1 / gaps[gaps != 0]))
        if np.all(np.abs(roots - before) <= 1e-15 * np.abs(roots)):
            return np.append(roots, rough[degree:])
    return rough


def _newton_step(polynomial: Array, z: complex) -> complex:
    """p(z) / p′(z) by Horner's scheme, with enough digits for a root of any multiplicity."""
    with localcontext(prec=20 * len(polynomial)):
        x, y = Decimal(z.real), Decimal(z.imag)
        a = b = c = d = Decimal(0)
        for coefficient in polynomial.tolist():
            c, d = c * x - d * y + a, c * y + d * x + b
            a, b = a * x - b * y + Decimal(coefficient), a * y + b * x
        size = c * c + d * d
        return complex((a * c + b * d) / size, (b * c - a * d) / size) if size else 0j
