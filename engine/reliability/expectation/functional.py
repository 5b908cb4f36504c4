"""A quantity's value on each path of a batch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.quantity import OVER_TIME, Quantity, parse_quantity
from engine.reliability.limits import continuous_maximum
from engine.simulation.schemes.noise_basis import LARGEST

PathFunction = Callable[[Array, Array], Array]
"""Takes the times and the outputs as [time, output, path], and gives one number for each path."""

_HALF_ORDER = 1 / (np.sqrt(2) - 1)  # the error left, over the change that halving the step made


class NotFiniteError(InputError):
    """A coarse step can cause it, by taking a positive output under 0."""


@dataclass(frozen=True)
class Functional:
    """``watched`` are the outputs that it reads, and ``step`` is a discrete model's."""

    rule: Quantity | PathFunction
    watched: Array
    step: float | None

    @classmethod
    def of(cls, given: str | PathFunction | None, outputs: int, step: float | None) -> "Functional":
        if isinstance(given, str):
            quantity = parse_quantity(given, outputs)
            return cls(quantity, np.unique(list(quantity.outputs.values())), step)
        if not callable(given):
            raise InputError(
                "Give a quantity: an expression such as max(abs(y1)), or a function of t and y.",
                "quantity",
            )
        return cls(given, np.arange(outputs), step)

    @property
    def text(self) -> str:
        return "" if isinstance(self.rule, Quantity) else getattr(self.rule, "__name__", "function")

    @property
    def has_extremes(self) -> bool:
        return isinstance(self.rule, Quantity) and bool({"max", "min"} & set(self.rule.code))

    @property
    def step_factor(self) -> float:
        """A function may take a maximum on the grid, whose error falls like the step's root."""
        return 1.0 if isinstance(self.rule, Quantity) else float(_HALF_ORDER)

    def __call__(
        self, t: Array, Y: Array, lift: Array | None, otherwise: float | None = None
    ) -> Array:
        """``lift`` is each output's overshoot between two times, as a risk has it.

        A value that is not finite is an error, unless there is one to take ``otherwise``.
        """
        with np.errstate(all="ignore"):
            if isinstance(self.rule, Quantity):
                values = self._evaluated(self.rule, t, Y, lift)
            else:
                values = np.asarray(self.rule(t, Y.copy()))
        if values.shape != Y.shape[2:] or values.dtype.kind not in "biuf":
            raise InputError(
                f"The quantity must give one real number for each of the {Y.shape[2]} paths of y "
                f"[time, output, path], but gave the shape {values.shape}.",
                "quantity",
            )
        finite = np.abs(values) < LARGEST
        if otherwise is not None:
            return np.where(finite, values, otherwise)
        if not finite.all():
            raise NotFiniteError(
                "The quantity has no finite value on some paths. Look for a logarithm or a root of "
                "a negative number, or a division by zero, at t = 0 too.",
                "quantity",
            )
        return values.astype(float)

    def _evaluated(self, quantity: Quantity, t: Array, Y: Array, lift: Array | None) -> Array:
        """Values are [variant, time, path]. Further variants move each output up and down."""
        count, moves = len(self.watched), np.zeros((1, len(self.watched)))
        if self.has_extremes and lift is not None and lift.any():
            moves = np.vstack([moves, np.eye(count), -np.eye(count)])
        stack: list[Array] = []
        for instruction in quantity.code:
            if isinstance(instruction, tuple):
                function, arguments = instruction
                stack[-arguments:] = [function(*stack[-arguments:])]
            elif instruction in OVER_TIME:
                whole = np.broadcast_to(stack[-1], (len(stack[-1]), len(t), Y.shape[2]))
                stack[-1] = self._over_time(str(instruction), t, whole)[None, None]
            elif isinstance(instruction, str):
                k = int(np.searchsorted(self.watched, quantity.outputs[instruction]))
                stack.append(Y[None, :, k])
                if lift is not None and len(moves) > 1:
                    stack[-1] = stack[-1] + moves[:, k, None, None] * lift[:, k]
            else:
                stack.append(np.reshape(t if instruction is None else instruction, (1, -1, 1)))
        return np.broadcast_to(stack[0][0, 0], Y.shape[2])

    def _over_time(self, name: str, t: Array, values: Array) -> Array:
        if name == "final":
            return np.asarray(values[0, -1])
        if name in ("mean", "integral"):
            weights = np.full(len(t), t[1])
            weights[[0, -1]] /= 1 if self.step else 2
            return np.asarray((weights / weights.sum() if name == "mean" else weights) @ values[0])
        sign = 1 if name == "max" else -1
        u = sign * values
        if self.step:
            return np.asarray(sign * u[0].max(axis=0))
        rises = np.maximum(*np.split(u[1:] - u[0], 2)).clip(0)
        return sign * continuous_maximum(u[0], np.sqrt(np.nansum(rises**2, axis=0)))
