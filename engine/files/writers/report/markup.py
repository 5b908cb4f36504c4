"""The HTML of a report, in the subset that Qt can print too. All text is escaped here."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any

from engine.results import Description, number

_STYLE = """
body { font-family: "Segoe UI", "Helvetica Neue", "DejaVu Sans", sans-serif; font-size: 10pt;
       color: #1b1f24; background: #fff; overflow-wrap: break-word; }
h1 { margin-bottom: 2px; }
h2 { margin-top: 16px; margin-bottom: 4px; color: #0b4f82; }
p { margin-top: 4px; margin-bottom: 4px; }
table { border-collapse: collapse; margin-top: 4px; margin-bottom: 6px; }
th, td { text-align: left; vertical-align: top; padding: 2px 14px 2px 0;
         border-bottom: 1px solid #dfe4e9; overflow-wrap: break-word; }
th { font-weight: 600; }
tr, img { page-break-inside: avoid; }
.wide td, .wide th { font-size: 8pt; padding-right: 8px; }
.page { page-break-before: always; margin-top: 40px; }
.equation { font-family: Georgia, serif; font-style: italic; white-space: pre-wrap; }
.notes { white-space: pre-wrap; }
.warning { border-left: 4px solid #e69f00; background-color: #fff3d6; padding: 4px 10px; }
.headline { font-weight: 600; }
.aside { color: #57606a; }
img { max-width: 100%; }
"""
_MOST_COLUMNS = 7  # of a table in the text's own size
# Qt gives up on a style sheet at a query that it does not know, so this has one of its own.
_WIDE = "@media (min-width: 50rem) { body { max-width: 60rem; margin: 2rem auto; } }"


def document(title: str, parts: Iterable[str]) -> str:
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        tag("title", title),
        f"<style>{_STYLE}</style>\n<style>{_WIDE}</style>\n</head>\n<body>",
    ]
    return "\n".join([*head, *filter(None, parts), "</body>\n</html>\n"])


def image(title: str, content: bytes, *, captioned: bool = True) -> str:
    """One without a caption has its title in it, and is as wide as a page."""
    # As an image, a drawing can neither run scripts nor clash with the identifiers of another.
    kind = "png" if content.startswith(b"\x89PNG") else "svg+xml"
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    if not captioned:
        return f'<p><img alt="{escape(title)}" width="640" src="{source}"></p>'
    caption = tag("span", title, "aside")
    return f'<p><img alt="{escape(title)}" src="{source}"><br>{caption}</p>'


def facts(rows: Iterable[tuple[str, Any]]) -> str:
    """A caption and a value in each row. A row with an empty text is left out."""
    lines = (f"<tr>{tag('th', name)}{tag('td', x)}</tr>" for name, x in rows if x != "")
    return "\n".join(["<table>", *lines, "</table>"])


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    head = "".join(tag("th", heading) for heading in headings)
    lines = ("".join(tag("td", value) for value in row) for row in rows)
    start = '<table class="wide">' if len(headings) > _MOST_COLUMNS else "<table>"
    body = (f"<tr>{line}</tr>" for line in lines)
    return "\n".join([start, f"<thead><tr>{head}</tr></thead>", *body, "</table>"])


def answer(description: Description, most_rows: int | None = None) -> Iterator[str]:
    """The headline, the sentences and the first table of a result."""
    if headline := description.headline():
        yield tag("p", headline, "headline")
    yield tag("p", " ".join(description.sentences()))
    head, rows = description.tables()[0]
    yield table(head, rows[:most_rows]) if rows else ""
    if most_rows is not None and rows[most_rows:]:
        yield tag("p", f"The other {len(rows) - most_rows:,} outputs are in the details.", "aside")


def tag(name: str, content: Any, role: str = "") -> str:
    attribute = f' class="{role}"' if role else ""
    return f"<{name}{attribute}>{escape(text(content))}</{name}>"


def text(value: Any) -> str:
    return number(value) if value is None or isinstance(value, float) else str(value)
