"""The Debian package of a frozen app."""

import hashlib
import re
import shutil
from pathlib import Path
from string import Template

from bootstrap import FONT, ROOT, SetupError, run
from environment import BUILD, DIST, PACKAGING, output

APP = "usr/lib/stochmor"
LINKS = {
    "usr/bin/stochmor": "../lib/stochmor/stochmor",
    "usr/bin/stochmor-cli": "../lib/stochmor/stochmor-cli",
    "usr/share/doc/stochmor/THIRD-PARTY-NOTICES.txt": (
        "../../../lib/stochmor/THIRD-PARTY-NOTICES.txt"
    ),
}


def build(app, icon, version, quick):
    tree = BUILD / "deb"
    shutil.rmtree(tree, ignore_errors=True)
    lay_out(tree, app, icon)
    files = sorted(path for path in tree.rglob("*") if path.is_file() and not path.is_symlink())
    architecture = output("dpkg", "--print-architecture").strip()
    control = Template((PACKAGING / "linux" / "control").read_text()).substitute(
        version=debian_version(version),
        architecture=architecture,
        kibibytes=sum(-(-path.stat().st_size // 1024) for path in files),
        depends=", ".join(dependencies(app)),
    )
    (tree / "DEBIAN").mkdir()
    (tree / "DEBIAN" / "control").write_text(control)
    with (tree / "DEBIAN" / "md5sums").open("w") as sums:
        for path in files:
            print(hashlib.md5(path.read_bytes()).hexdigest(), "", path.relative_to(tree), file=sums)
    run(["chmod", "-R", "u=rwX,go=rX", tree], f"{tree} is not writable.")
    package = DIST / f"stochmor_{version}_{architecture}.deb"
    compression = ["-Zgzip", "-z1"] if quick else ["-Zxz"]
    output("dpkg-deb", "--root-owner-group", *compression, "--build", tree, package)
    shutil.rmtree(tree)
    return package


def lay_out(tree, app, icon):
    """dpkg's triggers refresh the menus, file types and icons, so there is no script to run."""
    shutil.copytree(app, tree / APP, symlinks=True)
    copies = {
        "applications/stochmor.desktop": PACKAGING / "linux" / "stochmor.desktop",
        "mime/packages/stochmor.xml": PACKAGING / "linux" / "stochmor.xml",
        "icons/hicolor/scalable/apps/stochmor.svg": ROOT / "resources" / "icons" / "stochmor.svg",
        "icons/hicolor/256x256/apps/stochmor.png": icon,
        "doc/stochmor/copyright": ROOT / "LICENSE",
    }
    for name, source in copies.items():
        target = tree / "usr" / "share" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    for name, target in LINKS.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).symlink_to(target)


def debian_version(version):
    """A tilde makes a pre-release sort before its release, as it does for pip."""
    return re.sub(r"(a|b|rc)(?=\d)", r"~\1", version).replace(".dev", "~~dev")


def binaries(app):
    for path in sorted(app.rglob("*")):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                if file.read(4) == b"\x7fELF":
                    yield path


def dependencies(app):
    """The packages of the libraries that the app's binaries name and the app does not hold."""
    headers = output("objdump", "--private-headers", *binaries(app))
    needed = set(re.findall(r"^ +NEEDED +(\S+)", headers, re.MULTILINE))
    packages = set(map(package_of, needed - {path.name for path in app.rglob("*")}))
    glibc = max((int(a), int(b)) for a, b in re.findall(r" GLIBC_(\d+)\.(\d+)", headers))
    return [f"libc6 (>= {glibc[0]}.{glibc[1]})", *sorted(packages - {"libc6"}), FONT]


def package_of(library):
    architecture = output("dpkg", "--print-architecture").strip()
    try:
        owners = output("dpkg-query", "--search", f"*/{library}")
    except SetupError:
        owners = ""
    for package, path in re.findall(rf"^(\S+):{architecture}: (.+)$", owners, re.MULTILINE):
        if re.fullmatch(r"(/usr)?/lib(64|/[\w-]+-linux-\w+)?", str(Path(path).parent)):
            return package
    raise SetupError(f"The app needs {library}. Install the package that has it, and build again.")
