"""Whether the digits with which a linearisation was written can bear its response."""

import numpy as np

from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_ENOUGH_DIGITS = 10
_MOST_STATES = 500
_TRIALS, _FREQUENCIES = 3, 24
_TOLERATED_CHANGE = 0.02


def rounding_doubt(A: Array, B: Array, C: Array) -> str:
    """A sentence for the user, if other matrices that round to these respond differently.

    Each entry is moved at random within half a unit of its last digit. The responses are compared
    at the frequencies of the least damped poles, where they are most sensitive.
    """
    entries = np.concatenate([X[X != 0] for X in (A, B, C)])
    sample = entries[:: 1 + len(entries) // 2000].tolist()
    fits = (
        d for d in range(1, _ENOUGH_DIGITS) if all(float(f"{x:.{d - 1}e}") == x for x in sample)
    )
    digits = next(fits, None)
    # With fewer than three digits in every entry, the numbers were chosen and not rounded.
    if digits is None or digits < 3 or not np.isfinite(entries).all():
        return ""
    start = f"Its numbers have only {digits} digits"
    if len(A) > _MOST_STATES:
        return f"{start}, which may be too few for its poles and its norm."
    rng, poles = np.random.default_rng(0), np.linalg.eigvals(A)
    margin = 1e-9 * np.abs(poles).max()
    moving = poles[(poles.imag >= 0) & (np.abs(poles) > margin)]
    least_damped = moving[np.argsort(np.abs(moving.real))[:_FREQUENCIES]]
    points = margin + 1j * np.abs(least_damped)
    given, change = _response(A, B, C, points), 0.0
    for _ in range(_TRIALS):
        other = [_jittered(X, digits, rng) for X in (A, B, C)]
        if np.sum(np.linalg.eigvals(other[0]).real > margin) != np.sum(poles.real > margin):
            return f"{start}, and rounding alone decides whether some of its poles are stable."
        gap = np.linalg.norm(_response(other[0], other[1], other[2], points) - given, axis=(0, 2))
        change = max(change, np.max(gap / np.linalg.norm(given, axis=(0, 2)).clip(1e-300)))
    if change <= _TOLERATED_CHANGE:
        return ""
    return f"{start}, and rounding alone can move an output's response by {100 * change:.0f} %."


def _jittered(X: Array, digits: int, rng: np.random.Generator) -> Array:
    exact = np.isin(np.abs(X), (0, 1))
    last_digit = 10.0 ** (np.floor(np.log10(np.abs(np.where(exact, 1, X)))) + 1 - digits)
    return np.asarray(X + ~exact * last_digit * rng.uniform(-0.5, 0.5, X.shape))


def _response(A: Array, B: Array, C: Array, points: Array) -> Array:
    checkpoint()
    values = [C @ np.linalg.solve(s * np.eye(len(A)) - A, B) for s in points]
    return np.reshape(values, (len(points), len(C), B.shape[1]))
