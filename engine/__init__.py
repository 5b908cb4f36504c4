"""Model order reduction for linear systems driven by noise.

The names in ``__all__`` are the supported interface, and the window takes no others, apart from
the declarations in ``options`` and the descriptions in ``results``. The rest is internal. Each
name loads on first use, so that the window can appear before SciPy has been imported.
"""

# ruff: noqa: F405

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from engine.errors import CancelledError, InputError, NoResultError, Notice, Remedy, StochMORError
from engine.monitor import Monitor, Progress

__version__ = "0.1.0"

__all__ = [
    "EXAMPLES",
    "Analysis",
    "Bases",
    "CancelledError",
    "Errors",
    "Estimate",
    "Fatigue",
    "Field",
    "Figure",
    "FrequencyResponse",
    "History",
    "InputError",
    "MappingNeededError",
    "Model",
    "ModelFiles",
    "Modes",
    "Monitor",
    "NoResultError",
    "Notice",
    "PathBatch",
    "PeakError",
    "Progress",
    "Project",
    "ProjectFile",
    "Recipe",
    "ReducedEntry",
    "Reduction",
    "Remedy",
    "Risk",
    "RiskEntry",
    "Run",
    "Signal",
    "Spectrum",
    "Stationary",
    "StationaryEntry",
    "Step",
    "StepResponse",
    "StochMORError",
    "Study",
    "StudyEntry",
    "add_noise",
    "analyse",
    "bases",
    "edit_model",
    "estimate",
    "example",
    "fatigue",
    "fluctuation_limit",
    "frequency_response",
    "from_state_space",
    "load_model",
    "load_project",
    "load_reduced",
    "measure_error",
    "modes",
    "peak_error",
    "preview_table",
    "read_signal",
    "read_spectrum",
    "reduce",
    "relabel",
    "report_html",
    "risk",
    "save_bases",
    "save_bytes",
    "save_field",
    "save_model",
    "save_project",
    "save_report",
    "save_script",
    "saving_paths",
    "second_order_model",
    "simulate",
    "stationary",
    "step_error",
    "step_response",
    "sweep",
    "to_state_space",
]

_LAYERS = ("model", "analysis", "reduction", "simulation", "reliability", "durability", "files")

if TYPE_CHECKING:
    from engine.analysis import *  # noqa: F403
    from engine.durability import *  # noqa: F403
    from engine.files import *  # noqa: F403
    from engine.model import *  # noqa: F403
    from engine.reduction import *  # noqa: F403
    from engine.reliability import *  # noqa: F403
    from engine.simulation import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if not name.startswith("_") and find_spec(f"engine.{name}") is None:
            for layer in _LAYERS:
                package = import_module(f"engine.{layer}")
                if name in package.__all__:
                    return getattr(package, name)
        raise AttributeError(f"module 'engine' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
