"""The state-space objects of MATLAB's and Octave's control packages, as plain variables."""

from dataclasses import replace

import numpy as np

from engine.errors import Notice
from engine.files.readers.variable import Variable, object_variable
from engine.linalg.arrays import nonzeros

STATE_SPACE_CLASSES = ("ss", "sparss")
"""``dss`` makes an ``ss`` with an E."""

_PARTS = {
    **{letter: letter.upper() for letter in "abcde"},
    **dict.fromkeys(("ts", "tsam"), "Ts"),
    **dict.fromkeys(("inputname", "inname"), "input_names"),
    **dict.fromkeys(("outputname", "outname"), "output_names"),
    "inputunit": "input_units",
    "outputunit": "output_units",
    "name": "name",
}
_DELAYS = {
    "delay.input": "InputDelay",
    "delay.output": "OutputDelay",
    "delay.internal": "InternalDelay",
    "inputdelay": "InputDelay",
    "outputdelay": "OutputDelay",
    "iodelay": "IODelay",
    "iodelaymatrix": "IODelay",
}


def object_variables(
    name: str, kind: str, fields: list[Variable], *, nested: bool
) -> list[Variable]:
    """Of an object of the older kind, which holds its parent class, ``lti``, as a field."""
    if kind in STATE_SPACE_CLASSES:
        return state_space_variables(name, kind, fields)
    return fields if kind == "lti" and nested else [object_variable(name, kind)]


def state_space_variables(name: str, kind: str, properties: list[Variable]) -> list[Variable]:
    """``name.A``, ``name.Ts`` and so on, from the object's properties, whose names begin so too."""
    by_name = {
        v.name.removeprefix(f"{name}.").lower().replace("_", "").removeprefix("lti."): v
        for v in properties
    }
    parts = {_PARTS[key]: v for key, v in by_name.items() if key in _PARTS}
    if not all(letter in parts and parts[letter].matrix is not None for letter in "ABC"):
        return [object_variable(name, kind)]
    parts.setdefault("Ts", Variable(matrix=np.zeros((1, 1))))
    unit = "".join(by_name.get("timeunit", Variable()).text or ())
    if unit not in ("", "seconds"):
        text = f"Its time is in {unit}, and so are all the times and frequencies of its results."
        parts["A"] = replace(parts["A"], notices=(Notice(text, "time-unit"),))
    problem = _delay(name, by_name)
    return [
        replace(v, name=f"{name}.{part}", problem=problem)
        for part, v in parts.items()
        if any(v.text or ()) or (v.shape and 0 not in v.shape)
    ]


def _delay(name: str, properties: dict[str, Variable]) -> str:
    for key, called in _DELAYS.items():
        X = properties.get(key, Variable()).matrix
        # Internal delays add columns to B and rows to C, even if they are zero.
        if X is not None and (X.size if called == "InternalDelay" else nonzeros(X)):
            return (
                f"{name} has a delay ({called}), and a model with a delay cannot be reduced. In "
                f"MATLAB, turn it into states with pade({name}, order), or in discrete time with "
                f"absorbDelay({name})."
            )
    return ""
