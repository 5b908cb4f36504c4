"""A model as a recipe that can be edited: a source, then its noise, then its labels.

A step holds what it read from files, so a recipe can be built again when they are gone. The model
after each step is remembered while the step lives, so an edit runs only the steps from its own on.
"""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeAlias

from engine.errors import InputError, Notice
from engine.files.importing import loading
from engine.files.importing.cases import read_cases
from engine.files.importing.contents import Contents, read_contents
from engine.files.importing.model_files import ModelFiles
from engine.files.importing.role_map import parse_map
from engine.files.importing.written import edit_model, text_of, typed_contents, with_set
from engine.files.project.value import GIVEN, Project, Step, is_full_path
from engine.files.readers.columns import split_columns
from engine.files.readers.written.language import plain_numbers, with_numbers
from engine.files.spectrum import read_spectra
from engine.model.cache import store_of
from engine.model.examples import example
from engine.model.labels import SIGNAL_LABELS, names_for, original, relabel
from engine.model.load_case import LoadCase
from engine.model.spectra import Spectrum
from engine.model.structures.massless import MOST_SEARCHED
from engine.model.structures.origin import with_rebuild
from engine.model.structures.positions import positions
from engine.model.system import Model
from engine.options import NOISE

Steps: TypeAlias = tuple[Step, ...]

Listener: TypeAlias = Callable[[Notice], None]

_LABELS = ("name", *SIGNAL_LABELS)
_NAMING_FILES = ("noise_matrices", "spectrum")
_EDITS = {"edit": "text", "edit_set": "set"}
_MOST_INPUTS = 10**6
_BUILT = "built"
"""The key in a step's store of the steps before it, and of the model that it made after those."""


class _Parts(NamedTuple):
    source: Step
    fixed: Steps
    """Earlier noise and labels, on top of which more noise was put."""
    edit: Step
    noise: Step
    labels: Step

    @property
    def recipe(self) -> Steps:
        later = (step for step in (self.edit, self.noise, self.labels) if step.options)
        return (self.source, *self.fixed, *later)


class Recipe(Steps):
    """The steps that make a model, as ``Project.recipe`` holds them, and the ways to edit them."""

    @classmethod
    def of(cls, project: Project) -> Self:
        """That of a project, in a form that needs no files."""
        return cls(recipe_of(project))

    @classmethod
    def loading(cls, files: ModelFiles, **choices: Any) -> "Recipe":
        return cls((loading.loading_step(files.contents),)).edited(**choices)

    @classmethod
    def written(cls, text: str) -> "Recipe":
        """That of a model in MATLAB's notation, which comes from no file."""
        return cls((_written_step(text, {}),))

    def edited(self, **changes: Any) -> "Recipe":
        """With other keywords of ``load_model``, ``example``, ``add_noise`` or ``relabel``.

        ``edit`` and ``edit_set`` are the ``text`` and the ``set`` of ``edit_model``.
        """
        return Recipe(edit_recipe(self, **changes))

    def build(self) -> tuple[Model, Steps]:
        """The model, and the steps with all that was read from files and warned of on the way."""
        return build_recipe(self)

    def applied(self, project: Project, model: Model) -> Project:
        """The project around the ``model`` that this made. Results for others become stale."""
        return with_model(project, model, tuple(self))

    @property
    def source(self) -> ModelFiles | Model | str:
        """What the files held, a finished model, or the name of an example."""
        source: Contents | Model | str = self[0].held.get("source") or self[0].arguments[0]
        return (
            ModelFiles(with_set(source, self[0].options.get("set")))
            if isinstance(source, Contents)
            else source
        )

    @property
    def texts(self) -> dict[str, str]:
        """The written model as ``text`` and its edit as ``edit``, with the numbers in force."""
        source, _, edit, _, _ = _parts(self)
        held = source.held.get("source")
        texts = {
            "text": (text_of(held) if isinstance(held, Contents) else None, source),
            "edit": (edit.options.get("text"), edit),
        }
        return {k: with_numbers(x, step.options.get("set")) for k, (x, step) in texts.items() if x}

    @property
    def numbers(self) -> dict[str, dict[str, float]]:
        """The plain numbers of each of the ``texts``."""
        return {key: plain_numbers(text) for key, text in self.texts.items()}

    @property
    def choices(self) -> dict[str, Any]:
        """Every keyword in force, in the form that ``edit_recipe`` takes."""
        source, _, edit, noise, labels = _parts(self)
        choices = {**source.options, **noise.options, **labels.options}
        choices |= {key: edit.options[own] for key, own in _EDITS.items() if own in edit.options}
        if isinstance(choices.get("map"), str):
            choices["map"] = parse_map(choices["map"])
        if isinstance(inputs := choices.get("noise_inputs"), str):
            found = positions(inputs, _MOST_INPUTS, "noise_inputs", "input")
            choices["noise_inputs"] = [index + 1 for index in found]
        return choices

    @property
    def notices(self) -> list[Notice]:
        return [notice for step in self for notice in step.notices]

    @property
    def plant(self) -> Model:
        """The model before the noise and the labels that can be edited."""
        parts = _parts(self)._replace(noise=Step("add_noise"), labels=Step("relabel"))
        return build_recipe(parts.recipe)[0]


