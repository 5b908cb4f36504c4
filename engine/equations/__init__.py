"""Sylvester and Lyapunov equations, and what they tell about a model."""

from engine.equations.analysis import analyse
from engine.equations.frequency import frequency_response, response_difference
from engine.equations.measure import measure_error
from engine.equations.results import Analysis, Errors, FrequencyResponse

__all__ = [
    "Analysis",
    "Errors",
    "FrequencyResponse",
    "analyse",
    "frequency_response",
    "measure_error",
    "response_difference",
]
