"""The flags of a command, made from a table of ``engine.options``."""

import argparse
import inspect
import os
from collections.abc import Callable
from typing import Any

import engine
from engine.files.readers.columns import split_columns
from engine.options import Option, Table

_REPEATED = ("positions", "files", "texts")


def taken_by(function: Callable[..., object], options: Table) -> Table:
    """Those of ``options`` that are parameters of ``function``."""
    parameters = inspect.signature(function).parameters
    return {name: option for name, option in options.items() if name in parameters}


def add_flags(parser: argparse._ActionsContainer, options: Table) -> None:
    for option in options.values():
        details: dict[str, Any] = {"metavar": option.symbol}
        if option.kind == "switch" and option.default is False:
            details = {"action": "store_const", "const": True}
        elif option.kind == "switch":
            details = {"action": argparse.BooleanOptionalAction}
        elif option.kind == "choice":
            details["choices"] = list(option.choices)
        elif option.kind in _REPEATED:
            details["action"] = "append"
        parser.add_argument(option.flag, help=_help(option), **details)


def given(args: argparse.Namespace, options: Table) -> dict[str, Any]:
    """The engine's keywords for the flags that were given. The others keep its defaults."""
    texts = {name: getattr(args, name) for name in options}
    return {name: _value(options[name], text) for name, text in texts.items() if text is not None}


def _value(option: Option, text: Any) -> Any:
    match option.kind:
        case "switch" | "text":
            return text
        case "positions":
            return ",".join(text)
        case "files":
            return [os.path.abspath(name) for name in text]
        case "texts":
            # A project must find a file from any working folder.
            return [
                os.path.join(os.getcwd(), each) if os.path.isfile(split_columns(each)[0]) else each
                for each in text
            ]
    if not text.strip() and option.kind != "limits":
        raise engine.InputError(f"{option.flag} needs a value.", option.name)
    return option.parse(text)


def _help(option: Option) -> str:
    default = option.unset if option.default is None or option.default is False else option.default
    parts = [option.help, "May be repeated." * (option.kind in _REPEATED)]
    parts += [f"Default: {default}."] if default not in ("", "none") else []
    return " ".join(filter(None, parts)).replace("%", "%%")
