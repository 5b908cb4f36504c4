"""What multiplicative noise adds to the spectrum of the outputs.

With the stationary covariance P of the state, Σ N'_k x dM'_k acts like a white noise with the
covariance Σ N'_k P N'_kᵀ, which is uncorrelated with the additive noise as x has mean zero.
"""

from dataclasses import replace

import numpy as np

from engine.equations.quadrature import Interpolant
from engine.equations.time_base import time_base
from engine.linalg.arrays import Array, dense
from engine.linalg.lapack import gramian_factor
from engine.linalg.transfer import Transfer
from engine.model.covariance import noise_factor
from engine.model.noise import with_channels
from engine.model.spectra.filter import LoadFilter
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.realisation import realise, standard_system
from engine.preparation.shaping.joining import join_load
from engine.preparation.shaping.response import noise_only

_AT_ONCE = 256  # frequencies, each with the response to as many columns as P has rank
_UNFELT = 1e-2  # of an RMS, which it then changes by its square


def multiplicative_density(joined: Model, features: Array) -> Interpolant | None:
    """That part of each output's density, for a small model under white noise; ``None`` if zero."""
    system, axis = realise(noise_only(joined), "direct").system(), time_base(joined)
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


def additive_equivalent(small: Model, load: LoadFilter | None, count: int) -> tuple[Model, Array]:
    """The model with that white noise in further channels, and the motions that matter.

    Those span the first ``count`` states, both in their size and in their forces. The model's
    outputs are their amplitudes.
    """
    system = standard_system(join_load(noise_only(small), load))
    F = system.map.V(gramian_factor(system.controllability()))[: small.states]
    L = noise_factor(small.K)
    Z = np.hstack([sum(a * (N @ F) for a, N in zip(mix, small.N, strict=True)) for mix in L.T])
    Z = Z @ _strongest(Z[:count], Z[count:])
    views = np.eye(count), dense(small.A[:, :count])
    motions = F[:count] @ _strongest(*(view @ F[:count] for view in views))
    both = np.vstack([view / np.linalg.norm(view @ motions) for view in views])
    C = np.pad(np.linalg.pinv(both @ motions) @ both, ((0, 0), (0, small.states - count)))
    watched = replace(noise_only(small), N=(), C=C, D2=None, output_names=(), output_units=())
    return with_channels(watched, B2=Z), motions


def _strongest(*blocks: Array) -> Array:
    """Orthonormal mixtures of the columns that leave out little of any block."""
    stacked = np.vstack([block / (np.linalg.norm(block) or 1) for block in blocks])
    _, sizes, mixtures = np.linalg.svd(stacked, full_matrices=False)
    return np.asarray(mixtures[: max(np.sum(np.cumsum(sizes[::-1] ** 2) > _UNFELT**2), 1)].T)
