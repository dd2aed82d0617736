"""The points of a scan."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError, whole_number
from bifur.schema.keys import KEYS

MAX_POINTS = 1_000_000
MAX_AXES = 16


class Grid:
    """Every combination of the axes' values, the last axis changing fastest, or a scrambled Sobol sample.

    Attributes:
        axes: name → a list of values, or {"range", "count", "spacing"}, as plain data.
        sizes: the dimensions of the result.
        values: name → its values along its axis, or at each sample.
    """

    def __init__(
        self, over: Mapping[str, Any], samples: int | None, seed: int, integers: Collection[str]
    ) -> None:
        """The axes named in `integers` take whole numbers only."""
        if not 1 <= len(over) <= MAX_AXES:
            raise InputError(f"A scan runs over 1 to {MAX_AXES} parameters, not {len(over)}.")
        self.samples = None if samples is None else whole_number("samples", samples, 1, MAX_POINTS)
        self.seed = whole_number("The seed of the scan", seed, 0)
        self.axes = {name: self._checked(name, axis, name in integers) for name, axis in over.items()}
        self.sizes = (
            {"sample": self.samples}
            if self.samples
            else {name: len(a) if isinstance(a, list) else a["count"] for name, a in self.axes.items()}
        )
        self.count = math.prod(self.sizes.values())
        if self.count > MAX_POINTS:
            raise InputError(f"The grid has {self.count:,} points, and the limit is {MAX_POINTS:,}.")
        self.values = self._sobol() if self.samples else {name: _spaced(a) for name, a in self.axes.items()}

    def at(self, index: int) -> dict[str, float]:
        shape = tuple(self.sizes.values())
        places: Any = [index] * len(self.axes) if self.samples else np.unravel_index(index, shape)
        return {name: v[place].item() for (name, v), place in zip(self.values.items(), places, strict=True)}

    def _checked(self, name: str, given: Any, integer: bool) -> Any:
        if isinstance(given, Collection) and len(given) > MAX_POINTS:
            raise InputError(f"{name} has more values than the limit of {MAX_POINTS:,}.")
        plain = given.tolist() if hasattr(given, "tolist") else given
        axis = KEYS["scan"]["over"]("over", {name: plain})[name]
        if integer and not (isinstance(axis, list) and all(value.is_integer() for value in axis)):
            raise InputError(f"The axis {name} takes a list of whole numbers, such as [2, 3, 4].")
        if isinstance(axis, list):
            if not axis or len(set(axis)) < len(axis):
                raise InputError(f"The axis {name} {'lists a value twice' if axis else 'is empty'}.")
            return [int(value) for value in axis] if integer else axis
        if "range" not in axis:
            raise InputError(f"The axis {name} needs a range = [LOW, HIGH].")
        if ("count" in axis) == bool(self.samples):
            raise InputError(f"The axis {name} needs a count on a grid, and takes none with samples.")
        if axis.setdefault("spacing", "linear") == "log" and np.sign(axis["range"]).prod() <= 0:
            raise InputError(f"The axis {name} is logarithmic, so its range must not reach zero.")
        return axis

    def _sobol(self) -> dict[str, Array]:
        from scipy.stats import qmc

        sequence = qmc.Sobol(len(self.axes), seed=self.seed)
        fractions = sequence.random_base2(math.ceil(math.log2(self.count)))[: self.count]
        return {
            name: _sampled(axis, u) for (name, axis), u in zip(self.axes.items(), fractions.T, strict=True)
        }


def _spaced(axis: Any) -> Array:
    if isinstance(axis, list):
        return np.array(axis)
    low, high = axis["range"]
    values = (np.geomspace if axis["spacing"] == "log" else np.linspace)(low, high, axis["count"])
    # Rounding error is removed, so that dataset.sel(a=0.3) finds its point.
    scale = np.abs(values) if axis["spacing"] == "log" else np.full(len(values), np.abs(values).max())
    digits = 13 - np.floor(np.log10(scale)).astype(int)
    inner = [round(value, n) + 0.0 for value, n in zip(values.tolist(), digits.tolist(), strict=True)][1:-1]
    rounded = np.array([low, *inner, high])
    return rounded if len(np.unique(rounded)) == len(rounded) else values


def _sampled(axis: Any, fractions: Array) -> Array:
    if isinstance(axis, list):
        return np.array(axis)[(fractions * len(axis)).astype(int)]
    low, high = axis["range"]
    return low * (high / low) ** fractions if axis["spacing"] == "log" else low + (high - low) * fractions
