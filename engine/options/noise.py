"""The options of ``add_noise``, which ``load_model`` takes too."""

from engine.options.option import Option, table

# fmt: off
NOISE = table(
    Option("noise_inputs", "positions", "Inputs as noise",
           "Turn these inputs, such as 2,3, into noise.", unset="none", symbol="INPUTS"),
    Option("noise_matrices", "files", "Noise matrices",
           "Add the N_i in this file as multiplicative noise.", unset="none", symbol="FILE"),
    Option("fluctuation", "number", "Fluctuation σ",
           "Let A fluctuate as N = σ A. σ is a white-noise intensity, not a tolerance, and its "
           "stable range is often tiny.", unset="none", symbol="SIGMA", minimum=0),
    Option("fluctuating", "choice", "What fluctuates", "The part of A that fluctuates.",
           unset="A, or the stiffness of a second-order model",
           choices={"A": "All of A", "stiffness": "Stiffness", "damping": "Damping"}),
    Option("stratonovich", "switch", "Stratonovich's sense",
           "Choose this where a physical parameter fluctuates fast, such as a cooling rate or a "
           "damping. Leave it off for prices, and for equations that were written in Itô's sense.",
           default=False),
    Option("covariance", "matrix", "Covariance K",
           "The covariance of all noise channels, such as 1 0.5; 0.5 1.",
           unset="the model's own", symbol="K"),
    Option("correlation_time", "numbers", "Correlation time",
           "Colour the additive noise: one time, or one for each channel (0 stays white).",
           unset="white", symbol="TAU"),
    Option("spectrum", "texts", "Spectrum",
           "The one-sided density of the additive noise: a file, a table such as 20 0.01; 80 0.04, "
           "or a name with parameters. Give one for all channels, or one for each.",
           unset="white", symbol="SPEC"),
    Option("cases", "texts", "Load cases",
           "A named load case, as in 'qual: base=z level=3 duration=60 damping=0.03 "
           "spectrum=gevs'. What it leaves out is the model's.",
           unset="one for each axis of the base", symbol="CASE"),
    Option("only_case", "text", "Only the case", "Keep only the load case of this name.",
           unset="all", symbol="NAME"),
)
# fmt: on
