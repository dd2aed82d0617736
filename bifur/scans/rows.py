"""A scan's dataset as plain rows, for tables and JSON."""

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.results.cells import with_ascii_signs

if TYPE_CHECKING:
    import xarray


def axis_names(dataset: "xarray.Dataset") -> list[str]:
    return list(json.loads(dataset.attrs["settings"])["scan"]["over"])


def _rows(dataset: "xarray.Dataset", like: str, names: list[str]) -> Iterator[dict[str, Any]]:
    """The axes and the named variables at each entry of the variable `like`; None for NaN."""
    dimensions, names = dataset[like].sizes, [*axis_names(dataset), *names]
    columns = [np.ravel(dataset[name].variable.set_dims(dimensions).values).tolist() for name in names]
    for values in zip(*columns, strict=True):
        yield {
            k: None if isinstance(v, float) and math.isnan(v) else v
            for k, v in zip(names, values, strict=True)
        }


def scan_rows(dataset: "xarray.Dataset") -> list[dict[str, Any]]:
    """A row for each point of the scan, for a CSV file."""
    model = json.loads(dataset.attrs["model"])
    return with_ascii_signs(_point_rows(dataset), [model["name"], *model["notes"]])


def _point_rows(dataset: "xarray.Dataset") -> list[dict[str, Any]]:
    names = [str(name) for name, v in dataset.data_vars.items() if v.dims == dataset["status"].dims]
    return list(_rows(dataset, "status", names))


def _entries(dataset: "xarray.Dataset", dimension: str) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """(the axes' values, the entry) for each special point or branch."""
    names, axes = (
        [str(name) for name, v in dataset.data_vars.items() if dimension in v.dims],
        axis_names(dataset),
    )
    for row in _rows(dataset, f"{dimension}_kind", names):
        if row[f"{dimension}_kind"]:
            yield {name: row[name] for name in axes}, {name.partition("_")[2]: row[name] for name in names}


def special_points(dataset: "xarray.Dataset") -> list[dict[str, Any]]:
    """As in a diagram's JSON. `parameters` holds the varied parameter and the axes."""
    points = []
    for place, entry in _entries(dataset, "point"):
        parameters = {dataset.attrs["varied"]: entry.pop("value"), **place}
        entry["artefact"] = None if entry["artefact"] < 0 else bool(entry["artefact"])
        known = {key: value for key, value in entry.items() if value not in (None, "")}
        points.append({"kind": entry["kind"], "parameters": parameters, "error": entry["error"]} | known)
    return points


def scan_data(dataset: "xarray.Dataset") -> dict[str, Any]:
    """Plain data, as `--json` prints it."""
    rows, axes = _point_rows(dataset), axis_names(dataset)
    warnings = []
    for row in rows:
        row["parameters"] = {name: row.pop(name) for name in axes}
        if "verdicts" in row:
            row["verdicts"] = json.loads(row["verdicts"] or "[]")
        place = ", ".join(f"{name} = {value:g}" for name, value in row["parameters"].items())
        warnings += [
            f"At {place}: {line}" for line in (row["reason"], *row.pop("warnings").split("\n")) if line
        ]
    return {
        "points": special_points(dataset),
        "branches": [entry | {"parameters": place} for place, entry in _entries(dataset, "branch")],
        "warnings": warnings,
        "scan": rows,
    }
