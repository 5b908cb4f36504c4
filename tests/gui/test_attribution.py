"""What the window shows belongs to the model and the settings that it seems to belong to."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox

import engine
from engine.results import number


def test_check_by_simulation_checks_the_model_named_beside_it(reduced):
    user = reduced
    user.run(order=6)
    user.click_row(0, tick=True)
    user.step(3)
    user.fill(reduced="Reduced alone", paths=20)
    user.step(2)
    user.click_row(0)
    assert user.reduction.notice.text.startswith("With 4 states")
    assert not user.document.selected.ticked
    user.press("Check by simulation")
    user.settle()
    assert user.document.latest("simulate").full
    assert "worst mean error of “Optimal 4”" in user.simulation.notice.text


@pytest.mark.parametrize("size", ["30", "thirty"])
def test_no_panel_runs_while_an_edit_of_the_model_waits(reduced, size):
    user = reduced
    user.step(1)
    user.fill(size=size)
    assert all("Apply" in panel.run_button.reason for panel in user.workspace.panels[1:])
    assert user.model.run_button.button.text() == "Apply the changes"
    user.fill(size=20)
    assert not any(panel.run_button.reason for panel in user.workspace.panels)


def test_half_entered_noise_blocks_a_reduction(user):
    user.open_example("tower", size=20)
    box = user.model.recipe.noise.fluctuation.enabled.editor
    user.click(box)
    assert "Apply" in user.reduction.run_button.reason
    user.click(box)
    assert not user.reduction.run_button.reason


def test_errors_with_different_weights_never_share_an_axis(user):
    user.open_example("tower", size=20)
    user.step(2)
    user.run(goal="Order", order=4)
    user.press("Advanced")
    user.run(order=6, output_weights="1 100")
    assert [row[1] for row in user.rows()] == ["Optimal", "Optimal, weighted"]
    for row, entry in enumerate(user.document.entries):
        user.click_row(row)
        lines = user.series("orders")
        assert lines.keys() == {entry.name, "The full model's norm"}
        assert lines["The full model's norm"].y[0] == entry.reduction.norm


def test_the_chance_of_leaving_a_limit_names_its_model_and_output(user):
    user.open_example("tower", size=20)
    name = user.document.model.output_names[1]
    user.step(2)
    user.run(goal="Order", order=1)
    user.step(3)
    user.run(paths=100, limited=name, limits=0.12)
    study = user.document.latest("simulate").result
    full, own = (100 * m.outputs.exceedance.probability[-1] for m in (study, *study.comparisons))
    assert full != own
    text = user.simulation.notice.text.replace("\u00a0", " ")
    assert f"“{name}” leaves the limits by t = 60 is {number(own, 3)} %" in text
    assert f"in the full model, {number(full, 3)} %" in text
    assert "Upper limit" in user.series("bands")


def test_a_study_says_when_the_settings_have_moved_on(reduced):
    user = reduced
    user.step(3)
    user.run(paths=20, input="1")
    found = user.simulation.notice.text
    user.fill(input="sin(t)")
    assert user.simulation.notice.text == f"From before the settings changed: {found}"
    user.fill(input="1")
    assert user.simulation.notice.text == found


def test_an_error_goes_when_its_cause_is_mended_in_another_field(reduced):
    user = reduced
    user.step(3)
    user.run(paths=20, lower=0.5, limits=0.3)
    upper = user.simulation.controls.limits.fields["limits"]
    assert "lower limit" in upper.error
    user.fill(lower=0.1)
    assert not upper.error


@pytest.mark.parametrize("what", ["Reduced Model", "Python Script"])
def test_stale_results_are_not_exported_unawares(reduced, what):
    user = reduced
    user.step(1)
    user.apply(size=30)
    user.menu("File", "Export", what)
    question = user.dialog(QMessageBox)
    assert "stale" in question.text()
    user.press("Export Anyway", question)
    user.dialog(QFileDialog).reject()


@pytest.mark.parametrize("key", [Qt.Key.Key_N, Qt.Key.Key_Q])
def test_a_running_simulation_counts_as_unsaved_work(user, tmp_path, key):
    control, path = Qt.KeyboardModifier.ControlModifier, tmp_path / "wave.stochmor"
    user.open_example("wave-multiplicative", size=20)
    user.step(3)
    user.fill(paths=10**8, steps=50)
    user.key(Qt.Key.Key_S, control)
    user.name_files(path)
    user.wait(lambda: not user.document.modified)
    user.press("Simulate")
    user.wait(lambda: not user.simulation.board.plots["bands"].blank)
    user.key(key, control)
    question = user.dialog(QMessageBox)
    assert "simulation is running" in question.text()
    user.press("Save", question)
    user.wait(lambda: user.document.project is None or not user.window.isVisible())
    assert engine.load_project(path).studies[0].study.paths > 0
