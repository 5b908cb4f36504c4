"""The flags that name files to write. They are checked as they are parsed, ahead of the work."""

import argparse
import math
import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import engine
from engine import monitor
from engine.cli.commands.info import modes_of
from engine.cli.flags import add_flags, given
from engine.cli.output import tell
from engine.files.atomic import PathLike, check_destination
from engine.files.project.merge import merged
from engine.files.writers.c_code import check_header, checked_step
from engine.files.writers.model import check_export, model_format
from engine.options.export import EXPORT


def add_output(parser: argparse.ArgumentParser, what: str, *, required: bool) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=_checked(model_format),
        required=required,
        metavar="FILE",
        help=f"save {what} as .mat, .npz, .mtx (a folder of Matrix Market files), .fmu or .c",
    )
    add_flags(parser.add_argument_group("saving as C code"), EXPORT)


def check_output(args: argparse.Namespace, model: engine.Model) -> None:
    """Refuse ahead of the work what saving would refuse after it."""
    suffix, options = args.output.suffix.lower() if args.output else "", given(args, EXPORT)
    check_export(suffix, **options)
    if suffix == ".c":
        if not (model.time_step or "step" in options):
            raise engine.InputError("C code advances by a fixed step: add --step DT.", "step")
        checked_step(model, options.get("step"))
        check_header(args.output.with_suffix(".h"))


def save_output(args: argparse.Namespace, model: engine.Model, description: str = "") -> None:
    def hear(notice: engine.Notice) -> None:
        if notice.code in ("fmu-systems", "fmu-all-systems"):
            tell("note", notice)
        else:
            warnings.warn(notice, stacklevel=1)

    options = given(args, EXPORT)
    with _finishing():
        engine.save_model(model, args.output, **options, description=description, on_notice=hear)


def add_save_project(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--save-project",
        type=file_path("project", ".stochmor"),
        metavar="FILE.stochmor",
        help="also save a project that the app opens",
    )


def save_project(args: argparse.Namespace, project: engine.Project) -> None:
    """Save with all that the window plots, so that opening the project computes nothing.

    The results that the file holds already are kept.
    """
    # What cannot be analysed is saved as it is.
    with _finishing(), suppress(engine.StochMORError):
        project = replace(project, analysis=engine.analyse(project.model))
        full = engine.frequency_response(project.model)
        project = replace(project, response=full)
        entries = tuple(
            replace(entry, response=engine.frequency_response(entry.reduction.model, full.omega))
            if entry.reduction.stable
            else entry
            for entry in project.reduced
        )
        project = replace(project, reduced=entries)
    with _finishing():
        project = replace(project, modes=modes_of(project.model))
    file = engine.ProjectFile(args.save_project)
    if args.opened is not None and is_same_file(args.save_project, args.opened.path):
        file = args.opened
        project = merged(project, file.project, None)
    for notice in file.save(project).notices:
        warnings.warn(notice, stacklevel=1)


def is_same_file(a: PathLike, b: PathLike) -> bool:
    return os.path.exists(a) and os.path.exists(b) and os.path.samefile(a, b)


def entry_for(model: engine.Model, rom: engine.Model, name: str) -> engine.ReducedEntry:
    """The entry of a reduced model that was made elsewhere: all that is known is its error."""
    doubts: tuple[str, ...] = ()
    with monitor.uninterrupted():
        analysis = engine.analyse(rom)
        try:
            errors = engine.measure_error(model, rom)
        except (engine.InputError, engine.NoResultError) as error:
            errors = engine.Errors(math.nan, math.inf, math.inf, math.inf, math.inf, False, None)
            doubts = (engine.Notice(str(error), "not-measured", error.remedy),)
    reduction = engine.Reduction(
        model=rom,
        method="given",
        noise_method=None,
        orders=(rom.states,),
        **asdict(errors),
        gain_error=None,
        relative_gain_error=None,
        weighted=False,
        # Poles that were kept, or a horizon, leave a finite error.
        stable=analysis.stable or math.isfinite(errors.error),
        kept_states=analysis.kept_states or 0,
        converged=False,
        cancelled=False,
        iterations=0,
        residuals=(math.nan,) * 4,
        seconds=0.0,
        history=(),
        warnings=doubts,
    )
    return engine.ReducedEntry(name, reduction)


def _finishing() -> AbstractContextManager[None]:
    """Lets the results of a cancelled run be completed for saving."""
    return monitor.uninterrupted() if monitor.is_cancelled() else nullcontext()


def file_path(what: str, *suffixes: str) -> Callable[[str], Path]:
    """The type of a flag that names a file to write."""
    return _checked(partial(_check_path, what, suffixes))


def table_path(text: str) -> Path:
    return file_path("table", ".csv")(text)


def _check_path(what: str, suffixes: tuple[str, ...], text: str) -> None:
    # Without this, a slip of the hand would overwrite the model file that follows the flag.
    if Path(text).suffix.lower() not in suffixes:
        ends = " or ".join(suffixes)
        raise engine.InputError(f"The name of a {what} ends in {ends}, and {text} does not.")
    check_destination(text)


def _checked(check: Callable[[str], object]) -> Callable[[str], Path]:
    def parse(text: str) -> Path:
        try:
            check(text)
        except engine.InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return Path(text)

    return parse
