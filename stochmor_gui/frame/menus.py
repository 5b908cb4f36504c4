"""The menus, their shortcuts, and when each entry applies."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QApplication, QMenu

import engine
from stochmor_gui import theme
from stochmor_gui.frame.help import show_about
from stochmor_gui.frame.matrices import MatrixDialog
from stochmor_gui.frame.window import MainWindow
from stochmor_gui.frame.workspace import STEPS
from stochmor_gui.paper.experiments import EXPERIMENTS
from stochmor_gui.widgets import plain_tooltip

NO_MODEL = "Open a model first."


class Menus(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window
        self.actions: dict[str, QAction] = {}
        """By their captions, without the mnemonic and the ellipsis."""
        self._obstacles: dict[QAction, Callable[[], str]] = {}
        bar = window.menuBar()
        self._file(bar.addMenu("&File"))
        table = window.workspace.table
        edit = bar.addMenu("&Edit")
        edit.addActions([window.workspace.undo, window.workspace.redo, table.rename, table.delete])
        self._view(bar.addMenu("&View"))
        run = bar.addMenu("&Run")
        self._add(run, "&Run This Panel", window.run, ("Ctrl+R", "F5"), self._cannot_run)
        self._add(run, "&Cancel", window.activity.cancel, ("Esc",), self._nothing_running)
        paper = bar.addMenu("&Paper")
        for name, experiment in EXPERIMENTS.items():
            self._add(paper, f"&{experiment.title}", partial(window.show_paper, name))
        helps = bar.addMenu("&Help")
        self._add(helps, "&Manual", window.show_help, ("F1",))
        self._add(helps, "&About StochMOR", partial(show_about, window))
        for menu in bar.findChildren(QMenu):
            menu.setToolTipsVisible(True)
        window.state_changed.connect(self._update)
        window.engine_loaded.connect(self._list_examples)
        self._update()

    def _add(
        self,
        menu: QMenu,
        text: str,
        act: Callable[[], object],
        keys: tuple[str, ...] = (),
        obstacle: Callable[[], str] | None = None,
    ) -> QAction:
        action = menu.addAction(text)
        action.setShortcuts([QKeySequence(key) for key in keys])
        action.triggered.connect(lambda: act())
        self.actions[text.replace("&", "").rstrip("…")] = action
        if obstacle is not None:
            self._obstacles[action] = obstacle
        return action

    def _file(self, menu: QMenu) -> None:
        window, storage = self._window, self._window.storage
        self._add(menu, "&New", window.new, ("Ctrl+N",))
        self._add(menu, "New &Model…", window.importer.write, ("Ctrl+Shift+N",))
        self._add(menu, "&Open…", window.choose_files, ("Ctrl+O",))
        self._add(menu, "Open &Folder of Matrices…", window.importer.choose_folder)
        self._add(menu, "Open and Choose &Variables…", window.importer.choose_with_roles)
        self.recent = menu.addMenu("Open &Recent")
        self.recent.aboutToShow.connect(self._list_recent)
        self.examples = menu.addMenu("Open E&xample")
        menu.addSeparator()
        self._add(menu, "&Save", storage.save, ("Ctrl+S",), self._no_model)
        self._add(menu, "Save &As…", storage.save_as, ("Ctrl+Shift+S",), self._no_model)
        export = menu.addMenu("&Export")
        export.addAction(window.export_action)
        self._obstacles[window.export_action] = self._no_reduced_model
        self._add(export, "&Bases V and W…", storage.export_bases, (), self._no_current_model)
        self._add(export, "&Full Model…", partial(storage.export_model, None), (), self._no_model)
        self._add(export, "R&eport…", storage.export_report, ("Ctrl+P",), self._no_model)
        self._add(export, "Python &Script…", storage.export_script, (), self._no_model)
        self.plots = export.addMenu("&Plot")
        self.plots.aboutToShow.connect(self._list_plots)
        menu.addSeparator()
        self._add(menu, "&Quit", window.close, ("Ctrl+Q",))

    def _view(self, menu: QMenu) -> None:
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        for index, title in enumerate(STEPS):
            show = partial(self._window.show_step, index)
            self._add(menu, f"&{title}", show, (f"Ctrl+{index + 1}",), self._no_model)
        self._add(menu, "M&atrices…", self._show_matrices, ("Ctrl+4",), self._no_model)
        menu.addMenu(self._window.workspace.table.column_menu)
        menu.addSeparator()
        themes = menu.addMenu("&Theme")
        group = QActionGroup(themes)
        for name, caption in theme.CHOICES.items():
            action = group.addAction(self._add(themes, caption, partial(theme.choose, app, name)))
            action.setCheckable(True)
            action.setChecked(name == theme.choice())

    def _show_matrices(self) -> None:
        document, workspace = self._window.document, self._window.workspace
        entry = None if workspace.panel is workspace.model else document.selected
        MatrixDialog(self._window, document, *([entry.name] if entry else [])).open()

    def _list_examples(self) -> None:
        for name, example in engine.EXAMPLES.items():
            self._add(self.examples, example.title, partial(self._window.open_example, name))

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in self._window.storage.recent():
            action = self.recent.addAction(path.name.replace("&", "&&"))
            action.setToolTip(plain_tooltip(str(path)))
            action.triggered.connect(lambda _, path=path: self._window.open([path]))
        if self.recent.isEmpty():
            self.recent.addAction("Nothing yet").setEnabled(False)

    def _list_plots(self) -> None:
        for submenu in self.plots.findChildren(QMenu):
            submenu.deleteLater()
        self.plots.clear()
        board = self._window.board
        plots = [plot for plot in board.visible_plots if not plot.blank] if board else []
        for plot in plots:
            plot.add_save_actions(self.plots.addMenu(plot.accessibleName()))
        if plots[1:]:
            self.plots.addAction("All of This Page…", lambda: plots[0].save_figure(whole_page=True))
        if self.plots.isEmpty():
            self.plots.addAction("No plot is showing").setEnabled(False)

    def _update(self) -> None:
        for action, obstacle in self._obstacles.items():
            reason = obstacle()
            action.setEnabled(not reason)
            action.setToolTip(reason)

    def _no_model(self) -> str:
        return "" if self._window.document.project else NO_MODEL

    def _no_reduced_model(self) -> str:
        entry = self._window.document.selected
        return "" if entry and entry.reduction.stable else "Select a stable reduced model first."

    def _no_current_model(self) -> str:
        entry = self._window.document.selected
        return self._no_reduced_model() or "Reduce the changed model first." * bool(
            entry and entry.stale
        )

    def _cannot_run(self) -> str:
        if self._window.pages.currentWidget() is self._window.paper:
            return ""
        return self._no_model() or self._window.workspace.panel.run_button.reason

    def _nothing_running(self) -> str:
        return "" if self._window.jobs.active else "Nothing is running."
