"""Random vibration: the stationary response to a load, without sampling."""

from engine.analysis.vibration.analysis import stationary
from engine.analysis.vibration.result import Field, Response, Stationary

__all__ = ["Field", "Response", "Stationary", "stationary"]
