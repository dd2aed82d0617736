"""Whether two sets of groups are the same results."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray

Groups = Mapping[str, xarray.Dataset]


def digest_of(groups: Groups, study: Mapping[str, Any] | None) -> str:
    """A hash of the results. Version 1 files are checked against it, so the recipe must not change."""
    digest = hashlib.sha256(json.dumps(study).encode())
    for name, dataset in groups.items():
        digest.update(repr((name, dataset.attrs)).encode())
        for key, variable in dataset.variables.items():
            values = np.asarray(variable.values)
            digest.update(repr((key, variable.sizes, values.dtype.kind in "OU" and values.tolist())).encode())
            digest.update(b"" if values.dtype.kind in "OU" else values.tobytes())
    return digest.hexdigest()


def contains(new: Groups, old: Groups) -> bool:
    """Whether `new` has all that `old` has. It may have more, as a later format records more of a result."""
    return new.keys() == old.keys() and all(_has_group(new[name], group) for name, group in old.items())


def _has_group(new: xarray.Dataset, old: xarray.Dataset) -> bool:
    return all(
        name in new.variables and new.variables[name].equals(variable)
        for name, variable in old.variables.items()
    ) and _has_value(*({key: _parsed(value) for key, value in side.attrs.items()} for side in (new, old)))


def _parsed(attribute: Any) -> Any:
    try:
        return json.loads(attribute)
    except (TypeError, ValueError):
        return np.asarray(attribute).tolist()


def _has_value(new: Any, old: Any) -> bool:
    if isinstance(new, dict) and isinstance(old, dict):
        return all(key in new and _has_value(new[key], value) for key, value in old.items())
    if isinstance(new, list) and isinstance(old, list):
        return len(new) == len(old) and all(map(_has_value, new, old))
    return new == old or (new != new and old != old)  # NaN
