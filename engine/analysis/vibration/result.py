"""What ``stationary`` returns."""

import math
from dataclasses import dataclass

import numpy as np

from engine.errors import Notice
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array
from engine.model.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Response(ReadOnly):
    """One model's stationary outputs. A figure that does not apply is NaN, and may be infinite."""

    rms: Array
    crossing_rate: Array
    """How often each output crosses zero upwards, in Hz."""
    expected_peak: Array | None
    """Davenport's mean of the largest |y| over the duration, if one was given."""
    psd: Array
    """The one-sided density, per Hz, as [frequency, output]."""
    cumulative_rms: Array
    """The RMS of what lies below each frequency, as [frequency, output]."""


@dataclass(frozen=True)
class HotSpot:
    node: int
    rms_von_mises: float
    point: tuple[float, ...]
    singular: bool
    """Whether it lies at a support, a constraint or a point load, where a finer mesh gives more."""
    case: str = ""
    """The load case that does the most there."""
    damage: float | None = None


@dataclass(frozen=True, eq=False)
class Field(ReadOnly):
    """Values at the nodes of ``mesh``, and NaN where there is none.

    On a shaken base, the displacement is relative to it and the acceleration is absolute.
    """

    mesh: Mesh
    rms_displacement: Array
    rms_acceleration: Array
    """Each as [node, axis]."""
    rms_stress: Array | None
    """As [node, component], for xx, yy, zz, xy, yz and zx."""
    rms_von_mises: Array | None
    singular: Array
    excluded: Array
    """These two mark nodes."""
    displacement_unit: str = ""
    acceleration_unit: str = ""
    stress_unit: str = ""
    hot_spots: tuple[HotSpot, ...] = ()
    """The worst first."""
    damage: Array | None = None
    duration: float = 0.0
    """The time in which that damage is done."""

    @property
    def life(self) -> Array | None:
        with np.errstate(divide="ignore"):
            return None if self.damage is None else self.duration / self.damage


@dataclass(frozen=True)
class Margin:
    """One demand in one load case, against what is allowed."""

    case: str
    what: str
    value: float
    allowed: float
    factor: float = 1.0
    """The factor of safety on ``value``."""
    unit: str = ""

    @property
    def margin(self) -> float:
        """The margin of safety: the part passes unless it is negative."""
        if not self.value:
            return math.copysign(math.inf, self.allowed)
        return self.allowed / (self.factor * self.value) - 1


@dataclass(frozen=True, eq=False)
class Stationary(ReadOnly):
    """The response to the noise alone, once every transient has died out.

    With several load ``cases``, it is their envelope.
    """

    frequency: Array
    """In Hz. The points resolve every resonance, and hold all but 0.2 % of each variance."""
    full: Response
    reduced: Response | None = None
    rms_error: Array | None = None
    """The RMS of each output's error y − ŷ, when one noise drives both models."""
    load_psd: Array | None = None
    """That of each additive noise channel, K included, as [frequency, channel]."""
    load_rms: Array | None = None
    load_names: tuple[str, ...] = ()
    load_units: tuple[str, ...] = ()
    load_summaries: tuple[str, ...] = ()
    output_names: tuple[str, ...] = ()
    output_units: tuple[str, ...] = ()
    duration: float | None = None
    accuracy: float | None = None
    """The estimated relative accuracy of the RMS values, if they rest on a compressed model."""
    filter_misfit: Array | None = None
    """By what share the load's filter moves each RMS, if a figure here rests on that filter."""
    seconds: float = 0.0
    warnings: tuple[Notice, ...] = ()
    name: str = ""
    """That of the load case."""
    cases: tuple["Stationary", ...] = ()
    field: Field | None = None
    field_notices: tuple[Notice, ...] = ()
    """Why the field, or its stress, is lacking."""
    margins: tuple[Margin, ...] = ()

    @property
    def hot_spots(self) -> tuple[HotSpot, ...]:
        return () if self.field is None else self.field.hot_spots

    @property
    def passes(self) -> bool | None:
        """Whether no margin is negative; ``None`` without a strength or a limit."""
        return all(each.margin >= 0 for each in self.margins) if self.margins else None

    @property
    def rms(self) -> Array:
        return self.full.rms

    @property
    def crossing_rate(self) -> Array:
        return self.full.crossing_rate

    @property
    def expected_peak(self) -> Array | None:
        return self.full.expected_peak

    @property
    def psd(self) -> Array:
        return self.full.psd

    @property
    def cumulative_rms(self) -> Array:
        return self.full.cumulative_rms

    @property
    def rom_rms(self) -> Array | None:
        return None if self.reduced is None else self.reduced.rms
