"""An optimum and its measured errors as a ``Reduction``, with what the user should know of it."""

from dataclasses import replace

import numpy as np

from engine.analysis.measure import WANTED_ACCURACY, faint_outputs
from engine.analysis.results import Errors
from engine.equations.time_base import time_base
from engine.errors import NoResultError, Notice, Remedy
from engine.model.labels import named_outputs
from engine.model.system import Model
from engine.monitor import is_cancelled, uninterrupted
from engine.preparation.pipeline import Preparation
from engine.preparation.realisation import realise
from engine.reduction.optimisation import Optimum
from engine.reduction.optimiser.candidate import Candidate
from engine.reduction.request import Options
from engine.reduction.result import Reduction
from engine.reduction.subsystem import Subsystem

_FAR_MISS = 2.0  # the factor over a tolerance from which a result is of no use
_NOTABLE_GAIN_ERROR, _WELL_ABOVE = 0.01, 5.0  # of the gain, and times the relative error
_NO_GAIN = 1e-9  # of the Hankel singular values: a smaller gain is zero, as for a velocity


def failed_errors(full: Preparation) -> Errors:
    realisation = full.realisation()
    E0, E1, E2 = (
        np.inf if group.stop > group.start else 0.0 for group in realisation.columns.groups
    )
    return Errors(realisation.system().norm(), np.inf, E0, E1, E2, False, None)


def outcome(
    full: Preparation,
    options: Options,
    optimum: Optimum,
    rom: Model,
    errors: Errors,
) -> Reduction:
    found, stable = optimum.candidates, optimum.stable
    if errors.accuracy is not None:
        errors = replace(errors, accuracy=max(errors.accuracy, *(one.uncertainty for one in found)))
    if (equalised := optimum.equalised_errors) is not None:
        errors = replace(
            errors,
            control_error_by_output=equalised.control_error_by_output,
            noise_error_by_output=equalised.noise_error_by_output,
        )
    gain_error = relative_gain_error = None
    if not options.match_dc_gain:
        gain_error, relative_gain_error = _gain_errors(full, optimum)
    residuals = tuple(map(float, np.max([one.residuals for one in found], axis=0)))
    warnings = [*full.notices, *(note for one in found for note in one.warnings)]
    for subsystem, candidate in zip(optimum.subsystems, found, strict=True):
        warnings += _convergence_warnings(subsystem, candidate, stable)
    if stable:
        warnings += _accuracy_warnings(optimum, errors) + _missed_tolerances(optimum, errors)
        warnings += _gain_warnings(relative_gain_error or 0, errors)
    if rom.states > full.plant.states and not full.plant.spectra:
        warnings.append(
            Notice("Both parts together have more states than the full model.", "no-gain")
        )
    orders = [one.rom.order for one in found]
    orders[0] += full.kept_states
    name = f"{full.plant.name or 'Model'}, order {rom.states}"
    return Reduction(
        model=replace(rom, name=name),
        method=options.method,
        noise_method=(options.noise_method or options.method) if options.two_step else None,
        orders=tuple(orders),
        **vars(errors),
        gain_error=gain_error,
        relative_gain_error=relative_gain_error,
        weighted=bool(full.needs.weights),
        stable=stable,
        converged=stable and max(residuals) < options.convergence_tolerance,
        cancelled=is_cancelled(),
        iterations=max(len(one.trace) - 1 for one in found),
        residuals=residuals,
        seconds=0.0,
        history=tuple(one.trace.history() for one in found),
        warnings=tuple(warnings),
        kept_states=full.kept_states,
        filter_misfit_by_output=full.filter_misfit,
        measured_on=_measured_on(full, optimum),
    )


def faint_warnings(model: Model, route: str, errors: Errors) -> tuple[Notice, ...]:
    """For ``each_output``, which cannot keep its promise for an output that round-off hides."""
    if not (names := named_outputs(model, faint_outputs(realise(model, route), errors))):
        return ()
    text = (
        f"The response of {names} is so faint beside the states that round-off hides its error. "
        "The reduced model may be wholly wrong there."
    )
    return (Notice(text, "faint-output"),)


def _measured_on(full: Preparation, optimum: Optimum) -> str:
    if full.error or full.realisation().estimated:
        states = (full.unloaded or optimum.subsystems[0].system).states
        return f"a compressed model of {states:,} states"
    return "the full model"


