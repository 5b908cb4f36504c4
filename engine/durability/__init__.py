"""Fatigue: Miner's damage by spectral formulas, or by counting the cycles of paths."""

from engine.durability.api import fatigue
from engine.durability.result import Fatigue

__all__ = ["Fatigue", "fatigue"]
