"""How the window feels: its start-up, its longest stalls, and how soon Cancel stops the work.

    xvfb-run -s "-screen 0 1920x1080x24" python benchmarks/window.py [dense] [rail]

``dense`` is the paper's multiplicative example in rotated coordinates, so that all its matrices are
full. ``rail`` is rail/rail_79841.mat in the folder that STOCHMOR_MODELS names.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

from stochmor_gui.app import open_window
from stochmor_gui.jobs import MainThreadCollector

IMPORTS = "import PySide6.QtWidgets, pyqtgraph; print(flush=True)"
FIRST_PAINT = """
import os
from stochmor_gui import app
from stochmor_gui.frame.start_page import StartPage
StartPage.paintEvent = lambda *_: (print(flush=True), os._exit(0))
app.main([])
"""
DENSE = """
import sys, dataclasses, numpy as np, engine
m = engine.example("wave-multiplicative")
Q = np.linalg.qr(np.random.default_rng(0).standard_normal((m.states, m.states)))[0]
A, *N = (Q.T @ (X @ Q) for X in (m.A, *m.N))
engine.save_model(dataclasses.replace(m, A=A, N=N, B1=Q.T @ m.B1, C=m.C @ Q), sys.argv[1])
"""
SETTINGS = {"dense": ({"order": 6}, {"paths": 200}), "rail": ({"order": 20}, {})}


def seconds_to_first_line(code):
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as process:
        if not process.stdout.readline():
            sys.exit("The window did not start.")
        return time.perf_counter() - start


def start_up():
    pairs = [[seconds_to_first_line(code) for code in (IMPORTS, FIRST_PAINT)] for _ in range(7)]
    imports, window = (statistics.median(times) for times in zip(*pairs, strict=True))
    print(
        f"Start-up: {window:.2f} s to the first paint, {imports:.2f} s to import PySide6's widgets "
        f"and pyqtgraph: ratio {window / imports:.2f} (limit 2)"
    )


def watch(act, done):
    """Run the event loop from ``act`` until ``done``; return the seconds and the longest stall."""
    loop, beats = QEventLoop(), [time.perf_counter()]

    def beat():
        beats.append(time.perf_counter())
        if done():
            loop.quit()

    pulse = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    pulse.timeout.connect(beat)
    QTimer.singleShot(0, lambda: (act(), pulse.start()))
    loop.exec()
    pulse.stop()
    return beats[-1] - beats[0], max(b - a for a, b in pairwise(beats))


def measure(window, name, path, folder):
    document, jobs, workspace = window.document, window.jobs, window.workspace
    reduction, simulation = SETTINGS[name]
    saved = folder / f"{name}.stochmor"

    def load():
        document.load(None)
        window.open([path])

    def loaded():
        return document.model is not None or jobs.idle

    def settled():
        return window.settled

    def reduce():
        workspace.reduction.enter({"goal": "order", **reduction})
        workspace.run_panel(workspace.reduction)

    def simulate():
        workspace.simulation.enter(simulation)
        workspace.run_panel(workspace.simulation)

    def save():
        document.path = saved
        window.storage.save()

    def cancel(act, after):
        deadline = time.perf_counter() + after
        watch(act, lambda: time.perf_counter() > deadline or jobs.idle)
        if jobs.idle:
            return "it had finished"
        return f"{watch(jobs.cancel, lambda: jobs.idle)[0]:.2f} s"

    seconds = {}
    for phase, act, done, result in (
        ("loading", load, loaded, lambda: document.model),
        ("checking", lambda: None, settled, lambda: document.analysis),
        ("reducing", reduce, settled, lambda: document.ticked),
        ("simulating", simulate, settled, lambda: document.study),
        ("saving", save, settled, saved.exists),
    ):
        seconds[phase], stall = watch(act, done)
        if not result():
            sys.exit(f"{phase} failed for {name}. {workspace.panel.failure}")
        took = f"{name:6}{phase:11}{seconds[phase]:7.1f} s"
        print(f"{took}   longest stall {1000 * stall:4.0f} ms (limit 100)", flush=True)
    for phase, act in (("simulating", simulate), ("reducing", reduce), ("checking", load)):
        after = seconds[phase] / 3 + (seconds["loading"] if act is load else 0)
        print(
            f"{name:6}Cancel while {phase} stops the work after: {cancel(act, after)}", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("models", nargs="*", metavar="dense|rail", default=list(SETTINGS))
    names = parser.parse_args().models
    if unknown := set(names) - set(SETTINGS):
        parser.error(f"there is no model {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["STOCHMOR_HOME"] = scratch
        start_up()
        paths = {"dense": folder / "dense.mat"}
        subprocess.run([sys.executable, "-c", DENSE, paths["dense"]], check=True)
        if models := os.environ.get("STOCHMOR_MODELS"):
            paths["rail"] = Path(models, "rail", "rail_79841.mat")
        app = QApplication()
        MainThreadCollector(app)
        window = open_window(app)
        window.resize(window.screen().availableSize())
        watch(lambda: None, window.windowHandle().isExposed)
        stall = watch(lambda: None, lambda: bool(window.start_page.tiles))[1]
        print(f"Longest stall while SciPy loads: {1000 * stall:.0f} ms")
        print(f"The window is {window.width()} × {window.height()}.")
        for name in names:
            if name in paths:
                measure(window, name, paths[name], folder)
            else:
                print(f"{name} is left out, because STOCHMOR_MODELS is not set.")
        window.close_without_asking()
        window.jobs.shut_down(60)


if __name__ == "__main__":
    main()
