"""The options of ``reduce``. ``sweep`` has those that its signature names."""

from engine.options.option import Option, table

METHODS = {"optimal": "Optimal", "irka": "Plain IRKA", "bt": "Balanced truncation"}
EFFORTS = {"quick": "Quick", "normal": "Normal", "thorough": "Thorough"}
ROUTES = {"auto": "Automatic", "direct": "Its own matrices", "krylov": "Krylov projection"}

# fmt: off
REDUCTION = table(
    Option("order", "integer", "Order", "The number of states to keep.", symbol="R", minimum=1),
    Option("tolerance", "number", "Error",
           "The largest error to allow. Finds the smallest order.", symbol="ABS", above=0),
    Option("relative_tolerance", "number", "Relative error",
           "The largest error to allow, as a share of the model's norm.", symbol="REL", above=0),
    Option("each_output", "switch", "For each output",
           "The relative tolerance holds for each output, under the inputs and under the noise "
           "apart.", default=False),
    Option("horizon", "number", "Horizon T",
           "Minimise the error over [0, T]. The reduced model is then good up to T only.",
           unset="all time", symbol="T", above=0),
    Option("match_dc_gain", "switch", "Match the steady state",
           "The gain under constant inputs is exact, and the error of the step response is least.",
           default=False),
    Option("band", "numbers", "Band (Hz)",
           "Minimise the error between two frequencies. The reduced model is then good there only.",
           unset="all frequencies", symbol="F1,F2"),
    Option("method", "choice", "Method",
           "The safeguarded optimiser, the paper's plain iteration, or balanced truncation.",
           default="optimal", choices=METHODS),
    Option("two_step", "switch", "Two-step",
           "Reduce the responses to the inputs and to the additive noise apart, each to an order "
           "of its own.", default=False),
    Option("noise_order", "integer", "Noise order", "The order of the noise part, in two steps.",
           unset="same as the order", symbol="R2", minimum=1),
    Option("noise_method", "choice", "Noise method", "The method of the noise part, in two steps.",
           unset="same as the method", choices=METHODS),
    Option("effort", "choice", "Effort",
           "More effort tries more starts, and may find a lower error.",
           default="normal", choices=EFFORTS),
    Option("weight", "matrix", "Input weight 𝒲",
           "A regular matrix with a row and a column for each input, such as 1 0; 0 10.",
           unset="identity", symbol="MATRIX"),
    Option("output_weights", "numbers", "Output weights",
           "A factor for each output, to make outputs in different units comparable.",
           unset="all 1", symbol="W1,W2,..."),
    Option("convergence_tolerance", "number", "Convergence",
           "The iteration has converged once all four optimality residuals are under this.",
           default=1e-4, symbol="TOL", above=0),
    Option("max_iterations", "integer", "Iteration limit", "The most iterations for each start.",
           default=200, symbol="N", noun="iteration limit", minimum=1),
    Option("random_start", "integer", "Random start",
           "Start the iteration from a random stable model that this seed draws, to watch it "
           "converge.", unset="no; or give a seed", symbol="SEED", noun="seed", minimum=0),
    Option("route", "choice", "Large model by",
           "Solve a sparse model with its own matrices, exactly but slowly, or on a projection.",
           default="auto", choices=ROUTES),
)
# fmt: on
