"""How far the response of one projection lies from that of another, under the model's own load."""

from dataclasses import dataclass

import numpy as np

from engine.linalg.arrays import Array
from engine.model.spectra import Spectrum
from engine.preparation.compression.second_order.form import Loads
from engine.preparation.compression.second_order.projection import ModalProjection

_AT_ONCE = 8  # loads
_MOST_KNOTS = 40
_LEAKAGE = 1e-6  # of a spectrum's peak: what its filter may let through beside the band


@dataclass(frozen=True)
class Excitation:
    """The spectrum of each load, ``None`` for a white one, and its feedthrough to each sensor."""

    spectra: tuple[Spectrum | None, ...]
    direct: Array

    def knots(self) -> Array:
        """Angular frequencies that a quadrature needs, so as to miss no band."""
        knots = np.unique(np.concatenate([[0], *(x.knots for x in self.spectra if x is not None)]))
        return np.asarray(2 * np.pi * knots[1 :: 1 + len(knots) // _MOST_KNOTS])

    def has_band(self) -> Array:
        """Which loads have a highest frequency."""
        return np.array([x is not None and x.band[1] < np.inf for x in self.spectra])

    def levels(self, s: Array) -> Array:
        """The densities of the loads as [frequency, load], each with a peak of about 1.

        A band-limited load needs none of the many modes above its band, which white noise would.
        """
        hertz, levels = s.imag / (2 * np.pi), np.ones((len(s), len(self.spectra)))
        for i, spectrum in enumerate(self.spectra):
            if spectrum is not None and not spectrum.is_white:
                density = spectrum.density(hertz)
                tail = _LEAKAGE / (1 + (hertz / spectrum.knots[-1]) ** 8)
                levels[:, i] = density / (density.max() or 1) + tail
        return levels


def energies(
    new: ModalProjection,
    old: ModalProjection | None,
    ends: tuple[Loads, Loads],
    s: Array,
    weights: Array,
    direct: Array | None = None,
) -> tuple[Array, Array]:
    """The squared norms of the new response, and of its move from the old, as [sensor, load].

    ``ends`` are the loads and the sensors, and ``weights`` are given as [frequency, load or 1].
    """
    loads, sensors = ends
    modal = [(p, p.loads(loads), p.loads(sensors)) for p in (new, old) if p is not None]
    weights = np.broadcast_to(weights, (len(s), loads.count))
    squares, moves = np.zeros((2, sensors.count, loads.count))
    for first in range(0, loads.count, _AT_ONCE):
        some, H = slice(first, first + _AT_ONCE), []
        for projection, B, C in modal:
            z = projection.response(Loads(B.F[:, some], B.G[:, some]), s)
            H.append(np.tensordot(C.F.T, z, 1) + s[:, None] * np.tensordot(C.G.T, z, 1))
        whole = H[0] if direct is None else H[0] + direct[:, None, some]
        squares[:, some] = np.sum(weights[:, some] * np.abs(whole) ** 2, axis=1)
        moves[:, some] = np.sum(weights[:, some] * np.abs(H[0] - H[-1]) ** 2, axis=1)
    return squares, moves


def field_move(
    new: ModalProjection,
    old: ModalProjection,
    loads: Loads,
    s: Array,
    weights: Array,
    has_band: Array,
) -> float:
    """The largest relative move under any load: of the strain, and in a band of the acceleration.

    The new space holds the old one, so the old response is known in the new modes.
    """
    z, before = (each.response(each.loads(loads), s) for each in (new, old))
    gap = z - np.tensordot(new.shapes[: len(before)].T @ old.shapes, before, 1)
    strain = np.maximum(new.values, new.lowest)[:, None, None] * weights
    inertia = np.abs(s[:, None]) ** 4 * weights * has_band
    sizes = np.array(
        [[np.sum(w * np.abs(x) ** 2, axis=(0, 1)) for w in (strain, inertia)] for x in (gap, z)]
    )
    return float(np.sqrt(np.max(sizes[0] / np.where(sizes[1] > 0, sizes[1], 1))))


def collocated_energies(
    projection: ModalProjection, ends: tuple[Loads, Loads], s: Array, weights: Array
) -> Array:
    """About the squared norms that the responses would have if load and sensor shared each mode."""
    damping, values = projection.D.diagonal()[:, None], projection.values[:, None]
    receptance = 1 / np.abs(s**2 + s * damping + values)
    B, C = (
        (X.F**2).T @ receptance + (X.G**2).T @ receptance * np.abs(s) ** 2
        for X in map(projection.loads, ends)
    )
    return np.asarray(C @ (weights * B.T))
