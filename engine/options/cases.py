"""What a load case may set, and its form as text."""

import re
from collections.abc import Mapping

from engine.errors import InputError
from engine.options.option import Option, table

# fmt: off
CASE = table(
    Option("base", "choice", "Axis", "The axis along which the base moves.",
           unset="each", choices={axis: axis.upper() for axis in "xyz"}),
    Option("level", "number", "Level (dB)", "Added to the spectrum.",
           unset="0", minimum=-200, maximum=200),
    Option("duration", "number", "Duration (s)", "How long it lasts.", unset="the job's", above=0),
    Option("damping", "number", "Damping ratio", "In place of the model's ratio.",
           unset="the model's", noun="damping ratio", above=0, maximum=1),
    Option("lower_limit", "limits", "Lower limit", "One, or one for each output.", unset="none"),
    Option("upper_limit", "limits", "Upper limit", "One, or one for each output.", unset="none"),
    Option("spectrum", "text", "Spectrum", "In place of the model's.", unset="the model's"),
)
# fmt: on


def case_entries(text: str) -> dict[str, str]:
    """The parts of ``name: key=value …``. A spectrum comes last, and takes the rest."""
    name, _, rest = text.partition(":")
    rest, *spectrum = re.split(r"\bspectrum\s*=", rest, maxsplit=1)
    stray, *words = re.split(r"([\w-]+)\s*=", rest)
    if stray.strip():
        raise InputError(f"In a load case, “{stray.strip()[:40]}” should be key=value.", "cases")
    pairs = [("name", name), *zip(words[::2], words[1::2], strict=True)]
    pairs += [("spectrum", value) for value in spectrum]
    return {key.replace("-", "_"): value.strip() for key, value in pairs}


def case_text(entries: Mapping[str, object]) -> str:
    parts = [f"{key}={entries[key]}" for key in CASE if entries.get(key) not in (None, "")]
    return " ".join([f"{entries.get('name', '')}:", *parts])
