"""IRKA with safeguards, balanced truncation, and the choice of the order."""

from engine.reduction.api import reduce, sweep
from engine.reduction.result import History, Reduction

__all__ = ["History", "Reduction", "reduce", "sweep"]
