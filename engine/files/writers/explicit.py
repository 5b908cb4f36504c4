"""A model in the form that other programs run: no E, and independent noise of unit intensity."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import scipy.linalg

import engine
from engine.errors import InputError
from engine.files.atomic import PathLike
from engine.linalg.arrays import Array, dense
from engine.model.covariance import noise_factor
from engine.model.system import Model, mass

MOST_STATES = 500
"""The exports hold dense matrices, and an FMU takes their exponential for each step size."""


@dataclass(frozen=True, eq=False)
class Explicit:
    """dx = (A x + B u) dt + Σ (G_i + N_i x) dW_i and y = C x + D u, or the same in steps.

    Only in discrete time does ``H`` feed the noise through to y.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    G: Array
    H: Array
    N: Array
    """A stack of matrices, which is empty without multiplicative noise."""
    x0: Array

    @classmethod
    def of(cls, model: Model, what: str) -> Self:
        n, p, q = model.states, model.outputs, model.noises
        if n > MOST_STATES:
            raise InputError(
                f"{what} holds dense matrices of at most {MOST_STATES} states, and this model has "
                f"{n:,}. Reduce it first.",
                "path",
            )
        if model.spectra:
            raise InputError(
                f"{what} makes white noise only, and this model's load has a spectrum. Reduce it "
                "first: the reduced model holds the load's filter.",
                "path",
            )
        E = dense(mass(model))
        if is_singular(E):
            raise InputError(
                f"{what} needs a regular E, and this model has constraints. Reduce it first, "
                "which solves them.",
                "path",
            )
        root = noise_factor(model.K)
        N = np.array([np.linalg.solve(E, dense(Ni)) for Ni in model.N]).reshape(-1, n, n)
        return cls(
            np.linalg.solve(E, dense(model.A)),
            np.linalg.solve(E, model.B1),
            model.C,
            np.zeros((p, model.inputs)) if model.D is None else model.D,
            np.linalg.solve(E, np.zeros((n, q)) if model.B2 is None else model.B2) @ root,
            (np.zeros((p, q)) if model.D2 is None else model.D2) @ root,
            np.tensordot(root.T, N, 1) if model.N else N,
            np.zeros(n) if model.x0 is None else model.x0,
        )

    @property
    def noise_step(self) -> float:
        """A step over which holding the noise changes the variance by about 1 % or less."""
        A, (scales, _) = scipy.linalg.matrix_balance(self.A, permute=False, separate=True)
        fastest = np.abs(np.linalg.eigvals(A)).max()
        strength = sum(np.linalg.norm(N * scales / scales[:, None], 2) ** 2 for N in self.N)
        return float(1 / (max(10 * fastest, 100 * strength) or 100))


def is_singular(E: Array) -> bool:
    rows = np.abs(E).max(axis=1, keepdims=True)
    return bool(not rows.all() or np.linalg.cond(E / rows, 1) > 1e14)


def identifier(path: PathLike) -> str:
    """A name in C for the file's model."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", Path(path).stem).strip("_")[:40]
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")


def described(model: Model, description: str) -> str:
    """What an export says of itself, with the limits within which the model holds."""
    sentences = [f"{model.name or 'A linear model'}, exported by StochMOR {engine.__version__}."]
    if model.horizon is not None:
        sentences.append(f"It holds up to t = {model.horizon:g} only.")
    if model.band is not None:
        sentences.append("It holds from {:g} to {:g} Hz only.".format(*model.band))
    if model.sample_time == -1:
        sentences.append("Its sample time is not known, and is taken as 1.")
    return " ".join([*sentences, description]).strip()
