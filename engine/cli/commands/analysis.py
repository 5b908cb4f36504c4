"""The command of each of ``engine.results.ANALYSES``, made from what that declares."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import engine
from engine.cli.flags import add_flags, given
from engine.cli.model_flags import add_model_arguments, open_model
from engine.cli.output import Outcome, as_text
from engine.cli.saving import (
    add_save_project,
    entry_for,
    file_path,
    is_same_file,
    save_project,
    table_path,
)
from engine.files.writers.field import check_field_path
from engine.files.writers.paths import PATH_SUFFIXES
from engine.options import NOISE_PARAMETERS
from engine.results import ANALYSES

_NOISE_PARAMETERS = {name: x for each in NOISE_PARAMETERS.values() for name, x in each.items()}
# These say where the work runs. They change no result, so a project does not keep them.
_MACHINE = ("jobs", "scheduler")


def configure(parser: argparse.ArgumentParser) -> None:
    analysis = ANALYSES[parser.get_default("command")]
    add_model_arguments(parser)
    count = "*" if analysis.compares else "?"
    parser.add_argument("roms", nargs=count, default=[], metavar="ROM", help=analysis.rom_help)
    if "input" in analysis.options:
        source = parser.add_mutually_exclusive_group()
        add_flags(source, {"input": analysis.options["input"]})
        source.add_argument(
            "--input-file", metavar="FILE", help="A measured signal: a table, .xlsx, .npy or .AT2."
        )
        parser.add_argument(
            "--input-columns",
            metavar="COLUMNS",
            help="Its times and then its values, by caption or by number from 1, as in time,z.",
        )
    add_flags(parser, {name: x for name, x in analysis.options.items() if name != "input"})
    if "noise" in analysis.options:
        add_flags(parser.add_argument_group("parameters of the noise"), _NOISE_PARAMETERS)
    for name, purpose in analysis.exports.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=table_path, metavar="FILE.csv", help=purpose)
    if analysis.has_fields:
        purpose = "Save the results at every node, as .vtu for ParaView or as .csv."
        parser.add_argument("--field", metavar="FILE", help=purpose)
    if analysis.compares:
        parser.add_argument(
            "--save-paths",
            type=file_path("file of paths", *PATH_SUFFIXES),
            metavar="FILE",
            help="Save every path of every output, of each model, as .npz, .mat or .csv.",
        )
    add_save_project(parser)


def run(args: argparse.Namespace) -> Outcome:
    analysis = ANALYSES[args.command]
    if analysis.has_fields and args.field is not None:
        check_field_path(args.field)
    keywords = analysis.keywords(_values(args))
    machine = {name: keywords.pop(name) for name in _MACHINE if name in keywords}
    model, recipe = open_model(args)
    paths = [args.roms] if isinstance(args.roms, str) else args.roms
    roms, stems = list(map(engine.load_reduced, paths)), [Path(path).stem for path in paths]
    names = tuple(x if stems.count(x) == 1 else f"{x} ({k})" for k, x in enumerate(stems, 1))
    with ExitStack() as stack:
        if analysis.compares and args.save_paths:
            inputs = [args.model, *args.further_files, *paths]
            if any(is_same_file(args.save_paths, path) for path in inputs):
                raise engine.InputError(f"--save-paths {args.save_paths} would overwrite a model.")
            machine["on_paths"] = stack.enter_context(engine.saving_paths(args.save_paths))
        result = analysis.compute(model, roms, keywords | machine)
    record = engine.Run(analysis.kind, result, keywords, names)
    description, warnings = analysis(record, model), list(result.warnings)
    for name in (name for name in analysis.exports if getattr(args, name)):
        if (columns := getattr(description, name)()) is None:
            warnings.append(f"This run found no {name.replace('_', ' ')}, so none was saved.")
        else:
            engine.save_csv(columns, getattr(args, name))
    if analysis.has_fields and args.field:
        if not description.fields:
            lacks = getattr(result, "field_notices", ()) or ["It needs a structure with its deck."]
            raise engine.InputError(f"This run has no field to save. {lacks[0]}", "field")
        engine.save_field(next(iter(description.fields.values())), args.field)
        warnings += result.field_notices
    if args.save_project:
        entries = tuple(entry_for(model, rom, name) for rom, name in zip(roms, names, strict=True))
        save_project(args, engine.Project(model, recipe, reduced=entries, runs=(record,)))
    return Outcome(description.data(), as_text(description), warnings)


def _values(args: argparse.Namespace) -> dict[str, Any]:
    options = ANALYSES[args.command].options
    values = given(args, options)
    if "input" in options and args.input_file is not None:
        values["input"] = engine.read_signal(args.input_file, columns=args.input_columns)
    elif "input" in options and args.input_columns is not None:
        raise engine.InputError("--input-columns needs --input-file.")
    if "noise" in options and (parameters := given(args, _NOISE_PARAMETERS)):
        values["noise_parameters"] = parameters
    return values
