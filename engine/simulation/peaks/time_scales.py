"""How much of a model's outputs lies between the points of a grid, for every spacing at once.

Sampled paths cannot tell: an oscillation that fits the spacing looks like a slow one. So the
variances of the interpolation's residuals are taken from the impulse response g(t) = C e^{At} G,
as ∫ (Σ_j a_j g(t + jδ))² dt. The spacing 2δ doubles from one level to the next, and each octave
of t has the same number of random nodes, which serves any stiffness.
"""

from dataclasses import dataclass

import numpy as np

from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.simulation.excitation.inputs import ControlInput
from engine.simulation.peaks.interpolation import bulge
from engine.simulation.schemes.matrix_exponential import Drift, MatrixExponential

# The value midway between two points less its interpolation, from seven values δ apart.
_RESIDUALS = np.array([[1, 0, -9, 16, -9, 0, 1], [0, 0, -8, 16, -8, 0, 0]]) / 16  # cubic, linear
BROWNIAN_RESIDUAL = 33 / 128
"""The cubic residual's variance on a Brownian path, over that of one increment."""
_EXTRA_LEVELS = 5  # below the fastest pole's time, where only the direct noise is left
_FEWEST_LEVELS = 26  # finer than any grid that is affordable
_NODES = 32, 512  # in an octave: fewer for a larger model
_INPUT_NODES = 2**14


@dataclass(frozen=True)
class TimeScales:
    """Arrays are [level, output] or [output]. Variances are those at the end of the horizon."""

    spacings: Array
    variance: Array
    frequency: Array
    """The RMS of y's drift over that of y: in rad/s, the mean frequency of a smooth output."""
    roughness: Array
    """The variance per unit time that the noise adds to y directly, ‖C E⁻¹ G‖²."""
    cubic: Array
    linear: Array
    """The variances of the two residuals."""
    transient: Array
    """By how much interpolation can miss a peak of the mean, after x0 or a jump of the input."""


def time_scales(model: Model, G: Array, control: ControlInput) -> TimeScales:
    """``G`` holds the directions in which the noise typically acts, each with variance t."""
    drift, rng, C = Drift(model), np.random.default_rng(0), model.C
    levels = max(drift.halvings(control.t_end) + _EXTRA_LEVELS, _FEWEST_LEVELS)
    deltas = control.t_end / 2.0 ** np.arange(levels, 0, -1)
    nodes = int(np.clip(2**14 // max(C.shape), *_NODES))
    G = drift.per_mass(G)
    jumps = drift.per_mass(model.B1 @ control.mixing) * control.extremes()[1]
    # The noise's response, and beside it the velocity of the mean, at random times in [0, δ).
    X = np.stack([V @ rng.choice([-1.0, 1.0], (V.shape[1], nodes)) for V in (G, jumps)], axis=1)
    if model.x0 is not None:
        X[:, 1] += (drift.A @ model.x0)[:, None]
    change = MatrixExponential(drift, deltas[0], 0).changes[0]
    rise = deltas[0] * (C + C @ change / 2 - C @ change @ change / 12)  # C ∫ e^{As} ds over δ
    octaves, filters, rises, early = [], [], [], []
    for delta in deltas:
        checkpoint()
        rows = [np.stack([C, rise])]
        for _ in range(6):
            rows.append(rows[-1] + (rows[-1].reshape(-1, len(X)) @ change).reshape(2, *C.shape))
        observed, risen = np.array(rows).swapaxes(0, 1)
        filters.append(np.tensordot(_RESIDUALS, observed, 1))
        rises.append(np.cumsum(risen[:4], axis=0))
        early.append(delta * _early_energy(observed @ X[:, 0]))
        later = X + (change @ X.reshape(len(X), -1)).reshape(X.shape)
        octaves.append(later)
        X = np.where(rng.permutation(nodes) % 2, X, later)
        rise, change = rises[-1][1], 2 * change + change @ change
        entries = change if isinstance(change, np.ndarray) else change.data
        entries[np.abs(entries) < 1e-150] = 0  # subnormal numbers are slow
    noise, velocity = np.concatenate(octaves, axis=2).swapaxes(0, 1)
    noise = noise * np.sqrt(np.repeat(deltas, nodes) / nodes)

    def energy(rows: Array) -> Array:
        checkpoint()
        return np.asarray(np.sum((rows @ noise) ** 2, axis=-1))

    residuals = np.array([energy(rows) for rows in filters]) + early
    variance = energy(C)
    return TimeScales(
        2 * deltas,
        variance,
        np.sqrt(energy(C @ drift.A) / np.maximum(variance, 1e-300)),
        np.sum((C @ G) ** 2, axis=1),
        residuals[:, 0],
        residuals[:, 1],
        np.array([_transient_miss(rows @ velocity) for rows in rises]),
    )


def _early_energy(g: Array) -> Array:
    """Of noise that comes after the first of the seven values; g is [lag, output, node]."""
    parts = [np.tensordot(_RESIDUALS[:, first:], g[:-first], 1) for first in range(1, 7)]
    return np.asarray(np.mean(np.square(parts), axis=-1).sum(axis=0))


def _transient_miss(rises: Array) -> Array:
    """``rises`` holds y(t + jδ) − y(t) for j = 1 … 4, as [j, output, node]."""
    middle, end, _, beyond = rises
    return _peak_miss(0 * end, middle, end, (2 * end - beyond) / 8)


def _peak_miss(start: Array, middle: Array, end: Array, height: Array) -> Array:
    """Interpolation errors count only where they pass the interval's ends."""
    low, high = np.minimum(start, end), np.maximum(start, end)
    true, guessed = (y - np.clip(y, low, high) for y in (middle, (start + end) / 2 + height))
    return np.asarray(np.abs(true - guessed).max(axis=-1))


def input_miss(control: ControlInput, spacings: Array) -> Array:
    """The share of its size by which interpolation can miss a peak of the input, by level."""
    jitter = np.random.default_rng(0).random(_INPUT_NODES)
    t = control.t_end * (np.arange(_INPUT_NODES) + jitter) / _INPUT_NODES
    size = np.abs(control.sources(t)).max(axis=0) + 1e-300
    misses = np.zeros(len(spacings))
    for level in range(-_FEWEST_LEVELS, 0) if np.ptp(control.sources(t), axis=0).any() else ():
        checkpoint()
        times = t + spacings[level] * np.array([-1.5, -0.5, 0.5, 1.5, 0])[:, None]
        w = control.sources(np.clip(times, 0, control.t_end)).mT
        misses[level] = np.max(_peak_miss(w[1], w[4], w[2], bulge(w[:4])) / size)
    return misses
