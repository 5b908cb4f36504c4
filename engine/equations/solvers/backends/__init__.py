"""Solvers for the equations without noise, one for each structure of (E, A)."""

from collections.abc import Callable
from typing import Protocol

from engine.linalg.arrays import Array


class SylvesterBackend(Protocol):
    def sylvester(self, T: Array) -> Callable[[Array], Array]:
        """Factorise for a small T in real Schur form: gives F ↦ X with A X + E X Tᵀ = F."""

    def transposed(self) -> "SylvesterBackend":
        """The back end for (Eᵀ, Aᵀ)."""


class Backend(SylvesterBackend, Protocol):
    """A back end for E = I that can also afford n × n unknowns."""

    def lyapunov(self, F: Array) -> Array:
        """X with A X + X Aᵀ = F, for a symmetric F."""

    def transposed(self) -> "Backend": ...
