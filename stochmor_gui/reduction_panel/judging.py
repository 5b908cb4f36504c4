"""The full model beside the reduced ones, as a control engineer judges them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import engine
from engine.results import number
from engine.results.charts import TIME, Axis, Chart, Series, full_line, level
from stochmor_gui.document import Document
from stochmor_gui.jobs import MODEL_LANE, JobRunner
from stochmor_gui.plots.spectra import ResponsePicker, hertz


class Judge:
    """Computes in the background what a plot on show needs, and keeps it while the model lasts."""

    def __init__(
        self,
        document: Document,
        jobs: JobRunner,
        channels: ResponsePicker,
        is_seen: Callable[[str], bool],
        refresh: Callable[[str], None],
    ) -> None:
        self._document, self._jobs, self._channels = document, jobs, channels
        self._is_seen, self._refresh = is_seen, refresh
        self._found: dict[tuple[str, engine.Model], Any] = {}

    def forget(self) -> None:
        self._found = {}

    def _get(self, plot: str, title: str, of: engine.Model, work: Callable[[], Any]) -> Any:
        """The result, or the error that stands for it, or ``None`` while there is neither."""
        found, key = self._found, f"{plot} of {id(of)}"

        def keep(result: object) -> None:
            found[plot, of] = result
            self._refresh(plot)

        waits = self._jobs.running(key) or self._jobs.result_job
        if (plot, of) not in found and self._is_seen(plot) and not waits:
            self._jobs.start(key, title, work, keep, on_error=keep, lane=MODEL_LANE)
        return found.get((plot, of))

    def step(self) -> Chart:
        model, channels = self._document.model, self._channels
        chart = Chart("Step response", TIME, Axis("Output"), empty="Computing…")
        if model is None or channels.index("From") >= model.inputs:
            return replace(chart, empty="Only an input has a step response, and a noise has none.")
        title, to, source = (
            "Computing the step response",
            channels.index("To"),
            channels.index("From"),
        )
        full = self._get("step", title, model, lambda: engine.step_response(model))
        if full is None or isinstance(full, Exception):
            return replace(chart, empty=str(full or chart.empty))
        series, failed = [full_line(full.t, full.values[:, to, source])], []
        for entry in self._document.ticked:
            rom = entry.reduction.model
            own = self._get("step", title, rom, lambda rom=rom: engine.step_response(rom, full.t))  # type: ignore[misc]
            if isinstance(own, Exception):
                failed.append(f"none for {entry.name}")
            elif own is not None:
                series.append(
                    Series(entry.name, own.t, own.values[:, to, source], entry.colour or 0)
                )
        note = "; ".join([*["estimated"] * full.estimated, channels.path, *failed])
        unit = model.output_units[to]
        return replace(
            chart, y=Axis(f"Output ({unit})" if unit else "Output"), series=series, note=note
        )

    def _compared(self) -> list[tuple[engine.ReducedEntry, engine.FrequencyResponse]]:
        """A model that was reduced under a spectrum holds its filter, and does not compare."""
        model = self._document.model
        if model is None or (model.spectra and self._channels.index("From") >= model.inputs):
            return []
        return [(e, e.response) for e in self._document.ticked if e.response is not None]

    def phase(self) -> Chart:
        full, series = self._document.response, []
        if full is not None:
            series.append(full_line(hertz(full), degrees := self._channels.phase(full)))
            series += [
                Series(e.name, hertz(full), self._channels.phase(own, degrees), e.colour or 0)
                for e, own in self._compared()
            ]
        chart = self._channels.figure(series, "Computing…")
        return replace(chart, title="Phase", y=Axis("Phase (degrees)"))

    def error(self) -> Chart:
        full, model, series = self._document.response, self._document.model, []
        for entry, own in self._compared() if full and model else ():
            assert full is not None
            x, colour = hertz(full), entry.colour or 0
            series.append(Series(entry.name, x, self._channels.magnitude(full - own), colour))
            series += self._peak(entry, x)
        chart = self._channels.figure(series, "")
        empty = chart.empty if series else "Tick a reduced model, and pick one of its inputs."
        return replace(chart, title="Error over frequency", empty=empty)

    def _peak(self, entry: engine.ReducedEntry, x: Any) -> list[Series]:
        model, rom = self._document.model, entry.reduction.model
        if model is None or self._channels.index("From") >= model.inputs:
            return []
        peak = self._get(
            "misfit", "Finding the peak error", rom, lambda: engine.peak_error(model, rom)
        )
        if peak is None:
            return []
        if isinstance(peak, Exception):
            return [Series(f"No H∞ error: {peak}", np.empty(0), np.empty(0), width=0)]
        text = f"H∞ error {'≈ ' * peak.estimated}{number(peak.value, 3)}"
        text += (
            ", all channels" * (model.inputs * model.outputs > 1) + ", estimated" * peak.estimated
        )
        return [level(text, x, peak.value, entry.colour or 0)]
