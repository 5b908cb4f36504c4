"""The Windows installer: a private Python with the wheels unpacked, and two small launchers.

No Windows program runs in this build, so it is the same on Debian and on Windows. The private
Python has the minor version of the one that runs this, which compiles its modules.
"""

import compileall
import json
import os
import py_compile
import re
import shutil
import sys
import sysconfig
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path
from string import Template

from bootstrap import SetupError, run
from bundle import contents, notices
from environment import BUILD, DIST, PACKAGING, RUNTIMES, Environment, add_reading_matter, output

WORK = BUILD / "windows"
RECIPES = PACKAGING / "windows"
VERSION = sysconfig.get_python_version()
NAME = f"python{VERSION.replace('.', '')}"
PYTHON = WORK / NAME  # conda-forge's, which is kept from one build to the next
APP = WORK / "app"
ICON = WORK / "stochmor.ico"
# Holds this system's StochMOR, which draws the icon, and against which the installer is checked.
HOST = Environment("windows/host")

MINGW = "" if os.name == "nt" else "x86_64-w64-mingw32-"
PROGRAMS = {"makensis": "nsis", f"{MINGW}gcc": "gcc-mingw-w64-x86-64-win32"}
FOR_WINDOWS = ["--platform", "win_amd64", "--python-version", VERSION, "--only-binary", ":all:"]


def build(wheel, quick):
    version, inside = wheel.name.split("-")[1], APP / "_internal"
    shutil.rmtree(APP, ignore_errors=True)
    HOST.pip("install", "--no-compile", "--target", inside, *FOR_WINDOWS, wheel)
    shutil.copytree(RUNTIMES, inside / "engine/files/writers/fmu/binaries")
    packages = list(metadata.distributions(path=[str(inside)]))
    fetch_python()
    runtime = add_python(inside)
    prune(inside)

    owners = python_licences([source for source, copy in runtime.items() if copy.exists()])
    owners["NSIS, which made the installer"] = [notices.TEXTS / "NSIS.txt"]
    text = notices.compose_unpacked(packages, inside.rglob("*"), owners)
    (WORK / "THIRD-PARTY-NOTICES.txt").write_text(text, encoding="utf-8")
    add_reading_matter(APP, WORK / "THIRD-PARTY-NOTICES.txt")

    run([HOST.python, PACKAGING / "bundle" / "icon.py", ICON], "The icon could not be drawn.")
    add_launchers(next(package for package in packages if package.name == "stochmor"))
    compile_modules(inside)
    DIST.mkdir(exist_ok=True)
    return pack(APP, version, DIST / f"stochmor-{version}-windows-setup.exe", quick)


def require_tools():
    for name in ("micromamba", "makensis", *(MINGW + n for n in ("gcc", "windres"))):
        if not shutil.which(name):
            raise SetupError(f"{name} is not on the path. docs/releasing.md lists what is needed.")


def fetch_python():
    done = PYTHON / "complete"
    if done.exists():
        return
    shutil.rmtree(PYTHON, ignore_errors=True)
    source = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
    command = ["micromamba", "create", "--yes", "--quiet", "--prefix", PYTHON, *source]
    run([*command, f"python={VERSION}"], "Python for Windows could not be fetched.")
    for folder in list(PYTHON.iterdir()):
        if folder.name in ("bin", "lib"):  # a Unix host adds these, and lib would hide Lib
            shutil.rmtree(folder)
    # The licences are only in micromamba's cache, which may be emptied.
    for package in python_packages():
        if (texts := Path(package["extracted_package_dir"], "info", "licenses")).exists():
            shutil.copytree(texts, PYTHON / "licences" / package["name"])
    done.touch()


def python_packages():
    return [json.loads(path.read_bytes()) for path in PYTHON.glob("conda-meta/*.json")]


def add_python(inside):
    """Lay Python out as its embeddable form is. Returns where each of its binaries went."""
    sources = [PYTHON / "python3.dll", PYTHON / f"{NAME}.dll"]
    sources += [*PYTHON.glob("DLLs/*.pyd"), *PYTHON.glob("Library/bin/*.dll")]
    copies = {source: Path(shutil.copy(source, inside)) for source in sources}
    ignore = shutil.ignore_patterns("site-packages", "__pycache__", *contents.UNUSED_ON_WINDOWS)
    shutil.copytree(PYTHON / "Lib", inside / "Lib", ignore=ignore)
    # With this file, Python heeds no variable, registry key or package of the user's.
    (inside / f"{NAME}._pth").write_text(f"{NAME}.zip\n.\n")
    return copies


def prune(inside):
    for module in (*contents.UNUSED_MODULES, *contents.UNUSED_ON_WINDOWS):
        for folder in (inside, inside / "Lib"):
            for suffix in ("", ".py", ".pyd"):
                remove(*folder.glob(module.replace(".", "/") + suffix))
    for path in list(inside.rglob("*")):
        if is_unused(path.relative_to(inside).as_posix()):
            remove(path)
    remove(*unused_libraries(inside))
    for path in sorted(inside.rglob("*"), reverse=True):
        if path.is_dir() and not any(path.iterdir()):
            path.rmdir()


