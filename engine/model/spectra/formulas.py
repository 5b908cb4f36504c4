"""The spectra that are a formula. Each density is one-sided, per Hz, at frequencies in Hz."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from engine.linalg.arrays import Array


@dataclass(frozen=True)
class Formula:
    """``density`` and ``knots`` take the parameters as keywords."""

    title: str
    parameters: Mapping[str, str]
    """What each means, in the order in which they are shown."""
    density: Callable[..., Array]
    knots: Callable[..., Array]
    """Frequencies between which the density is smooth enough for a Gauss rule."""
    decay: float
    """The density ends as f^(−decay)."""


def _white(f: Array, level: float) -> Array:
    return np.full(f.shape, level)


def _resonance(f: Array, omega: float, zeta: float) -> tuple[Array, Array]:
    """x² and |1 − x² + 2iζx|², where x is the frequency over the natural one."""
    x2 = (2 * np.pi * f / omega) ** 2
    return x2, (1 - x2) ** 2 + 4 * zeta**2 * x2


def _kanai_tajimi(f: Array, level: float, omega_g: float, zeta_g: float) -> Array:
    x2, denominator = _resonance(f, omega_g, zeta_g)
    return level * (1 + 4 * zeta_g**2 * x2) / denominator


def _clough_penzien(f: Array, omega_f: float, zeta_f: float, **ground: float) -> Array:
    x2, denominator = _resonance(f, omega_f, zeta_f)
    return np.asarray(_kanai_tajimi(f, **ground) * x2**2 / denominator)


def _resonance_knots(omega: float, zeta: float) -> Array:
    offsets = np.geomspace(min(zeta, 1) / 2, 2 + np.log1p(zeta), 24)
    return np.asarray(omega / (2 * np.pi) * np.exp([*-offsets, 0, *offsets]))


def _ground_knots(omega_g: float, zeta_g: float, **others: float) -> Array:
    knots = _resonance_knots(omega_g, zeta_g)
    if "omega_f" in others:
        knots = np.append(knots, _resonance_knots(others["omega_f"], others["zeta_f"]))
    return knots


def _von_karman(f: Array, sigma: float, length: float, speed: float) -> Array:
    time = length / speed
    return np.asarray(4 * sigma**2 * time / (1 + 70.8 * (f * time) ** 2) ** (5 / 6))


def _kaimal(f: Array, sigma: float, length: float, speed: float) -> Array:
    time = length / speed
    return np.asarray(4 * sigma**2 * time / (1 + 6 * f * time) ** (5 / 3))


def _wind_knots(length: float, speed: float, **_: float) -> Array:
    return np.geomspace(0.01, 1, 8) * speed / length


def _jonswap(f: Array, hs: float, tp: float, gamma: float) -> Array:
    x = np.maximum(f * tp, 0.1)  # below this the density is zero in double precision
    width = np.where(x <= 1, 0.07, 0.09)
    enhancement = (1 - 0.287 * np.log(gamma)) * gamma ** np.exp(-((x - 1) ** 2) / (2 * width**2))
    return np.asarray(5 / 16 * hs**2 * tp * x**-5 * np.exp(-1.25 * x**-4) * enhancement)


_LEVEL = {"level": "the one-sided density at 0 Hz, per Hz"}
_GROUND = _LEVEL | {"omega_g": "the ground's frequency in rad/s", "zeta_g": "its damping ratio"}
_WIND = {
    "sigma": "the standard deviation",
    "length": "the integral length scale",
    "speed": "the mean wind speed",
}

FORMULAS = {
    "white": Formula("White noise", _LEVEL, _white, lambda **_: np.zeros(0), 0),
    "kanai-tajimi": Formula("Kanai–Tajimi", _GROUND, _kanai_tajimi, _ground_knots, 2),
    "clough-penzien": Formula(
        "Clough–Penzien",
        _GROUND
        | {
            "level": "the one-sided density of the bedrock, per Hz",
            "omega_f": "the high-pass frequency in rad/s",
            "zeta_f": "its damping ratio",
        },
        _clough_penzien,
        _ground_knots,
        2,
    ),
    "von-karman": Formula("von Kármán", _WIND, _von_karman, _wind_knots, 5 / 3),
    "kaimal": Formula("Kaimal", _WIND, _kaimal, _wind_knots, 5 / 3),
    "jonswap": Formula(
        "JONSWAP",
        {
            "hs": "the significant wave height",
            "tp": "the peak period in s",
            "gamma": "the peak enhancement",
        },
        _jonswap,
        lambda tp, **_: 2 ** (np.arange(-24, 17) / 16) / tp,
        5,
    ),
}
