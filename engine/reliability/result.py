"""What ``risk`` returns. Every interval is at 95 %."""

from dataclasses import dataclass

from engine.errors import Notice
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array
from engine.simulation.excitation.noise import under_noise


@dataclass(frozen=True, eq=False)
class RiskHistory(ReadOnly):
    """The estimate and its interval as the paths came in."""

    paths: Array
    probability: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class RiskCurve(ReadOnly):
    """The probability against the limits' level, where the paths can tell it.

    All limits move together: ``factor`` scales their distance from zero, or from the output's
    initial value if zero is not between them. The given limits have the factor 1.
    """

    factor: Array
    lower: Array
    upper: Array
    """[level, output], infinite where there is no limit."""
    probability: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class WorstCase(ReadOnly):
    """A path on which ``output`` reaches a limit at ``time``. Of a long one, the part near it."""

    t: Array
    outputs: Array
    """[time, output]"""
    load: Array
    """[time, noise channel]: the load of a spectrum, or the white noise's mean in each step."""
    output: int
    time: float
    likeliest: bool
    """Whether this is the design point. If not, it is one of the sampled paths that fail."""


@dataclass(frozen=True, eq=False)
class Risk(ReadOnly):
    """The probability that an output of the full model leaves its limits by ``t_end``."""

    probability: float
    low: float
    high: float
    """The interval allows for sampling, for the time grid and for any surrogate's error."""
    accuracy: float
    converged: bool
    """Whether half the interval is within ``accuracy`` of the estimate."""
    method: str
    t_end: float
    steps: int
    grid_error: float
    """The relative change in the probability on a grid of half as many steps."""
    full_paths: int
    reduced_paths: int
    reduced_order: int | None
    seconds: float
    noise: str
    seed: int
    output_names: tuple[str, ...]
    lower_limit: Array
    upper_limit: Array
    """[output], infinite where there is no limit."""
    share_by_output: Array
    """[output]: the share of the failures in which that output goes furthest."""
    history: RiskHistory
    curve: RiskCurve
    worst_case: WorstCase | None = None
    warnings: tuple[Notice, ...] = ()
    noise_parameters: tuple[tuple[str, float], ...] = ()
    rice_estimate: float | None = None
    """By Rice's formula, for Gaussian outputs. It is high where crossings come in clusters."""
    rate: float | None = None
    """The failures in a unit of time, if the horizon was so long that it was continued at that."""
    name: str = ""
    """That of the load case."""
    cases: tuple["Risk", ...] = ()
    """With several, the probability is that of failing in any, and the rest is the worst one's."""

    @property
    def summary(self) -> str:
        noise = under_noise(self.noise, self.noise_parameters)
        event = f"The probability of leaving the limits by t = {self.t_end:g}{noise} is"
        if not self.low:
            return f"{event} below {self.high:.2g}, with 95 % confidence."
        return f"{event} {self.probability:.3g} (95 % interval: {self.low:.3g} to {self.high:.3g})."
