"""What is to be simulated, once it has been checked."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from engine.model.system import Model
from engine.simulation.inputs import Control
from engine.simulation.noise import Noise
from engine.simulation.pruning import pruned
from engine.simulation.sampling import Stopwatch

T = TypeVar("T")
_MOST_FINE_STEPS = 2**15
PREPARING = "Preparing the simulation"


class Problem:
    """The full model and then the reduced ones, with their common input, noise and grid.

    ``given`` holds the caller's models, and ``models`` the parts of them that are simulated.
    """

    def __init__(self, models: Sequence[Model], control: Control, noise: Noise, steps: int) -> None:
        self.given, self.control, self.noise, self.steps = models, control, noise, steps
        self.watch = Stopwatch(len(models))
        self.models = self.each(pruned, models)
        self.step = control.t_end / steps
        self.t = np.linspace(0, control.t_end, steps + 1)
        self.u = control(self.t)
        self.input_halvings = control.resolve(steps)
        self.multiplicative = noise.L.size > 0 and any(model.N for model in models)

    def each(self, work: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        """``work`` for each model in turn, timed as part of that model's cost."""
        results = []
        for model, values in enumerate(zip(*arguments, strict=True)):
            with self.watch.timing(model):
                results.append(work(*values))
        return results

    def refined(self, substeps: int, factor: float, most: int) -> int:
        """``substeps``, doubled until it has grown by ``factor`` or would cost too much."""
        wanted = min(substeps * factor, most)
        while substeps < wanted and 2 * substeps * self.steps <= _MOST_FINE_STEPS:
            substeps *= 2
        return substeps
