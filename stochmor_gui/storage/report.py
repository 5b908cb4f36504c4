"""The report, with the window's plots in it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer

import engine
from engine.results.charts import Chart
from stochmor_gui.plots import export
from stochmor_gui.storage.pdf import print_report

KINDS = {".pdf": "PDF document", ".html": "Web page"}
Drawing = Generator[None, None, Callable[[], None]]


def text_for(project: engine.Project, path: Path) -> str:
    """What a PDF is set from. It is work for a job, as it has the pictures of the part."""
    return engine.report_html(project) if path.suffix.lower() == ".pdf" else ""


def draw(project: engine.Project, html: str, figures: Sequence[Chart], path: Path) -> Drawing:
    """The work for the main thread, a step at a time. It returns that of writing the file."""
    if html:
        buffer = QBuffer()
        buffer.open(QBuffer.OpenModeFlag.WriteOnly)
        yield from print_report(buffer, project.model.name, html, figures)
        content = bytes(buffer.data().data())
        return lambda: engine.save_bytes(path, content)
    drawn = []
    for figure in figures:
        yield
        drawn.append(engine.Figure(figure.title, export.svg(figure, None)))
    return lambda: engine.save_report(project, path, drawn)
