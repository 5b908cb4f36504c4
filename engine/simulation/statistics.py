"""From sums over paths to the estimates and intervals of a study."""

from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from engine.errors import Notice, Remedy
from engine.linalg.arrays import Array
from engine.simulation.peaks.planning import WatchPlan
from engine.simulation.peaks.rice import rice_estimate
from engine.simulation.planning import StudyPlan
from engine.simulation.runner.batch import Tally
from engine.simulation.study import Comparison, Exceedance, Outputs, Study

_TAIL = 0.025  # on either side of a 95 % interval
_FEWEST_PATHS = 10  # for a sampled spread to mean anything
_LUCKIEST = 5  # standard errors: the most that chance adds to the worst of thousands of times
_FEWEST_EXITS = 10  # with fewer, the interval of a probability spans a factor of four or more
_SEEN = 1e-6  # of the largest standard deviation: a smaller one is not compared


def make_study(planned: StudyPlan, tally: Tally, seconds: float, seconds_left: float) -> Study:
    problem, plan = planned.problem, planned.plan
    outputs = [_outputs(planned, tally, model) for model in range(len(problem.models))]
    comparisons = tuple(_comparison(planned, tally, outputs, k) for k in range(len(outputs) - 1))
    compressed = problem.plants[0].model.states if problem.plants[0].error else None
    return Study(
        t=plan.t,
        input=problem.u,
        output_names=problem.given[0].output_names,
        outputs=outputs[0],
        quantiles=plan.binning.quantiles(
            plan.t, plan.means[0], tally.counts, tally.smallest, tally.largest, tally.paths
        ),
        comparisons=comparisons,
        paths=tally.paths,
        requested_paths=plan.paths,
        seed=plan.seed,
        noise=plan.noise.kind,
        noise_parameters=tuple(plan.noise.parameters.items()),
        scheme=planned.scheme,
        substeps=planned.substeps,
        seconds=seconds,
        seconds_left=seconds_left,
        summary=_summary(tally.paths, problem.stationary, outputs[0], comparisons)
        + (
            f" The full model ran as its compression to {compressed:,} states."
            if compressed
            else ""
        ),
        warnings=(
            *planned.warnings,
            *_sampling_warnings(planned, tally, outputs[0], comparisons),
        ),
        input_units=tuple(problem.given[0].input_units),
        output_units=tuple(problem.given[0].output_units),
        stationary=problem.stationary,
        sample_time=problem.given[0].sample_time,
        compressed_states=compressed,
    )


def _mean_and_std(sums: Array, paths: int) -> tuple[Array, Array]:
    mean = sums[0] / paths
    return mean, np.sqrt(np.maximum(sums[1] - sums[0] * mean, 0) / max(paths - 1, 1))


def _outputs(planned: StudyPlan, tally: Tally, index: int) -> Outputs:
    model, centre = planned.problem.given[index], planned.plan.means[index]
    offset, std = _mean_and_std(tally.outputs[:, index], tally.paths)
    t, watching, exceedance = planned.plan.t, planned.watching, None
    rms, peak, stderr = _rms(centre + offset, std, tally.paths), None, None
    if watching is not None and watching.watch.peaks:
        rms = np.sqrt(tally.squares[index] / tally.paths)
        peak, scatter = _mean_and_std(tally.peaks[:, index], tally.paths)
        stderr = scatter / np.sqrt(tally.paths)
    intervals: dict[str, Any] = {}
    if tally.paths > 1:
        factor = stdtrit(tally.paths - 1, 1 - _TAIL) / np.sqrt(tally.paths)
        spread = factor * _mean_and_std(tally.energies[:, index], tally.paths)[1]
        intervals["rms_low"] = np.sqrt(np.maximum(rms**2 - spread, 0))
        intervals["rms_high"] = np.sqrt(rms**2 + spread)
        if peak is not None:
            intervals["expected_peak_low"] = np.maximum(peak - factor * scatter, 0)
            intervals["expected_peak_high"] = peak + factor * scatter
    if watching is not None and np.isfinite(watching.watch.limits).any():
        rice, known = None, planned.exact[index].std
        if watching.scales is not None:
            spread = std if known is None else known
            rice = rice_estimate(t, centre, spread, watching.watch.limits, watching.scales[index])
        exceedance = _exceedance(watching, tally.exits[index], tally.paths, rice)
    return Outputs(
        name=model.name,
        states=model.states,
        samples=centre[..., None] + tally.samples[index],
        mean=centre + offset,
        std=std,
        exact_mean=planned.exact[index].mean,
        exact_std=planned.exact[index].std,
        exceedance=exceedance,
        seconds=float(planned.problem.watch.seconds[index] + tally.watch.seconds[index]),
        rms=rms,
        expected_peak=peak,
        expected_peak_stderr=stderr,
        **intervals,
    )


