"""What the three panels share: controls at the side, a button that runs, a notice and plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QLayout, QPushButton, QScrollArea, QWidget

import engine
from stochmor_gui.document import Document
from stochmor_gui.jobs import JobRunner
from stochmor_gui.plots.board import Board
from stochmor_gui.tasks import Task
from stochmor_gui.widgets import ActionButton, Form, Notice, Section, column, row

LABEL_WIDTH = 104


class Panel(QWidget):
    """The widget itself holds the plots; the window puts ``sidebar`` beside it."""

    advance = Signal()
    """The user wants the next panel to run."""
    analysis_requested = Signal(str)
    """The user wants the analysis of this kind to run."""
    report_requested = Signal()
    remedy_chosen = Signal(object)

    key: str
    """Names the panel's job and its settings in the project."""
    help_page: str
    board: Board

    def __init__(self, document: Document, jobs: JobRunner, action: str) -> None:
        super().__init__()
        self.document, self.jobs = document, jobs
        self.sidebar = QWidget()
        self.run_button = ActionButton(action, primary=True)
        self.run_button.clicked.connect(self.run)
        self.notice = Notice()
        self.cancel_button = self.notice.add_button("Cancel")
        self.cancel_button.clicked.connect(jobs.cancel)
        self.notice.remedy_chosen.connect(self.remedy_chosen)
        self.report_button = QPushButton("Report…")
        self.report_button.setToolTip(
            "The model, the load and the answers, as PDF or HTML (Ctrl+P)"
        )
        self.report_button.clicked.connect(self.report_requested)
        self.forms: list[Form] = []
        self.task: Task | None = None
        self.failure: engine.StochMORError | str = ""
        self._scroll = QScrollArea(widgetResizable=True)
        self._loads = 0
        self._active: list[str] = []
        self._unapplied = self._was_running = False
        self._selected: engine.Reduction | None = None
        self._model: engine.Model | None = None

    def assemble(
        self,
        controls: Sequence[QWidget | QLayout],
        above: Sequence[QWidget],
        picker: QWidget,
        answers: Sequence[QWidget] = (),
        part: QWidget | None = None,
    ) -> None:
        """Lay the panel out and start observing. Call this at the end of ``__init__``."""
        scrolled, footer = QWidget(), QFrame()
        scrolled.setObjectName("scrolled")
        scrolled.setLayout(column(*controls, None, spacing=10, margin=12))
        self._scroll.setWidget(scrolled)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        footer.setObjectName("footer")
        buttons = row(margin=12)
        buttons.addWidget(self.run_button, 1)
        buttons.addWidget(self.report_button, 0, Qt.AlignmentFlag.AlignTop)
        footer.setLayout(buttons)
        self.sidebar.setLayout(column(self._scroll, footer, spacing=0))
        tabs = row(self.board.tabs, None, picker)
        layout = column(*above, self.notice, *answers, spacing=7)
        plots, sides = column(tabs, spacing=7), row()
        plots.addWidget(self.board, 1)
        if part is not None:
            sides.addWidget(part, 1)
            part.hide()
        sides.addLayout(plots, 1)
        layout.addLayout(sides, 1)
        self.setLayout(layout)
        for form in self.forms:
            form.changed.connect(self.edited)
            form.submitted.connect(self.run)
            form.remedy_chosen.connect(self.remedy_chosen)
        self.document.subscribe(self._observe)
        self.jobs.changed.connect(self._follow_jobs)

    def run(self) -> None:
        raise NotImplementedError

    def adopt(self, model: engine.Model, *, opened: bool) -> None:
        """Fit the controls to a new model; ``opened`` unless it is a variant of the last."""
        raise NotImplementedError

    def show_state(self) -> None:
        """Bring the controls and the notice up to date."""
        raise NotImplementedError

    def hides(self, control: str) -> bool:
        """Whether the chosen job has no use for this control. One that is in use always shows."""
        if self.task is None or any(form.is_edited(control) for form in self.forms):
            return False
        return self.task.hides(control)

    def edited(self) -> None:
        self.document.remember(self.key, self._entered())

    def enter(self, values: Mapping[str, Any]) -> None:
        """Fill in fields as the user would."""
        for form in self.forms:
            form.set_values(values)
        self.edited()

    def has_options(self, options: Mapping[str, Any]) -> bool:
        """Whether there is a field for each of these keywords of the engine."""
        return options.keys() <= self._entered().keys()

    def apply_options(self, options: Mapping[str, Any]) -> None:
        """Enter these keywords of the engine, and run."""
        self.enter(options)
        self.run()

    def values(self) -> dict[str, Any] | None:
        found = [form.values() for form in self.forms]
        if None in found:
            return None
        return {name: value for values in found if values for name, value in values.items()}

    @property
    def obstacle(self) -> str:
        """Why nothing can be started at the moment; empty if something can."""
        if key := self.jobs.result_job:
            return f"A {key} is running. Esc cancels it."
        if self._unapplied:
            return "Apply or undo your changes to the model first."
        return next(filter(None, (form.problem for form in self.forms)), "")

    def note_unapplied(self, unapplied: bool) -> None:
        """While edits to the model wait, a result would be for another model than the one shown."""
        if unapplied != self._unapplied:
            self._unapplied = unapplied
            self.show_state()

    def fail(self, error: engine.StochMORError) -> None:
        """Show an error beside its field if it has one, and otherwise above the plots."""
        form = next((form for form in self.forms if form.show_error(error)), None)
        if form is None:
            self.failure = error
        else:
            for section in self.sidebar.findChildren(Section):
                if section.isAncestorOf(form):
                    section.set_expanded(True)
            field = form.fields[getattr(error, "field", "")]
            field.setFocus()
            self._scroll.ensureWidgetVisible(field)
        self.show_state()
        self.board.refresh()

    def show_failure(self) -> bool:
        """Put the failure, if there is one, on the notice."""
        if self.failure:
            self.notice.set_text(str(self.failure), "error", [self.failure])
        return bool(self.failure)

    def _entered(self) -> dict[str, Any]:
        return {name: f.entered() for form in self.forms for name, f in form.fields.items()}

    def _observe(self) -> None:
        selected = self.document.selected
        before, self._selected = self._selected, selected.reduction if selected else None
        # A new model makes all entries stale, which moves the selection too.
        if self._selected is not before and not (selected and selected.stale):
            self.failure = ""
        self._follow()
        self.board.refresh()

    def _follow_jobs(self) -> None:
        """Work that the user does not wait for changes nothing here."""
        if (active := [job.key for job in self.jobs.active]) != self._active:
            self._active = active
            self._follow()

    def _follow(self) -> None:
        model = self.document.model
        opened, changed = self.document.loads != self._loads, model is not self._model
        self._loads, self._model = self.document.loads, model
        if model is not None and (opened or changed):
            stopped = self._was_running and not opened
            self.failure = f"The {self.key} was stopped, as the model changed." if stopped else ""
            if opened:
                self.board.start_over()
                for form in self.forms:
                    form.reset()
            self.adopt(model, opened=opened)
            for form in self.forms:
                form.set_values(self.document.settings(self.key))
        self._was_running = self.jobs.running(self.key)
        self.cancel_button.setVisible(self._was_running)
        self.show_state()
        self.board.refresh_blank()