def is_unused(name):
    if name.startswith(("engine/", "stochmor_gui/")):
        return False
    if fnmatch(name, "PySide6/plugins/*.dll"):
        return Path(name).stem not in contents.QT_PLUGINS
    if fnmatch(name, "PySide6/*.pyd"):
        return Path(name).stem not in contents.QT_MODULES
    return any(fnmatch(name, p) for p in (*contents.UNUSED_FILES, *contents.UNUSED_IN_WHEELS))


def remove(*paths):
    for path in paths:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def unused_libraries(inside):
    """The DLLs that no module or plug-in loads, directly or through another."""
    users = {*inside.rglob("*.pyd"), *inside.glob("PySide6/plugins/*/*.dll")}
    unused = set(inside.rglob("*.dll")) - users
    while users:
        # By their names in the file: objdump misses imports that a wheel's maker has patched in.
        mentions = []
        for data in (user.read_bytes().lower() for user in users):
            ends = (found.end() for found in re.finditer(rb"\.dll(?=\0)", data))
            mentions += [data[end - 100 : end] for end in ends]
        text = b" ".join(mentions)
        users = {library for library in unused if library.name.lower().encode() in text}
        unused -= users
    return unused


def python_licences(binaries):
    names = {path.relative_to(PYTHON).as_posix() for path in binaries}
    sections = {}
    for package in python_packages():
        if names.intersection(package["files"]):
            texts = sorted((PYTHON / "licences" / package["name"]).rglob("*"))
            texts = [t for t in texts if t.is_file() and t.suffix.lower() not in (".rtf", ".docx")]
            if not texts:
                raise SetupError(f"{package['name']} is in the app, but comes without its licence.")
            title = "Python" if package["name"] == "python" else package["name"]
            sections[f"{title} {package['version']}"] = texts
    return sections


def add_launchers(package):
    numbers = ",".join([*re.match(r"[\d.]*\d", package.version)[0].split("."), *"000"][:4])
    resources = Template((RECIPES / "launcher.rc").read_text())
    (WORK / "launcher.rc").write_text(
        resources.substitute(version=package.version, numbers=numbers)
    )
    shutil.copy(RECIPES / "launcher.manifest", WORK)
    output(f"{MINGW}windres", "launcher.rc", "resources.o", cwd=WORK)
    shutil.copy(PACKAGING / "bundle" / "streams.py", APP / "_internal" / "_streams.py")
    for entry in package.entry_points:
        start = (
            "import sys, _streams; sys.frozen = True; sys.argv[0] = sys.executable; "
            f"from {entry.module} import {entry.attr}; sys.exit({entry.attr}())"
        )
        output(
            f"{MINGW}gcc",
            *(f'-DPYTHON=L"{NAME}.dll"', f'-DSTART=L"{start}"', "-Os", "-s", "-Wall", "-Werror"),
            "-mwindows" if entry.group == "gui_scripts" else "-mconsole",
            *("-nostdlib", "-ffreestanding", "-Wl,--entry,start", "-Wl,--stack,8388608"),
            *(RECIPES / "launcher.c", WORK / "resources.o", "-o", APP / f"{entry.name}.exe"),
            *("-lkernel32", "-lshell32", "-luser32"),
        )


def compile_modules(inside):
    """Bytecode replaces the sources, so the app starts quickly and never writes to its folder."""
    unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
    options = {"stripdir": str(inside), "invalidation_mode": unchecked}
    if not compileall.compile_dir(inside, quiet=1, legacy=True, **options):
        raise SetupError(f"Python {sys.version.split()[0]} cannot compile the module above.")
    remove(*inside.rglob("*.py"))
    shutil.make_archive(str(inside / NAME), "zip", inside / "Lib")
    remove(inside / "Lib")


def removals(app):
    """NSIS lines that delete what was installed beside _internal, and nothing of the user's."""
    for path in sorted(app.rglob("*"), reverse=True):
        parts = path.relative_to(app).parts
        if parts[0] != "_internal":
            name = "\\".join(parts).replace("$", "$$")
            yield f'{"RMDir" if path.is_dir() else "Delete"} "$INSTDIR\\{name}"\n'


def pack(app, version, installer, quick):
    script = app.with_name("removals.nsh")
    script.write_text("".join(removals(app)), encoding="utf-8-sig")
    values = {
        "VERSION": version,
        "APP": app,
        "ICON": ICON,
        "OUT": installer,
        "REMOVALS": script,
        "KIBIBYTES": sum(path.stat().st_size for path in app.rglob("*") if path.is_file()) // 1024,
        "COMPRESSOR": "zlib" if quick else "lzma",
    }
    defines = [f"-D{name}={value}" for name, value in values.items()]
    run(["makensis", "-V2", "-WX", *defines, RECIPES / "stochmor.nsi"], "NSIS failed.")
    return installer
