"""The main window: it joins the document, the jobs, the pages and the menus."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, QTimer, Signal
from PySide6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence
from PySide6.QtWidgets import QMainWindow, QStackedWidget

import engine
from engine.results.charts import Chart
from stochmor_gui.document import Document
from stochmor_gui.frame.activity import ActivityBar
from stochmor_gui.frame.help import HelpWindow
from stochmor_gui.frame.start_page import StartPage
from stochmor_gui.frame.workspace import STEPS, Workspace
from stochmor_gui.importing import FILE_FILTER, Importer
from stochmor_gui.jobs import JobRunner
from stochmor_gui.paper.experiments import EXPERIMENTS
from stochmor_gui.paper.page import PaperPage
from stochmor_gui.places import settings
from stochmor_gui.plots.board import Board
from stochmor_gui.plots.figure_dialog import SavedEvent
from stochmor_gui.recipe.example import build_example
from stochmor_gui.storage import SUFFIX, Storage
from stochmor_gui.tasks import TASKS, Task
from stochmor_gui.widgets import set_style, show_message
from stochmor_gui.widgets.files import ask_files

LAYOUT_VERSION = 1
# Beside the work on the model, these end when another project opens.
PROJECT_JOBS = ("paper", "example", "noise", "start", "signal")
PLOT_TIP = "In a plot: scroll to zoom, drag to pan, double-click to reset, right-click to save."


class MainWindow(QMainWindow):
    state_changed = Signal()
    """What can be done may have changed."""
    engine_loaded = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.document, self.jobs = Document(), JobRunner(self)
        self.importer = Importer(self, self.jobs)
        # On X11, a text field takes Ctrl+E for itself.
        self.export_action = QAction("&Reduced Model…", self, shortcut=QKeySequence("Ctrl+Shift+E"))
        self.start_page = StartPage({name: e.title for name, e in EXPERIMENTS.items()})
        self.workspace = Workspace(self.document, self.jobs, self.export_action)
        edits = self.workspace.model.recipe
        self.storage = Storage(self, self.document, self.jobs, self._report_figures, edits)
        self.paper = PaperPage(self.jobs)
        self.pages = QStackedWidget()
        for page in (self.start_page, self.workspace, self.paper):
            self.pages.addWidget(page)
        self.setCentralWidget(self.pages)
        self.activity = ActivityBar(self.jobs)
        self.setStatusBar(self.activity)
        self.help: HelpWindow | None = None
        self._loads = 0
        self._task: Task | None = None
        self._may_close = False
        self._connect()
        self._restore_layout()
        self._list_recent()
        self._observe()

    def _connect(self) -> None:
        self.document.subscribe(self._observe)
        for signal in (
            self.jobs.changed,
            self.workspace.steps.currentChanged,
            self.pages.currentChanged,
            *(panel.run_button.reason_changed for panel in self.workspace.panels),
        ):
            signal.connect(self.state_changed)
        self.jobs.failed.connect(lambda title, error: show_message(self, title, str(error)))
        self.storage.message.connect(self.activity.say)
        self.storage.recent_changed.connect(self._list_recent)
        self.importer.loaded.connect(self._adopt)
        self.export_action.triggered.connect(
            lambda: self.storage.export_model(self.document.selected)
        )
        self.start_page.open_requested.connect(self.choose_files)
        self.start_page.folder_requested.connect(self.importer.choose_folder)
        self.start_page.write_requested.connect(self.importer.write)
        self.start_page.file_chosen.connect(self.open)
        self.start_page.task_chosen.connect(self.start_task)
        self.start_page.example_chosen.connect(self.open_example)
        self.start_page.experiment_chosen.connect(self.show_paper)
        for change in (self.pages.currentChanged, self.workspace.steps.currentChanged):
            change.connect(self._show_tip)
        self.workspace.task.changed.connect(self._show_tip)
        self.workspace.reduction.export_button.clicked.connect(self.export_action.trigger)
        for panel in self.workspace.panels:
            panel.report_requested.connect(self.storage.export_report)
        self.paper.closed.connect(self._show_project)
        self.paper.project_chosen.connect(self._open_project)
        self.workspace.model.open_requested.connect(self.choose_files)

    def load_engine(self) -> None:
        """Import the numerics in the background, and then offer the examples."""

        def offer(_: object) -> None:
            self.start_page.set_examples(engine.EXAMPLES)
            self.engine_loaded.emit()

        # The last layer imports all the others, which must not happen on the main thread later.
        self.jobs.start("engine", "", lambda: engine.Project, offer, lane="example", quiet=True)

    def new(self) -> None:
        self.storage.confirm_discard(lambda: self.document.load(None))

    def choose_files(self) -> None:
        everything, _, others = FILE_FILTER.partition(";;")
        patterns = everything.partition("(")[2].rstrip(")")
        filters = f"Projects and models (*{SUFFIX} {patterns});;Projects (*{SUFFIX});;{others}"
        ask_files(self, "Open a model or project", filters, self.open, several=True)

    def open(self, paths: list[Path]) -> None:
        """Open a project, or import a model from its files."""
        if len(paths) == 1 and paths[0].suffix.lower() == SUFFIX:
            self.storage.open(paths[0])
        else:
            self.importer.open(paths)

    def open_example(self, name: str) -> None:
        self.jobs.start(
            "example",
            "Building the example",
            lambda: build_example(name, {}),
            lambda built: self._adopt(*built),
        )

    def start_task(self, name: str) -> None:
        """Open the example of one of the start page's jobs, at the step where that job begins."""
        task = TASKS[name]
        self.jobs.start(
            "example",
            "Building the example",
            lambda: engine.Project(*build_example(task.example, {})),
            lambda project: self.storage.confirm_discard(lambda: self._begin(name, project)),
        )

    def _begin(self, name: str, project: engine.Project) -> None:
        self.document.load(project)
        self._task = task = TASKS[name]
        self.workspace.choose_task(name)
        self.workspace.steps.setCurrentIndex(STEPS.index(task.step))
        if task.entries:
            self.workspace.panel.enter(task.entries)
        self._show_tip()

    def _show_tip(self) -> None:
        self.activity.set_tip("" if self.board is None else self._advice() or PLOT_TIP)

    def _advice(self) -> str:
        """The next step of the chosen job, until it has been taken."""
        workspace, document = self.workspace, self.document
        task, step = workspace.panel.task, STEPS[workspace.steps.currentIndex()]
        if task is None or self.pages.currentWidget() is not workspace or document.runs:
            return ""
        if document.usable and task.step != "Simulation":
            return task.after if step == "Reduction" else ""
        return task.advice if task is self._task and step == task.step else task.before

    def _adopt(self, model: engine.Model, recipe: tuple[engine.Step, ...]) -> None:
        self._open_project(engine.Project(model, recipe))

    def _open_project(self, project: engine.Project) -> None:
        self.storage.confirm_discard(lambda: self.document.load(project))

    def show_step(self, index: int) -> None:
        self.pages.setCurrentWidget(self.workspace)
        self.workspace.steps.setCurrentIndex(index)

    def show_paper(self, name: str) -> None:
        self.paper.open(name)
        self.pages.setCurrentWidget(self.paper)

    def show_help(self) -> None:
        self.help = self.help or HelpWindow(self)
        page = self.pages.currentWidget()
        shown = self.workspace.panel if page is self.workspace else page
        self.help.show_page(getattr(shown, "help_page", ""))

    def run(self) -> None:
        (self.paper if self.pages.currentWidget() is self.paper else self.workspace.panel).run()

    @property
    def board(self) -> Board | None:
        """The plots that are showing."""
        page = self.pages.currentWidget()
        if page is self.start_page:
            return None
        return self.paper.board if page is self.paper else self.workspace.panel.board

    @property
    def settled(self) -> bool:
        """Whether all work is done and drawn."""
        boards = (self.board, self.workspace.simulation.preview)
        return (
            self.jobs.idle
            and not self.storage.drawing
            and all(board.settled for board in boards if board)
        )

    def _show_project(self) -> None:
        self.pages.setCurrentWidget(self.workspace if self.document.project else self.start_page)

    def _observe(self) -> None:
        document = self.document
        if document.loads != self._loads:
            self._loads, self._task = document.loads, None
            self.jobs.drop(*PROJECT_JOBS)
            if document.project is None or document.runs or document.entries:
                self.workspace.choose_task(None)  # only a bare model continues the job in hand
            self.workspace.steps.setCurrentIndex(
                2 if document.runs else 1 if document.entries else 0
            )
            # Filling the panels and laying them out are too much for one turn of the event loop.
            QTimer.singleShot(0, self, self._show_project)
        name = (
            document.path.stem
            if document.path
            else document.model and (document.model.name or "Model")
        )
        self.setWindowTitle(f"{name.replace('[*]', '')}[*] – StochMOR" if name else "StochMOR[*]")
        self.setWindowModified(document.modified)
        self._show_tip()
        self.state_changed.emit()

    def _list_recent(self) -> None:
        self.start_page.set_recent(self.storage.recent())

    def _report_figures(self) -> list[Chart]:
        """The plots of the reduction, if there is one. The report draws all others itself."""
        plots = self.workspace.reduction.board.plots.values() if self.document.ticked else ()
        figures = (plot.describe() for plot in plots)
        return [figure for figure in figures if not figure.blank and figure.note != "stale"]

    def customEvent(self, event: QEvent) -> None:
        if isinstance(event, SavedEvent):
            self.activity.say(f"Saved {event.what}")

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()
            set_style(self.start_page.drop_target, "hot", True)

    def dragLeaveEvent(self, event: QEvent) -> None:
        set_style(self.start_page.drop_target, "hot", False)

    def dropEvent(self, event: QDropEvent) -> None:
        set_style(self.start_page.drop_target, "hot", False)
        event.acceptProposedAction()
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        # Later, or the program that the files came from would wait for any prompt of ours.
        QTimer.singleShot(0, self, lambda: self.open(paths))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.storage.drawing and not self._may_close:
            event.ignore()
            QTimer.singleShot(100, self, self.close)
            return
        if self.storage.has_unsaved_work and not self._may_close:
            event.ignore()
            self.storage.confirm_discard(
                lambda: QTimer.singleShot(0, self, self.close_without_asking)
            )
            return
        saved = settings()
        saved.setValue("layout/version", LAYOUT_VERSION)
        saved.setValue("layout/window", self.saveGeometry())
        saved.setValue("layout/columns", self.workspace.saveState())
        saved.setValue("layout/rows", self.workspace.rows.saveState())
        self.jobs.shut_down()
        self.storage.close()
        event.accept()

    def close_without_asking(self) -> None:
        self._may_close = True
        self.close()

    def _restore_layout(self) -> None:
        room = self.screen().availableSize()
        self.resize(min(1440, room.width()), min(880, room.height()))
        saved = settings()
        if str(saved.value("layout/version")) == str(LAYOUT_VERSION):
            for key, restore in (
                ("window", self.restoreGeometry),
                ("columns", self.workspace.restoreState),
                ("rows", self.workspace.rows.restoreState),
            ):
                if isinstance(state := saved.value(f"layout/{key}"), QByteArray):
                    restore(state)
