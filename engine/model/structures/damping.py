"""Damping for a structure that was exported without: Rayleigh's, or one ratio in every mode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.model.structures.structure import Structure
from engine.options.structure import STRUCTURE


@dataclass(frozen=True)
class Damping:
    """αM + βK, or this ``ratio`` in every mode. It is false if it adds nothing."""

    alpha: float = 0.0
    beta: float = 0.0
    ratio: float = 0.0

    @classmethod
    def checked(cls, rayleigh: Sequence[float] | None, modal_damping: float | None) -> Self:
        alpha, beta = (0.0, 0.0) if rayleigh is None else rayleigh_coefficients(rayleigh)
        ratio = STRUCTURE["modal_damping"].check(modal_damping) or 0.0
        _check_ratio(ratio, "modal_damping")
        if ratio and beta:
            raise InputError("Give modal damping or Rayleigh damping, not both.", "modal_damping")
        return cls(alpha, beta, ratio)

    def __bool__(self) -> bool:
        return bool(self.beta or self.ratio)

    def added_to(self, structure: Structure) -> Structure:
        """For a modal ratio, the structure must be in modal coordinates."""
        M, D, K = structure.M, structure.D, structure.K
        if self.ratio:
            return replace(
                structure,
                D=D + sp.diags_array(2 * self.ratio * np.sqrt(K.diagonal()), format="csr"),
            )
        return replace(structure, D=D + self.alpha * M + self.beta * K) if self else structure


def rayleigh_coefficients(rayleigh: Sequence[float]) -> tuple[float, float]:
    """α and β of D = αM + βK, whose damping ratio α/(2ω) + βω/2 is as given at both frequencies."""
    try:
        first, second, ratio = (float(number) for number in rayleigh)
    except (TypeError, ValueError):
        first = second = ratio = np.nan
    if isinstance(rayleigh, str) or not all(0 < x < 1e100 for x in (first, second, ratio)):
        raise InputError(
            "Rayleigh damping needs three positive numbers: two frequencies in Hz and the damping "
            "ratio, such as 10, 200, 0.02.",
            "rayleigh",
        )
    _check_ratio(ratio, "rayleigh")
    low, high = 2 * np.pi * first, 2 * np.pi * second
    return 2 * ratio * low * high / (low + high), 2 * ratio / (low + high)


def _check_ratio(ratio: float, field: str) -> None:
    if ratio > 1:
        raise InputError(
            f"A damping ratio of {ratio:g} is above critical. For {ratio:g} % give "
            f"{ratio / 100:g}.",
            field,
        )
