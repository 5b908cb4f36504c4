"""Turns a project into JSON plus a list of arrays, and back.

Only the records in ``RECORDS`` can come out of a file, and each field is checked against its
annotation in both directions, so what is saved will load. A field that a file lacks takes its
default, so a record can gain fields without a migration.
"""

import dataclasses
import inspect
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
import scipy.sparse as sp

import engine
from engine.errors import Notice, Remedy
from engine.files.importing.contents import Contents
from engine.files.project.migrations import UNCODED
from engine.files.project.value import Project, Step
from engine.linalg.arrays import Array
from engine.model.mesh import Mesh
from engine.model.system import Model
from engine.results import ANALYSES
from engine.simulation.excitation.inputs import Signal


def _records(*annotations: Any) -> Iterator[type]:
    """The dataclasses that these annotations name, and those that their fields name in turn."""
    seen, waiting = set(), list(annotations)
    while waiting:
        waiting += get_args(annotation := waiting.pop())
        is_record = isinstance(annotation, type) and dataclasses.is_dataclass(annotation)
        if is_record and annotation not in seen:
            seen.add(annotation)
            hints = get_type_hints(annotation)
            waiting += [hints[field.name] for field in dataclasses.fields(annotation)]
            yield annotation


# A record's key is its class's name in snake case. The keys and the names of the fields are the
# file format, which a test compares with docs/project-format.md.
RECORDS: Mapping[str, type] = {
    re.sub(r"(?<=.)(?=[A-Z][a-z])", "_", record.__name__).lower(): record
    for record in _records(
        Project, Signal, Remedy, Contents, *(getattr(engine, x.returns) for x in ANALYSES.values())
    )
}
NUMERIC_KINDS = "biufc"

_TAG = "$type"
_TAGS = {record: tag for tag, record in RECORDS.items()}
_SHARED = (Model, Step, Contents, Mesh)
"""Records that are large and that many runs hold. Each is written once, and then referred to."""
_DEEPEST = 64
_SPARSE_PARTS = {
    "csr": ("shape", "data", "indices", "indptr"),
    "csc": ("shape", "data", "indices", "indptr"),
    "coo": ("shape", "data", "row", "col"),
}


