"""What ``reduce`` and ``sweep`` share: the method's flags, and a reduction as JSON."""

import argparse
from typing import Any

import engine
from engine.model.covariance import parse_matrix
from engine.reduction.options import EFFORTS, METHODS

_OPTIONS = (
    "method",
    "two_step",
    "noise_method",
    "effort",
    "convergence_tolerance",
    "max_iterations",
)
_KEYS = (
    "order",
    "orders",
    "norm",
    "error",
    "relative_error",
    "initial_error",
    "control_error",
    "noise_error",
    "gain_error",
    "below_floor",
    "accuracy",
    "stable",
    "converged",
    "cancelled",
    "iterations",
    "optimality_residual",
    "seconds",
)


def add_method_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the flags, and return their group. One that is not given keeps the engine's default."""
    group = parser.add_argument_group("method")
    add = group.add_argument
    add(
        "--method",
        choices=METHODS,
        help="the safeguarded optimiser (default), plain IRKA, or balanced truncation",
    )
    add(
        "--two-step",
        action="store_const",
        const=True,
        help="reduce the control part and the additive noise apart",
    )
    add("--noise-method", choices=METHODS, help="with --two-step (default: as --method)")
    add(
        "--effort",
        choices=EFFORTS,
        help="how many starts the optimiser tries (default: normal)",
    )
    add("--weight", metavar="MATRIX", help='a regular weight on the inputs, such as "2 0; 0 1"')
    add("--output-weights", metavar="W1,W2,...", help="a factor for each output")
    add(
        "--convergence-tolerance",
        type=float,
        metavar="TOL",
        help="the optimality residual that counts as converged (default: 1e-4)",
    )
    add("--max-iterations", type=int, metavar="N", help="for each start (default: 200)")
    return group


def method_options(args: argparse.Namespace, *further: str) -> dict[str, Any]:
    """The engine's keyword arguments for the flags that were given."""
    options = {name: getattr(args, name) for name in (*further, *_OPTIONS)}
    if args.weight is not None:
        options["weight"] = parse_matrix(args.weight, "weight").tolist()
    if args.output_weights is not None:
        weights = parse_matrix(args.output_weights, "output_weights")
        options["output_weights"] = weights.ravel().tolist()
    return {name: value for name, value in options.items() if value is not None}


def as_data(result: engine.Reduction) -> dict[str, Any]:
    return {key: getattr(result, key) for key in _KEYS}


def order_text(result: engine.Reduction) -> str:
    return " + ".join(map(str, result.orders))


def error_text(result: engine.Reduction, value: float) -> str | float:
    return f"under {value:.3g}" if result.below_floor else value


def error_parts(model: engine.Model, result: engine.Reduction) -> list[tuple[str, str, float]]:
    """The source, symbol and value of each part of the error, if the model has several."""
    parts = [
        *[("initial state", "E0", result.initial_error)] * (model.x0 is not None),
        *[("inputs", "E1", result.control_error)] * (model.inputs > 0),
        *[("additive noise", "E2", result.noise_error)] * (model.B2 is not None),
    ]
    return parts if len(parts) > 1 else []
