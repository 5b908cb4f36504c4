"""Works the window with the mouse and the keyboard, as a person would."""

from functools import partial
from unittest.mock import patch

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QDialog,
    QFileDialog,
    QLineEdit,
    QMenu,
    QScrollArea,
)

from stochmor_gui.frame import window as frame
from stochmor_gui.recipe.example import build_example
from stochmor_gui.widgets import Form

LEFT = Qt.MouseButton.LeftButton


def caption(text):
    return text.replace("&", "").rstrip("…")


class User:
    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window
        self.clicks = 0
        self.document, self.workspace = window.document, window.workspace
        self.model, self.reduction, self.simulation = window.workspace.panels
        self.table = window.workspace.table.tree

    def wait(self, condition):
        self.qtbot.waitUntil(condition, timeout=120_000)

    def settle(self):
        self.qtbot.wait(1)
        self.wait(lambda: self.window.settled)

    def click(self, widget, at=None):
        self.wait(widget.isVisible)
        assert widget.isEnabled()
        for area in widget.window().findChildren(QScrollArea):
            if area.isAncestorOf(widget):
                area.ensureWidgetVisible(widget)
        if at is None and widget.inherits("QCheckBox"):
            at = QPoint(8, widget.height() // 2)
        self.clicks += 1
        QTest.mouseClick(widget, LEFT, pos=at or widget.rect().center())

    def press(self, text, within=None):
        """Click the one visible button with this caption."""
        self.qtbot.wait(1)
        buttons = (within or self.window).findChildren(QAbstractButton)
        [button] = [b for b in buttons if b.isVisible() and caption(b.text()) == text]
        self.click(button)

    def key(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        self.window.activateWindow()
        self.wait(self.window.isActiveWindow)
        QTest.keyClick(QApplication.focusWidget() or self.window, key, modifier)

    def tab_to(self, widget):
        """Press Tab until the widget has the focus."""
        for _ in range(80):
            if widget.window().focusWidget() is widget:
                return
            QTest.keyClick(widget.window().focusWidget() or widget.window(), Qt.Key.Key_Tab)
        raise AssertionError(f"Tab never reaches {widget.accessibleName()}")

    def type_by_tab(self, editor, text):
        self.tab_to(editor)
        QTest.keyClicks(editor, text)

    def type(self, editor, text):
        self.click(editor)
        editor.selectAll()
        QTest.keyClick(editor, Qt.Key.Key_Backspace)
        QTest.keyClicks(editor, text)

    def choose(self, box, text):
        self.click(box)
        view = box.view()
        index = box.model().index(box.findText(text), 0)
        assert index.isValid(), [box.itemText(i) for i in range(box.count())]
        self.clicks += 1
        view.setCurrentIndex(index)
        QTest.keyClick(view, Qt.Key.Key_Return)

    def fill(self, within=None, **texts):
        """Type into, or choose in, the named fields of a dialog or the panel that is showing."""
        forms = (within or self.workspace.panel.sidebar).findChildren(Form)
        forms = [form for form in forms if not form.isHidden()]
        for name, text in texts.items():
            [editor] = [f.fields[name].editor for f in forms if name in f.shown_fields]
            (self.type if isinstance(editor, QLineEdit) else self.choose)(editor, str(text))

    def menu(self, *path):
        holder = self.window.menuBar()
        for text in path:
            [action] = [a for a in holder.actions() if caption(a.text()) == text]
            assert action.isEnabled(), action.toolTip()
            click = partial(
                QTest.mouseClick, holder, LEFT, pos=holder.actionGeometry(action).center()
            )
            click()
            if text != path[-1]:
                [holder] = [m for m in self.window.findChildren(QMenu) if m.menuAction() is action]
                # A dialog that is still closing takes the focus back, which shuts the menu.
                self.wait(lambda menu=holder, click=click: menu.isVisible() or bool(click()))

    def step(self, number):
        steps = self.workspace.steps
        self.click(steps, steps.tabRect(number - 1).center())

    def dialog(self, kind=QDialog):
        def showing():
            return [dialog for dialog in self.window.findChildren(kind) if dialog.isVisible()]

        self.wait(lambda: bool(showing()))
        return showing()[-1]

    def name_files(self, *paths):
        """Answer the file dialog that is open."""
        dialog = self.dialog(QFileDialog)
        dialog.setDirectory(str(paths[0].parent))
        editor = dialog.findChild(QLineEdit, "fileNameEdit")
        editor.setText(" ".join(f'"{p.name}"' for p in paths) if paths[1:] else paths[0].name)
        self.clicks += 1
        QTest.keyClick(editor, Qt.Key.Key_Return)

    def open_example(self, name, **parameters):
        """The tile builds it with these parameters, to spare the check of a large model."""
        with patch.object(frame, "build_example", lambda name, _: build_example(name, parameters)):
            self.click(self.window.start_page.tiles[name])
            self.wait(lambda: self.document.model is not None)
            self.settle()

    def open_files(self, *paths):
        self.press("Open a model or project")
        self.name_files(*paths)

    def tick_input(self, row):
        inputs = self.model.recipe.noise.inputs
        self.settle()
        self.click(inputs.viewport(), inputs.visualItemRect(inputs.item(row)).center())

    def apply(self, **texts):
        self.fill(**texts)
        self.press("Apply the changes")
        self.settle()

    def answers(self):
        """The table of a study, as a dictionary for each row."""
        table = self.simulation.answers
        return [dict(zip(table.head, cells, strict=True)) for cells in table.rows]

    def run(self, **texts):
        self.fill(**texts)
        self.click(self.workspace.panel.run_button.button)
        self.settle()

    def plot(self, name):
        board = self.window.board
        board.reveal(name)
        self.settle()
        return board.plots[name]

    def series(self, name):
        return {series.label: series for series in self.plot(name).figure.series}

    def click_point(self, name, series, index):
        canvas = self.plot(name).canvas
        at = canvas.position(series, index).toPoint()
        QTest.mouseMove(canvas.viewport(), at)
        self.click(canvas.viewport(), at)

    def rows(self):
        items = map(self.table.topLevelItem, range(self.table.topLevelItemCount()))
        return [[item.text(place) for place in range(item.columnCount())] for item in items]

    def click_row(self, row, tick=False):
        item = self.table.topLevelItem(row)
        self.table.scrollToItem(item)
        place = self.table.visualItemRect(item)
        self.click(self.table.viewport(), QPoint(14 if tick else 150, place.center().y()))
        self.settle()
