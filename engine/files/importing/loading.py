"""The public ways to get a model from files and to give it noise."""

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from os.path import abspath
from typing import Any, cast

import numpy as np

from engine.analysis.fluctuation import bisected_limit, largest_stable_scale
from engine.errors import InputError, Notice
from engine.files.importing import assembly
from engine.files.importing.cases import read_cases
from engine.files.importing.contents import Contents, Source, paths_of, read_contents
from engine.files.importing.decks import MeshFile, with_deck
from engine.files.importing.details import companions, scalar
from engine.files.importing.names import role_of
from engine.files.importing.questions import listing, map_text
from engine.files.importing.remarks import remarks
from engine.files.importing.role_map import RoleMap
from engine.files.importing.roles import assign_roles
from engine.files.importing.thermal import THERMAL_OPTIONS, is_thermal
from engine.files.importing.time_base import check_time_base, stated_sample_time
from engine.files.importing.written import typed_contents, with_set
from engine.files.project.archive import is_project, read_project
from engine.files.project.value import Step, is_full_path
from engine.files.readers.variable import Variable
from engine.files.spectrum import read_spectra
from engine.linalg.arrays import Matrix, nonzeros, real_matrix
from engine.model import cases as load_cases
from engine.model import noise
from engine.model.spectra import Spectrum
from engine.model.stratonovich import from_stratonovich
from engine.model.structures.origin import origin_of, traceable, with_origin
from engine.model.structures.positions import Positions
from engine.model.structures.structural_model import structural_model
from engine.model.structures.structure import Structure
from engine.model.system import Model
from engine.options import LOADING

MODAL_DAMPINGS = ("modal_damping", "damping_table")


def load_model(
    source: Source | Contents | None = None,
    *,
    text: str | None = None,
    set: Mapping[str, float] | None = None,
    map: RoleMap | str | None = None,
    sample_time: float | None = None,
    rayleigh: Sequence[float] | None = None,
    modal_damping: float | None = None,
    max_frequency: float | None = None,
    supports: Positions | None = None,
    drop_rigid_modes: bool = False,
    rigid_modes: int | None = None,
    loads: Positions | None = None,
    base: Positions | None = None,
    gravity: float | None = None,
    sensors: Positions | None = None,
    sensor_type: str | None = None,
    mesh: MeshFile | None = None,
    damping_table: Any = None,
    units: str | None = None,
    on_notice: Callable[[Notice], None] | None = None,
    **noise_options: Any,
) -> Model:
    """The model in a file, a list of files, a folder or a project, or that in a ``text``.

    A ``text``, like a ``.m`` file, is a model in MATLAB's notation, and ``set`` gives other values
    to its plain numbers.

    ``map`` says which variable is which, as in ``{"A": "-K", "E": None}``. ``sample_time``
    overrides the file's: the step of a discrete model, -1 if it is not known, or 0 for continuous
    time.

    For a mass and stiffness pair: ``rayleigh`` is two frequencies in Hz and the damping ratio at
    both, and ``modal_damping`` the ratio in every mode. ``supports``, ``loads``, ``base`` and
    ``sensors`` are unknowns counted from 1, as a list or as text like ``"1-6, 12:UY"``.
    ``sensor_type`` is ``displacement`` (default), ``velocity``, ``both``, ``acceleration`` or
    ``relative-acceleration``; several are separated by commas, and ``base-force`` adds the force
    on the base. Several axes as ``base``, such as ``"x,y,z"``, are load cases. ``damping_table``
    has rows of a frequency in Hz and the modal ratio there. ``units`` is ``si``, ``mm-t-s`` or
    ``inch-lbf``. ``gravity`` is g in the model's units, and ``rigid_modes`` counts the
    rigid-body modes where the spectrum does not show it. ``mesh`` is the Abaqus or CalculiX deck
    of the matrices, if it does not lie beside them; its sets name unknowns, as in ``"Foot:*"``.
    A thermal pair takes ``supports``, ``loads`` and ``sensors``.

    Any other keyword is one of ``add_noise``. What the files hold that may have been meant
    otherwise, such as an unused ``Ef`` beside a mapped ``Af``, is told to ``on_notice``, or else
    as a ``UserWarning``.
    """
    structural: dict[str, Any] = {
        "rayleigh": rayleigh,
        "modal_damping": modal_damping,
        "max_frequency": max_frequency,
        "supports": supports,
        "drop_rigid_modes": drop_rigid_modes or None,
        "rigid_modes": rigid_modes,
        "loads": loads,
        "base": base,
        "gravity": gravity,
        "sensors": sensors,
        "sensor_type": sensor_type,
        "mesh": mesh,
        "damping_table": damping_table,
        "units": units,
    }
    structural = {key: value for key, value in structural.items() if value is not None}
    sample_time = LOADING["sample_time"].check(sample_time)
    if (source is None) == (text is None):
        raise InputError("A model is read from a path, a list of paths, or a text.", "source")
    source = typed_contents(cast(str, text)) if source is None else source
    if not isinstance(source, Contents) and is_one_project(source):
        reading = {"set": set or None, "map": map or None, "sample_time": sample_time}
        _refuse(structural | reading, "A project's model is finished")
        return add_noise(
            read_project(paths_of(source)[0]).model, **noise_options, on_notice=on_notice
        )
    contents = with_set(source if isinstance(source, Contents) else read_contents(source), set)
    spectra: Sequence[Spectrum] = ()
    if noise_options.get("spectrum") is not None:
        spectra = noise_options["spectrum"] = read_spectra(noise_options["spectrum"])
    if noise_options.get("cases") is not None:
        cases = noise_options["cases"] = read_cases(noise_options["cases"])
        spectra = [*spectra, *(case.spectrum for case in cases if case.spectrum)]
    top = max((spectrum.band[1] for spectrum in spectra), default=math.inf)
    if structural.keys() & MODAL_DAMPINGS and top < math.inf:
        structural.setdefault("max_frequency", top)
    roles = assign_roles(contents, map)
    notices = remarks(contents, roles, map)
    try:
        if "M" in roles:
            _refuse({"sample_time": sample_time or None}, f"{contents.title} holds a structure")
            model = _second_order(contents, roles, structural, notices.append)
        else:
            model = _first_order(contents, roles, sample_time, structural, notices.append)
    finally:
        # They may explain a refusal too.
        for notice in notices:
            on_notice(notice) if on_notice else warnings.warn(notice, stacklevel=2)
    noisy = model.noises or any(value is not None for value in noise_options.values())
    for notice in assembly.check_zeros(model, roles, bool(noisy)):
        on_notice(notice) if on_notice else warnings.warn(notice, stacklevel=2)
    return add_noise(model, **noise_options, on_notice=on_notice)


