"""The flags that name files to write. They are checked as they are parsed, ahead of the work."""

import argparse
from collections.abc import Callable
from pathlib import Path

import engine
from engine.files.atomic import check_destination


def add_save_project(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--save-project",
        type=_checked(check_destination),
        metavar="FILE.stochmor",
        help="also save a project that the app opens",
    )


def _checked(check: Callable[[str], object]) -> Callable[[str], Path]:
    def parse(text: str) -> Path:
        try:
            check(text)
        except engine.InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return Path(text)

    return parse
