"""Whole jobs, from the start page to a result, with the mouse and the keyboard."""

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMessageBox

import engine
from stochmor_gui.places import RESOURCES
from tests.gui.user import LEFT

CTRL = Qt.KeyboardModifier.ControlModifier


def all_figures(user):
    plots = [plot for panel in user.workspace.panels for plot in panel.board.plots.values()]
    return [plot.describe() for plot in plots]


def test_an_example_is_reduced_and_checked_with_the_defaults(user):
    user.open_example("wave-multiplicative", size=40)
    assert user.model.overview.facts["States"].text() == "40"
    assert "Mean-square stable" in user.model.notice.text
    assert not any(user.plot(name).blank for name in user.model.board.plots)

    user.press("Reduce to 1 % error")
    user.settle()
    [entry] = user.document.entries
    measured = engine.measure_error(user.document.model, entry.reduction.model)
    assert measured.error <= 0.01 * measured.norm
    [[name, method, order, error, _, status, _]] = user.rows()
    assert (method, int(order), status) == ("Optimal", entry.reduction.order, "Converged")
    assert float(error.replace("−", "-")) == pytest.approx(measured.error, rel=1e-3)
    assert "never exceeds" in user.reduction.notice.text
    assert len(user.series("residuals")) == 4 + 1
    assert list(user.series("response")) == [
        "Full model",
        name,
        f"{name}, difference",
        "Difference",
    ]

    user.press("Check by simulation")
    user.settle()
    assert "% of the RMS, under its bound" in user.simulation.notice.text
    relative = user.series("mean_error")[name].y
    user.press("Advanced")
    user.press("Show absolute errors")
    [rms] = user.document.latest("simulate").result.outputs.rms
    assert user.series("mean_error")[name].y == pytest.approx(relative / 100 * rms)
    errors, paths = user.series("mean_error"), user.series("trajectories")
    assert 0 < errors[name].y.max() < errors["Bound"].y[0]
    assert user.series("difference")[name].y == pytest.approx(paths["Full model"].y - paths[name].y)


def test_a_sweep_fills_in_point_by_point_and_a_click_picks_a_model(user):
    user.open_example("wave-additive", size=40)
    counts = set()
    user.document.subscribe(lambda: counts.add(len(user.document.entries)))
    user.step(2)
    user.fill(goal="Sweep of orders", first=2, orders=6, stride=2)
    user.click(user.reduction.run_button.button)
    user.wait(lambda: user.window.jobs.idle)
    assert counts == set(range(7))
    lines = user.series("orders")
    total, truncated = lines["Optimal: E3"], lines["Balanced truncation"]
    assert list(total.x) == list(truncated.x) == [2, 4, 6]
    assert total.y == pytest.approx(np.hypot(lines["E1, inputs"].y, lines["E2, noise"].y))

    user.click_point("orders", lines["E2, noise"], 1)
    assert [entry.name for entry in user.document.ticked] == ["Optimal 4"]
    assert user.reduction.notice.text.startswith("With 4 states")

    user.step(3)
    user.run(reduced="Full and all reduced", paths=50)
    assert list(user.series("worst")["Simulated"].x) == [2, 2, 4, 4, 6, 6]


def test_cancel_frees_the_window_and_keeps_the_paths_done(user):
    user.open_example("wave-multiplicative", size=20)
    user.step(3)
    user.fill(paths=10**8, steps=50)
    user.press("Simulate")
    user.wait(lambda: not user.simulation.board.plots["bands"].blank)
    assert "running" in user.simulation.run_button.reason
    user.wait(lambda: "left" in user.window.activity.remaining.text())
    user.key(Qt.Key.Key_Escape)
    assert user.simulation.run_button.button.isEnabled()
    user.settle()
    assert 0 < user.document.latest("simulate").result.paths < 10**8
    assert "of 100,000,000 paths" in user.simulation.notice.text


def test_cancelling_a_reduction_keeps_the_best_model_so_far(user):
    user.open_example("wave-multiplicative", size=100)
    user.step(2)
    user.press("Advanced")
    user.fill(goal="Order", order=15, effort="Thorough", convergence_tolerance=1e-300)
    user.press("Reduce to order 15")
    user.wait(lambda: not user.reduction.board.plots["residuals"].blank)
    user.click(user.window.activity.cancel_button)
    assert user.reduction.run_button.button.isEnabled()
    user.settle()
    [entry] = user.document.entries
    assert entry.reduction.cancelled
    assert engine.analyse(entry.reduction.model).stable


