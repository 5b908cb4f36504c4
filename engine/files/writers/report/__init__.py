"""A project as one HTML file to hand in. It loads nothing and runs nothing."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import engine
from engine.files.atomic import PathLike, save_bytes
from engine.files.kinds import check_kind
from engine.files.project.value import Project
from engine.files.writers.report.details import details
from engine.files.writers.report.first_page import first_page
from engine.files.writers.report.markup import document, facts, image, tag

_BLANK = "_" * 40


@dataclass(frozen=True)
class Figure:
    """A plot for a report, as the bytes of an SVG or PNG file."""

    title: str
    image: bytes


def save_report(project: Project, path: PathLike, figures: Iterable[Figure] = ()) -> None:
    """Write the model, its load, the answers, their accuracy and the warnings; then details."""
    save_bytes(path, report_html(project, figures).encode(errors="replace"))


def report_html(project: Project, figures: Iterable[Figure] = ()) -> str:
    check_kind(project, Project, "project")
    title = project.model.name or "Report"
    plots = [image(figure.title, figure.image) for figure in figures]
    parts = [
        tag("h1", title),
        tag("p", f"{date.today().isoformat()}, StochMOR {engine.__version__}", "aside"),
        facts([("Prepared by", _BLANK), ("Checked by", _BLANK)]),
        tag("p", project.notes, "notes") if project.notes else "",
        *first_page(project),
        tag("h1", "Details", "page"),
        *details(project),
        *([tag("h2", "Plots"), *plots] if plots else []),
    ]
    return document(title, parts)
