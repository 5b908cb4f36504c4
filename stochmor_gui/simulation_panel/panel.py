"""The Simulation panel, which runs any of the engine's analyses and draws its description."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from zlib import crc32

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox, QWidget

import engine
from engine.options.structure import STRESS_UNITS
from engine.results import ANALYSES, Chart, RunDescription, describe
from engine.results.time_grid import NO_INPUT, input_preview
from engine.results.versions import overlaid, version_labels
from stochmor_gui.document import Document
from stochmor_gui.jobs import MODEL_LANE, JobRunner
from stochmor_gui.panel import Panel
from stochmor_gui.part.views import FieldView
from stochmor_gui.plots.board import Board
from stochmor_gui.plots.picker import ChannelPicker
from stochmor_gui.simulation_panel.controls import (
    ASK_FOR_FILE,
    EXPRESSION,
    SIGNAL,
    SimulationControls,
    arguments,
    field_values,
)
from stochmor_gui.widgets import AnswerTable, Section, column
from stochmor_gui.widgets.columns import choose_columns
from stochmor_gui.widgets.files import ask_files
from stochmor_gui.widgets.questions import choose_destination

# These fields change what is shown or how fast, but no number.
INCIDENTAL = ("mode", "reduced", "jobs", "scheduler", "absolute")
PATH_FILES = {".npz": "NumPy", ".mat": "MATLAB", ".csv": "Table"}
MOST_OVERLAID = 3
COMPARING = next(kind for kind, analysis in ANALYSES.items() if analysis.compares)


def run_labels(runs: list[engine.Run]) -> list[str]:
    """Each run's number, and the plain settings and choices for the model in which they differ."""
    plain = [
        {k: str(x) for k, x in run.options.items() if isinstance(x, str | int | float)}
        for run in runs
    ]
    labels, versions = [], version_labels([run.recipe for run in runs])
    for place, (run, own, version) in enumerate(zip(runs, plain, versions, strict=True), 1):
        marks = [f"{k} {x}" for k, x in own.items() if any(other.get(k) != x for other in plain)]
        words = [
            str(place),
            "stale" * run.stale,
            version,
            *(x.replace("_", " ") for x in marks[:3]),
        ]
        labels.append(", ".join(filter(None, words)))
    return labels


