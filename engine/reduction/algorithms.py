"""The three algorithms of Redmann and Freitag, in their notation.

With K = L Lᵀ their double sums Σ k_ij N_i X N̂_jᵀ are Σ N'_k X N̂'_kᵀ, and a weighted input matrix
B 𝒲 is some columns of G = [E x0, B1 𝒲, B2 L].
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array

Minimiser = Callable[[str, slice], ReducedSystem]
"""Algorithm 1, or a method in its place, for a named choice of the columns of G."""


class FullModel(Protocol):
    def sylvester(self, rom: ReducedSystem) -> tuple[Array, Array]:
        """V and W with A V + V Âᵀ + Σ N'_k V N̂'_kᵀ = −G Ĝᵀ, and the same for the transposes."""

    def projected(self, V: Array, W: Array) -> ReducedSystem:
        """(Wᵀ A V, Wᵀ G, C V, Wᵀ N'_k V)."""


def algorithm_1(
    fom: FullModel, rom: ReducedSystem, converged: Callable[[ReducedSystem], bool]
) -> ReducedSystem:
    """Modified bilinear IRKA. Its fixed points meet the optimality conditions (Theorem 2.5).

    The paper diagonalises Â first, which changes the span of neither V nor W.
    """
    while not converged(rom):
        V, W = fom.sylvester(rom)
        V, W = np.linalg.qr(V)[0], np.linalg.qr(W)[0]
        rom = fom.projected(V, W @ np.linalg.inv(V.T @ W))
    return rom


def algorithm_2(G: InputLayout, minimise: Minimiser) -> ReducedSystem:
    """Two-step IRKA: minimise E1 for B1 and E2 for B2 K^½ apart, and add both outputs."""
    first, second = minimise("control", slice(G.noise.start)), minimise("noise", G.noise)
    B1, B2 = first.G, second.G
    first = first.with_inputs(np.hstack([B1, np.zeros((len(B1), B2.shape[1]))]))
    second = second.with_inputs(np.hstack([np.zeros((len(B2), B1.shape[1])), B2]))
    return first.parallel(second)


def algorithm_3(G: InputLayout, minimise: Minimiser) -> ReducedSystem:
    """One-step IRKA: minimise E3 for [B1, B2 K^½]. Without B2 this is Algorithm 1 itself."""
    return minimise("all", slice(G.noise.stop))
