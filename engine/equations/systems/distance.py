"""The mean-square L² distance between a system's impulse response and a reduced one's.

The form of Theorem 2.2, tr(C P Cᵀ) + tr(Ĉ P̂ Ĉᵀ) − 2 tr(C P₂ Ĉᵀ), loses twice as many digits as the
error is small. We write the same quantity in the state e = x − V x̂, with V = P₂ P̂⁻¹, where it
is a sum of terms that are each as small as the error.
"""

import numpy as np

from engine.equations.systems.full import StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array


def uncorrelated_energy(
    system: StandardSystem, rom: ReducedSystem, P_hat: Array, V: Array, NV: Array
) -> Array:
    """The squared error, provided that P₂ = V P̂, so that e is uncorrelated with x̂.

    Without noise terms, a stack of reduced systems gives one for each.
    """
    Q = system.observability()
    G_miss, C_miss = system.G - V @ rom.G, system.C @ V - rom.C
    energy = np.vecdot(G_miss, Q @ G_miss).sum(-1) + np.vecdot(C_miss, C_miss @ P_hat).sum(-1)
    if len(rom.N):
        # With the channels side by side, one wide product serves them all.
        N_miss = NV.swapaxes(0, 1).reshape(len(V), -1) - V @ rom.N.swapaxes(0, 1).reshape(
            rom.order, -1
        )
        energy += np.vdot(N_miss.reshape(-1, rom.order) @ P_hat, Q @ N_miss)
    return np.asarray(energy)


def distance(system: StandardSystem, rom: ReducedSystem) -> float:
    """The error of any stable ``rom``, even one with states that its inputs do not reach."""
    if not rom.G.any():
        return system.norm()
    rom = rom.with_channels(system.noise.count)
    P_hat, P2 = rom.controllability(), system.mixed_controllability(rom)
    variances = P_hat.diagonal()
    scale = np.sqrt(np.maximum(variances, 1e-12 * variances.max()))
    correlation = P_hat / scale / scale[:, None]
    V = P2 / scale @ np.linalg.pinv(correlation, rcond=1e-12, hermitian=True) / scale
    Q, NV = system.observability(), np.zeros((len(rom.N), *V.shape))
    if system.noise:
        NV = system.noise.times(V)
    # Whatever correlation between e and x̂ the pseudo-inverse leaves enters through this term.
    weight = Q @ (system.A @ V - V @ rom.A) + system.C.T @ (system.C @ V - rom.C)
    if system.noise:
        weight += system.noise.transposed.summed(Q @ (NV - V @ rom.N))
    energy = uncorrelated_energy(system, rom, P_hat, V, NV) + 2 * np.vdot(P2 - V @ P_hat, weight)
    return float(np.sqrt(max(energy, 0)))


def output_distances(system: StandardSystem, rom: ReducedSystem) -> Array:
    """The error in each output over that output's norm, by Theorem 2.2; NaN where that is zero."""
    energies, round_off = system.output_energies()
    rom = rom.with_channels(system.noise.count)
    squares = energies + np.sum(rom.C * (rom.C @ rom.controllability()), axis=1)
    squares -= 2 * np.sum(rom.C * (system.C @ system.mixed_controllability(rom)), axis=1)
    least = np.maximum(round_off, system.relative_floor() ** 2 * energies)
    squares = np.maximum(squares, least) + system.relative_margin() ** 2 * energies
    return np.asarray(np.sqrt(squares / np.where(energies > 0, energies, np.nan)))
