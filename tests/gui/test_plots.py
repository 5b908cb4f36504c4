import csv
import re
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from PySide6.QtCore import QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import engine
from engine.results import number
from engine.results.charts import Axis, Chart, Series, level
from engine.results.equation import equation
from stochmor_gui import theme
from stochmor_gui.model_panel.figures import pattern
from stochmor_gui.plots import export
from stochmor_gui.plots.axes import ticks
from stochmor_gui.plots.drawing import looks
from stochmor_gui.plots.items import items
from stochmor_gui.plots.plot import Plot

X = np.arange(1.0, 6.0)
FIGURE = Chart(
    "Decay",
    Axis("Order", "count"),
    Axis("Error", "log"),
    [
        Series("=cmd()", X, 10.0**-X, marker="o", picks=list("abcde")),
        Series("band", X[:3], np.zeros(3), 1, upper=np.ones(3)),
    ],
    empty="Nothing yet",
)


@pytest.fixture
def plot(qtbot):
    plot = Plot(lambda: FIGURE)
    qtbot.addWidget(plot)
    plot.resize(500, 300)
    plot.show()
    plot.make_canvas()
    plot.redraw()
    qtbot.wait(50)
    return plot


@pytest.mark.parametrize(
    ("scale", "low", "high", "captions"),
    [
        ("linear", -0.25, 0.45, ["−0.2", "0", "0.2", "0.4"]),
        ("linear", 0, 3.1e-7, ["0", "1e−7", "2e−7", "3e−7"]),
        ("linear", 1000.05, 1000.35, ["1000.1", "1000.2", "1000.3"]),
        ("count", 0.5, 2.5, ["1", "2"]),
        ("log", -3.2, -0.5, ["10⁻³", "10⁻²", "10⁻¹"]),
        ("log", 0.2, 1.1, ["2", "5", "10"]),
        ("negative log", -1.5, 1.5, ["−10⁻¹", "−10⁰", "−10¹"]),
    ],
)
def test_each_tick_stands_at_the_value_that_it_names(scale, low, high, captions):
    found = ticks(scale, low, high, 5)
    assert [text for _, text in found] == captions
    raised = str.maketrans("⁻⁰¹²³−", "-0123-")
    values = [t.translate(raised) for t in captions]
    if "⁻" in captions[0]:
        values = [v.replace("10", "1e", 1) for v in values]
    assert Axis("", scale).place([float(v) for v in values]) == pytest.approx(
        [at for at, _ in found]
    )


def test_numbers_are_short():
    values = (1234.5, 0.000012345, -2.5, np.inf)
    assert [number(v) for v in values] == ["1234", "1.234e−5", "−2.5", "infinite"]


def test_the_readout_gives_true_values_on_a_log_axis_and_a_click_picks(qtbot, plot):
    canvas = plot.canvas
    at = canvas.position(FIGURE.series[0], 2).toPoint()
    QTest.mouseMove(canvas.viewport(), at)
    qtbot.waitUntil(canvas.readout.isVisible)
    assert canvas.readout.text() == "=cmd()\nOrder: 3\nError: 0.001"
    with qtbot.waitSignal(plot.picked) as picked:
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=at)
    assert picked.args == ["c"]


def test_the_wheel_zooms_a_redraw_keeps_the_zoom_and_a_double_click_resets_it(qtbot, plot):
    canvas, viewport = plot.canvas, plot.canvas.viewport()
    whole, at = canvas.box.viewRect(), QPointF(viewport.rect().center())
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = QPoint(), QPoint(0, 240), *keys, Qt.ScrollPhase.NoScrollPhase, False
    QApplication.sendEvent(viewport, QWheelEvent(at, viewport.mapToGlobal(at), *turn))
    plot.redraw()
    assert canvas.box.viewRect().width() < 0.8 * whole.width()
    QTest.mouseDClick(plot.windowHandle(), Qt.MouseButton.LeftButton, pos=plot.rect().center())
    assert canvas.box.viewRect() == whole


def test_the_keyboard_picks_too(qtbot, plot):
    with qtbot.waitSignal(plot.picked) as picked:
        for key in (Qt.Key.Key_Right, Qt.Key.Key_Right, Qt.Key.Key_Return):
            qtbot.keyClick(plot, key)
    assert picked.args == ["b"]


def test_zeros_on_a_log_axis_leave_the_empty_state(plot):
    plot.source = lambda: replace(FIGURE, series=[Series("zero", X, 0 * X)])
    plot.redraw()
    assert plot.blank
    assert not plot.canvas.isVisible()


def test_thinning_a_long_line_keeps_its_peaks():
    y = np.zeros(100_001)
    y[[777, 54_321]] = 5, -3
    series = Series("", np.arange(len(y)), y)
    figure = Chart("", Axis(""), Axis(""))
    [curve] = items(figure, series, QRectF(0, -5, len(y), 10))
    assert len(curve.yData) < 2000
    assert (curve.yData.max(), curve.yData.min()) == (5, -3)
    [zoomed] = items(figure, series, QRectF(700.5, -5, 100, 10))
    assert list(zoomed.xData) == list(range(700, 802))


