"""Parses the command line, runs one command, prints its outcome and chooses the exit status."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from itertools import takewhile

import engine
from engine.cli.output import SPELL_OUT, as_coded, as_json, printable, tell, with_remedy
from engine.cli.progress import watched
from engine.results import ANALYSES

COMMANDS = {
    "example": "save a built-in model",
    "info": "show a model's size, noise, stability and norm",
    "reduce": "reduce a model to an order or a tolerance",
    "sweep": "reduce a model to each of a range of orders",
    **{kind: analysis.purpose for kind, analysis in ANALYSES.items()},
    "report": "write the report of a project",
}

DONE, BAD_INPUT, NO_RESULT, INTERRUPTED = 0, 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``stochmor-cli`` and return its exit status."""
    if argv is None and sys.argv[1:] == ["serve-batches"]:  # as a helper of an installed app
        import_module("engine.simulation.runner.processes").serve()
        return DONE
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, io.StringIO())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except SystemExit as stop:
        return int(stop.code or DONE)
    except (KeyboardInterrupt, engine.CancelledError):
        tell("error", "Interrupted before there was a result.")
        return INTERRUPTED
    except BrokenPipeError:  # the reader has all that it wants
        _discard_output()
        return DONE


def _run(words: list[str]) -> int:
    args = _parse(_with_signed_values(words))
    early: list[str] = []

    def on_warning(message: Warning | str, *_: object, **__: object) -> None:
        text = message if isinstance(message, str) else next(iter(message.args), "")
        early.append(text if isinstance(text, str) else str(message))
        tell("warning", with_remedy(early[-1]))

    try:
        with watched(quiet=args.quiet) as monitor, warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = on_warning
            outcome = args.run(args)
    except engine.InputError as error:
        tell("error", with_remedy(error))
        return BAD_INPUT
    except engine.NoResultError as error:
        tell("error", with_remedy(error))
        return NO_RESULT
    except MemoryError:
        tell("error", "There is not enough memory for this. Try a smaller job, or a sparse model.")
        return NO_RESULT
    if monitor.cancelled:
        tell("warning", "Interrupted: this is what had been found so far.")
    for warning in dict.fromkeys(outcome.warnings):
        tell("warning", with_remedy(warning))
    coded = [as_coded(warning) for warning in dict.fromkeys([*early, *outcome.warnings])]
    data = {**outcome.data, "warnings": coded}
    try:
        print(as_json(data) if args.json else printable(outcome.text), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        _discard_output()
        tell("error", f"Cannot write the results to standard output: {error.strerror}.")
        return BAD_INPUT
    return DONE


def _discard_output() -> None:
    """Keeps the flush at exit from failing too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _with_signed_values(words: list[str]) -> list[str]:
    """Tie a value such as ``-sin(t)`` or ``-1e-3`` to its flag, or it would pass for another."""
    tied = words[:1]
    for word in words[1:]:
        if re.fullmatch(r"--[\w-]+", tied[-1]) and re.match(r"-[^-oh]", word):
            tied[-1] += f"={word}"
        else:
            tied.append(word)
    return tied


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="stochmor-cli",
        description="Reduce and simulate linear models that are driven by noise.",
        epilog="'stochmor-cli COMMAND --help' lists the options of a command.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"StochMOR {engine.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        # Abbreviations would turn every new flag into a break of someone's script.
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            allow_abbrev=False,
        )
        if words[:1] == [name]:
            module = import_module(
                f"engine.cli.commands.{'analysis' if name in ANALYSES else name}"
            )
            command.set_defaults(command=name, run=module.run)
            module.configure(command)
            command.add_argument("--json", action="store_true", help="print one JSON object")
            command.add_argument("--quiet", action="store_true", help="show no progress")
            _refuse_unknown_flags(command, words)
            # A ROM may follow a flag.
            return command.parse_intermixed_args(words[1:])
    return parser.parse_args(words)


def _refuse_unknown_flags(command: argparse.ArgumentParser, words: list[str]) -> None:
    """Ahead of argparse, which would take the value of a misspelt flag for a file."""
    known = list(command._option_string_actions)
    for i, word in enumerate(takewhile(lambda word: word != "--", words)):
        flag = word.partition("=")[0]
        if flag.startswith("--") and flag not in known:
            value = [following for following in words[i + 1 : i + 2] if following[:1] != "-"]
            hint = "".join(f". Did you mean {near}?" for near in get_close_matches(flag, known, 1))
            command.error(f"unrecognized arguments: {' '.join([word, *value])}{hint}")
