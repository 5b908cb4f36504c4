"""The options of ``simulate``, and the parameters of each type of noise."""

from engine.options.option import Option, table

NOISE_TITLES = {
    "wiener": "Wiener",
    "compound-poisson": "Compound Poisson",
    "jump-diffusion": "Jump-diffusion",
    "variance-gamma": "Variance-gamma",
}

# fmt: off
_JUMP_RATE = Option("jump_rate", "number", "Jump rate", "Mean number of jumps per unit time.",
                    unset="10 per horizon", symbol="X")
NOISE_PARAMETERS = {
    "compound-poisson": table(_JUMP_RATE),
    "jump-diffusion": table(
        _JUMP_RATE,
        Option("jump_share", "number", "Jump share",
               "The share of the variance that jumps carry, up to 1.", default=0.5, symbol="X")),
    "variance-gamma": table(
        Option("variance_rate", "number", "Variance rate ν",
               "Variance of the gamma clock per unit time; larger gives heavier tails.",
               unset="a tenth of the horizon", symbol="X")),
}

SIMULATION = table(
    Option("input", "text", "Input u(t)",
           "An expression in t, such as exp(-0.1*t), sin(2*pi*t), step(t - 1), pulse(t, 1, 2) or "
           "chirp(t, 0, 10, 5). One drives all inputs; separate several with semicolons.",
           unset="the example's own, or 1", symbol="EXPR"),
    Option("noise", "choice", "Noise", "The process that drives the noise channels.",
           default="wiener", choices=NOISE_TITLES),
    Option("t_end", "number", "Horizon T", "The time at which the paths end.",
           unset="automatic", symbol="T", noun="horizon", above=0),
    Option("steps", "integer", "Steps", "The number of time steps that are kept and plotted.",
           unset="automatic", symbol="S", noun="number of steps", minimum=1),
    Option("paths", "integer", "Paths", "The number of noise paths.",
           default=1000, symbol="P", noun="number of paths", minimum=1),
    Option("seed", "integer", "Seed", "One seed always gives the same numbers.",
           default=0, minimum=0),
    Option("exact", "switch", "Exact moments", "Insist on the exact moments, or skip them.",
           unset="where they are cheap"),
    Option("peaks", "switch", "Expected peaks",
           "Also estimate each output's expected peak, which may need a finer grid.",
           default=False),
    Option("stationary", "switch", "Stationary start",
           "Start from the stationary state, or from rest.", unset="under a spectrum"),
    Option("compress", "switch", "Compress a large model",
           "Simulate a large model's compression, or step its own matrices.",
           unset="where that pays"),
    Option("increments", "text", "Noise increments",
           "A .npy file of your own increments, as steps × channels × paths. It sets the steps and "
           "the paths.", unset="drawn from the seed", symbol="FILE.npy"),
    Option("jobs", "integer", "Workers", "The number of threads.",
           unset="all cores", symbol="J", noun="number of jobs", minimum=1),
    Option("scheduler", "text", "Scheduler",
           "The address of a Dask scheduler, such as tcp://host:8786, to run on a cluster.",
           unset="this computer", symbol="ADDRESS"),
)
# fmt: on
