"""``stochmor-cli info``: a model's size, noise, stability and norm."""

import argparse
from typing import Any

import engine
from engine.cli.model_flags import add_model_arguments, open_model
from engine.cli.output import Outcome, facts


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    model, _ = open_model(args)
    analysis = engine.analyse(model)
    data = sizes(model) | {"stable": analysis.stable, "norm": analysis.norm}
    rows = [(key.capitalize(), value) for key, value in data.items()]
    text = facts([("Model", model.name or args.model), *rows, *accuracy_rows(analysis.accuracy)])
    data |= {"accuracy": analysis.accuracy, "spectral_radius": analysis.spectral_radius}
    return Outcome(data, f"{text}\n\n{analysis.verdict}")


def sizes(model: engine.Model) -> dict[str, Any]:
    return {key: getattr(model, key) for key in ("states", "inputs", "outputs", "noises", "noise")}


def accuracy_rows(accuracy: float | None) -> list[tuple[str, str]]:
    if accuracy is None:
        return []
    return [("Accuracy", f"about {accuracy:.1g} (relative), from a compressed model")]
