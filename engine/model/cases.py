"""A plant with several load cases, and the model of each.

Such a model has the loads of all its cases as channels, which never act together. A model with one
case is that case.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from engine.errors import InputError, Remedy
from engine.model.cache import kept_with
from engine.model.labels import BASE_INPUT, base_axis, original, relabel
from engine.model.load_case import LoadCase
from engine.model.noise import additive_channels, with_spectra
from engine.model.structures.origin import origin_of, traceable, with_origin
from engine.model.system import Model


def with_cases(model: Model, cases: Sequence[LoadCase]) -> Model:
    """A case that names no axis stands for one along each of the model's."""
    axes = [axis for name in (*model.input_names, *model.noise_names) if (axis := base_axis(name))]
    origin, spelled = origin_of(model), []
    for case in cases:
        shaken = axes or (origin.axes if origin else ())
        if case.base and case.base not in shaken:
            raise InputError(
                f"The case “{case.name}” shakes the base along {case.base}, and the model does "
                f"not. Add that axis to its base, as with --base {','.join([*shaken, case.base])}.",
                "cases",
            )
        along = [replace(case, name=f"{case.name} {x}", base=x) for x in axes if not case.base]
        spelled += along or [case]
    names = [case.name.casefold() for case in spelled]
    for case in (case for case in spelled if names.count(case.name.casefold()) > 1):
        raise InputError(f"Two load cases have the name “{case.name}”.", "cases")
    model = with_origin(replace(model, cases=tuple(spelled)), origin)
    if not spelled[1:]:
        return _model_of(model, spelled[0])
    case_models(model)  # so that a faulty case is refused now
    return model


def case_models(model: Model) -> dict[str, Model]:
    """The model of each case by its name. One without cases is its own, and has no name."""
    if not model.cases[1:]:
        return {"".join(case.name for case in model.cases): model}
    plant = original(traceable(model))
    labels = {"output_names": model.output_names}
    own = {} if model.output_units == plant.output_units else {"output_units": model.output_units}
    models = kept_with(plant, "cases", lambda: _models_of(plant))
    return {name: relabel(each, name=model.name, **labels, **own) for name, each in models.items()}


def case_of(model: Model) -> LoadCase:
    """That of a model with one case at most."""
    return next(iter(model.cases), LoadCase(""))


def only_case(model: Model, name: str) -> Model:
    models = case_models(model)
    for own in (own for own in models if own and own.casefold() == str(name).strip().casefold()):
        return models[own]
    known = f"Its cases: {', '.join(models)}." if model.cases else "It has none."
    raise InputError(f"The model has no load case “{name}”. {known}", "only_case")


def check_one_case(model: Model) -> None:
    """For a job that cannot take the cases in turn."""
    if model.cases[1:]:
        names = [case.name for case in model.cases]
        raise InputError(
            f"The model has the load cases {', '.join(names)}, and this takes one. Choose it with "
            f"--only-case{', or shake one axis, as with --base z' * ('z' in names)}.",
            "only_case",
            Remedy(f"Take the case {names[0]}", {"only_case": names[0]}),
        )


def joint_model(model: Model) -> tuple[Model, slice] | None:
    """For a case: a model with the loads of all that share its plant, and its channels there."""
    return kept_with(original(model), "joint", lambda: None)


def _models_of(plant: Model) -> dict[str, Model]:
    models = {case.name: _model_of(plant, case) for case in plant.cases}
    if len({each.output_units for each in models.values()}) > 1:
        raise InputError(
            "The spectra of the load cases differ in their units, and so would the outputs. Give "
            "the model's units (--units).",
            "cases",
        )
    for damping in {case.damping for case in plant.cases}:
        alike = [models[case.name] for case in plant.cases if case.damping == damping]
        if alike[1:] and all(each.spectra and not each.N for each in alike):
            joint, first = _joined(alike), 0
            for each in alike:
                own = slice(first, first := first + each.noises)
                kept_with(each, "joint", lambda: (joint, own))  # noqa: B023
    return models


def _joined(models: list[Model]) -> Model:
    direct = [np.zeros((x.outputs, x.noises)) if x.D2 is None else x.D2 for x in models]
    return replace(
        models[0],
        B2=np.hstack([np.asarray(each.B2) for each in models]),
        D2=np.hstack(direct),
        K=scipy.linalg.block_diag(*(each.K for each in models)),
        spectra=tuple(spectrum for each in models for spectrum in each.spectra),
        cases=tuple(each.cases[0] for each in models),
    )


def _model_of(plant: Model, case: LoadCase) -> Model:
    inputs, noises = (
        [i for i, name in enumerate(names) if base_axis(name) in ("", case.base)]
        for names in (plant.input_names, plant.noise_names)
    )
    labels: dict[str, Any] = {
        field: [BASE_INPUT if base_axis(x[i]) else x[i] for i in kept]
        for signal, kept in (("input", inputs), ("noise", noises))
        for field in (f"{signal}_names", f"{signal}_units")
        for x in [getattr(plant, field)]
    }
    origin = origin_of(plant)
    model = replace(
        plant,
        B1=plant.B1[:, inputs],
        D=None if plant.D is None else plant.D[:, inputs],
        B2=None if plant.B2 is None else plant.B2[:, noises],
        D2=None if plant.D2 is None else plant.D2[:, noises],
        N=tuple(plant.N[i] for i in noises if plant.N),
        K=plant.K[np.ix_(noises, noises)],
        spectra=tuple(plant.spectra[i] for i in noises if plant.spectra),
        cases=(case,),
        **labels,
    )
    if case.spectrum is not None:
        model = with_spectra(model, [case.spectrum])
    if case.level:
        loaded = additive_channels(model.B2, model.D2, model.noises)
        if not loaded.any():
            raise InputError(f"The case “{case.name}” has a level, but no spectrum.", "cases")
        factors = np.where(loaded, 10 ** (case.level / 20), 1)
        model = replace(model, K=model.K * np.outer(factors, factors))
    if case.damping is not None:
        other = origin and origin.with_ratio and origin.with_ratio(case.damping)
        if not other or other.states != model.states:
            raise InputError(
                f"The case “{case.name}” has a damping ratio of its own. That needs a structure "
                "with modal or Rayleigh damping, and without a correlation time.",
                "cases",
            )
        model = replace(model, A=other.A, E=other.E, C=other.C)
    return with_origin(model, origin and origin.along(case.base))
