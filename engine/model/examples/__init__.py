"""The built-in examples, described as data so that a form can be built for each."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from typing import Any

from engine.errors import InputError
from engine.model.covariance import parse_matrix
from engine.model.examples.bracket import bracket, shaker
from engine.model.examples.many_channels import basket, random_field
from engine.model.examples.plate import plate
from engine.model.examples.tower import tower
from engine.model.examples.wave import OBSERVABLE, additive_wave, multiplicative_wave
from engine.model.system import Model

_LARGEST = 5_000_000


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    default: int | float | str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Example:
    title: str
    description: str
    parameters: tuple[Parameter, ...]
    build: Callable[..., Model]


def _wave_parameters(alpha: float, f1: str) -> tuple[Parameter, ...]:
    return (
        Parameter("size", "States n", 1000),
        Parameter("observe", "Observe", "position", OBSERVABLE),
        Parameter("alpha", "Damping α", alpha),
        Parameter("epsilon", "Sensor half-width ε", 0.01),
        Parameter("covariance", "Covariance K", "1 0.5; 0.5 1"),
        Parameter("f1", "Input shape f₁(z)", f1),
    )


EXAMPLES: Mapping[str, Example] = MappingProxyType(
    {
        "wave-multiplicative": Example(
            "Wave equation, multiplicative noise",
            "A damped string whose stiffness fluctuates, from Redmann and Freitag's paper.",
            (
                *_wave_parameters(2.0, "sin(3*z)"),
                Parameter("g1", "Noise shape g₁(z)", "exp(-(z-pi/2)^2)"),
                Parameter("g2", "Noise shape g₂(z)", "exp(-(z-pi/2)^2/2)"),
            ),
            multiplicative_wave,
        ),
        "wave-additive": Example(
            "Wave equation, additive noise",
            "A lightly damped string shaken by two random forces, from the same paper.",
            (
                *_wave_parameters(0.1, "cos(2*z)"),
                Parameter("f21", "Noise shape f₂₁(z)", "sin(z)"),
                Parameter("f22", "Noise shape f₂₂(z)", "sin(z)*exp(-(z-pi/2)^2)"),
            ),
            additive_wave,
        ),
        "plate": Example(
            "Plate with unsteady cooling",
            "An aluminium plate with three heat sources, under two fans whose cooling varies.",
            (
                Parameter("size", "States n", 2400),
                Parameter("cooling", "Cooling h (W/m²K)", 50.0),
                Parameter("intensity", "Noise intensity σ (√s)", 9.0),
                Parameter("covariance", "Covariance K", "1 0.5; 0.5 1"),
            ),
            plate,
        ),
        "tower": Example(
            "Tower in gusty wind",
            "A 200 m building that sways under a mean wind and correlated gusts.",
            (
                Parameter("size", "States n", 400),
                Parameter("damping", "Damping ratio", 0.015),
                Parameter("turbulence", "Gust intensity (√s)", 0.15),
            ),
            tower,
        ),
        "bracket": Example(
            "Angle bracket, a 3-D solid",
            "An aluminium bracket with a payload, under a steady and a random force.",
            (Parameter("size", "States n", 8000), Parameter("damping", "Damping ratio", 0.02)),
            bracket,
        ),
        "shaker": Example(
            "Bracket on a shaker",
            "That bracket, shaken at its foot to NAVMAT P-9492, with three accelerometers.",
            (
                Parameter("size", "Mesh, in states", 8000),
                Parameter("damping", "Damping ratio", 0.02),
                Parameter("direction", "Shaken along", "z", ("x", "y", "z")),
            ),
            shaker,
        ),
        "basket": Example(
            "Basket of assets",
            "The mean of correlated prices that grow, for a horizon or the price of an option.",
            (
                Parameter("size", "Assets", 50),
                Parameter("rate", "Interest rate r", 0.03),
                Parameter("correlation", "Correlation", 0.3),
            ),
            basket,
        ),
        "random-field": Example(
            "Heat under a random field",
            "A heated sheet whose cooling varies at random in space and time, in many channels.",
            (
                Parameter("size", "States n", 2500),
                Parameter("channels", "Noise channels", 30),
                Parameter("intensity", "Noise intensity σ", 3.0),
                Parameter("length", "Correlation length", 0.3),
            ),
            random_field,
        ),
    }
)


def example(name: str, **parameters: Any) -> Model:
    """A built-in model: one of ``EXAMPLES``, such as ``wave-additive`` or ``bracket``."""
    if name not in EXAMPLES:
        raise InputError(
            f"There is no example {name!r}. Choose from {', '.join(EXAMPLES)}.", "name"
        )
    known = {parameter.name: parameter for parameter in EXAMPLES[name].parameters}
    for key in parameters.keys() - known.keys():
        raise InputError(f"{name} has no parameter {key!r}. It has {', '.join(known)}.", key)
    values = {key: _checked(spec, parameters.get(key, spec.default)) for key, spec in known.items()}
    if values["size"] > _LARGEST:
        raise InputError(f"An example may have up to {_LARGEST:,} states.", "size")
    try:
        return EXAMPLES[name].build(**values)
    except InputError as error:
        raise InputError(str(error), "covariance" if error.field == "K" else error.field) from None


def _checked(spec: Parameter, value: Any) -> Any:
    if spec.choices and value not in spec.choices:
        raise InputError(f"{spec.name} must be one of {', '.join(spec.choices)}.", spec.name)
    if isinstance(spec.default, str):
        if spec.name == "covariance":
            return parse_matrix(value, spec.name) if isinstance(value, str) else value
        return value if callable(value) else str(value)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{spec.name} must be a finite number, not {value!r}.", spec.name)
    if isinstance(spec.default, int) and float(value) % 1:
        raise InputError(f"{spec.name} must be a whole number, not {value}.", spec.name)
    return type(spec.default)(float(value))