def encode(
    value: Any, store: Callable[[Array], str], shared: dict[Any, int], depth: int = 0
) -> Any:
    """The JSON form of ``value``; ``store`` takes each array and names it.

    ``shared`` gathers the numbers of the shared records that have been written.
    Raises ``ValueError`` for what a project cannot hold.
    """

    def inner(item: Any) -> Any:
        return encode(item, store, shared, depth + 1)

    _check_depth(depth)
    value = _native(value)
    if isinstance(value, complex):
        return {_TAG: "complex", "parts": inner([value.real, value.imag])}
    if isinstance(value, float) and not math.isfinite(value):
        return {_TAG: "number", "value": str(value)}
    if isinstance(value, Notice):
        remedy = inner(value.remedy)
        return {_TAG: "notice", "text": str(value), "code": value.code, "remedy": remedy}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple | range):
        return [inner(item) for item in value]
    if isinstance(value, Mapping):
        if _TAG in value or not all(isinstance(key, str) for key in value):
            return {_TAG: "mapping", "items": inner(list(value.items()))}
        return {key: inner(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in NUMERIC_KINDS:
        return {_TAG: "array", "file": store(value)}
    if sp.issparse(value):
        # A list of entries stays one: its repeats and zeros tell what a file meant.
        X = value if value.format in _SPARSE_PARTS else sp.csr_array(value)
        return {_TAG: X.format} | {key: inner(getattr(X, key)) for key in _SPARSE_PARTS[X.format]}
    if type(value) in _TAGS:
        tag = _TAGS[type(value)]
        head: dict[str, Any] = {_TAG: tag}
        if isinstance(value, _SHARED):
            if value in shared:
                return {_TAG: "same", "as": shared[value]}
            head["$id"] = shared[value] = len(shared)
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return head | {name: inner(item) for name, item in _checked(tag, fields).items()}
    raise ValueError(f"a project cannot hold a value of the type {type(value).__name__}")


def decode(
    value: Any, fetch: Callable[[str], Array], shared: dict[int, Any], depth: int = 0
) -> Any:
    """The inverse of ``encode``. A faulty form raises ``ValueError`` or ``TypeError``."""
    _check_depth(depth)
    if isinstance(value, list):
        return [decode(item, fetch, shared, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {key: decode(item, fetch, shared, depth + 1) for key, item in value.items()}
    match fields:
        case {"$type": "number", "value": "inf" | "-inf" | "nan" as text}:
            return float(text)
        case {"$type": "complex", "parts": [float(real), float(imaginary)]}:
            return complex(real, imaginary)
        case {"$type": "notice", "text": str(text), "code": str(code), "remedy": Remedy() | None}:
            return Notice(text, code, fields["remedy"])
        case {"$type": "mapping", "items": list(items)}:
            return {tuple(key) if isinstance(key, list) else key: item for key, item in items}
        case {"$type": "array", "file": str(name)}:
            return fetch(name)
        case {"$type": "coo", "shape": [int(m), int(n)], "data": x, "row": i, "col": j}:
            return sp.coo_array((x, (i, j)), shape=(m, n))
        case {"$type": "csr" | "csc" as form, "shape": [int(m), int(n)], "data": x}:
            compressed = sp.csr_array if form == "csr" else sp.csc_array
            X = compressed((x, fields["indices"], fields["indptr"]), shape=(m, n))
            X.check_format(full_check=True)
            return X
        case {"$type": "same", "as": int(number)} if number in shared:
            return shared[number]
        case {"$type": str(tag), "$id": int(number), **rest} if tag in RECORDS:
            return shared.setdefault(number, RECORDS[tag](**_checked(tag, rest)))
        case {"$type": str(tag), **rest} if tag in RECORDS:
            return RECORDS[tag](**_checked(tag, rest))
        case {"$type": tag}:
            raise ValueError(f"it holds an unknown or incomplete record {str(tag)[:40]!r}")
    return fields


def _check_depth(depth: int) -> None:
    if depth > _DEEPEST:
        raise ValueError(f"its values are nested more than {_DEEPEST} deep")


def _native(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


@cache
def _annotations(tag: str) -> dict[str, Any]:
    return get_type_hints(RECORDS[tag])


@cache
def _required(tag: str) -> set[str]:
    parameters = inspect.signature(RECORDS[tag]).parameters.values()
    return {parameter.name for parameter in parameters if parameter.default is parameter.empty}


def _checked(tag: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    for name in fields.keys() - {field.name for field in dataclasses.fields(RECORDS[tag])}:
        raise ValueError(f"the record {tag!r} has an unknown field {name[:40]!r}")
    for name in _required(tag) - fields.keys():
        raise ValueError(f"the record {tag!r} lacks the field {name!r}")
    checked = {}
    for name in fields:
        try:
            checked[name] = _conformed(fields[name], _annotations(tag)[name])
        except TypeError:
            raise ValueError(f"the field {name!r} of {tag!r} has the wrong type") from None
    return checked


def _conformed(value: Any, hint: Any) -> Any:
    """``value`` as the type ``hint``, with tuples for JSON's lists, or else ``TypeError``."""
    value, origin, parts = _native(value), get_origin(hint), get_args(hint)
    if hint is Any or (hint == Array and isinstance(value, np.ndarray)):
        return value
    if origin in (Union, UnionType):
        for part in parts:
            try:
                return _conformed(value, part)
            except TypeError:
                continue
    elif origin is tuple and isinstance(value, list | tuple):
        hints = parts[:1] * len(value) if parts[-1] is Ellipsis else parts
        if len(hints) == len(value):
            return tuple(map(_conformed, value, hints))
    elif origin in (Mapping, dict) and isinstance(value, Mapping):
        return {_conformed(k, parts[0]): _conformed(v, parts[1]) for k, v in value.items()}
    elif origin is Literal and value in parts:
        return value
    elif hint is float and isinstance(value, int):
        return float(value)
    elif hint is Path and isinstance(value, str):
        return Path(value)
    elif hint is Notice and isinstance(value, str):
        return value if isinstance(value, Notice) else Notice(value, UNCODED)
    elif hint in (NoneType, bool, int, float, complex, str, *_TAGS) and isinstance(value, hint):
        return value
    raise TypeError
