"""The inner loops of the exponential scheme."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.simulation.schemes.matrix_exponential import SMALL, MatrixExponential
from engine.simulation.schemes.series import Series, mapped, reader
from engine.simulation.schemes.stepping import Advance, Diffusion, Stepper

_MOST_PRODUCTS = 256  # ζ_kl ξ_i on a path, up to which one fused product is the quicker


def exponential_stepper(
    C: Array,
    flow: MatrixExponential,
    joins: Sequence[Array],
    diffusion: Diffusion,
    midpoints: Series,
) -> Stepper:
    """``midpoints`` holds the mean's ``diffusion.columns`` as [step, substep, column]."""
    (outputs, n), q = C.shape, diffusion.channels
    comb = flow.drift.comb
    chunks = np.array_split(comb, -(-comb.shape[1] // 128), axis=1)
    Z = np.concatenate([flow.integrate(chunk, joins) for chunk in chunks], axis=1)
    pushes = [flow.drift.from_comb(Psi)[:, diffusion.rows] for Psi in Z.transpose(2, 0, 1)]
    products = n * len(pushes) * q
    if max(n, outputs) > SMALL or products > _MOST_PRODUCTS:
        parts = [flow.propagator(), *pushes]
        matrix = sp.hstack(parts, format="csr") if sp.issparse(parts[0]) else np.hstack(parts)
        return GeneralStepper(matrix, C, diffusion, midpoints)
    N = np.zeros((q, len(diffusion.rows), n))
    N[..., diffusion.columns] = dense(diffusion.N).reshape(*N.shape[:2], len(diffusion.columns))
    matrix = np.hstack([flow.propagator(), *(Psi @ Nk for Psi in pushes for Nk in N)])
    # The product also gives the outputs. BLAS works on four rows at a time, and is slow on a rest.
    rows = np.vstack([C, np.zeros((-(n + outputs) % 4, n)), np.eye(n)])
    pushed = rows @ np.array(pushes)

    def drives(means: Array) -> Array:
        V = diffusion.directions(means.reshape(np.prod(means.shape[:2]), -1).T)
        columns = np.tensordot(V, pushed, (1, 2)).transpose(1, 3, 2, 0)
        return columns.reshape(*means.shape[:2], len(rows), -1)

    return FusedStepper(rows @ matrix, mapped(drives, midpoints), n, len(pushes) * q)


def _selector(index: Array) -> Array | slice:
    """``index`` as a slice if it is evenly spaced, which saves a copy."""
    gaps = np.unique(np.diff(index))
    return slice(index[0], index[-1] + 1, gaps[0]) if len(gaps) == 1 else index


@dataclass(frozen=True)
class GeneralStepper:
    """ξ ← [e^{Ah}, Ψ_0, Ψ_1, …] · [ξ; Σ_k v_k ζ_k0; Σ_k v_k ζ_k1; …]"""

    matrix: Matrix
    C: Array
    diffusion: Diffusion
    midpoints: Series

    def start(self, paths: int, initial: Array | float = 0.0) -> Advance:
        n, columns = self.matrix.shape[0], _selector(self.diffusion.columns)
        stack = np.zeros((self.matrix.shape[1], paths))
        state, forces, midpoints = stack[:n], stack[n:], reader(self.midpoints)
        state[:] = initial

        def advance(step: int, noise: Array, out: Array) -> None:
            for mean, values in zip(midpoints[step], noise, strict=True):
                kicks = self.diffusion.kick(state[columns] + mean[:, None], values)
                forces[:] = kicks.reshape(forces.shape)
                state[:] = self.matrix @ stack
            np.matmul(self.C, state, out=out)

        return advance


@dataclass(frozen=True)
class FusedStepper:
    """(y; ξ) ← (C; I) [e^{Ah}, Ψ_l N'_k …, Ψ_l v_k(m) …] [ξ; ζ_kl ξ …; ζ_kl …], for few states."""

    matrix: Array
    drives: Series
    """The columns Ψ_l v_k(m) that change with time, as [step, substep, row, (l, k)]."""
    states: int
    numbers: int
    """How many ζ_kl a substep takes."""

    def start(self, paths: int, initial: Array | float = 0.0) -> Advance:
        (rows, fixed), count, n = self.matrix.shape, self.numbers, self.states
        drives = reader(self.drives)
        matrix = np.pad(self.matrix, [(0, 0), (0, count)])
        # Each product writes the top of one stack from the bottom of the other. The spare columns
        # keep the rows from lying a power of two apart, where they would share cache sets.
        stacks = [
            (X[rows - n :], X[rows:-count].reshape(count, n, paths), X[:rows])
            for X in np.zeros((2, rows - n + fixed + count, paths + 16), matrix.dtype)[..., :paths]
        ]
        stacks[0][0][:n] = initial

        def advance(step: int, noise: Array, out: Array) -> None:
            for drive, z in zip(drives[step], noise.reshape(-1, count, paths), strict=True):
                (source, products, _), (_, _, target) = stacks
                matrix[:, fixed:], source[fixed:] = drive, z
                np.multiply(z[:, None], source[:n], out=products)
                np.matmul(matrix, source, out=target)
                stacks.reverse()
            out[:] = target[: len(out)]

        return advance
