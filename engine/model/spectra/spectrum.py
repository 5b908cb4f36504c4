"""The spectrum of one load channel, as a value."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array, real_matrix
from engine.model.spectra.formulas import FORMULAS
from engine.model.spectra.units import density_unit

SMALLEST, LARGEST = 1e-60, 1e60
"""Between these, the squares and products of frequencies and levels stay in range."""

_PLOTTED_SHARE = 1e-3  # of a formula's highest knot or lowest one, to which its curve is drawn
_TAIL = 1e10  # times the highest knot: a density like f^(−5/3) has 2e-7 of its area beyond


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A one-sided power spectral density, in ``unit``²/Hz, against the frequency in Hz.

    A table is straight between its points in log-log axes, and zero outside. A segment that
    touches 0 Hz or the level 0 is straight in linear axes, and a repeated frequency is a step.
    Any other ``kind`` is a formula with ``parameters``. ``read_spectrum`` makes either from text.
    """

    frequency: Array = field(default_factory=lambda: np.zeros(0))
    level: Array = field(default_factory=lambda: np.zeros(0))
    unit: str = ""
    """The unit of the load itself, such as ``g``; empty if none was stated."""
    name: str = ""
    kind: str = "table"
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        try:
            frequency = real_matrix(self.frequency, "The spectrum's frequency").ravel()
            level = real_matrix(self.level, "The spectrum's level").ravel()
        except InputError as error:
            raise InputError(str(error), "spectrum") from None
        if self.kind == "table":
            check_table(frequency, level)
        parameters = MappingProxyType(_checked_parameters(self.kind, self.parameters))
        self.__dict__.update(frequency=frequency, level=level, parameters=parameters)

    @staticmethod
    def presets() -> dict[str, str]:
        """For each named spectrum, a text with typical parameters that ``read_spectrum`` takes."""
        from engine.model.spectra.named import NAMED_SPECTRA

        return dict(NAMED_SPECTRA)

    def density(self, frequency: Any) -> Array:
        """The level at these frequencies in Hz."""
        f = np.asarray(frequency, dtype=float)
        if self.kind != "table":
            return FORMULAS[self.kind].density(f, **self.parameters)
        f1, f2, p1, p2 = self._segments()
        inside = (f >= f1[0]) & (f <= f2[-1])
        k = np.clip(np.searchsorted(f1, f, side="right") - 1, 0, len(f1) - 1)
        f1, f2, p1, p2 = f1[k], f2[k], p1[k], p2[k]
        with np.errstate(all="ignore"):
            power_law = p1 * (p2 / p1) ** (np.log(f / f1) / np.log(f2 / f1))
            linear = p1 + (p2 - p1) * (f - f1) / (f2 - f1)
        return np.where(inside, np.where(f1 * p1 * p2 > 0, power_law, linear), 0.0)

    @property
    def rms(self) -> float:
        """The overall RMS, in ``unit``. That of white noise is infinite."""
        if self.is_white:
            return np.inf
        if self.kind == "table":
            return float(np.sqrt(_areas(*self._segments()).sum()))
        knots = self.knots
        edges = np.union1d(knots, [0, *np.geomspace(knots[0] / 100, _TAIL * knots[-1], 100)])
        x, w = np.polynomial.legendre.leggauss(8)
        half = np.diff(edges)[:, None] / 2
        return float(np.sqrt(np.sum(half * w * self.density(edges[:-1, None] + half * (x + 1)))))

    @property
    def is_white(self) -> bool:
        return self.kind == "white"

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies outside which the level is zero."""
        if self.kind != "table":
            return 0.0, np.inf
        f1, f2, p1, p2 = self._segments()
        live = p1 + p2 > 0
        return float(f1[live][0]), float(f2[live][-1])

    @property
    def knots(self) -> Array:
        """Rising frequencies between which the density is smooth."""
        if self.kind == "table":
            return np.unique(self.frequency)
        return np.unique(FORMULAS[self.kind].knots(**self.parameters))

    def curve(self) -> tuple[Array, Array]:
        """Frequencies and levels for a plot; none for white noise, which has no range."""
        if self.kind == "table" or self.is_white:
            return self.frequency, self.level
        knots, margin = self.knots, _PLOTTED_SHARE ** (1 / 3)
        f = np.union1d(knots, np.geomspace(knots[0] * margin, knots[-1] / margin, 300))
        level = self.density(f)
        shown = level > _PLOTTED_SHARE**3 * level.max()
        return f[shown], level[shown]

    @property
    def summary(self) -> str:
        """The overall RMS, with every convention by which the spectrum is taken."""
        return self.summary_at(1.0)

    def summary_at(self, intensity: float) -> str:
        """The summary of the load whose levels are these times ``intensity``, its entry of K."""
        if self.kind == "table":
            low, high = self.band
            what = f"{self.name or 'Table'}, {len(self.level):,} points from {low:g} to {high:g} Hz"
        else:
            values = ", ".join(f"{key} = {value:.6g}" for key, value in self.parameters.items())
            what = f"{self.name or FORMULAS[self.kind].title} with {values}"
        what += "" if intensity == 1 else f", times the intensity {intensity:g}"
        rms = (
            "infinite" if self.is_white else f"{self.rms * intensity**0.5:.4g} {self.unit}".strip()
        )
        unit = f"in {density_unit(self.unit)}" if self.unit else "per Hz, with no unit stated"
        return f"{what}: overall RMS {rms}; one-sided density {unit}"

    def scaled(self, factor: float, unit: str) -> "Spectrum":
        """The spectrum of ``factor`` times the load, in ``unit``."""
        powers = {"level": 2, "sigma": 1, "hs": 1}
        parameters = {key: x * factor ** powers.get(key, 0) for key, x in self.parameters.items()}
        return replace(self, level=self.level * factor**2, unit=unit, parameters=parameters)

    def _segments(self) -> tuple[Array, Array, Array, Array]:
        f, p = self.frequency, self.level
        k = np.flatnonzero(np.diff(f) > 0)
        return f[k], f[k + 1], p[k], p[k + 1]

    def _key(self) -> tuple[object, ...]:
        table = self.frequency.tobytes(), self.level.tobytes()
        return self.kind, self.unit, *table, *self.parameters.items()

    def __eq__(self, other: object) -> bool:
        """The same load, whatever its name."""
        return isinstance(other, Spectrum) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self.frequency, self.level, self.unit, self.name, self.kind
        return Spectrum, (*fields, dict(self.parameters))

    def __repr__(self) -> str:
        return f"Spectrum({self.summary!r})"


def check_table(frequency: Array, level: Array, place: Any = "Row {}".format) -> None:
    """``place`` names a row, which is counted from 1."""
    if len(frequency) != len(level):
        raise _refusal(f"The table has {len(frequency)} frequencies but {len(level)} levels.")
    for what, values in (("frequency", frequency), ("level", level)):
        for k in np.flatnonzero(values < 0):
            hint = {
                "frequency": "Give the positive half only, and write “two-sided” above the table "
                "if its levels are meant so.",
                "level": "A density is zero or more. If this is a slope, write dB/oct after it; "
                "convert levels in dB to plain ones.",
            }[what]
            raise _refusal(f"{place(k + 1)}: the {what} {values[k]:g} is negative. {hint}")
        for k in np.flatnonzero(~(values <= LARGEST)):
            raise _refusal(f"{place(k + 1)}: the {what} {values[k]:g} is out of range.")
    for k in np.flatnonzero((frequency > 0) & (frequency < SMALLEST)):
        raise _refusal(f"{place(k + 1)}: the frequency {frequency[k]:g} is out of range.")
    for k in np.flatnonzero(np.diff(frequency) < 0) + 1:
        raise _refusal(
            f"{place(k + 1)}: the frequency falls from {frequency[k - 1]:g} to {frequency[k]:g}. "
            "The frequencies come first in each row, and must rise."
        )
    if len(frequency) < 2 or frequency[0] == frequency[-1]:
        raise _refusal("A table needs at least two frequencies, such as 20 0.01; 2000 0.01.")
    if not np.any((level[1:] + level[:-1] > SMALLEST) & (np.diff(frequency) > 0)):
        raise _refusal("Every level of the table is zero, so there is no load.")


def _checked_parameters(kind: str, given: Mapping[str, float]) -> dict[str, float]:
    if kind != "table" and kind not in FORMULAS:
        raise _refusal(f"A spectrum is a table or one of {', '.join(FORMULAS)}, not {kind}.")
    wanted = FORMULAS[kind].parameters if kind in FORMULAS else {}
    if set(given) != set(wanted):
        raise _refusal(f"The parameters of {kind} are: {', '.join(wanted) or 'none'}.")
    for key, value in given.items():
        if not (isinstance(value, int | float) and SMALLEST**0.5 < value < LARGEST**0.5):
            raise _refusal(f"In {kind}, {key} ({wanted[key]}) must be positive, not {value}.")
    # The factor 1 − 0.287 ln γ keeps the wave height within 1 % over this range only.
    if not 1 <= given.get("gamma", 1) <= 7:
        raise _refusal("The JONSWAP formula holds for gamma from 1 to 7.")
    return {key: float(given[key]) for key in wanted}


def _areas(f1: Array, f2: Array, p1: Array, p2: Array) -> Array:
    """Under a power law it is ln(f₂/f₁) times the logarithmic mean of f₁p₁ and f₂p₂."""
    with np.errstate(all="ignore"):
        growth = np.abs(np.log(f2 / f1) + np.log(p2) - np.log(p1))
        mean = np.maximum(f1 * p1, f2 * p2) * np.where(growth > 0, -np.expm1(-growth) / growth, 1)
        return np.asarray(
            np.where(f1 * p1 * p2 > 0, np.log(f2 / f1) * mean, (f2 - f1) * (p1 + p2) / 2)
        )


def _refusal(message: str) -> InputError:
    return InputError(message, "spectrum")


def plain_white(time_step: float | None = None) -> Spectrum:
    """The noise of a model without spectra, whose covariance is K per unit of time or per step."""
    return Spectrum(kind="white", parameters={"level": 2.0 * (time_step or 1.0)})


WHITE = plain_white()
