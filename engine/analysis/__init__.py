"""What can be told of a model without sampling: stability, norms, modes, responses and errors."""

from engine.analysis.control import PeakError, peak_error, step_error
from engine.analysis.frequency import frequency_response, response_difference
from engine.analysis.measure import measure_error
from engine.analysis.modal import Modes, modes
from engine.analysis.results import Analysis, Errors, FrequencyResponse
from engine.analysis.state_bases import Bases, bases
from engine.analysis.summary import analyse
from engine.analysis.vibration import Field, Response, Stationary, stationary

__all__ = [
    "Analysis",
    "Bases",
    "Errors",
    "Field",
    "FrequencyResponse",
    "Modes",
    "PeakError",
    "Response",
    "Stationary",
    "analyse",
    "bases",
    "frequency_response",
    "measure_error",
    "modes",
    "peak_error",
    "response_difference",
    "stationary",
    "step_error",
]
