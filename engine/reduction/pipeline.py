"""A reduction from end to end."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from engine.analysis.measure import COMPRESSION_SHARE, measure
from engine.equations.systems.weights import Weights
from engine.model.system import Model
from engine.preparation.pipeline import prepare, put_back
from engine.preparation.plant import FIRST_CHANGE
from engine.reduction.optimisation import Optimisation
from engine.reduction.outcome import failed_errors, faint_warnings, outcome
from engine.reduction.request import Aim, Options
from engine.reduction.result import Reduction

_MOST_REFINEMENTS = 3  # of a surrogate; a finer one may show a smaller error, which asks for more


def reductions(
    plant: Model, weights: Weights, options: Options, aims: Sequence[Aim]
) -> Iterator[Reduction]:
    """One reduction for each of ``aims``, of which the last is the most demanding."""
    clock, change = time.perf_counter(), FIRST_CHANGE
    for _ in range(_MOST_REFINEMENTS):
        # Split off what is kept, compress, and join the load.
        problem = prepare(plant, change, weights)
        optimisation = Optimisation(problem, weights, options, aims[-1])
        wanted = COMPRESSION_SHARE * optimisation.expected_error
        if problem.change <= wanted or change <= wanted:
            break
        change = wanted
    for aim in aims:
        optimum = optimisation.run(aim)
        rom = weights.inverse().applied(put_back(problem, optimum.model))
        errors = failed_errors(problem)
        if optimum.stable:
            errors = measure(problem, optimum.model, optimisation.change)
        result = outcome(problem, weights, options, optimum, rom, errors)
        if aim.each_output and optimum.stable:
            faint = faint_warnings(problem.model, optimum.equalised_errors or errors)
            result = replace(result, warnings=result.warnings + faint)
        seconds, clock = time.perf_counter() - clock, time.perf_counter()
        yield replace(result, seconds=seconds)
