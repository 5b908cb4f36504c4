"""What can be told of a model without sampling: stability, norms, modes, responses and errors."""

from engine.analysis.frequency import frequency_response, response_difference
from engine.analysis.measure import measure_error
from engine.analysis.modal import Modes, modes
from engine.analysis.results import Analysis, Errors, FrequencyResponse
from engine.analysis.summary import analyse
from engine.analysis.vibration import Field, Response, Stationary, stationary

__all__ = [
    "Analysis",
    "Errors",
    "Field",
    "FrequencyResponse",
    "Modes",
    "Response",
    "Stationary",
    "analyse",
    "frequency_response",
    "measure_error",
    "modes",
    "response_difference",
    "stationary",
]
