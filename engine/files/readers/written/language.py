"""Reads a written model statement by statement, and finds the plain numbers that can be set."""

import math
import sys
from collections import Counter
from collections.abc import Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.written.algebra import Algebra, Index, scalar
from engine.files.readers.written.functions import FUNCTIONS
from engine.files.readers.written.tokens import Token, refusal, statements
from engine.linalg.arrays import Matrix
from engine.monitor import checkpoint

Value = Matrix | tuple[str, ...]

_MOST_DEPTH = 50
_CONSTANTS = {"pi": np.pi, "e": np.e, "eps": float(np.finfo(float).eps)}
_BY_ENTRY = {"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power}
_TESTS: tuple[dict[str, np.ufunc], ...] = (
    {"|": np.logical_or},
    {"&": np.logical_and},
    {
        "<": np.less,
        "<=": np.less_equal,
        ">": np.greater,
        ">=": np.greater_equal,
        "==": np.equal,
        "~=": np.not_equal,
    },
)
"""The operators that give 0 or 1, from those that bind least."""
_HARMLESS = (["clear"], ["clc"], ["clear", "all"], ["close", "all"], ["clearvars"])
_KEYWORDS = ("for", "while", "if", "switch", "function", "end", "try", "global", "return")


def evaluate(
    text: str, known: Mapping[str, Value] | None = None, budget: Budget | None = None
) -> dict[str, Value]:
    """The variables after the last line. Those in ``known`` are there from the start."""
    variables, algebra = dict(known or {}), Algebra(budget or Budget())
    for tokens in statements(text):
        checkpoint()
        if variables or [token.text for token in tokens[:-1]] not in _HARMLESS:
            statement = _Statement(tokens, variables, algebra)
            try:
                with np.errstate(all="ignore"):
                    statement.assign()
            except InputError as error:
                raise refusal(text, statement.last.start, str(error)) from None
    return variables


def plain_numbers(text: str) -> dict[str, float]:
    """The names that the text gives a plain number once, as in ``k = 2``, with those numbers."""
    return {name: value for name, (value, _) in _plain(text).items()}


def with_numbers(text: str, values: Mapping[str, Any] | None) -> str:
    """The text with other values for some of its plain numbers."""
    if not isinstance(values, Mapping | None):
        raise InputError("set gives a number to each name, as in {'k': 2}.", "set")
    plain = _plain(text) if values else {}
    for name, value in (values or {}).items():
        if name not in plain:
            has = f"Those are {', '.join(plain)}" if plain else "It has none, such as k = 2"
            raise InputError(f"“{name}” is no plain number of the written model. {has}.", "set")
        if not (isinstance(value, Real) and abs(cast(float, value)) <= sys.float_info.max):
            raise InputError(f"{name} must be set to a finite number, not {value!r}.", "set")
    for name, (_, place) in reversed(plain.items()):
        if values and name in values:
            written = repr(float(values[name])).removesuffix(".0")
            text = text[: place.start] + written + text[place.stop :]
    return text


def _plain(text: str) -> dict[str, tuple[float, slice]]:
    found: dict[str, tuple[float, slice]] = {}
    counts: Counter[str] = Counter()
    for name, *rest in statements(text):
        words = [token.text for token in rest[:-2]]
        if words in (["="], ["=", "-"], ["=", "+"]) and (last := rest[-2]).kind == "number":
            place = slice(rest[1].start, last.start + len(last.text))
            found[name.text] = _number("".join(words[1:]) + last.text), place
            counts[name.text] += 1
    return {name: each for name, each in found.items() if counts[name] == 1}


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


class _Statement:
    """Recursive descent with MATLAB's precedence, which computes each value as it reads it."""

    def __init__(self, tokens: list[Token], variables: dict[str, Value], algebra: Algebra) -> None:
        self._tokens, self._variables, self._algebra = tokens[::-1], variables, algebra
        self.last = tokens[0]
        self._ends: list[int] = []
        self._depth = 0

    def assign(self) -> None:
        name = self._take()
        if name.text in _KEYWORDS:
            raise InputError(f"“{name.text}” is not supported: a written model only assigns.")
        old = self._variables.get(name.text, np.zeros((0, 0)))
        assigns = any(token[:2] == ("sign", "=") for token in self._tokens)
        indices = self._indices(_matrix(old)) if assigns and self._accept("(") else None
        if name.kind != "name" or not self._accept("="):
            raise InputError("Each statement must assign to a name, as in A = [-1 0; 1 -2].")
        if indices is None and (words := self._words()) is not None:
            self._variables[name.text] = words
            return
        value = self._expression()
        if self._take().kind != "stop":
            raise self._unexpected()
        if indices is not None:
            value = self._algebra.assigned(old, indices, value)
        if not np.isfinite(value.data if sp.issparse(value) else value).all():
            self.last = name
            raise InputError(f"{name.text} has an entry that is infinite, undefined or complex.")
        self._variables[name.text] = value

    def _words(self) -> tuple[str, ...] | None:
        """The text, or the texts in braces, if the statement holds nothing else."""
        rest = self._tokens[:0:-1]
        signs = [token.text for token in rest if token.kind != "string"]
        braced = signs[:1] + signs[-1:] == ["{", "}"] and set(signs[1:-1]) <= {",", ";"}
        if braced or (len(rest) == 1 and not signs):
            return tuple(token.text for token in rest if token.kind == "string")
        return None

    def _take(self) -> Token:
        self.last = self._tokens.pop() if len(self._tokens) > 1 else self._tokens[0]
        return self.last

    def _sees(self, *signs: str, ahead: int = 1) -> bool:
        return self._tokens[-ahead].kind == "sign" and self._tokens[-ahead].text in signs

    def _accept(self, *signs: str) -> str:
        return self._take().text if self._sees(*signs) else ""

    def _close(self, sign: str) -> None:
        if self._take()[:2] != ("sign", sign):
            raise self._unexpected()

    def _unexpected(self) -> InputError:
        if self.last.kind == "stop":
            return InputError("The statement ends where a value should follow.")
        if self.last.kind in ("name", "number"):
            return InputError(f"An operator is missing before {self.last.text[:30]}.")
        return InputError(f"{self.last.text[:30]!r} does not belong here.")

    def _expression(self, level: int = 0) -> Matrix:
        if level == len(_TESTS):
            return self._range()
        value = self._expression(level + 1)
        while sign := self._accept(*_TESTS[level]):
            value = self._algebra.tested(_TESTS[level][sign], value, self._expression(level + 1))
        return value

    def _range(self) -> Matrix:
        self._depth += 1
        if self._depth > _MOST_DEPTH:
            raise InputError(f"Brackets are nested more than {_MOST_DEPTH} deep.")
        value = self._sum()
        if self._accept(":"):
            second = self._sum()
            step, last = (second, self._sum()) if self._accept(":") else (scalar(1), second)
            value = self._algebra.range(value, step, last)
        self._depth -= 1
        return value

    def _sum(self) -> Matrix:
        value = self._product()
        while sign := self._accept("+", "-"):
            value = self._algebra.by_entry(_BY_ENTRY[sign], value, self._product())
        return value

    def _product(self) -> Matrix:
        algebra, value = self._algebra, self._signed(powers=True)
        while sign := self._accept("*", "/", "\\", ".*", "./", ".\\"):
            other = self._signed(powers=True)
            if sign == "*":
                value = algebra.product(value, other)
            elif sign == "\\":
                value = algebra.solved(value, other)
            elif sign == "/":
                flip = algebra.transposed
                value = flip(algebra.solved(flip(other), flip(value)))
            elif sign == ".\\":
                value = algebra.by_entry(np.divide, other, value)
            else:
                value = algebra.by_entry(_BY_ENTRY[sign], value, other)
        return value

    def _signed(self, *, powers: bool) -> Matrix:
        """Powers and transposes bind tighter than a sign, and group to the left."""
        algebra, negative = self._algebra, False
        while sign := self._accept("+", "-"):
            negative ^= sign == "-"
        value = self._atom()
        while powers and (sign := self._accept("^", ".^", "'", ".'")):
            if sign == "^":
                value = algebra.power(value, self._signed(powers=False))
            elif sign == ".^":
                value = algebra.by_entry(np.power, value, self._signed(powers=False))
            else:
                value = algebra.transposed(value)
        return algebra.by_entry(np.negative, value) if negative else value

    def _atom(self) -> Matrix:
        token = self._take()
        if token.kind == "number":
            return scalar(_number(token.text))
        if token.kind == "name":
            return self._named(token.text)
        if token[:2] == ("sign", "["):
            return self._brackets()
        if token[:2] != ("sign", "("):
            raise self._unexpected()
        value = self._expression()
        self._close(")")
        return value

    def _brackets(self) -> Matrix:
        rows: list[Matrix] = []
        while not self._accept("]"):
            parts = []
            while not self._sees(";", "]"):
                parts.append(self._expression())
                if not self._sees(";", "]"):
                    self._close(",")
            rows.append(self._algebra.joined(parts, 1))
            self._accept(";")
        return self._algebra.joined(rows, 0)

    def _named(self, name: str) -> Matrix:
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        if name in self._variables:
            X = _matrix(self._variables[name])
            return self._algebra.picked(X, self._indices(X)) if self._accept("(") else X
        if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        if name not in FUNCTIONS:
            near = get_close_matches(name[:30], [*self._variables, *FUNCTIONS], 1)
            hint = f"Did you mean {near[0]}?" if near else "Nor is it a function that can be used."
            raise InputError(f"The name “{name[:30]}” has no value yet. {hint}")
        (function, counts), arguments = FUNCTIONS[name], []
        if self._accept("(") and not self._accept(")"):
            arguments.append(self._expression())
            while self._accept(","):
                arguments.append(self._expression())
            self._close(")")
        if len(arguments) not in counts:
            allowed = " or ".join(map(str, counts[:2])) + " or more" * (len(counts) > 2)
            noun = "argument" if allowed == "1" else "arguments"
            raise InputError(f"{name} takes {allowed} {noun} here, not {len(arguments)}.")
        return function(self._algebra, *arguments)

    def _indices(self, X: Matrix) -> list[Index]:
        """What follows the opening bracket. ``end`` depends on how many indices there are."""
        depth, count = 0, 1
        for token in (token for token in reversed(self._tokens) if token.kind == "sign"):
            depth += (token.text in "([{") - (token.text in ")]}")
            if depth < 0:
                break
            count += not depth and token.text == ","
        if count > 2:
            raise InputError("A matrix takes one index or two.")
        indices: list[Index] = []
        for place, end in enumerate(X.shape if count == 2 else [math.prod(X.shape)], 1):
            self._ends.append(end)
            whole = self._sees(":") and self._sees(",", ")", ahead=2) and self._accept(":")
            indices.append(None if whole else self._expression())
            self._ends.pop()
            self._close(")" if place == count else ",")
        return indices


def _matrix(value: Value) -> Matrix:
    if isinstance(value, tuple):
        raise InputError("A text cannot be computed with.")
    return value
