"""``stochmor-cli reduce``: one reduced model, of a given order or error."""

import argparse

import engine
from engine.cli.flags import add_flags, given, taken_by
from engine.cli.model_flags import add_model_arguments, open_model
from engine.cli.output import Outcome, as_text
from engine.cli.saving import (
    add_output,
    add_save_project,
    check_output,
    file_path,
    is_same_file,
    save_output,
    save_project,
)
from engine.monitor import uninterrupted
from engine.options import REDUCTION
from engine.results import ReductionDescription

_OPTIONS = taken_by(engine.reduce, REDUCTION)
_GOALS = ("order", "tolerance", "relative_tolerance")


def configure(parser: argparse.ArgumentParser) -> None:
    goal = parser.add_argument_group("goal (give one)").add_mutually_exclusive_group(required=True)
    method = parser.add_argument_group("method")
    for name, option in _OPTIONS.items():
        add_flags(goal if name in _GOALS else method, {name: option})
    method.add_argument("--start", metavar="ROM", help="a reduced model to start from")
    add_output(parser, "the reduced model", required=False)
    parser.add_argument(
        "--save-basis",
        type=file_path("basis", ".mat"),
        metavar="FILE.mat",
        help="save V and W, which lead between the reduced states and the model's own",
    )
    add_save_project(parser)
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    sources = [args.model, *args.further_files, *(args.noise_matrices or ())]
    for flag, path in (("-o", args.output), ("--save-basis", args.save_basis)):
        if path and any(is_same_file(path, source) for source in sources):
            raise engine.InputError(
                f"{flag} {path} would overwrite the full model. Give that file another name."
            )
    if args.save_basis and args.output and args.save_basis.resolve() == args.output.resolve():
        raise engine.InputError("The basis and the reduced model need two different files.")
    options = given(args, _OPTIONS)
    model, recipe = open_model(args)
    check_output(args, model)
    if args.start is not None:
        options["start"] = engine.load_reduced(args.start)
    result = engine.reduce(model, **options)
    if args.output:
        save_output(args, result.model, result.summary)
    description = ReductionDescription(result, model)
    if args.save_project:
        entry = engine.ReducedEntry(f"Order {description.row()['Order']}", result, options)
        save_project(args, engine.Project(model, recipe, reduced=(entry,)))
    if args.save_basis:
        engine.save_bases(engine.bases(model, result.model), args.save_basis)
    data = description.data()
    if args.json:
        with uninterrupted():
            data |= {"step_error": result.step_error, "peak_error": result.peak_error}
    return Outcome(data, as_text(description), result.warnings)
