"""Every option of every job, declared once: its type, default, range and help.

A table maps a keyword of the job's function to its ``Option``. The flags of the command line, the
rows of the window's forms and the engine's checks are made from it, and projects and exported
scripts carry the keywords as they are. Nothing here loads NumPy or SciPy.
"""

from engine.options.estimate import ESTIMATE
from engine.options.loading import LOADING
from engine.options.messages import without_flags
from engine.options.noise import NOISE
from engine.options.option import Option, Table, ambiguity, checked
from engine.options.reduction import REDUCTION
from engine.options.risk import RISK
from engine.options.simulation import NOISE_PARAMETERS, SIMULATION
from engine.options.stationary import STATIONARY, VERDICT
from engine.options.structure import STRUCTURE

__all__ = [
    "ESTIMATE",
    "LOADING",
    "NOISE",
    "NOISE_PARAMETERS",
    "REDUCTION",
    "RISK",
    "SIMULATION",
    "STATIONARY",
    "STRUCTURE",
    "VERDICT",
    "Option",
    "Table",
    "ambiguity",
    "checked",
    "without_flags",
]
