"""The options of ``fatigue``: its own, those of a verdict, and those of counting cycles."""

from dataclasses import replace

from engine.options.option import Option, table
from engine.options.risk import RISK
from engine.options.simulation import SIMULATION
from engine.options.stationary import STATIONARY

RAINFLOW = "rainflow"
SPECTRAL = {
    "dirlik": "Dirlik",
    "tovo-benasciutti": "Tovo–Benasciutti",
    "narrow-band": "Narrow band",
    "steinberg": "Steinberg",
}
METHODS = {**SPECTRAL, RAINFLOW: "Rainflow"}

# fmt: off
MATERIAL = table(
    Option("sn_curve", "text", "S-N curve",
           "Rows of cycles and stress amplitude, as in 1e3 300; 1e7 71, or a file. One row takes "
           "slope=K. Add knee=N, slope2=K, endurance=S, a unit, or the word range.",
           unset="such as 1e3 300; 1e7 71", symbol="CURVE"),
    Option("fatigue_method", "choice", "Method", "How the cycles are found.",
           unset="to suit the load", choices=METHODS),
    Option("stress_concentration", "number", "Stress concentration",
           "A factor on every stress, for a notch that the mesh lacks.",
           default=1.0, symbol="KT", above=0),
    Option("scatter_factor", "number", "Scatter factor",
           "The part passes if so many times its damage is 1 at most.",
           default=1.0, symbol="FACTOR", above=0),
)
PATHS = table(
    replace(SIMULATION["input"], unset="none"),
    replace(SIMULATION["t_end"], unset="the duration",
            help="The time at which the counted paths end. They are repeated for the duration."),
    replace(RISK["steps"], unset="24 in a cycle", help="The least steps over the horizon."),
    replace(SIMULATION["stationary"], unset="yes"),
)
FATIGUE = table(
    *MATERIAL.values(),
    *(option for name, option in STATIONARY.items() if name != "duration"),
    Option("duration", "number", "Duration", "How long each load case lasts, in seconds.",
           unset="of each load case", symbol="T", above=0),
    Option("accuracy", "number", "Accuracy of a count",
           "Stop counting when half the 95 % interval is this share of the damage.",
           default=0.01, symbol="REL", minimum=0.001, maximum=0.5),
    *PATHS.values(),
    *(SIMULATION[name] for name in ("noise", "seed", "jobs", "scheduler")),
)
# fmt: on
