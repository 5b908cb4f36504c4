"""What a Monte Carlo study found, in words and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import engine
from engine.options import RISK, SIMULATION
from engine.results.description import Facts, Table
from engine.results.study_charts import StudyCharts
from engine.results.time_grid import fitted_grid
from engine.results.wording import chance, counted, number, percent, sampled, setting, settings

_POOR = 0.1
"""The relative RMS error above which a check does not count as passed."""
_INTERVALS = ("rms_low", "rms_high", "expected_peak_low", "expected_peak_high")
_LIMITS = ("lower_limit", "upper_limit")


class StudyDescription(StudyCharts):
    kind = "simulate"
    returns = "Study"
    title = "Sample paths"
    purpose = "simulate a model, alone or beside a reduced one"
    hint = "The outputs over time, with the same load on all models."
    action = "Simulate"
    invitation = "Simulate to see the ticked reduced models follow the full one."
    help_page = "simulation"
    options = {**SIMULATION, **{name: RISK[name] for name in _LIMITS}}
    rom_help = "reduced models to run on the same noise"
    compares = True
    partial = "the paths so far"
    scripted = ("studies", 'f"{result.summary} RMS of the paths: {result.outputs.rms}"')

    @classmethod
    def keywords(cls, values: dict[str, Any]) -> dict[str, Any]:
        limits = [values.get(name) for name in _LIMITS]
        others = {name: value for name, value in values.items() if name not in _LIMITS}
        return others if limits == [None, None] else others | {"limits": limits}

    @classmethod
    def fitted(
        cls, model: engine.Model, roms: Sequence[engine.Model], keywords: dict[str, Any], full: bool
    ) -> dict[str, Any]:
        # The grid is that of the full model, so that runs with and without it compare.
        t_end, steps = fitted_grid(model, roms, keywords)
        # A reduced model holds the filter of a spectrum, and would otherwise start from rest.
        start = {"stationary": True} if model.spectra and not full else {}
        return {"paths": 1, "steps": steps, **start, **keywords, "t_end": t_end}

    @property
    def _lead(self) -> tuple[str, engine.Comparison | None]:
        """The name of the model of which the words speak, and its comparison if it has one."""
        compared = self.compared
        name = self.chosen if self.chosen in compared else next(iter(compared), self.subject)
        return name, compared.get(name)

    def sentences(self) -> list[str]:
        study, (name, comparison) = self.result, self._lead
        subject = "the full model" if comparison is None and not self.reduced else f"“{name}”"
        paths = counted(study.paths, "path")
        if study.paths < study.requested_paths:
            paths = f"{study.paths:,} of {study.requested_paths:,} paths"
        if comparison is None:
            parts = [f"Simulated {f'{paths} of ' * self.noisy}{subject}{self.under_noise}."]
        else:
            over = f"Over {paths}{self.under_noise}, the worst mean" if self.noisy else "The worst"
            parts = [f"{over} error of {subject} is {self._against_the_bound(comparison)}."]
            parts += self._poor_output(comparison)
            # With additive noise a path costs the same for any size, so there is little to tell.
            if comparison.speed_up >= 3 and not study.compressed_states:
                factor = f"{float(f'{comparison.speed_up:.2g}'):,g}"
                parts.append(f"It ran {factor} times as fast as the full model.")
        if study.outputs.expected_peak is not None:
            parts.append(f"Peaks are those up to t\u00a0=\u00a0{number(study.t[-1])}.")
        return parts + self._about_limits(comparison)

    def accuracy(self) -> str:
        states = self.result.compressed_states
        return f"The full model ran as its compression to {states:,} states." if states else ""

    def doubts(self) -> list[str]:
        # That all paths are the same is no news where only one was asked for.
        known = "no-noise" if self.result.paths == 1 else None
        return [w for w in super().doubts() if getattr(w, "code", "") != known]

    def passed(self) -> bool:
        c = self._lead[1]
        above = c is not None and c.bound is not None and c.mean_error_low.max() > c.bound
        return not (above or (c and self._poor_output(c)) or self.doubts())

    def _against_the_bound(self, comparison: engine.Comparison) -> str:
        def shown(error: float) -> str:
            return number(error, 3) if rms is None else percent(error / rms)

        rms, bound = self.scale, comparison.bound
        worst, spread = comparison.worst_mean_error, comparison.worst_mean_error_stderr
        text = shown(worst) + (" of the RMS" if rms else f" ± {number(spread, 2)}" * bool(spread))
        if bound is None:
            return text
        if worst <= bound:
            return f"{text}, under its bound of {shown(bound)}"
        if comparison.mean_error_low.max() <= bound:
            return f"{text}, at its bound of {shown(bound)} to within the sampling error"
        return f"{text}, above its bound of {shown(bound)}"

    def _poor_output(self, comparison: engine.Comparison) -> list[str]:
        """A bound may hold and still be far too wide."""
        errors = comparison.relative_error_by_output
        if errors is None or (comparison.relative_error or 0) <= _POOR:
            return []
        error, name = max(
            e for e in zip(errors, self.result.output_names, strict=True) if e[0] >= 0
        )
        return [
            f"In this study its RMS error is {percent(error)} in “{name}”. A reduction's own "
            "figure is for all frequencies alike: raise the order, or reduce for this horizon."
        ]

    def _about_limits(self, comparison: engine.Comparison | None) -> list[str]:
        """The chance for the reduced model where there is one, with the full model's beside it."""
        own, full = (comparison or self.result).outputs.exceedance, self.result.outputs.exceedance
        if own is None or full is None:
            return []
        event = f"{self.limited} leaves the limits by t\u00a0=\u00a0{number(self.result.t[-1])}"
        if self.noisy:
            curves = (own.probability, own.low, own.high, full.probability)
            p, low, high, other = (chance(curve[-1]) for curve in curves)
            text = f"The chance that {event} is {p} (95 % interval: {low} to {high})"
        else:
            answer, other = ("yes" if p.probability[-1] else "no" for p in (own, full))
            text = f"Whether {event}: {answer}"
        text += f"; in the full model, {other}" * (comparison is not None)
        if not full.resolved:
            text += ". That is too low, because the time grid misses crossings"
            text += (
                f"; Rice's estimate is {chance(full.rice_estimate)}" if full.rice_estimate else ""
            )
        return [f"{text}."]

    def tables(self) -> list[Table]:
        study, comparison = self.result, self._lead[1]
        models = {"": study.outputs} | ({", reduced": comparison.outputs} if comparison else {})
        answers: dict[str, Any] = {"Output": self.outputs}
        peak = "Expected peak" if self.noisy else "Peak"
        for title, field in (("RMS", "rms"), (peak, "expected_peak")):
            low, high = (getattr(study.outputs, f"{field}_{end}") for end in ("low", "high"))
            margins = (high - low) / 2 if low is not None and self.noisy else None
            for suffix, outputs in models.items():
                values = getattr(outputs, field)
                if margins is not None and values is not None:
                    values = list(map(sampled, values, margins))
                answers[title + suffix] = values
                if margins is not None and not suffix:
                    answers[f"{title} ± (95 %)"] = [number(x, 2) for x in margins]
        for suffix, outputs in models.items():
            answers[f"Past its limit{suffix}"] = outputs.exceedance and _chances(outputs.exceedance)
        if comparison and self.relative and comparison.relative_error_by_output is not None:
            answers["Error"] = list(map(percent, comparison.relative_error_by_output))
        elif comparison:
            answers["Worst mean error"] = comparison.worst_mean_error_by_output
        own, quantiles, found = study.outputs, study.quantiles, self.compared.values()
        final = {
            "Output at T": self.outputs,
            "Mean": own.mean[-1],
            "Exact mean": None if own.exact_mean is None else own.exact_mean[-1],
            "Std": own.std[-1],
            "Exact std": None if own.exact_std is None else own.exact_std[-1],
            "5 %": quantiles.values[-1, :, 0],
            "95 %": quantiles.values[-1, :, -1],
            "Quantiles ±": [number(x, 2) for x in quantiles.accuracy[-1][:, [0, -1]].max(axis=1)],
        }
        errors = {
            "Reduced model": self.compared,
            "Order": [c.outputs.states for c in found],
            "Worst mean error": [c.worst_mean_error for c in found],
            "Standard error": [number(c.worst_mean_error_stderr, 2) for c in found],
            "Exact": [
                None if c.exact_mean_error is None else np.max(c.exact_mean_error) for c in found
            ],
            "Bound": [c.bound for c in found],
            "RMS error": [percent(c.relative_error) for c in found],
            "Speed-up": [number(c.speed_up, 2) for c in found],
        }
        return [Table.of(columns) for columns in (answers, final, errors)]

    def facts(self) -> Facts:
        study, limit = self.result, self.result.outputs.exceedance
        drive = self.repetition().get("input") or getattr(self.own_model, "default_input", "")
        sides = (
            zip(self.outputs, limit.lower_limit, limit.upper_limit, strict=True) if limit else ()
        )
        limits = [
            f"{name} from {'−∞' if a is None else number(a)} to {'∞' if b is None else number(b)}"
            for name, a, b in sides
            if (a, b) != (None, None)
        ]
        noise = filter(None, [study.noise, settings(dict(study.noise_parameters))])
        return [
            ("Input", setting(drive or "the model's default") if study.input.size else ""),
            ("Start", "stationary" if study.stationary else ""),
            ("Noise", f"{', '.join(noise)}, seed {study.seed}"),
            ("Horizon T", f"{number(study.t[-1])}, in {len(study.t) - 1:,} steps"),
            ("Limits", ", ".join(limits)),
            ("Seconds", number(study.seconds, 3)),
        ]

    def data(self) -> dict[str, Any]:
        study, own = self.result, self.result.outputs
        comparisons = list(map(_comparison_data, study.comparisons))
        return {
            **{key: getattr(study, key) for key in ("t", "paths", "seconds", "stationary")},
            **{
                key: getattr(own, key)
                for key in ("exact_mean", "exact_std", "rms", "expected_peak", *_INTERVALS)
            },
            "output_mean": own.mean,
            "output_std": own.std,
            "quantiles": vars(study.quantiles),
            "exceedance": _exceedance_data(own.exceedance),
            **next(iter(comparisons), {}),
            **({"comparisons": comparisons} if comparisons[1:] else {}),
        }

    def sample_paths(self) -> int:
        return int(self.result.outputs.samples.shape[2])

    def progress(self) -> str:
        return (
            f"Simulating… {self.result.paths:,} of {self.result.requested_paths:,} paths are done."
        )

    def follow_up(self) -> str:
        return "risk" * any(getattr(w, "code", "") == "few-exits" for w in self.result.warnings)

    def repetition(self) -> Mapping[str, Any]:
        # A cancelled study has fewer paths than it was asked for.
        return {**super().repetition(), "paths": self.result.paths}


