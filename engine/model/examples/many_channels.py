"""Two models with many channels of multiplicative noise."""

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.system import Model

_MOST_ASSETS, _MOST_CHANNELS = 2000, 400
_SECTORS = 5
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fill an interval evenly, with no random numbers


def basket(size: int, rate: float, correlation: float) -> Model:
    """The mean of ``size`` prices dS_i = r S_i dt + σ_i S_i dW_i, which is 1 at the start.

    The volatilities lie between 15 and 45 %. Two assets have the given ``correlation``, and half of
    what is left to 1 on top if they are in the same one of five sectors.
    """
    if not 2 <= size <= _MOST_ASSETS:
        raise InputError(f"The basket holds from 2 to {_MOST_ASSETS:,} assets, not {size}.", "size")
    if not 0 <= correlation < 1:
        raise InputError("The correlation must be at least 0, and under 1.", "correlation")
    asset = np.arange(size)
    volatility, prices = 0.15 + 0.3 * (asset * _GOLDEN % 1), 0.6 + 0.8 * (asset * np.sqrt(2) % 1)
    together = asset[:, None] % _SECTORS == asset % _SECTORS
    return Model(
        rate * sp.eye_array(size),
        C=np.full(size, 1 / size),
        N=[sp.csr_array(([sigma], ([i], [i])), (size, size)) for i, sigma in enumerate(volatility)],
        K=correlation + (1 - correlation) / 2 * (together + np.eye(size)),
        x0=prices / prices.mean(),
        name="Basket of assets",
        output_names=["mean price"],
        default_t_end=1.0,
    )


def random_field(size: int, channels: int, intensity: float, length: float) -> Model:
    """dT = (ΔT + heater u) dt + σ T dW(x, t) on the unit square, with T = 0 on its edge.

    The field W is white in time, and has a Matérn covariance in space with the correlation
    ``length``. It is cut to its ``channels`` longest waves, and then has the mean variance 1.
    """
    if size < 9:
        raise InputError(f"The sheet needs at least 9 points, not {size}.", "size")
    if not 1 <= channels <= _MOST_CHANNELS:
        raise InputError(f"The field has from 1 to {_MOST_CHANNELS} channels.", "channels")
    if length <= 0:
        raise InputError("The correlation length must be positive.", "length")
    side = round(np.sqrt(size))
    points = np.arange(1, side + 1) / (side + 1)
    x, y = np.tile(points, side), np.repeat(points, side)
    second = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    waves = np.indices((channels, channels)).reshape(2, -1)
    waves = waves[:, np.argsort(np.sum(waves**2, axis=0), kind="stable")[:channels]]
    shapes = np.cos(np.pi * np.outer(waves[0], x)) * np.cos(np.pi * np.outer(waves[1], y))
    shapes *= (np.sqrt(2) ** np.count_nonzero(waves, axis=0))[:, None]
    shapes /= (1 + (np.pi * length) ** 2 * np.sum(waves**2, axis=0))[:, None]
    shapes *= intensity / np.sqrt(np.sum(shapes**2) / side**2)

    def patch(x0: float, y0: float) -> Array:
        weights = np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / 0.12**2)
        return np.asarray(weights / weights.sum())

    return Model(
        (side + 1) ** 2 * sp.kronsum(second, second, format="csr"),
        10 * (side + 1) ** 2 * patch(0.35, 0.4),
        np.array([patch(0.5, 0.5), patch(0.75, 0.7)]),
        N=[sp.diags_array(shape) for shape in shapes],
        name="Heat under a random field",
        input_names=["heater"],
        output_names=["centre", "far side"],
        default_input="1",
        default_t_end=0.25,
    )
