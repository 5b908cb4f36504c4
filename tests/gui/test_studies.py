"""The tables and the modes of the Simulation panel."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QCheckBox

import engine
from stochmor_gui.widgets.columns import ColumnDialog

# Two outputs of dx = −x dt + √2 dW, which has the variance 1.
TWO_OUTPUTS = engine.Model(
    [[-1.0]], None, [[1.0], [3.0]], B2=[[2**0.5]], output_names=["a", "b"], output_units=["m", "N"]
)


@pytest.fixture
def user(user):
    user.document.load(engine.Project(TWO_OUTPUTS))
    user.settle()
    user.step(3)
    return user


def test_the_table_has_each_output_in_its_unit_and_is_copied(user):
    user.run(mode="RMS and spectra")
    assert [(row["Output"], row["RMS"]) for row in user.answers()] == [
        ("a (m)", "1"),
        ("b (N)", "3"),
    ]
    user.choose(user.simulation.channels.boxes["Output"], "b")
    assert user.simulation.notice.headline == "RMS of b: 3 N"
    line = user.series("psd")["Full model"]
    assert line.y == pytest.approx(9 * 4 / (1 + (2 * np.pi * line.x) ** 2), rel=1e-4)
    QTest.keyClick(user.simulation.answers, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert QGuiApplication.clipboard().text().splitlines()[2].startswith("b (N)\t3\t")


def test_each_output_has_its_own_limit_and_each_mode_keeps_its_result(user):
    user.run(limits=", 3", paths=100, t_end=1)
    first, second = (row["Past its limit"] for row in user.answers())
    assert (first, 30 < float(second.split()[0]) < 65) == ("no limit", True)
    found = user.simulation.notice.text
    user.run(mode="RMS and spectra")
    user.fill(mode="Sample paths")
    assert user.simulation.notice.text == found


def test_a_risk_without_a_limit_is_refused_beside_the_field(user):
    user.run(mode="Risk of a limit")
    assert "limit" in user.simulation.controls.limits.fields["limits"].error
    assert user.document.latest("risk") is None
    assert not user.simulation.controls.machines.isVisible()


def test_a_risk_converges_live_and_cancel_keeps_the_estimate(user):
    user.fill(mode="Risk of a limit", limits="4, ", t_end=2, accuracy=0.001)
    user.press("Estimate the risk")
    user.wait(lambda: not user.simulation.board.plots["estimate"].blank)
    assert user.simulation.notice.text.startswith("So far")
    user.key(Qt.Key.Key_Escape)
    user.settle()
    risk = user.document.latest("risk").result
    assert 0 < risk.low < risk.high
    assert (risk.converged, user.simulation.notice.property("kind")) == (False, "warning")


def test_a_reduced_model_alone_starts_as_stationary_as_the_full_one(user):
    user.step(1)
    user.apply(spectrum="0.01 1; 1 1")
    user.press("Reduce to 1 % error")
    user.settle()
    user.step(3)
    user.run(reduced="Reduced alone", paths=400, t_end=1)
    exact = np.sqrt(2 * (np.arctan(2 * np.pi) - np.arctan(0.02 * np.pi)) / (2 * np.pi))
    assert user.document.latest("simulate").result.outputs.std[0, 0] == pytest.approx(
        exact, rel=0.15
    )


def test_a_risk_states_its_horizon_its_limit_and_the_rate_of_its_jumps(user):
    noise = engine.NOISES["compound-poisson"].title
    user.run(mode="Risk of a limit", limits="3, ", t_end=2, accuracy=0.5, noise=noise)
    notice = user.simulation.notice
    assert notice.headline.endswith("by t\u00a0=\u00a02")
    assert "under compound Poisson noise (jump rate 5)" in notice.text
    assert "follows the horizon" in notice.text
    assert (user.answers()[0]["Output"], user.answers()[0]["Upper limit"]) == ("a (m)", "3")


def test_a_check_under_a_useless_bound_is_not_shown_as_passed(user):
    user.document.load(engine.Project(engine.Model([[0, 1], [-9, -0.3]], C=[1, 0], B2=[0, 1])))
    user.settle()
    user.step(2)
    user.run(goal="Order", order=1)
    user.step(3)
    user.run(paths=100, t_end=5)
    assert "raise the order" in user.simulation.notice.text
    assert user.simulation.notice.property("kind") == "warning"


def test_a_doubt_about_the_units_stands_beside_the_answer(user, tmp_path):
    model = engine.Model(-1, 1, 1, input_names=["load at 1"])
    engine.save_model(model, tmp_path / "m.mat")
    steps = (
        engine.Step("load_model", (str(tmp_path / "m.mat"),)),
        engine.Step("add_noise", (), {"spectrum": "navmat"}),
    )
    user.document.load(engine.Project(*engine.build_recipe(steps)))
    user.settle()
    user.step(3)
    user.run(mode="RMS and spectra")
    assert "is a force" in user.simulation.notice.text
    assert user.simulation.notice.property("kind") == "warning"


def test_limits_go_when_their_unit_changes_and_thousands_are_not_misread(user):
    user.fill(limits="2, 3", paths="10.000")
    controls = user.simulation.controls
    assert "separator of thousands" in controls.grid.fields["paths"].error
    user.document.change_model(engine.relabel(TWO_OUTPUTS, output_units=["mm", "N"]), ())
    upper = controls.limits.fields["limits"]
    assert (upper.entered(), "units have changed" in upper.hint) == ("", True)


def test_the_columns_of_a_signal_are_chosen_in_a_preview(user, tmp_path):
    user.document.load(engine.Project(engine.Model(-1, 1, 1)))
    user.settle()
    user.step(3)
    (tmp_path / "log.csv").write_text("t,left,right\n0,1,5\n2,1,7\n")
    user.fill(source="A file…")
    user.name_files(tmp_path / "log.csv")
    dialog = user.dialog(ColumnDialog)
    user.settle()
    assert dialog.table.head == ["1  t", "2  left", "3  right"]
    dialog.table.horizontalHeader().sectionClicked.emit(2)
    user.wait(lambda: dialog.columns.hint.startswith("2 samples of 1 input"))
    user.press("OK", dialog)
    user.settle()
    assert user.document.settings("signal")["values"].tolist() == [[5], [7]]


def load_example(user, name, **parameters):
    recipe = (engine.Step("example", (name,), parameters),)
    user.document.load(engine.Project(*engine.build_recipe(recipe)))
    user.settle()


def test_a_call_on_a_basket_is_priced_and_saved_with_the_project(user, tmp_path):
    load_example(user, "basket")
    user.step(3)
    user.run(mode="Expected value", quantity="max(y1 - 1, 0)")
    assert "varies with time" in user.simulation.controls.aim.fields["quantity"].error
    user.run(quantity="max(final(y1) - 1, 0)")
    found = user.document.latest("estimate").result
    assert found.converged
    assert found.value == engine.estimate(user.document.model, quantity=found.quantity).value
    assert user.simulation.notice.headline.startswith(f"Expected value {found.value:.4g} ±")
    assert not user.simulation.board.plots["expectation"].blank
    engine.save_project(user.document.project, tmp_path / "call.stochmor")
    again = engine.load_project(tmp_path / "call.stochmor")
    assert again.latest("estimate").result.high == found.high
    assert found.quantity in engine.report_html(again)


def test_all_the_paths_of_a_run_are_saved(user, tmp_path):
    user.run(paths=40, t_end=1, steps=10)
    user.click(user.simulation.paths_button)
    user.name_files(tmp_path / "paths.npz")
    user.settle()
    shown = user.document.latest("simulate").result.outputs
    margin = (shown.rms_high - shown.rms_low)[0] / 2
    assert float(user.answers()[0]["RMS ± (95 %)"]) == pytest.approx(margin, rel=0.05)
    assert np.load(tmp_path / "paths.npz")["y"].mean(axis=2) == pytest.approx(shown.mean)


def test_stratonovich_is_offered_with_multiplicative_noise_alone(user):
    user.step(1)

    def boxes(user):
        found = user.window.findChildren(QCheckBox)
        return [box for box in found if "Stratonovich" in box.text() and box.isVisible()]

    assert not boxes(user)
    load_example(user, "plate", size=16)
    user.step(1)
    before = user.document.model
    user.click(*boxes(user), QPoint(8, 8))
    user.apply()
    expected = engine.add_noise(before, stratonovich=True)
    assert (user.document.model.A != expected.A).nnz == 0
    assert (user.document.model.A != before.A).nnz > 0
