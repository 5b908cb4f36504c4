"""``reduce`` and ``sweep``."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from engine.equations.systems.weights import Weights
from engine.errors import CancelledError, InputError, NoResultError, Notice
from engine.model.system import Model
from engine.monitor import checkpoint, report
from engine.options import REDUCTION
from engine.reduction.band import band_reductions
from engine.reduction.horizon import horizon_reductions
from engine.reduction.pipeline import reductions
from engine.reduction.request import Aim, Options, check_order
from engine.reduction.result import Reduction
from engine.threads import blas_threads_for


def reduce(
    model: Model,
    order: int | None = None,
    *,
    tolerance: float | None = None,
    relative_tolerance: float | None = None,
    method: str = "optimal",
    two_step: bool = False,
    noise_order: int | None = None,
    noise_method: str | None = None,
    weight: Any = None,
    output_weights: Any = None,
    start: Model | None = None,
    effort: str = "normal",
    convergence_tolerance: float = 1e-4,
    max_iterations: int = 200,
    horizon: float | None = None,
    each_output: bool = False,
    route: str = "auto",
    match_dc_gain: bool = False,
    band: Sequence[float] | None = None,
    random_start: int | None = None,
) -> Reduction:
    """Reduce ``model`` to ``order`` states, or to the fewest that meet a tolerance.

    ``method`` is ``optimal`` (safeguarded IRKA from many starts, as many as ``effort`` says:
    ``quick``, ``normal`` or ``thorough``), ``irka`` (the paper's plain iteration) or ``bt``
    (balanced truncation). With ``two_step`` the control and the additive noise are reduced apart,
    and a tolerance holds for each. ``weight`` is the paper's 𝒲 on the inputs, ``output_weights``
    has a factor for each output, and ``start`` is a reduced model to begin from. With a
    ``horizon`` T the error over [0, T] is minimised. With ``each_output`` all outputs count alike,
    and a relative tolerance holds for each, under the inputs and under the noise apart.
    ``route`` names the method for a large sparse model: ``direct`` or ``krylov``. With
    ``match_dc_gain`` the steady state is exact, and the error is that of the step response. With a
    ``band`` of two frequencies in Hz, it is the error between them. ``random_start`` is a
    seed, from which the iteration's first model is drawn.

    Raises ``InputError`` for an unusable model or setting, and ``NoResultError`` if the result
    is unstable or the tolerance is out of reach.
    """
    options = Options.checked(
        model,
        method=method,
        two_step=two_step,
        noise_method=noise_method,
        effort=effort,
        convergence_tolerance=convergence_tolerance,
        max_iterations=max_iterations,
        route=route,
        match_dc_gain=match_dc_gain,
        band=band,
        random_start=random_start,
    )
    aim = Aim.checked(
        model,
        options,
        start,
        order=order,
        noise_order=noise_order,
        tolerance=tolerance,
        relative_tolerance=relative_tolerance,
        each_output=each_output,
    )
    weights = Weights.checked(model, weight, output_weights)
    with blas_threads_for(model):
        result = next(_reductions(model, weights, options, [aim], horizon))
    if not result.stable:
        for history in (each for each in result.history if each.error[-1] == math.inf):
            report("The last iterate is unstable", None, history)
        remedy = next((note.remedy for note in result.warnings if isinstance(note, Notice)), None)
        cause = " ".join(result.warnings) or "The reduced model is unstable."
        raise NoResultError(cause, remedy=remedy)
    if aim.order is None and not aim.each_output:
        return replace(result, tested=aim.field).made_from(model)
    return result


def sweep(
    model: Model,
    orders: Iterable[int],
    *,
    method: str = "optimal",
    two_step: bool = False,
    noise_method: str | None = None,
    weight: Any = None,
    output_weights: Any = None,
    effort: str = "normal",
    convergence_tolerance: float = 1e-4,
    max_iterations: int = 200,
    horizon: float | None = None,
    route: str = "auto",
    match_dc_gain: bool = False,
    band: Sequence[float] | None = None,
    random_start: int | None = None,
) -> list[Reduction]:
    """One reduction for each of ``orders``, from the lowest up; see ``reduce`` for the settings.

    With ``optimal`` each order also starts from those below it, so the error never rises. An
    order that fails has ``stable`` false. A cancelled sweep returns the orders that are done.
    """
    options = Options.checked(
        model,
        method=method,
        two_step=two_step,
        noise_method=noise_method,
        effort=effort,
        convergence_tolerance=convergence_tolerance,
        max_iterations=max_iterations,
        route=route,
        match_dc_gain=match_dc_gain,
        band=band,
        random_start=random_start,
    )
    weights = Weights.checked(model, weight, output_weights)
    if not isinstance(orders, Iterable):
        raise InputError("Give the orders as a list or a range.", "orders")
    one_order = replace(REDUCTION["order"], name="orders", noun="order", default=1)
    sizes = sorted({one_order.check(order) for order in orders})
    if not sizes:
        raise InputError("A sweep needs at least one order.", "orders")
    check_order(model, sizes[-1], "orders")
    results: list[Reduction] = []
    with blas_threads_for(model):
        try:
            for result in _reductions(model, weights, options, list(map(Aim, sizes)), horizon):
                results.append(result)
                report(
                    f"Order {sizes[len(results) - 1]} is done", len(results) / len(sizes), result
                )
                checkpoint()
        except CancelledError:
            if not results:
                raise
    return results


def _reductions(
    model: Model, weights: Weights, options: Options, aims: list[Aim], horizon: float | None
) -> Iterator[Reduction]:
    horizon = REDUCTION["horizon"].check(horizon)
    if horizon is None:
        results = (band_reductions if options.band else reductions)(model, weights, options, aims)
    elif options.band or options.match_dc_gain:
        what = "A band describes" if options.band else "The steady state belongs to"
        raise InputError(
            f"{what} a response over all time, so it cannot be combined with a horizon.", "horizon"
        )
    else:
        results = horizon_reductions(model, weights, options, aims, horizon)
    return (result.made_from(model) for result in results)
