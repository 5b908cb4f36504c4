"""The inner loops of the exponential scheme."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.model.arrays import Array, Matrix, dense
from engine.model.system import Model
from engine.simulation.flow import SMALL, Flow
from engine.simulation.stepping import Advance, Coupling, Stepper


def exponential_stepper(
    model: Model, flow: Flow, joins: Sequence[Array], coupling: Coupling, midpoints: Array
) -> Stepper:
    """``midpoints`` holds the mean's ``coupling.columns`` as [step, substep, column]."""
    comb = flow.drift.comb
    chunks = np.array_split(comb, -(-comb.shape[1] // 128), axis=1)
    Z = np.concatenate([flow.integrate(chunk, joins) for chunk in chunks], axis=1)
    pushes = [flow.drift.from_comb(Psi)[:, coupling.rows] for Psi in Z.transpose(2, 0, 1)]
    if model.states > SMALL:
        parts = [flow.propagator(), *pushes]
        matrix = sp.hstack(parts, format="csr") if sp.issparse(parts[0]) else np.hstack(parts)
        return _General(matrix, model.C, coupling, midpoints[..., None])
    N = dense(coupling.N).reshape(coupling.channels, len(coupling.rows), len(coupling.columns))
    if coupling.G is not None:
        N = np.concatenate([N, coupling.G], axis=2)
    matrix = np.hstack([flow.propagator(), *(Psi @ Nk for Psi in pushes for Nk in N)])
    return _Fused(matrix, model.C, coupling.columns, N.shape[2], midpoints[..., None])


def _selector(index: Array) -> Array | slice:
    """``index`` as a slice if it is evenly spaced, which saves a copy."""
    gaps = np.unique(np.diff(index))
    return slice(index[0], index[-1] + 1, gaps[0]) if len(gaps) == 1 else index


@dataclass(frozen=True)
class _General:
    """ξ ← [e^{Ah}, Ψ_0, Ψ_1, …] · [ξ; Σ_k v_k ζ_k0; Σ_k v_k ζ_k1; …]"""

    matrix: Matrix
    C: Array
    coupling: Coupling
    midpoints: Array

    def start(self, paths: int) -> Advance:
        n, columns = self.matrix.shape[0], _selector(self.coupling.columns)
        stack = np.zeros((self.matrix.shape[1], paths))
        state, forces = stack[:n], stack[n:]

        def advance(step: int, noise: Array, out: Array) -> None:
            for mean, values in zip(self.midpoints[step], noise, strict=True):
                V = self.coupling.directions(state[columns] + mean)
                np.einsum("krp,lkp->lrp", V, values, out=forces.reshape(len(values), -1, paths))
                state[:] = self.matrix @ stack
            np.matmul(self.C, state, out=out)

        return advance


@dataclass(frozen=True)
class _Fused:
    """ξ ← [e^{Ah}, Ψ_l (N'_k, (B2 L)_k), …] · [ξ; ζ_kl (x; 1); …], one product for a small model."""

    matrix: Array
    C: Array
    columns: Array
    width: int
    midpoints: Array

    def start(self, paths: int) -> Advance:
        n, columns = len(self.matrix), _selector(self.columns)
        stacks = list(np.zeros((2, self.matrix.shape[1], paths)))
        x = np.ones((self.width, paths))
        read = x[: len(self.columns)]

        def advance(step: int, noise: Array, out: Array) -> None:
            for mean, values in zip(self.midpoints[step], noise, strict=True):
                old, new = stacks
                np.add(old[columns], mean, out=read)
                products = old[n:].reshape(*values.shape[:2], self.width, paths)
                np.multiply(values[:, :, None], x, out=products)
                np.matmul(self.matrix, old, out=new[:n])
                stacks.reverse()
            np.matmul(self.C, stacks[0][:n], out=out)

        return advance
