import subprocess
import sys
from dataclasses import replace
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
        document.add(engine.ReducedEntry(name, replace(reduction)))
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
    document.undo()
    assert names(document.entries) == ["a", "a (2)", "c", "c (2)"]


def test_undo_restores_each_deletion_in_its_place(document):
    document.delete(["a", "c"])
    document.delete(["b"])
    document.undo()
    assert names(document.entries) == ["b"]
    document.undo()
    assert names(document.entries) == ["a", "b", "c"]
    assert not document.to_undo


def test_a_changed_model_makes_results_stale_until_it_is_undone(document, model, reduction):
    first, other = engine.StudyEntry(None, reduced=("a",)), engine.example("wave-additive", size=12)
    document.edit(studies=(first,))
    document.attach(analysis=engine.analyse(model))
    document.delete(["b"])
    document.change_model(other, ())
    assert [entry.stale for entry in (*document.entries, document.latest("simulate"))] == [True] * 3
    assert (document.ticked, document.analysis) == ([], None)
    document.add(engine.ReducedEntry("d", engine.reduce(other, 2, method="bt")))
    document.edit(runs=(*document.runs, engine.Run("simulate", None, reduced=("d",))))

    document.undo()
    assert document.model is model
    assert document.analysis.norm == reduction.norm
    assert names(document.usable) == ["a", "c"]
    assert (document.latest("simulate").reduced, document.latest("simulate").stale) == (
        ("a",),
        False,
    )
    assert [run.stale for run in document.runs] == [False, True]
    document.undo()
    assert names(document.usable) == ["a", "b", "c"]

    document.redo()
    document.redo()
    assert document.model is other
    assert (names(document.entries), names(document.usable)) == (["a", "c", "d"], ["d"])
    assert (document.latest("simulate").reduced, document.latest("simulate").stale) == (
        ("d",),
        False,
    )


def test_a_model_keeps_its_colour_and_a_new_one_takes_a_free_colour(document, reduction):
    document.tick(["a"], False)
    document.delete(["b"])
    document.add(engine.ReducedEntry("d", reduction))
    document.tick(["a"], True)
    assert {e.name: e.colour for e in document.entries} == {"a": 0, "c": 2, "d": 1}


def test_a_study_follows_a_rename(document):
    document.edit(studies=(engine.StudyEntry(None, reduced=("a", "b")),))
    document.rename("b", "best")
    assert document.latest("simulate").reduced == ("a", "best")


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
