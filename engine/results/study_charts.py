"""The charts of a Monte Carlo study."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import engine
from engine.results.charts import FULL, TIME, Axis, Chart, Series, Tip, dashed_key, full_line, level
from engine.results.description import RunDescription
from engine.results.wording import number


class StudyCharts(RunDescription):
    pages = {
        "Error": ("trajectories", "difference", "mean_error", "worst"),
        "Statistics": ("bands", "exceedance"),
    }

    @property
    def subject(self) -> str:
        """The name of the model that ``Study.outputs`` describes."""
        return FULL if self.run is None or self.run.full else self.reduced[0]

    @property
    def compared(self) -> dict[str, engine.Comparison]:
        comparisons = self.result.comparisons if self.result else ()
        names = self.reduced or [each.outputs.name for each in comparisons]
        return dict(zip(names, comparisons, strict=False))

    @property
    def noisy(self) -> bool:
        return self.own_model is None or self.own_model.noises > 0

    @property
    def scale(self) -> float | None:
        """What errors are shares of, if they are relative: the RMS of all outputs together."""
        rms = self.result.outputs.rms
        return None if rms is None or not self.relative else math.hypot(*rms) or None

    @property
    def limited(self) -> str:
        """The output that has limits, in words."""
        limit = self.result.outputs.exceedance
        limits = zip(self.result.output_names, limit.lower_limit, limit.upper_limit, strict=True)
        names = [name for name, lower, upper in limits if (lower, upper) != (None, None)]
        return f"“{names[0]}”" if len(names) == 1 else "any output"

    def _errors(self, figure: Chart, output: int | None = None) -> Chart:
        """In per cent of the RMS of one output or of all, or else in their unit."""
        if (study := self.result) is None:
            return figure
        rms = self.scale
        if rms and output is not None and study.outputs.rms is not None:
            rms = study.outputs.rms[output]
        if not rms:
            units = set(study.output_units if output is None else study.output_units[output:][:1])
            name = engine.with_unit(figure.y.label, units.pop() if len(units) == 1 else "")
            return replace(figure, y=replace(figure.y, label=name))
        series = [
            replace(s, y=100 / rms * s.y, upper=None if s.upper is None else 100 / rms * s.upper)
            for s in figure.series
        ]
        return replace(figure, y=replace(figure.y, label="Error (% of RMS)"), series=series)

    @property
    def _shown(self) -> list[tuple[str, int, engine.Comparison]]:
        compared = self.compared
        return [(name, k, compared[name]) for name, k in self.colours.items() if name in compared]

    @property
    def _name(self) -> str:
        return self.outputs[self.output] if self.result else "Output"

    def _chart(
        self, title: str, y: Axis, series: list[Series], sight: str, note: str = "", x: Axis = TIME
    ) -> Chart:
        if self.result is None:
            empty = "Waiting for the first paths…" if self.waiting else f"Simulate to see {sight}."
        elif not self.compared:
            empty = f"Simulate a reduced model beside the full one to see {sight}."
        else:
            empty = "The error is zero."
        return Chart(title, x, y, series, empty, (self.note or note) if series else "")

    def trajectories(self) -> Chart:
        series = []
        if study := self.result:
            at = np.s_[:, self.output, self.path]
            own = study.outputs.samples[at]
            series = [
                full_line(study.t, own) if self.compared else Series(self.subject, study.t, own)
            ]
            series += [Series(n, study.t, c.outputs.samples[at], k) for n, k, c in self._shown]
        sight = "the full and the reduced model on the same noise"
        note = "on the same noise" if study and self.compared and study.paths > 1 else ""
        return self._chart("Sample path", Axis(self._name), series, sight, note)

    def difference(self) -> Chart:
        series = [
            Series(
                name, self.result.t, c.sample_errors[:, self.output, self.path], colour, width=1.2
            )
            for name, colour, c in self._shown
            if self.result
        ]
        figure = self._chart(
            "Difference on this path",
            Axis("y − ŷ"),
            series,
            "how far apart the two outputs are",
            self._name,
        )
        return self._errors(figure, self.output)

    def mean_error(self) -> Chart:
        series: list[Series] = []
        single = len(self.colours) == 1
        if study := self.result:
            for name, colour, c in self._shown:
                series.append(Series(name, study.t, c.mean_error, colour, width=2.2, on_top=True))
                prefix = "" if single else f"{name}, "
                around = self._other_measures(study, colour, c) if single else []
                if study.paths > 1:
                    low, high = c.mean_error_low, c.mean_error_high
                    around.insert(0, Series(f"{prefix}95 % band", study.t, low, colour, high))
                if c.bound is not None:
                    around.append(level(f"{prefix}Bound", study.t, c.bound, colour))
                series += [replace(line, in_legend=single) for line in around]
        if not single and any(c.bound is not None for _, _, c in self._shown):
            series.append(dashed_key("Bound"))
        y = Axis("Mean of ‖y − ŷ‖", "log", skip=0.05)
        note = "of all outputs" if study and study.output_names[1:] else ""
        return self._errors(
            self._chart("Mean error", y, series, "the mean error under its bound", note)
        )

    def _other_measures(
        self, study: engine.Study, colour: int, c: engine.Comparison
    ) -> list[Series]:
        lines = []
        if study.paths > 1:
            lines.append(Series("RMS error", study.t, c.rms_error, colour + 1, width=1.0))
            if c.exact_mean_error is not None:
                lines.append(
                    Series("Exact mean", study.t, c.exact_mean_error, "ink", width=1.0, on_top=True)
                )
            elif c.exact_rms_error is not None:
                lines.append(Series("Exact RMS", study.t, c.exact_rms_error, "ink", width=1.0))
        if study.output_names[1:]:
            alone = c.mean_error_by_output[:, self.output]
            lines.append(Series("Chosen output", study.t, alone, colour + 2, width=1.0))
        return lines

    def worst(self) -> Chart:
        """All the compared models, ticked or not."""
        names = sorted(self.compared, key=lambda name: self.compared[name].outputs.states)
        found = [self.compared[name] for name in names]
        orders = np.array([c.outputs.states for c in found])
        errors = np.array([c.worst_mean_error for c in found])
        bounds = np.array([np.nan if c.bound is None else c.bound for c in found])
        width = 1.4 if len(set(orders)) == len(orders) else 0
        series = [
            Series("Simulated", orders, errors, "ink", width=width, marker="o", picks=names),
            Series(
                "Bound", orders, bounds, "muted", width=width, dashed=True, marker="t", picks=names
            ),
        ]
        for name, colour, _ in self._shown:
            at = [names.index(name)]
            series.append(Series(name, orders[at], errors[at], colour, width=0, marker="ring"))
        figure = self._chart(
            "Worst mean error against order",
            Axis("Worst mean error", "log"),
            series if names else [],
            "how the error falls with the order",
            Tip("click to pick a model" if len(names) > 1 else "more models fill it in"),
            Axis("Order", "count"),
        )
        return self._errors(figure)

    def bands(self) -> Chart:
        series, note = [], ""
        if study := self.result:
            t, quantiles = study.quantiles.t, study.quantiles.values[:, self.output]
            colour: int | str = "faint" if self.compared else 0
            if self.noisy:
                series = [
                    Series("5 to 95 %", t, quantiles[:, 0], colour, quantiles[:, 4]),
                    Series("25 to 75 %", t, quantiles[:, 1], colour, quantiles[:, 3], opacity=0.45),
                ]
            series += [
                Series(
                    "Mean",
                    study.t,
                    study.outputs.mean[:, self.output],
                    colour,
                    width=4 if self.compared else 2,
                ),
            ]
            series += [
                Series(name, study.t, c.outputs.mean[:, self.output], colour, width=1.2)
                for name, colour, c in self._shown
            ]
            if exceedance := study.outputs.exceedance:
                limits = (exceedance.lower_limit[self.output], exceedance.upper_limit[self.output])
                for name, limit in zip(("Lower limit", "Upper limit"), limits, strict=True):
                    series += [] if limit is None else [level(name, t, limit, "error")]
            accuracy = number(study.quantiles.accuracy[:, self.output].max(), 2)
            note = f"{self.subject}, quantiles to ± {accuracy}" if self.noisy else self.subject
        return self._chart(
            "Output bands", Axis(self._name), series, "the spread of the output", note
        )

    def exceedance(self) -> Chart:
        series, note = [], ""
        if self.result and (own := self.result.outputs.exceedance):
            t, colour = self.result.t, "faint" if self.compared else 0
            line = full_line(t, own.probability)
            series = [
                line if self.compared else Series(self.subject, t, own.probability),
                Series("95 % band", t, own.low, colour, own.high),
            ]
            series += [
                Series(name, t, c.outputs.exceedance.probability, k)
                for name, k, c in self._shown
                if c.outputs.exceedance
            ]
            note = self.note or f"{self.limited}, by time t"
        empty = "Simulate with a limit to see this. If “Limits” is hidden, set “Job” to “Any”."
        return Chart(
            "Probability of leaving the limits", TIME, Axis("Probability"), series, empty, note
        )
