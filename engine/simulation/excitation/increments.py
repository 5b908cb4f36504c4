"""Noise whose increments over the steps are the user's. Within a step it is a Brownian bridge."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array, shape_text
from engine.simulation.excitation.noise import Noise

_OUTSIDE = 1e-6  # of the increments: the part that K may not allow, from their rounding


def checked_increments(given: Any, channels: int, noise: str) -> Array:
    """As [step, channel, path]. A ``.npy`` file is mapped, and not read whole."""
    if noise != "wiener":
        raise InputError("The increments are the noise, so leave out its type.", "noise")
    try:
        named = isinstance(given, str | PathLike)
        X = np.load(given, mmap_mode="r", allow_pickle=False) if named else np.asarray(given)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"The increments cannot be read as .npy: {error}", "increments") from None
    if not isinstance(X, np.ndarray) or X.dtype.kind not in "iuf":
        raise InputError("The increments must be one array of real numbers.", "increments")
    if X.ndim != 3 or X.shape[1] != channels or not X.size:
        raise InputError(
            f"The increments are {shape_text(X)}, but must be steps × {channels} noise channels × "
            "paths.",
            "increments",
        )
    return X


@dataclass(frozen=True, eq=False)
class GivenNoise(Noise):
    """That of one batch. A sampler draws it in runs of times, or in blocks of paths."""

    increments: Array
    """Of the independent channels, as [step, channel, path]."""
    step: float
    _left: Array
    _place: list[float]
    """The first path of the present block, and the steps that it has drawn."""

    @classmethod
    def of(cls, noise: Noise, increments: Array, step: float, span: float) -> "GivenNoise":
        M = np.array(increments, float)
        Z = np.linalg.pinv(noise.L) @ M
        if not np.abs(noise.L @ Z - M).max() <= _OUTSIDE * np.abs(M).max():
            raise InputError(
                "The increments are not finite, or move channels apart that the covariance K ties "
                "together or holds still.",
                "increments",
            )
        Z *= np.sqrt(step / span)
        return cls(noise.kind, noise.parameters, noise.L, noise.group, Z, step, Z.copy(), [0, 0.0])

    def draw(
        self,
        rng: np.random.Generator,
        steps: int,
        stages: Array,
        terms: int,
        paths: int,
        precision: type = float,
    ) -> Array:
        values = super().draw(rng, steps, stages, terms, paths, precision)
        first, done = int(self._place[0]), self._place[1]
        for row in values:
            for stage, length in zip(row, stages, strict=True):
                k = int(done + length / self.step / 2)
                if k < len(self._left):
                    left = self._left[k, :, first : first + paths]
                    share = length / ((k + 1 - done) * self.step)
                    spread = np.sqrt(1 - share) if share < 1 - 1e-7 else 0
                    stage[0] = share * left / np.sqrt(length) + spread * stage[0]
                    left -= np.sqrt(length) * stage[0]
                done += length / self.step
                done = round(done) if abs(done - round(done)) < 1e-9 else done
        whole_block = paths < self._left.shape[2]
        self._place[:] = (first + paths, 0.0) if whole_block else (first, done)
        return values
