"""What a caller asks of a reduction, checked."""

from dataclasses import dataclass, replace
from typing import Any

from engine.analysis.matching import check_fit
from engine.equations.time_base import time_base
from engine.errors import InputError
from engine.linalg.arrays import nonzeros
from engine.model.cases import check_one_case
from engine.model.system import Model, check_is_model, checked_band
from engine.options import REDUCTION, checked


@dataclass(frozen=True)
class Options:
    """How to reduce."""

    method: str
    two_step: bool
    noise_method: str | None
    effort: str
    convergence_tolerance: float
    max_iterations: int
    route: str = "auto"
    match_dc_gain: bool = False
    band: tuple[float, float] | None = None
    random_start: int | None = None

    @classmethod
    def checked(cls, model: Model, **given: Any) -> "Options":
        options = cls(**checked(REDUCTION, **given))
        options = replace(options, band=checked_band(options.band))
        check_is_model(model, "model")
        check_one_case(model)
        if options.match_dc_gain and not model.inputs:
            raise InputError("The model has no inputs, so it has no gain.", "match_dc_gain")
        iterates = {options.method, options.noise_method or options.method} != {"bt"}
        if options.random_start is not None and (options.band or not iterates):
            raise InputError(
                "Only the methods optimal and irka, over all frequencies, take a random start.",
                "random_start",
            )
        if options.band is not None:
            _check_band(model, options)
        if options.noise_method is not None and not options.two_step:
            raise InputError("A noise method needs a two-step reduction.", "noise_method")
        if options.two_step and (model.B2 is None or not (model.inputs or model.x0 is not None)):
            lacks = "additive noise" if model.B2 is None else "control input"
            raise InputError(
                "Two-step reduction treats the control and the additive noise apart, but this "
                f"model has no {lacks}. Reduce it in one step.",
                "two_step",
            )
        return options


@dataclass(frozen=True)
class Aim:
    """What to reach: an order, or the fewest states that meet a tolerance."""

    order: int | None = None
    noise_order: int | None = None
    tolerance: float | None = None
    relative_tolerance: float | None = None
    each_output: bool = False
    start: Model | None = None

    @classmethod
    def checked(cls, model: Model, options: Options, start: Model | None, **given: Any) -> "Aim":
        tolerances = given["tolerance"], given["relative_tolerance"]
        if start is not None:
            check_fit(model, start, "start")
            if options.random_start is not None:
                raise InputError("Give a start or a random start, not both.", "random_start")
            if options.two_step or options.method == "bt" or tolerances != (None, None):
                raise InputError("A start needs a one-step optimal or irka, at an order.", "start")
            if given["order"] not in (None, start.states):
                raise InputError(
                    f"The start has {start.states} states, not {given['order']}.", "start"
                )
            given["order"] = start.states
        if sum(aim is not None for aim in (given["order"], *tolerances)) != 1:
            raise InputError(
                "Give exactly one of order, tolerance and relative tolerance.", "order"
            )
        if given["noise_order"] is not None and not options.two_step:
            raise InputError("A noise order needs a two-step reduction.", "noise_order")
        aim = cls(start=start, **checked(REDUCTION, **given))
        if aim.each_output and aim.tolerance is not None:
            raise InputError(
                "Outputs differ in their units, so a tolerance for each must be a relative one.",
                "each_output",
            )
        if aim.each_output and options.band is not None:
            raise InputError(
                "Over a band only the total error is minimised. Use output weights to make the "
                "outputs count alike.",
                "each_output",
            )
        check_order(model, aim.order, "order")
        check_order(model, aim.noise_order, "noise_order")
        return aim

    @property
    def field(self) -> str:
        return "tolerance" if self.relative_tolerance is None else "relative_tolerance"


def _check_band(model: Model, options: Options) -> None:
    assert options.band is not None
    nyquist = time_base(model).nyquist
    causes = {
        "Multiplicative noise carries every frequency into every other, so no band stands alone. "
        "Leave out the band.": any(map(nonzeros, model.N)),
        "A band and the steady state are two aims, and each has its own error. Choose one.": (
            options.match_dc_gain
        ),
        "A band is fitted with all sources together, by the method optimal. Reduce in one step, "
        "with that method.": options.two_step or options.method != "optimal",
        f"The band lies above half the sampling rate, {nyquist:g} Hz.": options.band[0] >= nyquist,
    }
    for cause, holds in causes.items():
        if holds:
            raise InputError(cause, "band")


def check_order(model: Model, order: int | None, field: str) -> None:
    """Under a spectrum the reduced model also holds the load's filter, and may have more states."""
    if order is not None and order > model.states and not model.spectra:
        raise InputError(
            f"The order {order} is above the model's {model.states} states. Choose one from 1 to "
            f"{model.states}.",
            field,
        )
