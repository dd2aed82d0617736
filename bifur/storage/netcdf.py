"""The NetCDF container that every kind of result shares.

A package with its own kind of result writes

    groups = {"/": summary, "sweeps": sweeps, **diagram_groups(diagram, "diagram")}
    write_result(path, "validation", groups, study=study, seed=seed)

and names, under its kind in the entry point group `bifur.loaders`, a function that takes the `ResultFile`:

    diagram = diagram_from(file.groups, "diagram", file.study)

Both diagram functions are in `bifur.storage.diagrams`. Lists, tables and free text travel best as JSON in an
attribute. A KeyError, ValueError or the like from a loader is reported as a damaged file.
"""

import contextlib
import hashlib
import io
import json
import os
import platform
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray
from xarray.backends import H5NetCDFStore

from bifur.atomic import write_atomically
from bifur.errors import InputError
from bifur.version import __version__

FORMAT_VERSION = 1
MAX_BYTES = 8 * 2**30  # unpacked; a small file can declare arrays of any size
_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "h5netcdf")


@dataclass(frozen=True)
class ResultFile:
    """`groups` maps "/" and names such as "diagram/regimes" to datasets in memory."""

    kind: str
    study: dict[str, Any] | None
    seed: int | None
    groups: dict[str, xarray.Dataset]
    digest: str  # of the study and the data


def header(kind: str, study: Mapping[str, Any] | None, seed: int | None) -> dict[str, Any]:
    """The attributes at the root of a file. With no `seed`, that of the study's network, if it has one."""
    versions = {"bifur": __version__, "python": platform.python_version()}
    seed = (study or {}).get("network", {}).get("seed") if seed is None else seed
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "study": json.dumps(study),
        "versions": json.dumps(versions | {name: metadata.version(name) for name in _LIBRARIES}),
    } | ({} if seed is None else {"seed": seed})


def write_result(
    path: str | os.PathLike[str],
    kind: str,
    groups: Mapping[str, xarray.Dataset],
    *,
    study: Mapping[str, Any] | None = None,
    seed: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write the file atomically. Unless `overwrite`, it replaces only a file with the same results."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file, such as {Path(path, f'{kind}.nc')}.")
    digest = _digest(groups, study)
    if not overwrite and os.path.lexists(path) and _stored_digest(path) != digest:
        raise InputError(
            f"{path} exists and holds something else. Choose another name, or pass overwrite=True."
        )
    root = groups.get("/", xarray.Dataset()).assign_attrs(header(kind, study, seed), digest=digest)
    # HDF5 does not survive a full disk, so the file is built in memory.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for name, dataset in {"/": root, **{k: v for k, v in groups.items() if k != "/"}}.items():
            # The checksum in zlib's stream turns a flipped bit into an error and not a wrong number.
            encoding = {
                key: {"zlib": True, "complevel": 1}
                for key, variable in dataset.variables.items()
                if variable.dtype.kind in "biuf" and variable.ndim and variable.size
            }
            store = H5NetCDFStore(file, group=name, mode="w")
            dataset.drop_encoding().dump_to_store(store, encoding=encoding)
    write_atomically(path, buffer.getvalue())


def read_result(path: str | os.PathLike[str]) -> ResultFile:
    try:
        # From memory, HDF5 takes no lock that could get in a writer's way.
        content = io.BytesIO(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    with reported_as_damage(path):
        names = _group_names(content, path)
        with h5netcdf.File(content, "r") as file:
            attributes = dict(file.attrs)
            if "format_version" not in attributes or "kind" not in attributes:
                raise InputError(f"{path} is not a result of bifur.")
            if attributes["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {attributes['format_version']}, and this bifur reads "
                    f"up to version {FORMAT_VERSION}. Open it with a newer bifur."
                )
        groups = {}
        for name in names:
            with xarray.open_dataset(content, group=name, engine="h5netcdf", decode_times=False) as dataset:
                groups[name] = dataset.load()
        digest = str(groups["/"].attrs.pop("digest", ""))
        study, seed = json.loads(attributes["study"]), attributes.get("seed")
        return ResultFile(str(attributes["kind"]), study, None if seed is None else int(seed), groups, digest)


@contextlib.contextmanager
def reported_as_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # HDF5 and the readers above it fail on bad bytes in every way
        raise InputError(
            f"{path} is truncated, damaged or not a result of bifur ({type(error).__name__}: {error})."
        ) from error


def _group_names(content: io.BytesIO, path: str | os.PathLike[str]) -> list[str]:
    """Also refuses arrays that are too large, and HDF5's ways to draw data from other files."""
    names, size = ["/"], 0
    with h5py.File(content, "r") as file:
        seen = {file["/"].id}
        for name in names:
            for key in file[name]:
                if not isinstance(file[name].get(key, getlink=True), h5py.HardLink):
                    raise ValueError(f"{key} is a link")
                item = file[name][key]
                if item.id in seen or getattr(item, "external", None) or getattr(item, "is_virtual", False):
                    raise ValueError(f"{key} is stored elsewhere")
                seen.add(item.id)
                if isinstance(item, h5py.Group):
                    names.append(item.name.lstrip("/"))
                else:
                    size += item.nbytes
    if size > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES // 2**30} GiB.")
    return names


def _digest(groups: Mapping[str, xarray.Dataset], study: Mapping[str, Any] | None) -> str:
    digest = hashlib.sha256(json.dumps(study).encode())
    for name, dataset in groups.items():
        digest.update(repr((name, dataset.attrs)).encode())
        for key, variable in dataset.variables.items():
            values = np.asarray(variable.values)
            digest.update(repr((key, variable.sizes, values.dtype.kind in "OU" and values.tolist())).encode())
            digest.update(b"" if values.dtype.kind in "OU" else values.tobytes())
    return digest.hexdigest()


def _stored_digest(path: str | os.PathLike[str]) -> str | None:
    with contextlib.suppress(Exception), open(path, "rb") as content, h5netcdf.File(content, "r") as file:
        return str(file.attrs["digest"])
    return None
