import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QLineEdit

import engine
from stochmor_gui.importing import NoiseEditor

ORIGIN = (engine.Step("load_model", ("m.mat",)),)
BOX = QPoint(8, 8)


@pytest.fixture
def model():
    return engine.Model([[-2.0]], [[1.0, 2.0, 3.0]], [[5.0]], input_names=["a", "b", "c"])


@pytest.fixture
def editor(qtbot, jobs, model):
    editor = NoiseEditor(jobs)
    qtbot.addWidget(editor)
    editor.results = []
    editor.applied.connect(lambda *result: editor.results.append(result))
    editor.set_model(model, ORIGIN)
    editor.show()
    return editor


def tick(user, editor, row):
    place = editor.inputs.visualItemRect(editor.inputs.item(row)).center()
    user.click(editor.inputs.viewport(), pos=place)


def applied(editor, model):
    """The last model, after checking that its step makes it again."""
    noisy, (origin, step) = editor.results[-1]
    again = getattr(engine, step.function)(model, **json.loads(json.dumps(step.options)))
    assert origin is ORIGIN[0]
    assert_array_equal(again.K, noisy.K)
    assert engine.analyse(again).norm == engine.analyse(noisy).norm
    return noisy


def test_two_clicks_make_an_input_noise_and_two_undo_it(editor, user, model):
    assert editor.apply_button.reason == "No changes to apply."
    tick(user, editor, 1)
    user.click(editor.apply_button.button)
    assert applied(editor, model).B2.tolist() == [[2]]
    tick(user, editor, 1)
    user.click(editor.apply_button.button)
    assert editor.results[-1] == (model, ORIGIN)


def test_by_keyboard_with_a_correlation_time(editor, user, model):
    editor.inputs.setCurrentRow(2)
    user.press(editor.inputs, Qt.Key.Key_Space)
    user.type(editor.correlation_time, "-1")
    assert "Correlation time" in editor.apply_button.reason
    user.type(editor.correlation_time, "0.25")
    user.press(editor.correlation_time.editor, Qt.Key.Key_Return)
    assert applied(editor, model).A.tolist() == [[-2, 3], [0, -4]]


def enter(qtbot, dialog, row, column, text):
    dialog.table.setCurrentCell(row, column)
    qtbot.keyClicks(dialog.table, text[0])
    (field,) = (e for e in dialog.table.findChildren(QLineEdit) if e.isVisible())
    qtbot.keyClicks(field, text[1:])
    qtbot.keyClick(field, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: dialog.table.item(column, row).text() == text)


def test_k_is_symmetric_checked_and_follows_its_channels(editor, user, model, qtbot):
    assert not editor.covariance_button.isEnabled()
    tick(user, editor, 1)
    tick(user, editor, 2)
    user.click(editor.covariance_button)
    dialog = editor.covariance_dialog
    enter(qtbot, dialog, 0, 1, "1.5")
    user.click(dialog.ok_button)
    assert "not positive semidefinite" in dialog.problem.text
    enter(qtbot, dialog, 1, 1, "4")
    user.click(dialog.ok_button)
    assert editor.covariance_dialog is None
    assert applied(editor, model).K.tolist() == [[1, 1.5], [1.5, 4]]
    tick(user, editor, 0)
    user.click(editor.apply_button.button)
    assert applied(editor, model).K.tolist() == [[1, 0, 0], [0, 1, 1.5], [0, 1.5, 4]]


def test_the_limit_of_sigma_stands_beside_its_field(editor, user, model):
    fluctuation = editor.fluctuation
    user.click(fluctuation.enabled.editor, pos=BOX)
    assert fluctuation.limit == pytest.approx(1)
    assert "not a tolerance" in fluctuation.caution.text
    user.type(fluctuation.sigma, "1.5")
    assert "unstable" in fluctuation.caution.text
    user.type(fluctuation.sigma, "0.5")
    assert "unstable" not in fluctuation.caution.text
    user.click(editor.apply_button.button)
    assert applied(editor, model).N[0].tolist() == [[-1]]


def test_loaded_matrices_lower_the_limit(editor, user, model, tmp_path):
    np.save(tmp_path / "wrong.npy", np.eye(2))
    editor.load_matrices([tmp_path / "wrong.npy"])
    user.wait()
    assert "must be 1 × 1" in editor.problem.text
    np.save(tmp_path / "N.npy", [[1.2]])
    editor.load_matrices([tmp_path / "N.npy"])
    user.wait()
    user.click(editor.apply_button.button)
    assert applied(editor, model).N[0].tolist() == [[1.2]]
    user.click(editor.fluctuation.enabled.editor, pos=BOX)
    assert editor.fluctuation.limit == pytest.approx(0.8)
    user.click(editor.unload_button)
    assert editor.fluctuation.limit == pytest.approx(1)


def test_a_refusal_is_shown_and_changes_nothing(editor, user):
    editor.set_model(engine.Model([[-1.0]], [[1.0]], [[1.0]], D=[[1.0]]), ORIGIN)
    tick(user, editor, 0)
    user.click(editor.apply_button.button)
    assert "column of D" in editor.problem.text
    assert not editor.results


def test_a_late_result_does_not_land_on_a_new_model(editor, user, model):
    tick(user, editor, 0)
    editor.apply()
    editor.set_model(model, ())
    user.wait()
    assert (editor.results, editor.inputs.ticked) == ([], [])
