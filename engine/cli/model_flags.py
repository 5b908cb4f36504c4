"""MODEL and the flags that shape it, which every command with a model shares."""

import argparse
import warnings
from typing import Any

import engine
from engine.cli.flags import add_flags, given
from engine.cli.output import tell
from engine.files.importing.role_map import parse_map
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
    noisy = (*recipe, engine.Step("add_noise", (), noise)) if noise else recipe
    model, recipe = engine.build_recipe(noisy, warnings.warn)
    if noise.get("fluctuation"):
        _tell_limit(engine.build_recipe(recipe[:-1])[0], noise)
    if "spectrum" in noise:
        levels = zip(model.spectra, model.K.diagonal(), strict=True)
        for summary in dict.fromkeys(s.summary_at(k) for s, k in levels if s != WHITE):
            tell("note", summary)
    return model, recipe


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
