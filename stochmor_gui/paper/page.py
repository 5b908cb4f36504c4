"""The page on which an experiment's figures fill in. It leaves the open project alone."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QStackedWidget, QWidget

import engine
from engine.results.charts import Chart
from engine.results.reduction import sweep_headline
from stochmor_gui.jobs import JobRunner
from stochmor_gui.paper.experiments import EXPERIMENTS, METHODS, Results
from stochmor_gui.plots.board import Board
from stochmor_gui.widgets import ChoiceField, Notice, column, label, row

KEY = "paper"


class PaperPage(QWidget):
    closed = Signal()
    project_chosen = Signal(object)
    help_page = "paper"

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__()
        self._jobs = jobs
        self._name = next(iter(EXPERIMENTS))
        self._results = Results()
        self._failure = ""
        self._title, self._setting = label(role="title"), label(role="quiet")
        self.notice = Notice()
        self.back_button, self.again_button = QPushButton("Back"), QPushButton("Recompute")
        self._boards: dict[str, Board] = {}
        self._stack = QStackedWidget()
        self.method = ChoiceField(METHODS)
        self.method.editor.setAccessibleName("Method of reduction")
        self.method.editor.setMinimumContentsLength(20)
        self.open_button = self.notice.add_button("Open as a project")
        self.open_button.setToolTip("To change ε, the seed or the orders, and to save the work")
        top = row(self.method, self.again_button, self.back_button)
        top.insertLayout(0, column(self._title, self._setting, spacing=2), 1)
        layout = column(top, self.notice, margin=12)
        layout.addWidget(self._stack, 1)
        self.setLayout(layout)
        self.back_button.clicked.connect(self._close)
        self.again_button.clicked.connect(self.run)
        self.method.changed.connect(self.run)
        self.open_button.clicked.connect(lambda: self.project_chosen.emit(self._results.project))
        jobs.changed.connect(self._show_state)

    @property
    def board(self) -> Board:
        return self._boards[self._name]

    def open(self, name: str) -> None:
        experiment = EXPERIMENTS[name]
        if name not in self._boards:
            figures = {key: partial(self._figure, name, key) for key in experiment.figures}
            self._boards[name] = Board(figures)
            self._stack.addWidget(self._boards[name])
        self._name = name
        self._title.setText(f"The paper's experiment. {experiment.title}")
        self._setting.setText(experiment.setting)
        self._stack.setCurrentWidget(self.board)
        self.run()

    def run(self) -> None:
        self._results, self._failure = Results(), ""
        self._jobs.start(
            KEY,
            "Recomputing the paper",
            partial(EXPERIMENTS[self._name].compute, self.method.value()),
            lambda project: self._take([project]),
            on_error=self._fail,
            on_progress=lambda reports: self._take([report.partial for report in reports]),
        )
        self.board.refresh()

    def _figure(self, name: str, key: str) -> Chart:
        figure = EXPERIMENTS[name].figures[key](self._results)
        running = self._jobs.running(KEY)
        empty = "Computing…" if running else "Press Recompute to see this."
        return replace(figure, empty=empty, note=METHODS[self.method.value()].lower())

    def _take(self, results: list[object]) -> None:
        for result in results:
            if isinstance(result, engine.Reduction | engine.Study | engine.Project):
                self._results.take(result)
                self.board.refresh()
        self._show_state()

    def _fail(self, error: engine.StochMORError) -> None:
        self._failure = str(error)
        self._show_state()

    def _close(self) -> None:
        self._jobs.drop(KEY)
        self.closed.emit()

    def _show_state(self) -> None:
        running, study = self._jobs.running(KEY), self._results.study
        self.again_button.setVisible(not running)
        self.open_button.setVisible(self._results.project is not None)
        if self._failure:
            self.notice.set_text(self._failure, "error")
        elif running:
            self.notice.set_text("Everything is computed afresh. The figures fill in as it goes.")
        elif study is None:
            self.notice.set_text("Cancelled before the simulation began.", "warning")
        else:
            failures = sweep_headline(list(self._results.reductions.values()))
            finding = EXPERIMENTS[self._name].finding(study)
            self.notice.set_text(finding, "warning" if failures else "good", headline=failures)
        for board in self._boards.values():
            board.refresh_blank()
