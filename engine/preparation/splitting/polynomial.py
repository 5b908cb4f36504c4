"""The polynomial part of a response: its constant joins D, and anything else is refused.

With a singular E, (s E − A)⁻¹ is a strictly proper part plus Φ₀ + s Φ₁ + …, with as many terms as
the index. Where the polynomial leads from a source to an observer, the observer follows the source
itself, or its derivatives. Each N_i is both: it observes the state, and is a source of noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.equations.time_base import time_base
from engine.errors import InputError, Notice
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.preparation.comparison import Comparison, allowed_misfit, rates
from engine.preparation.coordinates import sources
from engine.preparation.surrogate import Surrogate

Terms = Callable[[Array, Array], tuple[Array, Array]]
"""From H and G to H Φ_k G as [k, observer, source], and the round-off in each entry."""


@dataclass(frozen=True)
class Parts:
    """A response as that of a ``finite`` model with a regular E, plus a ``polynomial``."""

    finite: Surrogate | None
    polynomial: Array
    """As [power, observer, source]: the outputs, then the N_i; ``sources``, then the N_i."""
    round_off: Array
    """The round-off that each coefficient of the polynomial may hold."""
    error: float = 0.0
    doubt: str = ""
    """What was unclear about a rank, if anything."""


def polynomial_part(model: Model, state: Array, terms: Terms) -> tuple[Array, Array]:
    """With its round-off. A random ``state`` that meets the constraints stands for them all."""
    mix = np.random.default_rng(1).standard_normal(model.states)
    H = np.vstack([model.C, *(N.T @ mix for N in model.N)])
    G = np.column_stack([sources(model), *(N @ state for N in model.N)])
    return terms(H, G)


def confirmed(model: Model, parts: Parts) -> tuple[Parts, float]:
    """The parts without round-off in the polynomial, and their misfit against direct solves.

    The bound on the round-off is pessimistic, so a coefficient under it stays where the solves
    call for it: a tiny capacitance across a source still makes the response grow.
    """
    polynomial = np.where(np.abs(parts.polynomial) > parts.round_off, parts.polynomial, 0.0)
    p, m = model.outputs, sources(model).shape[1]
    finite = [] if parts.finite is None else [parts.finite.model]
    slow, fast = rates(finite[0]) if finite else (1.0, 1.0)
    points = time_base(model).points_between(slow, fast)
    with_noise = not (polynomial[:, p:].any() or polynomial[:, :, m:].any())
    comparison = Comparison(model, finite, points, with_noise)
    for power, values in enumerate(parts.polynomial):
        missed = comparison.misfit(polynomial) > allowed_misfit(parts.error)
        polynomial[power, :p, :m][missed] = values[:p, :m][missed]
    return replace(parts, polynomial=polynomial), float(comparison.misfit(polynomial).max())


def check_proper(model: Model, polynomial: Array) -> None:
    """Raise ``InputError`` unless the polynomial is a feedthrough that a model can hold."""
    discrete = model.sample_time is not None
    m, q = model.inputs, 0 if model.B2 is None else model.noises
    first_N = m + q + (model.x0 is not None)
    for power, observer, source in np.argwhere(polynomial)[::-1].tolist():
        if m + q <= source < first_N:
            continue
        channel = source - (first_N if source >= first_N else m)
        if source < m:
            cause, field = f"input {source + 1} ({model.input_names[source]})", "B1"
        elif source < first_N:
            cause, field = f"noise channel {channel + 1}", "B2"
        else:
            cause, field = f"the multiplicative noise N{channel + 1}", "N"
        if observer >= model.outputs:
            name = f"N{observer - model.outputs + 1}"
            raise InputError(
                f"{name} acts on an algebraic unknown that follows {cause} without delay. The "
                f"noise would multiply that signal itself, which a model cannot hold. Remove that "
                f"unknown from {name}, or give it a small time constant in E.",
                "N",
            )
        output = f"output {observer + 1} ({model.output_names[observer]})"
        coloured = field == "B2" and bool(model.spectra) and model.spectra[channel] is not None
        if discrete and (power or field == "N"):
            raise _not_causal(output, cause, field, power)
        if field != "B1" and not (discrete or coloured):
            raise InputError(
                f"The variance of {output} is infinite: through the constraints, {cause} reaches "
                "it as unfiltered white noise. Leave that output out, or let the noise act on the "
                f"differential equations only{', or give it a spectrum' * (field == 'B2')}.",
                field,
            )
        if power:
            raise InputError(
                f"The response grows with frequency without bound: through the constraints, "
                f"{output} follows the {'second ' * (power == 2)}derivative of {cause}. Its norm "
                "is infinite. Leave out that pair, or take the derivative as the input.",
                field,
            )


def _not_causal(output: str, cause: str, field: str, power: int) -> InputError:
    if power:
        return InputError(
            f"The model is not causal: through the constraints, {output} depends on future "
            f"values of {cause}. Delay that output by {power} step{'s' * (power > 1)}.",
            field,
        )
    return InputError(
        f"Through the constraints, {cause} reaches {output} within the same step, which a model "
        "cannot hold. Delay that output by a step.",
        field,
    )


def with_feedthrough(finite: Model, model: Model, polynomial: Array) -> Model:
    """``finite`` with the feedthrough of ``model``, plus the polynomial's constant term."""
    m, constant = model.inputs, polynomial[0, : model.outputs]
    D, D2 = constant[:, :m], constant[:, m : m + model.noises]
    return replace(
        finite,
        D=D if model.D is None else D + model.D,
        D2=None if model.B2 is None else D2 if model.D2 is None else D2 + model.D2,
    )


def initial_jump(model: Model, polynomial: Array) -> tuple[Notice, ...]:
    """A warning if x0 violates the constraints so that an output sees an impulse."""
    column = sources(model).shape[1] - 1
    if model.x0 is None or not polynomial[:, :, column].any():
        return ()
    text = (
        "x0 does not meet the constraints. The model starts from the state to which it would jump "
        "at once, and the impulse of that jump is left out of the outputs."
    )
    return (Notice(text, "inconsistent-initial-state"),)
