"""Install the .deb from dist/ in a minimal Debian without Python, try it there, and remove it.

Run this as root on Debian, after build.py. The packages come from this machine's own mirror. The
X server runs outside, so that the app has only the libraries that it declares.
"""

import argparse
import os
import platform
import re
import shutil
import tempfile
from pathlib import Path

import deb
from bootstrap import TEST_PROGRAMS, install_system_packages, qt_packages, run
from environment import BUILD, DIST, PACKAGING, RELEASE, announce, output, require, run_script

PICTURE = BUILD / "deb-demo.png"
# What a desktop adds, to take up the menu entry and the file type.
DESKTOP = ["desktop-file-utils", "shared-mime-info"]
# dpkg's and apt's own records.
RECORDS = ("var/cache/", "var/lib/apt/", "var/log/")


class Root:
    def __init__(self, folder):
        self.folder = folder

    def run(self, *command):
        clean = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "DEBIAN_FRONTEND": "noninteractive"}
        return output(shutil.which("chroot"), self.folder, *command, env=clean)

    def apt(self, *words):
        self.run("apt-get", "-qq", "-oDpkg::Use-Pty=0", "--no-install-recommends", *words)

    def files(self):
        names = (path.relative_to(self.folder).as_posix() for path in self.folder.rglob("*"))
        return {name for name in names if not name.startswith(RECORDS)}

    def mentions(self, name):
        path = self.folder / name
        return path.exists() and "stochmor" in path.read_text()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", help="the Debian release (default: this machine's)")
    args = parser.parse_args()
    packages = sorted(DIST.glob("*.deb"), key=os.path.getmtime)
    require(packages and RELEASE.python.exists(), "Run packaging/build.py first.")
    require(os.geteuid() == 0, "Only root can make and enter a Debian root.")
    install_system_packages(qt_packages({"debootstrap": "debootstrap", **TEST_PROGRAMS}))
    here = platform.freedesktop_os_release()["VERSION_CODENAME"]
    with tempfile.TemporaryDirectory(prefix="stochmor-root-") as folder:
        os.chmod(folder, 0o755)
        announce("Making a minimal Debian")
        output("debootstrap", "--variant=minbase", args.suite or here, folder, mirror(here))
        root = Root(Path(folder))
        shutil.copy(packages[-1], root.folder / "tmp" / "package.deb")
        # The root has no /proc, and rslab reads the size of the memory there.
        (root.folder / "proc" / "meminfo").write_text(Path("/proc/meminfo").read_text())
        install_and_try(root)
        remove(root)
    print(f"The package works and leaves nothing behind. The demo's picture is {PICTURE}.")


def mirror(suite):
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {suite}"]
    if not output(*query):
        output("apt-get", "update")
    addresses = output(*query).split()
    require(addresses, f"apt knows no mirror for {suite}.")
    return addresses[0]


def install_and_try(root):
    announce("Installing the package")
    root.apt("install", "/tmp/package.deb")
    require(not list(root.folder.glob("usr/bin/python*")), "The root has a Python.")
    # A plug-in that lacks a library is passed over in silence, so no run would show it.
    app = root.folder / deb.APP
    binaries = [f"/{path.relative_to(root.folder)}" for path in deb.binaries(app)]
    missing = set(re.findall(r"(\S+) => not found", root.run("ldd", *binaries)))
    missing -= {path.name for path in app.rglob("*")}
    require(not missing, f"The package does not declare what provides {missing}.")

    announce("Trying it")
    display = ["xvfb-run", "-a", "-s", "-screen 0 1440x900x24", "-f", root.folder / "tmp" / "key"]
    # The same key opens the display from inside the root, where its path is shorter.
    smoke = [RELEASE.python, PACKAGING / "smoke.py", "--root", root.folder, "--picture", PICTURE]
    keys = ["XAUTHORITY=/tmp/key", f"HOST_XAUTHORITY={display[-1]}"]
    run([*display, "env", *keys, *smoke], "The smoke test failed.")


def remove(root):
    """With the dependencies in place, installing and removing must change nothing."""
    announce("Removing it")
    root.apt("remove", "stochmor")
    root.apt("install", *DESKTOP)
    before = root.files()
    root.apt("install", "/tmp/package.deb")
    root.run("desktop-file-validate", "/usr/share/applications/stochmor.desktop")
    registers = ("usr/share/applications/mimeinfo.cache", "usr/share/mime/globs2")
    require(all(map(root.mentions, registers)), "The menu entry or the file type is not known.")
    root.apt("remove", "stochmor")
    after = root.files()
    left = (after ^ before) | {name for name in after if "stochmor" in name.lower()}
    left |= set(filter(root.mentions, (*registers, "var/lib/dpkg/status")))
    require(not left, f"Removing the package left traces: {sorted(left)}")


if __name__ == "__main__":
    run_script(main)
