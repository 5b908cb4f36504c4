"""``stochmor-cli report``: a project as one HTML or PDF file."""

import argparse
from importlib import import_module
from pathlib import Path

import engine
from engine.cli.output import Outcome


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("project", metavar="PROJECT", help="a .stochmor file")
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="the report, .html or .pdf"
    )


def run(args: argparse.Namespace) -> Outcome:
    suffix = Path(args.output).suffix.lower()
    if suffix not in (".html", ".htm", ".pdf"):
        raise engine.InputError(
            f"The name of a report ends in .html or .pdf, and {args.output} does not."
        )
    project = engine.load_project(args.project)
    if suffix == ".pdf":
        engine.save_bytes(args.output, _printed(project))
    else:
        engine.save_report(project, args.output)
    return Outcome({"report": args.output}, f"Saved as {args.output}")


def _printed(project: engine.Project) -> bytes:
    """Qt sets the pages. The engine must work without it, so it is only looked for here."""
    try:
        printer = import_module("stochmor_gui.storage.pdf")
    except ImportError as error:
        raise engine.InputError(
            f"A PDF needs Qt, which cannot be loaded: {error}. Write the report as .html."
        ) from None
    return bytes(printer.printed(project.model.name, engine.report_html(project)))
