"""What goes into a bundle. packaging/build.py --check builds and tries a real one."""

import ast
import json
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import rslab
from PySide6 import QtCore

ROOT = Path(__file__).parents[2]


def every_import():
    """Those inside functions too, which a smoke test may never reach."""
    for path in (*ROOT.glob("engine/**/*.py"), *ROOT.glob("stochmor_gui/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield ast.unparse(node)


def python(code):
    return subprocess.run([sys.executable, "-"], input=code, text=True, capture_output=True)


def test_no_import_needs_a_module_that_the_bundle_leaves_out(load):
    libraries = ("scipy", "PySide6", "pyqtgraph", "joblib", "h5py", *sys.stdlib_module_names)
    imports = {line for line in every_import() if line.split()[1].split(".")[0] in libraries}
    imports.discard("from __future__ import annotations")
    # Dask, which joblib tries, is in no bundle.
    absent = [*load("contents").UNUSED_MODULES, "dask", "distributed"]
    prelude = f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    pytest.importorskip("h5py")
    result = python("\n".join([prelude, *sorted(imports)]))
    assert result.returncode == 0, result.stderr
    assert "import h5py" in imports


def test_the_programs_run_without_standard_streams(tmp_path):
    hook = (ROOT / "packaging" / "bundle" / "streams.py").read_text(encoding="utf-8")
    words = ["example", "tower", "-o", str(tmp_path / "tower.mat")]
    run = f"from engine.cli import main; sys.exit(main({words}))"
    result = python(f"import sys; sys.stdin = sys.stdout = sys.stderr = None\n{hook}\n{run}")
    assert result.returncode == 0
    assert (tmp_path / "tower.mat").exists()


def test_the_notices_cover_what_is_bundled_and_nothing_else(load):
    text = load("notices").compose(
        [np.__file__, json.__file__, "-", __file__], ours=[ROOT / "tests"]
    )
    assert f"numpy {np.__version__}" in text
    assert "NumPy Developers" in text
    assert "PYTHON SOFTWARE FOUNDATION LICENSE" in text
    assert "rslab" not in text
    assert "PySide6" not in text


def test_qt_brings_the_whole_lgpl_and_gpl(load):
    text = load("notices").compose([QtCore.__file__], ours=[])
    assert metadata.version("PySide6_Essentials") in text
    assert "4. Combined Works." in text
    assert "17. Interpretation of Sections 15 and 16." in text


def test_the_sparse_solver_brings_its_licence_and_those_of_its_crates(load):
    text = load("notices").compose([rslab.__file__], ours=[])
    assert "Copyright (c) 2026 Milan Rother" in text
    assert "rayon" in text
    for words in (
        "TERMS AND CONDITIONS FOR USE",
        "Toshiki Teramura",
        "Microsoft",
        "UNICODE LICENSE",
    ):
        assert words in text


@pytest.mark.parametrize("terms", ["GPL-3.0", "MIT AND OpenSSL", ""])
def test_a_crate_without_its_licence_stops_the_build(load, terms):
    with pytest.raises(SystemExit, match="The crate stray"):
        load("notices").crate_licences("stray", terms)


def test_a_file_of_unknown_origin_stops_the_build(load, tmp_path):
    with pytest.raises(SystemExit, match=r"libstray\.so"):
        load("notices").compose([tmp_path / "libstray.so"], ours=[])
