"""``stochmor-cli reduce``: one reduced model, of a given order or error."""

import argparse

import engine
from engine.cli.flags import add_flags, given, taken_by
from engine.cli.model_flags import add_model_arguments, open_model
from engine.cli.output import Outcome, as_text
from engine.cli.saving import add_output, add_save_project, is_same_file, save_project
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
    add_save_project(parser)
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    sources = [args.model, *args.further_files, *(args.noise_matrices or ())]
    if args.output and any(is_same_file(args.output, source) for source in sources):
        raise engine.InputError(
            f"-o {args.output} would overwrite the full model. Give the reduced one another name."
        )
    options = given(args, _OPTIONS)
    model, recipe = open_model(args)
    if args.start is not None:
        options["start"] = engine.load_reduced(args.start)
    result = engine.reduce(model, **options)
    if args.output:
        engine.save_model(result.model, args.output)
    description = ReductionDescription(result, model)
    if args.save_project:
        entry = engine.ReducedEntry(f"Order {description.row()['Order']}", result, options)
        save_project(args, engine.Project(model, recipe, reduced=(entry,)))
    return Outcome(description.data(), as_text(description), result.warnings)