def _rms(mean: Array, std: Array, paths: int) -> Array:
    """Over the paths and, by the trapezoidal rule, over the horizon."""
    squares = mean**2 + std**2 * (1 - 1 / paths)
    return np.asarray(np.sqrt(np.trapezoid(squares, axis=0) / (len(squares) - 1)))


def _clopper_pearson(counts: Array, paths: int) -> tuple[Array, Array]:
    k, where = np.unique(counts, return_inverse=True)
    low = np.where(k > 0, betaincinv(np.maximum(k, 1), paths - k + 1, _TAIL), 0)
    high = np.where(k < paths, betaincinv(k + 1, np.maximum(paths - k, 1), 1 - _TAIL), 1)
    return low[where], high[where]


def _exceedance(watching: WatchPlan, exits: Array, paths: int, rice: float | None) -> Exceedance:
    left, limits = np.cumsum(exits, axis=0), watching.watch.limits
    lower, upper = (tuple(float(x) if np.isfinite(x) else None for x in side) for side in limits)
    return Exceedance(
        lower,
        upper,
        left[:, -1] / paths,
        *_clopper_pearson(left[:, -1], paths),
        left[:, :-1] / paths,
        *_clopper_pearson(left[-1, :-1], paths),
        watching.resolved,
        rice,
    )


def _comparison(planned: StudyPlan, tally: Tally, outputs: list[Outputs], index: int) -> Comparison:
    paths, full, reduced = tally.paths, outputs[0], outputs[index + 1]
    offset, std = _mean_and_std(tally.errors[:, index], paths)
    mean, stderr = np.maximum(planned.plan.centres[index] + offset, 0), std / np.sqrt(paths)
    margin = stdtrit(max(paths - 1, 1), 1 - _TAIL) * stderr
    low, high = np.maximum(mean - margin, 0), mean + margin
    worst = int(mean[:, -1].argmax())
    sizes = _rms(full.mean, full.std, paths)
    relative = _rms(mean, std, paths) / np.maximum([*sizes, np.linalg.norm(sizes)], 1e-150)
    return Comparison(
        outputs=reduced,
        sample_errors=full.samples - reduced.samples,
        mean_error=mean[:, -1],
        mean_error_stderr=stderr[:, -1],
        mean_error_low=low[:, -1],
        mean_error_high=high[:, -1],
        mean_error_by_output=mean[:, :-1],
        mean_error_by_output_low=low[:, :-1],
        mean_error_by_output_high=high[:, :-1],
        rms_error=np.hypot(mean[:, -1], std[:, -1] * np.sqrt(1 - 1 / paths)),
        worst_mean_error=float(mean[worst, -1]),
        worst_mean_error_stderr=float(stderr[worst, -1]),
        worst_mean_error_by_output=mean[:, :-1].max(axis=0),
        exact_rms_error=planned.exact[index + 1].rms_error,
        exact_mean_error=planned.exact[index + 1].mean_error,
        bound=planned.bounds[index],
        speed_up=max(full.seconds, 1e-6) / max(reduced.seconds, 1e-6),
        relative_error=float(relative[-1]),
        relative_error_by_output=relative[:-1],
    )


def _is_above_bound(comparison: Comparison) -> bool:
    least = comparison.worst_mean_error - _LUCKIEST * comparison.worst_mean_error_stderr
    return comparison.bound is not None and least > comparison.bound