def _gain_errors(full: Preparation, optimum: Optimum) -> tuple[float | None, float | None]:
    """In the user's units, without the weights."""
    if not optimum.stable or not full.model.inputs:
        return None, None
    realisation, D = full.realisation(), full.model.D
    rom, control = realisation.columns.reduced_system(optimum.model), realisation.columns.control
    gains = realisation.dc_gain()[:, control], -rom.C @ np.linalg.solve(rom.A, rom.G[:, control])
    scale = 1 / time_base(full.model).input_factor
    exact, reduced = (scale * full.needs.weights.inverse().of_gain(gain) for gain in gains)
    error = float(np.linalg.norm(exact - reduced))
    size = float(np.linalg.norm(exact if D is None else exact + D))
    with uninterrupted():
        P, Q = rom.with_inputs(rom.G[:, control]).controllability(), rom.observability()
    small = _NO_GAIN * np.sqrt(abs(np.vdot(P, Q)))
    vanishes = D is None and np.linalg.norm(gains[0]) <= small
    return error, None if not size or vanishes or full.kept else error / size


def _convergence_warnings(subsystem: Subsystem, found: Candidate, stable: bool) -> list[Notice]:
    method, residual = subsystem.options.method, max(found.residuals)
    subject = f"order {found.rom.order}{subsystem.label}"
    optimal = (
        None if method == "optimal" else Remedy("Use the method optimal", {"method": "optimal"})
    )
    if not found.stable:
        name = "Plain IRKA" if method == "irka" else "The reduction"
        advice = "another order" if method == "optimal" else "the method optimal, or another order"
        text = f"{name} gave an unstable model at {subject}. Try {advice}."
        return [Notice(text, "unstable-result", optimal)]
    solved = found.error < subsystem.system.floor()
    if not stable or solved or residual < subsystem.options.convergence_tolerance:
        return []
    if found.trace.has_stalled(patience=2):
        text = (
            f"The iteration at {subject} stopped moving by step {len(found.trace) - 1}. Its "
            f"residual of {residual:.2g} is at the round-off floor of its solves, and cannot reach "
            f"{subsystem.options.convergence_tolerance:g}."
        )
        return [Notice(text, "residual-floor")]
    what = f"The iteration at {subject} has not converged by step {len(found.trace) - 1}"
    if method == "bt":
        what = f"Balanced truncation at {subject} is not optimal, so it counts as not converged"
    text = f"{what} (optimality residual {residual:.2g}). The bound does not depend on that."
    return [Notice(text, "truncation-not-optimal" if method == "bt" else "not-converged", optimal)]


def _gain_warnings(share: float, errors: Errors) -> list[Notice]:
    if share < max(_NOTABLE_GAIN_ERROR, _WELL_ABOVE * errors.error / errors.norm):
        return []
    text = (
        f"Under constant inputs this model settles {100 * share:.3g} % away from the full one, "
        "since the error that was minimised stresses fast changes."
    )
    return [Notice(text, "gain-error", Remedy("Match the steady state", {"match_dc_gain": True}))]


def estimate_warnings(errors: Errors) -> list[Notice]:
    if errors.accuracy is None or errors.accuracy <= 5 * WANTED_ACCURACY:
        return []
    text = (
        "This model compresses badly, so the error and the bound are only estimates, to "
        f"within about {100 * errors.accuracy:.0f} %."
    )
    return [Notice(text, "error-estimated")]


def _accuracy_warnings(optimum: Optimum, errors: Errors) -> list[Notice]:
    warnings = estimate_warnings(errors)
    margin = max(one.system.relative_margin() for one in optimum.subsystems)
    if errors.error_is_bound:
        text = (
            "The model is too ill-conditioned to tell the error exactly, so the figure is a bound."
        )
        if margin:
            text += f" It includes a margin for round-off, of {margin:.2g} of the norm."
        warnings.append(Notice(text, "ill-conditioned"))
    return warnings


def _missed_tolerances(optimum: Optimum, errors: Errors) -> list[Notice]:
    """Where the final measurement misses a tolerance that the search took as met."""
    control, noise = errors.control_error_by_output, errors.noise_error_by_output
    figures = {
        "all": (errors.error, control + noise),
        "control": (float(np.hypot(errors.initial_error, errors.control_error)), control),
        "noise": (errors.noise_error, noise),
    }
    warnings = []
    for subsystem, target in zip(optimum.subsystems, optimum.targets, strict=True):
        total, by_output = figures[subsystem.name]
        if target is not None:
            error = max(filter(None, by_output), default=0) if target.each_output else total
            if error > target.limit:
                text = f"The error {error:.4g} is above the tolerance {target.limit:.4g}."
                if error > _FAR_MISS * target.limit and not is_cancelled():
                    raise NoResultError(f"The tolerance is out of reach. {text}")
                warnings.append(Notice(text, "tolerance-missed"))
    return warnings
