"""The Simulation panel, with its three modes: sample paths, the stationary response and risk."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from zlib import crc32

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

import engine
from stochmor_gui.document import Document
from stochmor_gui.jobs import MODEL_LANE, JobRunner
from stochmor_gui.panel import Panel
from stochmor_gui.plots.board import Board
from stochmor_gui.plots.figure import Figure, Values
from stochmor_gui.plots.picker import ChannelPicker
from stochmor_gui.plots.spectra import FULL
from stochmor_gui.simulation_panel import work
from stochmor_gui.simulation_panel.controls import (
    ASK_FOR_FILE,
    EXPRESSION,
    MODES,
    SIGNAL,
    SimulationControls,
    arguments,
)
from stochmor_gui.simulation_panel.figures import StudyView, preview
from stochmor_gui.simulation_panel.risk import RiskView
from stochmor_gui.simulation_panel.stationary import StationaryView
from stochmor_gui.simulation_panel.view import Outcome, View, labelled
from stochmor_gui.widgets import AnswerTable, Section, column
from stochmor_gui.widgets.columns import choose_columns
from stochmor_gui.widgets.files import ask_files
from stochmor_gui.widgets.remedies import code_of

VIEWS: dict[str, Callable[..., View]] = {
    "paths": StudyView,
    "stationary": StationaryView,
    "risk": RiskView,
}
HELP_PAGES = {"paths": "simulation", "stationary": "random-vibration", "risk": "risk"}
# These fields change what is shown or how fast, but no number.
INCIDENTAL = ("mode", "reduced", "jobs", "scheduler", "absolute")
ABOUT_UNITS = ("gravity-unknown", "acceleration-as-force")


def _setting_key(mode: str) -> str:
    return "simulated" if mode == "paths" else f"simulated {mode}"


class SimulationPanel(Panel):
    key = "simulation"
    help_page = "simulation"

    def __init__(self, document: Document, jobs: JobRunner) -> None:
        super().__init__(document, jobs, "Simulate")
        self.controls = controls = SimulationControls()
        self.forms = controls.forms
        self._live: Any = None
        self._running_mode = ""
        self._measure: tuple[object, ...] = ()
        self._sampled: tuple[Values, Values] | None = None
        self._previewed: object = None
        self._checked_signal: tuple[object, engine.Signal | None] = (None, None)
        self._preview_timer = QTimer(self, interval=200, singleShot=True)
        self.preview = Board({"input": self._input_figure})
        self.preview.setFixedHeight(140)
        self.preview.plots["input"].enlarge_button.hide()
        self.channels = ChannelPicker("Output", "Path")
        self.board = Board(
            {
                name: partial(self._figure, mode, name)
                for mode in MODES
                for page in MODES[mode].pages.values()
                for name in page
            },
            MODES["paths"].pages,
        )
        self.answers = AnswerTable("Answers", 4.5)
        self.risk_button = self.notice.add_button("Estimate the risk")
        self.limits = Section("Limits", controls.limits)
        self.machines = Section("Advanced", controls.machines, expanded=False)
        course = QWidget()
        course.setLayout(column(controls.drive, self.preview, controls.noise, controls.grid))
        side = [controls.aim, self.limits, Section("Load and time", course), self.machines]
        self.assemble(side, [], self.channels, [self.answers])

        self.channels.changed.connect(lambda: self.board.start_over())
        self.channels.changed.connect(self.show_state)
        self.risk_button.clicked.connect(lambda: self.apply_options({"mode": "risk"}))
        upper = controls.limits.fields["limits"]
        upper.changed.connect(lambda: upper.set_hint(""))
        controls.mode.changed.connect(self._forget_failure)
        controls.absolute.changed.connect(lambda: self.board.start_over())
        self._preview_timer.timeout.connect(self._preview)
        controls.source.changed.connect(self._ask_for_signal)
        self.board.plots["worst"].picked.connect(self._pick)

    @property
    def _signal(self) -> engine.Signal | None:
        saved = self.document.settings("signal")
        if saved and saved is not self._checked_signal[0]:
            self._checked_signal = (saved, engine.Signal(**saved))
        return self._checked_signal[1] if saved else None

    @property
    def mode(self) -> str:
        return str(self.controls.mode.value())

    def choose_mode(self, mode: str) -> None:
        self.failure = ""
        self.enter({"mode": mode})

    def _forget_failure(self) -> None:
        self.failure = ""
        self.show_state()

    def _running(self, mode: str) -> bool:
        return mode == self._running_mode and self.jobs.running(self.key)

    def _shown(self, mode: str) -> Any:
        """The project's entry for this mode, or that of the run so far."""
        kept = getattr(self.document.project, MODES[mode].field, ())
        kept = [entry for entry in kept if not entry.stale] or kept
        return self._live if self._running(mode) else kept[-1] if kept else None

    def adopt(self, model: engine.Model, *, opened: bool) -> None:
        self._live = self._sampled = self._previewed = None
        self.controls.adopt(model)
        self.jobs.drop("preview")
        self.controls.show_relevant(model, self._signal)
        if opened:
            self.controls.input.set_value(model.default_input or "1")
            filled = (name for name in MODES if self._shown(name))
            self.controls.mode.set_value(next(filled, "paths"))
        if self.document.settings(self.key).get("scheduler"):
            # A project from elsewhere must not send its model to a cluster unseen.
            self.machines.set_expanded(True)
        self._clear_outdated_limits(model, opened=opened)
        self.preview.refresh()

    def _clear_outdated_limits(self, model: engine.Model, *, opened: bool) -> None:
        """A limit means nothing once its output has another unit, or is another quantity."""
        assert self.document.project is not None
        chosen = {k: x for step in self.document.project.recipe for k, x in step.options.items()}
        quantity = chosen.get("sensor_type") or "displacement"
        before, self._measure = self._measure, (quantity, *model.output_units)
        # Giving a unit to an output that had none only says what its numbers meant all along.
        changed = any(old and old != new for old, new in zip(before, self._measure, strict=False))
        fields = self.controls.limits.fields
        cleared = changed and not opened and any(fields[n].entered() for n in ("lower", "limits"))
        hint = "The outputs' units have changed, so enter the limits again."
        fields["limits"].set_hint(hint if cleared else "")
        if cleared:
            self.enter({"lower": "", "limits": ""})

    def show_state(self) -> None:
        model, mode = self.document.model, self.mode
        if model is None:
            return
        self.controls.show_relevant(model, self._signal)
        timed = mode != "stationary"
        self.preview.setVisible(timed and model.inputs > 0)
        for section in (self.limits, self.machines):
            section.setVisible(timed)
        self.board.set_pages(MODES[mode].pages)
        self.help_page = HELP_PAGES[mode]
        self.run_button.button.setText(MODES[mode].action)
        self.run_button.set_blocked(self.obstacle or self._lack(model))
        shown = self._shown(mode)
        if shown is not None or not self._running(mode):
            result = model if shown is None else shown.study if mode == "paths" else shown.result
            samples = shown.study.outputs.samples.shape[2] if shown and mode == "paths" else 0
            self.channels.offer("Output", result.output_names)
            self.channels.offer("Path", [str(i + 1) for i in range(samples)])
        self.answers.set_table(*(self._view(mode).table() if shown else ([], [])))
        self._show_outcome(shown)
        horizons = {entry.reduction.horizon for entry in self.document.ticked if mode == "paths"}
        wanted = (self._input(), self.controls.t_end.entered(), horizons - {None})
        if self.isVisible() and timed and wanted != self._previewed:
            self._previewed = wanted
            self._preview_timer.start()

    def showEvent(self, event: Any) -> None:
        self.show_state()

    def _lack(self, model: engine.Model) -> str:
        if self.mode != "paths":
            return "" if model.noises else "Give the model a random load in the Model panel first."
        alone = self.controls.models.value() == "reduced"
        return (
            "Select a reduced model in the table first."
            if alone and not self._reduced("reduced")
            else ""
        )

    def _show_outcome(self, shown: Any) -> None:
        say, mode, few_exits = self.notice.set_text, self.mode, False
        if self.show_failure():
            pass
        elif self._running(mode) and shown and mode == "risk":
            found = self._view(mode).outcome()
            say(
                f"So far: {shown.result.summary} Cancel keeps this estimate.",
                headline=found.headline,
            )
        elif self._running(mode) and mode == "paths":
            done = (
                shown
                and f"{shown.study.paths:,} of {shown.study.requested_paths:,} paths are done. "
            )
            say(f"Simulating… {done or ''}Cancel keeps the paths so far.")
        elif self._running(mode):
            say("Computing…")
        elif shown is None:
            say(self._invitation())
        elif shown.stale:
            say("These results are stale: the model has changed since. Run again.", "warning")
        else:
            found = self._with_doubts(self._view(mode).outcome())
            used, now = self.document.settings(_setting_key(mode)), self._setting()
            if any(now.get(name, value) != value for name, value in used.items()):
                kind = "info" if found.kind == "good" else found.kind
                say(f"From before the settings changed: {found.text}", kind, (), found.headline)
            else:
                say(found.text, found.kind, found.warnings, found.headline)
                few_exits = "few-exits" in map(code_of, found.warnings)
        self.risk_button.setVisible(few_exits)

    def _with_doubts(self, found: Outcome) -> Outcome:
        """With those warnings of the model that put the unit of every answer in doubt."""
        notices = (
            engine.recipe_notices(self.document.project.recipe) if self.document.project else []
        )
        if doubts := [notice for notice in notices if code_of(notice) in ABOUT_UNITS]:
            text = " ".join([*doubts, found.text])
            return Outcome(text, "warning", [*doubts, *found.warnings], found.headline)
        return found

    def _invitation(self) -> str:
        if self.mode == "stationary":
            return "Find the RMS, the spectrum and the expected peak of each output."
        if self.mode == "risk":
            return "Enter a limit, to find how likely the full model is to pass it."
        if self.document.ticked:
            return "Simulate to see the reduced model follow the full one."
        return "No reduced model is ticked, so the full model will run alone."

    def _setting(self) -> dict[str, Any]:
        """What the numbers of a run depend on, as entered."""
        entered = {n: f.entered() for form in self.forms for n, f in form.shown_fields.items()}
        if entered.get("source") == SIGNAL and (signal := self._signal):
            entered["input"] = crc32(signal.t.tobytes() + signal.values.tobytes())
        return {name: value for name, value in entered.items() if name not in INCIDENTAL}

    def _figure(self, mode: str, name: str) -> Figure:
        figure: Figure = getattr(self._view(mode), name)()
        return figure

    def _view(self, mode: str) -> View:
        shown, waiting, model = self._shown(mode), self._running(mode), self.document.model
        if shown is None or model is None:
            return VIEWS[mode](waiting=waiting)
        names = (shown.study if mode == "paths" else shown.result).output_names
        common: dict[str, Any] = {
            "output": min(self.channels.index("Output"), len(names) - 1),
            "waiting": waiting,
            "note": "stale" if shown.stale else "",
        }
        if mode == "paths":
            return self._study_view(shown, model, common)
        if mode == "stationary":
            name = next(iter(shown.reduced), "")
            return StationaryView(shown.result, name, self._colour(name), **common)
        if shown.stale:
            worst = shown.result.worst_case
            loads = [f"noise {i + 1}" for i in range(worst.load.shape[1] if worst else 0)]
        else:
            names = labelled(model.output_names, model.output_units)
            loads = labelled(model.noise_names, model.noise_units)
        return RiskView(shown.result, names, loads, **common)

    def _colour(self, name: str, otherwise: int = 0) -> int:
        entry = self.document.entry(name)
        return otherwise if entry is None or entry.colour is None else entry.colour

    def _study_view(
        self, shown: engine.StudyEntry, model: engine.Model, common: dict[str, Any]
    ) -> StudyView:
        compared = dict(zip(shown.reduced, shown.study.comparisons, strict=False))
        drawn = [e.name for e in self.document.ticked if e.name in compared] or [*compared][-3:]
        selected = self.document.selected
        return StudyView(
            shown.study,
            FULL if shown.full else shown.reduced[0],
            compared,
            {name: self._colour(name, place) for place, name in enumerate(drawn)},
            path=self.channels.index("Path") if self.mode == "paths" else 0,
            noisy=bool(shown.stale or model.noises),
            lead=selected.name if selected and selected.name in compared else "".join(drawn[-1:]),
            relative=not self.controls.absolute.value(),
            **common,
        )

    def _input_figure(self) -> Figure:
        model = self.document.model
        return preview(
            self._sampled, labelled(model.input_names, model.input_units) if model else ()
        )

    def _reduced(self, models: str) -> list[engine.ReducedEntry]:
        document = self.document
        if models == "reduced":
            return [entry for entry in document.usable if entry is document.selected]
        return {"ticked": document.ticked, "all": document.usable, "full": []}[models]

    def compare_selected(self) -> None:
        """Make the next run one that holds the selected model against the full one."""
        if (entry := self.document.selected) is not None and not entry.ticked:
            self.document.tick([entry.name], True)
        self.choose_mode("paths")
        if self.controls.models.value() not in ("ticked", "all"):
            self.enter({"reduced": "ticked"})

    def run(self) -> None:
        if self._preview_timer.isActive():  # or it would clear the error of a run that fails soon
            self._preview_timer.stop()
            self._preview()
        model, values = self.document.model, self.values()
        if model is None or values is None or self.run_button.reason:
            return
        try:
            options = arguments(values, model)
        except engine.InputError as error:
            self.fail(error)
            return
        if values.get("source") == SIGNAL:
            options["input"] = self._signal
        mode, full = self.mode, values.get("reduced") != "reduced"
        if mode == "paths":
            entries = self._reduced(values["reduced"])
        else:
            ticked = self.document.ticked
            entries = [entry for entry in ticked if entry is self.document.selected] or ticked[-1:]
        self.failure, self._live, self._running_mode, setting = "", None, mode, self._setting()
        if values.get("limited") is not None:
            self.channels.offer("Output", model.output_names)
            self.channels.boxes["Output"].setCurrentIndex(values["limited"])

        def compute() -> Any:
            reduced = [replace(entry.reduction.model, name=entry.name) for entry in entries]
            return work.compute(mode, model, reduced, options, full=full)

        def described(result: Any) -> Any:
            names = {entry.reduction: entry.name for entry in self.document.entries}
            now = tuple(names.get(entry.reduction, entry.name) for entry in entries)
            return work.entry(mode, result, options, now, full=full)

        def watch(reports: list[engine.Progress]) -> None:
            kind = engine.Study if mode == "paths" else engine.Risk
            if results := [r.partial for r in reports if isinstance(r.partial, kind)]:
                self._live = described(results[-1])
                self.show_state()
                self.board.refresh()

        def land(result: Any) -> None:
            self._live = None
            kept = (*getattr(self.document.project, MODES[mode].field), described(result))
            self.document.remember(_setting_key(mode), setting, **{MODES[mode].field: kept})

        if mode == "paths":
            self.board.reveal(
                "mean_error" if full and entries and "limits" not in options else "bands"
            )
        self.jobs.start(
            self.key,
            "Simulating" if mode == "paths" else "Computing",
            compute,
            land,
            on_error=self.fail,
            on_progress=watch,
            lane=MODEL_LANE,
        )
        self.board.start_over()

    def fail(self, error: engine.StochMORError) -> None:
        self.controls.locate(error)
        super().fail(error)

    def _pick(self, name: str) -> None:
        if self.document.entry(name) in self.document.usable:
            self.document.pick(name)

    def _input(self) -> engine.Signal | str | None:
        controls = self.controls
        return self._signal if controls.source.value() == SIGNAL else controls.input.value()

    def _preview(self) -> None:
        model, controls = self.document.model, self.controls
        if model is None or not controls.t_end.validate():
            return
        measured = controls.source.value() == SIGNAL
        drive, t_end = self._input(), controls.t_end.value()
        reduced = [entry.reduction.model for entry in self.document.ticked if self.mode == "paths"]

        def sample() -> tuple[tuple[float, int], tuple[Values, Values] | None]:
            grid = work.grid(model, reduced, drive, t_end)
            return grid, engine.preview_input(model, drive, grid[0]) if model.inputs else None

        def show(result: tuple[tuple[float, int], tuple[Values, Values] | None]) -> None:
            (horizon, steps), self._sampled = result
            controls.t_end.editor.setPlaceholderText(f"{horizon:.4g} (automatic)")
            controls.steps.editor.setPlaceholderText(f"{steps} (automatic)")
            for field in (controls.source, controls.input):
                field.set_error("")
            self.preview.refresh()

        def refuse(error: engine.StochMORError) -> None:
            self._sampled = None
            self.preview.refresh()
            if getattr(error, "field", None) == "input":
                field = controls.source if measured else controls.input
                field.set_error(str(error).partition("\n")[0])

        # The horizon follows from the poles, which a check that is under way will soon have.
        lane = MODEL_LANE if self.jobs.running("analysis") else None
        self.jobs.start("preview", "", sample, show, on_error=refuse, lane=lane, quiet=True)

    def _ask_for_signal(self) -> None:
        def keep(signal: engine.Signal) -> None:
            self.document.remember("signal", vars(signal))
            self.enter({"source": SIGNAL})

        def choose(paths: list[Path]) -> None:
            def read(columns: str | None) -> engine.Signal:
                return engine.read_signal(paths[0], columns=columns)

            def summary(columns: str | None) -> str:
                signal = read(columns)
                rows, inputs = signal.values.shape
                size = f"{rows:,} samples of {inputs} input{'s' * (inputs != 1)}"
                return " ".join([f"{size}, over {signal.duration:.6g} s.", *signal.notices])

            def load(columns: str | None) -> None:
                self.jobs.start("signal", "Reading the signal", lambda: read(columns), keep)

            choose_columns(self, self.jobs, paths[0], "time", summary, load)

        if self.controls.source.value() == ASK_FOR_FILE:
            self.enter({"source": EXPRESSION})
            ask_files(
                self,
                "Measured input",
                "Tables (*.csv *.txt *.tsv *.dat *.xlsx *.npy *.AT2);;All files (*)",
                choose,
            )
