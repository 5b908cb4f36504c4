"""Asking which variable is which: what could fit, the likeliest answer, and the message."""

import re
from collections.abc import Mapping

import numpy as np

from engine.errors import InputError, Remedy
from engine.files.importing.contents import Contents
from engine.files.importing.names import split_name
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Matrix

_MOST_LISTED = 40


class MappingNeededError(InputError):
    """The names do not settle the roles.

    ``suggestion`` is the likeliest answer in full; ``answer`` is that without what is ``settled``.
    If it was tried and gave no model, ``failure`` says why, and the message does not propose it.
    """

    def __init__(
        self,
        contents: Contents,
        doubts: list[str],
        suggestion: dict[str, str | None],
        settled: dict[str, str],
        failure: str = "",
    ) -> None:
        self.doubts, self.suggestion, self.settled = doubts, suggestion, settled
        self.reason = f"It is not certain which variable is which: {'; '.join(doubts)}."
        self.answer = {r: v for r, v in suggestion.items() if settled.get(r, 0) != v}
        advice = f"(in Python with map=). The likeliest is:\n  --map {map_text(self.answer)}"
        if failure:
            advice = (
                f"with a map of ROLE=NAME pairs. The likeliest choice gives no model: {failure}"
            )
        super().__init__(
            f"{contents.title}: {self.reason} {listing(contents)}\nSay which is which {advice}",
            "map",
            None if failure else Remedy("Use the likeliest variables", {"map": suggestion}),
        )


def map_text(mapping: Mapping[str, str | None]) -> str:
    """As one types it after ``--map``."""
    pairs = ",".join(f"{role}={name or ''}" for role, name in mapping.items())
    return pairs if re.fullmatch(r"[\w=,.:-]*", pairs) else f'"{pairs}"'


def listing(contents: Contents) -> str:
    shown = list(dict.fromkeys([*contents.matrices, *contents.variables]))[:_MOST_LISTED]
    if not shown:
        return "It holds no variables."
    width = min(40, max(len(variable.name) for variable in shown))
    lines = [f"  {variable.name:{width}}  {variable.description}" for variable in shown]
    more = len(contents.variables) - len(shown)
    return "\n".join(["It holds:", *lines, *[f"  and {more:,} more"] * bool(more)])


def fits(variable: Variable, role: str, roles: dict[str, Variable], second: bool) -> bool:
    """Whether the variable has a shape that this role can take beside the roles filled so far."""
    if len(variable.shape) != 2:
        return False
    rows, columns = variable.shape
    main = roles.get("M" if second else "A")
    if main is None or not main.shape:
        return rows == columns
    n = main.shape[0]
    if second and (main.headerless or main.labels) and "K" in roles:
        n = max((n, *roles["K"].shape[:1]))
    if (
        (variable.headerless or variable.labels)
        and rows <= n
        and role in ("MKD" if second else "E")
    ):
        return rows == columns  # a list of entries ends at its last one
    states = 2 * n if second else n
    if role in ("B1", "B2"):
        return rows == n or (rows, columns) == (1, n)
    if role in ("C", "Cv"):
        return columns == n or (rows, columns) == (n, 1)
    if role == "x0":
        return sorted(variable.shape) == [1, states]
    if role.startswith("N"):
        return variable.shape == (states, states)
    if role == ("cov" if second else "K"):
        channels = _count(roles.get("B2"), n) or sum(name.startswith("N") for name in roles)
        return variable.shape == (channels, channels)
    if role in ("D", "D2") and not second:
        sources = roles.get("B1" if role == "D" else "B2")
        return variable.shape == (_count(roles.get("C"), n), _count(sources, n))
    return variable.shape == (n, n)


def suggest(contents: Contents, roles: dict[str, Variable], second: bool) -> dict[str, str | None]:
    """The roles so far, and the likeliest variable for each further one that a model needs."""
    roles = dict(roles)
    squares = contents.largest_squares
    letters = {own_name(contents, v)[:1].upper() for v in squares}
    may_be_a_pair = not second and "A" not in roles and "A" not in letters and len(squares) > 1
    second = second or (may_be_a_pair and {"M", "K"} <= letters)
    needed, optional = (("M", "K"), ("D", "B1", "C")) if second else (("A", "B1", "C"), ("E", "D"))
    for role in (*needed, *optional):
        main = roles.get(needed[0])
        if role in roles or (main is None and role != needed[0]):
            continue
        taken = {variable.name for variable in roles.values()}
        foreign = contents.other_models(main) if main else ()
        spare = [v for v in contents.matrices if v.name not in taken and v.file not in foreign]
        spare = [v for v in spare if fits(v, role, roles, second)]
        if ranked := _ranked(contents, spare, role, main, needed=role in needed):
            roles[role] = ranked[0]
    if may_be_a_pair and not second and "C" not in roles:
        stiffness, mass = sorted(squares[:2], key=_cancellation)
        roles = {"M": mass, "K": stiffness}
    return {role: variable.name for role, variable in roles.items()}


def _cancellation(variable: Variable) -> float:
    """Near 0 for a stiffness, whose entries cancel as a rigid motion costs no energy."""
    X: Matrix = variable.matrix
    with np.errstate(all="ignore"):
        return float(abs(X.sum()) / abs(1.0 * X).sum())


def _ranked(
    contents: Contents, spare: list[Variable], role: str, main: Variable | None, *, needed: bool
) -> list[Variable]:
    """Likeliest first: Bf goes with Af. An optional role takes only such a twin."""

    def other_letter(variable: Variable) -> bool:
        return own_name(contents, variable)[:1].upper() != role[0]

    if main is None:
        return sorted(spare, key=lambda v: (v.shape == (1, 1), other_letter(v), -v.shape[0]))
    twin, family = role[0] + own_name(contents, main)[1:].upper(), split_name(main.name)[0]
    twins = [v for v in spare if own_name(contents, v).upper() in (twin, role)]
    twins.sort(key=lambda v: split_name(v.name)[0] != family)
    others = sorted(spare, key=lambda v: (other_letter(v), v.shape == main.shape))
    return twins + others if needed else twins


def own_name(contents: Contents, variable: Variable) -> str:
    if variable.name in contents.words:
        return contents.words[variable.name]
    owner, own = split_name(variable.name)
    return (owner or own) if variable.source == variable.file else own


def _count(variable: Variable | None, n: int) -> int:
    """How many inputs or outputs a matrix with one side of length n has."""
    if variable is None or n == 0 or len(variable.shape) != 2:
        return 0
    return variable.shape[0] * variable.shape[1] // n
