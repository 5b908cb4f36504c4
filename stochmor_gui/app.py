"""The ``stochmor`` command. Qt is imported only once it is clear that a window can open."""

from __future__ import annotations

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import engine

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

    from stochmor_gui.frame.window import MainWindow

USE_THE_CLI = "The command line does the same jobs without one: try stochmor-cli --help."


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="stochmor",
        description="Reduce a large noise-driven model, with a guaranteed error bound.",
    )
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="a project, or the files of a model"
    )
    parser.add_argument(
        "--demo", action="store_true", help="reduce and simulate the paper's multiplicative example"
    )
    parser.add_argument(
        "--screenshot",
        type=Path,
        metavar="OUT.png",
        help="save a picture of the window once all work is done, and quit",
    )
    parser.add_argument("--version", action="version", version=f"stochmor {engine.__version__}")
    args = parser.parse_args(argv)
    if args.demo and args.files:
        parser.error("--demo opens its own example, so it takes no FILE")
    if args.screenshot and not args.screenshot.parent.is_dir():
        parser.error(f"the folder {args.screenshot.parent} for the screenshot does not exist")
    return args


def _complain(text: str) -> None:
    if sys.stderr is not None:
        print(f"stochmor: {text}", file=sys.stderr, flush=True)


def _application() -> QApplication:
    """Start Qt. Where it would abort for want of a display, say so and exit instead."""
    from PySide6.QtCore import Qt, QtMsgType, qInstallMessageHandler
    from PySide6.QtWidgets import QApplication

    warnings: list[str] = []

    def listen(kind: QtMsgType, _: object, text: str) -> None:
        if kind == QtMsgType.QtFatalMsg:
            cause = f" Qt says: {warnings[0].rstrip('.')}." if warnings else ""
            _complain(f"the window cannot open on this display.{cause}\n{USE_THE_CLI}")
            os._exit(1)
        warnings.append(text)

    qInstallMessageHandler(listen)
    # Qt would keep that cache outside the app's own folder.
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DisableShaderDiskCache)
    app = QApplication(sys.argv[:1])
    qInstallMessageHandler(None)
    app.setApplicationName("StochMOR")
    app.setApplicationVersion(engine.__version__)
    app.setDesktopFileName("stochmor")
    return app


def open_window(app: QApplication) -> MainWindow:
    """Show the main window, and only then start to load the numerics."""
    from PySide6.QtCore import QTimer

    from stochmor_gui import theme
    from stochmor_gui.frame.menus import Menus
    from stochmor_gui.frame.window import MainWindow

    # In this order, because a style sheet goes over each widget again whenever it gets a parent.
    window = MainWindow()
    Menus(window)
    theme.install(app)
    window.show()
    QTimer.singleShot(30, window, window.load_engine)
    return window


def _photograph(app: QApplication, window: MainWindow, args: argparse.Namespace) -> int:
    """Run until all work is done, save the picture, and return the exit status."""
    from PySide6.QtWidgets import QMessageBox

    from stochmor_gui.demo import when
    from stochmor_gui.part.canvas import PartCanvas

    when(window, lambda: window.settled, app.exit, seconds=1.0)
    app.exec()
    problems = [box.text() for box in window.findChildren(QMessageBox) if box.isVisible()]
    if args.demo and window.document.latest("simulate") is None:
        problems.append(f"the demonstration did not finish. {window.workspace.panel.failure}")
    if not window.grab().save(str(args.screenshot), None if args.screenshot.suffix else "PNG"):
        problems.append(f"the picture {args.screenshot} cannot be written.")
    for canvas in filter(PartCanvas.isVisible, window.findChildren(PartCanvas)):
        if canvas.scene is not None:
            print(f"The part is drawn {'with' if canvas.renderer else 'without'} OpenGL.")
    window.close_without_asking()
    for problem in problems:
        _complain(problem)
    return 1 if problems else 0


def _leave_at_once(status: int) -> NoReturn:
    # Python's own shutdown would tear the libraries down under a factorisation that still runs.
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    os._exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    args = _arguments(argv)
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, displays)):
        _complain(f"there is no display to open the window on.\n{USE_THE_CLI}")
        return 1
    try:
        app = _application()
    except ImportError as error:
        _complain(f"Qt cannot be loaded, so there can be no window: {error}\n{USE_THE_CLI}")
        return 1

    from stochmor_gui.demo import play
    from stochmor_gui.faults import FaultReporter
    from stochmor_gui.jobs import MainThreadCollector
    from stochmor_gui.widgets.files import FileOpener

    MainThreadCollector(app)
    window = open_window(app)
    if sys.platform == "darwin":
        app.installEventFilter(FileOpener(window, window.open))
    sys.excepthook = FaultReporter(window).hook
    signal.signal(signal.SIGINT, lambda *_: window.close())
    if args.demo:
        play(window)
    elif args.files:
        window.open(args.files)
    if args.screenshot:
        status = _photograph(app, window, args)
    else:
        if not args.demo:
            window.storage.offer_recovery()
        status = app.exec()
    if not window.jobs.shut_down(1.0):
        _leave_at_once(status)
    return status