def _summary(
    paths: int, stationary: bool, outputs: Outputs, comparisons: tuple[Comparison, ...]
) -> str:
    text = f"{paths:,} path{'s' * (paths != 1)}{', stationary from the start' * stationary}"
    if len(comparisons) == 1:
        (only,) = comparisons
        text += f": the worst mean error is {only.worst_mean_error:.3g}"
        if only.bound is not None:
            side = "within" if only.worst_mean_error <= only.bound else "within sampling error of"
            text += f", {'above' if _is_above_bound(only) else side} the bound of {only.bound:.3g}"
    elif comparisons:
        errors = [comparison.worst_mean_error for comparison in comparisons]
        text += f": the worst mean errors run from {max(errors):.3g} down to {min(errors):.3g}"
    else:
        text += f": the largest standard deviation of an output is {outputs.std.max():.3g}"
    if (chance := outputs.exceedance) is not None:
        text += (
            f". The probability of leaving the limits is {chance.probability[-1]:.3g} "
            f"(95 % interval {chance.low[-1]:.3g} to {chance.high[-1]:.3g})"
        )
        if not chance.resolved:
            text += f", but that is likely too low{_beside(chance)}"
    return f"{text}."


def _beside(chance: Exceedance) -> str:
    if chance.rice_estimate is None:
        return ""
    return f": for Gaussian outputs, Rice's estimate is {chance.rice_estimate:.2g}"


def _unresolved(watching: WatchPlan, t_end: float, chance: Exceedance | None) -> Notice:
    what = "the expected peaks are likely too low"
    if chance is not None:
        what = f"the probability of leaving the limits is likely too low{_beside(chance)}"
    cause = "The outputs vary too fast to follow every peak over this horizon at a fair cost"
    if watching.scales is None:
        cause = "The outputs of a large model that does not compress are seen at the steps only"
    remedy = None
    if watching.fitting_share is not None:
        shorter = float(f"{0.6 * watching.fitting_share * t_end:.0e}")
        remedy = Remedy(f"Shorten the horizon to {shorter:g}", {"t_end": shorter})
    text = f"{cause}, so {what}. Shorten the horizon, or use a smaller model or more steps."
    return Notice(text, "limits-unresolved", remedy)


def _sampling_warnings(
    planned: StudyPlan, tally: Tally, outputs: Outputs, comparisons: tuple[Comparison, ...]
) -> list[Notice]:
    warnings = []
    if tally.paths >= _FEWEST_PATHS and any(map(_is_above_bound, comparisons)):
        text = (
            "A mean error lies above its bound by more than the sampling error. The step may be "
            "too coarse, or the bound may rest on too rough a compression. Use more steps."
        )
        warnings.append(Notice(text, "above-bound"))
    if tally.paths == 1 and planned.plan.noise.L.size:
        warnings.append(
            Notice(
                "One path says nothing of the spread: standard errors are shown as 0.", "one-path"
            )
        )
    if outputs.exact_std is not None:
        sampled, exact = (np.linalg.norm(std, axis=0) for std in (outputs.std, outputs.exact_std))
        seen = exact > _SEEN * exact.max()
        misfit = np.abs(sampled[seen] / exact[seen] - 1).max(initial=0)
        if misfit > min(
            0.05 + 8 / np.sqrt(tally.paths), 0.9 if tally.paths >= _FEWEST_PATHS else np.inf
        ):
            text = (
                f"A sampled standard deviation differs from the exact one by {100 * misfit:.0f} %: "
                "rare, large paths dominate it, or the step is too coarse. Use more paths or steps."
            )
            warnings.append(Notice(text, "spread-misfit"))
    watching, exits = planned.watching, int(tally.exits[0, :, -1].sum())
    if watching is not None and not watching.resolved:
        warnings.append(_unresolved(watching, planned.plan.t[-1], outputs.exceedance))
    few = exits < min(_FEWEST_EXITS, tally.paths / 2) and planned.plan.noise.L.size
    if outputs.exceedance is not None and few:
        text = (
            f"{f'Only {exits}' if exits else 'None'} of the {tally.paths:,} paths left the limits, "
            "too few for a good estimate. A risk estimate is made for small probabilities."
        )
        warnings.append(Notice(text, "few-exits"))
    return warnings
