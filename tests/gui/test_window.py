"""How the window behaves around the main journeys."""

import sys
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLineEdit, QMessageBox, QWidget

import engine
from engine.results import ANALYSES
from stochmor_gui import theme
from stochmor_gui.faults import FaultReporter
from stochmor_gui.frame.menus import Menus
from stochmor_gui.jobs import MODEL_LANE
from stochmor_gui.paper.experiments import EXPERIMENTS
from stochmor_gui.places import DOCS, RESOURCES
from stochmor_gui.simulation_panel.controls import arguments as simulation_arguments
from stochmor_gui.widgets.files import FileOpener
from tests.simulation.reference import local_cluster

Key, CTRL = Qt.Key, Qt.KeyboardModifier.ControlModifier


def test_ticked_models_are_compared_in_every_plot(reduced):
    user = reduced
    user.run(order=6)
    both = {"Optimal 4", "Optimal 6"}
    for name in ("response", "orders", "poles", "error", "residuals"):
        assert both <= user.series(name).keys()
    user.step(3)
    user.run(paths=20, limits=1)
    plots = [name for page in ANALYSES["simulate"].pages.values() for name in page]
    for name in plots:
        assert both <= user.series(name).keys()
    user.click_row(0, tick=True)
    for name in plots:
        assert both & user.series(name).keys() == {"Optimal 6"}
        assert user.series(name)["Optimal 6"].colour == 1


def test_rename_delete_and_undo(reduced):
    user, name = reduced, "<b>best</b> & =1"
    user.click_row(0)
    user.key(Key.Key_F2)
    editor = user.table.findChild(QLineEdit)
    QTest.keyClicks(editor, name)
    QTest.keyClick(editor, Key.Key_Return)
    user.wait(lambda: user.document.entries[0].name == name)
    assert name in user.series("response")
    user.press("Delete")
    assert user.rows() == []
    user.key(Key.Key_Z, CTRL)
    assert [row[0] for row in user.rows()] == [name]


def test_a_click_on_a_hankel_singular_value_sets_the_order(user):
    user.open_example("wave-additive", size=20)
    user.click_point("hankel", user.series("hankel")["Full model"], 7)
    user.press("Reduce to order 8")
    user.settle()
    assert user.document.selected.reduction.order == 8


def test_changing_the_model_marks_results_stale_and_a_late_one_never_lands(reduced, monkeypatch):
    user, release = reduced, threading.Event()
    user.press("Check by simulation")
    user.settle()
    late = user.document.selected.reduction
    monkeypatch.setitem(vars(engine), "reduce", lambda *_, **__: release.wait() and late)
    user.step(2)
    user.press("Reduce to order 4")
    user.step(1)
    user.fill(alpha=0.5)
    user.press("Apply the changes")
    user.wait(lambda: user.document.entries[0].stale)
    release.set()
    user.settle()
    assert [row[5] for row in user.rows()] == ["Stale"]
    assert user.reduction.notice.text == "The reduction was stopped, as the model changed."
    assert "stale" in user.simulation.notice.text
    assert user.document.analysis.norm < late.norm


def test_a_bad_field_says_why_and_so_does_the_disabled_button(reduced):
    user = reduced
    user.fill(order=21)
    assert user.reduction.controls.basic.fields["order"].error == "Must be at most 20."
    assert not user.reduction.run_button.button.isEnabled()
    assert "Order" in user.reduction.run_button.reason
    assert not user.window.findChild(Menus).actions["Run This Panel"].isEnabled()

    user.step(3)
    user.fill(input="sin(t")
    user.wait(lambda: bool(user.simulation.controls.input.error))
    user.fill(input="2*t")
    preview = user.simulation.preview.plots["input"]
    user.wait(lambda: not preview.blank and preview.figure.series[0].y[-1] == 2)
    assert not user.simulation.controls.input.error


def test_an_engine_refusal_unfolds_the_section_of_its_field(reduced):
    user = reduced
    user.press("Advanced")
    user.fill(weight="0")
    user.press("Advanced")
    user.run()
    field = user.reduction.controls.advanced.fields["weight"]
    assert field.error
    assert field.isVisible()
    assert len(user.document.entries) == 1


