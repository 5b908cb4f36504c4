"""What a stage of the pipeline hands to the next."""

from dataclasses import dataclass

from engine.errors import Notice
from engine.model.system import Model


@dataclass(frozen=True)
class Surrogate:
    """A model that stands in for another, with the same inputs, outputs and noise channels."""

    model: Model
    change: float = 0.0
    """Its estimated distance from the original, relative to the norm; 0 if it is exact."""
    notices: tuple[Notice, ...] = ()
