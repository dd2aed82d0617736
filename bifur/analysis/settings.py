"""What a user can ask of a diagram, beside its model and ranges."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bifur.analysis.conversion import Ranges, checked_tolerance
from bifur.errors import InputError, finite_number, whole_number
from bifur.models.model import Model
from bifur.progress import Progress, silent
from bifur.results.state import State

OFF_CENTRE = 0.47  # of a range or a stretch of one, whose middle is often a special value
MANY_STATES = 20  # above which the search is shorter, since simulations and cycles are dear
MAX_DEPTH = 8  # the eighth doubling has 256 turns, which fill the largest mesh
_LEAST_EFFORT, _MOST_EFFORT = 0.1, 1000  # from seconds to hours


class Sketch(NamedTuple):
    """A smaller model that is close enough to count attractors in, and the map from its states to the real model's."""

    model: Model
    lift: Callable[[State], State]


@dataclass(frozen=True)
class Settings:
    """The arguments of `bifur.diagram`, which describes them; and a `sketch` for the cuts through a plane."""

    at: tuple[float, ...] = ()
    tolerance: float = 1e-8
    depth: int = 3
    search: bool = True
    cycles: bool = True
    effort: float = 1.0
    progress: Progress = silent
    sketch: Sketch | None = None


def checked_effort(effort: float) -> float:
    if not _LEAST_EFFORT <= finite_number("effort", effort) <= _MOST_EFFORT:
        raise InputError(f"effort must lie between {_LEAST_EFFORT:g} and {_MOST_EFFORT:g}, not {effort:g}.")
    return float(effort)


def checked_settings(ranges: Ranges, *, at: Iterable[float] | float = (), **given: Any) -> Settings:
    values = [finite_number("Each value of at", v) for v in (at if np.iterable(at) else [at])]
    if values and len(ranges) > 1:
        raise InputError("at needs a diagram in one parameter.")
    name, (low, high) = next(iter(ranges.items()))
    for value in values:
        if not low <= value <= high:
            raise InputError(f"at = {value:g} lies outside the range of {name}, {low:g} to {high:g}.")
    settings = Settings(tuple(dict.fromkeys(values)), **given)
    return replace(
        settings,
        tolerance=checked_tolerance(settings.tolerance),
        effort=checked_effort(settings.effort),
        depth=whole_number("depth", settings.depth, 0, MAX_DEPTH),
    )
