"""``stochmor-cli example``: save a built-in model."""

import argparse

import engine
from engine.cli.commands.info import sizes
from engine.cli.output import Outcome, facts
from engine.cli.saving import add_output, save_output
from engine.model.examples import Parameter


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", choices=list(engine.EXAMPLES), metavar="NAME", help=", ".join(engine.EXAMPLES)
    )
    add_output(parser, "the model", required=True)
    group = parser.add_argument_group("parameters, with their defaults")
    for name, uses in _parameters().items():
        first = next(iter(uses.values()))
        defaults = ", ".join(f"{example} {spec.default!r}" for example, spec in uses.items())
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(first.default),
            choices=first.choices or None,
            help=f"{first.label}: {defaults}".replace("%", "%%"),
        )


def run(args: argparse.Namespace) -> Outcome:
    given = {name: value for name in _parameters() if (value := getattr(args, name)) is not None}
    model = engine.example(args.name, **given)
    save_output(args, model)
    data = sizes(model)
    rows = [(key.capitalize(), value) for key, value in data.items()]
    return Outcome(data, facts([("Model", model.name), *rows, ("Saved as", args.output)]))


def _parameters() -> dict[str, dict[str, Parameter]]:
    """Each parameter, in each example that has it."""
    parameters: dict[str, dict[str, Parameter]] = {}
    for name, example in engine.EXAMPLES.items():
        for spec in example.parameters:
            parameters.setdefault(spec.name, {})[name] = spec
    return parameters
