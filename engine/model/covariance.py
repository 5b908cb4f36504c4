"""The noise covariance K, and the independent noise channels that it defines."""

from collections.abc import Callable
from typing import Any

import numpy as np

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array, real_matrix, shape_text
from engine.options.option import parse_rows

_ROUND_OFF = 1e-12
_SAME = 1e-9  # of the standard deviations: what a text file may lose
_ASYMMETRY = 1e-10  # of a correlation: more than round-off
_MOST_REPAIRED = 0.02  # of a correlation: what rounding to two decimals may call for
_NO_VARIANCE = 1e-14  # an eigenvalue of the correlations, for each channel, that is round-off


def checked_covariance(value: object, channels: int) -> Array:
    """``value`` as a symmetric positive semidefinite matrix; the identity if it is ``None``."""
    K: Array = np.atleast_2d(real_matrix(np.eye(channels) if value is None else value, "K"))
    if K.shape != (channels, channels):
        need = f"must be {channels} × {channels}, a row for each noise channel"
        raise InputError(
            f"K is {shape_text(K)}, but {need if channels else 'the model has no noise'}.", "K"
        )
    if channels == 0:
        return K
    _, R = _correlation(K)
    skew = np.abs(R - R.T)
    if skew.max() > _ASYMMETRY:
        i, j = np.unravel_index(skew.argmax(), K.shape)
        raise InputError(
            f"K is not symmetric: K({i + 1}, {j + 1}) = {K[i, j]:g} but "
            f"K({j + 1}, {i + 1}) = {K[j, i]:g}.",
            "K",
        )
    if np.linalg.eigvalsh(R)[0] < -_ROUND_OFF * channels:
        raise InputError(
            "K is not positive semidefinite, so it is no covariance: it has the eigenvalue "
            f"{np.linalg.eigvalsh(K)[0]:.3g}. Variances cannot be negative, and correlations lie "
            "between −1 and 1.",
            "K",
        )
    symmetric: Array = (K + K.T) / 2
    symmetric.flags.writeable = False
    return symmetric


def repaired_covariance(value: Any, tell: Callable[[Notice], None]) -> Any:
    """The nearest covariance if rounding its entries has left ``value`` indefinite; else ``value``.

    The negative eigenvalues of the correlations are set to zero, and the variances are kept.
    """
    K = None if value is None else real_matrix(value, "K")
    if K is None or K.ndim != 2 or K.shape != K.shape[::-1] or len(K) < 2:
        return value
    scale, R = _correlation(K)
    values, vectors = np.linalg.eigh(R)
    if np.abs(R - R.T).max() > _ASYMMETRY or values[0] >= -_ROUND_OFF * len(K):
        return value
    rounding = _last_digit(K) / 2 / np.outer(scale, scale)
    if np.all(K.diagonal() == 1):  # correlations, whose diagonal is exact
        np.fill_diagonal(rounding, 0)
    negative = np.abs(vectors[:, values < 0])
    explained = np.all(-values[values < 0] <= np.sum(negative * (rounding @ negative), axis=0))
    repaired = (vectors * values.clip(0)) @ vectors.T
    if not explained or repaired.diagonal().min() < 0.5:
        return value
    repaired = _correlation(repaired)[1]
    change = np.abs(repaired - R).max()
    if change > min(2 * rounding.max(), _MOST_REPAIRED):
        return value
    text = (
        f"K has the eigenvalue {np.linalg.eigvalsh(K)[0]:.2g}, which the rounding of its entries "
        f"explains. The nearest covariance is used: no correlation moves by more than {change:.1g}."
    )
    tell(Notice(text, "nearest-covariance"))
    return np.outer(scale, scale) * (repaired + repaired.T) / 2


def _last_digit(K: Array) -> Array:
    """The unit of each entry's last digit, if K was written to fixed decimals or fixed digits."""
    sizes = np.where(K == 0, np.abs(K).max(), np.abs(K))
    units = []
    for leading in (np.full(K.shape, sizes.max()), sizes):
        candidates = (10.0 ** (np.floor(np.log10(leading)) - digits) for digits in range(1, 13))
        fitting = (
            unit for unit in candidates if np.abs(K / unit - np.round(K / unit)).max() < 1e-3
        )
        units.append(next(fitting, np.zeros(K.shape)))
    single = np.abs(K) * 2.0**-23 * np.array_equal(K, K.astype(np.float32))
    return np.asarray(np.max([*units, single], axis=0))


def noise_factor(K: Array) -> Array:
    """L with K = L Lᵀ and independent columns, one for each independent noise channel.

    The rank is judged on the correlations, so a channel in tiny units is not lost.
    """
    if not K.size:
        return np.zeros((0, 0))
    scale, R = _correlation(K)
    values, vectors = np.linalg.eigh(R)
    keep = values > _NO_VARIANCE * len(K)
    return np.asarray(scale[:, None] * vectors[:, keep] * np.sqrt(values[keep]))


def _correlation(K: Array) -> tuple[Array, Array]:
    scale = np.sqrt(np.abs(np.diag(K)))
    scale[scale == 0] = scale.max() or 1.0
    return scale, K / np.outer(scale, scale)


def parse_matrix(text: str, field: str) -> Array:
    """A small matrix typed as in MATLAB, such as ``1 0.5; 0.5 1``."""
    return np.array(parse_rows(text, field))


def same_covariance(K: Array, other: Array) -> bool:
    scale = np.sqrt(K.diagonal())
    return bool(np.all(np.abs(K - other) <= _SAME * np.outer(scale, scale)))
