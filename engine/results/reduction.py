"""A reduced model with its errors, and the modes of a structure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import engine
from engine.options.reduction import METHODS
from engine.results.description import Description, Facts, Table
from engine.results.wording import counted, number, percent

if TYPE_CHECKING:
    from engine import Model, Reduction


_KEYS = (
    *("order", "orders", "norm", "error", "relative_error", "initial_error", "control_error"),
    *("noise_error", "gain_error", "below_floor", "accuracy", "stable", "converged", "cancelled"),
    *("iterations", "optimality_residual", "seconds", "kept_states", "horizon", "error_is_bound"),
    *("measured_on", "filter_misfit_by_output", "band", "match_dc_gain", "final_error"),
)
_ROUND_OFF = 1e-12
_CONDITIONS = ("(a) outputs", "(b) projection", "(c) noise terms", "(d) inputs")


def _saves_nothing(model: engine.Model, reduction: engine.Reduction) -> bool:
    """Under a spectrum the reduced model also replaces the load's filter."""
    return reduction.order >= model.states and not model.spectra


def _feeds_through(model: engine.Model) -> bool:
    return model.D is not None and bool(abs(model.D).sum())


def _tested_error(r: engine.Reduction) -> float:
    """In two steps a tolerance holds for each part."""
    parts = math.hypot(r.initial_error, r.control_error), r.noise_error
    return max(parts) if r.noise_method else r.error


def band_text(band: tuple[float, float]) -> str:
    return f"{number(band[0])} to {number(band[1])} Hz"


def headline(model: engine.Model, reduction: engine.Reduction) -> str:
    """Such as "12 states in place of 1,080; every output within 0.8 % of its norm".

    It gives the figure that a tolerance was tested on.
    """
    size = f"{reduction.order:,} state{'s' * (reduction.order != 1)} in place of {model.states:,}"
    if _saves_nothing(model, reduction):
        size = f"No smaller than the model, at {counted(reduction.order, 'state')}"
    if not reduction.stable:
        return f"{size}; unstable, so nothing is guaranteed"
    if not math.isfinite(reduction.error):
        return f"{size}; the error could not be measured"
    worst = reduction.worst_output_error
    # The error under a spectrum is measured through the load's filter, whose own misfit adds.
    pairs = zip(reduction.noise_error_by_output, reduction.filter_misfit_by_output, strict=False)
    for error, misfit in pairs:
        worst = max(worst or 0, (error or 0) + misfit)
    claim = f"overall error {percent(reduction.relative_error)} of the model's norm"
    if reduction.tested == "tolerance":
        part = "larger part's" if reduction.noise_method else "overall"
        claim = f"{part} error {number(_tested_error(reduction), 3)}"
    elif worst is not None and math.isfinite(worst) and not reduction.tested:
        which = "every" if model.outputs > 1 else "the"
        within = f"{which} output within {percent(worst)} of its norm"
        # The errors by output are those under the inputs and the noise, and leave out that of x0.
        claim = f"{within} from rest; {claim}" if reduction.initial_error else within
    limit = "" if reduction.horizon is None else f" up to t = {reduction.horizon:g}"
    if reduction.band is not None:
        limit = f" from {band_text(reduction.band)} only"
    if reduction.match_dc_gain:
        limit = f"{' after a step' * (not reduction.added_feedthrough)}; the steady state is exact"
    return f"{size}; {claim}{limit}"


