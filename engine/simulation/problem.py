"""What is to be simulated, once it has been checked."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from typing import Any, Protocol, TypeVar

import numpy as np

from engine.equations.time_base import time_base
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.preparation.surrogate import Surrogate
from engine.simulation import arguments
from engine.simulation.excitation.inputs import ControlInput
from engine.simulation.excitation.noise import Noise
from engine.simulation.plants import simplified
from engine.simulation.stopwatch import Stopwatch

T = TypeVar("T")
_MOST_FINE_STEPS = 2**15  # substeps are added unasked only up to this many in all
PREPARING = "Preparing the simulation"


class Trial(Protocol):
    """A scheme at one number of substeps."""

    shortfall: float
    """By what factor its estimated errors ask for more substeps."""


AnyTrial = TypeVar("AnyTrial", bound=Trial)


class SimulationProblem:
    """The full model and then the reduced ones, with their common input, noise and grid.

    ``given`` holds the caller's models, ``plants`` the same in a form that can be stepped, and
    ``models`` the parts of those that are simulated.
    """

    def __init__(
        self,
        models: Sequence[Model],
        control: ControlInput,
        noise: Noise,
        steps: int,
        plants: Sequence[Surrogate] = (),
    ) -> None:
        self.given, self.control, self.noise, self.steps = models, control, noise, steps
        self.plants = plants or [Surrogate(model) for model in models]
        self.watch = Stopwatch(len(models))
        self.models = self.each(lambda plant: simplified(plant.model), self.plants)
        self.initial: list[Array] | None = None
        """For each model F, where x(0) − x0 = F z for one standard normal z."""
        self.stationary = False
        self.warnings = [notice for plant in self.plants for notice in plant.notices]
        self.time = time_base(models[0])
        self.step = control.t_end / steps
        self.t = np.linspace(0, control.t_end, steps + 1)
        self.u = control(self.t)
        self.input_halvings = control.resolve(steps)
        self.multiplicative = noise.L.size > 0 and any(model.N for model in models)

    @property
    def is_gaussian(self) -> bool:
        return not self.multiplicative and not (self.noise.L.size and self.noise.jumps[1])

    def is_past(self, horizon: float | None) -> bool:
        return horizon is not None and self.control.t_end > horizon * (1 + arguments.TIME_ROUNDING)

    def with_models(self, models: list[Model]) -> "SimulationProblem":
        """The same problem, with surrogates in place of its models."""
        other = copy(self)
        other.models = models
        return other

    def each(self, work: Callable[..., T], *columns: Iterable[Any]) -> list[T]:
        """``work`` for each model in turn, timed as part of that model's cost."""
        results = []
        for model, values in enumerate(zip(*columns, strict=True)):
            with self.watch.timing(model):
                results.append(work(*values))
        return results

    def refine(self, attempt: Callable[[int], AnyTrial], most: int, least: int = 1) -> AnyTrial:
        """Double the substeps until they are enough, or ``most``, or would cost too much."""
        substeps, most = least, min(most, _MOST_FINE_STEPS // self.steps)
        while True:
            trial = attempt(substeps)
            if trial.shortfall <= 1 or 2 * substeps > most:
                return trial
            wanted = substeps * trial.shortfall
            substeps *= 2
            while substeps < wanted and 2 * substeps <= most:
                substeps *= 2
