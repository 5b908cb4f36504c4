"""Splits a written model into statements of tokens, by MATLAB's rules for spaces and quotes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from engine.errors import InputError

MOST_CHARACTERS = 1_000_000

_TOKEN = re.compile(
    r"(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?)"
    r"|(?P<comment>[%#][^\n]*)"
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/\\^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z][A-Za-z_0-9]*)"
    r"|(?P<sign>\.[*/\\^']|[=~!<>]=|[\s\S])"
)
_STRING = re.compile(r"""'((?:[^'\n]|'')*)'|"((?:[^"\n]|"")*)\"""")
_BLOCK_MARK = re.compile(r"(?m)^[ \t]*[%#]([{}])[ \t\r]*$")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str
    """``number``, ``name``, ``string``, ``sign``, or ``stop`` at the end of a statement."""
    text: str
    start: int


def refusal(text: str, position: int, cause: str) -> InputError:
    """An error that names the line, and shows it."""
    first = text.rfind("\n", 0, position) + 1
    shown = text[max(first, position - 60) :].partition("\n")[0][:100].strip()
    shown = "".join(c if c.isprintable() else " " for c in shown)
    return InputError(f"Line {text.count(chr(10), 0, position) + 1}: {cause}\n  {shown}", "text")


def statements(text: str) -> Iterator[list[Token]]:
    """Each ends in a ``stop``. Between brackets, a space becomes ``,`` and a new line ``;``."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"The text is longer than {MOST_CHARACTERS:,} characters.", "text")
    tokens: list[Token] = []
    brackets: list[Token] = []
    at, spaced = 0, False
    while match := _TOKEN.match(text, at):
        kind, word, start, at = match.lastgroup or "", match[0], at, match.end()
        if kind in ("space", "comment"):
            spaced = True
            if word.strip() in ("%{", "#{"):
                at = _after_block(text, start) or at
            continue
        word = "-" if word == "−" else word
        in_matrix = bool(brackets) and brackets[-1].text != "("
        follows_value = bool(tokens) and _ends_value(tokens[-1])
        parted = in_matrix and spaced and follows_value
        if word == '"' or (word == "'" and (parted or not follows_value)):
            if not (quoted := _STRING.match(text, start)):
                raise refusal(text, start, "A quotation mark is never closed.")
            kind, word, at = "string", quoted[0][1:-1].replace(word * 2, word), quoted.end()
        is_prefix = word in ("+", "-") and not text[at : at + 1].isspace()
        if parted and (kind != "sign" or word in _CLOSING or is_prefix):
            tokens.append(Token("sign", ",", start))
        spaced, token = False, Token(kind, word, start)
        if kind != "sign":
            tokens.append(token)
        elif not brackets and word in ("\n", ";", ","):
            if tokens:
                yield [*tokens, Token("stop", "", start)]
            tokens = []
        elif word == "\n" and not in_matrix:
            raise refusal(text, brackets[-1].start, "A bracket is not closed on its line.")
        else:
            if word in _CLOSING:
                brackets.append(token)
            elif word in _CLOSING.values() and (
                not brackets or _CLOSING[brackets.pop().text] != word
            ):
                raise refusal(text, start, f"This {word} closes no bracket of its kind.")
            tokens.append(token._replace(text=";") if word == "\n" else token)
    if brackets:
        raise refusal(text, brackets[-1].start, "A bracket is never closed.")
    if tokens:
        yield [*tokens, Token("stop", "", len(text))]


def _ends_value(token: Token) -> bool:
    return token.kind != "sign" or token.text in (")", "]", "}", "'", ".'")


def _after_block(text: str, start: int) -> int | None:
    """Where the block comment ends, if the mark at ``start`` is alone on its line."""
    first, depth = text.rfind("\n", 0, start) + 1, 0
    if not _BLOCK_MARK.match(text, first):
        return None
    for mark in _BLOCK_MARK.finditer(text, first):
        depth += 1 if mark[1] == "{" else -1
        if not depth:
            return mark.end()
    raise refusal(text, start, "A block comment is never closed.")
