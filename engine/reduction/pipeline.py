"""A reduction from end to end."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from engine.analysis.measure import COMPRESSION_SHARE, measure
from engine.equations.systems.weights import Weights
from engine.linalg.arrays import nonzeros
from engine.model.system import Model
from engine.preparation.pipeline import GRAMIANS, prepare
from engine.preparation.surrogate import Surrogate
from engine.reduction.optimisation import Optimisation
from engine.reduction.outcome import failed_errors, faint_warnings, outcome
from engine.reduction.request import Aim, Options
from engine.reduction.result import Reduction
from engine.reduction.steady_state import with_exact_gain, with_gain_figures

_MOST_REFINEMENTS = 2  # of a surrogate; a finer one may show a smaller error, which asks for more


def reductions(
    plant: Model, weights: Weights, options: Options, aims: Sequence[Aim]
) -> Iterator[Reduction]:
    """One reduction for each of ``aims``, of which the last is the most demanding."""
    clock = time.perf_counter()
    # Under multiplicative noise a step's decaying part is no impulse response of the same kind.
    settling = options.match_dc_gain and not any(map(nonzeros, plant.N))
    needs = replace(GRAMIANS, weights=weights, route=options.route, settling=settling)
    full = prepare(plant, needs)
    optimisation = Optimisation(full, options, aims[-1])
    for _ in range(_MOST_REFINEMENTS):
        wanted = COMPRESSION_SHARE * optimisation.expected_error
        if min(full.error, full.needs.tolerance) <= wanted:
            break
        full = full.refined(wanted)
        optimisation = Optimisation(full, options, aims[-1])
    for aim in aims:
        optimum = optimisation.run(aim)
        small, shift = optimum.model, None
        if options.match_dc_gain and optimum.stable:
            small, shift = with_exact_gain(full, small)
        rom = weights.inverse().applied(full.with_kept(Surrogate(small)).model)
        errors = failed_errors(full)
        if optimum.stable:
            errors = measure(full, optimum.model, optimisation.tolerance)
        result = outcome(full, options, optimum, rom, errors)
        if shift is not None:
            result = with_gain_figures(result, full, small, shift)
        if aim.each_output and optimum.stable:
            faint = faint_warnings(full.model, full.route, optimum.equalised_errors or errors)
            result = replace(result, warnings=result.warnings + faint)
        seconds, clock = time.perf_counter() - clock, time.perf_counter()
        yield replace(result, seconds=seconds)
