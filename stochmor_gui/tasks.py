"""The four jobs that the start page offers, each with its example and its own controls."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Task:
    title: str
    description: str
    example: str
    step: str
    """The name of the panel to show."""
    advice: str
    """What to do next, for the status bar."""
    analyses: tuple[str, ...]
    controls: tuple[str, ...] = ()
    """The names of the controls that only some jobs need, and that this one needs."""
    entries: Mapping[str, Any] = field(default_factory=dict)
    """What is entered in that panel's fields."""
    before: str = ""
    """For the status bar until a model of the user's own has been reduced."""
    after: str = ""
    """For the status bar once there is a reduced model."""

    def hides(self, control: str) -> bool:
        """Whether this control or analysis belongs to the other jobs alone."""
        owners = [task for task in TASKS.values() if control in task.controls + task.analyses]
        return bool(owners) and self not in owners


TASKS = {
    "reduce": Task(
        "Reduce a noisy model",
        "Replace a tower in wind by a few states, and check by simulation that they hold.",
        "tower",
        "Model",
        "Click “Reduce to 1 % error”, and then “Check by simulation”.",
        ("simulate",),
        ("band", "drag"),
    ),
    "qualify": Task(
        "Qualify a part for a vibration test",
        "Find the stress and the fatigue life of a bracket on a shaker, and get a verdict.",
        "shaker",
        "Simulation",
        "The S-N curve is only an illustration. Press F5 to find the life.",
        ("stationary", "fatigue"),
        ("cases", "limits", "lower"),
        {"mode": "fatigue", "sn_curve": "1e3 300; 1e7 71 MPa", "duration": 120},
    ),
    "export": Task(
        "Take a model into another tool",
        "Reduce a heated plate, and export it as an FMU, as C code or for MATLAB.",
        "plate",
        "Reduction",
        "Press F5 to reduce the plate, and then export it.",
        ("simulate",),
        ("band", "drag", "match_dc_gain"),
        before="For an exact final value, first tick “Match the steady state” under “2 Reduction”.",
        after="“Export the model…” writes an FMU, C code, or a file for MATLAB or NumPy.",
    ),
    "estimate": Task(
        "Estimate an expectation or a risk",
        "Price an option on a basket of assets, or find the probability of passing a limit.",
        "basket",
        "Simulation",
        "Press F5 to price the option. For a probability, set “Find” to “Risk of a limit”.",
        ("estimate", "risk"),
        ("limits", "lower"),
        {"mode": "estimate", "quantity": "max(final(y1) - 1, 0)"},
    ),
}