def _first_order(
    contents: Contents,
    roles: dict[str, Variable],
    sample_time: float | None,
    ports: dict[str, Any],
    tell: Callable[[Notice], None],
) -> Model:
    allowed = THERMAL_OPTIONS if is_thermal(roles) else ()
    misplaced = {key: value for key, value in ports.items() if key not in allowed}
    _refuse(misplaced, f"{contents.title} holds a first-order model")
    step = stated_sample_time(contents, roles["A"]) if sample_time is None else sample_time
    model = assembly.first_order_model(contents, roles, step, tell, **ports)
    for notice in check_time_base(contents, roles["A"], model) if sample_time is None else ():
        tell(notice)
    if "D2" in roles and model.D2 is None and nonzeros(roles["D2"].matrix):
        text = (
            f"{roles['D2'].origin} is not used: white noise that is fed through would give the "
            "output an infinite variance. D2= in the map confirms this."
        )
        tell(Notice(text, "unused-variable"))
    return model


def _second_order(
    contents: Contents,
    roles: dict[str, Variable],
    options: dict[str, Any],
    tell: Callable[[Notice], None],
) -> Model:
    for key in ("drop_rigid_modes", "rigid_modes", *MODAL_DAMPINGS):
        if np.any(options.get(key)) and roles.keys() & {"x0", "N1"}:
            raise InputError(
                f"The option “{key}” changes the states to which x0 and the N_i refer. Leave those "
                "out with the map, or use supports and Rayleigh damping instead.",
                key,
            )
    if scalar(step := companions(contents, roles["M"]).get("Ts")) and step:
        text = f"{step.origin} is not used: a second-order model is always in continuous time."
        tell(Notice(text, "unused-variable"))
    structure = assembly.structure_of(contents, roles, options.pop("mesh", None), tell)
    try:
        model = structural_model(structure, **options, on_notice=tell)
    except InputError as error:
        named = re.search("(?i)mas|sti", roles["M"].name + roles["M"].title + roles["K"].name)
        structural = named or "D" in roles or options.keys() - THERMAL_OPTIONS
        if error.field != "rayleigh" or structural:
            raise
        pair = {"A": f"-{roles['K'].name}", "E": roles["M"].name}
        raise InputError(
            f"{error}\nIf these are a heat capacity and a conductivity, use --map {map_text(pair)}",
            error.field,
            error.remedy,
        ) from None
    return with_origin(assembly.finished(model, contents, roles, tell), origin_of(model))


