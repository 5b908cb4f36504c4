"""Splitting off what the optimiser cannot take: constraints, and poles that do not decay."""

from engine.preparation.splitting.constraints import regular_part
from engine.preparation.splitting.poles import Split, split_poles

__all__ = ["Split", "regular_part", "split_poles"]
