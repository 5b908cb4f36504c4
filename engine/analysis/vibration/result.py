"""What ``stationary`` returns."""

from dataclasses import dataclass

from engine.errors import Notice
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array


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


@dataclass(frozen=True, eq=False)
class Stationary(ReadOnly):
    """The response to the noise alone, once every transient has died out."""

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
