"""Gathers the records of a scan's points into a dataset. docs/scans.md describes the layout."""

import json
import math
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.arrays import Array
from bifur.scans.grid import Grid

if TYPE_CHECKING:
    import xarray

MAPPED_KINDS = ("fold", "hopf", "cycle_fold", "period_doubling", "torus")
VERDICTS = ("confirmed", "refuted", "inconclusive")

# variable → its value where there is none, which also gives its type
_PER_POINT: dict[str, Any] = {
    "status": "",
    "reason": "",
    "complete": False,
    "regime": "unknown",
    **dict.fromkeys(("loop_width", "bistable_low", "bistable_high", *MAPPED_KINDS), math.nan),
    "criticality": "",
    "warnings": "",
}
_VALIDATED: dict[str, Any] = {**dict.fromkeys(VERDICTS, math.nan), "verdicts": ""}
# dimension → (key in a record, key of each entry → its value where there is none)
_LISTS: dict[str, tuple[str, dict[str, Any]]] = {
    "point": (
        "points",
        {"kind": "", "criticality": "", "artefact": -1}
        | dict.fromkeys(("value", "error", "period"), math.nan),
    ),
    "branch": ("branches", {"kind": "", "stopped": ""}),
}
RESERVED_NAMES = {"sample", *_PER_POINT, *_VALIDATED, *_LISTS}
RESERVED_NAMES |= {f"{dimension}_{key}" for dimension, (_, blanks) in _LISTS.items() for key in blanks}


class Table:
    """Holds nothing but the arrays of the result."""

    def __init__(self, grid: Grid, validated: bool) -> None:
        self._grid = grid
        blanks = _PER_POINT | (_VALIDATED if validated else {})
        self._columns = {name: _blank(blank, grid.count) for name, blank in blanks.items()}
        self._lists: dict[str, dict[str, list[Array]]] = {
            dimension: {key: [_blank(blank, grid.count)] for key, blank in entry.items()}
            for dimension, (_, entry) in _LISTS.items()
        }

    def add(self, index: int, record: Mapping[str, Any]) -> None:
        for name, value in _row(record).items():
            self._columns[name][index] = _stored(value)
        for dimension, (source, blanks) in _LISTS.items():
            for place, entry in enumerate(record.get(source, ())):
                for key, columns in self._lists[dimension].items():
                    if place == len(columns):
                        columns.append(_blank(blanks[key], self._grid.count))
                    if entry[key] is not None:
                        columns[place][index] = _stored(entry[key])

    def dataset(self) -> "xarray.Dataset":
        import xarray

        grid = self._grid
        dimensions, shape = tuple(grid.sizes), tuple(grid.sizes.values())
        variables = {name: (dimensions, column.reshape(shape)) for name, column in self._columns.items()}
        for dimension, entries in self._lists.items():
            for key, columns in entries.items():
                stacked = np.stack(columns, axis=-1).reshape(*shape, -1)
                variables[f"{dimension}_{key}"] = ((*dimensions, dimension), stacked)
        coordinates = {name: ("sample" if grid.samples else name, v) for name, v in grid.values.items()}
        dataset = xarray.Dataset(variables, coordinates)
        for name, axis in grid.axes.items():
            dataset[name].attrs["spacing"] = "listed" if isinstance(axis, list) else axis["spacing"]
        return dataset


def _blank(value: Any, count: int) -> Array:
    return np.full(count, value, dtype=object if isinstance(value, str) else type(value))


def _stored(value: Any) -> Any:
    # Most points repeat the same few words, which are then held once. NetCDF's text has no NUL.
    if isinstance(value, str):
        return sys.intern(value.replace("\0", "").encode("utf-8", "replace").decode())
    return value


def _row(record: Mapping[str, Any]) -> dict[str, Any]:
    row = {"status": "failed" if "reason" in record else "done", "reason": record.get("reason", "")}
    if "regime" not in record:
        return row
    row |= {
        "regime": record["regime"],
        "complete": record["complete"],
        "warnings": "\n".join(record["warnings"]),
    }
    if intervals := record["bistable"]:
        row |= {"bistable_low": intervals[0][0], "bistable_high": intervals[-1][1]}
    if record["regime"] != "unknown":
        row["loop_width"] = sum(high - low for low, high in intervals)
    for point in reversed(record["points"]):  # the lowest of each kind is written last
        if point["kind"] in MAPPED_KINDS and not point["artefact"]:
            row[point["kind"]] = point["value"]
            if point["kind"] == "hopf":
                row["criticality"] = point["criticality"] or ""
    if "verdicts" in record:
        row |= {word: sum(v["verdict"] == word for v in record["verdicts"]) for word in VERDICTS}
        row["verdicts"] = json.dumps(record["verdicts"])
    return row
