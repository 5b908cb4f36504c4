"""What every result says of itself. The command line, the window and the report draw this."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import engine
from engine.options import Table as Options
from engine.results.charts import Chart
from engine.results.wording import number, signals

if TYPE_CHECKING:
    from engine import Model, Run
    from engine.analysis.vibration.result import Field

Facts = list[tuple[str, str]]
"""Captions with their values. One whose value is empty does not apply."""
Columns = list[tuple[str, Any]]

_ABOUT_UNITS = ("gravity-unknown", "acceleration-as-force")
"""The codes of those warnings of a model that put the unit of every answer in doubt."""


class Table(NamedTuple):
    head: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, columns: Mapping[str, Iterable[Any] | None]) -> Table:
        """The table of the columns that exist. It has no rows if only the first one does."""
        given = {heading: cells for heading, cells in columns.items() if cells is not None}
        rows = zip(*given.values(), strict=True) if len(given) > 1 else ()
        return cls([*given], [list(map(_cell, row)) for row in rows])


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "does not apply" if value is not None and math.isnan(value) else number(value)


class Description:
    """A result in words and figures, all of them as text."""

    def headline(self) -> str:
        """The answer in a few words; empty if the sentences are as short."""
        return ""

    def sentences(self) -> list[str]:
        raise NotImplementedError

    def accuracy(self) -> str:
        """What the answer rests on, and how far it can be trusted."""
        return ""

    def doubts(self) -> list[str]:
        """The warnings, with their codes and remedies."""
        raise NotImplementedError

    def passed(self) -> bool:
        """Whether the result can be taken as it stands."""
        return not self.doubts()

    def tables(self) -> list[Table]:
        """The first holds the answer for each output, and the others hold details."""
        raise NotImplementedError

    def facts(self) -> Facts:
        raise NotImplementedError

    def data(self) -> dict[str, Any]:
        """The unrounded figures, under the keys that ``--json`` prints."""
        raise NotImplementedError

    def text(self) -> str:
        return " ".join(filter(None, [*self.sentences(), self.accuracy()]))


@dataclass(frozen=True)
class RunDescription(Description):
    """Describes one run. The subclass of each analysis also says how to offer and to call it.

    It has a method for each chart on its ``pages``. Without a run, those give empty charts.
    """

    kind: ClassVar[str]
    """The name of the analysis's function in ``engine``, and of its command."""
    returns: ClassVar[str]
    """The name in ``engine`` of the class of its result."""
    title: ClassVar[str]
    purpose: ClassVar[str]
    """What the command does, for its help."""
    hint: ClassVar[str]
    action: ClassVar[str]
    """The caption of the button that starts it."""
    invitation: ClassVar[str]
    help_page: ClassVar[str]
    options: ClassVar[Options]
    asked_first: ClassVar[Collection[str]] = ()
    """The options that state the question, which the window puts at the top."""
    unshared: ClassVar[Collection[str]] = ()
    """The options that must not take what the window's fields hold for the other analyses."""
    pages: ClassVar[Mapping[str, tuple[str, ...]]]
    rom_help: ClassVar[str]
    compares: ClassVar[bool] = False
    """Whether it takes any number of reduced models, or one alone, and needs no random load."""
    partial: ClassVar[str] = ""
    """What Cancel keeps, if the function reports results as it goes."""
    exports: ClassVar[Mapping[str, str]] = {}
    """The help for each method that gives ``Columns`` to save, or else ``None``."""
    has_fields: ClassVar[bool] = False
    """Whether a model with a mesh gets values at every node."""
    plots_one_output: ClassVar[bool] = True
    """Whether the charts depend on which output is chosen."""
    printed: ClassVar[tuple[str, ...]] = ()
    """The charts that a report shows, if not all."""
    reported: ClassVar[int] = 1
    """How many of its latest runs stand on the first page of a report."""
    scripted: ClassVar[tuple[str, str]]
    """In an exported script: the name of the list of results, and what to print of ``result``."""

    run: Run | None = None
    model: Model | None = None
    """The project's model, which is not that of a stale run."""
    output: int = 0
    path: int = 0
    """The output and the sample path on which the headline and the charts dwell."""
    colours: Mapping[str, int] = field(default_factory=dict)
    """The colour of each reduced model that is to be drawn."""
    chosen: str = ""
    """The reduced model of which the words speak, if not the first."""
    relative: bool = True
    """Whether errors are given as shares of the RMS."""
    waiting: bool = False

    @classmethod
    def keywords(cls, values: dict[str, Any]) -> dict[str, Any]:
        """The function's keywords for these values of the ``options``."""
        return values

    @classmethod
    def idle_options(cls, asked: Mapping[str, Any]) -> Collection[str]:
        """The options that have no effect, given the values of those that are ``asked_first``."""
        return ()

    @classmethod
    def fitted(
        cls, model: engine.Model, roms: Sequence[engine.Model], keywords: dict[str, Any], full: bool
    ) -> dict[str, Any]:
        """The keywords with what the window chooses for a user who left it blank."""
        return keywords

    @classmethod
    def compute(
        cls, model: engine.Model, roms: Sequence[engine.Model], keywords: Mapping[str, Any]
    ) -> Any:
        beside = roms if cls.compares else next(iter(roms), None)
        return getattr(engine, cls.kind)(model, beside, **keywords)

    @property
    def result(self) -> Any:
        return None if self.run is None else self.run.result

    @property
    def fields(self) -> dict[str, Field]:
        """The values at every node: of all load cases together, and then of each by its name."""
        return {}

    @property
    def reduced(self) -> tuple[str, ...]:
        return () if self.run is None else self.run.reduced

    @property
    def own_model(self) -> engine.Model | None:
        return None if self.run is None or self.run.stale else self.model

    @property
    def output_names(self) -> tuple[str, ...]:
        """A result that has no figures for each output needs no names of its own."""
        return tuple(getattr(self.result or self.model, "output_names", ()))

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs, with their units."""
        units = getattr(self.result, "output_units", getattr(self.own_model, "output_units", ()))
        return signals(self.output_names, units if self.output_names else ())

    @property
    def under_noise(self) -> str:
        """Words that name the noise of a sampled result, unless it is Wiener's."""
        from engine.simulation.excitation.noise import under_noise

        return under_noise(self.result.noise, self.result.noise_parameters)

    @property
    def note(self) -> str:
        """What takes the place of the note of every chart."""
        return "stale" if self.run is not None and self.run.stale else ""

    def doubts(self) -> list[str]:
        notices = [n for step in (self.run.recipe if self.run else ()) for n in step.notices]
        return [*(n for n in notices if n.code in _ABOUT_UNITS), *self.result.warnings]

    def chart(self, name: str) -> Chart:
        chart: Chart = getattr(self, name)()
        return chart

    def basis(self) -> RunDescription | None:
        """That of a result which this one rests on and holds, for a report to show too."""
        return None

    def checks(self) -> Table:
        """The margins of safety, if anything was demanded."""
        return Table([], [])

    def assumptions(self) -> list[str]:
        return []

    def findings(self) -> Table:
        """A further table that deserves a place in the window."""
        return Table([], [])

    def sample_paths(self) -> int:
        return 0

    def progress(self) -> str:
        """What has been found, of a run that goes on."""
        return f"So far: {self.sentences()[0]}"

    def follow_up(self) -> str:
        """The kind of an analysis that would settle what this run leaves open."""
        return ""

    def repetition(self) -> Mapping[str, Any]:
        """The keywords that give this very result again."""
        return {} if self.run is None else self.run.options
