"""One test of a plant, as a value."""

from dataclasses import dataclass

from engine.model.spectra import Spectrum


@dataclass(frozen=True)
class LoadCase:
    """A load with its duration and its limits. What it leaves open is the model's or the job's."""

    name: str
    base: str = ""
    """The axis along which the base moves, if the model has several."""
    spectrum: Spectrum | None = None
    level: float = 0.0
    """In dB, on top of the spectrum."""
    duration: float | None = None
    damping: float | None = None
    """The ratio that takes the place of the model's modal or Rayleigh ratio."""
    lower_limit: tuple[float | None, ...] = ()
    upper_limit: tuple[float | None, ...] = ()
    """One for all outputs, or one for each."""
