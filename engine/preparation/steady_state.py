"""A step response as its steady state and a part that decays.

With the rest point c, which is 0 in continuous and 1 in discrete time, the part that decays is the
impulse response of the model with E (A − cE)⁻¹ B1 in the place of B1.
"""

from dataclasses import replace

import numpy as np

from engine.equations.time_base import time_base
from engine.linalg.arrays import Array
from engine.linalg.resolvent import Resolvent
from engine.model.cache import kept_with
from engine.model.system import Model, mass


def steady_gain(model: Model) -> Array:
    """The mean output under constant inputs, without D, as [output, input]."""
    return np.asarray(model.C @ steady_states(model))


def settling(model: Model) -> Model:
    """The model whose impulse response from the inputs is the decaying part of this one's step."""
    return kept_with(
        model, "settling", lambda: replace(model, B1=-(mass(model) @ steady_states(model)))
    )


def from_settling(rom: Model) -> Model:
    """The inverse of ``settling``, for a model without E."""
    return replace(rom, B1=rom.A @ rom.B1 - time_base(rom).rest_points[0] * rom.B1)


def steady_states(model: Model) -> Array:
    """The mean state under each constant input, as [state, input]."""
    rest = time_base(model).rest_points[0]
    return kept_with(
        model, "steady states", lambda: Resolvent(model.A, model.E, rest).refined(model.B1)
    )
