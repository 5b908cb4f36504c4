import csv
import shutil
import subprocess
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.io
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox, QPushButton

import engine
from engine.files.writers import fmu
from engine.results.charts import Axis, Chart, Series
from stochmor_gui.frame.matrices import MatrixDialog
from stochmor_gui.importing.text_dialog import TEMPLATES, TextDialog
from stochmor_gui.paper.experiments import EXPERIMENTS
from stochmor_gui.plots import export
from stochmor_gui.plots.axes import whole_view
from stochmor_gui.plots.figure_dialog import FigureDialog, save_figures
from stochmor_gui.storage.model_export import CodeDialog

ROD = TEMPLATES["Heat equation with noise"].replace("n = 200;", "n = 30; ")
QUIET_ROD = ROD.replace("N1 = sigma*speye(n);", "").replace("sigma", "unused")


def write(user, text):
    user.press("Write a new model")
    dialog = user.dialog(TextDialog)
    dialog.editor.setPlainText(text)
    user.press("Create", dialog)
    user.settle()
    return dialog


@pytest.mark.parametrize("text", TEMPLATES.values(), ids=list(TEMPLATES))
def test_each_template_is_a_stable_model(text):
    assert engine.analyse(engine.Recipe.written(text).build()[0]).stable


def test_write_reduce_at_two_noise_levels_and_save_the_comparison(user, tmp_path):
    write(user, ROD)
    for sigma in (0.5, 3):
        user.step(1)
        if sigma != 0.5:
            user.apply(sigma=sigma)
        user.step(2)
        user.run(goal="Sweep of orders", orders=3)
    user.click(user.reduction.earlier)
    series = user.series("orders")
    assert {"Balanced truncation, sigma = 0.5", "Optimal, sigma = 3"} <= series.keys()
    assert all(series["Optimal, sigma = 3"].y > series["Optimal, sigma = 0.5"].y)

    user.menu("File", "Export", "Plot", "Error against order", "Save as figure")
    user.press("Save", user.dialog(FigureDialog))
    user.name_files(tmp_path / "a.pdf")
    user.wait((tmp_path / "a.pdf").exists)
    if shutil.which("pdftotext"):
        words = subprocess.check_output(["pdftotext", tmp_path / "a.pdf", "-"], text=True)
        assert "sigma = 0.5" in words

    user.menu("View", "Columns of the Table", "E1")
    assert float(user.rows()[0][-1]) == pytest.approx(
        user.document.entries[0].reduction.error, 1e-3
    )
    next(a for a in user.table.actions() if a.text() == "Save as CSV…").trigger()
    user.name_files(tmp_path / "a.csv")
    user.wait((tmp_path / "a.csv").exists)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [row["Model"] for row in rows] == ["sigma = 0.5"] * 6 + ["sigma = 3"] * 6
    assert float(rows[-1]["E3"]) == pytest.approx(user.document.entries[-1].reduction.error)


def test_simulations_of_two_versions_overlay(user):
    write(user, TEMPLATES["Three states"])
    for sigma in (0.2, 0.4):
        user.step(1)
        user.apply(sigma=sigma)
        user.step(3)
        user.run(paths=8, steps=50)
    user.click(user.simulation.overlay)
    series = user.series("trajectories")
    old, new = (
        series[f"Full model (run {x})"] for x in ("1, stale, sigma = 0.2", "2, sigma = 0.4")
    )
    assert old.colour != new.colour
    assert not np.allclose(old.y, new.y)


def test_a_file_gets_fields_and_its_text_shows_the_numbers_in_force(user, tmp_path):
    (tmp_path / "rod.m").write_text(ROD)
    user.open_files(tmp_path / "rod.m")
    user.settle()
    user.apply(n=2.5)
    assert "whole number" in user.model.recipe.refusal.text
    user.apply(n=12)
    user.press("Edit the text")
    dialog = user.dialog(TextDialog)
    dialog.editor.setPlainText(dialog.editor.toPlainText().replace("N1 =", "% N1 ="))
    user.press("Apply", dialog)
    user.settle()
    assert (user.document.model.states, user.document.model.noise) == (12, "none")


def test_a_mistake_marks_its_line_and_a_click_adds_noise_that_can_be_seen(user):
    dialog = write(user, "A = -1;\nB = 2 3;")
    assert dialog.problem.text.startswith("Line 2")
    assert dialog.editor.textCursor().selectedText() == "B = 2 3;"
    dialog.editor.setPlainText("A = [-1 0; 1 -2]; B = [2; 0]; C = [0 1];")
    user.press("Create", dialog)
    user.settle()
    for caption in ("Add noise to an input", "Add N = σI"):
        user.press(caption)
        user.settle()
    user.apply(sigma=0.25)
    model = user.document.model
    assert (model.inputs, model.noise, model.N[1][0, 0]) == (1, "mixed", 0.1)
    user.menu("View", "Matrices")
    matrices = user.dialog(MatrixDialog)
    user.choose(matrices.picker.boxes["Matrix"], "B2")
    user.press("Copy the matrix", matrices)
    assert QApplication.clipboard().text() == "0.5\t0.0\n0.0\t0.0"


