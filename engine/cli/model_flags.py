"""MODEL and the flags that shape it, which every command with a model shares."""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any

import engine
from engine.cli.flags import add_flags, given
from engine.cli.output import tell
from engine.files.importing.role_map import parse_map
from engine.files.readers.failures import reading
from engine.files.readers.text import open_lines
from engine.files.readers.written.reader import whole_text
from engine.model.spectra import WHITE
from engine.options import LOADING, NOISE, STRUCTURE


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="a model file, a folder of matrix files, or a project"
    )
    parser.set_defaults(opened=None)
    files = parser.add_argument_group("reading the model")
    files.add_argument(
        "--with",
        dest="further_files",
        action="append",
        default=[],
        metavar="FILE",
        help="a further file of the model; repeat the flag for each",
    )
    add_flags(files, LOADING)
    files.add_argument(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="give another value to a plain number of a written model (.m); may be repeated",
    )
    files.add_argument(
        "--edit",
        metavar="TEXT",
        help="add or replace matrices by a text such as 'N1 = 0.1*speye(n)', or by a .m file",
    )
    unknowns = "UNKNOWNS count from 1, as in 1-6,20; where files name nodes, also 12:UY or 12:*."
    add_flags(parser.add_argument_group("mass and stiffness models", unknowns), STRUCTURE)
    noise = parser.add_argument_group("adding noise")
    add_flags(noise, NOISE)
    noise.add_argument(
        "--spectrum-columns",
        metavar="COLUMNS",
        help="The frequency and the level in the spectrum's file, by caption or by number from 1.",
    )


def open_model(args: argparse.Namespace) -> tuple[engine.Model, tuple[engine.Step, ...]]:
    """The shaped model, and the steps that make it again.

    If MODEL is a project, ``args.opened`` becomes its file as it was read.
    """
    source = [args.model, *args.further_files]
    loading, noise = given(args, {**LOADING, **STRUCTURE}), given(args, NOISE)
    if args.spectrum_columns is not None:
        if "spectrum" not in noise:
            raise engine.InputError("--spectrum-columns needs --spectrum.")
        noise["spectrum"] = [f"{x} columns={args.spectrum_columns}" for x in noise["spectrum"]]
    if "map" in loading:
        loading["map"] = parse_map(loading["map"])
    if engine.is_one_project(source):
        args.opened = engine.ProjectFile.open(args.model)
        recipe = _project_recipe(args.opened.project, args.model, loading)
    else:
        recipe = (engine.loading_step(engine.read_contents(source), **loading),)
    recipe = _written(recipe, args.edit, dict(args.set))
    noisy = (*recipe, engine.Step("add_noise", (), noise)) if noise else recipe
    model, recipe = engine.build_recipe(noisy, warnings.warn)
    if noise.get("fluctuation"):
        _tell_limit(engine.build_recipe(recipe[:-1])[0], noise)
    if "spectrum" in noise:
        levels = zip(model.spectra, model.K.diagonal(), strict=True)
        for summary in dict.fromkeys(s.summary_at(k) for s, k in levels if s != WHITE):
            tell("note", summary)
    return model, recipe


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value.replace("−", "-"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a number, as k=2") from None


def _written(
    steps: tuple[engine.Step, ...], edit: str | None, values: dict[str, float]
) -> tuple[engine.Step, ...]:
    """With the edit, and with each value set in the text that has a plain number of its name."""
    recipe = engine.Recipe(steps)
    if edit is not None:
        if "=" not in edit or os.path.isfile(edit):
            with reading(Path(edit)), open_lines(Path(edit), "This is no text.") as lines:
                edit = whole_text(lines)
        recipe = recipe.edited(edit="\n".join([recipe.texts.get("edit", ""), edit]).lstrip("\n"))
    if values:
        in_edit = recipe.numbers.get("edit", {}).keys() & values.keys()
        in_text = values.keys() - in_edit | recipe.numbers.get("text", {}).keys() & values.keys()
        for key, names in (("edit_set", in_edit), ("set", in_text)):
            if names and key == "set" and not isinstance(recipe.source, engine.ModelFiles):
                raise engine.InputError(f"No written model has a plain number {min(names)}.", key)
            if names:
                earlier = recipe.choices.get(key, {})
                recipe = recipe.edited(**{key: earlier | {n: values[n] for n in sorted(names)}})
    return tuple(recipe)


def _project_recipe(
    project: engine.Project, path: str, loading: dict[str, Any]
) -> tuple[engine.Step, ...]:
    """Flags that shape a model take the place of the project's choices, if it holds the files."""
    recipe = engine.recipe_of(project)
    if loading and not isinstance(engine.Recipe(recipe).source, engine.ModelFiles):
        return (engine.loading_step(path, **loading),)
    dampings = {"rayleigh", "modal_damping", "damping_table"}
    replaced = dict.fromkeys(dampings if dampings & loading.keys() else ())
    return engine.edit_recipe(recipe, **(replaced | loading)) if loading else recipe


def _tell_limit(model: engine.Model, noise: dict[str, Any]) -> None:
    limit = engine.fluctuation_limit(model, **noise)
    if limit > 0:
        verdict = "below" if noise["fluctuation"] < limit else "NOT below"
        tell(
            "note",
            "σ is a white-noise intensity, not a tolerance. The model is mean-square stable below "
            f"about σ = {limit:.4g}, and {noise['fluctuation']:g} is {verdict} that.",
        )
