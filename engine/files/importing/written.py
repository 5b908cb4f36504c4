"""Written models among the contents of files, and texts that change a finished model."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.importing.contents import Contents, named_contents
from engine.files.readers.limits import Budget
from engine.files.readers.written.algebra import Algebra, scalar
from engine.files.readers.written.language import Value, evaluate, with_numbers
from engine.files.readers.written.reader import TEXT, written_variables
from engine.model.noise import with_channels
from engine.model.structures.origin import origin_of, with_origin
from engine.model.system import Model, check_is_model, mass

_TYPED = Path("Written model")
_MOST_CHANNELS = 1000


def text_of(contents: Contents) -> str | None:
    """The text of the written model among the files, if there is exactly one."""
    variable = contents.named(TEXT)
    return variable.text[0] if variable and variable.text else None


def typed_contents(text: str) -> Contents:
    _check_is_text(text)
    return named_contents((_TYPED,), {_TYPED: written_variables(text, Budget())})


def with_set(contents: Contents, values: Mapping[str, Any] | None) -> Contents:
    """The contents as they are when the written model's plain numbers have these values."""
    if not values:
        return contents
    written = contents.named(TEXT)
    if written is None or not written.text:
        raise InputError(
            f"Only the plain numbers of a written model (.m) can be set, and {contents.title} "
            "does not hold exactly one.",
            "set",
        )
    fresh = written_variables(with_numbers(written.text[0], values), Budget())
    by_name = {variable.name: variable for variable in fresh}
    variables = (
        replace(by_name[v.name.rpartition(":")[2]], name=v.name, file=v.file)
        if v.file == written.file and v.name.rpartition(":")[2] in by_name
        else v
        for v in contents.variables
        if v.file != written.file or v.name.rpartition(":")[2] in by_name
    )
    return replace(contents, variables=tuple(variables))


def edit_model(model: Model, text: str, *, set: Mapping[str, float] | None = None) -> Model:
    """A variant of the model, with the matrices that a text in MATLAB's notation assigns.

    The text sees A, B1 (or B), C, D, E, B2, N1, N2, …, K and x0, and n for the number of states.
    A further column of B2, or a further N_i, is a new and independent noise channel, unless the
    text gives K too. ``set`` gives other values to the text's plain numbers.
    """
    check_is_model(model, "model")
    _check_is_text(text)
    n, q = model.states, model.noises
    known: dict[str, Value] = {
        "n": scalar(n),
        "A": model.A,
        "B1": model.B1,
        "B": model.B1,
        "C": model.C,
        "D": np.zeros((model.outputs, model.inputs)) if model.D is None else model.D,
        "E": mass(model),
        "B2": np.zeros((n, q)) if model.B2 is None else model.B2,
        "K": model.K,
        "x0": np.zeros((n, 1)) if model.x0 is None else model.x0[:, None],
        **{f"N{i}": N for i, N in enumerate(model.N, 1)},
    }
    known = {name: sp.csr_array(X) if sp.issparse(X) else X for name, X in known.items()}
    values = evaluate(with_numbers(text, set), known)
    new: dict[str, Any] = {
        {"B": "B1", "N": "N1"}.get(name, name): X
        for name, X in values.items()
        if X is not known.get(name)
        and re.fullmatch(r"[ABCDEKN]|B[12]|N[1-9]\d*|x0", name)
        and not isinstance(X, tuple)
        and not (name == "N" and X.shape != (n, n))
    }
    if not new:
        raise InputError("The text assigns none of A, B1, C, D, E, B2, N1, N2, …, K, x0.", "text")
    try:
        edited = _with_matrices(model, new)
    except InputError as error:
        raise InputError(str(error), "text") from None
    same_plant = new.keys().isdisjoint(("A", "E", "B1", "C", "D"))
    return with_origin(edited, origin_of(model)) if same_plant else edited


def _with_matrices(model: Model, new: dict[str, Any]) -> Model:
    n, algebra = model.states, Algebra(Budget())
    given = {int(name[1:]): new.pop(name) for name in list(new) if name[0] == "N"}
    new = {name: X if name in ("A", "E") else algebra.full(X) for name, X in new.items()}
    if "B2" in new and new["B2"].shape == (1, n):
        new["B2"] = new["B2"].T
    q = max([model.noises, *given, new["B2"].shape[1] if "B2" in new else 0])
    if q > max(model.noises, _MOST_CHANNELS):
        raise InputError(f"The text makes {q:,} noise channels, past the limit of 1,000.")
    zero = sp.csr_array((n, n))
    if (more := q - model.noises) and "B2" in new:
        model = with_channels(model, B2=np.zeros((n, more)))
    elif more:
        model = with_channels(model, N=[zero] * more)
    if "B2" in new:
        B2 = new["B2"] if new["B2"].size else np.zeros((n, 0))
        new["B2"] = np.pad(B2, ((0, 0), (0, q - B2.shape[1])))
    if given:
        new["N"] = [given.get(i, old) for i, old in enumerate(model.N or [zero] * q, 1)]
    if "B1" in new and new["B1"].size != model.B1.size:
        new |= {"input_names": (), "default_input": None}
    if "C" in new and new["C"].size != model.C.size:
        new["output_names"] = ()
    if not new.keys().isdisjoint(("A", "E")):
        new["dofs"] = 0
    return replace(model, **new)


def _check_is_text(text: object) -> None:
    if not isinstance(text, str):
        raise InputError(f"The text must be a str, not a {type(text).__name__}.", "text")