def test_the_steady_state_is_matched_judged_and_exported(user, tmp_path):
    write(user, QUIET_ROD)
    user.step(2)
    user.run(goal="Order", order=2)
    assert not user.reduction._judge._found
    user.click(user.reduction.controls.basic.fields["match_dc_gain"].editor)
    user.run()
    full, default, matched = (line.y[-1] for line in user.series("step").values())
    assert abs(matched - full) < 0.1 * abs(default - full)
    rom = user.document.selected.reduction.model
    peak = [line for line in user.series("misfit").values() if line.is_level][-1]
    assert peak.y[0] == pytest.approx(engine.peak_error(user.document.model, rom).value)
    assert user.series("phase")["Optimal 2 (2)"].y[0] == pytest.approx(0, abs=10)

    user.menu("File", "Export", "Bases V and W")
    user.name_files(tmp_path / "bases.mat")
    user.settle()
    assert scipy.io.loadmat(tmp_path / "bases.mat")["V"].shape == (30, 2)
    user.press("Export")
    user.name_files(tmp_path / "rod.c")
    dialog = user.dialog(CodeDialog)
    user.fill(dialog, step=1e-9, precision="Single")
    user.press("Export", dialog)
    user.press("Use double precision", user.dialog(QMessageBox))
    user.settle()
    assert "typedef double" in (tmp_path / "rod.h").read_text()
    assert "the steady state is exact" in (tmp_path / "rod.c").read_text()


def test_the_job_of_exporting_leads_from_a_written_model_to_an_fmu(user, tmp_path, monkeypatch):
    built = dict.fromkeys(fmu.PLATFORMS, b"library")
    monkeypatch.setattr(fmu, "libraries", lambda: (built, ""))
    status = user.window.activity.text.text
    write(user, QUIET_ROD)
    user.choose(user.workspace.task.editor, "Take a model into another tool")
    assert "Match the steady state" in status()
    user.step(2)
    user.reduction.enter({"match_dc_gain": True})
    user.run(goal="Order", order=2)
    assert status().startswith("“Export the model…” writes an FMU")
    assert "The match adds a feedthrough D" in user.reduction.notice.text
    assert not user.reduction.details.values["Relative gain error"].text()
    user.press("Export the model")
    user.name_files(tmp_path / "rod.fmu")
    user.settle()
    assert status() == "Saved rod.fmu. The FMU runs on Windows, Linux and macOS."
    assert not user.window.findChildren(QMessageBox)
    user.press("Export the model")
    dialog = user.dialog(QFileDialog)
    assert dialog.selectedFiles()[0].endswith("_Optimal_2.fmu")
    dialog.reject()

    plot = user.plot("response")
    save_figures(plot, [plot.shown], export.PLAIN, tmp_path / "response.csv")
    assert status() == "Saved response.csv"


def test_an_axis_ends_where_its_curves_do():
    line = Series("y", np.arange(5.0), np.array([np.nan, 1, 2, 3, np.nan]))
    assert whole_view(Chart("", Axis("x"), Axis("y"), [line], ""))[0] == (1, 3)


def test_the_remedy_for_a_wrong_gain_is_a_button(user):
    write(user, "A = diag([-0.001 -100]); B = [0.001; 100]; C = [1 1];")
    user.step(2)
    user.run(goal="Order", order=1)
    buttons = user.reduction.notice.findChildren(QPushButton)
    user.click(next(b for b in buttons if b.text() == "Match the steady state"))
    user.settle()
    assert user.document.selected.reduction.match_dc_gain


def test_the_band_is_dragged_on_the_frequency_response(user):
    write(user, QUIET_ROD)
    user.step(2)
    user.click(user.reduction.controls.drag.editor)
    canvas = user.plot("response").canvas
    low, high = user.reduction.controls.band.value()
    edge = QPointF(np.log10(high), canvas.box.viewRect().center().y())
    start = canvas.mapFromScene(canvas.box.mapViewToScene(edge))
    end = start + QPointF(30, 0).toPoint()
    QTest.mouseMove(canvas.viewport(), start)
    QTest.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=start)
    for at in ((start + end) / 2, end):
        user.qtbot.wait(30)
        QTest.mouseMove(canvas.viewport(), at)
    QTest.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=end)
    user.run(goal="Order", order=2)
    band = user.document.selected.reduction.band
    assert band[0] == low
    assert band[1] > 1.2 * high


def test_failed_orders_are_marked_and_counted(reduced):
    user = reduced
    user.press("Advanced")
    user.run(
        goal="Sweep of orders", orders=3, method="Plain IRKA", random_start=1, max_iterations=1
    )
    swept = [e for e in user.document.entries if e.reduction.method == "irka"]
    statuses = [entry.reduction.status for entry in swept]
    assert set(statuses) & {"unstable", "not converged"}
    for status in set(statuses) - {"converged"}:
        assert len(user.series("orders")[status.capitalize()].x) == statuses.count(status)
        assert f"{statuses.count(status)} {status}" in user.reduction.notice.headline
    assert set(statuses) <= set(dict(user.plot("orders").figure.columns())["Status"])


def test_an_experiment_names_its_method_and_opens_as_a_project(user, monkeypatch):
    experiment = EXPERIMENTS["multiplicative"]
    small = replace(experiment, compute=partial(experiment.compute, size=24, paths=8))
    monkeypatch.setitem(EXPERIMENTS, "multiplicative", small)
    monkeypatch.setitem(
        vars(engine), "sweep", partial(engine.sweep, max_iterations=3, effort="quick")
    )
    user.menu("Paper", experiment.title)
    user.choose(user.window.paper.method.editor, "The paper's plain iteration")
    user.settle()
    assert user.plot("worst").figure.note == "the paper's plain iteration"
    user.press("Open as a project")
    user.settle()
    assert {entry.reduction.method for entry in user.document.entries} == {"irka"}
    assert user.simulation.values()["paths"] == 8
    assert not user.plot("worst").blank


def test_the_window_fits_a_small_screen_with_plots_that_can_be_read(reduced):
    user = reduced
    user.window.resize(960, 540)
    for step in (1, 2):
        user.step(step)
        user.qtbot.wait(50)
        user.settle()
        assert user.window.size().toTuple() == (960, 540)
        assert min(plot.canvas.box.height() for plot in user.window.board.visible_plots) > 70
