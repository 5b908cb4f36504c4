"""Weights on a model's sources and outputs, which decide what its norm stresses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array, real_matrix, shape_text
from engine.model.system import Model


@dataclass(frozen=True, eq=False)
class Weights:
    """The paper's regular weight 𝒲 on the inputs, and factors on the outputs, x0 and B2."""

    inputs: Array | None = None
    outputs: Array | None = None
    initial: float = 1.0
    noise: float = 1.0

    @classmethod
    def checked(cls, model: Model, weight: Any, output_weights: Any) -> "Weights":
        W = w = None
        if weight is not None:
            W = real_matrix(weight, "weight")
            m = model.inputs
            if W.size == m and max(W.shape, default=1) == m:
                W = np.diag(W.ravel())
            if W.shape != (m, m):
                raise InputError(
                    f"The weight is {shape_text(W)}, but must be {m} × {m}, or list one factor "
                    "for each input.",
                    "weight",
                )
            lengths = np.abs(W).max(axis=1, initial=0)
            if not lengths.all() or (m and np.linalg.cond(W / lengths[:, None]) > 1e12):
                raise InputError("The weight is singular, but must be invertible.", "weight")
        if output_weights is not None:
            w = real_matrix(output_weights, "output_weights").ravel()
            if len(w) != model.outputs or not np.all(w > 0):
                raise InputError(
                    f"Give one positive weight for each of the {model.outputs} outputs.",
                    "output_weights",
                )
        return cls(W, w)

    @classmethod
    def equalising(cls, norms: Array, inputs: int) -> "Weights":
        """Those that bring the nonzero ``norms`` [x0, inputs or noise; output] nearest to 1."""
        sources, outputs = np.nonzero(norms)
        design = np.hstack([np.eye(3)[sources], np.eye(norms.shape[1])[outputs]])
        factors = np.exp(np.linalg.lstsq(design, -np.log(norms[sources, outputs]))[0])
        # An output that is zero holds only round-off, which no weight should blow up.
        seen = norms.any(axis=0)
        by_output = np.where(seen, factors[3:], factors[3:][seen].min())
        return cls(factors[1] * np.eye(inputs), by_output, factors[0], factors[2])

    def __bool__(self) -> bool:
        return self.inputs is not None or self.outputs is not None

    def applied(self, model: Model) -> Model:
        if not self:
            return model
        return replace(
            model,
            B1=model.B1 if self.inputs is None else model.B1 @ self.inputs,
            C=model.C if self.outputs is None else model.C * self.outputs[:, None],
            D2=model.D2
            if model.D2 is None or self.outputs is None
            else model.D2 * self.outputs[:, None],
            B2=None if model.B2 is None else self.noise * model.B2,
            x0=None if model.x0 is None else self.initial * model.x0,
        )

    def of_gain(self, gain: Array) -> Array:
        gain = gain if self.inputs is None else gain @ self.inputs
        return gain if self.outputs is None else gain * self.outputs[:, None]

    def inverse(self) -> "Weights":
        return Weights(
            None if self.inputs is None else np.linalg.inv(self.inputs),
            None if self.outputs is None else 1 / self.outputs,
            1 / self.initial,
            1 / self.noise,
        )