def test_noise_that_is_too_strong_is_refused_with_a_button_for_a_horizon(user):
    user.open_example("wave-multiplicative", size=20, covariance="9 0; 0 9")
    assert user.model.notice.property("kind") == "error"
    user.press(user.document.analysis.verdict.remedy.label)
    user.settle()
    reduction = user.document.selected.reduction
    assert reduction.horizon == user.document.analysis.verdict.remedy.options["horizon"]
    user.press("Check by simulation")
    user.settle()
    assert user.document.latest("simulate").result.t[-1] == pytest.approx(reduction.horizon)


def test_a_model_without_noise_is_checked_on_its_one_path(user):
    user.window.open([RESOURCES / "samples" / "heated_rod"])
    user.settle()
    for caption in ("Reduce to 1 % error", "Check by simulation"):
        user.press(caption)
        user.settle()
    assert user.simulation.notice.text.startswith("The worst error of")
    assert user.simulation.notice.property("kind") == "good"
    assert not user.simulation.controls.kind.isVisible()


def test_a_cancelled_check_can_be_taken_up_again(user):
    busy = threading.Event()
    user.window.jobs.start("busy", "", busy.wait, print, lane=MODEL_LANE)
    user.document.load(engine.Project(engine.example("wave-multiplicative", size=20)))
    user.click(user.window.activity.cancel_button)
    busy.set()
    user.settle()
    assert user.document.analysis is None
    user.press("Check now")
    user.settle()
    assert user.document.analysis.stable


def test_the_reduced_model_alone_runs_on_a_measured_input(reduced, tmp_path):
    user, signal = reduced, tmp_path / "ramp.csv"
    signal.write_text("t,u\n0,0\n2,4\n")
    user.step(3)
    user.fill(source="A file…")
    user.name_files(signal)
    user.settle()
    user.run(reduced="Reduced alone", paths=100, lower=-0.5)
    study = user.document.latest("simulate").result
    assert study.outputs.states == 4
    assert study.input[:, 0] == pytest.approx(2 * study.t)
    assert user.series("exceedance")["Optimal 4"].y[-1] > 0
    user.document.path = tmp_path / "a.stochmor"
    user.key(Key.Key_S, CTRL)
    user.settle()
    assert list(engine.load_project(user.document.path).settings["signal"]["t"]) == [0, 2]


def test_the_warnings_of_a_signal_file_show_and_are_saved(reduced, tmp_path):
    user, signal = reduced, tmp_path / "ramp.csv"
    signal.write_text("time (ms),u\n0,0\n500,4\n")
    user.step(3)
    user.fill(source="A file…")
    user.name_files(signal)
    user.settle()
    source = user.simulation.controls.source
    assert "in ms" in source.hint
    user.run(paths=4)
    assert user.document.latest("simulate").result.t[-1] == 0.5
    assert source.hint in user.simulation.notice.text
    user.document.path = tmp_path / "a.stochmor"
    user.key(Key.Key_S, CTRL)
    user.settle()
    assert engine.load_project(user.document.path).settings["signal"]["notices"] == [source.hint]
    user.fill(source="An expression")
    assert not source.hint


def test_a_reduction_can_start_from_a_file(reduced, tmp_path):
    user, start = reduced, reduced.document.selected.reduction.model
    engine.save_model(start, tmp_path / "start.mat")
    user.press("Advanced")
    user.fill(start="A model file…")
    user.name_files(tmp_path / "start.mat")
    user.settle()
    user.run()
    assert np.array_equal(user.document.selected.options["start"].A, start.A)


def test_the_channel_picker_reaches_any_of_dozens_of_channels(user):
    rng = np.random.default_rng(0)
    B, C, rates = rng.normal(size=(5, 40)), rng.normal(size=(30, 5)), np.arange(1.0, 6.0)
    user.document.load(engine.Project(engine.Model(np.diag(-rates), B, C)))
    user.settle()
    user.choose(user.model.channels.boxes["From"], "u37")
    user.choose(user.model.channels.boxes["To"], "y22")
    [line] = user.series("response").values()
    assert line.y == pytest.approx(
        np.abs(1 / (2j * np.pi * line.x[:, None] + rates) @ (C[21] * B[:, 36]))
    )


