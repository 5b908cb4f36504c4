"""Nothing that was computed or typed vanishes without a question."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLineEdit, QMessageBox

import engine
from stochmor_gui.storage.slots import Slot

Key, CTRL = Qt.Key, Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def path(reduced, tmp_path):
    reduced.key(Key.Key_S, CTRL)
    reduced.name_files(tmp_path / "work.stochmor")
    reduced.settle()
    return tmp_path / "work.stochmor"


def add_elsewhere(path):
    file = engine.ProjectFile.open(path)
    entry = engine.ReducedEntry("Theirs", engine.reduce(file.project.model, 2, method="bt"))
    file.save(replace(file.project, reduced=(*file.project.reduced, entry)))


def names(project):
    return [entry.name for entry in project.reduced]


def test_a_save_joins_what_another_writer_added(reduced, path):
    add_elsewhere(path)
    reduced.document.rename("Optimal 4", "Mine")
    reduced.key(Key.Key_S, CTRL)
    reduced.settle()
    assert names(engine.load_project(path)) == names(reduced.document.project) == ["Mine", "Theirs"]
    assert not reduced.document.modified


def test_an_autosave_that_is_older_than_the_file_erases_nothing(reduced, path):
    slot = Slot.new()
    slot.write(reduced.document.project, "work", path, reduced.document.file.stamp)
    slot.release()
    add_elsewhere(path)
    reduced.window.storage.offer_recovery()
    reduced.press("Recover", reduced.dialog(QMessageBox))
    reduced.settle()
    assert names(reduced.document.project) == ["Optimal 4"]
    reduced.key(Key.Key_S, CTRL)
    reduced.settle()
    assert names(engine.load_project(path)) == ["Optimal 4", "Theirs"]


def test_a_cancelled_rerun_leaves_the_finished_run(reduced):
    reduced.step(3)
    reduced.run(paths=30)
    reduced.fill(paths=10**8)
    reduced.press("Simulate")
    reduced.wait(lambda: "paths are done" in reduced.simulation.notice.text)
    reduced.key(Key.Key_Escape)
    reduced.settle()
    assert [run.result.requested_paths for run in reduced.document.runs] == [30, 10**8]


def test_saving_applies_what_was_typed_or_asks(reduced, path):
    reduced.step(1)
    reduced.fill(size=30)
    assert reduced.window.storage.has_unsaved_work
    reduced.key(Key.Key_S, CTRL)
    reduced.wait(lambda: engine.load_project(path).model.states == 30)
    reduced.settle()
    reduced.fill(size="thirty")
    reduced.key(Key.Key_S, CTRL)
    question = reduced.dialog(QMessageBox)
    assert "cannot be applied" in question.text()
    reduced.press("Cancel", question)


def test_a_name_that_is_being_typed_survives_new_results(reduced):
    reduced.workspace.table.rename.trigger()
    editor = reduced.table.findChild(QLineEdit)
    QTest.keyClicks(editor, "Ha")
    reduced.document.add(engine.ReducedEntry("New", reduced.document.entries[0].reduction))
    reduced.document.pick("New")
    reduced.settle()
    QTest.keyClicks(editor, "lf")
    QTest.keyClick(editor, Key.Key_Return)
    reduced.wait(lambda: names(reduced.document.project)[0] != "Optimal 4")
    assert names(reduced.document.project) == ["Half", "New"]


def test_an_earlier_run_can_be_shown_deleted_and_brought_back(reduced):
    reduced.step(3)
    reduced.run(paths=20)
    reduced.run(paths=30)
    assert reduced.simulation.notice.text.startswith("Over 30 paths")
    reduced.choose(reduced.simulation.channels.boxes["Run"], "1, paths 20")
    assert "Over 20 paths" in reduced.simulation.notice.text
    reduced.press("Delete this run")
    assert [run.result.paths for run in reduced.document.runs] == [30]
    reduced.document.undo()
    assert [run.result.paths for run in reduced.document.runs] == [20, 30]
