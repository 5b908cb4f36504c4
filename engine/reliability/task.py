"""What is asked, once it has been checked, and the model in the form that the paths need."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from engine.errors import InputError, NoResultError, Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.spectra.filter import LoadFilter
from engine.model.stratonovich import check_has_no_jumps
from engine.model.system import Model, check_is_model
from engine.monitor import report
from engine.options import RISK
from engine.preparation.pipeline import Needs, Preparation, prepare, shared_filter
from engine.preparation.shaping.joining import join_load
from engine.reduction import reduce
from engine.reliability.grid import Dynamics, dynamics_of
from engine.reliability.limits import Barriers
from engine.reliability.paths import ConvolvedPaths, Paths, SteppedPaths
from engine.simulation import arguments
from engine.simulation.arguments import Limit
from engine.simulation.exact.stationary import stationary_factors
from engine.simulation.excitation.grid import default_grid, sample_grid
from engine.simulation.excitation.inputs import Input, control_input
from engine.simulation.excitation.noise import default_rate_notices, make_noise
from engine.simulation.plants import simplified
from engine.simulation.settings import (
    filter_spread,
    not_stationary,
    start_doubts,
    starts_stationary,
)

FIRST_STEPS = 64
_BEST_ACCURACY = 1e-3
_DENSE_STATES = 600
"""A sparse model with more is compressed, so that its exact transition matrix is affordable."""
_MOST_DENSE_STATES = 3000
TOLERANCE = 1e-4  # which moves a probability at six standard deviations by 0.4 %
_WORTH_REDUCING = 80
"""With fewer states, a reduction costs more than the paths that it saves."""
_OWN_TOLERANCES = (2e-3, 1e-4)


@dataclass(frozen=True)
class Task:
    model: Model
    """As the caller gave it."""
    rom: Model | None
    dynamics: Dynamics
    """Under a spectrum its outputs go on with the filter's part of the load."""
    barriers: Barriers
    gain: Array
    """For each watched output, the factor that takes the filter's misfit out of its RMS."""
    model_error: float
    """The relative error in the outputs that a surrogate, or a filter, leaves."""
    white_load: Array
    """[channel, number]: the part of the load that is a step's noise itself."""
    least_steps: int
    accuracy: float
    seed: int
    warnings: list[Notice]

    @property
    def multiplicative(self) -> bool:
        return bool(self.dynamics.model.N)

    @property
    def most_steps(self) -> int:
        """Those of the finest grid whose paths fit the memory."""
        most = min(2**22, 2**24 // (len(self.barriers.watched) * self.dynamics.noise.L.shape[1]))
        if self.multiplicative:
            most = min(2**16, most, 2**26 // self.dynamics.model.states)
        return max(1 << most.bit_length() - 1, FIRST_STEPS)

    def paths(self, steps: int) -> Paths:
        """Those of the full model on this grid, of the kind that its noise needs."""
        report(f"Trying a grid of {steps:,} steps")
        if self.multiplicative:
            return SteppedPaths(self.dynamics, self.barriers, steps)
        return ConvolvedPaths(self.dynamics, self.barriers, steps, self.gain)

    def reduced(self, rom: Model) -> Dynamics:
        full = self.dynamics
        return dynamics_of(prepare(rom).model, full.control, full.noise)

    def own_reductions(self, tolerances: Sequence[float] = _OWN_TOLERANCES) -> Iterator[Model]:
        """Ever better ones, where they pay. Balanced truncation is the quickest to have."""
        model = self.dynamics.model
        for tolerance in tolerances if model.states >= _WORTH_REDUCING else ():
            for horizon in (None, self.dynamics.control.t_end):
                with suppress(InputError, NoResultError):
                    rom = reduce(
                        model, relative_tolerance=tolerance, method="bt", horizon=horizon
                    ).model
                    if 2 * rom.states > model.states:
                        return
                    yield rom
                    break


def barriers_at(model: Model, limits: tuple[Limit, Limit]) -> Callable[[Array], Barriers]:
    """Checks the limits, and gives what makes their barriers from the outputs at the start."""
    check_is_model(model, "model")
    bounds = arguments.output_limits(limits, model.outputs)
    if bounds is None:
        raise InputError("There is no limit to leave. Give an upper or a lower limit.", "limits")

    def barriers(start: Array) -> Barriers:
        _check_start(start, bounds, model)
        return Barriers.around(bounds, start)

    return barriers


def make_task(
    model: Model,
    rom: Model | None,
    barriers_from: Callable[[Array], Barriers],
    *,
    accuracy: float,
    input: Input,
    noise: str,
    noise_parameters: Mapping[str, float | None] | None,
    t_end: float | None,
    steps: int | None,
    seed: int,
    stationary: bool | None,
    tolerance: float = TOLERANCE,
) -> Task:
    """``tolerance`` is that of a large model's compression."""
    roms = arguments.reduced_models(model, rom)
    if len(roms) > 1:
        raise InputError("Give one reduced model at most.", "reduced")
    _check_accuracy(accuracy)
    check_has_no_jumps(model, noise)
    seed, steps = RISK["seed"].check(seed) or 0, RISK["steps"].check(steps)
    if model.noise == "none" or not model.K.any():
        raise InputError(
            "The model has no noise, so all its paths are the same. Add noise, or simulate its "
            "one path.",
            "model",
        )

    plant = _affordable(model, tolerance)
    t_end = _horizon(model, input, t_end, steps)
    control = control_input(model, input, t_end)
    source = make_noise(noise, noise_parameters, model.K, t_end)
    white, ratio, direct = plant.model, np.ones(model.outputs), np.eye(model.noises)
    warnings = [Notice(text, getattr(text, "code", "input")) for text in control.warnings]
    warnings += [*plant.notices, *default_rate_notices(source, noise_parameters)]
    stationary = RISK["stationary"].check(stationary)
    warnings += start_doubts(model, stationary)
    if F := shared_filter(model, []):
        white, ratio, direct = _with_load_outputs(join_load(white, F), F), F.rms_ratio, F.D
        warnings += [notice for notice in F.warnings if notice.code != "filter-misfit"]
    simple, spread, settled = simplified(white), None, False
    if starts_stationary(model, stationary):
        factors = stationary_factors([simple], source.L)
        settled, spread = factors is not None, factors[0] if factors else None
        if not settled:
            warnings.append(not_stationary(bool(F), insist=bool(stationary)))
        if not settled and F:
            simple, spread = white, filter_spread(white, F)
    if model.horizon is not None and t_end > model.horizon * (1 + 1e-9):
        text = f"This model was reduced for t ≤ {model.horizon:g}, and may be far off after that."
        remedy = Remedy(f"Stop at {model.horizon:g}", {"t_end": model.horizon})
        warnings.append(Notice(text, "past-horizon", remedy))
    dynamics = dynamics_of(simple, control, source, spread, settled)

    start = dynamics.readout.D @ control(np.zeros(1))[0]
    start = (start if simple.x0 is None else start + simple.C @ simple.x0)[: model.outputs]
    barriers = barriers_from(start)
    ratio = ratio[barriers.watched]
    # With multiplicative noise the misfit is no mere factor, so it widens the interval instead.
    error = plant.error + (float(np.abs(ratio - 1).max()) if white.N else 0)
    rom = roms[0] if roms else None
    load, least = direct @ source.L, 1 if dynamics.samples else steps or 1
    return Task(
        model, rom, dynamics, barriers, 1 / ratio, error, load, least, accuracy, seed, warnings
    )


def check_steps(task: Task) -> None:
    if max(task.dynamics.samples or 0, task.least_steps) > task.most_steps:
        raise InputError(
            f"This model's paths can be followed on {task.most_steps:,} steps at most. Shorten the "
            "horizon, or ask for fewer steps.",
            "t_end" if task.dynamics.samples else "steps",
        )


def _horizon(model: Model, input: Input, t_end: float | None, steps: int | None) -> float:
    """T, which in discrete time is that of a sample."""
    t_end = None if t_end is None else arguments.horizon(t_end)
    if fixed := sample_grid(model, t_end, steps):
        return fixed[0]
    return t_end or default_grid(model, input)[0]


def _with_load_outputs(model: Model, load: LoadFilter) -> Model:
    rows = np.pad(load.C, [(0, 0), (model.states - load.states, 0)])
    D, D2 = (X if X is None else np.pad(X, [(0, len(rows)), (0, 0)]) for X in (model.D, model.D2))
    C = np.vstack([model.C, rows])
    return replace(model, C=C, D=D, D2=D2, output_names=(), output_units=())


def _affordable(model: Model, tolerance: float) -> Preparation:
    """The plant with a regular E, and of a size at which its transition matrix is cheap."""
    try:
        return prepare(model, Needs(tolerance, most_states=_DENSE_STATES))
    except (InputError, NoResultError) as failure:
        regular = prepare(model, Needs(tolerance))
        if regular.model.states <= _MOST_DENSE_STATES:
            return regular
        raise InputError(
            f"A sparse model of more than {_MOST_DENSE_STATES:,} states must compress for this "
            f"estimate. Reduce it, and estimate on the result. {failure}",
            "model",
        ) from None


def _check_accuracy(accuracy: object) -> None:
    if isinstance(accuracy, bool) or not isinstance(accuracy, Real) or not 0 < float(accuracy) < 1:
        raise InputError(
            f"The accuracy must lie between 0 and 1, such as 0.1 for 10 %; it is {accuracy}.",
            "accuracy",
        )
    if float(accuracy) < _BEST_ACCURACY:
        raise InputError(
            f"An accuracy of {accuracy} is out of reach: ten times the accuracy takes a hundred "
            f"times the paths, and a finer grid. Ask for {_BEST_ACCURACY} or more.",
            "accuracy",
            Remedy("Ask for 1 %", {"accuracy": 0.01}),
        )


def _check_start(start: Array, bounds: Array, model: Model) -> None:
    for name, value, lower, upper in zip(model.output_names, start, *bounds, strict=True):
        if not lower < value < upper:
            side, limit = ("lower", lower) if value <= lower else ("upper", upper)
            raise InputError(
                f"The output {name} starts at {value:.6g}, so its {side} limit {limit:.6g} is "
                "already passed at the start. Check the limit's sign and unit, and x0.",
                "limits",
            )
