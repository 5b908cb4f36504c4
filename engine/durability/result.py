"""What ``fatigue`` returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from engine.analysis.vibration.result import Field, Margin, Stationary
from engine.durability.curve import SNCurve
from engine.errors import Notice
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array


@dataclass(frozen=True, eq=False)
class Fatigue(ReadOnly):
    """Miner's sum at the worst place, over the ``duration`` of all load cases together."""

    damage: float
    duration: float
    node: int | None
    """The worst place; ``None`` if that is an output."""
    damage_by_output: Array
    """NaN for an output of a mesh that is no stress."""
    method: str
    by_method: Mapping[str, float]
    """The damage at the worst place by each method."""
    curve: SNCurve
    """As it was given, in the model's unit."""
    stress_concentration: float
    response: Stationary
    field: Field | None = None
    margins: tuple[Margin, ...] = ()
    """That of the damage, and then those of the ``response``."""
    low: float | None = None
    high: float | None = None
    """The 95 % interval of a count of cycles, which allows for its sampling."""
    cycles: float = 0.0
    """About how many were counted."""
    noise: str = "wiener"
    noise_parameters: tuple[tuple[str, float], ...] = ()
    name: str = ""
    cases: tuple["Fatigue", ...] = ()
    """Each load case alone, at its own worst place."""
    seconds: float = 0.0
    warnings: tuple[Notice, ...] = ()

    @property
    def life(self) -> float:
        """The seconds of such loading after which the damage is 1."""
        return self.duration / self.damage if self.damage else math.inf

    @property
    def passes(self) -> bool:
        return all(each.margin >= 0 for each in self.margins)

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.response.output_names

    @property
    def output_units(self) -> tuple[str, ...]:
        return self.response.output_units

    @property
    def field_notices(self) -> tuple[Notice, ...]:
        return self.response.field_notices
