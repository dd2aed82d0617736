"""A validation as groups of a NetCDF file, and back. docs/files.md describes the layout."""

import dataclasses
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray

from bifur.circuits.description import description_data, description_from
from bifur.storage.diagrams import diagram_from, diagram_groups
from bifur.storage.netcdf import ResultFile, write_result
from network_check.results import (
    Basin,
    Bracket,
    Comparison,
    Edge,
    GrowthRate,
    MeasuredPoint,
    Portrait,
    Settings,
    SteeredState,
    Sweep,
    Transition,
    Validation,
    Verdict,
)

# Field of a validation → the class of its members: with arrays, a group each; without, JSON in an attribute.
_GROUPED: dict[str, type] = {"sweeps": Sweep, "other_sweeps": Sweep, "basins": Basin, "portraits": Portrait}
_LISTED: dict[str, type] = {
    "verdicts": Verdict,
    "edges": Edge,
    "steered": SteeredState,
    "measured_points": MeasuredPoint,
    "growth_rates": GrowthRate,
}
_NESTED: dict[str, type] = {"transitions": Transition, "brackets": Bracket, "comparisons": Comparison}
_PLAIN = ("settings", "warnings", "work", "versions", *_LISTED)
# The arrays' dimensions, where they are not a sweep's values.
_DIMENSIONS = {
    **dict.fromkeys(("time", "r", "v"), ("time",)),
    **dict.fromkeys(("starts", "outcomes"), ("start",)),
    **dict.fromkeys(("spike_time", "spike_neuron"), ("spike",)),
    **{f"{side}_density": (f"{side}_bin",) for side in ("predicted", "exact")},
    **{f"{side}_orbit": ("time_r_v", f"{side}_phase") for side in ("predicted", "exact")},
    "courses": ("start", "time"),
    "bin_edges": ("bin_edge",),
    "histogram": ("bin",),
}


def save_validation(validation: Validation, path: str | os.PathLike[str], overwrite: bool) -> None:
    study, seed = validation.diagram.study, validation.settings.seed
    write_result(path, "validation", _groups(validation, ""), study=study, seed=seed, overwrite=overwrite)


def load_validation(file: ResultFile) -> Validation:
    return _validation(file.groups, "", file.study)


def _json(data: Any) -> str:
    return json.dumps(
        data, default=lambda item: vars(item) if dataclasses.is_dataclass(item) else item.item()
    )


def _groups(validation: Validation, prefix: str) -> dict[str, xarray.Dataset]:
    described = {"population": description_data(validation.population)}
    attributes = {"validation": _json(described | {name: getattr(validation, name) for name in _PLAIN})}
    groups = {prefix.rstrip("/") or "/": xarray.Dataset(attrs=attributes)}
    diagram, exact = validation.diagram, validation.exact
    groups |= diagram_groups(diagram, f"{prefix}diagram")
    if exact and not (diagram.compared and diagram.compared[-1] is exact):
        groups |= diagram_groups(exact, f"{prefix}exact")
    for name in _GROUPED:
        for index, item in enumerate(getattr(validation, name)):
            fields = dict(vars(item))
            fields |= fields.pop("by_population", {})
            arrays = {key: x for key, x in fields.items() if isinstance(x, np.ndarray)}
            groups[f"{prefix}{name}_{index}"] = xarray.Dataset(
                {key: (_DIMENSIONS.get(key, ("step",)), array) for key, array in arrays.items()},
                attrs={"fields": _json({key: x for key, x in fields.items() if key not in arrays})},
            )
    for index, cut in enumerate(validation.cuts):
        groups |= _groups(cut, f"{prefix}cuts_{index}/")
    return groups


def _built(kind: type, fields: Mapping[str, Any]) -> Any:
    def restored(name: str, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        return tuple(_built(_NESTED[name], item) if name in _NESTED else item for item in value)

    return kind(**{name: restored(name, value) for name, value in fields.items()})


def _validation(
    groups: Mapping[str, xarray.Dataset], prefix: str, study: dict[str, Any] | None
) -> Validation:
    def numbered(name: str) -> list[str]:
        found: list[str] = []
        while (key := f"{prefix}{name}_{len(found)}") in groups:
            found.append(key)
        return found

    def member(kind: type, dataset: xarray.Dataset) -> Any:
        arrays = {str(name): variable.values for name, variable in dataset.variables.items()}
        if kind is Sweep:
            further = [name for name in arrays if name not in Sweep.__dataclass_fields__]
            arrays["by_population"] = {name: arrays.pop(name) for name in further}  # type: ignore[assignment]
        return _built(kind, json.loads(dataset.attrs["fields"]) | arrays)

    plain = json.loads(groups[prefix.rstrip("/") or "/"].attrs["validation"])
    diagram = diagram_from(groups, f"{prefix}diagram", study)
    exact = diagram.compared[-1] if diagram.compared and len(diagram.vary) == 1 else None
    if f"{prefix}exact" in groups:
        exact = diagram_from(groups, f"{prefix}exact", None)
    members: dict[str, Any] = {
        **{name: tuple(_built(kind, item) for item in plain.get(name, ())) for name, kind in _LISTED.items()},
        **{
            name: tuple(member(kind, groups[key]) for key in numbered(name))
            for name, kind in _GROUPED.items()
        },
    }
    return Validation(
        diagram,
        description_from(plain["population"]),
        Settings(**plain["settings"]),
        exact,
        cuts=tuple(_validation(groups, f"{key}/", None) for key in numbered("cuts")),
        warnings=tuple(plain["warnings"]),
        work=plain["work"],
        versions=plain["versions"],
        **members,
    )
