"""The stage ``optimise``: from a prepared model and an aim to a reduced model of it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from engine.analysis.matching import matched
from engine.analysis.measure import measure
from engine.analysis.results import Errors
from engine.equations.systems.distance import distance, output_distances
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.systems.weights import Weights
from engine.errors import InputError, NoResultError, Remedy
from engine.model.system import Model
from engine.monitor import uninterrupted
from engine.preparation.pipeline import Preparation
from engine.preparation.realisation import realise
from engine.reduction.algorithms import algorithm_2, algorithm_3
from engine.reduction.optimiser.candidate import Candidate
from engine.reduction.order import Target, smallest_order
from engine.reduction.request import Aim, Options
from engine.reduction.steady_state import common_scale
from engine.reduction.subsystem import Subsystem


@dataclass(frozen=True, eq=False)
class Optimum:
    """A reduction of ``Preparation.model``, and for each subsystem its candidate and tolerance."""

    model: Model
    stable: bool
    subsystems: tuple[Subsystem, ...]
    candidates: tuple[Candidate, ...]
    targets: tuple[Target | None, ...]
    equalised_errors: Errors | None
    """Measured where every output was resolved alike, if that was on another projection."""


class Optimisation:
    """Serves rising orders in turn; each also starts from those below it."""

    def __init__(self, full: Preparation, options: Options, hardest: Aim) -> None:
        self._full, self._options = full, options
        self._equaliser = Weights() if options.two_step else common_scale(full)
        if hardest.each_output:
            self._equaliser = _equaliser(full)
        self._model = self._equaliser.applied(full.model)
        self._realisation = realisation = realise(self._model, full.route)
        noise = realisation.columns.noise
        own = replace(options, method=options.noise_method or options.method)
        parts = [("control", slice(noise.start), options), ("noise", noise, own)]
        if not options.two_step:
            parts = [("all", slice(noise.stop), options)]
        self._subsystems = {
            part[0]: Subsystem(realisation, *part, full.needs.settling and part[0] != "noise")
            for part in parts
        }
        self._below: dict[str, list[Candidate]] = {name: [] for name in self._subsystems}
        full.realisation().dc_gain()  # now, so that a cancelled run can still report it
        self.expected_error = min(self._resolve(one, hardest) for one in self._subsystems.values())

    @property
    def tolerance(self) -> float:
        """The tolerance of the projection in use, for a large sparse model."""
        return min(subsystem.tolerance for subsystem in self._subsystems.values())

    def run(self, aim: Aim) -> Optimum:
        layout, subsystems = self._realisation.columns, tuple(self._subsystems.values())
        found: dict[str, Candidate] = {}

        def minimise(name: str, _: slice) -> ReducedSystem:
            found[name] = self._minimised(self._subsystems[name], aim)
            return found[name].rom

        rom = (algorithm_2 if self._options.two_step else algorithm_3)(layout, minimise)
        model = layout.reduced_model(rom, self._model)
        with uninterrupted():
            stable = all(one.stable for one in found.values())
            stable = stable and layout.reduced_system(model).is_stable()
        errors = None
        if stable and self._equaliser and self._realisation.estimated:
            errors = measure(replace(self._full, model=self._model), model, self.tolerance)
        targets = tuple(self._target(subsystem, aim) for subsystem in subsystems)
        model = self._equaliser.inverse().applied(model)
        return Optimum(model, stable, subsystems, tuple(found.values()), targets, errors)

    def _minimised(self, subsystem: Subsystem, aim: Aim) -> Candidate:
        below, target = self._below[subsystem.name], self._target(subsystem, aim)
        if target is not None:
            return subsystem.checked(smallest_order(subsystem, target))
        start = None if aim.start is None else self._start(aim.start)
        below.append(subsystem.fit(self._order(subsystem, aim), below[-2:], start))
        return subsystem.checked(below[-1])

    def _resolve(self, subsystem: Subsystem, aim: Aim) -> float:
        """Make a projection fine enough for the relative error to expect, and give that."""
        target = self._target(subsystem, aim)
        if target is None:
            return subsystem.resolve_order(self._order(subsystem, aim))
        if target.typical >= subsystem.system.floor():
            subsystem.resolve(target.typical / subsystem.system.norm())
        return max(target.typical / subsystem.system.norm(), subsystem.system.relative_floor())

    def _order(self, subsystem: Subsystem, aim: Aim) -> int:
        """The states left for this subsystem, once the kept ones are counted."""
        if subsystem.name == "noise":
            return aim.noise_order or aim.order or 0
        kept, order = self._full.kept_states, aim.order or 0
        if order <= kept:
            raise InputError(
                f"The order {order} leaves no state for the part of the model that decays. "
                f"{' '.join(self._full.notices)} Choose at least {kept + 1}, or a horizon.",
                "order",
                Remedy(f"Use the order {kept + 2}", {"order": kept + 2}),
            )
        return order - kept

    def _target(self, subsystem: Subsystem, aim: Aim) -> Target | None:
        if aim.order or (subsystem.name == "noise" and aim.noise_order):
            return None
        system, layout = subsystem.system, self._realisation.columns
        first = subsystem.columns.start or 0
        groups = [
            slice(group.start - first, group.stop - first)
            for group in layout.groups
            if first <= group.start < group.stop <= subsystem.columns.stop
        ]
        asked = aim.tolerance or (aim.relative_tolerance or 0) * system.norm()
        misfit = max(self._full.filter_misfit, default=0) * (subsystem.name != "control")
        if aim.each_output:
            asked, judge = aim.relative_tolerance or 0, partial(_worst_output, subsystem, groups)
        elif self._equaliser:
            judge = partial(_unscaled_error, subsystem, groups, self._equaliser.noise)
            norms = np.array([system.part(group).norm() for group in groups])
            norms[-1] /= self._equaliser.noise
            asked = aim.tolerance or (aim.relative_tolerance or 0) * float(np.linalg.norm(norms))
            misfit *= norms[-1]
        else:
            misfit *= system.part(groups[-1]).norm()
            judge = partial(_total_error, subsystem)
        if misfit >= asked:
            raise NoResultError(
                "The tolerance is out of reach: the filter that stands for the spectrum already "
                f"moves an RMS by {100 * max(self._full.filter_misfit):.2g} %. Ask for more."
            )
        unit = system.norm() / np.sqrt(len(system.C) * len(groups)) if aim.each_output else 1
        return Target(asked - misfit, unit * (asked - misfit), judge, aim.field, aim.each_output)

    def _start(self, start: Model) -> ReducedSystem:
        """The user's start, in the optimiser's coordinates."""
        plant, system = self._full.plant, self._realisation.system()
        if (start.x0 is not None and plant.x0 is None) or start.noise != plant.noise:
            raise InputError("The start must have the same kinds of terms as the model.", "start")
        start = self._equaliser.applied(matched(self._full, start))
        rom = self._realisation.columns.reduced_system(start)
        if len(rom.N) != system.noise.count:
            rom = replace(rom, N=np.zeros((system.noise.count, rom.order, rom.order)))
        if self._options.method == "optimal" and not rom.is_stable():
            raise InputError("The start is not mean-square stable.", "start")
        return rom


def _equaliser(full: Preparation) -> Weights:
    """The weights under which every output, and every kind of source, counts alike."""
    realisation, model = full.realisation(), full.model
    system, groups = realisation.system(), realisation.columns.groups
    norms = np.zeros((3, model.outputs))
    for row, group in zip(norms, groups, strict=True):
        if group.stop > group.start:
            row[:] = np.sqrt(system.part(group).output_energies()[0])
    return Weights.equalising(norms, model.inputs) if np.count_nonzero(norms) > 1 else Weights()


def _total_error(subsystem: Subsystem, candidate: Candidate) -> float:
    system = subsystem.system
    return float(np.hypot(candidate.error, system.relative_margin() * system.norm()))


@uninterrupted()
def _unscaled_error(
    subsystem: Subsystem, groups: list[slice], factor: float, candidate: Candidate
) -> float:
    """The total error, once the ``factor`` on the additive noise is taken off."""
    if not candidate.stable:
        return np.inf
    rom, system = candidate.rom, subsystem.system
    *rest, noise = (distance(system.part(g), rom.with_inputs(rom.G[:, g])) for g in groups)
    return float(np.linalg.norm([*rest, noise / factor]))


@uninterrupted()
def _worst_output(subsystem: Subsystem, groups: list[slice], candidate: Candidate) -> float:
    if not candidate.stable:
        return np.inf
    rom, system = candidate.rom, subsystem.system
    errors = [output_distances(system.part(g), rom.with_inputs(rom.G[:, g])) for g in groups]
    return float(np.nan_to_num(errors).max())
