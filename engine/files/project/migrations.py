"""The version of the project format, and the steps that bring an older file up to it."""

from collections.abc import Callable
from typing import Any

# STEPS[i] turns the JSON under "project" from version i + 1 into version i + 2. Add one whenever
# a record in codec.RECORDS gains, loses or redefines a field.
STEPS: list[Callable[[Any], Any]] = []


def current_version() -> int:
    return len(STEPS) + 1


def upgraded(content: Any, version: int) -> Any:
    for step in STEPS[version - 1 :]:
        content = step(content)
    return content
