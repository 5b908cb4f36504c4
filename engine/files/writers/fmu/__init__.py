"""A model as a functional mock-up unit (FMI 2.0), for model exchange and for co-simulation."""

import hashlib
import uuid
import zipfile
from collections.abc import Callable

import numpy as np

from engine.errors import Notice
from engine.files.atomic import PathLike, atomic_file
from engine.files.writers.explicit import Explicit, described, identifier
from engine.files.writers.fmu.description import model_description
from engine.files.writers.fmu.runtimes import PLATFORMS, SOURCE, libraries
from engine.model.system import Model


def write_fmu(
    model: Model, path: PathLike, description: str, tell: Callable[[Notice], None]
) -> None:
    form, name = Explicit.of(model, "An FMU"), identifier(path)
    sizes = [model.states, model.inputs, model.outputs, form.G.shape[1], len(form.N)]
    head = [*sizes, model.time_step or 0.0, form.noise_step]
    parts = (head, form.A, form.B, form.C, form.D, form.G, form.H, form.N, form.x0)
    data = np.concatenate([np.ravel(part) for part in parts]).astype("<f8").tobytes()
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256(data).digest()[:16])}}}"
    built, failure = libraries()
    files = {
        "modelDescription.xml": model_description(
            model, form, name, guid, described(model, description)
        ),
        "resources/model.bin": guid.encode() + data,
        f"sources/{name}.c": SOURCE.read_bytes(),
        **{
            f"binaries/{folder}/{name}{PLATFORMS[key].suffix}": library
            for key, library in built.items()
            for folder in PLATFORMS[key].folders
        },
    }
    with atomic_file(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for member, content in files.items():
            info = zipfile.ZipInfo(member)
            info.external_attr = 0o100644 << 16
            archive.writestr(info, content, zipfile.ZIP_DEFLATED)
    tell(_where_it_runs(list(built), failure))


def _where_it_runs(systems: list[str], failure: str) -> Notice:
    if len(systems) == len(PLATFORMS):
        return Notice("The FMU runs on Windows, Linux and macOS.", "fmu-all-systems")
    runs = f"runs on {' and '.join(systems)} only" if systems else "runs on no system as it is"
    return Notice(
        f"The FMU {runs}. {failure}It holds its C source, which some tools compile. For Windows, "
        "Linux and macOS at once, run pip install ziglang and export it again.",
        "fmu-systems" if systems else "fmu-without-runtime",
    )
