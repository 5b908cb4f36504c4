"""Build the wheel and this system's installers, or the one for Windows, into dist/."""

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
import exe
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
from environment import (
    BUILD,
    DIST,
    PACKAGING,
    RELEASE,
    RUNTIMES,
    add_reading_matter,
    announce,
    output,
    run_script,
)

FROZEN = BUILD / "frozen"
GENERATED = BUILD / "pyinstaller" / "stochmor"  # where the spec leaves the icon and the notices
NOTICES = GENERATED / "THIRD-PARTY-NOTICES.txt"
LARGEST_INSTALLER = 110e6
PLUG_IN_LIBRARIES = {
    "libxcb-glx.so.0": "libxcb-glx0",
    "libwayland-egl.so.1": "libwayland-egl1",
    "libwayland-client.so.0": "libwayland-client0",
    "libwayland-cursor.so.0": "libwayland-cursor0",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="try the wheel and the app as well")
    parser.add_argument("--quick", action="store_true", help="compress lightly")
    parser.add_argument("--windows", action="store_true", help="build for Windows, on Debian too")
    args = parser.parse_args()
    DIST.mkdir(exist_ok=True)
    (for_windows if args.windows or sys.platform == "win32" else for_this_system)(args)


def for_this_system(args):
    install_system_packages(venv_packages() + system_packages(args.check))
    wheel = install_wheel(RELEASE)
    if args.check:
        announce("Trying the wheel")
        smoke_test(RELEASE)

    announce("Freezing the app")
    RELEASE.pip("install", "--no-compile", f"{wheel}[installers]")
    freeze()

    announce("Packing")
    pack = {"linux": pack_linux, "darwin": pack_macos}[sys.platform]
    installers = pack(wheel.name.split("-")[1], args.quick)
    check_sizes([wheel, *installers], args.quick)
    if not args.check:
        return
    announce("Trying the app")
    if sys.platform == "darwin":
        smoke_test(RELEASE, "--app", FROZEN / "volume/StochMOR.app/Contents/MacOS")
        return
    with tempfile.TemporaryDirectory(prefix="two words é ") as folder:
        run(["tar", "-xf", installers[0], "-C", folder], "The archive does not unpack.")
        smoke_test(RELEASE, "--app", next(Path(folder).iterdir()))


def for_windows(args):
    install_system_packages(venv_packages() + qt_packages(exe.PROGRAMS))
    exe.require_tools()
    wheel = install_wheel(exe.HOST)
    announce("Packing the app with a Python for Windows")
    check_sizes([exe.build(wheel, args.quick)], args.quick)
    if args.check and sys.platform == "win32":
        announce("Trying the app")
        smoke_test(exe.HOST, "--app", exe.APP)
    elif args.check:
        run([sys.executable, PACKAGING / "check_windows.py"], "The installer failed its check.")


def system_packages(for_checks):
    if sys.platform != "linux":
        return []
    missing = qt_packages({"objdump": "binutils", **(TEST_PROGRAMS if for_checks else {})})
    missing += [package for library, package in PLUG_IN_LIBRARIES.items() if not loads(library)]
    # Debian's Python has its shared library, which a bundle runs on, in a package of its own.
    library = f"libpython{sysconfig.get_python_version()}"
    if sys.base_prefix == "/usr" and not loads(f"{library}.so.1.0"):
        missing.append(library)
    return missing


def install_wheel(environment):
    announce("Building the wheel, and installing it in a new environment")
    environment.make_anew()
    environment.pip("wheel", "--no-deps", "--wheel-dir", environment.folder, ROOT)
    wheel = next(environment.folder.glob("*.whl"))
    shutil.copy(wheel, DIST)
    environment.pip("install", "--no-compile", wheel)
    build_runtimes(environment)
    return wheel


def build_runtimes(environment):
    """The compiler stays outside the environment, so that it cannot reach a bundle."""
    announce("Building the runtimes of an FMU")
    compiler = BUILD / "zig"
    if not (compiler / "ziglang").is_dir():
        environment.pip("install", "--no-compile", "--target", compiler, "ziglang>=0.13")
    command = [environment.python, PACKAGING / "fmu_runtimes.py", RUNTIMES]
    output(*command, env=os.environ | {"PYTHONPATH": str(compiler)})


def freeze():
    shutil.rmtree(FROZEN, ignore_errors=True)
    spec = PACKAGING / "bundle" / "stochmor.spec"
    folders = ["--distpath", FROZEN, "--workpath", GENERATED.parent]
    command = [RELEASE.programs / "pyinstaller", "--clean", "--log-level", "WARN", *folders, spec]
    run(command, "PyInstaller failed, for the reason above.")


def pack_linux(version, quick):
    app = add_reading_matter(FROZEN / "stochmor", NOTICES)
    # Only Python's own files: strip can break the libraries that a wheel's maker has patched.
    python = [*app.glob("_internal/libpython*"), *app.glob("_internal/**/lib-dynload/*.so")]
    run(["strip", "--strip-unneeded", *python], "strip failed, for the reason above.")
    archive = DIST / f"stochmor-{version}-linux-{platform.machine()}.tar.xz"
    with tarfile.open(archive, "w:xz", preset=0 if quick else 3) as tar:
        tar.add(app, f"stochmor-{version}", filter=for_everyone)
    if not shutil.which("dpkg-deb"):
        print("There is no .deb: only Debian and its relatives can build one.")
        return [archive]
    return [archive, deb.build(app, GENERATED / "stochmor.png", version, quick)]


def for_everyone(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "root", "root"
    member.mode = 0o755 if member.mode & 0o100 else 0o644
    return member


def pack_macos(version, _quick):
    volume = FROZEN / "volume"
    volume.mkdir()
    (FROZEN / "StochMOR.app").rename(add_reading_matter(volume, NOTICES) / "StochMOR.app")
    (volume / "Applications").symlink_to("/Applications")
    image = DIST / f"stochmor-{version}-macos-{platform.machine()}.dmg"
    options = ["-volname", "StochMOR", "-srcfolder", volume, "-format", "ULMO", "-ov"]
    run(["hdiutil", "create", *options, image], "hdiutil failed, for the reason above.")
    return [image]


def check_sizes(files, quick):
    for file in files:
        print(f"{file.stat().st_size / 1e6:6.1f} MB  {DIST.name}/{file.name}", flush=True)
        if file.stat().st_size > LARGEST_INSTALLER and not quick:
            raise SetupError(f"{file.name} has grown past {LARGEST_INSTALLER / 1e6:.0f} MB.")


def smoke_test(environment, *options):
    display = ["xvfb-run", "-a"] if sys.platform == "linux" else []
    run([*display, environment.python, PACKAGING / "smoke.py", *options], "The smoke test failed.")


if __name__ == "__main__":
    run_script(main)
