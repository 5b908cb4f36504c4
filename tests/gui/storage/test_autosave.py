import subprocess
import sys
from pathlib import Path

import pytest

import engine
from tests.files.project.samples import full_model

ANOTHER_WINDOW = """
import sys, time, pathlib, engine
from stochmor_gui.storage.slots import Slot

slot = Slot.new()
project = engine.Project(engine.Model([[-1]], [1], [1]), notes="nearly lost")
slot.write(project, "<b>bridge</b>", pathlib.Path("bridge.stochmor"))
print("saved", flush=True)
time.sleep(120)
"""


@pytest.fixture
def other_process():
    with subprocess.Popen(
        [sys.executable, "-c", ANOTHER_WINDOW], stdout=subprocess.PIPE
    ) as process:
        assert process.stdout.readline().strip() == b"saved"
        yield process
        process.kill()


@pytest.fixture
def crashed(other_process):
    other_process.kill()
    other_process.wait()


@pytest.fixture
def kept(home, qtbot):
    """Waits until the autosaves hold just these notes."""

    def notes():
        try:
            return sorted(engine.load_project(path).notes for path in home.rglob("*.stochmor"))
        except (engine.InputError, OSError):
            return None

    return lambda *expected: qtbot.waitUntil(lambda: notes() == list(expected), timeout=20_000)


def test_work_is_kept_while_it_is_unsaved(desk, kept, tmp_path):
    for notes in ("first", "second"):
        desk.work(notes)
        kept(notes)
    desk.storage.save()
    desk.name_file(tmp_path / "a")
    kept()
    desk.work("third")
    kept("third")
    desk.document.load(engine.Project(full_model()))
    kept()


def test_closing_leaves_nothing_even_with_a_write_under_way(desk, home, qtbot):
    desk.document.load(engine.Project(full_model()))
    with qtbot.waitSignal(desk.jobs.changed):
        desk.work("first")
    desk.storage.close()
    desk.settle()
    assert not list((home / "autosave").iterdir())


def test_running_windows_leave_each_other_alone(open_desk, other_process, kept):
    first, second = open_desk(), open_desk()
    first.work("a")
    second.work("b")
    kept("a", "b", "nearly lost")
    second.storage.offer_recovery()
    assert not second.dialogs()
    second.storage.close()
    kept("a", "nearly lost")


def test_work_is_recovered_after_a_kill(open_desk, crashed, kept):
    first, second = open_desk(), open_desk()
    first.storage.offer_recovery()
    second.storage.offer_recovery()
    assert not second.dialogs()
    assert "<b>bridge</b>" in first.answer("Recover")
    document = first.document
    assert (document.project.notes, document.modified) == ("nearly lost", True)
    assert document.path == Path("bridge.stochmor")
    kept("nearly lost")
    first.work("carried on")
    kept("carried on")
    first.storage.close()
    kept()


def test_later_keeps_the_offer_and_discard_ends_it(open_desk, crashed, home):
    for answer in ("Later", "Discard"):
        desk = open_desk()
        desk.storage.offer_recovery()
        desk.answer(answer)
        assert desk.document.project is None
        assert not desk.dialogs()
    assert not list((home / "autosave").iterdir())


def test_a_damaged_autosave_is_reported(desk, crashed, home):
    next(home.rglob("*.stochmor")).write_bytes(b"PK")
    desk.storage.offer_recovery()
    desk.answer("Recover")
    assert "damaged" in desk.answer("OK")


def test_a_failing_autosave_says_so(desk, home, qtbot):
    home.mkdir(exist_ok=True)
    (home / "autosave").write_text("in the way")
    desk.work("first")
    qtbot.waitUntil(lambda: bool(desk.messages))
    assert desk.messages[0].startswith("Autosave failed")