def _chances(limit: engine.Exceedance) -> list[str]:
    """No path past a limit is a bound, and a grid that misses peaks gives only a least value."""
    cells = []
    for i, share in enumerate(limit.by_output[-1]):
        if (limit.lower_limit[i], limit.upper_limit[i]) == (None, None):
            cells.append("no limit")
        elif limit.resolved and not share and limit.by_output_high is not None:
            cells.append(f"under {percent(limit.by_output_high[i])}")
        else:
            cells.append(chance(share) if limit.resolved else f"over {chance(share)}")
    return cells


def _comparison_data(comparison: engine.Comparison) -> dict[str, Any]:
    keys = (
        *("mean_error", "mean_error_stderr", "rms_error", "mean_error_by_output"),
        *("worst_mean_error", "bound", "exact_mean_error", "exact_rms_error", "speed_up"),
        *("relative_error", "relative_error_by_output"),
    )
    outputs = comparison.outputs
    return {
        "order": outputs.states,
        **{key: getattr(comparison, key) for key in keys},
        "rom_rms": outputs.rms,
        "rom_expected_peak": outputs.expected_peak,
        "rom_exceedance": _exceedance_data(outputs.exceedance),
    }


def _exceedance_data(limit: engine.Exceedance | None) -> dict[str, Any] | None:
    if limit is None:
        return None
    data = {key: getattr(limit, key)[-1] for key in ("probability", "low", "high", "by_output")}
    return data | {"resolved": limit.resolved, "rice_estimate": limit.rice_estimate}
