"""A thin aluminium plate with three heat sources, cooled by two unsteady fans."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.mesh import Elements, Mesh
from engine.model.system import Model

_LENGTH, _WIDTH, _THICKNESS = 0.30, 0.20, 0.002  # m
_CONDUCTIVITY = 167.0  # W / (m K)
_HEAT_CAPACITY = 2.43e6  # J / (m³ K)

# Centre and radius of each patch, in metres.
_SOURCES = {
    "processor (W)": (0.08, 0.13, 0.020),
    "converter (W)": (0.22, 0.06, 0.015),
    "memory (W)": (0.17, 0.15, 0.012),
}
_SENSORS = {
    "at the processor (K)": (0.09, 0.12, 0.010),
    "at the converter (K)": (0.23, 0.07, 0.010),
    "far corner (K)": (0.03, 0.03, 0.010),
}


def _grid(size: int) -> tuple[int, int]:
    columns = round(np.sqrt(size * _LENGTH / _WIDTH))
    return columns, -(-size // columns)


def plate_mesh(size: int) -> Mesh:
    """The plate's cells, with the sets LOADS and SENSORS at the centres of those patches."""
    columns, rows = _grid(size)
    y, x = np.divmod(nodes := np.arange((columns + 1) * (rows + 1)), columns + 1)
    points = np.column_stack([x * _LENGTH / columns, y * _WIDTH / rows, 0.0 * x])
    cells = np.arange(size)
    corners = (cells + cells // columns)[:, None] + [1, 2, columns + 3, columns + 2]
    sets = {
        name: 1 + np.array([np.argmin(np.hypot(*(points[:, :2] - at[:2]).T)) for at in x.values()])
        for name, x in (("LOADS", _SOURCES), ("SENSORS", _SENSORS))
    }
    return Mesh(nodes + 1, points, (Elements("DS4", "shell", cells + 1, corners),), sets)


def plate(size: int, cooling: float, intensity: float, covariance: Any) -> Model:
    """ρ c d ∂T/∂t = k d ΔT + sources − h (1 + σ Σ φ_i Ṁ_i) T, in ``size`` finite volumes.

    T is the temperature above the air's, h is ``cooling`` and σ is ``intensity``. The shares
    φ_1 + φ_2 = 1 of the fans pass smoothly from one end to the other. The edges are insulated.
    """
    if size < 4:
        raise InputError(f"The plate needs at least 4 cells, not {size}.", "size")
    if cooling <= 0:
        raise InputError("The heat transfer coefficient must be positive.", "cooling")
    columns, rows = _grid(size)
    dx, dy = _LENGTH / columns, _WIDTH / rows
    cell = np.arange(size)  # the last row is short unless the size fills the grid
    x, y = (cell % columns + 0.5) * dx, (cell // columns + 0.5) * dy

    def conduction(first: Array, offset: int, aspect: float) -> Any:
        difference = sp.eye_array(size, format="csr")[first + offset]
        difference -= sp.eye_array(size, format="csr")[first]
        return -_CONDUCTIVITY * _THICKNESS * aspect * (difference.T @ difference)

    def patch(x0: float, y0: float, radius: float) -> Array:
        distance = ((x - x0) ** 2 + (y - y0) ** 2) / radius**2
        weights = np.exp(distance.min() - distance)
        weights[weights < 1e-12] = 0
        return np.asarray(weights / weights.sum())

    loss = cooling * dx * dy
    left_fan = np.cos(np.pi * x / (2 * _LENGTH)) ** 2
    return Model(
        conduction(cell[:-1][cell[1:] % columns > 0], 1, dy / dx)
        + conduction(cell[:-columns], columns, dx / dy)
        - loss * sp.eye_array(size),
        np.column_stack([patch(*where) for where in _SOURCES.values()]),
        np.vstack([patch(*where) for where in _SENSORS.values()]),
        E=_HEAT_CAPACITY * _THICKNESS * dx * dy * sp.eye_array(size),
        N=[sp.diags_array(-intensity * loss * share) for share in (left_fan, 1 - left_fan)],
        K=covariance,
        name="Plate with unsteady cooling",
        input_names=list(_SOURCES),
        output_names=list(_SENSORS),
        default_input="30; 15; 5",
        default_t_end=400.0,
    )
