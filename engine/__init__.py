"""Model order reduction for linear systems driven by noise.

The names in ``__all__`` are the supported interface. Those in ``FOR_THE_WINDOW`` and the package
``options`` are what the window takes besides; they may change with it. The rest is internal. Each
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
    "Analysis",
    "CancelledError",
    "Errors",
    "FrequencyResponse",
    "History",
    "InputError",
    "Model",
    "Modes",
    "Monitor",
    "NoResultError",
    "Notice",
    "Progress",
    "Project",
    "ProjectFile",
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
    "StochMORError",
    "Study",
    "StudyEntry",
    "add_noise",
    "analyse",
    "example",
    "fluctuation_limit",
    "frequency_response",
    "load_model",
    "load_project",
    "measure_error",
    "modes",
    "preview_table",
    "read_signal",
    "read_spectrum",
    "reduce",
    "relabel",
    "risk",
    "save_model",
    "save_project",
    "save_report",
    "save_script",
    "second_order_model",
    "simulate",
    "stationary",
    "sweep",
]

FOR_THE_WINDOW = {
    "examples": ("EXAMPLES", "Example", "Parameter"),
    "importing": (
        *("Contents", "read_contents", "is_one_project", "load_reduced", "loading_remarks"),
        *("FIRST_ORDER_ROLES", "SECOND_ORDER_ROLES", "MappingNeededError", "likely_map"),
        *("Structure", "load_structure", "Survey", "survey_structure"),
    ),
    "recipes": (
        *("loading_step", "recipe_of", "edit_recipe", "build_recipe", "with_model"),
        *("recipe_source", "recipe_choices", "recipe_plant", "recipe_notices"),
    ),
    "loads": ("NOISES", "NAMED_SPECTRA", "density_unit", "preview_input", "fitting_grid"),
    "results": ("Comparison", "Exceedance", "response_difference", "headline", "with_unit"),
    "exporting": ("Figure", "report_html", "save_bytes", "save_csv"),
}

_LAYERS = ("model", "analysis", "reduction", "simulation", "reliability", "files")

if TYPE_CHECKING:
    from engine.analysis import *  # noqa: F403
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
