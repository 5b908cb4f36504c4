"""What each stage of the preparation hands to the next."""

from dataclasses import dataclass, field, replace
from typing import Self

from engine.errors import Notice
from engine.linalg.state_map import StateMap
from engine.model.system import Model


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A model that stands in for another, with the same inputs, outputs and noise channels."""

    model: Model
    error: float = 0.0
    """Its estimated distance from the original, relative to the norm; 0 if it is exact."""
    notices: tuple[Notice, ...] = ()
    map: StateMap = field(default_factory=StateMap)
    """The way back from its states to those of the original."""

    def then(self, stage: "Surrogate") -> Self:
        """The surrogate of the original that ``stage``, a surrogate of ``model``, makes."""
        return replace(
            self,
            model=stage.model,
            error=self.error + stage.error,
            notices=self.notices + stage.notices,
            map=self.map.then(stage.map),
        )