class SimulationPanel(Panel):
    key = "simulation"
    help_page = "simulation"

    def __init__(self, document: Document, jobs: JobRunner) -> None:
        super().__init__(document, jobs, "Simulate")
        self.controls = controls = SimulationControls()
        self.forms = controls.forms
        self._live: engine.Run | None = None
        self._running_mode = ""
        self._measure: tuple[object, ...] = ()
        self._input_chart = NO_INPUT
        self._follow_up = ""
        self._previewed: object = None
        self._checked_signal: tuple[object, engine.Signal | None] = (None, None)
        self._preview_timer = QTimer(self, interval=200, singleShot=True)
        self.preview = Board({"input": lambda: self._input_chart})
        self.preview.setFixedHeight(140)
        self.preview.plots["input"].enlarge_button.hide()
        self.channels = ChannelPicker("Run", "Output", "Path")
        self.board = Board(
            {
                name: partial(self._chart, mode, name)
                for mode, analysis in ANALYSES.items()
                for page in analysis.pages.values()
                for name in page
            },
            ANALYSES[COMPARING].pages,
        )
        self.answers = AnswerTable("Answers", 4.5)
        self.follow_up_button = self.notice.add_button("")
        self.paths_button = self.notice.add_button("Save all paths…")
        self.delete_button = self.notice.add_button("Delete this run")
        self.details = AnswerTable("Margins and hot spots", 3.5)
        self.strength = Section("Strength", controls.strength)
        self.limits = Section("Limits", controls.limits)
        self.machines = Section("Advanced", controls.machines, expanded=False)
        course = QWidget()
        course.setLayout(column(controls.drive, self.preview, controls.noise, controls.grid))
        self.course = Section("Load and time", course)
        self.overlay = QCheckBox("With the other runs")
        self.overlay.setToolTip("Also plot the latest other runs, labelled by what differs")
        self.overlay.toggled.connect(lambda: self.board.start_over())
        side = [controls.aim, self.overlay, self.strength, self.limits, self.course, self.machines]
        self.part = FieldView(jobs)
        self.assemble(side, [], self.channels, [self.answers, self.details], self.part)

        self.channels.changed.connect(lambda: self.board.start_over())
        self.channels.changed.connect(self.show_state)
        self.follow_up_button.clicked.connect(lambda: self.apply_options({"mode": self._follow_up}))
        self.paths_button.clicked.connect(
            lambda: choose_destination(self, "Save all paths", "paths", PATH_FILES, self.save_paths)
        )
        self.delete_button.clicked.connect(self._delete_run)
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

    def fit_mode(self) -> None:
        """Turn to the chosen job's analysis, unless the present one has something to show."""
        if (
            self.task
            and self.document.model
            and self.hides(self.mode)
            and not self._runs(self.mode)
        ):
            self.choose_mode(self.task.analyses[0])

    def _forget_failure(self) -> None:
        self.failure = ""
        self.show_state()

    def _running(self, mode: str) -> bool:
        return mode == self._running_mode and self.jobs.running(self.key)

    def _runs(self, mode: str) -> list[engine.Run]:
        return [run for run in self.document.runs if run.kind == mode]

    def _shown(self, mode: str) -> engine.Run | None:
        """The run so far, the one that the user has chosen, or else the latest."""
        if self._running(mode):
            return self._live
        chosen = self._runs(mode)[self.channels.index("Run") :] if mode == self.mode else []
        return next(iter(chosen), self.document.latest(mode))

    def _delete_run(self) -> None:
        if (run := self._shown(self.mode)) is not None:
            self.document.delete_run(run)

    def adopt(self, model: engine.Model, *, opened: bool) -> None:
        self._live, self._previewed, self._input_chart = None, None, NO_INPUT
        self.controls.adopt(model)
        self.jobs.drop("preview")
        self.controls.show_relevant(model, self._signal, self.hides)
        if opened:
            self.controls.input.set_value(model.default_input or "1")
            latest = list(filter(None, map(self.document.latest, ANALYSES)))
            first = self.task.analyses[0] if self.task else COMPARING
            self.controls.mode.set_value(latest[0].kind if latest else first)
            if latest and not self.document.settings(self.key):  # as from the command line
                for form in self.forms:
                    form.set_values(field_values(latest[0]))
        if self.document.settings(self.key).get("scheduler"):
            # A project from elsewhere must not send its model to a cluster unseen.
            self.machines.set_expanded(True)
        self._clear_outdated_limits(model, opened=opened)
        self.preview.refresh()

    def _clear_outdated_limits(self, model: engine.Model, *, opened: bool) -> None:
        """A limit means nothing once its output has another unit, or is another quantity."""
        assert self.document.project is not None
        chosen = {k: x for step in self.document.project.recipe for k, x in step.options.items()}
        self.controls.show_stress_unit(STRESS_UNITS.get(chosen.get("units", ""), ""))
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
        self.controls.show_relevant(model, self._signal, self.hides)
        analysis, runs, latest = ANALYSES[mode], self._runs(mode), self.document.latest(mode)
        self.controls.mode.hide_choices(lambda kind: self.hides(kind) and not self._runs(kind))
        self.preview.setVisible("source" in self.controls.drive.shown_fields)
        self.limits.setVisible(bool(self.controls.limits.shown_fields))
        course = self.controls.drive, self.controls.noise, self.controls.grid
        self.course.setVisible(any(form.shown_fields for form in course))
        self.machines.setVisible(bool(self.controls.machines.shown_fields))
        self.board.set_pages(analysis.pages)
        self.help_page = analysis.help_page
        self.run_button.button.setText(analysis.action)
        self.run_button.set_blocked(self.obstacle or self._lack(model))
        listed = [] if self._running(mode) else run_labels(runs)
        self.channels.offer("Run", listed, runs.index(latest) if latest else 0)
        self.delete_button.setVisible(len(listed) > 1)
        self.overlay.setVisible(len(listed) > 1)
        found = self._description(mode)
        if found.run is not None or not self._running(mode):
            self.channels.offer("Output", found.output_names if found.plots_one_output else ())
            paths = found.sample_paths() if found.run else 0
            self.channels.offer("Path", [str(i + 1) for i in range(paths)])
        found = self._description(mode)
        self.answers.set_table(*(found.tables()[0] if found.run else ([], [])))
        self.paths_button.setVisible(analysis.compares and self._models_of(found.run) is not None)
        self._show_outcome(found)
        horizons = {rom.horizon for rom in self._limiting()} - {None}
        wanted = (self._input(), self.controls.t_end.entered(), horizons)
        if (
            self.isVisible()
            and "t_end" in self.controls.grid.shown_fields
            and wanted != self._previewed
        ):
            self._previewed = wanted
            self._preview_timer.start()

    def showEvent(self, event: Any) -> None:
        self.show_state()

    def _lack(self, model: engine.Model) -> str:
        if not ANALYSES[self.mode].compares:
            return "" if model.noises else "Give the model a random load in the Model panel first."
        if self.controls.models.value() == "reduced" and not self._reduced("reduced"):
            return "Select a reduced model in the table first."
        return ""

    def _show_outcome(self, found: RunDescription) -> None:
        self.part.show_run(found, next(iter(self._reduced("reduced")), None))
        self.details.set_table(*(found.findings() if found.run else ([], [])))
        meshed = bool(self.document.model and self.document.model.dofs)
        self.strength.setVisible(meshed and bool(self.controls.strength.shown_fields))
        say, run, self._follow_up = self.notice.set_text, found.run, ""
        if self.show_failure():
            pass
        elif found.waiting:
            kept = f" Cancel keeps {found.partial}." if found.partial else ""
            headline = found.headline() if run else ""
            say((found.progress() if run else "Computing…") + kept, headline=headline)
        elif run is None:
            alone = found.compares and not self.document.ticked
            say(
                "No reduced model is ticked, so the full model will run alone."
                if alone
                else found.invitation
            )
        elif run.stale:
            text = "These results are stale: the model has changed since. Run again."
            say(text, "warning", (), found.headline())
        else:
            text, passed = " ".join([found.text(), *found.doubts()]), found.passed()
            text = text.replace(" %", "\u00a0%")
            used, now = self.document.settings(f"entered for {run.id}"), self._setting()
            if any(now.get(name, value) != value for name, value in used.items()):
                text = f"From before the settings changed: {text}"
                say(text, "info" if passed else "warning", (), found.headline())
            else:
                say(text, "good" if passed else "warning", found.doubts(), found.headline())
                self._follow_up = found.follow_up()
        self.follow_up_button.setVisible(bool(self._follow_up))
        self.follow_up_button.setText(ANALYSES[self._follow_up or self.mode].action)

    def _setting(self) -> dict[str, Any]:
        """What the numbers of a run depend on, as entered."""
        entered = {n: f.entered() for form in self.forms for n, f in form.shown_fields.items()}
        if entered.get("source") == SIGNAL and (signal := self._signal):
            entered["input"] = crc32(signal.t.tobytes() + signal.values.tobytes())
        return {name: value for name, value in entered.items() if name not in INCIDENTAL}

    def _chart(self, mode: str, name: str) -> Chart:
        chart, runs, shown = (
            self._description(mode).chart(name),
            self._runs(mode),
            self._shown(mode),
        )
        if not (self.overlay.isChecked() and shown in runs and runs[1:]):
            return chart
        labels = dict(zip(runs, run_labels(runs), strict=True))
        others = [run for run in runs if run is not shown][-MOST_OVERLAID:]
        charts = {labels[run]: self._description(mode, run).chart(name) for run in others}
        return overlaid(chart, labels[shown], charts)

    def _description(self, mode: str, run: engine.Run | None = None) -> RunDescription:
        run, document = run or self._shown(mode), self.document
        if run is None or document.model is None:
            return ANALYSES[mode](None, document.model, waiting=self._running(mode))
        drawn = [e.name for e in document.ticked if e.name in run.reduced] or [*run.reduced][-3:]
        known = {entry.name: entry.colour for entry in document.entries if entry.colour is not None}
        selected = document.selected.name if document.selected else ""
        outputs = len(ANALYSES[mode](run).output_names)
        return describe(
            run,
            document.model,
            output=min(self.channels.index("Output"), max(0, outputs - 1)),
            path=self.channels.index("Path") if mode == self.mode else 0,
            colours={name: known.get(name, place) for place, name in enumerate(drawn)},
            chosen=selected if selected in run.reduced else "".join(drawn[-1:]),
            relative=not self.controls.absolute.value(),
            waiting=self._running(mode),
        )

    def _limiting(self) -> list[engine.Model]:
        """The reduced models whose horizons bear on that of the next run."""
        return [e.reduction.model for e in self.document.ticked if ANALYSES[self.mode].compares]

    def _reduced(self, models: str) -> list[engine.ReducedEntry]:
        document = self.document
        if models == "reduced":
            return [entry for entry in document.usable if entry is document.selected]
        return {"ticked": document.ticked, "all": document.usable, "full": []}[models]

    def compare_selected(self) -> None:
        """Make the next run one that holds the selected model against the full one."""
        if (entry := self.document.selected) is not None and not entry.ticked:
            self.document.tick([entry.name], True)
        self.choose_mode(COMPARING)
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
        analysis = ANALYSES[mode]
        if analysis.compares:
            entries = self._reduced(values["reduced"])
        else:
            ticked = self.document.ticked
            entries = [entry for entry in ticked if entry is self.document.selected] or ticked[-1:]
        self.failure, self._live, self._running_mode, setting = "", None, mode, self._setting()
        if values.get("limited") is not None:
            self.channels.offer("Output", model.output_names)
            self.channels.boxes["Output"].setCurrentIndex(values["limited"])

        def compute() -> Any:
            roms = [replace(entry.reduction.model, name=entry.name) for entry in entries]
            options.update(analysis.fitted(model, roms, options, full))
            subject, *beside = [model, *roms] if full else roms
            return analysis.compute(subject, beside, options)

        def recorded(result: Any) -> engine.Run:
            names = {entry.id: entry.name for entry in self.document.entries}
            now = tuple(names.get(entry.id, entry.name) for entry in entries)
            return engine.Run(mode, result, options, now, full)

        def watch(reports: list[engine.Progress]) -> None:
            kind = getattr(engine, analysis.returns)
            if results := [r.partial for r in reports if isinstance(r.partial, kind)]:
                self._live = recorded(results[-1])
                self.show_state()
                self.board.refresh()

        def land(result: Any) -> None:
            self._live, run = None, recorded(result)
            self.document.remember(
                f"entered for {run.id}", setting, runs=(*self.document.runs, run)
            )

        if analysis.compares:
            beside = full and entries and "limits" not in options
            self.board.reveal("mean_error" if beside else "bands")
        self.jobs.start(
            self.key,
            "Simulating" if analysis.compares else "Computing",
            compute,
            land,
            on_error=self.fail,
            on_progress=watch,
            lane=MODEL_LANE,
        )
        self.board.start_over()

    def _models_of(self, run: engine.Run | None) -> list[engine.Model] | None:
        """Those of a finished run, if the project still has them all."""
        if run is None or run.stale or run is self._live or self.document.model is None:
            return None
        entries = [self.document.entry(name) for name in run.reduced]
        roms = [entry.reduction.model for entry in entries if entry is not None]
        return [self.document.model] * run.full + roms if len(roms) == len(entries) else None

    def save_paths(self, path: Path) -> None:
        """No run keeps its paths, so they are drawn again from its seed."""
        found = self._description(COMPARING)
        if (models := self._models_of(found.run)) is None:
            return

        def write() -> None:
            with engine.saving_paths(path) as on_paths:
                keywords = {**found.repetition(), "on_paths": on_paths}
                if found.compute(models[0], models[1:], keywords).paths < keywords["paths"]:
                    raise engine.CancelledError

        def tell(_: None) -> None:
            self.notice.set_text(f"Saved all paths as {path.name}.", "good")

        self.jobs.start(
            "paths", "Saving the paths", write, tell, on_error=self.fail, lane=MODEL_LANE
        )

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
        keywords, roms = {"input": self._input(), "t_end": controls.t_end.value()}, self._limiting()

        def show(result: tuple[float, int, Chart]) -> None:
            horizon, steps, self._input_chart = result
            controls.t_end.editor.setPlaceholderText(f"{horizon:.4g} (automatic)")
            controls.steps.editor.setPlaceholderText(f"{steps} (automatic)")
            for field in (controls.source, controls.input):
                field.set_error("")
            self.preview.refresh()

        def refuse(error: engine.StochMORError) -> None:
            self._input_chart = NO_INPUT
            self.preview.refresh()
            if getattr(error, "field", None) == "input":
                field = controls.source if measured else controls.input
                field.set_error(str(error).partition("\n")[0])

        # The horizon follows from the poles, which a check that is under way will soon have.
        lane = MODEL_LANE if self.jobs.running("analysis") else None
        sample = partial(input_preview, model, roms, keywords)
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
