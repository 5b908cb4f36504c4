import pytest
from PySide6.QtCore import Qt


@pytest.fixture
def user(qtbot, jobs):
    """Clicks and types, and waits for the work that this starts."""

    class User:
        def wait(self):
            qtbot.waitUntil(lambda: jobs.idle, timeout=60_000)

        def click(self, widget, **options):
            qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, **options)
            self.wait()

        def press(self, widget, key):
            qtbot.keyClick(widget, key)
            self.wait()

        def type(self, field, text):
            field.editor.selectAll()
            qtbot.keyClicks(field.editor, text)

    return User()
