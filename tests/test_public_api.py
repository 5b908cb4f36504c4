"""Programs written against a release keep working, so names may join this list but never leave."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import engine

ROOT = Path(__file__).parents[1]
RELEASED = """
    Analysis CancelledError Errors FrequencyResponse History InputError Model Monitor NoResultError
    Progress Project ReducedEntry Reduction Signal Step StochMORError Study StudyEntry add_noise
    analyse example fluctuation_limit frequency_response load_model load_project measure_error
    read_signal reduce save_model save_project save_report save_script second_order_model simulate
    sweep
"""


def test_the_released_names_are_public_and_documented():
    page = "".join(
        (ROOT / "docs" / x).read_text(encoding="utf-8") for x in ("api.md", "results.md")
    )
    assert set(engine.__all__) >= set(RELEASED.split())
    for name in engine.__all__:
        assert callable(getattr(engine, name)) or name == "EXAMPLES"
        assert f"`{name}" in page


def test_the_window_takes_only_public_names():
    used = set()
    for file in (ROOT / "stochmor_gui").rglob("*.py"):
        tree = ast.parse(file.read_text(encoding="utf-8"))
        # Types that only annotations name are never taken.
        tree.body = [x for x in tree.body if not ast.unparse(x).startswith("if TYPE_CHECKING")]
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "engine":
                used.add(node.attr)
            elif isinstance(node, ast.ImportFrom) and node.module == "engine":
                used.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("engine."):
                used.add(node.module.split(".")[1])
    modules = {"errors", "monitor", "options", "results"}
    assert used - modules - {*engine.__all__, "__version__"} == set()


def test_no_frame_names_an_analysis():
    frames = ("engine/cli", "engine/files/writers", "stochmor_gui/frame")
    for folder in (*frames, "stochmor_gui/simulation_panel"):
        for file in (*(ROOT / folder).rglob("*.py"), ROOT / "stochmor_gui" / "document.py"):
            assert not re.search(r"(?i)stationary|\brisk", file.read_text(encoding="utf-8")), file


def test_the_engine_loads_scipy_only_on_use_and_qt_never():
    script = (
        "import sys, engine; assert 'scipy' not in sys.modules; from engine import *; "
        "assert 'scipy' in sys.modules and 'PySide6' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_no_field_of_a_dataclass_loads_the_engine():
    """From Python 3.15 on, ``dataclass`` looks up a dotted annotation, such as ``engine.Model``."""
    for path in (*ROOT.glob("engine/**/*.py"), *ROOT.glob("stochmor_gui/**/*.py")):
        text = path.read_text(encoding="utf-8")
        for body in re.findall(r"^@dataclass.*\nclass .*\n((?:\n| .*\n)*)", text, re.MULTILINE):
            assert not re.search(r"^    \w+: \"?engine\.", body, re.MULTILINE), path