def recipe_of(project: Project) -> Steps:
    """The project's recipe if that needs no files; otherwise its model is the source."""
    recipe = project.recipe
    if not _is_self_contained(recipe):
        recipe = (Step(GIVEN, held={"source": project.model, "recipe": recipe}),)
    store_of(recipe[-1]).setdefault(_BUILT, (recipe[:-1], project.model))
    return recipe


def edit_recipe(recipe: Steps, **changes: Any) -> Steps:
    """The recipe with other keywords of its source, of ``add_noise`` or of ``relabel``.

    ``None`` takes a choice off, and ``source`` names other files. Only a new ``text`` is
    computed.
    """
    source, fixed, edit, noise, labels = before = _parts(recipe)
    if (files := changes.pop("source", None)) is not None:
        kept = source.options if source.function == "load_model" else {}
        kept = {key: value for key, value in kept.items() if key not in ("text", "set")}
        source = loading.loading_step(files, **kept)
    if (text := changes.pop("text", None)) is not None:
        source = _written_step(text, source.options if source.function == "load_model" else {})
    edit = _changed(edit, {own: changes.pop(key) for key, own in _EDITS.items() if key in changes})
    edit = edit if edit.options.get("text") else Step("edit_model")
    noise = _changed(noise, {key: changes.pop(key) for key in NOISE if key in changes})
    relabelling = {key: changes.pop(key) for key in _LABELS if key in changes}
    source = _changed(source, changes)
    if source.function == GIVEN and source.options:
        key = next(iter(source.options))
        raise InputError(
            f"The source is a finished model, so “{key}” cannot change. Open its files.", key
        )
    if (source, edit.options, noise) != (before.source, before.edit.options, before.noise):
        # Labels that go by position could land on another signal.
        by_position = (k for k, v in labels.options.items() if isinstance(v, list | tuple))
        relabelling = dict.fromkeys(by_position) | relabelling
    return _Parts(source, fixed, edit, noise, _changed(labels, relabelling)).recipe


def _written_step(text: str, options: Mapping[str, Any]) -> Step:
    kept = {key: value for key, value in options.items() if key != "set"}
    return Step("load_model", (), kept | {"text": text}, {"source": typed_contents(text)})


def build_recipe(recipe: Steps, on_notice: Listener | None = None) -> tuple[Model, Steps]:
    """The model, and the recipe with all that was read from files and warned of on the way."""
    done: Steps = ()
    for count in range(len(recipe), 0, -1):
        known = store_of(recipe[count - 1]).get(_BUILT)
        if known is not None and known[0] == recipe[: count - 1]:
            model, done = known[1], recipe[:count]
            break
    if len(done) < len(recipe) and (first := _prepared(recipe)) is not recipe[0]:
        recipe, done = (first, *recipe[1:]), ()
    for step in recipe[len(done) :]:
        model, step = _run(step, model if done else None, on_notice)
        store_of(step)[_BUILT] = (done, model)
        done = (*done, step)
    return model, done


def note_rebuild(project: Project) -> None:
    """A project stores no origin of its structure. Its recipe makes that anew when it is needed."""
    recipe = tuple(map(replace, project.recipe))
    if project.model.dofs and _is_self_contained(recipe) and recipe[0].function != GIVEN:
        with_rebuild(project.model, lambda: build_recipe(recipe)[0])


def with_model(project: Project, model: Model, recipe: Steps) -> Project:
    """The project around another model. A result is stale unless its own recipe makes that model.

    Labels do not count, and the results that hold take the new ones.
    """
    changed = replace(project, model=model, recipe=recipe)
    old, new = recipe_of(project), recipe_of(changed)
    only_labels = original(model) is original(project.model) or _make_one_model(old, new)

    def judged(entry: Any) -> Any:
        if not entry.stale and only_labels:
            return _renamed(replace(entry, recipe=new), project.model, model)
        if not entry.stale:
            return replace(entry, stale=True, recipe=old)
        if _make_one_model(entry.recipe, new):
            return _renamed(replace(entry, stale=False, recipe=new), model, model)
        return entry

    if not only_labels:
        changed = replace(changed, analysis=None, response=None, modes=None)
    return changed.with_entries(judged)


