"""A reduction from end to end."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from engine.analysis.measure import COMPRESSION_SHARE, measure
from engine.equations.systems.weights import Weights
from engine.model.system import Model
from engine.preparation.pipeline import GRAMIANS, prepare
from engine.preparation.surrogate import Surrogate
from engine.reduction.optimisation import Optimisation
from engine.reduction.outcome import failed_errors, faint_warnings, outcome
from engine.reduction.request import Aim, Options
from engine.reduction.result import Reduction

_MOST_REFINEMENTS = 2  # of a surrogate; a finer one may show a smaller error, which asks for more


def reductions(
    plant: Model, weights: Weights, options: Options, aims: Sequence[Aim]
) -> Iterator[Reduction]:
    """One reduction for each of ``aims``, of which the last is the most demanding."""
    clock = time.perf_counter()
    full = prepare(plant, replace(GRAMIANS, weights=weights, route=options.route))
    optimisation = Optimisation(full, options, aims[-1])
    for _ in range(_MOST_REFINEMENTS):
        wanted = COMPRESSION_SHARE * optimisation.expected_error
        if min(full.error, full.needs.tolerance) <= wanted:
            break
        full = full.refined(wanted)
        optimisation = Optimisation(full, options, aims[-1])
    for aim in aims:
        optimum = optimisation.run(aim)
        rom = weights.inverse().applied(full.with_kept(Surrogate(optimum.model)).model)
        errors = failed_errors(full)
        if optimum.stable:
            errors = measure(full, optimum.model, optimisation.tolerance)
        result = outcome(full, options, optimum, rom, errors)
        if aim.each_output and optimum.stable:
            faint = faint_warnings(full.model, full.route, optimum.equalised_errors or errors)
            result = replace(result, warnings=result.warnings + faint)
        seconds, clock = time.perf_counter() - clock, time.perf_counter()
        yield replace(result, seconds=seconds)
