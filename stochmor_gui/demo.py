"""The demonstration: the paper's multiplicative example, reduced and simulated."""

from collections.abc import Callable

from PySide6.QtCore import QTimer

import engine
from stochmor_gui.frame.window import MainWindow
from stochmor_gui.recipe.example import build_example

ORDERS, SHOWN_ORDER = range(2, 11, 2), 6
PATHS, LIMIT = 200, -0.16
_PAUSE = 30  # milliseconds, so that opening and running do not stall one turn of the event loop


def play(window: MainWindow) -> None:
    """Do what a user would. Cancelling a step ends the demonstration."""
    workspace, document = window.workspace, window.document

    def load(built: tuple[engine.Model, tuple[engine.Step, ...]]) -> None:
        workspace.choose_task(None)
        document.load(engine.Project(*built))
        QTimer.singleShot(_PAUSE, window, lambda: reduce(built[0]))

    def reduce(model: engine.Model) -> None:
        if document.model is not model:
            return
        workspace.reduction.enter(
            {
                "goal": "sweep",
                "first": ORDERS[0],
                "orders": ORDERS[-1],
                "stride": ORDERS.step,
                "beside": False,
            }
        )
        workspace.simulation.enter({"reduced": "all", "paths": PATHS, "lower": LIMIT})
        workspace.run_panel(workspace.reduction)
        when(window, lambda: window.jobs.idle, lambda: simulate(model))

    def simulate(model: engine.Model) -> None:
        orders = {entry.reduction.order: entry.name for entry in document.usable}
        if document.model is model and ORDERS[-1] in orders:
            document.pick(orders[SHOWN_ORDER])
            workspace.run_panel(workspace.simulation)
            workspace.simulation.board.reveal("mean_error")

    window.jobs.start(
        "example", "Building the example", lambda: build_example("wave-multiplicative", {}), load
    )


def when(
    window: MainWindow,
    condition: Callable[[], bool],
    then: Callable[[], None],
    seconds: float = 0.1,
) -> None:
    """Call ``then`` once ``condition`` has held for ``seconds``."""
    timer = QTimer(window, interval=100)
    held = 0

    def look() -> None:
        nonlocal held
        held = held + 1 if condition() else 0
        if held * timer.interval() >= 1000 * seconds:
            timer.stop()
            timer.deleteLater()
            then()

    timer.timeout.connect(look)
    timer.start()
