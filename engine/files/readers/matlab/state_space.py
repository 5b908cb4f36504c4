"""The linear systems of MATLAB's and Octave's control packages, as plain variables."""

import re
from dataclasses import replace

import numpy as np

from engine.errors import InputError, Notice
from engine.files.readers.matlab.realisation import Factored, factored, realised
from engine.files.readers.variable import Variable, object_variable
from engine.linalg.arrays import Array, nonzeros

STATE_SPACE_CLASSES = ("ss", "sparss", "idss", "tf", "zpk")
"""``dss`` makes an ``ss`` with an E."""

_PARTS = {
    **{letter: letter.upper() for letter in "abcde"},
    **{f"structure.{letter}.value": letter.upper() for letter in "abcd"},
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
    "delay.io": "IODelay",
    "inputdelay": "InputDelay",
    "outputdelay": "OutputDelay",
    "iodelay": "IODelay",
    "iodelaymatrix": "IODelay",
}


def object_variables(
    name: str, kind: str, fields: list[Variable], *, nested: bool
) -> list[Variable]:
    """The variables of an object of the older kind, whose parent class ``lti`` is a field."""
    if kind in STATE_SPACE_CLASSES:
        return state_space_variables(name, kind, fields)
    return fields if kind in ("lti", "tfpoly") and nested else [object_variable(name, kind)]


def state_space_variables(name: str, kind: str, properties: list[Variable]) -> list[Variable]:
    """``name.A``, ``name.Ts`` and so on, from the object's properties, whose names begin so too."""
    by_name = {
        v.name.removeprefix(f"{name}.").lower().replace("_", "").removeprefix("lti."): v
        for v in properties
    }
    parts = {_PARTS[key]: v for key, v in by_name.items() if key in _PARTS}
    if kind in ("tf", "zpk"):
        discrete = "Ts" in parts and bool(np.any(parts["Ts"].matrix))
        try:
            parts |= _realisation(by_name, discrete=discrete)
        except InputError as error:
            return [
                replace(object_variable(name, kind), problem=f"{name} cannot be used: {error}.")
            ]
    if not all(letter in parts and parts[letter].matrix is not None for letter in "ABC"):
        return [object_variable(name, kind)]
    parts.setdefault("Ts", Variable(matrix=np.zeros((1, 1))))
    unit = "".join(by_name.get("timeunit", Variable()).text or ())
    if unit not in ("", "seconds"):
        text = f"Its time is in {unit}, and so are all the times and frequencies of its results."
        parts["A"] = replace(parts["A"], notices=(Notice(text, "time-unit"),))
    if np.any(by_name.get("structure.k.value", Variable(matrix=0)).matrix):
        text = (
            "Its noise model (K and NoiseVariance) is left out. To keep that, save "
            f"ss({name}, 'augmented') and turn the further inputs into noise."
        )
        notices = (*parts["A"].notices, Notice(text, "noise-model-left-out"))
        parts["A"] = replace(parts["A"], notices=notices)
    problem = _delay(name, by_name)
    return [
        replace(v, name=f"{name}.{part}", problem=problem)
        for part, v in parts.items()
        if any(v.text or ()) or (v.shape and 0 not in v.shape)
    ]


def _realisation(properties: dict[str, Variable], *, discrete: bool) -> dict[str, Variable]:
    """A, B, C and D of a ``tf`` or a ``zpk``; nothing if the object lacks its data."""

    def cells(*names: str) -> list[Array]:
        pattern = rf"({'|'.join(names)})\{{\d+\}}(\.poly)?"
        found = (v.matrix for key, v in properties.items() if re.fullmatch(pattern, key))
        arrays = [np.zeros(0) if X is None else np.asarray(X) for X in found]
        if not all(np.isfinite(X).all() for X in arrays):
            raise InputError("it holds a number that is not finite")
        return arrays

    def numbers(key: str) -> Array:
        X = properties.get(key, Variable()).matrix
        return np.zeros((0, 0)) if X is None else np.asarray(X)

    tops, bottoms, gains = cells("num", "z"), cells("den", "p"), numbers("k")
    if not tops or len(tops) != len(bottoms):
        return {}
    if cells("z") and np.size(gains) == len(tops):
        entries = list(map(Factored, tops, bottoms, np.ravel(gains, order="F").real))
    elif any(np.any(np.imag(X)) for X in (*tops, *bottoms)):
        raise InputError("its coefficients are complex")
    else:
        entries = [
            factored(top.real, bottom.real) for top, bottom in zip(tops, bottoms, strict=True)
        ]
    counts = [
        *np.ravel(numbers("iosize"))[:1],
        np.size(numbers("delay.output")),
        *(len(properties.get(key, Variable()).text or ()) for key in ("outputname", "outname")),
        len(np.atleast_2d(gains)),
        len(entries) == 1,
    ]
    outputs = int(next(filter(None, counts), 0))
    if outputs <= 0 or len(entries) % outputs or not any(len(e.poles) and e.gain for e in entries):
        return {}
    matrices = realised(entries, outputs, discrete=discrete)
    return {letter: Variable(matrix=X) for letter, X in zip("ABCD", matrices, strict=True)}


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