def test_one_click_turns_every_frequency_axis_to_rad_per_second(reduced):
    user = reduced
    omega = user.document.response.omega
    assert user.series("response")["Full model"].x == pytest.approx(omega / (2 * np.pi))
    user.press("Use rad/s")
    for step in (2, 1):
        user.step(step)
        assert user.series("response")["Full model"].x == pytest.approx(omega)
        assert "rad/s" in user.plot("response").figure.x.label


def test_files_that_the_finder_hands_over_open_as_one_model(user, qapp):
    qapp.installEventFilter(FileOpener(user.window, user.window.open))
    for path in (RESOURCES / "samples" / "heated_rod").iterdir():
        qapp.sendEvent(qapp, QFileOpenEvent(str(path)))
    user.wait(lambda: user.document.model is not None)
    assert user.document.model.states == 12


def test_plots_and_the_report_are_exported_from_the_menu(reduced, tmp_path):
    user = reduced
    user.menu("File", "Export", "Plot", "Error against order", "Save as CSV numbers")
    user.name_files(tmp_path / "errors")
    first = (tmp_path / "errors.csv").read_text("utf-8-sig").splitlines()[1].split(",")
    assert [float(cell) for cell in first[:2]] == [4, user.document.selected.reduction.error]
    user.menu("File", "Export", "Report")
    user.name_files(tmp_path / "report.html")
    user.settle()
    plots = len(user.reduction.board.plots) - 1  # nobody has asked for the step response
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == plots


@pytest.mark.parametrize(("name", "figures"), [("multiplicative", 4), ("additive", 2)])
def test_one_menu_entry_recomputes_the_figures_of_an_experiment(user, monkeypatch, name, figures):
    experiment = EXPERIMENTS[name]
    small = replace(experiment, compute=partial(experiment.compute, size=40, paths=32))
    monkeypatch.setitem(EXPERIMENTS, name, small)
    user.menu("Paper", experiment.title)
    user.settle()
    assert [plot.blank for plot in user.window.board.visible_plots] == [False] * figures
    assert user.window.paper.notice.text.startswith("Over 32 paths")
    user.press("Back")
    assert user.window.start_page.isVisible()


def test_the_keyboard_alone_gets_from_the_start_page_to_a_simulation(user):
    tile = user.window.start_page.tiles["tower"]
    for _ in range(12):
        if not tile.hasFocus():
            user.key(Key.Key_Tab)
    user.key(Key.Key_Return)
    user.settle()
    user.key(Key.Key_F5)
    user.settle()
    user.key(Key.Key_3, CTRL)
    reached = set()
    for _ in range(40):
        user.key(Key.Key_Tab)
        reached.add(QApplication.focusWidget())
    fields = [f.editor for form in user.simulation.forms for f in form.fields.values()]
    needed = {*fields, *user.simulation.board.visible_plots, user.table}
    assert {widget for widget in needed if widget.isVisible()} <= reached
    user.type_by_tab(user.simulation.controls.grid.fields["paths"].editor, "50")
    user.key(Key.Key_R, CTRL)
    user.settle()
    assert "under its bound" in user.simulation.notice.text


def test_every_panel_fits_1280_by_720_with_all_sections_open(reduced):
    user = reduced
    for number, section in ((1, "Names and units"), (2, "Advanced"), (3, "Advanced")):
        user.step(number)
        user.press(section)
        user.settle()
        assert (user.window.width(), user.window.height()) == (1280, 720)
        scrolled = user.workspace.panel.sidebar.findChild(QWidget, "scrolled")
        assert scrolled.width() <= scrolled.parentWidget().width()


def test_the_theme_reaches_the_plots_and_is_remembered(reduced):
    user = reduced
    user.menu("View", "Theme", "Dark")
    user.wait(lambda: user.window.activity.grab().toImage().pixelColor(2, 9) == theme.DARK.surface)
    canvas = user.plot("response").canvas
    assert canvas.grab().toImage().pixelColor(1, 1).name() == theme.DARK.surface
    assert theme.choice() == "dark"


def test_the_theme_follows_the_system_until_one_is_chosen(user, qapp, monkeypatch):
    hints = qapp.styleHints()

    def system_turns(scheme):
        monkeypatch.setattr(hints, "colorScheme", lambda: scheme)
        hints.colorSchemeChanged.emit(scheme)
        return qapp.palette().window().color().name()

    assert system_turns(Qt.ColorScheme.Dark) == theme.DARK.window
    assert system_turns(Qt.ColorScheme.Light) == theme.LIGHT.window
    user.menu("View", "Theme", "Light")
    assert system_turns(Qt.ColorScheme.Dark) == theme.LIGHT.window


