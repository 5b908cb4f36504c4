"""Norms and errors of models with one input and one output, in exact rational arithmetic."""

from fractions import Fraction

import numpy as np

rational = np.frompyfunc(Fraction, 1, 1)


def polynomials(model):
    """The numerator and denominator of C (s − A)⁻¹ B1, by Faddeev and LeVerrier."""
    A, b, c = rational(model.A), rational(model.B1[:, 0]), rational(model.C[0])
    identity = M = rational(np.eye(len(A)))
    numerator, denominator = [], [Fraction(1)]
    for k in range(1, len(A) + 1):
        numerator.append(c @ M @ b)
        denominator.append(-np.trace(M := A @ M) / k)
        M = M + denominator[-1] * identity
    return np.array(numerator), np.array(denominator)


def routh_norm(b, a):
    """Åström's recursion on the Routh table; ``None`` if ``a`` is not stable."""
    a = [Fraction(x) for x in a]
    b = [Fraction(0)] * (len(a) - 1 - len(b)) + [Fraction(x) for x in b]
    total = Fraction(0)
    while len(a) > 1:
        if a[1] * a[0] <= 0:
            return None
        alpha, beta = a[0] / a[1], b[0] / a[1]
        total += beta**2 / (2 * alpha)
        odd = [x if i % 2 == 0 else 0 for i, x in enumerate(a[1:])] + [0]
        a = [x - alpha * y for x, y in zip(a, odd, strict=True)][1:]
        b = [x - beta * y for x, y in zip(b, odd, strict=False)][1:]
    return float(total) ** 0.5


def _bilinear(p):
    """p((1 + s) / (1 − s)) (1 − s)^degree."""
    total, power = np.array([p[0]]), np.array([Fraction(1)])
    for coefficient in p[1:]:
        power = np.convolve(power, [-1, 1])
        total = np.convolve(total, [1, 1]) + coefficient * power
    return total


def norm(model, rom=None):
    """The H2 norm of the model, or of its difference from ``rom``; ``None`` if it is unstable."""
    b, a = polynomials(model)
    if rom is not None:
        c, d = polynomials(rom)
        b, a = np.convolve(b, d) - np.convolve(c, a), np.convolve(a, d)
    if model.sample_time is None:
        return routh_norm(b, a)
    found = routh_norm(_bilinear(b), _bilinear(a))
    return found and found * 2**0.5
