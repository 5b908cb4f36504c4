"""What multiplicative noise adds to the spectrum of the outputs.

With the stationary covariance P of the state, Σ N'_k x dM'_k acts like a white noise with the
covariance Σ N'_k P N'_kᵀ, which is uncorrelated with the additive noise as x has mean zero.
"""

import numpy as np

from engine.equations.quadrature import Interpolant
from engine.linalg.arrays import Array
from engine.linalg.lapack import gramian_factor
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.prepared import prepare_model
from engine.preparation.shaping.response import noise_only
from engine.preparation.transfer import Transfer

_AT_ONCE = 256  # frequencies, each with the response to as many columns as P has rank


def multiplicative_density(joined: Model, features: Array) -> Interpolant | None:
    """That part of each output's density, for a small model under white noise; ``None`` if zero."""
    # In discrete time this is the Cayley transform, whose s is (z − 1)/(z + 1).
    system, step = prepare_model(noise_only(joined)).system(), joined.time_step
    if not system.noise:
        return None
    report("Computing what the multiplicative noise adds")
    Z = np.hstack(list(system.noise.times(gramian_factor(system.controllability()))))
    Z = gramian_factor(Z @ Z.T)
    if not Z.size:
        return None
    transfer, unit = Transfer(system.A, Z, system.C), 1.0 if step is None else step / 2

    def density(nu: Array) -> Array:
        s = 2j * np.pi * unit * nu
        batches = np.split(s, range(_AT_ONCE, len(s), _AT_ONCE))
        power = np.concatenate([np.sum(np.abs(transfer(some)) ** 2, axis=2) for some in batches])
        level = np.full(len(s), 2.0) if step is None else step * np.abs(1 - s) ** 2
        return np.asarray((level[:, None] * power)[:, :, None])

    return Interpolant(density, transfer.poles / (2 * np.pi * unit), features)
