"""An expectation: its interval, how it converged, and what the reduced model saved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import engine
from engine.options import ESTIMATE
from engine.results.charts import Axis, Chart, Series
from engine.results.description import Facts, RunDescription, Table
from engine.results.time_grid import fitted_grid
from engine.results.wording import counted, number, percent, sampled

_KEYS = (
    *("value", "low", "high", "full_paths", "reduced_paths", "seconds", "converged", "quantity"),
    *("std", "step_error", "t_end", "steps", "reduced_order", "speedup", "seconds_saved"),
)


class EstimateDescription(RunDescription):
    kind = "estimate"
    returns = "Estimate"
    title = "Expected value"
    purpose = "estimate the expectation of any quantity of a path"
    hint = "Of any quantity of a path, for the full model."
    action = "Estimate the value"
    invitation = "Estimate the expectation of a quantity, such as max(abs(y1))."
    help_page = "estimate"
    asked_first = ("quantity", "accuracy")
    options = ESTIMATE
    pages = {"Expected value": ("expectation",)}
    rom_help = "a reduced model that may save time"
    partial = "this estimate"
    reported = 3
    scripted = ("estimates", "result.summary")

    @classmethod
    def fitted(
        cls, model: engine.Model, roms: Sequence[engine.Model], keywords: dict[str, Any], full: bool
    ) -> dict[str, Any]:
        return keywords | {"t_end": fitted_grid(model, roms, keywords)[0]}

    @property
    def output_names(self) -> tuple[str, ...]:
        return ()

    def _figures(self) -> list[str]:
        """The value and the ends of its interval, to the digits that tell them apart."""
        r = self.result
        return [sampled(x, (r.high - r.low) / 2, 9) for x in (r.value, r.low, r.high)]

    def headline(self) -> str:
        r = self.result
        return f"Expected value {self._figures()[0]} ± {number((r.high - r.low) / 2, 2)}"

    def sentences(self) -> list[str]:
        r, (value, low, high) = self.result, self._figures()
        subject = f"Up to t = {number(r.t_end)}{self.under_noise}, the expectation of {r.quantity}"
        return [f"{subject} is {value} (95 % interval: {low} to {high})."]

    def accuracy(self) -> str:
        r = self.result
        work = f"From {counted(r.full_paths, 'path')} of the full model"
        reached = "as accurate as" if r.converged else "less accurate than"
        verdict = f"{reached} the {percent(r.accuracy)} asked for."
        if r.reduced_order is None:
            return f"{work}, since a reduced model would save no time; {verdict}"
        saving = f"did the work in a share of {percent(1 / r.speedup)}"
        if r.speedup > 1.5:
            saving = f"cut the work about {number(r.speedup, 2)} times"
        if r.seconds_saved > 1:
            saving += f", which saved about {number(r.seconds_saved, 2)} s"
        work += f" and {r.reduced_paths:,} of one with {counted(r.reduced_order, 'state')}"
        return f"{work}; {verdict} The reduced model {saving}."

    def passed(self) -> bool:
        return self.result.converged and not self.doubts()

    def tables(self) -> list[Table]:
        head = ["Quantity", "Expectation", "Low", "High", "Scatter of the paths"]
        return [Table(head, [[self.result.quantity, *self._figures(), number(self.result.std, 3)]])]

    def facts(self) -> Facts:
        r = self.result
        return [
            ("Noise", f"{r.noise}, seed {r.seed}"),
            ("Time steps", f"{r.steps:,}"),
            ("Allowed for the step", number(r.step_error, 2)),
            ("Seconds", number(r.seconds, 3)),
        ]

    def data(self) -> dict[str, Any]:
        return {key: getattr(self.result, key) for key in _KEYS}

    def expectation(self) -> Chart:
        series, y = [], Axis("Expectation")
        if self.result is not None:
            paths, value, low, high = self.result.history
            series = [
                Series("Estimate", paths, value, marker="o" if len(paths) <= 40 else None),
                Series("95 % interval", paths, low, upper=high),
            ]
            y = Axis(f"Expectation of {self.result.quantity}")
        empty = "Estimate the value to see its interval narrow."
        empty = "Waiting for the first paths…" if self.waiting else empty
        x = Axis("Paths after the pilot runs", "count")
        return Chart("Expected value", x, y, series, empty, self.note)