def test_save_quit_and_reopen_restores_every_plot_without_computing(
    new_user, tmp_path, monkeypatch
):
    user = new_user()
    user.open_example("wave-additive", size=30)
    user.step(2)
    user.run(goal="Order", order=4, two_step="Two-step", noise_order=2)
    user.step(3)
    user.run(noise=engine.NOISES["compound-poisson"].title, paths=64, limits=0.5, input="sin(t)")
    user.workspace.setSizes([400, 880])
    user.settle()
    figures, rows, sizes = all_figures(user), user.rows(), user.workspace.sizes()
    assert sum(not figure.blank for figure in figures) == 4 + 8 + 6

    user.key(Qt.Key.Key_Q, CTRL)
    user.press("Save", user.dialog(QMessageBox))
    user.name_files(tmp_path / "string.stochmor")
    user.wait(lambda: not user.window.isVisible())

    for name in ("analyse", "frequency_response", "reduce", "simulate"):
        monkeypatch.setitem(vars(engine), name, lambda *_, **__: pytest.fail("computed again"))
    user = new_user()
    user.press("string.stochmor")
    user.wait(lambda: user.document.project is not None)
    user.settle()
    assert user.rows() == rows
    assert user.workspace.sizes() == sizes
    assert not user.window.isWindowModified()
    assert user.simulation.values()["input"] == "sin(t)"
    assert user.simulation.values()["noise"] == "compound-poisson"
    assert user.reduction.values()["noise_order"] == 2
    for before, after in zip(figures, all_figures(user), strict=True):
        np.testing.assert_equal(after.columns(), before.columns())


def mark_as_noise(user, row):
    user.tick_input(row)
    user.press("Apply the changes")
    user.wait(lambda: user.document.model.noises > 0)
    user.settle()


def reduce_and_simulate(user, order=None):
    if order is not None:
        user.step(2)
        user.fill(goal="Order", order=order)
        user.step(1)
    user.click(user.model.run_button.button)
    user.settle()
    user.press("Check by simulation")
    user.settle()
    assert "under its bound" in user.simulation.notice.text
    assert not any(plot.blank for plot in user.window.board.visible_plots)


def test_an_imported_file_gets_noise_and_is_reduced(user):
    path = RESOURCES / "samples" / "rlc_ladder.mat"
    user.press("Open a model or project")
    user.name_files(path)
    user.wait(lambda: user.document.model is not None)
    assert user.model.overview.facts["Noise"].text() == "none"
    mark_as_noise(user, 1)
    assert user.model.overview.facts["Noise"].text() == "1 additive"
    assert np.array_equal(user.document.model.B2[:, 0], engine.load_model(path).B1[:, 1])
    reduce_and_simulate(user, order=12)
    assert user.document.selected.reduction.noise_error > 0


def test_a_dropped_finite_element_pair_gets_damping_and_sensors(user):
    files = QMimeData()
    files.setUrls([QUrl.fromLocalFile(p) for p in (RESOURCES / "samples" / "beam").iterdir()])
    drag = Qt.DropAction.CopyAction, files, LEFT, Qt.KeyboardModifier.NoModifier
    try:
        entry = QDragEnterEvent(QPointF(200, 300), *drag)
    except TypeError:  # an older Qt takes only whole pixels, which a newer one deprecates
        entry = QDragEnterEvent(QPoint(200, 300), *drag)
    for event in (entry, QDropEvent(QPointF(200, 300), *drag)):
        QApplication.sendEvent(user.window, event)
    dialog = user.dialog()
    user.type(dialog.support.fields["supports"].editor, "1:*")
    for name, text in {"first": "16", "second": "100", "ratio": "0.03"}.items():
        user.type(dialog.damping.fields[name].editor, text)
    for name in ("loads", "sensors"):
        user.type(dialog.signals.fields[name].editor, "21:2")
    user.press("Build the model", dialog)
    user.wait(lambda: user.document.model is not None)
    user.settle()
    # A cantilever's first mode: 1.875² √(EI/ρA) / L², about 16 Hz for this steel beam.
    [line] = user.series("response").values()
    assert line.x[line.y.argmax()] == pytest.approx(16.5, rel=0.03)
    reduce_and_simulate(user)
    assert user.document.selected.reduction.order <= 10


def test_the_space_station_with_one_input_as_noise(user, public_models):
    user.menu("File", "Open")
    user.name_files(public_models / "slicot" / "iss.mat")
    user.wait(lambda: user.document.model is not None)
    mark_as_noise(user, 2)
    reduce_and_simulate(user, order=10)
    # With K = 1, one-step reduction is the classical problem for all three inputs.
    assert user.rows()[0][4] == "24 %"
    assert user.document.selected.reduction.relative_error == pytest.approx(0.232, abs=5e-4)