@dataclass(frozen=True)
class ReductionDescription(Description):
    meanings: ClassVar[dict[str, str]] = {
        "Norm": "The mean-square size of the full model's impulse response.",
        "Error": "√(E0² + E1² + E2²). In one step and from rest, this is the paper's E3.",
        "Relative error": "The error as a share of the norm.",
        "E0, initial state": "The L² error of the free response.",
        "E1, inputs": "The inputs add at most E1 ‖u‖ to the mean output error.",
        "E2, additive noise": "The noise adds at most E2 to the mean output error.",
        "Error at T": "The RMS error at the end of the horizon, from x0 and the additive noise.",
        "Steady-state gain error": "The error in the mean output under constant inputs.",
        "Relative gain error": "The same, as a share of the full model's gain.",
        "Accuracy of the error": "It rests on a compressed model, and may be off by this share.",
        "Optimality residual": "The largest misfit in the four optimality conditions.",
        "States kept exactly": "Those of the poles that do not decay.",
        "Iterations": "Those of the start that won.",
    }
    """The captions of the main facts, each with its explanation."""

    result: Reduction
    model: Model | None = None
    """The full model, unless it has changed since."""

    def headline(self) -> str:
        return "" if self.model is None else headline(self.model, self.result)

    def sentences(self) -> list[str]:
        r, full = self.result, self.model
        sentences = [r.worded(lambda x: number(x, 3), percent)]
        matched = r.stable and r.match_dc_gain and _feeds_through(r.model)
        if matched and full is not None and not _feeds_through(full):
            sentences.append("The match adds a feedthrough D.")
        return sentences

    def doubts(self) -> list[str]:
        # The summary has said these already.
        repeated = "truncation-not-optimal", "band-only", "residual-floor"
        return [w for w in self.result.warnings if getattr(w, "code", "") not in repeated]

    def passed(self) -> bool:
        r = self.result
        finished = r.status in ("converged", "at round-off") or r.method in ("bt", "given")
        smaller = self.model is None or not _saves_nothing(self.model, r)
        return r.stable and finished and smaller and not self.doubts()

    def method(self) -> str:
        r = self.result
        name = METHODS.get(r.method, "Made elsewhere")
        if r.noise_method is not None:
            name += ", two-step" if r.noise_method == r.method else f" + {METHODS[r.noise_method]}"
        name += "" if r.horizon is None else f", to t = {number(r.horizon)}"
        name += "" if r.band is None else f", {band_text(r.band)}"
        return name + ", steady state" * r.match_dc_gain + ", weighted" * r.weighted

    def row(self) -> dict[str, str]:
        """The cells of this model's row in a list of reduced models."""
        r = self.result
        sign = "< " if r.below_floor or r.error_is_bound else "" if r.accuracy is None else "≈ "
        known = r.stable and math.isfinite(r.error)
        return {
            "Method": self.method(),
            "Order": " + ".join(map(str, r.orders)),
            "Error": sign + number(r.error) if known else "–",
            "Relative error": sign + percent(r.relative_error) if known else "–",
            "Status": r.status,
        }

    def tables(self) -> list[Table]:
        r = self.result
        errors = {
            "Inputs": r.control_error_by_output,
            "Noise": r.noise_error_by_output,
            "Load's filter": r.filter_misfit_by_output,
        }
        cells = {
            source: list(map(percent, column))
            for source, column in errors.items()
            if any(error is not None for error in column)
        }
        return [Table.of({"Error by output": r.model.output_names, **cells})]

    def facts(self) -> Facts:
        r = self.result
        if not r.stable:
            return list(self.row().items())
        figures = {
            "E0, initial state": r.initial_error,
            "E1, inputs": r.control_error,
            "E2, additive noise": r.noise_error,
            "Error at T": r.final_error,
            "Steady-state gain error": r.gain_error,
            "States kept exactly": r.kept_states,
            "Iterations": r.iterations,
        }
        shares = {"Relative gain error": r.relative_gain_error, "Accuracy of the error": r.accuracy}
        if r.match_dc_gain and (r.relative_gain_error or 0) < _ROUND_OFF:
            del figures["Steady-state gain error"], shares["Relative gain error"]
        worst = r.optimality_residual
        residuals = {
            "Optimality residual": worst,
            **{f"Residual {c}": x for c, x in zip(_CONDITIONS, r.residuals, strict=False)},
        }
        check = "not made" if math.isnan(worst) else "passed" if r.converged else "not passed"
        return [
            *self.row().items(),
            ("Norm", number(r.norm)),
            *((caption, number(x)) for caption, x in figures.items() if x),
            *((caption, percent(x)) for caption, x in shares.items() if x),
            ("Optimality check", check),
            *((caption, number(x, 2)) for caption, x in residuals.items() if not math.isnan(x)),
            ("Measured on", r.measured_on),
            ("Seconds", number(r.seconds, 3)),
        ]

    def data(self) -> dict[str, Any]:
        data = {key: getattr(self.result, key) for key in _KEYS}
        for key in ("control_error_by_output", "noise_error_by_output"):
            data[key] = getattr(self.result, key) or [None] * self.result.model.outputs
        return data


def comparison_figures(
    entry: engine.ReducedEntry, runs: Sequence[engine.Run]
) -> dict[str, float | None]:
    """A reduced model's figures for a table, with the worst mean error of its latest simulation.

    The paper defines E3 for a reduction in one step only.
    """
    r, simulated, margin = entry.reduction, None, None
    for run in runs:
        compared = getattr(run.result, "comparisons", ())
        if run.kind == "simulate" and run.full and entry.name in run.reduced and compared:
            found = compared[run.reduced.index(entry.name)]
            at = int(np.argmax(found.mean_error))
            simulated = float(found.mean_error[at])
            margin = float(found.mean_error_high[at]) - simulated
    errors = {
        "Error": r.error,
        "Relative error": r.relative_error,
        "E1": r.control_error or None,
        "E2": r.noise_error or None,
        "E3": None if r.noise_method else math.hypot(r.control_error, r.noise_error),
        "Simulated error": simulated,
        "Simulated error ± (95 %)": margin,
    }
    finite = {k: x if x is not None and math.isfinite(x) else None for k, x in errors.items()}
    return {"Order": r.order, **finite, "Iterations": r.iterations, "Seconds": r.seconds}


def sweep_headline(reductions: Sequence[engine.Reduction]) -> str:
    """How many orders of a sweep failed, and in which way; empty if none did."""
    counts = [
        f"{len(orders)} {status} ({', '.join(orders)})"
        for status in ("unstable", "not converged")
        if (orders := ["+".join(map(str, r.orders)) for r in reductions if r.status == status])
    ]
    return f"Of {counted(len(reductions), 'order')}, {' and '.join(counts)}" if counts else ""


def mode_table(modes: engine.Modes, model: engine.Model, most_outputs: int = 4) -> Table:
    shares = {
        f"Share in {name}": [f"{100 * share:.1f} %" for share in modes.share[:, k]]
        for k, name in enumerate(model.output_names[:most_outputs])
    }
    masses = {}
    for i, axis in enumerate("XYZ" if modes.mass and modes.effective_mass is not None else ""):
        own = 100 * np.asarray(modes.effective_mass)[:, i] / modes.mass
        masses[f"Mass {axis} (%)"] = [f"{x:.1f}" for x in own]
        masses[f"Σ {axis}"] = [f"{x:.1f}" for x in own.cumsum()]
    return Table.of(
        {
            "Mode": range(1, len(modes.frequency) + 1),
            "Frequency (Hz)" + ", estimated" * modes.estimated: [
                number(f, 6) for f in modes.frequency
            ],
            "Damping (%)": [number(100 * ratio, 3) for ratio in modes.damping],
            **masses,
            **shares,
        }
    )
