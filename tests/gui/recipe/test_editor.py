from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLineEdit, QPushButton

import engine
from stochmor_gui.places import RESOURCES
from tests.files.writing import A, B, C, mat


def opened(user, *paths):
    user.open_files(*paths)
    user.wait(lambda: user.document.model is not None)
    user.settle()
    return user.model.recipe


def test_a_unit_reaches_the_axes_and_the_table_and_leaves_the_results_fresh(reduced):
    user = reduced
    user.step(3)
    user.run(paths=20)
    user.step(1)
    user.press("Names and units")
    table = user.model.recipe.signals.table
    user.click(table.viewport(), table.visualItemRect(table.item(0, 1)).center())
    QTest.keyClick(table, Qt.Key.Key_F2)
    editor = table.findChild(QLineEdit)
    QTest.keyClicks(editor, "mm")
    QTest.keyClick(editor, Qt.Key.Key_Return)
    user.wait(lambda: user.document.model.output_units == ("mm",))
    assert "mm" in user.plot("response").figure.y.label
    user.step(3)
    assert user.plot("bands").figure.y.label == user.answers()[0]["Output"] == "position (mm)"
    assert user.document.usable[0].reduction.model.output_units == ("mm",)
    user.menu("Edit", "Undo Change to the Model")
    assert user.answers()[0]["Output"] == "position"
    assert not user.document.latest("simulate").stale


def test_the_variables_and_the_sample_time_can_be_changed_in_place(user, tmp_path):
    small = A / (2 * np.abs(A).sum())
    recipe = opened(user, mat(tmp_path / "m.mat", A=A, B=B, C=C, Closed=small))
    user.press("Choose variables")
    dialog = user.dialog()
    QTest.keyClicks(dialog.form.fields["A"].editor, "Closed")
    user.press("Apply", dialog)
    user.settle()
    assert recipe.source.dialog is None
    assert np.array_equal(user.document.model.A, small)
    user.apply(sample_time="0.1")
    assert user.document.model.sample_time == 0.1
    assert "step 0.1" in user.model.overview.equation.text()


def test_a_doubt_about_the_files_stays_on_show(user, tmp_path):
    opened(user, mat(tmp_path / "m.mat", A=A, B=B, C=C, Emat=2 * np.eye(3)))
    assert user.document.model.E is None
    assert "is not used" in user.model.remarks.text


def test_a_refusal_stands_beside_its_field_with_its_remedy(user):
    user.open_files(*(RESOURCES / "samples" / "beam").iterdir())
    user.wait(lambda: user.window.importer.dialog is not None)
    user.settle()
    user.fill(dialog := user.dialog(), supports="1:*", loads="21:2", sensors="21:2")
    user.wait(lambda: "rigid" not in dialog.survey.text)
    user.press("Build the model", dialog)
    user.wait(lambda: user.document.model is not None)
    user.settle()
    user.apply(supports="")
    field = user.model.recipe.structure.fields.support.fields["supports"]
    assert "can move freely" in field.error
    user.click(field.findChild(QPushButton))
    user.settle()
    assert user.model.recipe.facts.choices["drop_rigid_modes"]
    assert float(user.model.modes.rows[0][1]) == pytest.approx(106.3, abs=0.05)


def test_a_project_of_the_first_release_opens_whole_and_can_be_edited(user):
    path = Path(__file__).parents[2] / "files" / "project" / "fixtures" / "version-1.stochmor"
    opened(user, path)
    saved = engine.load_project(path)
    assert [row[0] for row in user.rows()] == [entry.name for entry in saved.reduced]
    user.step(1)
    user.apply(covariance="0.25")
    assert set(np.diag(user.document.model.K)) == {0.25}
    user.press("Undo")
    assert np.array_equal(user.document.model.K, saved.model.K)
    assert [e.stale for e in user.document.entries] == [e.stale for e in saved.reduced]
