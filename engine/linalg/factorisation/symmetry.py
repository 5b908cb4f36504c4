"""A quick test of symmetry for large sparse matrices."""

import numpy as np

from engine.linalg.arrays import Matrix

ROUND_OFF = 1e-14


def is_nearly_symmetric(X: Matrix, tolerance: float = ROUND_OFF) -> bool:
    """Relative to each row's size, by one random product, which costs less than a transpose."""
    x = np.random.default_rng(0).uniform(1, 2, X.shape[0])
    return bool(np.all(np.abs(X @ x - X.T @ x) <= tolerance * (abs(X) @ x)))


def symmetrised(X: Matrix) -> Matrix:
    return X if is_nearly_symmetric(X) else (X + X.T) / 2
