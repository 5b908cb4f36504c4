"""Load cases as users give them: ``qual: base=z level=3 duration=60 spectrum=gevs``."""

import re
from collections.abc import Mapping
from typing import Any

from engine.errors import InputError
from engine.files.spectrum import read_spectrum
from engine.model.load_case import LoadCase
from engine.options.cases import CASE, case_entries


def read_cases(given: Any) -> list[LoadCase]:
    """From texts, mappings with the same keys and a ``name``, or finished cases."""
    items = given if isinstance(given, list | tuple) else [given]
    if not items:
        raise InputError("The list of load cases is empty.", "cases")
    return [item if isinstance(item, LoadCase) else _case(item) for item in items]


def _case(given: Any) -> LoadCase:
    entries = case_entries(given) if isinstance(given, str) else given
    name = str(entries.get("name", "")).strip() if isinstance(entries, Mapping) else ""
    if not name or re.search("[=:]", name):
        raise InputError("A load case begins with its name, as in qual: level=3.", "cases")
    values: dict[str, Any] = {}
    try:
        for key, value in entries.items():
            if key not in ("name", *CASE):
                raise InputError(f"It has no {key}. A case may have: {', '.join(CASE)}.")
            if key == "name" or value is None:
                continue
            if key == "spectrum":
                values[key] = read_spectrum(value)
            elif CASE[key].kind == "limits":
                text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
                values[key] = tuple(CASE[key].parse(text.replace("None", "")) or ())
            elif (parsed := CASE[key].parse(str(value).lower())) is not None:
                values[key] = parsed
    except InputError as error:
        raise InputError(f"The load case “{name[:40]}”: {error}", "cases") from None
    return LoadCase(name, **values)