def test_the_screen_follows_every_redraw(qtbot, plot):
    def on_screen(colour):
        image = plot.screen().grabWindow(plot.winId()).toImage()
        wanted = QColor(theme.current().series[colour]).rgb()
        return any(image.pixel(image.width() // 2, y) == wanted for y in range(60, image.height()))

    for colour in range(4):
        plot.source = lambda c=colour: replace(FIGURE, series=[Series("", X, X, c, width=4)])
        plot.redraw()
        qtbot.waitUntil(lambda c=colour: on_screen(c))


def test_csv_holds_the_numbers_and_no_formula(tmp_path):
    export.save(FIGURE, None, tmp_path / "a.csv")
    head, *rows = csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert head == ["Series", "Order", "Error", "Error (lower)", "Error (upper)"]
    assert [float(row[2]) for row in rows[:5]] == list(10.0**-X)
    assert (rows[0][0], rows[5]) == ("'=cmd()", ["band", "1.0", "", "0.0", "1.0"])


def test_series_over_one_x_stand_side_by_side_under_headings_of_their_own():
    series = [Series("a", X, X), Series("a", X, 2 * X), level("limit", X, 7.0, 0)]
    columns = dict(replace(FIGURE, series=series).columns())
    assert list(columns) == ["Order", "a (1): Error", "a (2): Error", "limit: Error"]
    assert [column[3] for column in columns.values()] == [4, 4, 8, 7]


@pytest.mark.parametrize(
    ("suffix", "command"),
    [
        (".svg", "rsvg-convert -b white -d 254 -p 254 -o out.png a.svg"),
        (".pdf", "pdftoppm -png -singlefile -r 254 a.pdf out"),
    ],
)
def test_another_renderer_draws_what_qt_draws_at_the_width_asked(tmp_path, suffix, command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"{command.split()[0]} is not installed")
    t = np.linspace(0, 1e-6, 300)
    y = 1e-9 * (2 + np.sin(2e7 * t))
    series = [Series("mean", t, y, 1), Series("band", t, 0.9 * y, 1, 1.1 * y)]
    figure, style = Chart("Tiny", Axis("t"), Axis("y"), series), export.Style(80, 8, title=False)
    export.save(figure, None, tmp_path / f"a{suffix}", style)
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    theirs = QImage(str(tmp_path / "out.png"))
    assert theirs.width() == pytest.approx(800, abs=2)

    def coarse(image):
        small = image.scaled(40, 24, mode=Qt.TransformationMode.SmoothTransformation)
        return np.array([[small.pixelColor(x, y).blue() for x in range(40)] for y in range(24)])

    ours = coarse(export.picture(figure, None, style, 254))
    assert ours.min() < 200
    assert np.abs(coarse(theirs) - ours).mean() < 3


def test_curves_differ_without_their_colours():
    lines = [Series("", X, X, colour) for colour in range(6)]
    dotted = [Series("", X, X, colour, marker="o") for colour in range(6)]
    assert len(set(looks(lines + dotted))) == 12


def test_pictures_hold_the_data_and_the_words(tmp_path):
    export.save(FIGURE, None, tmp_path / "a.png")
    image = QImage(str(tmp_path / "a.png"))
    line = QColor(theme.LIGHT.series[0]).rgb()
    lower_half = range(image.height() // 2, image.height())
    assert any(image.pixel(3 * image.width() // 4, y) == line for y in lower_half)

    export.save(FIGURE, None, tmp_path / "a.svg")
    root = ElementTree.parse(tmp_path / "a.svg").getroot()
    assert {"Decay", "=cmd()", "Order", "Error", "10⁻³"} <= {
        text.strip() for text in root.itertext()
    }
    assert theme.LIGHT.series[0] in {element.get("stroke") for element in root.iter()}


@pytest.mark.parametrize("convert", [np.asarray, sp.csr_array])
def test_the_sparsity_plot_marks_each_nonzero_entry(convert):
    A = np.zeros((7, 7))
    A[[0, 6, 6], [3, 0, 6]] = 1
    series = pattern("A", convert(A))
    assert set(zip(series.y, series.x, strict=True)) == {(1, 4), (7, 1), (7, 7)}
    assert series.label.startswith("3 ")


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"B1": [1]}, "dx = (Ax + B1u) dt|y = Cx"),
        ({"B2": [1], "E": [[2]]}, "E dx = Ax dt + B2 dM|y = Cx, Cov M(t) = Kt"),
        (
            {"B1": [1], "D": [1], "N": [[[0.1]]] * 2, "x0": [1]},
            "dx = (Ax + B1u) dt + ∑i Nix dMi|y = Cx + Du, x(0) = x0, Cov M(t) = Kt",
        ),
    ],
)
def test_the_equation_has_only_the_terms_of_the_model(terms, expected):
    text = equation(engine.Model([[-1]], C=[1], **terms)).replace("<br>", "|")
    assert " ".join(re.sub("<.*?>", "", text).replace("&nbsp;", " ").split()) == expected
