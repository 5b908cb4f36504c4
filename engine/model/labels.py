"""The names and units of a model and its signals. They change none of its numbers."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, TypeAlias

import numpy as np

from engine.linalg.arrays import Array
from engine.model.cache import store_of
from engine.model.system import Model, checked_labels

Labels: TypeAlias = Sequence[str] | Mapping[str, str] | None

BASE_INPUT = "base acceleration"
"""The name by which a shaken base is known among the inputs and the noise channels."""
FORCE_INPUT = "load at "
"""How the name of a force on one unknown begins."""
SIGNAL_LABELS = tuple(
    f"{signal}_{label}" for signal in ("input", "output", "noise") for label in ("names", "units")
)

_MOST_NAMES = 3


def relabel(
    model: Model,
    *,
    name: str | None = None,
    input_names: Labels = None,
    input_units: Labels = None,
    output_names: Labels = None,
    output_units: Labels = None,
    noise_names: Labels = None,
    noise_units: Labels = None,
) -> Model:
    """A variant of the model with other names or units. Nothing is converted.

    Each is a list with an entry for every signal, or a mapping from the present names of some.
    Names that the model does not have are passed over.
    """
    given = (input_names, input_units, output_names, output_units, noise_names, noise_units)
    changes: dict[str, Any] = {} if name is None else {"name": str(name)}
    for field, labels in zip(SIGNAL_LABELS, given, strict=True):
        present = getattr(model, field)
        if isinstance(labels, Mapping):
            labels = list(map(labels.get, names_for(model, field), present))
        if labels is not None and len(labels):
            changes[field] = checked_labels(labels, len(present), field)
    # The matrices are read-only, so the two models can share them.
    variant = copy(model)
    variant.__dict__.update(changes)
    store_of(variant)["original"] = original(model)
    return variant


def original(model: Model) -> Model:
    """The model before any ``relabel``: what has been computed for it holds for this one too."""
    found: Model = store_of(model).get("original", model)
    return found


def labels_of(model: Model) -> dict[str, Any]:
    """The keywords of ``relabel`` that give another model the signals of this one."""
    return {field: getattr(model, field) for field in SIGNAL_LABELS}


def names_for(model: Model, field: str) -> tuple[str, ...]:
    """The names of the signals that ``field``, such as ``output_units``, describes."""
    return tuple(getattr(model, field.replace("units", "names")))


def named_outputs(model: Model, chosen: Array) -> str:
    """For a message: the first few outputs that ``chosen`` marks; empty if it marks none."""
    names = [f"“{model.output_names[k]}”" for k in np.flatnonzero(chosen)]
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def base_axis(name: str) -> str:
    """The axis in the name of one of several bases; empty for any other signal."""
    start, _, axis = name.rpartition(" ")
    return axis if start == BASE_INPUT and axis in ("x", "y", "z") else ""


def is_base(name: str) -> bool:
    return name == BASE_INPUT or bool(base_axis(name))


def band_text(band: tuple[float, float]) -> str:
    return f"{band[0]:.6g} to {band[1]:.6g} Hz"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
