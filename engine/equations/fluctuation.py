"""How strong one channel of multiplicative noise may be before the model is unstable."""

import math
from dataclasses import replace

import numpy as np

from engine.equations.analysis import noise_radius, poles
from engine.equations.stability import UnstableError
from engine.model.arrays import nonzeros
from engine.model.system import Model


def largest_stable_scale(model: Model) -> float:
    """The factor on the last N_i at which mean-square stability ends; 0 if none is stable."""
    try:
        return _limit(model)
    except UnstableError:
        return 0.0


def _limit(model: Model) -> float:
    *others, last = model.N
    variance = model.K[-1, -1]
    quiet = replace(model, N=(), K=np.zeros((0, 0)) if model.B2 is None else model.K)
    spectrum = poles(quiet)
    if spectrum.real.max() >= 0:
        return 0.0
    if not variance:
        return math.inf
    # For N = σA the second moment of each mode grows at the rate 2 Re λ + σ²|λ|².
    alone = math.sqrt(np.min(-2 * spectrum.real / np.abs(spectrum) ** 2) / variance)
    mixed = any(nonzeros(Ni) for Ni in others)
    if not mixed and not abs(last - model.A).max():
        return alone

    def radius(scale: float) -> float:
        return noise_radius(replace(model, N=(*others, scale * last)))

    if not mixed:
        found = radius(alone)
        return alone / math.sqrt(found) if found else math.inf
    if radius(0) >= 1:
        return 0.0
    low, high = 0.0, alone
    while radius(high) < 1:
        low, high = high, 4 * high
        if high > 1e30 * alone:
            return math.inf
    from scipy.optimize import brentq  # slow to import, and rarely needed

    return float(brentq(lambda scale: radius(scale) - 1, low, high, xtol=1e-300, rtol=1e-7))