def load_reduced(path: str | PathLike[str]) -> Model:
    """The reduced model in a file. Of a project that is its one reduction, not its full model."""
    if not is_one_project(path):
        contents = read_contents(path)
        roles = assign_roles(contents, None)
        # What is left of a model may well be zero, or have its poles in the unit circle.
        if "A" in roles and contents.words.get(roles.get("B1", roles["A"]).name) in ("B1", "A"):
            step = stated_sample_time(contents, roles["A"])
            return assembly.first_order_model(contents, roles, step)
        return load_model(contents)
    project = read_project(path)
    current = [entry for entry in project.reduced if not entry.stale]
    if len(current) != 1:
        names = ", ".join(entry.name for entry in current)
        held = f"{len(current)} reduced models ({names})" if current else "no current reduced model"
        raise InputError(
            f"The project {paths_of(path)[0].name} holds {held}, and exactly one is needed here. "
            "Give a model file, as reduce -o or File ▸ Export saves it."
        )
    return current[0].reduction.model


def add_noise(
    model: Model,
    *,
    noise_inputs: Sequence[int] | str | None = None,
    noise_matrices: Sequence[Any] | str | PathLike[str] | None = None,
    fluctuation: float | None = None,
    fluctuating: str | None = None,
    stratonovich: bool = False,
    covariance: Any = None,
    correlation_time: float | Sequence[float] | None = None,
    spectrum: Any = None,
    cases: Any = None,
    only_case: str | None = None,
    on_notice: Callable[[Notice], None] | None = None,
) -> Model:
    """A variant of the model with more noise. New channels are independent, with unit intensity.

    They follow the model's own in this order: ``noise_inputs`` (counted from 1) move from B1 to
    B2; ``noise_matrices`` are N_i, or files that hold them; ``fluctuation`` is σ in N = σA, where
    ``fluctuating`` may narrow A to its ``stiffness`` (the default for a second-order model) or
    ``damping``. σ is the intensity of a white noise, not a tolerance: see ``fluctuation_limit``.

    ``covariance`` then replaces K for all channels, as a matrix or as text like ``"1 0; 0 2"``.
    ``correlation_time``, one for all channels or one for each, colours the additive noise.
    So does ``spectrum``: a one-sided density as ``read_spectrum`` takes it, or a list of them.

    With ``stratonovich`` all multiplicative noise is meant in that sense, and A becomes Itô's.

    ``cases`` are load cases, each as text like ``"qual: base=z level=3 duration=60"`` or as a
    mapping with those keys and a ``name``. ``only_case`` keeps the one of that name.
    Warnings go to ``on_notice``, if it is given.
    """
    given = (noise_inputs, noise_matrices, fluctuation, covariance, correlation_time, spectrum)
    if any(each is not None for each in (*given, cases, only_case)):
        model = traceable(model)
    origin, tests = origin_of(model), [] if cases is None else read_cases(cases)
    if spectrum is None and model.B2 is None and any(case.spectrum for case in tests):
        spectrum = next(case.spectrum for case in tests if case.spectrum)
        for case in (case for case in tests if not case.spectrum):
            raise InputError(
                f"Neither the case “{case.name}” nor the model has a spectrum.", "cases"
            )
    tell, D2 = on_notice or warnings.warn, None
    if spectrum is not None:
        model = noise.with_spectra(model, read_spectra(spectrum), noise_inputs, tell)
    elif noise_inputs is not None and correlation_time is not None and model.sample_time is None:
        model, D2 = noise.inputs_as_coloured_noise(model, noise_inputs)
    elif noise_inputs is not None:
        model = noise.inputs_as_noise(model, noise_inputs)
    if noise_matrices is not None:
        model = noise.with_channels(model, N=read_noise_matrices(noise_matrices, model.states))
    if fluctuation is not None:
        model = noise.with_fluctuation(model, fluctuation, fluctuating, on_notice)
    elif fluctuating is not None:
        raise InputError(f"Say how strongly {fluctuating} fluctuates: give σ too.", "fluctuation")
    if covariance is not None:
        model = noise.with_covariance(model, covariance, tell)
    if stratonovich:
        model = from_stratonovich(model)
    if correlation_time is not None:
        model = noise.with_correlation_time(model, correlation_time, D2)
    model = with_origin(model, origin)
    model = load_cases.with_cases(model, tests) if tests else model
    return model if only_case is None else load_cases.only_case(model, only_case)


