"""A tapering 200 m building in gusty wind, as a chain of floors that sway in shear."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.model.second_order import second_order_model
from engine.model.system import Model

_HEIGHT = 200.0  # m
_MASS = 3.0e5  # kg for each metre of height, at the base
_SHEAR_STIFFNESS = 9.0e9  # N, at the base
_WIND_LOAD = 3.0e4  # N for each metre of height, at the top
_GUST_ZONES = 4
_COHERENCE_LENGTH = 60.0  # m
_DAMPED_FREQUENCIES = (0.23, 3.0)  # Hz; Rayleigh damping has the given ratio at both


def tower(size: int, damping: float, turbulence: float) -> Model:
    """The input is the mean wind load, as a share of the design load.

    Gusts load four height zones, with a correlation that falls with their distance.
    """
    if size < 2 * _GUST_ZONES or size % 2:
        raise InputError(f"The size must be even and at least 8, not {size}.", "size")
    floors = size // 2
    storey = _HEIGHT / floors
    level = np.arange(1, floors + 1) / floors
    drift = sp.eye_array(floors) - sp.eye_array(floors, k=-1)
    M = sp.diags_array(_MASS * storey * (1 - 0.4 * level))
    K = drift.T @ sp.diags_array(_SHEAR_STIFFNESS / storey * (1 - 0.6 * level)) @ drift
    low, high = 2 * np.pi * np.array(_DAMPED_FREQUENCIES)
    D = 2 * damping / (low + high) * (low * high * M + K)

    wind = _WIND_LOAD * storey * level**0.4
    zones = np.arange(_GUST_ZONES)
    in_zone = (np.arange(floors) * _GUST_ZONES // floors)[:, None] == zones
    spacing = np.abs(zones[:, None] - zones) * _HEIGHT / _GUST_ZONES
    C = np.zeros((2, floors))
    C[0, -1] = C[1, floors // 2 - 1] = 1
    model = second_order_model(
        M,
        D,
        K,
        wind,
        C,
        # The load goes with the square of the speed, so it fluctuates twice as much.
        B2=2 * turbulence * wind[:, None] * in_zone,
        covariance=np.exp(-spacing / _COHERENCE_LENGTH),
        name="Tower in gusty wind",
        input_names=["mean wind load"],
        output_names=["sway at the top (m)", "sway at half height (m)"],
    )
    return replace(model, default_input="1 - exp(-t/10)", default_t_end=60.0)
