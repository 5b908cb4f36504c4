"""A horizon and a number of steps that suit a model's own time scales, and those of its load."""

from contextlib import suppress

import numpy as np

from engine.analysis.summary import poles
from engine.equations.solvers.stability import UnstableError
from engine.equations.time_base import time_base
from engine.errors import InputError, NoResultError
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.preparation.pipeline import prepare
from engine.simulation.arguments import TIME_ROUNDING, horizon
from engine.simulation.excitation.inputs import ControlInput, Input, Signal
from engine.simulation.excitation.noise import make_noise
from engine.simulation.peaks.time_scales import time_scales
from engine.simulation.plants import is_large, simplified, steppable, time_scale_guide

_TIME_CONSTANTS = 4  # leave 2 % of a transient
_PERIODS = 20
_ZERO_POLE = 1e-14  # of the fastest pole: round-off
_STEPS = 1000, 5000
_MOST_FITTING_STEPS = 20_000  # that are still quick to plot
_SAMPLES = 50, 20_000  # of a model in discrete time
_STATIONARY_PERIODS = 50  # of the slowest output, for a spectrum to show in one path
_UNSEEN = 0.02  # the share of an output's RMS that may lie between the steps
_TURNS = 6  # of an input that oscillates: three periods
_STEPS_IN_A_TURN = 10
_LONGER = [factor * 10**power for power in range(6) for factor in (1, 2, 5)]
_PROBES = 2**15 - 19  # a prime number of samples, which round frequencies do not alias


def rough_poles(model: Model) -> Array:
    """In continuous time. Of a large unstable model, only its diagonal's view of them."""
    try:
        values = poles(model)
    except InputError as error:
        # A pole at −1 has no Cayley transform, whose E is then singular.
        if error.field != "E" and not isinstance(error, UnstableError):
            raise
        mass = np.ones(model.states) if model.E is None else model.E.diagonal()
        values = np.asarray(model.A.diagonal()[mass != 0] / mass[mass != 0])
    return time_base(model).exponents(values)


def default_grid(
    model: Model, input: Input = None, t_end: float | None = None
) -> tuple[float, int]:
    """The horizon and the steps that ``simulate`` uses unless it is given them.

    The horizon is a measured signal's duration, or the model's own, or else long enough for the
    slowest pole to settle or to oscillate twenty times. The steps follow the fastest oscillation.
    Under a spectrum both follow the response to it, and in discrete time a step is a sample.
    """
    t_end = _given_horizon(model, input) if t_end is None else horizon(t_end)
    if step := time_base(model).step:
        t_end = t_end or step * float(np.clip(_settling_time(model) / step, *_SAMPLES))
    if fixed := sample_grid(model, t_end, None):
        return fixed
    if model.spectra and (found := _grid_under_a_spectrum(model, t_end)):
        t_end, needed = found
        return t_end, _thousands(max(needed, _samples(input, t_end)), _MOST_FITTING_STEPS)
    t_end = horizon(t_end or _settling_time(model))
    values = rough_poles(model)
    oscillating = values[np.abs(values.imag) > np.abs(values.real)]
    needed = 2 * t_end * np.abs(oscillating.imag).max(initial=0)
    return t_end, _thousands(max(needed, _samples(input, t_end)), _STEPS[1])


def fitting_grid(
    model: Model, input: Input = None, t_end: float | None = None
) -> tuple[float, int]:
    """Like ``default_grid``, but long and fine enough for the input too.

    The horizon grows until a formula has oscillated three times or has come to rest.
    """
    chosen = t_end is not None or _given_horizon(model, input) is not None
    if is_large(model) and not model.spectra and not _decays(model):
        with suppress(InputError, NoResultError):  # its own poles are out of reach
            model = time_scale_guide(model)
    t_end, steps = default_grid(model, input, t_end)
    if not model.inputs:
        return t_end, steps
    control = ControlInput(model, input, t_end)
    if not chosen and (factor := _stretch(control)) > 1:
        longest = _SAMPLES[1] * time_base(model).step or np.inf
        t_end, steps = default_grid(model, input, min(float(f"{factor * t_end:.12g}"), longest))
    if fixed := sample_grid(model, t_end, None):
        return fixed
    needed = _samples(input, t_end) or _STEPS_IN_A_TURN * _turns(_probed(control, t_end))
    return t_end, max(steps, _thousands(needed, _MOST_FITTING_STEPS))


