"""In NetCDF a group inherits the dimensions of those above it, so its own need other names in the file."""

import json
from collections.abc import Mapping
from pathlib import PurePosixPath

import xarray

_RENAMED = "renamed"  # an attribute, as JSON: the name in the file → the usual name


def with_distinct_dimensions(groups: Mapping[str, xarray.Dataset]) -> dict[str, xarray.Dataset]:
    """A dimension `state` that n groups above also have becomes `state_n`."""
    stored = {}
    for name, dataset in groups.items():
        parents = (str(parent).lstrip("/") or "/" for parent in PurePosixPath("/", name).parents)
        above = [dimension for parent in parents if parent in groups for dimension in groups[parent].dims]
        new = {old: f"{old}_{above.count(old)}" for old in dataset.dims if old in above}
        usual = json.dumps({value: key for key, value in new.items()})
        stored[name] = dataset.rename(new).assign_attrs({_RENAMED: usual}) if new else dataset
    return stored


def with_usual_dimensions(dataset: xarray.Dataset) -> xarray.Dataset:
    """The inverse of `with_distinct_dimensions`, for one group."""
    if _RENAMED not in dataset.attrs:
        return dataset
    usual = dataset.rename(json.loads(dataset.attrs[_RENAMED]))
    del usual.attrs[_RENAMED]
    return usual
