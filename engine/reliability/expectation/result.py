"""What ``estimate`` returns. Every interval is at 95 %."""

from dataclasses import dataclass

from engine.errors import Notice
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array


@dataclass(frozen=True, eq=False)
class Estimate(ReadOnly):
    """The expectation of a quantity of the full model's path."""

    value: float
    low: float
    high: float
    """The interval allows for sampling, for the time step and for any surrogate's error."""
    quantity: str
    accuracy: float
    converged: bool
    """Whether half the interval is within ``accuracy`` of the value."""
    std: float
    """The scatter of the quantity from path to path."""
    step_error: float
    """The part of half the interval that is allowed for the time step."""
    t_end: float
    steps: int
    full_paths: int
    reduced_paths: int
    """Both count the pilots, and each path on a coarser grid that checks the step."""
    reduced_order: int | None
    speedup: float
    """The modelled cost of as narrow an interval from the full model alone, over this run's."""
    seconds: float
    seconds_saved: float
    """An estimate, from ``speedup`` and the time that the sampling took."""
    noise: str
    noise_parameters: tuple[tuple[str, float], ...]
    seed: int
    history: Array
    """[paths, value, low or high; report]: the estimate as the paths came in."""
    warnings: tuple[Notice, ...] = ()

    @property
    def summary(self) -> str:
        return (
            f"The expectation of {self.quantity} is {self.value:.6g} (95 % interval: "
            f"{self.low:.6g} to {self.high:.6g})."
        )
