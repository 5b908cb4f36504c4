"""The options of ``save_model``, which only a C file takes."""

from engine.options.option import Option, table

# fmt: off
EXPORT = table(
    Option("step", "number", "Step", "The time by which each call of the C code advances.",
           unset="the sample time", symbol="DT", above=0),
    Option("precision", "choice", "Precision", "The floating-point type of the C code.",
           default="double", choices={"double": "Double", "single": "Single"}),
)
# fmt: on
