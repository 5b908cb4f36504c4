"""The guaranteed bound on E‖y − ŷ‖ over the horizon."""

import numpy as np

from engine.analysis import measure_error
from engine.analysis.horizon import horizon_norm
from engine.equations.systems.weights import Weights
from engine.errors import InputError, NoResultError, Notice
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.pipeline import prepare
from engine.simulation.exact.moments import integrate_moments
from engine.simulation.problem import SimulationProblem
from engine.simulation.schemes.sampling import feedthrough, noise_feedthrough

_RESOLVED = 0.01  # of an error: what a truncated model may lack, and still stand in


def error_bounds(
    problem: SimulationProblem, free: Array
) -> tuple[list[float | None], list[Notice]]:
    """E1 ‖u‖ + E2 for each reduced model, and the reasons for those that have none.

    That is the bound on sup E‖y − ŷ‖ of Proposition 2.3, with its noise part added. It holds from
    a stationary start too, and in discrete time with the sum of ‖u‖² over the samples.

    An initial state adds the largest RMS error of the free response, whose mean is ``free``
    [model, time, output], and a D that differs adds the largest ‖(D − D̂) u‖. Both of these maxima
    are taken over the grid.
    """
    full, *roms = problem.given
    bounds: list[float | None] = [None] * len(roms)
    if not roms:
        return bounds, []
    squares = np.sum((free[:1] - free[1:]) ** 2, axis=2)
    if problem.multiplicative and any(model.x0 is not None for model in problem.models):
        moments = integrate_moments(problem, free, float(np.abs(free).max()), forced=False)
        try:
            squares = (
                np.array([_free_squares(problem, rom) for rom in roms])
                if moments is None
                else squares + np.sum(moments.error_variances, axis=2)
            )
        except (InputError, NoResultError) as error:
            return bounds, [Notice(f"There is no bound. {error}", "no-bound")]
    norm = problem.control.norm(problem.steps << problem.input_halvings)
    warnings = []
    for index, rom in enumerate(roms):
        if problem.is_past(rom.horizon):  # which has a warning of its own
            continue
        report("Computing the error bound", index / len(roms))
        if not full.inputs and all(m.B2 is None and m.D2 is None for m in (full, rom)):
            bounds[index] = float(np.sqrt(squares[index].max()))  # x0 is the only source
            continue
        try:
            errors = measure_error(full, rom)
        except (InputError, NoResultError) as error:
            warnings.append(Notice(f"There is no bound. {error}", "no-bound"))
            continue
        pair = problem.models[0], problem.models[index + 1]
        direct = np.subtract(*(feedthrough(model, problem.u) for model in pair))
        passed = np.subtract(*(noise_feedthrough(model, problem.noise.L) for model in pair))
        bounds[index] = float(
            errors.control_error * norm
            + np.hypot(errors.noise_error, np.linalg.norm(passed))
            + np.sqrt(squares[index].max())
            + np.linalg.norm(direct, axis=1).max()
        )
    return bounds, list(dict.fromkeys(warnings))


def _free_squares(problem: SimulationProblem, rom: Model) -> list[float]:
    """The largest mean square error of the free response, by the steps of a horizon's Gramians."""
    norm = horizon_norm(problem.given[0], problem.control.t_end, Weights())
    error = float(norm.free_errors(prepare(rom).model).max())
    if not norm.reference.horizon_error <= _RESOLVED * error * np.sqrt(problem.control.t_end):
        raise NoResultError(
            "With x0 and multiplicative noise it needs the moment equations, and this model is too "
            "large or too stiff for them."
        )
    return [error**2]
