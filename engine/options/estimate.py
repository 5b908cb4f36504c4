"""The options of ``estimate``: its own, and those that it shares with ``risk``."""

from dataclasses import replace

from engine.options.option import Option, table
from engine.options.risk import RISK
from engine.options.simulation import SIMULATION

# fmt: off
ESTIMATE = table(
    Option("quantity", "text", "Quantity",
           "An expression in the outputs y1, y2, … and t, made one number for each path by final, "
           "mean, integral, max or min. A call is max(final(y1) - 1, 0).",
           unset="such as max(abs(y1))", symbol="EXPR"),
    replace(RISK["accuracy"], default=0.01),
    *(RISK[name] for name in ("input", "noise", "t_end", "steps")),
    replace(SIMULATION["paths"], label="Most paths", default=None, unset="as many as needed",
            help="Stop after about this many paths, even if the accuracy is not reached."),
    *(SIMULATION[name] for name in ("stationary", "seed", "jobs", "scheduler")),
)
# fmt: on
