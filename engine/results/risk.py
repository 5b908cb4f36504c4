"""A risk estimate: how it converges, how it depends on the limit, and its worst case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import engine
from engine.options import RISK
from engine.results.charts import FULL, TIME, Axis, Chart, Series, level
from engine.results.description import Columns, Facts, RunDescription, Table
from engine.results.time_grid import fitted_grid
from engine.results.wording import chance, counted, listed, number, percent, signals

_SHOWN_LEVELS = 8
PROBABILITY = Axis("Probability", "log")
MOST_LOADS = 6


class RiskDescription(RunDescription):
    kind = "risk"
    returns = "Risk"
    title = "Risk of a limit"
    purpose = "estimate the probability that an output leaves its limits"
    hint = "For the full model, however rare."
    action = "Estimate the risk"
    invitation = "Enter a limit, to find how likely the full model is to pass it."
    help_page = "risk"
    options = RISK
    pages = {"Risk": ("estimate", "levels", "worst_path", "worst_load")}
    rom_help = "a reduced model that may save time"
    partial = "this estimate"
    exports = {
        "worst_case": "Save the worst-case path and its load.",
        "curve": "Save the probability against the limits' level.",
    }
    reported = 3
    scripted = ("risks", "result.summary")

    @classmethod
    def fitted(
        cls, model: engine.Model, roms: Sequence[engine.Model], keywords: dict[str, Any], full: bool
    ) -> dict[str, Any]:
        return keywords | {"t_end": fitted_grid(model, (), keywords)[0]}

    def headline(self) -> str:
        risk, by = self.result, f"by t\u00a0=\u00a0{number(self.result.t_end)}"
        by = "in any load case" if risk.cases else by
        if not risk.low:
            bound = f"Probability below {number(risk.high, 2)} {by}"
            return "No estimate yet" if risk.high > 0.99 else bound
        is_rare = 1e-12 < risk.probability < 0.1
        odds = f", or one in {float(f'{1 / risk.probability:.2g}'):,.0f}," if is_rare else ""
        return f"Probability {number(risk.probability, 3)}{odds} {by}"

    def sentences(self) -> list[str]:
        risk = self.result
        event = (
            f"The probability of leaving the limits by t = {number(risk.t_end)}{self.under_noise}"
        )
        if risk.cases:
            event = f"The plots show the worst case, {risk.name}. Over all, the probability"
        if not risk.low:
            return [f"{event} is below {number(risk.high, 2)}, with 95 % confidence."]
        p, low, high = (number(x, 3) for x in (risk.probability, risk.low, risk.high))
        return [f"{event} is {p} (95 % interval: {low} to {high})."]

    def accuracy(self) -> str:
        risk = self.result
        work = f"From {counted(risk.full_paths, 'path')} of the full model"
        if risk.reduced_paths:
            work += f" and {risk.reduced_paths:,} of one with {risk.reduced_order} states"
        reached = "as accurate as" if risk.converged else "less accurate than"
        return f"{work}, by {risk.method}; {reached} the {percent(risk.accuracy)} asked for."

    def progress(self) -> str:
        rice = self.result.rice_estimate
        return super().progress() + f" Rice's formula gives {number(rice, 2)}." * (rice is not None)

    def passed(self) -> bool:
        return self.result.converged and not self.doubts()

    def tables(self) -> list[Table]:
        risk = self.result
        limits = {
            title: [number(at, 5) if np.isfinite(at) else "none" for at in side]
            for title, side in (
                ("Lower limit", risk.lower_limit),
                ("Upper limit", risk.upper_limit),
            )
        }
        shares = list(map(chance, risk.share_by_output)) if self.outputs[1:] else None
        count = len(risk.curve.factor)
        shown = np.unique(np.linspace(0, count - 1, min(count, _SHOWN_LEVELS)).round().astype(int))
        keys = {"Duration": "t_end", "Probability": "probability", "Low": "low", "High": "high"}
        cases = {"Case": "name", **keys}.items() if risk.cases else ()
        return [
            *(
                [Table.of({h: [getattr(x, k) for x in risk.cases] for h, k in cases})]
                if cases
                else []
            ),
            Table.of({"Output": self.outputs, **limits, "Share of the failures": shares}),
            Table.of({heading: column[shown] for heading, column in self.curve()}),
        ]

    def facts(self) -> Facts:
        risk = self.result
        facts = [
            ("Noise", f"{risk.noise}, seed {risk.seed}"),
            ("Time steps", f"{risk.steps:,}"),
            ("Grid error", percent(abs(risk.grid_error))),
            ("Reduced model", listed(self.reduced) if risk.reduced_paths else ""),
            ("Rice's estimate", number(risk.rice_estimate, 2) * (risk.rice_estimate is not None)),
            ("Failures in a unit of time", number(risk.rate, 3) * (risk.rate is not None)),
            ("Seconds", number(risk.seconds, 3)),
        ]
        if worst := risk.worst_case:
            kind = "Likeliest failure" if worst.likeliest else "A sampled failure"
            facts.append((kind, f"{risk.output_names[worst.output]} at t = {number(worst.time)}"))
        return facts

    def data(self) -> dict[str, Any]:
        risk = self.result
        keys = (
            *("probability", "low", "high", "full_paths", "reduced_paths", "seconds", "converged"),
            *("method", "t_end", "steps", "grid_error", "reduced_order", "share_by_output"),
            *("rice_estimate", "rate"),
        )
        parts: dict[str, Any] = {
            "curve": asdict(risk.curve),
            "worst_case": risk.worst_case and asdict(risk.worst_case),
        }
        if risk.cases:
            parts["cases"] = [{"name": x.name, **self._of(x).data()} for x in risk.cases]
        return {key: getattr(risk, key) for key in keys} | parts

    def _of(self, case: engine.Risk) -> RiskDescription:
        assert self.run is not None
        return replace(self, run=replace(self.run, result=case))

    def curve(self) -> Columns:
        risk, curve = self.result, self.result.curve
        limits = [
            (f"{side} limit of {name}", levels[:, output])
            for output, name in enumerate(self.outputs)
            for side, levels in (("lower", curve.lower), ("upper", curve.upper))
            if np.isfinite(getattr(risk, f"{side}_limit")[output])
        ]
        return [*limits, *((key, getattr(curve, key)) for key in ("probability", "low", "high"))]

    def worst_case(self) -> Columns | None:
        if (worst := self.result.worst_case) is None:
            return None
        names = ["t", *self.outputs, *(f"load {name}" for name in self.loads)]
        return list(zip(names, [worst.t, *worst.outputs.T, *worst.load.T], strict=True))

    @property
    def loads(self) -> list[str]:
        if (model := self.own_model) is not None:
            return signals(model.noise_names, model.noise_units)
        return [f"noise {i + 1}" for i in range(self.result.worst_case.load.shape[1])]

    def _chart(
        self, title: str, x: Axis, y: Axis, series: list[Series], sight: str, note: str = ""
    ) -> Chart:
        if self.waiting:
            empty = "Waiting for the first paths…"
        elif self.result is None:
            empty = f"Enter a limit and estimate the risk to see {sight}."
        else:
            empty = f"The paths do not show {sight}."
        return Chart(title, x, y, series, empty, self.note or note)

    def estimate(self) -> Chart:
        series = []
        if self.result is not None:
            h = self.result.history
            # The mere bound of the first paths would squeeze all that follows.
            told = h.low > 0 if h.low.any() else slice(None)
            marker = "o" if len(h.paths) <= 40 else None
            series = [
                Series("Estimate", h.paths, h.probability, marker=marker),
                Series("95 % interval", h.paths[told], h.low[told], upper=h.high[told]),
            ]
        x = Axis("Paths after the pilot runs", "count")
        return self._chart("Estimate", x, PROBABILITY, series, "the estimate converge")

    def levels(self) -> Chart:
        series, x, note = [], Axis("Limit"), ""
        if (risk := self.result) is not None and len((curve := risk.curve).factor):
            limited = np.flatnonzero(np.isfinite(risk.upper_limit) | np.isfinite(risk.lower_limit))
            output = self.output if self.output in limited else limited[0]
            upper = np.isfinite(risk.upper_limit[output])
            at, given = (
                (curve.upper, risk.upper_limit) if upper else (curve.lower, risk.lower_limit)
            )
            x = Axis(f"{'Upper' if upper else 'Lower'} limit of {self.outputs[output]}")
            series = [
                Series(FULL, at[:, output], curve.probability),
                Series("95 % interval", at[:, output], curve.low, upper=curve.high),
                Series(
                    "Your limit",
                    given[[output]],
                    np.array([risk.probability]),
                    "error",
                    width=0,
                    marker="ring",
                ),
            ]
            limits = np.isfinite([risk.lower_limit, risk.upper_limit]).sum()
            note = "all limits move together" if limits > 1 else ""
        sight = "the probability at other limits"
        return self._chart("Probability against the limit", x, PROBABILITY, series, sight, note)

    def worst_path(self) -> Chart:
        series, y, note = [], Axis("Output"), ""
        if (risk := self.result) is not None and (worst := risk.worst_case) is not None:
            series = [Series(FULL, worst.t, worst.outputs[:, self.output])]
            for name, limits in (
                ("Lower limit", risk.lower_limit),
                ("Upper limit", risk.upper_limit),
            ):
                if np.isfinite(limits[self.output]):
                    series.append(level(name, worst.t, limits[self.output], "error"))
            y = Axis(self.outputs[self.output])
            note = "the likeliest path to the limit" if worst.likeliest else "a path that fails"
            if self.outputs[1:]:
                note += f", at {risk.output_names[worst.output]}"
        return self._chart("Worst case", TIME, y, series, "the likeliest path to the limit", note)

    def worst_load(self) -> Chart:
        series = []
        if self.result is not None and (worst := self.result.worst_case) is not None:
            names = self.loads[:MOST_LOADS]
            series = [
                Series(n, worst.t, worst.load[:, i], i + 1, width=1.2) for i, n in enumerate(names)
            ]
        y = Axis(self.loads[0] if len(series) == 1 else "Load")
        return self._chart("Load of the worst case", TIME, y, series, "the load that causes it")
