"""The Model panel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QLayout, QPlainTextEdit, QPushButton, QSizePolicy, QWidget

import engine
from engine.options import LOADING, NOISE, STRUCTURE
from engine.results import mode_table, scenes
from engine.results.charts import FULL, Chart, Series
from stochmor_gui.analyst import Analyst
from stochmor_gui.document import Document
from stochmor_gui.jobs import MODEL_LANE, JobRunner
from stochmor_gui.model_panel import figures
from stochmor_gui.model_panel.overview import Overview
from stochmor_gui.panel import Panel
from stochmor_gui.part.views import PlacingView
from stochmor_gui.plots.board import Board
from stochmor_gui.plots.picker import ChannelPicker
from stochmor_gui.plots.spectra import ResponsePicker, hertz
from stochmor_gui.recipe.editor import RecipeEditor
from stochmor_gui.recipe.part import BUILD_JOB
from stochmor_gui.widgets import AnswerTable, Notice, Section, label, link, row

MATRIX = "Sparsity of"


class ModelPanel(Panel):
    key = "model"
    help_page = "first-reduction"
    order_picked = Signal(object)
    open_requested = Signal()
    question_requested = Signal()
    """The user wants to say, in the Simulation panel, what should be found."""
    unapplied_changed = Signal(bool)

    def __init__(
        self,
        document: Document,
        jobs: JobRunner,
        analyst: Analyst,
        history: tuple[QAction, QAction],
    ) -> None:
        super().__init__(document, jobs, "Reduce this model")
        self._analyst = analyst
        self._pattern: Series | None = None
        self._goal: tuple[str, int | None] = ("Reduce", None)
        self.title = label(role="title")
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.overview = Overview()
        heading = row(spacing=0)
        heading.addWidget(self.title, 1)
        for text, action in zip(("Undo", "Redo"), history, strict=True):
            heading.addWidget(button := link(text))
            button.clicked.connect(action.trigger)
            action.enabledChanged.connect(button.setEnabled)
        self.recipe = RecipeEditor(document, jobs)
        self.remarks, self.modes = Notice(), AnswerTable("Modes", 6.5)
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setAccessibleName("Notes")
        self.notes.setPlaceholderText("Saved with the project, and shown in the report")
        self.notes.setFixedHeight(110)
        self.check_button = self.notice.add_button("Check now")
        self.rms_button = self.notice.add_button("Find the RMS")
        self.matrix, self.channels = ChannelPicker(MATRIX), ResponsePicker()
        pickers = QWidget()
        pickers.setLayout(row(self.matrix, self.channels, spacing=18))
        self.board = Board(
            {
                "response": self._response,
                "hankel": lambda: figures.hankel(
                    document.analysis,
                    self._goal[1],
                    self._waiting("analysis"),
                ),
                "poles": lambda: figures.poles(document.project, self._waiting("analysis")),
                "sparsity": lambda: figures.sparsity(
                    self._pattern, document.model.states if document.model else 1
                ),
            },
            {"Response": ("response", "hankel"), "Poles and sparsity": ("poles", "sparsity")},
            always_paged=True,
        )
        notes = Section("Notes", self.notes, expanded=False)
        self.open_button = QPushButton("Open another model…")
        self.open_button.clicked.connect(self.open_requested)
        controls: list[QWidget | QLayout] = [heading, self.recipe, notes, self.open_button]
        self.part = PlacingView(jobs, self.recipe.structure.fields)
        self._drawn: object = None
        self.assemble(controls, [self.overview], pickers, [self.remarks, self.modes], self.part)
        self.modes.selectionModel().selectionChanged.connect(self._show_part)
        self.part.placed.connect(self.modes.clearSelection)

        self.recipe.refused.connect(self._scroll.ensureWidgetVisible)
        self.remarks.remedy_chosen.connect(self.remedy_chosen)
        self.rms_button.clicked.connect(lambda: self.analysis_requested.emit("stationary"))
        self.board.tabs.currentChanged.connect(self._show_pickers)
        self.notes.textChanged.connect(lambda: document.edit(notes=self.notes.toPlainText()))
        self.check_button.clicked.connect(analyst.check)
        self.matrix.changed.connect(self._read_pattern)
        self.channels.changed.connect(lambda: self.board.start_over("response"))
        self.board.plots["hankel"].picked.connect(self.order_picked)
        analyst.changed.connect(self.board.refresh_blank)
        analyst.changed.connect(self.show_state)
        self.recipe.changed.connect(self.show_state)

    def run(self) -> None:
        if self.recipe.unapplied:
            self.recipe.apply()
        elif self._is_shaken:
            self.analysis_requested.emit("stationary")
        elif self._needs_no_reduction:
            self.question_requested.emit()
        else:
            self.advance.emit()

    @property
    def _needs_no_reduction(self) -> bool:
        return self.task is not None and self.task.step == "Simulation"

    @property
    def _is_shaken(self) -> bool:
        """Whether the model is a part under a spectrum, of which one wants the RMS first."""
        model = self.document.model
        return bool(model and model.dofs and model.spectra) and not self.hides("stationary")

    def _show_part(self) -> None:
        """The mode whose row is chosen, or else the part as it is mounted."""
        if (facts := self.recipe.facts) is None:
            return
        model, rows = facts.model, self.modes.selectionModel().selectedRows()
        self.part.show_structure(facts.structure)
        if rows and (facts.structure is None or facts.structure.mesh):
            mode = rows[0].row()
            self.part.draw(lambda: scenes.mode_scene(model, mode), MODEL_LANE)
        elif facts.structure is None:
            self.part.draw(lambda: scenes.model_scene(model, facts.source))

    def has_options(self, options: Mapping[str, Any]) -> bool:
        return options.keys() <= {*LOADING, *STRUCTURE, *NOISE}

    def apply_options(self, options: Mapping[str, Any]) -> None:
        self.recipe.apply(options)

    def show_goal(self, action: str, order: int | None) -> None:
        """Say on the button what the Reduction panel is set to do."""
        if (action, order) != self._goal:
            self._goal = (action, order)
            self._show_button()
            self.board.refresh("hankel")

    def adopt(self, model: engine.Model, *, opened: bool) -> None:
        project = self.document.project
        assert project is not None
        self.title.setText(model.name or "Model")
        if opened:
            with QSignalBlocker(self.notes):
                self.notes.setPlainText(project.notes)
        self.matrix.offer(MATRIX, list(figures.matrices(model)))
        self._read_pattern()
        self.modes.set_table([], [])

    def show_state(self) -> None:
        project = self.document.project
        self.channels.fit(project)
        if project is None:
            return
        self.overview.show_project(project, checking=self.jobs.running("analysis"))
        self.unapplied_changed.emit(self.recipe.unapplied)
        self._show_button()
        self._show_pickers()
        analysis, problems = project.analysis, self._analyst.problems
        if analysis is not None:
            kind = (
                "good"
                if analysis.stable
                else "error"
                if analysis.kept_states is None
                else "warning"
            )
            self.notice.set_text(analysis.verdict, kind)
        elif "analysis" in problems:
            self.notice.set_text(str(problems["analysis"]), "error", [problems["analysis"]])
        elif self.jobs.running("analysis"):
            self.notice.set_text("Checking whether the model is stable…")
        else:
            self.notice.set_text("The check was cancelled.", "warning")
        self.check_button.setVisible(bool(self._analyst.missing))
        stationary = project.model.B2 is not None and (analysis is None or analysis.stable)
        offered = stationary and "analysis" not in problems and not self._is_shaken
        self.rms_button.setVisible(offered and not (self.obstacle or self.hides("stationary")))
        self.recipe.noise.offer_cases(not self.hides("cases"))
        if self.recipe.facts is not self._drawn:
            self._drawn = self.recipe.facts
            self._show_part()
        remarks = self.recipe.facts.remarks if self.recipe.facts else ()
        self.remarks.set_text("\n".join(remarks), "warning", remarks)
        modes = project.modes
        self.modes.set_table(*(mode_table(modes, project.model, 12) if modes else ([], [])))

    def _show_button(self) -> None:
        """While edits wait, the button applies them."""
        waiting = self.recipe.unapplied
        goal = "Choose what to find" if self._needs_no_reduction else self._goal[0]
        goal = "Find the RMS" if self._is_shaken else goal
        self.run_button.button.setText("Apply the changes" if waiting else goal)
        if self.jobs.running(BUILD_JOB):
            self.run_button.set_blocked("The model is being built.")
        elif waiting:
            self.run_button.set_blocked(self.recipe.problem)
        elif "analysis" in self._analyst.problems:
            self.run_button.set_blocked("The model did not pass its check.")
        else:
            self.run_button.set_blocked(self.obstacle)

    def _show_pickers(self) -> None:
        responses = self.board.tabs.currentIndex() == 0
        self.channels.set_wanted(responses)
        self.matrix.set_wanted(not responses)

    def _waiting(self, part: str) -> str:
        if part in self._analyst.problems:
            return "This cannot be computed for this model."
        return "Computing…" if self.jobs.running(part) else "Press “Check now” to compute this."

    def _response(self) -> Chart:
        response = self.document.response
        series = (
            [Series(FULL, hertz(response), self.channels.magnitude(response))] if response else []
        )
        return self.channels.figure(series, self._waiting("response"))

    def _read_pattern(self) -> None:
        assert self.document.model is not None
        name = self.matrix.name(MATRIX)
        matrix = figures.matrices(self.document.model)[name]
        self._show_pattern(None)
        self.jobs.start(
            "pattern", "", lambda: figures.pattern(name, matrix), self._show_pattern, quiet=True
        )

    def _show_pattern(self, pattern: Series | None) -> None:
        self._pattern = pattern
        self.board.refresh("sparsity")
