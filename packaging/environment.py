"""What the scripts of this folder share: scratch environments, and how a failure is told."""

import os
import shutil
import subprocess
import sys

from bootstrap import OLDEST_PYTHON, ROOT, SetupError, run

BUILD = ROOT / "build"
DIST = ROOT / "dist"
PACKAGING = ROOT / "packaging"
RUNTIMES = BUILD / "fmu-runtimes"


class Environment:
    """A virtual environment under build/."""

    def __init__(self, name):
        self.folder = BUILD / name
        self.programs = self.folder / ("Scripts" if os.name == "nt" else "bin")
        self.python = self.programs / "python"

    def make_anew(self):
        run([sys.executable, "-m", "venv", "--clear", self.folder], f"{self.folder} is not usable.")

    def pip(self, *words):
        command = [self.python, "-m", "pip", "--disable-pip-version-check", "--quiet", *words]
        run(command, "pip failed, for the reason above.")


# Holds the wheel, what it depends on and PyInstaller, so no development tool can reach a bundle.
RELEASE = Environment("release")


def output(*command, **options):
    result = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False, **options)
    if result.returncode:
        raise SetupError(f"{command[0]} failed, for the reason above.")
    return result.stdout


def require(condition, complaint):
    if not condition:
        raise SetupError(complaint)


def add_reading_matter(folder, notices):
    shutil.copy(ROOT / "LICENSE", folder / "LICENSE.txt")
    shutil.copy(notices, folder)
    shutil.copytree(ROOT / "resources" / "samples", folder / "samples")
    return folder


def announce(step):
    print(f"== {step}", flush=True)


def run_script(main):
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"This needs Python {OLDEST_PYTHON[0]}.{OLDEST_PYTHON[1]} or newer.")
    try:
        main()
    except SetupError as error:
        sys.exit(f"Stopped. {error}")
    except KeyboardInterrupt:
        sys.exit(130)