def fluctuation_limit(model: Model, **noise_options: Any) -> float:
    """The σ above which ``add_noise(model, fluctuation=σ, **noise_options)`` is unstable.

    It is 0 if the model is unstable already, and an estimate for a large sparse model.
    """
    noise_options.update(fluctuation=1.0, correlation_time=None, cases=None, only_case=None)
    noise_options.update(on_notice=lambda notice: None)

    def noisy(**changes: Any) -> Model:
        return add_noise(model, **(noise_options | changes))

    limit = largest_stable_scale(noisy(stratonovich=False))
    if not noise_options.get("stratonovich") or not 0 < limit < float("inf"):
        return limit
    return bisected_limit(lambda sigma: noisy(fluctuation=sigma), limit)


def load_structure(
    contents: Contents, mapping: RoleMap | None, mesh: MeshFile | None = None
) -> Structure | None:
    """The mass and stiffness pair in the files, if they hold one, for a dialog to ask about."""
    roles = assign_roles(contents, mapping)
    return assembly.structure_of(contents, roles, mesh) if "M" in roles else None


def loading_remarks(contents: Contents, mapping: RoleMap | None) -> list[Notice]:
    """What ``load_model`` warns of, as far as the files and the map decide it."""
    roles = assign_roles(contents, mapping)
    return remarks(contents, roles, mapping)


def loading_step(source: Source | Contents, **options: Any) -> Step:
    """The call of ``load_model`` for a recipe, which holds from any working folder."""
    held = {"source": source} if isinstance(source, Contents) else {}
    given = source.paths if isinstance(source, Contents) else paths_of(source)
    paths = [str(path.resolve()) for path in given]
    step = Step("load_model", (paths[0] if len(paths) == 1 else paths,), options, held)
    return holding_its_deck(step)


def holding_its_deck(step: Step) -> Step:
    """The step with the deck of its option ``mesh`` among the contents that it holds."""
    contents, mesh = step.held.get("source"), step.options.get("mesh")
    if not isinstance(mesh, str | PathLike):
        return step
    if not is_full_path(mesh):
        step = replace(step, options={**step.options, "mesh": (mesh := abspath(mesh))})
    if isinstance(contents, Contents) and (more := with_deck(contents, mesh)) is not contents:
        step = replace(step, held={"source": more})
    return step


def is_one_project(source: Source) -> bool:
    path, *others = paths_of(source)
    return not others and path.is_file() and (path.suffix == ".stochmor" or is_project(path))


def _refuse(options: dict[str, Any], cause: str) -> None:
    uses = {
        "set": "a written model",
        "map": "matrix files",
        "sample_time": "the files of a first-order model",
    }
    for key in [key for key, value in options.items() if value is not None]:
        use = uses.get(key, "a mass and stiffness pair")
        raise InputError(f"{cause}, and the option “{key}” is only for {use}.", key)


def read_noise_matrices(given: Sequence[Any] | str | PathLike[str], states: int) -> list[Matrix]:
    """The N_i among these matrices and in these files."""
    matrices = []
    single = isinstance(given, str | PathLike) or getattr(given, "ndim", 0) == 2
    for item in [given] if single else list(given):  # type: ignore[arg-type]
        if not isinstance(item, str | PathLike):
            matrices.append(item)
            continue
        try:
            matrices += _noise_matrices_in(read_contents(item, companions=False), states)
        except InputError as error:
            raise InputError(str(error), "noise_matrices") from None
    return matrices


def _noise_matrices_in(contents: Contents, states: int) -> list[Matrix]:
    """Those named N, N1, N2, …, or else the only matrix there is."""
    named = [(role_of(contents.words.get(v.name, "")) or "", v) for v in contents.variables]
    chosen = [
        variable
        for role, variable in sorted(named, key=lambda pair: (len(pair[0]), pair[0]))
        if role.startswith("N") and (variable.shape != (1, 1) or states == 1)
    ]
    if not chosen and len(contents.matrices) != 1:
        raise InputError(
            f"{contents.title} must hold one matrix, or matrices named N1, N2, … "
            f"{listing(contents)}"
        )
    matrices = []
    for variable in chosen or contents.matrices:
        if variable.shape != (states, states):
            raise InputError(
                variable.problem
                or f"{variable.origin} is {variable.description}, but an N_i of this model must "
                f"be {states} × {states}."
            )
        matrices.append(real_matrix(variable.matrix, variable.origin, keep_sparse=True))
    return matrices
