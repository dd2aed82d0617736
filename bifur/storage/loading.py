"""Open a result of any kind."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bifur.errors import InputError
from bifur.plugins import plugin
from bifur.storage.diagrams import diagram_from
from bifur.storage.netcdf import ResultFile, read_result, reported_as_damage
from bifur.storage.simulations import simulation_from

_LOADERS: dict[str, Callable[[ResultFile], Any]] = {
    "diagram": lambda file: diagram_from(file.groups, "/", file.study),
    "simulation": simulation_from,
}


def load(path: str | os.PathLike[str]) -> Any:
    """The Diagram, Simulation, scan (an xarray.Dataset) or Validation in a .nc file, or in a folder that holds one."""
    path = result_path(path)
    return result_in(read_result(path), path)


def result_in(file: ResultFile, path: Path) -> Any:
    if file.kind == "scan":
        return file.groups["/"]
    if (loader := _LOADERS.get(file.kind) or plugin("bifur.loaders", file.kind)) is None:
        raise InputError(
            f"{path} holds a result of the kind {file.kind!r}, which no installed package reads."
        )
    with reported_as_damage(path):
        return loader(file)


def result_path(path: str | os.PathLike[str]) -> Path:
    if not os.path.isdir(path):
        return Path(path)
    found = sorted(Path(path).glob("[!.]*.nc"))
    if len(found) != 1:
        names = ", ".join(file.name for file in found)
        raise InputError(
            f"{path} holds several results; name one of {names}." if found else f"{path} holds no .nc file."
        )
    return found[0]