def test_the_scheduler_field_runs_the_paths_on_a_cluster(reduced):
    user = reduced
    user.step(3)
    user.simulation.machines.set_expanded(True)
    with local_cluster(1) as cluster:
        user.run(scheduler=cluster.scheduler_address, steps=50)
        assert cluster.scheduler.n_tasks > 0
    assert "under its bound" in user.simulation.notice.text


def test_f1_opens_the_manual_with_its_pictures_and_about_cites_the_paper(user):
    user.key(Key.Key_F1)
    manual = user.window.help
    assert manual.contents.count() == len(list(DOCS.glob("*.md")))
    assert manual.browser.toPlainText().startswith("A first reduction")
    assert not manual.browser.loadResource(2, "images/model.png").isNull()
    user.type(manual.search, "scheduler")
    assert manual.browser.textCursor().selectedText().lower() == "scheduler"
    manual.close()
    user.menu("Help", "About StochMOR")
    assert "Redmann" in user.dialog(QMessageBox).text()


def test_the_code_in_an_open_manual_follows_the_theme(user, qapp):
    user.window.show_help()
    manual = user.window.help
    manual.show_page("api")

    def background():
        block = manual.browser.document().find("import engine").block()
        return block.blockFormat().background().color()

    for name in ("dark", "light"):
        theme.choose(qapp, name)
        wanted = theme.THEMES[name].colour("window")
        user.qtbot.waitUntil(lambda wanted=wanted: background() == wanted, timeout=20_000)
    manual.close()


def test_an_unexpected_exception_becomes_a_message_and_a_log(reduced, monkeypatch, home):
    user = reduced
    monkeypatch.setattr(sys, "excepthook", FaultReporter(user.window).hook)
    monkeypatch.setitem(vars(engine), "reduce", lambda *_, **__: {}["lost key"])
    user.run()
    text = user.dialog(QMessageBox).text()
    assert "Traceback" not in text
    assert str(home / "stochmor.log") in text
    assert "KeyError: 'lost key'" in (home / "stochmor.log").read_text("utf-8")
    assert len(user.rows()) == 1
    assert user.reduction.run_button.button.isEnabled()


def test_tab_follows_the_layout(user):
    def after(widget):
        while True:
            widget = widget.nextInFocusChain()
            if widget.isVisible() and widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
                return widget.focusProxy() or widget

    start = user.window.start_page
    user.wait(lambda: all(tile.isVisible() for tile in start.tiles.values()))
    assert after(start.open_button) is start.folder_button
    assert after(start.folder_button) is start.write_button
    tiles = [*start.task_tiles.values(), *start.tiles.values()]
    assert [after(widget) for widget in [start.write_button, *tiles[:-1]]] == tiles
    user.open_example("tower")
    *_, last = user.model.recipe.example.form.fields.values()
    assert after(last.editor) is user.model.recipe.sections[user.model.recipe.noise].header
    user.step(3)
    user.fill(noise="Compound Poisson")
    controls = user.simulation.controls
    assert controls.noise.isAncestorOf(after(controls.kind.editor))


JUMPS = {"noise": "compound-poisson", "noise_parameters": {"jump_rate": 3.0}}


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("fatigue", {"sn_curve": "1e3 300; 1e7 71", "duration": 120.0}),
        ("risk", {"upper_limit": [None, 0.2], "accuracy": 0.3, "t_end": 2.0}),
        ("simulate", {"limits": [None, 0.5], "paths": 20, **JUMPS}),
    ],
)
def test_a_run_from_the_command_line_fills_in_its_fields(user, kind, options):
    model = engine.Model(np.diag([-1.0, -2.0]), C=np.eye(2), B2=[1, 1], K=[[0.02]])
    model = engine.add_noise(model, spectrum="1 0.01; 2 0.01") if kind == "fatigue" else model
    run = engine.Run(kind, getattr(engine, kind)(model, **options), options)
    user.document.load(engine.Project(model, runs=(run,)))
    user.settle()
    again = simulation_arguments(user.simulation.values(), model)
    assert {name: again[name] for name in options} == options
