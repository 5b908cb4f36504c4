"""What ``simulate`` and ``risk`` share: the flags for the input, the noise and the time grid."""

import argparse
from typing import Any

import engine
from engine.cli.flags import add_flags, given
from engine.options import Option, Table

_NOISE_PARAMETERS = {
    p.name: Option(p.name, "number", p.label, p.description, default=p.default, symbol="X")
    for noise in engine.NOISES.values()
    for p in noise.parameters
}
# These say where the work runs. They change no result, so a project does not keep them.
_MACHINE = ("jobs", "scheduler")


def add_path_flags(parser: argparse.ArgumentParser, options: Table) -> None:
    source = parser.add_mutually_exclusive_group()
    add_flags(source, {"input": options["input"]})
    source.add_argument(
        "--input-file", metavar="FILE", help="A measured signal: a table, a workbook, .npy or .AT2."
    )
    parser.add_argument(
        "--input-columns",
        metavar="COLUMNS",
        help="Its times and then its values, by caption or by number from 1, as in time,z.",
    )
    add_flags(parser, {name: option for name, option in options.items() if name != "input"})
    add_flags(parser.add_argument_group("parameters of the noise"), _NOISE_PARAMETERS)


def path_options(args: argparse.Namespace, options: Table) -> tuple[dict[str, Any], dict[str, Any]]:
    """The engine's keywords: those that a project keeps, and those about the machine."""
    settings = given(args, options)
    if args.input_file is not None:
        settings["input"] = engine.read_signal(args.input_file, columns=args.input_columns)
    elif args.input_columns is not None:
        raise engine.InputError("--input-columns needs --input-file.")
    if parameters := given(args, _NOISE_PARAMETERS):
        settings["noise_parameters"] = parameters
    machine = {name: settings.pop(name) for name in _MACHINE if name in settings}
    return settings, machine
