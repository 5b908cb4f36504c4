"""The three panels in the order of the work, above the table of reduced models."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QFrame, QSplitter, QStackedWidget, QTabBar

from engine.errors import Remedy
from stochmor_gui.analyst import Analyst
from stochmor_gui.document import Document
from stochmor_gui.frame.results import ResultsTable
from stochmor_gui.jobs import JobRunner
from stochmor_gui.model_panel.panel import ModelPanel
from stochmor_gui.panel import Panel
from stochmor_gui.reduction_panel.panel import ReductionPanel
from stochmor_gui.simulation_panel.panel import SimulationPanel
from stochmor_gui.tasks import TASKS
from stochmor_gui.widgets import ChoiceField, Form, column

STEPS = ("Model", "Reduction", "Simulation")
SIDEBAR_WIDTH, TABLE_HEIGHT = 316, 110


class Workspace(QSplitter):
    def __init__(self, document: Document, jobs: JobRunner, export: QAction) -> None:
        super().__init__(childrenCollapsible=False, handleWidth=4)
        self._document = document
        self.steps = QTabBar(usesScrollButtons=False)
        self.steps.setObjectName("steps")
        analyst = Analyst(document, jobs)
        self.undo = QAction("&Undo", self, shortcut=QKeySequence(QKeySequence.StandardKey.Undo))
        self.redo = QAction("R&edo", self)
        self.redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        self.model = ModelPanel(document, jobs, analyst, (self.undo, self.redo))
        self.reduction = ReductionPanel(document, jobs)
        self.simulation = SimulationPanel(document, jobs)
        self.panels: list[Panel] = [self.model, self.reduction, self.simulation]
        self.table = ResultsTable(document, export, self.undo)
        self._sidebars, self._plots = QStackedWidget(), QStackedWidget()
        for number, (title, panel) in enumerate(zip(STEPS, self.panels, strict=True), start=1):
            self.steps.setTabToolTip(self.steps.addTab(f"{number} {title}"), f"Ctrl+{number}")
            self._sidebars.addWidget(panel.sidebar)
            self._plots.addWidget(panel)
        side = QFrame()
        side.setObjectName("sidebar")
        picker = Form()
        picker.setContentsMargins(12, 8, 12, 0)
        titles: dict[str | None, str] = {None: "Any: show all controls"}
        titles.update((name, task.title) for name, task in TASKS.items())
        self.task = picker.add("task", "Job", ChoiceField(titles), "Hides the other jobs' controls")
        side.setLayout(column(picker, self.steps, self._sidebars, spacing=0))
        side.setMinimumWidth(SIDEBAR_WIDTH)
        self.rows = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=8)
        self.rows.setContentsMargins(4, 8, 8, 8)
        self.rows.addWidget(self._plots)
        self.rows.addWidget(self.table)
        self.rows.setStretchFactor(0, 6)
        self.rows.setStretchFactor(1, 1)
        self.rows.setSizes([540, TABLE_HEIGHT])
        self.addWidget(side)
        self.addWidget(self.rows)
        self.setStretchFactor(1, 1)
        self.setSizes([SIDEBAR_WIDTH, 960])

        self.steps.currentChanged.connect(self._turn)
        self.task.changed.connect(lambda: self.choose_task(self.task.value()))
        self.model.advance.connect(lambda: self.run_panel(self.reduction))
        self.model.question_requested.connect(lambda: self.show_panel(self.simulation))
        self.reduction.advance.connect(self._check_selected)
        for panel in self.panels:
            self.model.unapplied_changed.connect(panel.note_unapplied)
            panel.remedy_chosen.connect(self._cure)
            panel.analysis_requested.connect(self._analyse)
        self.undo.triggered.connect(self._undo)
        self.redo.triggered.connect(document.redo)
        self.model.unapplied_changed.connect(self._offer_undo)
        self.model.order_picked.connect(
            lambda r: self.reduction.enter({"goal": "order", "order": r})
        )
        self.reduction.starting.connect(analyst.check)
        self.reduction.goal_changed.connect(self.model.show_goal)
        document.subscribe(self._turn)
        self._turn()

    @property
    def panel(self) -> Panel:
        return self.panels[self.steps.currentIndex()]

    def choose_task(self, name: str | None) -> None:
        """Show the controls of one of the start page's jobs, or of all."""
        self.task.set_value(name)
        for panel in self.panels:
            panel.task = TASKS.get(name or "")
            panel.show_state()
        self.simulation.fit_mode()

    def show_panel(self, panel: Panel) -> None:
        self.steps.setCurrentIndex(self.panels.index(panel))

    def run_panel(self, panel: Panel) -> None:
        self.show_panel(panel)
        panel.run()

    def _check_selected(self) -> None:
        self.simulation.compare_selected()
        self.run_panel(self.simulation)

    def _analyse(self, kind: str) -> None:
        self.simulation.choose_mode(kind)
        self.run_panel(self.simulation)

    def _cure(self, remedy: Remedy) -> None:
        """The panel that has the remedy's options applies it: first of all the one on show."""
        for panel in (self.panel, *self.panels):
            if panel.has_options(remedy.options):
                self.show_panel(panel)
                panel.apply_options(remedy.options)
                return

    def _undo(self) -> None:
        if self.model.recipe.unapplied:
            self.model.recipe.revert()
        else:
            self._document.undo()

    def _offer_undo(self) -> None:
        document, waiting = self._document, self.model.recipe.unapplied
        for action, verb, step in (
            (self.undo, "&Undo", "Typing" if waiting else document.to_undo),
            (self.redo, "R&edo", "" if waiting else document.to_redo),
        ):
            action.setText(f"{verb} {step}".strip())
            # Their keys work anywhere in the window, but must not change what is not seen.
            unseen = not self.isVisible() or (step == "Delete" and self.panel is self.model)
            action.setEnabled(bool(step) and not unseen)

    def showEvent(self, event: object) -> None:
        self._offer_undo()

    def hideEvent(self, event: object) -> None:
        self._offer_undo()

    def _turn(self) -> None:
        for stack in (self._sidebars, self._plots):
            stack.setCurrentIndex(self.steps.currentIndex())
        filled = bool(self._document.entries) or self._document.to_undo == "Delete"
        self.table.setVisible(filled and self.panel is not self.model)
        self._offer_undo()
