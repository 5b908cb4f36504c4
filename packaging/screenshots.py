"""Regenerates the pictures in docs/images from the real window.

xvfb-run -s "-screen 0 1920x1080x24" python packaging/screenshots.py
"""

import os
import tempfile

from PySide6.QtCore import QEventLoop
from PySide6.QtWidgets import QApplication

from stochmor_gui import demo, theme
from stochmor_gui.app import open_window
from stochmor_gui.jobs import MainThreadCollector
from stochmor_gui.places import DOCS

FOLDER = DOCS / "images"


def wait(window):
    loop = QEventLoop()
    demo.when(window, lambda: window.settled, loop.quit, seconds=1.0)
    loop.exec()


def photograph(window, name):
    wait(window)
    FOLDER.mkdir(exist_ok=True)
    if not window.grab().save(str(FOLDER / f"{name}.png"), "PNG", 0):
        raise OSError(f"{name}.png cannot be written")


def main():
    app = QApplication()
    MainThreadCollector(app)
    theme.choose(app, "light")
    window = open_window(app)
    window.resize(1366, 768)
    workspace = window.workspace
    window.start_task("reduce")
    photograph(window, "model")
    workspace.run_panel(workspace.reduction)
    photograph(window, "reduction")
    workspace.run_panel(workspace.simulation)
    photograph(window, "simulation")
    window.document.load(None)
    window.open_example("shaker")
    wait(window)
    workspace.run_panel(workspace.reduction)
    wait(window)
    workspace.simulation.enter({"mode": "stationary", "duration": 60})
    workspace.run_panel(workspace.simulation)
    photograph(window, "random-vibration")
    limit = float(f"{6 * window.document.latest('stationary').result.rms[0]:.3g}")
    workspace.simulation.enter({"mode": "risk", "limited": 0, "lower": -limit, "limits": limit})
    workspace.run_panel(workspace.simulation)
    photograph(window, "risk")
    for task, picture in (("qualify", "fatigue"), ("export", "export"), ("estimate", "estimate")):
        window.document.load(None)
        window.start_task(task)
        wait(window)
        window.run()
        photograph(window, picture)

    window.resize(1360, 820)
    demo.play(window)
    photograph(window, "window")
    window.close_without_asking()
    window.jobs.shut_down(10)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["STOCHMOR_HOME"] = home
        main()
