"""What the analysis of a model returns."""

from dataclasses import dataclass

import numpy as np

from engine.immutable import ReadOnly
from engine.linalg.arrays import Array


@dataclass(frozen=True, eq=False)
class Analysis(ReadOnly):
    """Whether a model is mean-square stable, and how large its response is."""

    stable: bool
    verdict: str
    """The stability and its margin, or the cause of instability and what to try, in words."""
    norm: float | None
    """The mean-square L² norm of the impulse response, without D; ``None`` if unstable."""
    spectral_radius: float | None
    """That of the noise map: the noise may grow by 1/√radius. ``None`` if there is none
    because A is unstable, or if it does not settle."""
    accuracy: float | None
    """The estimated relative accuracy of ``norm`` if it rests on a compressed model."""
    poles: Array
    """All the poles; of a large sparse model, the estimated ones that shape its response."""
    hankel_singular_values: Array
    """Those above round-off, largest first; empty if unstable."""
    kept_states: int | None = None
    """For a model that is not stable but can be reduced, the states that a reduction keeps."""


@dataclass(frozen=True, eq=False)
class Errors:
    """The distance between a model and a reduced one: E0, E1, E2 and their root sum of squares.

    An error under the round-off floor is given as that floor.
    """

    norm: float
    error: float
    initial_error: float
    control_error: float
    noise_error: float
    below_floor: bool
    accuracy: float | None
    """The estimated relative accuracy of ``error`` if it rests on a compressed model."""
    control_error_by_output: tuple[float | None, ...] = ()
    """Relative to each output's own norm under the inputs; ``None`` if round-off hides that."""
    noise_error_by_output: tuple[float | None, ...] = ()
    horizon: float | None = None
    """The T of [0, T], if the norm and the errors are not those over all time."""
    error_is_bound: bool = False
    """Whether the true errors may be much lower."""


@dataclass(frozen=True, eq=False)
class FrequencyResponse(ReadOnly):
    """C (iω E − A)⁻¹ [B1, B2] + [D, D2], the response of the mean, as [frequency, output, input].

    In discrete time, exp(iω Δt) takes the place of iω.
    """

    omega: Array
    values: Array
    estimated: bool = False
    """Whether the values come from a compressed model."""

    def __sub__(self, other: "FrequencyResponse") -> "FrequencyResponse":
        from engine.analysis.frequency import response_difference

        return response_difference(self, other)


def relative_by_output(errors: Array) -> tuple[float | None, ...]:
    """With ``None`` for the NaN of an output that is zero."""
    return tuple(None if np.isnan(error) else float(error) for error in errors)
