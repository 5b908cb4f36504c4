"""Print an FMU's first output at t = 1 after a unit step, by co-simulation.

This needs only the standard library, so that the Python of a Windows build can run it under Wine.
"""

import ctypes
import sys
import zipfile
from ctypes import byref, c_double, c_size_t, c_uint, c_void_p
from pathlib import Path
from xml.etree import ElementTree

LIBRARIES = {"linux": "linux64/{}.so", "win32": "win64/{}.dll", "darwin": "darwin64/{}.dylib"}
CO_SIMULATION, STEPS = 1, 10


def step_response(fmu):
    folder = fmu.with_suffix(".unpacked").absolute()
    with zipfile.ZipFile(fmu) as archive:
        archive.extractall(folder)
    description = ElementTree.parse(folder / "modelDescription.xml").getroot()
    name = description.find("CoSimulation").get("modelIdentifier")
    library = ctypes.CDLL(str(folder / "binaries" / LIBRARIES[sys.platform].format(name)))
    u, y = (
        c_uint(int(description.find(f".//*[@causality='{kind}']").get("valueReference")))
        for kind in ("input", "output")
    )

    library.fmi2Instantiate.restype = c_void_p
    guid, resources = description.get("guid").encode(), (folder / "resources").as_uri().encode()
    callbacks = (c_void_p * 5)()
    instance = library.fmi2Instantiate(b"check", CO_SIMULATION, guid, resources, callbacks, 0, 0)
    assert instance, "the FMU cannot be instantiated"

    def call(function, *arguments):
        assert getattr(library, f"fmi2{function}")(c_void_p(instance), *arguments) == 0, function

    call("SetupExperiment", 0, c_double(0), c_double(0), 0, c_double(0))
    call("EnterInitializationMode")
    call("SetReal", byref(u), c_size_t(1), byref(c_double(1)))
    call("ExitInitializationMode")
    for k in range(STEPS):
        call("DoStep", c_double(k / STEPS), c_double(1 / STEPS), 1)
    call("GetReal", byref(y), c_size_t(1), byref(value := c_double()))
    return value.value


if __name__ == "__main__":
    print(step_response(Path(sys.argv[1])))
