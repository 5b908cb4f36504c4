"""Runs the manual.

Each page runs from top to bottom in a scratch folder that holds ``resources/samples``. Its
``python`` blocks share one namespace. Each line of an ``sh`` block is a ``stochmor-cli`` command
that must succeed, or end as its comment ``# exit status N`` says. Other blocks are not run.
"""

import re
import shlex
import shutil
import textwrap
from pathlib import Path

import pytest

from engine.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def runnable_blocks(page):
    text = page.read_text(encoding="utf-8")
    return [
        (match[1], textwrap.dedent(match[2]), text.count("\n", 0, match.start(2)))
        for match in FENCE.finditer(text)
        if match[1] in ("python", "sh")
    ]


def run_commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            assert words[0] == "stochmor-cli", f"move this into a console block: {line}"
            status = re.search(r"# exit status (\d+)$", line)
            assert main(words[1:]) == (int(status[1]) if status else 0), line


def anchors(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.+)$", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(runnable_blocks, PAGES)), ids=lambda page: page.name)
def test_the_commands_and_snippets_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "resources" / "samples", tmp_path / "resources" / "samples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, block, lines_before in runnable_blocks(page):
        if language == "sh":
            run_commands(block)
        else:
            # Padded, so that a traceback names the line of the page.
            exec(compile("\n" * lines_before + block, page, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
