"""The noise covariance K, and the independent noise channels that it defines."""

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array, real_matrix, shape_text
from engine.options.option import parse_rows

_ROUND_OFF = 1e-12
_SAME = 1e-9  # of the standard deviations: what a text file may lose
_ASYMMETRY = 1e-10  # of a correlation: more than round-off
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
