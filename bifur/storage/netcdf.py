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
import xarray
from xarray.backends import H5NetCDFStore

from bifur.atomic import write_atomically
from bifur.errors import InputError
from bifur.storage.dimensions import with_distinct_dimensions, with_usual_dimensions
from bifur.storage.heaps import check_heaps
from bifur.storage.identity import contains, digest_of
from bifur.storage.migrations import check_version_1
from bifur.storage.seal import is_sealed, sealed
from bifur.version import __version__

FORMAT_VERSION = 2
MAX_BYTES = 8 * 2**30  # unpacked; a small file can declare arrays of any size
_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "h5netcdf")


@dataclass(frozen=True)
class ResultFile:
    """`groups` maps "/" and names such as "diagram/regimes" to datasets in memory."""

    kind: str
    study: dict[str, Any] | None
    seed: int | None
    groups: dict[str, xarray.Dataset]
    digest: str  # names the results; from the study and the data as they were first saved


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
    digest = digest_of(groups, study)
    root = groups.get("/", xarray.Dataset()).assign_attrs(header(kind, study, seed))
    groups = {"/": root, **{name: group for name, group in groups.items() if name != "/"}}
    if not overwrite and os.path.lexists(path):
        # The results keep their name in a newer format, since a folder of their figures may record it.
        digest = _replaceable(path, groups).digest or digest
    stored = with_distinct_dimensions({**groups, "/": root.assign_attrs(digest=digest)})
    # HDF5 does not survive a full disk, so the file is built in memory.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for name, dataset in stored.items():
            # zlib's checksum guards the numbers also for readers that know nothing of the seal.
            encoding = {
                key: {"zlib": True, "complevel": 1}
                for key, variable in dataset.variables.items()
                if variable.dtype.kind in "biuf" and variable.ndim and variable.size
            }
            store = H5NetCDFStore(file, group=name, mode="w")
            dataset.drop_encoding().dump_to_store(store, encoding=encoding)
    write_atomically(path, sealed(buffer.getvalue()))


def _replaceable(path: str | os.PathLike[str], groups: Mapping[str, xarray.Dataset]) -> ResultFile:
    """The file at `path`, if it holds the results that `groups` hold."""
    with contextlib.suppress(InputError):
        old, new = read_result(path), groups["/"].attrs
        root = old.groups["/"].copy()
        root.attrs = {k: v for k, v in root.attrs.items() if k not in ("format_version", "versions")}
        if old.study == json.loads(new["study"]) and contains(groups, old.groups | {"/": root}):
            return old
    raise InputError(f"{path} exists and holds something else. Choose another name, or pass overwrite=True.")


def read_result(path: str | os.PathLike[str]) -> ResultFile:
    try:
        stored = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    with reported_as_damage(path):
        if not (intact := is_sealed(stored)):
            check_heaps(stored)
        # From memory, HDF5 takes no lock that could get in a writer's way.
        content = io.BytesIO(stored)
        names = _group_names(content, path)
        with h5netcdf.File(content, "r") as file:
            attributes = dict(file.attrs)
            order = {name: list((file if name == "/" else file[name]).variables) for name in names}
        _check_header(attributes, intact, path)
        groups = {}
        for name in names:
            with xarray.open_dataset(content, group=name, engine="h5netcdf", decode_times=False) as dataset:
                groups[name] = with_usual_dimensions(dataset.load())
        digest = str(groups["/"].attrs.pop("digest", ""))
        if digest and not intact:
            check_version_1(groups, order, digest, path)
        study, seed = json.loads(attributes["study"]), attributes.get("seed")
        return ResultFile(str(attributes["kind"]), study, None if seed is None else int(seed), groups, digest)


def _check_header(attributes: Mapping[str, Any], intact: bool, path: str | os.PathLike[str]) -> None:
    if "format_version" not in attributes or "kind" not in attributes:
        raise InputError(f"{path} is not a result of bifur.")
    version = attributes["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this bifur reads up to version {FORMAT_VERSION}. "
            "Open it with a newer bifur."
        )
    by_digest = version == 1 and attributes.get("digest")
    # A scan is a plain dataset, which its user may have written with `to_netcdf`.
    by_user = attributes["kind"] == "scan" and "digest" not in attributes
    if not (intact or by_digest or by_user):
        raise InputError(
            f"{path} has lost its checksum: it is truncated, damaged, or changed by another program."
        )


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
    names, size = [], 0
    with h5py.File(content, "r") as file:
        seen, waiting = {file["/"].id}, ["/"]
        while waiting:  # depth first, which is the order of writing
            names.append(name := waiting.pop())
            below = []
            for key in file[name]:
                if not isinstance(file[name].get(key, getlink=True), h5py.HardLink):
                    raise ValueError(f"{key} is a link")
                item = file[name][key]
                if item.id in seen or getattr(item, "external", None) or getattr(item, "is_virtual", False):
                    raise ValueError(f"{key} is stored elsewhere")
                seen.add(item.id)
                if isinstance(item, h5py.Group):
                    below.append(item.name.lstrip("/"))
                else:
                    size += item.nbytes
            waiting += reversed(below)
    if size > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES // 2**30} GiB.")
    return names
