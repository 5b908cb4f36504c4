"""The version of the project format, and the steps that bring an older file up to it."""

import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any

UNCODED = "uncoded"
"""The code of a warning that was saved without one."""


def _code_warnings(content: Any) -> Any:
    """Version 1 held warnings as bare text."""
    if isinstance(content, list):
        return [_code_warnings(item) for item in content]
    if not isinstance(content, dict):
        return content
    record = {key: _code_warnings(item) for key, item in content.items()}
    if record.get("$type") in ("reduction", "study") and "warnings" in record:
        record["warnings"] = [
            {"$type": "notice", "text": text, "code": UNCODED, "remedy": None}
            for text in record["warnings"]
        ]
    return record


def _gather_runs(content: Any) -> Any:
    """Version 2 had a list of entries for each analysis, and its results had no identities."""

    def identified(entry: Any) -> Any:
        # Two windows that open one file must agree on the identities.
        return {**entry, "id": hashlib.sha256(json.dumps(entry).encode()).hexdigest()[:32]}

    if not isinstance(content, dict):
        return content
    project, runs = dict(content), []
    for key, kind in (("stationary", "stationary"), ("studies", "simulate"), ("risks", "risk")):
        for entry in project.pop(key, ()):
            run = {"result" if name == "study" else name: entry[name] for name in entry}
            runs.append(identified(run | {"$type": "run", "kind": kind}))
    return project | {"runs": runs, "reduced": list(map(identified, project.get("reduced", ())))}


# STEPS[i] turns the JSON under "project" from version i + 1 into version i + 2. A release whose
# records differ from those of the last one adds a step, so that the last one asks for an update.
STEPS: list[Callable[[Any], Any]] = [_code_warnings, _gather_runs]


def current_version() -> int:
    return len(STEPS) + 1


def upgraded(content: Any, version: int, steps: Sequence[Callable[[Any], Any]] = STEPS) -> Any:
    """The JSON of a project of this ``version``, after the later of the ``steps``."""
    for step in steps[version - 1 :]:
        content = step(content)
    return content
