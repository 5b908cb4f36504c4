"""The options of ``risk``: its own, and those that it shares with ``simulate``."""

from engine.options.option import Option, table
from engine.options.simulation import SIMULATION

_EACH = "One number, or one for each output, separated by commas and left blank for none."

# fmt: off
RISK = table(
    Option("upper_limit", "limits", "Upper limit", f"What an output must stay under. {_EACH}",
           unset="none", symbol="Y"),
    Option("lower_limit", "limits", "Lower limit", f"What an output must stay over. {_EACH}",
           unset="none", symbol="Y"),
    Option("accuracy", "number", "Accuracy",
           "Stop when half the 95 % interval is this share of the estimate.",
           default=0.1, symbol="REL", above=0),
    *(SIMULATION[name] for name in ("input", "noise", "t_end")),
    Option("steps", "integer", "Least steps", "The time grid refines itself from this many steps.",
           unset="automatic", symbol="S", noun="number of steps", minimum=1),
    *(SIMULATION[name] for name in ("stationary", "seed", "jobs", "scheduler")),
)
# fmt: on