def sample_grid(model: Model, t_end: float | None, steps: int | None) -> tuple[float, int] | None:
    """The horizon and the steps, if the model's sample time lets one of them fix the other.

    The horizon then ends at its last sample.
    """
    if (time_step := model.time_step) is None:
        return None
    if t_end is not None:
        samples = int(t_end / time_step * (1 + TIME_ROUNDING))
        if not samples:
            raise InputError(
                f"The horizon {t_end:g} is shorter than the sample time {time_step:g}.", "t_end"
            )
        if steps not in (None, samples):
            raise InputError(
                f"In discrete time each step is a sample, so the horizon {t_end:g} has {samples:,} "
                f"steps, not {steps:,}. Give only one of the two.",
                "steps",
            )
        steps = samples
    return (steps * time_step, steps) if steps else None


def _given_horizon(model: Model, input: Input) -> float | None:
    if isinstance(input, Signal):
        return input.duration
    return min(filter(None, (model.default_t_end, model.horizon)), default=None)


def _samples(input: Input, t_end: float) -> int:
    return int(np.searchsorted(input.t - input.t[0], t_end)) if isinstance(input, Signal) else 0


def _thousands(needed: float, most: int) -> int:
    return 1000 * int(np.ceil(np.clip(needed, _STEPS[0], most) / 1000))


def _settling_time(model: Model) -> float:
    values = rough_poles(model)
    step = time_base(model).step
    size = 100 / step if step else np.abs(values).max(initial=0)
    # A pole at zero, which round-off may have moved, sets no time scale.
    moving = values if _decays(model) else values[np.abs(values) > _ZERO_POLE * size]
    if not len(moving):
        return 100 * step or 1.0
    rates = np.maximum(
        np.abs(moving.real) / _TIME_CONSTANTS, np.abs(moving) / (2 * np.pi * _PERIODS)
    )
    return float(f"{1 / max(rates.min(), moving.real.max() / _TIME_CONSTANTS):.0e}")


def _decays(model: Model) -> bool:
    try:
        prepare(model).realisation().check_poles()
    except (UnstableError, InputError):
        return False
    return True


def _grid_under_a_spectrum(model: Model, t_end: float | None) -> tuple[float, float] | None:
    """The horizon, from the outputs' mean frequencies, and the steps that show their variance."""
    joined = simplified(steppable(model, None, small=True).model)
    if is_large(joined) or joined.B2 is None or not _decays(model):
        return None
    long = _settling_time(joined)
    G = joined.B2 @ make_noise("wiener", None, model.K, long).L
    scales = time_scales(joined, G, ControlInput(joined, "0", max(long, t_end or 0)))
    moving = (scales.variance > 0) & (scales.frequency > 0)
    if not moving.any():
        return None
    period = 2 * np.pi / scales.frequency[moving].min()
    t_end = t_end or float(f"{_STATIONARY_PERIODS * period:.0e}")
    shares = np.maximum.accumulate(
        np.max(scales.cubic[:, moving] / scales.variance[moving], axis=1)
    )
    spacing = np.interp(np.log(_UNSEEN**2), np.log(shares + 1e-300), np.log(scales.spacings))
    return t_end, t_end / np.exp(spacing)


def _probed(control: ControlInput, t_end: float) -> Array:
    return control.sources(np.linspace(0, t_end, _PROBES + 1))


def _turns(w: Array) -> int:
    """How often the busiest source changes from rising to falling, or back."""
    slopes = np.sign(np.diff(w, axis=0)).T
    return max(int(np.count_nonzero(np.diff(slope[slope != 0]))) for slope in slopes)


def _stretch(control: ControlInput) -> int:
    """The least factor on the horizon that shows what the input does; 1 if none does."""
    probes = []
    for factor in _LONGER:
        try:
            probes.append(_probed(control, factor * control.t_end))
        except InputError:  # it overflows
            break
    for factor, w in zip(_LONGER, probes[:-2], strict=False):
        # Twice as long as it moves, so that the model's answer is seen too.
        later = [
            x[int(_PROBES * factor / (2 * f)) + 1 :]
            for f, x in zip(_LONGER, probes, strict=False)
            if f >= factor
        ]
        if _turns(w) >= _TURNS or np.all(
            np.ptp(np.vstack(later), axis=0) <= 0.1 * np.ptp(w, axis=0)
        ):
            return int(factor)
    return 1
