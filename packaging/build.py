"""Build the wheel and this system's installers into dist/. Only Python is needed."""

import argparse
import os
import platform
import shutil
import sys
import sysconfig
import tarfile
import tempfile
from pathlib import Path

import deb
from bootstrap import (
    ROOT,
    TEST_PROGRAMS,
    SetupError,
    install_system_packages,
    loads,
    qt_packages,
    run,
    venv_packages,
)
from environment import BUILD, DIST, PACKAGING, RELEASE, announce, run_script

FROZEN = BUILD / "frozen"
GENERATED = BUILD / "pyinstaller" / "stochmor"  # where the spec leaves the icon and the notices
LARGEST_INSTALLER = 120e6
WAYLAND = {
    "libwayland-client.so.0": "libwayland-client0",
    "libwayland-cursor.so.0": "libwayland-cursor0",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="try the wheel and the app as well")
    parser.add_argument("--quick", action="store_true", help="compress lightly")
    args = parser.parse_args()
    install_system_packages(venv_packages() + system_packages(args.check))
    DIST.mkdir(exist_ok=True)

    announce("Building the wheel, and installing it in a new environment")
    RELEASE.make_anew()
    wheel = build_wheel()
    RELEASE.pip("install", "--no-compile", wheel)
    if args.check:
        announce("Trying the wheel")
        smoke_test()

    announce("Freezing the app")
    RELEASE.pip("install", "--no-compile", f"{wheel}[installers]")
    freeze()

    announce("Packing")
    pack = {"linux": pack_linux, "win32": pack_windows, "darwin": pack_macos}[sys.platform]
    installers = pack(wheel.name.split("-")[1], args.quick)
    for file in (wheel, *installers):
        print(f"{file.stat().st_size / 1e6:6.1f} MB  {file.relative_to(ROOT)}")
    if args.check:
        announce("Trying the app")
        check(installers, args.quick)


def system_packages(for_checks):
    if sys.platform != "linux":
        return []
    missing = qt_packages({"objdump": "binutils", **(TEST_PROGRAMS if for_checks else {})})
    missing += [package for library, package in WAYLAND.items() if not loads(library)]
    # Debian's Python has its shared library, which a bundle runs on, in a package of its own.
    library = f"libpython{sysconfig.get_python_version()}"
    if sys.base_prefix == "/usr" and not loads(f"{library}.so.1.0"):
        missing.append(library)
    return missing


def build_wheel():
    with tempfile.TemporaryDirectory() as folder:
        RELEASE.pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        return Path(shutil.copy(next(Path(folder).iterdir()), DIST))


def freeze():
    shutil.rmtree(FROZEN, ignore_errors=True)
    spec = PACKAGING / "bundle" / "stochmor.spec"
    folders = ["--distpath", FROZEN, "--workpath", GENERATED.parent]
    command = [RELEASE.programs / "pyinstaller", "--clean", "--log-level", "WARN", *folders, spec]
    run(command, "PyInstaller failed, for the reason above.")


def add_reading_matter(folder):
    shutil.copy(ROOT / "LICENSE", folder / "LICENSE.txt")
    shutil.copy(GENERATED / "THIRD-PARTY-NOTICES.txt", folder)
    shutil.copytree(ROOT / "resources" / "samples", folder / "samples")
    return folder


def pack_linux(version, quick):
    app = add_reading_matter(FROZEN / "stochmor")
    # Only Python's own files: strip can break the libraries that a wheel's maker has patched.
    python = [*app.glob("_internal/libpython*"), *app.glob("_internal/**/lib-dynload/*.so")]
    run(["strip", "--strip-unneeded", *python], "strip failed, for the reason above.")
    archive = DIST / f"stochmor-{version}-linux-{platform.machine()}.tar.gz"
    with tarfile.open(archive, "w:gz", compresslevel=1 if quick else 6) as tar:
        tar.add(app, f"stochmor-{version}", filter=for_everyone)
    if not shutil.which("dpkg-deb"):
        print("There is no .deb: only Debian and its relatives can build one.")
        return [archive]
    return [archive, deb.build(app, GENERATED / "stochmor.png", version, quick)]


def for_everyone(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "root", "root"
    member.mode = 0o755 if member.mode & 0o100 else 0o644
    return member


def pack_windows(version, _quick):
    usual = Path(os.environ["PROGRAMFILES(X86)"], "Inno Setup 6")
    compiler = shutil.which("iscc") or shutil.which("iscc", path=usual)
    if not compiler:
        raise SetupError("Install Inno Setup 6.3 or newer: winget install JRSoftware.InnoSetup")
    name = f"stochmor-{version}-windows-setup"
    app = add_reading_matter(FROZEN / "stochmor")
    values = [f"/DVersion={version}", f"/DApp={app}", f"/DIcon={GENERATED / 'stochmor.ico'}"]
    script = PACKAGING / "windows" / "stochmor.iss"
    run([compiler, "/Q", f"/O{DIST}", f"/F{name}", *values, script], "Inno Setup failed.")
    return [DIST / f"{name}.exe"]


def pack_macos(version, _quick):
    volume = FROZEN / "volume"
    volume.mkdir()
    (FROZEN / "StochMOR.app").rename(add_reading_matter(volume) / "StochMOR.app")
    (volume / "Applications").symlink_to("/Applications")
    image = DIST / f"stochmor-{version}-macos-{platform.machine()}.dmg"
    options = ["-volname", "StochMOR", "-srcfolder", volume, "-format", "ULMO", "-ov"]
    run(["hdiutil", "create", *options, image], "hdiutil failed, for the reason above.")
    return [image]


def check(installers, quick):
    for file in installers:
        if file.stat().st_size > LARGEST_INSTALLER and not quick:
            raise SetupError(f"{file.name} has grown past {LARGEST_INSTALLER / 1e6:.0f} MB.")
    if sys.platform == "linux":
        with tempfile.TemporaryDirectory(prefix="two words é ") as folder:
            run(["tar", "-xzf", installers[0], "-C", folder], "The archive does not unpack.")
            smoke_test("--app", next(Path(folder).iterdir()))
    else:
        inside = "stochmor" if sys.platform == "win32" else "volume/StochMOR.app/Contents/MacOS"
        smoke_test("--app", FROZEN / inside)


def smoke_test(*options):
    display = ["xvfb-run", "-a"] if sys.platform == "linux" else []
    run([*display, RELEASE.python, PACKAGING / "smoke.py", *options], "The smoke test failed.")


if __name__ == "__main__":
    run_script(main)
