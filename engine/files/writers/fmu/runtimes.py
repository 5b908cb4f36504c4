"""The library that runs an FMU, for each system: as an installer carries it, or built now."""

import shutil
import struct
import subprocess
import sys
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from engine.errors import NoResultError
from engine.monitor import report

SOURCE = Path(__file__).with_name("runtime.c")
CARRIED = Path(__file__).with_name("binaries")

_FLAGS = ("-std=c99", "-O2", "-shared", "-fPIC", "-fvisibility=hidden")
_LONGEST_BUILD = 900  # seconds
_PAGE_BITS = 14


class Platform(NamedTuple):
    folders: tuple[str, ...]
    suffix: str
    targets: tuple[str, ...]


PLATFORMS = {
    "Windows": Platform(("win64",), ".dll", ("x86_64-windows-gnu",)),
    "Linux": Platform(("linux64",), ".so", ("x86_64-linux-gnu.2.17",)),
    "macOS": Platform(("darwin64", "aarch64-darwin"), ".dylib", ("x86_64-macos", "aarch64-macos")),
}


def libraries() -> tuple[dict[str, bytes], str]:
    """The library for each system that one is to be had for, and why a build has failed."""
    here = {"win32": "Windows", "darwin": "macOS"}.get(sys.platform, "Linux")
    compiler = next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)
    found, failure = {}, ""
    for system in PLATFORMS:
        try:
            if (carried := CARRIED / file_name(system)).is_file():
                found[system] = carried.read_bytes()
            elif find_spec("ziglang") is not None:
                found[system] = cross_compiled(system)
            elif system == here and compiler:
                found[system] = _compiled(system, compiler)
        except NoResultError as error:
            failure = f"{error} "
    return found, failure


def file_name(system: str) -> str:
    """Its suffix is no library's, so that an installer's tools neither patch nor sign it."""
    return f"{PLATFORMS[system].folders[0]}.runtime"


def cross_compiled(system: str) -> bytes:
    zig = (sys.executable, "-m", "ziglang", "cc", "-s", "-target")
    slices = [_compiled(system, *zig, target) for target in PLATFORMS[system].targets]
    return slices[0] if len(slices) == 1 else _universal(slices)


@cache
def _compiled(system: str, *compiler: str) -> bytes:
    report(f"Building the FMU's runtime for {system}")
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, f"runtime{PLATFORMS[system].suffix}")
        needs = ("-lm", "-ldl") if system == "Linux" else ()
        command = [*compiler, *_FLAGS, str(SOURCE), "-o", library.name, *needs]
        try:
            subprocess.run(
                command, cwd=folder, check=True, capture_output=True, timeout=_LONGEST_BUILD
            )
            return library.read_bytes()
        except (OSError, subprocess.SubprocessError) as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip()
            cause = (said or str(error)).splitlines()[0][:200]
            raise NoResultError(f"The runtime for {system} could not be built ({cause}).") from None


def _universal(slices: list[bytes]) -> bytes:
    """One Mach-O file for several processors. Each slice keeps its own signature."""
    page = 1 << _PAGE_BITS
    head, body = struct.pack(">II", 0xCAFEBABE, len(slices)), b""
    for library in slices:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", library, 4)
        head += struct.pack(">5I", *processor, page + len(body), len(library), _PAGE_BITS)
        body += library
    return head.ljust(page, b"\0") + body
