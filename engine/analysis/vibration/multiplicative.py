"""What multiplicative noise adds to the spectrum of the outputs.

With the stationary covariance P of the state, Σ N'_k x dM'_k acts like a white noise with the
covariance Σ N'_k P N'_kᵀ, which is uncorrelated with the additive noise as x has mean zero.
"""

import numpy as np

from engine.equations.quadrature import Interpolant
from engine.equations.time_base import time_base
from engine.linalg.arrays import Array
from engine.linalg.lapack import gramian_factor
from engine.linalg.transfer import Transfer
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.realisation import realise
from engine.preparation.shaping.response import noise_only

_AT_ONCE = 256  # frequencies, each with the response to as many columns as P has rank


def multiplicative_density(joined: Model, features: Array) -> Interpolant | None:
    """That part of each output's density, for a small model under white noise; ``None`` if zero."""
    system, axis = realise(noise_only(joined)).system(), time_base(joined)
    if not system.noise:
        return None
    report("Computing what the multiplicative noise adds")
    Z = np.hstack(list(system.noise.times(gramian_factor(system.controllability()))))
    Z = gramian_factor(Z @ Z.T)
    if not Z.size:
        return None
    transfer = Transfer(system.A, Z, system.C)

    def density(nu: Array) -> Array:
        s, factor = axis.cayley(nu)
        batches = np.split(s, range(_AT_ONCE, len(s), _AT_ONCE))
        power = np.concatenate([np.sum(np.abs(transfer(some)) ** 2, axis=2) for some in batches])
        level = axis.rate_per_hertz / np.pi * np.abs(factor) ** 2
        return np.asarray((level[:, None] * power)[:, :, None])

    return Interpolant(density, transfer.poles / axis.rate_per_hertz, features)
