"""A model's transfer function over the warped frequency ν, in continuous or in discrete time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.equations.time_base import time_base
from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.linalg.resolvent import SystemMatrices, sampled
from engine.linalg.transfer import Transfer
from engine.model.system import Model
from engine.preparation.realisation import standard_system


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """``values`` maps warped frequencies to [point, output, input]. ``poles`` are in their unit."""

    values: Callable[[Array], Array]
    poles: Array

    @classmethod
    def of(cls, model: Model, B: Array, D: Array | None) -> "TransferFunction":
        """C (sE − A)⁻¹ B + D for a regular model of moderate size, from its standard form."""
        try:
            system = standard_system(model)
        except InputError as error:
            if error.field != "E" or model.time_step is None:
                raise
            return cls.direct(model, B, D, np.zeros(0))  # a pole at −1 has no Cayley transform
        transfer, axis = Transfer(system.A, system.map.tested(B), system.C), time_base(model)

        def values(nu: Array) -> Array:
            s, factor = axis.cayley(nu)
            return np.asarray(transfer(s) * factor[:, None, None] + (0 if D is None else D))

        return cls(values, transfer.poles / axis.rate_per_hertz)

    @classmethod
    def direct(cls, model: Model, B: Array, D: Array | None, poles: Array) -> "TransferFunction":
        """The same by a solve with the model's own matrices at each frequency."""
        terms, axis = SystemMatrices(model.A, model.E, B, model.C), time_base(model)
        D = np.zeros(()) if D is None else D
        return cls(lambda nu: sampled(terms, axis.points(nu)).values[:, 0] + D, poles)

    @classmethod
    def of_noise(cls, plant: Model) -> "TransferFunction":
        """From the additive noise to the outputs."""
        assert plant.B2 is not None
        return cls.of(plant, plant.B2, plant.D2)

    def __matmul__(self, other: "TransferFunction") -> "TransferFunction":
        return self._combined(np.matmul, other)

    def __add__(self, other: "TransferFunction") -> "TransferFunction":
        return self._combined(np.add, other)

    def __sub__(self, other: "TransferFunction") -> "TransferFunction":
        return self._combined(np.subtract, other)

    def _combined(self, operation: np.ufunc, other: "TransferFunction") -> "TransferFunction":
        poles = np.append(self.poles, other.poles)
        return TransferFunction(lambda nu: operation(self.values(nu), other.values(nu)), poles)
