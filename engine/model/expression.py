"""Formulas that users type, parsed against a whitelist. Nothing here reaches ``eval``."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NoReturn

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array

_MAX_LENGTH = 10_000
_MAX_DEPTH = 50


def _step(t: Array, start: Array | float = 0.0) -> Array:
    return np.asarray(np.heaviside(t - start, 1.0))


def _pulse(t: Array, start: Array, end: Array) -> Array:
    return np.asarray(_step(t, start) * (1 - _step(t, end)))


def _chirp(t: Array, f0: Array, t1: Array, f1: Array) -> Array:
    return np.asarray(np.cos(2 * np.pi * t * (f0 + (f1 - f0) * t / (2 * t1))))


@dataclass(frozen=True)
class _Function:
    apply: Callable[..., Array]
    counts: tuple[int, ...] = (1,)
    usage: str = "{name}({x})"


SCALAR_FUNCTIONS = {
    **{
        name: _Function(getattr(np, name))
        for name in (
            *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "sinc"),
            *("exp", "log", "log10", "sqrt", "abs", "sign", "floor", "ceil"),
        )
    },
    "min": _Function(np.minimum, (2,), "min({x}, 1)"),
    "max": _Function(np.maximum, (2,), "max({x}, 0)"),
    "mod": _Function(np.mod, (2,), "mod({x}, period)"),
    "step": _Function(_step, (1, 2), "step({x}) or step({x} - start)"),
    "pulse": _Function(_pulse, (3,), "pulse({x}, start, end)"),
    "chirp": _Function(_chirp, (4,), "chirp({x}, f0, t1, f1)"),
}
_SHAPES = ("step", "pulse", "chirp")
_CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}
_SUMS = {"+": np.add, "-": np.subtract}
_PRODUCTS = {"*": np.multiply, "/": np.divide}
_SPELLINGS = {"**": "^", "−": "-", "×": "*", "·": "*", ".*": "*", "./": "/", ".^": "^"}
_HINTS = {
    ",": "Decimals take a point.",
    ">": "For a > b, write step(a - b).",
    "<": "For a < b, write step(b - a).",
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9]*|π)"
    r"|(?P<sign>\*\*|\.[*/^]|\S)"
)

Instruction = float | None | str | tuple[Callable[..., Array], int]
"""Postfix code: a number, the variable, a caller's name, or a function and its arguments' count."""


def parse_expression(
    text: str, variable: str = "t", *, field: str | None = None
) -> Callable[[Array], Array]:
    """The function of ``variable`` that ``text`` describes, such as ``exp(-0.1*t) + t^2``.

    It returns a float array of its argument's shape, with inf or NaN where the formula has no
    finite value. A mistake raises ``InputError`` for ``field``; the first line of its message
    gives the cause and the position, and the next two point at it.
    """
    return _Formula(parse_code(text, variable, field))


def parse_code(
    text: str,
    variable: str,
    field: str | None,
    signals: tuple[str, ...] = (),
    operators: tuple[str, ...] = (),
) -> tuple[Instruction, ...]:
    """``signals`` are further variables, and ``operators`` further functions of one argument."""
    if len(text) > _MAX_LENGTH:
        raise InputError(f"The expression is longer than {_MAX_LENGTH:,} characters.", field)
    parser = _Parser(text, variable, field)
    parser.signals, parser.operators = signals, operators
    return parser.parse()


@dataclass(frozen=True)
class _Formula:
    code: tuple[Instruction, ...]

    def __call__(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        stack: list[Array | np.float64] = []
        with np.errstate(all="ignore"):
            for instruction in self.code:
                if isinstance(instruction, tuple):
                    function, count = instruction
                    stack[-count:] = [function(*stack[-count:])]
                else:
                    stack.append(x if instruction is None else np.float64(instruction))
        return np.full(x.shape, stack[0], dtype=float)


@dataclass(frozen=True)
class _Token:
    kind: str | None
    text: str
    position: int


class _Parser:
    """Recursive descent. A power binds tighter than a sign, and groups to the right."""

    signals: tuple[str, ...] = ()
    operators: tuple[str, ...] = ()

    def __init__(self, text: str, variable: str, field: str | None) -> None:
        self.text, self.variable, self.field = text, variable, field
        self.tokens = [_Token("end", "", len(text.rstrip()))] + [
            _Token(match.lastgroup, _SPELLINGS.get(match[0], match[0]), match.start())
            for match in reversed(list(_TOKEN.finditer(text)))
        ]
        self.code: list[Instruction] = []
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def parse(self) -> tuple[Instruction, ...]:
        if self.next.kind == "end":
            raise InputError(
                f"The expression is empty. Try 1 or sin(2*pi*{self.variable}).", self.field
            )
        self.sum()
        if self.next.kind != "end":
            self.unexpected()
        return tuple(self.code)

    def accept(self, sign: str) -> bool:
        found = self.next.text == sign
        if found:
            self.tokens.pop()
        return found

    def sum(self) -> None:
        self.chain(_SUMS, lambda: self.chain(_PRODUCTS, self.factor))

    def chain(
        self, operators: Mapping[str, Callable[..., Array]], operand: Callable[[], None]
    ) -> None:
        operand()
        while self.next.text in operators:
            operator = operators[self.tokens.pop().text]
            operand()
            self.code.append((operator, 2))

    def factor(self) -> None:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            self.fail(f"The expression is nested more than {_MAX_DEPTH} deep", self.next)
        if self.accept("-"):
            self.factor()
            self.code.append((np.negative, 1))
        elif self.accept("+"):
            self.factor()
        else:
            self.atom()
            if self.accept("^"):
                self.factor()
                self.code.append((np.power, 2))
        self.depth -= 1

    def atom(self) -> None:
        token = self.tokens.pop()
        if token.kind == "number":
            self.code.append(float(token.text))
        elif token.text == "(":
            self.sum()
            self.close(token)
        elif token.text == self.variable:
            self.code.append(None)
        elif token.text in _CONSTANTS:
            self.code.append(_CONSTANTS[token.text])
        elif token.text in self.signals:
            if self.next.text == "(":
                hint = f"Write final({token.text}) for its last value, or * to multiply."
                self.fail(f"{token.text} takes no argument", self.next, hint)
            self.code.append(token.text)
        elif token.text in SCALAR_FUNCTIONS or token.text in self.operators:
            self.call(token)
        elif token.kind == "name":
            names = [
                self.variable,
                *self.signals[:4],
                "pi",
                "e",
                *self.operators[:3],
                *SCALAR_FUNCTIONS,
            ]
            near = get_close_matches(token.text.lower(), names, 1)
            hint = f"Did you mean {near[0]}?" if near else f"You can use {', '.join(names)}."
            if self.signals and re.fullmatch(r"y\d*", token.text):
                hint = f"The outputs are y1 to {max(self.signals, key=lambda y: (len(y), y))}."
            self.fail(f"The name '{token.text[:30]}' is unknown", token, hint)
        else:
            self.fail(f"A number, {self.variable} or a function is missing", token)

    def call(self, name: _Token) -> None:
        function = SCALAR_FUNCTIONS.get(name.text) or _Function(np.asarray, (), "{name}(y1)")
        hint = f"Write {function.usage.format(name=name.text, x=self.variable)}."
        bracket, start = self.next, len(self.code)
        if not self.accept("("):
            self.fail(f"{name.text} needs brackets", bracket, hint)
        self.sum()
        # step(2) is the constant 1, but whoever types it means a step at 2.
        if name.text in _SHAPES and not {None, *self.signals} & set(self.code[start:]):
            self.fail(f"{name.text} needs {self.variable} in its first argument", name, hint)
        count = 1
        while self.accept(","):
            self.sum()
            count += 1
        self.close(bracket)
        if count == 1 and name.text in self.operators:
            self.code.append(name.text)
            return
        if count not in function.counts:
            self.fail(f"{name.text} has the wrong number of arguments", name, hint)
        self.code.append((function.apply, count))

    def close(self, bracket: _Token) -> None:
        if self.next.kind == "end":
            self.fail("A bracket is never closed", bracket)
        if not self.accept(")"):
            self.unexpected()

    def unexpected(self) -> NoReturn:
        token = self.next
        if token.kind != "sign" or token.text == "(":
            self.fail("An operator is missing", token, "Write * to multiply.")
        self.fail(f"{token.text!r} does not belong here", token, _HINTS.get(token.text, ""))

    def fail(self, cause: str, token: _Token, hint: str = "") -> NoReturn:
        start = max(0, token.position - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : start + 70])
        sentence = f"{cause} (character {token.position + 1}). {hint}".rstrip()
        raise InputError(
            f"{sentence}\n  {excerpt}\n  {' ' * (token.position - start)}^", self.field
        )
