"""One folder with both programs, on Linux or macOS, from the installed wheel. build.py runs this."""

import sys
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

sys.path.append(SPECPATH)
import contents
import notices
from icon import draw

HERE, GENERATED = Path(SPECPATH), Path(workpath)
RUNTIMES = HERE.parents[1] / "build" / "fmu-runtimes"
WHEEL = metadata.distribution("stochmor")


def write_launcher(entry):
    path = GENERATED / f"{entry.name}.py"
    lines = ["import os, sys"]
    if sys.platform == "darwin":
        # threadpoolctl cannot limit Accelerate, whose threads would crowd the engine's own.
        lines.append("os.environ.setdefault('VECLIB_MAXIMUM_THREADS', '1')")
    lines += [f"from {entry.module} import {entry.attr}", f"sys.exit({entry.attr}())"]
    path.write_text("\n".join(lines))
    return str(path)


def used(files):
    return [file for file in files if not any(fnmatch(file[0], p) for p in contents.UNUSED_FILES)]


def program(name, without, **options):
    scripts = [
        script for script in found.scripts if not any(fnmatch(script[0], p) for p in without)
    ]
    own_icon = None if sys.platform == "linux" else icon
    return EXE(
        modules, scripts, name=name, icon=own_icon, exclude_binaries=True, upx=False, **options
    )


icon = draw(GENERATED / ("stochmor.icns" if sys.platform == "darwin" else "stochmor.png"))
found = Analysis(
    [write_launcher(entry) for entry in WHEEL.entry_points],
    # The engine imports its layers and commands by name, which the analysis cannot follow.
    hiddenimports=collect_submodules("engine", on_error="raise"),
    datas=[
        *collect_data_files("stochmor_gui"),
        *collect_data_files("engine"),
        (str(RUNTIMES), "engine/files/writers/fmu/binaries"),
    ],
    excludes=contents.UNUSED_MODULES,
    hookspath=[str(HERE / "hooks")],
)
if sys.platform == "linux":
    found.exclude_system_libraries(contents.CARRIED_LIBRARIES)
files = used(found.binaries + found.datas)

sources = [source for _, source, kind in files + found.pure + found.scripts if kind != "SYMLINK"]
notice = GENERATED / "THIRD-PARTY-NOTICES.txt"
notice.write_text(notices.compose(sources, ours=[HERE, GENERATED, RUNTIMES]), encoding="utf-8")

modules = PYZ(found.pure)
# Qt's start-up hooks load Qt, and the command line must run where Qt's libraries are missing.
cli = program("stochmor-cli", without=["stochmor", "pyi_rth_pyside*", "pyi_rth_pyqt*"])
window = program("stochmor", without=["stochmor-cli"], console=False)
folder = COLLECT(cli, window, files, name="stochmor", upx=False)

if sys.platform == "darwin":
    BUNDLE(
        folder,
        [(notice.name, str(notice), "DATA")],
        name="StochMOR.app",
        icon=icon,
        version=WHEEL.version,
        bundle_identifier="org.stochmor.StochMOR",
        info_plist={
            "CFBundleExecutable": "stochmor",
            "LSBackgroundOnly": False,
            "NSHighResolutionCapable": True,
            "CFBundleDocumentTypes": [
                {
                    "CFBundleTypeName": "StochMOR project",
                    "CFBundleTypeExtensions": ["stochmor"],
                    "CFBundleTypeRole": "Editor",
                }
            ],
        },
    )
