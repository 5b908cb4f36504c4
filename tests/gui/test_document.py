import subprocess
import sys
from pathlib import Path

import pytest

import engine
from stochmor_gui.document import Document


@pytest.fixture(scope="module")
def model():
    return engine.example("wave-additive", size=10)


@pytest.fixture(scope="module")
def reduction(model):
    return engine.reduce(model, 2, method="bt")


@pytest.fixture
def document(model, reduction):
    document = Document()
    document.load(engine.Project(model))
    for name in "abc":
        document.add(engine.ReducedEntry(name, reduction))
    return document


def names(entries):
    return [entry.name for entry in entries]


def test_the_document_needs_neither_qt_nor_scipy():
    code = "import sys, stochmor_gui.document; print({'PySide6', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_names_stay_unique_even_against_what_undo_would_bring_back(document, reduction):
    document.rename("b", " a ")
    document.delete(["c"])
    document.add(engine.ReducedEntry("c", reduction))
    document.undo_delete()
    assert names(document.entries) == ["a", "a (2)", "c", "c (2)"]


def test_undo_restores_each_deletion_in_its_place(document):
    document.delete(["a", "c"])
    document.delete(["b"])
    document.undo_delete()
    assert names(document.entries) == ["b"]
    document.undo_delete()
    assert names(document.entries) == ["a", "b", "c"]
    assert not document.can_undo


def test_a_changed_model_makes_everything_stale_including_the_deleted(document):
    document.edit(studies=(engine.StudyEntry(None, reduced=("a",)),))
    document.delete(["b"])
    document.change_model(engine.example("wave-additive", size=12), ())
    document.undo_delete()
    assert [entry.stale for entry in document.entries] == [True] * 3
    assert document.study.stale
    assert document.ticked == []


def test_a_study_follows_a_rename(document):
    document.edit(studies=(engine.StudyEntry(None, reduced=("a", "b")),))
    document.rename("b", "best")
    assert document.study.reduced == ("a", "best")


def test_an_edit_during_a_save_stays_unsaved(document):
    written = document.project
    document.tick(["a"], False)
    document.mark_saved(written, Path("x"))
    assert document.modified
    document.mark_saved(document.project, Path("x"))
    assert not document.modified


def test_the_check_of_a_model_is_no_unsaved_work(model):
    document = Document()
    document.load(engine.Project(model))
    document.attach(analysis=engine.analyse(model))
    assert not document.modified
