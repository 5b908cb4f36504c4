"""The options of ``stationary``."""

from engine.options.option import Option, table
from engine.options.risk import RISK

# fmt: off
VERDICT = table(
    Option("yield_strength", "number", "Yield strength",
           "In the model's unit of stress. Gives a margin at the worst hot spot.",
           unset="none", symbol="STRESS", above=0),
    Option("yield_factor", "number", "Factor on yield", "The factor of safety against yield.",
           default=1.0, symbol="FACTOR", above=0),
    Option("ultimate_strength", "number", "Ultimate strength",
           "In the model's unit of stress. Gives a margin at the worst hot spot.",
           unset="none", symbol="STRESS", above=0),
    Option("ultimate_factor", "number", "Factor on ultimate",
           "The factor of safety against rupture.", default=1.0, symbol="FACTOR", above=0),
    Option("sigmas", "number", "Peak, in σ", "A margin takes the peak as so many times the RMS.",
           default=3.0, symbol="N", noun="multiple of the RMS", above=0),
    Option("exclude", "positions", "Leave out",
           "Sets or nodes that count for no hot spot, margin or damage, such as a clamped edge.",
           unset="none", symbol="SETS"),
)
STATIONARY = table(
    Option("duration", "number", "Duration (s)",
           "How long the load acts. Gives the expected peak over that time.",
           unset="none, so no peak", symbol="T", above=0),
    RISK["lower_limit"],
    RISK["upper_limit"],
    *VERDICT.values(),
)
# fmt: on