def _make_one_model(a: Steps, b: Steps) -> bool:
    """Whether two recipes differ in their labels at most."""

    def essentials(step: Step) -> tuple[Any, ...]:
        if "text" in step.options and "source" in step.held:
            return step.function, step.options
        held = original(step.held["source"]) if step.function == GIVEN else step.held
        return step.function, step.arguments, step.options, held

    return _same(*([essentials(s) for s in each if s.function != "relabel"] for each in (a, b)))


def _parts(recipe: Steps) -> _Parts:
    source, *rest = recipe
    labels = rest.pop() if rest and rest[-1].function == "relabel" else Step("relabel")
    noise = rest.pop() if rest and rest[-1].function == "add_noise" else Step("add_noise")
    edit = rest.pop() if rest and rest[-1].function == "edit_model" else Step("edit_model")
    inside = {key: value for key, value in source.options.items() if key in NOISE}
    if source.function == "load_model" and inside and not (noise.options or edit.options or rest):
        source, noise = _changed(source, dict.fromkeys(inside)), _changed(noise, inside)
    return _Parts(source, tuple(rest), edit, noise, labels)


def _changed(step: Step, changes: Mapping[str, Any]) -> Step:
    """The very same step if nothing changes, so that its model is found again."""
    if all(_same(step.options.get(key), value) for key, value in changes.items()):
        return step
    options = {**step.options, **changes}
    options = {key: value for key, value in options.items() if not _same(value, None)}
    return replace(step, options=options, derived={})


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if all(x is None or x is False for x in (a, b)):
        return True
    return a is b or (isinstance(a, str | int | float | Spectrum) and (a == b) is True)


def _is_self_contained(recipe: Steps) -> bool:
    if not recipe:
        return False
    first, *rest = recipe
    source = first.held.get("source")
    has_source = {
        "example": len(first.arguments) == 1,
        "load_model": isinstance(source, Contents),
        GIVEN: isinstance(source, Model),
    }.get(first.function, False)
    files = (
        (item, step.held.get(key, {}))
        for step in recipe
        for key in _NAMING_FILES
        for item in _items(step.options.get(key))
    )
    return (
        has_source
        and all(step.function in ("edit_model", "add_noise", "relabel") for step in rest)
        and all(os.fspath(item) in held for item, held in files if is_full_path(item))
    )


def _prepared(recipe: Steps) -> Step:
    """The first step, with its files read and with what it must know of the later steps."""
    step = recipe[0]
    if step.function != "load_model":
        return step
    if "source" not in step.held and "text" in step.options:
        step = replace(step, held={"source": typed_contents(step.options["text"])})
    if "source" not in step.held:
        if loading.is_one_project(step.arguments[0]):
            return step
        step = replace(step, held={"source": read_contents(step.arguments[0])})
    step = loading.holding_its_deck(step)
    # A large structure with modal damping keeps only its lowest modes. They must span the load.
    size = max((square.shape[0] for square in step.held["source"].largest_squares), default=0)
    # So must a solver's modes, and a large singular mass leaves only the lowest too.
    partial = size > MOST_SEARCHED or any(v.results for v in step.held["source"].variables)
    modal = step.options.keys() & loading.MODAL_DAMPINGS
    if modal and partial and "max_frequency" not in step.options:
        given = (_values(s, "spectrum", read_spectra)[0] for s in recipe if "spectrum" in s.options)
        tops = [spectrum.band[1] for spectra in given for spectrum in read_spectra(spectra)]
        cases = [case for s in recipe if "cases" in s.options for case in _cases(s)[0]]
        tops += [case.spectrum.band[1] for case in cases if case.spectrum]
        top = max(filter(math.isfinite, tops), default=0.0)
        if top > step.derived.get("max_frequency", 0.0):
            step = replace(step, derived={"max_frequency": top})
    return step


def _run(step: Step, model: Model | None, on_notice: Listener | None) -> tuple[Model, Step]:
    notices: list[Notice] = []

    def hear(notice: Notice) -> None:
        notices.append(notice)
        if on_notice is not None:
            on_notice(notice)

    if model is None:
        model = _source_model(step, hear)
    elif step.function == "edit_model":
        model = _edited(model, step)
    elif step.function == "add_noise":
        model, step = _noisy(model, step, hear)
    else:
        model, step = _labelled(model, step)
    return model, step if tuple(notices) == step.notices else replace(step, notices=tuple(notices))


