"""The third-party notices of a bundle, from the files that are in it.

Each file is traced to a Python package, to Python or to a system package. One that cannot be
traced, or whose owner has no licence text, stops the build.
"""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path

TEXTS = Path(__file__).with_name("licences")
CRATES = TEXTS / "crates"
LICENCE_FILE = re.compile(r"\.dist-info/licenses/|(^|/)(LICEN[CS]E|COPYING)[^/]*(?<!\.py)$")

# Wheels that come without their licence, and libraries that wheels carry without theirs.
QT_WHEELS = ("pyside6_essentials", "shiboken6")
LIBRARIES = {
    "*Qt*Core*": ("Qt, PySide6 and Shiboken", ["Qt.txt", "LGPL-3.0.txt", "GPL-3.0.txt"]),
    "*icuuc*": ("ICU, which comes with Qt", ["ICU.txt"]),
    "*aec[-.]*": ("libaec and libsz, which come with h5py", ["libaec.txt"]),
    "hdf5.dll": ("libaec and libsz, which come with h5py", ["libaec.txt"]),
    "win64.runtime": (
        "The start-up code of Zig and MinGW-w64, in the runtimes of an FMU",
        ["Zig.txt", "MinGW-w64.txt"],
    ),
    "libquadmath*": ("libquadmath, which comes with NumPy and SciPy", ["LGPL-2.1.txt"]),
}


def compose(sources, ours):
    """The notices for the files ``sources``, leaving out those in the folders ``ours``."""
    # A namespace package has "-" for its source.
    files = {Path(source).resolve() for source in sources if source not in (None, "-")}
    sections = library_licences(files)
    files = {file for file in files if not any(file.is_relative_to(f.resolve()) for f in ours)}
    sections[f"Python {platform.python_version()}"] = [python_licence()]
    for package in metadata.distributions():
        own = {Path(file.locate()).resolve() for file in package.files or ()}
        if own & files and package.name != "stochmor":
            sections[f"{package.name} {package.version}"] = package_licences(package)
        files -= own
    for file in files:
        if not is_part_of_python(file):
            title, licence = system_licence(file)
            sections[title] = [licence]
    return render(sections)


def compose_unpacked(packages, files, others):
    """The notices for unpacked wheels, whose ``files`` remain, and the sections ``others``."""
    sections = others | library_licences(list(files))
    for package in packages:
        if package.name != "stochmor":
            sections[f"{package.name} {package.version}"] = package_licences(package)
    return render(sections)


def library_licences(files):
    return {
        title: [TEXTS / name for name in names]
        for pattern, (title, names) in LIBRARIES.items()
        if any(fnmatch(file.name, pattern) for file in files)
    }


def python_licence():
    for folder in (sysconfig.get_path("stdlib"), sys.base_prefix):
        for name in ("LICENSE.txt", "LICENSE_PYTHON.txt"):  # the second is conda's on Windows
            if (path := Path(folder, name)).exists():
                return path
    sys.exit("This Python has no LICENSE.txt to ship.")


def is_part_of_python(file):
    prefix = Path(sys.base_prefix).resolve()
    home = Path(sysconfig.get_path("stdlib")) if prefix == Path("/usr") else prefix
    installed = "site-packages" in file.parts
    return (file.is_relative_to(home) and not installed) or file.name.startswith("libpython3")


def package_licences(package):
    if package.name.lower().replace("-", "_") in QT_WHEELS:
        return ["Under the GNU LGPL, version 3: see “Qt, PySide6 and Shiboken”."]
    if package.name == "rslab":
        return [TEXTS / "rslab.txt", *rust_crates(package)]
    texts = [file.locate() for file in package.files if LICENCE_FILE.search(file.as_posix())]
    texts = [text for text in texts if Path(text).is_file()]
    if not texts:
        sys.exit(f"{package.name} is in the bundle, but comes without its licence.")
    paths = sorted(map(Path, texts), key=lambda x: (".dist-info" not in str(x), len(x.parts)))
    return [*paths, *rust_crates(package)] if package.name == "python-calamine" else paths


def rust_crates(package):
    """The crates that a wheel's bill of materials lists, and then the text of each licence.

    A crate gets its own text if we have that, and the standard one of a licence that it offers.
    """
    lines, users = [f"{package.name} is built from these crates, under the licences named:", ""], {}
    bills = [file for file in package.files if file.name.endswith(".cyclonedx.json")]
    for crate in (x for file in bills for x in json.loads(file.read_binary())["components"]):
        if crate.get("scope") != "excluded":
            terms = ", ".join(entry.get("expression", "") for entry in crate.get("licenses", ()))
            authors = f", by {crate['author']}" if crate.get("author") else ""
            lines.append(f"  {crate['name']} {crate['version']} ({terms}){authors}")
            for text in crate_licences(crate["name"], terms):
                users.setdefault(text, []).append(crate["name"])
    texts = (
        f"For {', '.join(names)}:\n\n{path.read_text(encoding='utf-8')}"
        for path, names in users.items()
    )
    return ["\n".join(lines), *texts]


def crate_licences(name, terms):
    family = [CRATES / f"{stem}.txt" for stem in (name, name.partition("-")[0])]
    own = [path for path in family if path.exists()][:1]
    standard = [CRATES / f"{key}.txt" for key in ("Apache-2.0", "MIT") if key in terms][:1]
    both = " AND " in terms
    if not (own and standard if both else own or standard):
        sys.exit(f"The crate {name} is under {terms or 'no licence'}. Put its text in {CRATES}.")
    return standard + own if both else own or standard


def system_licence(file):
    if shutil.which("dpkg-query"):
        # dpkg may know a file in /usr/lib by its name in /lib.
        pattern = f"*{os.fspath(file).removeprefix('/usr')}"
        found = subprocess.run(["dpkg-query", "--search", pattern], capture_output=True, text=True)
        package = found.stdout.partition(":")[0]
        if package and (path := Path("/usr/share/doc", package, "copyright")).exists():
            return f"{package}, from the system that built this app", path
    sys.exit(f"{file} is in the bundle, but its licence cannot be found.")


def render(sections):
    titles = sorted(sections, key=str.lower)
    parts = [
        "StochMOR is under the MIT licence. It ships with the software below, each under its own "
        "terms.",
        "\n".join(f"  {title}" for title in titles),
    ]
    for title in titles:
        parts.append(f"{'=' * 79}\n{title}\n{'=' * 79}")
        texts = [
            text if isinstance(text, str) else text.read_text(encoding="utf-8", errors="replace")
            for text in sections[title]
        ]
        parts.append(f"\n\n{'-' * 79}\n\n".join(text.strip("\n") for text in texts))
    return "\n\n".join(parts) + "\n"
