"""Programs written against a release keep working, so names may join this list but never leave."""

import ast
import subprocess
import sys
from pathlib import Path

import engine

RELEASED = """
    Analysis CancelledError Errors FrequencyResponse History InputError Model Monitor NoResultError
    Progress Project ReducedEntry Reduction Signal Step StochMORError Study StudyEntry add_noise
    analyse example fluctuation_limit frequency_response load_model load_project measure_error
    read_signal reduce save_model save_project save_report save_script second_order_model simulate
    sweep
"""


def test_the_released_names_are_public_and_documented():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(engine.__all__) >= set(RELEASED.split())
    for name in engine.__all__:
        assert callable(getattr(engine, name))
        assert f"`{name}" in page


def test_the_window_keeps_to_its_declared_surface():
    declared = {name for names in engine.FOR_THE_WINDOW.values() for name in names}
    assert all(hasattr(engine, name) for name in declared)
    used = set()
    for file in (Path(__file__).parents[1] / "stochmor_gui").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "engine":
                used.add(node.attr)
            elif isinstance(node, ast.ImportFrom) and node.module == "engine":
                used.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("engine."):
                used.add(node.module.removeprefix("engine."))
    modules = {
        "errors",
        "monitor",
        "options",
        "results",
        "results.charts",
        "results.time_grid",
        "results.wording",
    }
    assert used - declared - modules - {*engine.__all__, "__version__"} == set()


def test_the_engine_loads_scipy_only_on_use_and_qt_never():
    script = (
        "import sys, engine; assert 'scipy' not in sys.modules; from engine import *; "
        "assert 'scipy' in sys.modules and 'PySide6' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