def _source_model(step: Step, on_notice: Listener) -> Model:
    if step.function == "example":
        return example(*step.arguments, **step.options)
    source = step.held.get("source") or step.arguments[0]
    if isinstance(source, Model):
        return source
    options = {**step.derived, **step.options}
    if isinstance(source, Contents):
        options.pop("text", None)
        source = with_set(source, options.pop("set", None))
    return loading.load_model(source, **options, on_notice=on_notice)


def _edited(model: Model, step: Step) -> Model:
    try:
        return edit_model(model, **step.options)
    except InputError as error:
        error.field = {own: key for key, own in _EDITS.items()}.get(error.field or "", error.field)
        raise


def _noisy(model: Model, step: Step, on_notice: Listener) -> tuple[Model, Step]:
    readers: dict[str, Callable[[str], Any]] = {
        "noise_matrices": lambda path: loading.read_noise_matrices(path, model.states),
        "spectrum": read_spectra,
    }
    options = dict(step.options)
    held: dict[str, Any] = {}
    for key in options.keys() & readers.keys():
        options[key], files = _values(step, key, readers[key])
        held |= {key: files} if files else {}
    if "cases" in options:
        options["cases"], read = _cases(step)
        held |= {"cases": read} if read else {}
    if _names(held) != _names(step.held):
        step = replace(step, held=held)
    return loading.add_noise(model, **options, on_notice=on_notice), step


def _values(step: Step, key: str, read: Callable[[str], Any]) -> tuple[Any, dict[str, Any]]:
    """The option with what its files hold in place of their names, and that by file."""
    items, earlier = _items(step.options[key]), step.held.get(key, {})
    names = [os.fspath(item) if isinstance(item, str | os.PathLike) else "" for item in items]
    files = {
        name: earlier.get(name) or list(read(name))
        for name in names
        if name in earlier or os.path.exists(split_columns(name)[0])
    }
    values = [x for name, item in zip(names, items, strict=True) for x in files.get(name, [item])]
    return values if files else step.options[key], files


def _cases(step: Step) -> tuple[list[LoadCase], dict[str, Any]]:
    """The load cases, and by their texts those that may have read a spectrum from a file."""
    items, earlier = _items(step.options["cases"]), step.held.get("cases", {})
    cases = read_cases([earlier.get(x, x) if isinstance(x, str) else x for x in items])
    pairs = zip(items, cases, strict=True)
    return cases, {text: case for text, case in pairs if isinstance(text, str) and case.spectrum}


def _names(held: Mapping[str, Any]) -> dict[str, list[str]]:
    return {key: list(files) for key, files in held.items()}


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _labelled(model: Model, step: Step) -> tuple[Model, Step]:
    """Lists become mappings from the default names, so that a label follows its signal."""
    labelled = relabel(model, **step.options)
    by_name = {}
    for key in SIGNAL_LABELS:
        names = names_for(model, key)
        if isinstance(step.options.get(key), list | tuple) and len(set(names)) == len(names):
            rows = zip(names, getattr(model, key), getattr(labelled, key), strict=True)
            by_name[key] = {name: new for name, old, new in rows if new != old} or None
    return labelled, _changed(step, by_name)


def _renamed(entry: Any, old: Model, model: Model) -> Any:
    """The entry with the labels of ``model`` wherever its result repeats them."""
    labels = {key: getattr(model, key) for key in SIGNAL_LABELS}
    if hasattr(entry, "reduction"):
        if model.spectra:  # the reduced model's noise is that which drives the load's filter
            labels |= {"noise_names": None, "noise_units": None}
        if all(getattr(entry.reduction.model, key) == x for key, x in labels.items() if x):
            return entry
        rom = relabel(entry.reduction.model, **labels)
        return replace(entry, reduction=replace(entry.reduction, model=rom))
    result = _with_labels(
        entry.result, labels, dict(zip(old.noise_names, model.noise_names, strict=True))
    )
    return entry if result is entry.result else replace(entry, result=result)


def _with_labels(result: Any, labels: Mapping[str, Any], loads: Mapping[str, str]) -> Any:
    own = getattr(result, "__dataclass_fields__", {})
    changes = {key: tuple(value) for key, value in labels.items() if key in own}
    if "load_names" in own:
        changes["load_names"] = tuple(loads.get(name, name) for name in result.load_names)
    if "cases" in own and result.cases:
        changes["cases"] = tuple(_with_labels(case, labels, loads) for case in result.cases)
    if "response" in own:
        changes["response"] = _with_labels(result.response, labels, loads)
    return replace(result, **changes) if changes else result
