"""The Reduction panel."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox

import engine
from engine.results import ANALYSES, ReductionDescription
from engine.results.charts import Chart, Series, dashed_key, full_line
from engine.results.reduction import sweep_headline
from engine.results.versions import version_labels
from stochmor_gui.document import Document
from stochmor_gui.importing import FILE_FILTER
from stochmor_gui.jobs import MODEL_LANE, JobRunner
from stochmor_gui.panel import Panel
from stochmor_gui.plots.board import Board
from stochmor_gui.plots.spectra import ResponsePicker, hertz
from stochmor_gui.reduction_panel import figures
from stochmor_gui.reduction_panel.controls import (
    ReductionControls,
    arguments,
    default_name,
    entries,
)
from stochmor_gui.reduction_panel.details import Details
from stochmor_gui.reduction_panel.judging import Judge
from stochmor_gui.tasks import TASKS
from stochmor_gui.widgets import AnswerTable, Section
from stochmor_gui.widgets.files import ask_files

ITERATION_PLOTS = ("error", "change", "residuals", "poles")
CHANNEL_PLOTS = ("response", "step", "phase", "misfit")
# Values of the start field. Neither can be the name of a reduced model, which has no line break.
ASK_FOR_FILE, FILE = "\nask", "\nfile"


class ReductionPanel(Panel):
    key = "reduction"
    help_page = "method"
    goal_changed = Signal(str, object)
    starting = Signal()

    def __init__(self, document: Document, jobs: JobRunner) -> None:
        super().__init__(document, jobs, "Reduce")
        self.controls = ReductionControls()
        self.forms = [self.controls.basic, self.controls.advanced]
        self.controls.drag.editor.toggled.connect(self._toggle_band)
        self._live: engine.History | None = None
        self._start_file: tuple[str, engine.Model] | None = None
        self._spectra: dict[engine.Reduction, engine.Stationary | None] = {}
        self.channels = ResponsePicker()
        self._judge = Judge(
            document,
            jobs,
            self.channels,
            lambda name: self.board.plots[name].isVisible(),
            lambda name: self.board.refresh(name),
        )
        self.earlier = QCheckBox("With earlier results")
        self.earlier.setToolTip("Also plot the results from before your changes to the model")
        self.details = Details()
        self._details = Section("Selected model", self.details)
        self.by_output = AnswerTable("Error by output", 8.5)
        self.rms_button = self.notice.add_button("Find the RMS")
        self.simulate_button = self.notice.add_button("Check by simulation")
        self.export_button = self.notice.add_button("Export the model…")
        self.board = Board(
            {
                "response": self._response,
                "orders": self._orders,
                "poles": lambda: figures.poles(
                    self._runs(),
                    document.analysis,
                    self._empty("the reduced model's poles among the full model's"),
                ),
                "error": lambda: figures.error(self._runs(), self._empty("the error fall")),
                "change": lambda: figures.change(self._runs(), self._empty("the iteration settle")),
                "residuals": self._residuals,
                "step": self._judge.step,
                "phase": self._judge.phase,
                "misfit": self._judge.error,
            },
            {
                "Result": ("response", "orders", "poles", "residuals"),
                "Convergence": ("error", "change", "poles", "residuals"),
                "Step and phase": ("response", "step", "phase", "misfit"),
            },
            always_paged=True,
        )
        self.advanced = Section("Advanced", self.controls.advanced, expanded=False)
        self.assemble(
            [self.controls.basic, self.advanced, self.earlier, self.by_output, self._details],
            [],
            self.channels,
        )
        self.rms_button.clicked.connect(lambda: self.analysis_requested.emit("stationary"))
        self.simulate_button.clicked.connect(self.advance)
        self.channels.changed.connect(lambda: self.board.start_over(*CHANNEL_PLOTS))
        self.earlier.toggled.connect(lambda: self.board.start_over())
        self.board.plots["response"].region_moved.connect(self._enter_band)
        self.controls.start.changed.connect(self._ask_for_start)
        self.board.plots["orders"].picked.connect(document.pick)

    def adopt(self, model: engine.Model, *, opened: bool) -> None:
        self._live = self._start_file = None
        self._spectra = {}
        self._judge.forget()
        if opened:
            self.earlier.setChecked(False)
            size = model.states
            self.controls.basic.set_values({"order": min(10, size), "orders": min(12, size)})
        self.controls.adopt(model)

    def show_state(self) -> None:
        document = self.document
        self.channels.fit(document.project)
        if document.model is None:
            return
        starts: dict[Any, str] = {None: "Automatic", **{e.name: e.name for e in document.usable}}
        starts |= {FILE: self._start_file[0]} if self._start_file else {}
        self.controls.start.set_choices({**starts, ASK_FOR_FILE: "A model file…"})
        self.controls.show_relevant(document.model, self.hides)
        action, order = self.controls.describe_goal()
        self.run_button.button.setText(action)
        self.run_button.set_blocked(self.obstacle)
        self.goal_changed.emit(action, order)
        entry = document.selected
        self.earlier.setVisible(any(each.stale for each in document.entries))
        self._details.setVisible(entry is not None)
        if entry is not None:
            self._details.header.setText(entry.name.replace("&", "&&")[:32])
            self.details.show_reduction(entry.reduction)
        usable = entry is not None and entry in document.usable
        table = ReductionDescription(entry.reduction).tables()[0] if entry and usable else ([], [])
        self.by_output.set_table(*table)
        self._show_outcome(document.model, entry)
        ready = usable and not self.jobs.running(self.key)
        self.simulate_button.setVisible(ready)
        self.export_button.setVisible(ready and self.task is TASKS["export"])
        stable = document.analysis is not None and document.analysis.stable
        has_rms = document.model.B2 is not None and not self.hides("stationary")
        self.rms_button.setVisible(ready and stable and has_rms)

    def _show_outcome(self, model: engine.Model, entry: engine.ReducedEntry | None) -> None:
        say, analysis = self.notice.set_text, self.document.analysis
        if self.jobs.running(self.key):
            say("Reducing… Cancel keeps the best model found so far.")
        elif self.show_failure():
            return
        elif entry is None and analysis and not analysis.stable:
            say(analysis.verdict, "warning")
        elif entry is None:
            say("Choose how accurate or how small the model should be, then reduce it.")
        elif entry.stale:
            say(f"“{entry.name}” is stale: the model has changed since. Reduce again.", "warning")
        else:
            found, stable = ReductionDescription(entry.reduction, model), entry.reduction.stable
            kind = "good" if found.passed() else "warning" if stable else "error"
            text = " ".join([found.text(), *found.doubts()])
            swept = [
                e.reduction for e in self.document.entries if entry.sweep and e.sweep == entry.sweep
            ]
            if failures := sweep_headline(swept):
                text = f"{found.headline()}. {text}" if stable else text
                say(text, "warning" if stable else kind, found.doubts(), failures)
            else:
                say(text, kind, found.doubts(), found.headline() * stable)

    def _toggle_band(self, wanted: bool) -> None:
        """A new band takes the middle third of the frequency response."""
        full = self.document.response
        if not wanted:
            self.controls.band.set_value(None)
        elif full is not None and not self.controls.band.entered().strip():
            low, high = hertz(full)[[0, -1]]
            self.controls.band.set_value(_rounded(low * (high / low) ** (k / 3) for k in (1, 2)))
            self.board.reveal("response")

    def _enter_band(self, *ends: float) -> None:
        self.enter({"band": _rounded(ends)})

    def _versions(self) -> dict[str, str]:
        """By each entry's id, what sets its model apart; empty if only the present one is shown."""
        entries, project = self.document.entries, self.document.project
        if project is None or not (self.earlier.isChecked() and any(e.stale for e in entries)):
            return {}
        recipes = [entry.recipe if entry.stale else project.recipe for entry in entries]
        *labels, present = version_labels([*recipes, project.recipe])
        return {
            e.id: label if label != present or not e.stale else f"{label} earlier".strip()
            for e, label in zip(entries, labels, strict=True)
        }

    def _earlier_ticked(self) -> list[engine.ReducedEntry]:
        """The ticked models of earlier versions, if those are shown."""
        shown = self.earlier.isChecked()
        return [
            e
            for e in self.document.entries
            if shown and e.stale and e.ticked and e.reduction.stable
        ]

    def _compared(self) -> list[engine.ReducedEntry]:
        """The ticked models, each named with its version and in a colour of its own."""
        entries, versions = [*self.document.ticked, *self._earlier_ticked()], self._versions()
        if not versions:
            return entries
        free = (c for c in count() if c not in {e.colour for e in self.document.ticked})
        return [
            replace(
                e,
                name=", ".join(filter(None, [e.name, versions[e.id]])),
                colour=next(free) if e.stale else e.colour,
            )
            for e in entries
        ]

    def _orders(self) -> Chart:
        document, versions = self.document, self._versions()
        entries = [e for e in document.entries if versions or not e.stale]
        ticked = [*document.ticked, *self._earlier_ticked()]
        colours = [entry.colour for entry in self._compared()]
        coloured = {e: replace(e, colour=c) for e, c in zip(ticked, colours, strict=True)}
        return figures.error_by_order(
            [coloured.get(entry, entry) for entry in entries],
            list(coloured.values()),
            document.selected and coloured.get(document.selected, document.selected),
            self._empty("the error of each order"),
            versions,
        )

    def apply_options(self, options: Mapping[str, Any]) -> None:
        super().apply_options(entries(options))

    def run(self) -> None:
        model, values = self.document.model, self.values()
        if model is None or values is None or self.run_button.reason:
            return
        options = arguments(values)
        self.failure, self._live = "", None
        self.starting.emit()
        if "orders" in options:
            self._sweep(model, options, beside=values.get("beside", False))
            return
        if values.get("start") == FILE and self._start_file:
            options["start"] = self._start_file[1]
        elif start := self.document.entry(values.get("start")):
            options["start"] = start.reduction.model

        def land(result: engine.Reduction) -> None:
            self.document.add(engine.ReducedEntry(default_name(result), result, options))

        self.jobs.start(
            self.key,
            "Reducing",
            lambda: engine.reduce(model, **options),
            land,
            on_error=self.fail,
            on_progress=self._watch,
            lane=MODEL_LANE,
        )

    def _sweep(self, model: engine.Model, options: dict[str, Any], *, beside: bool) -> None:
        plans = {options["method"]: options}
        if beside:
            truncation = {
                k: v for k, v in options.items() if k not in ("noise_method", "random_start")
            }
            plans = {"bt": {**truncation, "method": "bt"}, **plans}
        labels = {method: uuid4().hex[:8] for method in plans}
        landed: set[tuple[str, tuple[int, ...]]] = set()

        def work() -> list[engine.Reduction]:
            results: list[engine.Reduction] = []
            with suppress(engine.CancelledError):
                for plan in plans.values():
                    results += engine.sweep(model, **plan)
            return results

        def land(results: list[Any]) -> None:
            for r in results:
                if isinstance(r, engine.Reduction) and (r.method, r.orders) not in landed:
                    landed.add((r.method, r.orders))
                    plan, label = plans[r.method], labels[r.method]
                    self.document.add(
                        engine.ReducedEntry(default_name(r), r, plan, label, ticked=False)
                    )

        def watch(reports: list[engine.Progress]) -> None:
            land([report.partial for report in reports])
            self._watch(reports)

        def finish(results: list[engine.Reduction]) -> None:
            land(results)
            if made := [entry for entry in self.document.usable if entry.sweep in labels.values()]:
                self.document.pick(made[-1].name)

        self.board.reveal("orders")
        self.jobs.start(
            self.key,
            "Sweeping",
            work,
            finish,
            on_error=self.fail,
            on_progress=watch,
            lane=MODEL_LANE,
        )

    def _watch(self, reports: list[engine.Progress]) -> None:
        for report in reports:
            if isinstance(report.partial, engine.History):
                self._live = report.partial
                self.board.refresh(*ITERATION_PLOTS)

    def _ask_for_start(self) -> None:
        def load(paths: list[Path]) -> None:
            def loaded(model: engine.Model) -> None:
                self._start_file = (paths[0].name, model)
                self.show_state()
                self.enter({"start": FILE})

            self.jobs.start(
                "start", "Reading the start", lambda: engine.load_reduced(paths[0]), loaded
            )

        if self.controls.start.value() == ASK_FOR_FILE:
            self.enter({"start": None})
            ask_files(self, "Start from a reduced model", FILE_FILTER, load)

    def _runs(self) -> list[figures.Run]:
        if self._live is not None and (self.jobs.running(self.key) or self.failure):
            part = "" if self._live.part == "all" else f", {self._live.part} part"
            label = f"Order {self._live.poles.shape[1]}{part}"
            return [figures.Run(label, self.document.next_colour, self._live, live=True)]
        entry = self.document.selected
        if entry is not None and not (entry.stale or entry.reduction.stable):
            return figures.runs([entry])
        return figures.runs(self._compared())

    def _empty(self, sight: str) -> str:
        if self.jobs.running(self.key):
            return "Waiting for the first result…"
        if self.document.ticked:
            return "The ticked models were made without iterating."
        verb = "Tick a model in the table" if self.document.usable else "Reduce the model"
        return f"{verb} to see {sight}."

    def _residuals(self) -> Chart:
        ticked, running = self.document.ticked, self.jobs.running(self.key)
        tolerance = None
        if len(ticked) == 1 and not running:
            tolerance = ticked[0].options.get("convergence_tolerance")
        return figures.residuals(self._runs(), tolerance, self._empty("how near to optimal it is"))

    def _spectrum(self, model: engine.Model, entry: engine.ReducedEntry) -> Chart:
        """A reduced model holds the load's filter, so only the responses' spectra compare."""
        kept, reduction = self.document.latest("stationary"), entry.reduction
        if kept is not None and not kept.stale and kept.reduced == (entry.name,):
            self._spectra[reduction] = kept.result

        def keep(result: engine.Stationary) -> None:
            self._spectra[reduction] = result
            self.board.refresh("response")

        if reduction not in self._spectra and self.isVisible() and not self.jobs.result_job:
            self._spectra[reduction] = None
            self.jobs.start(
                f"spectrum of {entry.name}",
                "Computing the response spectrum",
                lambda: engine.stationary(model, reduction.model),
                keep,
                on_error=lambda _: None,
                lane=MODEL_LANE,
            )
        result = self._spectra.get(reduction)
        return ANALYSES["stationary"](
            engine.Run("stationary", result, reduced=(entry.name,)) if result else None,
            output=self.channels.index("To"),
            colours={entry.name: entry.colour or 0},
            waiting=bool(self.jobs.active),
        ).chart("psd")

    def _response(self) -> Chart:
        full, model, entry = self.document.response, self.document.model, self.document.selected
        under_spectrum = model and model.spectra and self.channels.index("From") >= model.inputs
        if model and under_spectrum and entry and entry in self.document.usable:
            return self._spectrum(model, entry)
        series = []
        if full is not None:
            magnitude = self.channels.magnitude
            series.append(full_line(hertz(full), magnitude(full)))
            for entry in () if under_spectrum else self.document.ticked:
                if entry.response is not None:
                    gap = magnitude(full - entry.response)
                    line = Series(
                        entry.name, hertz(full), magnitude(entry.response), entry.colour or 0
                    )
                    apart = replace(line, label=f"{entry.name}, difference", y=gap, width=1.0)
                    series += [line, replace(apart, dashed=True, in_legend=False)]
            series += [dashed_key("Difference")] if series[1:] else []
            series += [
                Series(e.name, hertz(e.response), magnitude(e.response), e.colour or 0)
                for e in self._compared()
                if e.stale and e.response and not under_spectrum
                if e.response.values.shape[1:] == full.values.shape[1:]
            ]
        missing = "Press “Check now” in the Model panel to compute this."
        waiting = "Computing…" if self.jobs.running("response") else missing
        return replace(self.channels.figure(series, waiting), region=self.controls.chosen_band)


def _rounded(frequencies: Iterable[float]) -> list[float]:
    return [float(f"{frequency:.3g}") for frequency in frequencies]
