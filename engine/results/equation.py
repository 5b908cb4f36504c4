"""A model's equation, with only the terms that it has, in the notation of its kind of time."""

from __future__ import annotations

import re
from typing import NamedTuple

import engine
from engine.results.wording import number


class Notation(NamedTuple):
    """Each letter is a symbol, ``_`` puts the next character below, and ``{}`` takes a term."""

    change: str
    drift: str
    white: str
    signal: str
    """Noise with a spectrum is a signal like any other, and no differential."""
    covariance: str
    strength: str
    """What the diagonal of K is called."""
    step: str = ""


def notation(model: engine.Model) -> Notation:
    if model.sample_time is None:
        drift = "({}) dt" if model.inputs else "{} dt"
        return Notation("dx", drift, "dM", "w dt", "M(t) = Kt", "intensity")
    step = f"step {number(model.sample_time, 6)}" if model.sample_time > 0 else "in steps"
    return Notation("x_+", "{}", "w", "w", "w = K", "variance", step)


def equation(model: engine.Model) -> str:
    """HTML in two lines: the dynamics, and then the output, the start and the noise."""
    written = notation(model)
    terms = [written.drift.format("Ax" + " + B_1u" * bool(model.inputs))]
    if model.B2 is not None:
        terms.append(f"B_2 {written.signal if model.spectra else written.white}")
    if model.N:
        terms.append(("Nx {}" if len(model.N) == 1 else "∑_i N_ix {}_i").format(written.white))
    state = f"{'E ' * (model.E is not None)}{written.change} = {' + '.join(terms)}"
    rest = [
        _typeset("y = Cx" + " + Du" * (model.D is not None) + " + D_2w" * (model.D2 is not None))
    ]
    if model.x0 is not None:
        rest.append(_typeset("x(0) = x_0"))
    if model.spectra:
        rest.append(f"{_typeset('w')} has a spectrum")
    elif model.noises:
        rest.append(f"Cov {_typeset(written.covariance)}")
    return f"{_typeset(state)}<br>{(',' + '&nbsp;' * 5).join(filter(None, [*rest, written.step]))}"


def _typeset(formula: str) -> str:
    """Letters are set in italics, apart from the d of a differential."""
    italic = re.sub(r"[A-Za-ce-z]", r"<i>\g<0></i>", formula)
    return re.sub(r"_(<i>.</i>|.)", r"<sub>\1</sub>", italic)
