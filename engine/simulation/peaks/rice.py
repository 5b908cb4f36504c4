"""The probability of leaving limits from the rate of crossings, without any path."""

import numpy as np
from scipy.special import ndtr

from engine.linalg.arrays import Array
from engine.simulation.peaks.time_scales import TimeScales


def rice_estimate(t: Array, mean: Array, std: Array, limits: Array, scales: TimeScales) -> float:
    """1 − exp(−∫ ν dt), for outputs [time, output] that are Gaussian and vary slowly in law.

    A smooth output crosses z standard deviations at Rice's rate ν = ω e^{−z²/2}/2π. Noise that
    acts on it directly, with the variance rate ρ, adds Pickands's rate ρ z φ(z)/2σ². Crossings
    that come in clumps count singly, so the estimate is high for a narrow band.
    """
    z = np.clip([1, -1] * (mean[..., None] - limits.T) / (std[..., None] + 1e-150), 0, 40)
    if not z.all():
        return 1.0
    direct = scales.roughness / np.maximum(2 * scales.variance, 1e-300)
    rates = scales.frequency[:, None] / (2 * np.pi) + direct[:, None] * z / np.sqrt(2 * np.pi)
    crossings = np.trapezoid(np.sum(rates * np.exp(-(z**2) / 2), axis=(1, 2)), t)
    carried = np.maximum(
        np.diff(ndtr(-z), axis=0), 0
    ).sum()  # over the limit by a change of the law
    return float(-np.expm1(-crossings - carried))
