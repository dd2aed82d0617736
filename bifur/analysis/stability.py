"""Where in one parameter the attractors of a diagram exist, and where they coexist."""

import itertools
from collections.abc import Callable, Sequence

from bifur.analysis.conversion import Ranges, is_attracting
from bifur.results.branch import Branch
from bifur.results.state import State

_ON_BOUND = 1e-9  # of the range
_SAME_PERIOD = 1e-3  # relative
# Of the range: an overlap within the errors of its ends is none, but those count only between these.
_LEAST_SLIVER, _MOST_SLIVER = 1e-10, 1e-6


def stable_intervals(
    branches: Sequence[Branch], name: str, low: float, high: float, counts: Callable[[State], bool] = bool
) -> list[tuple[str, float, float]]:
    """(kind, low, high) for each stable stretch of each branch, if it `counts`."""
    intervals = []
    for branch in branches:
        values = branch.values(name)
        for end in (0, -1):  # the last cycle computed falls just short of a homoclinic orbit or SNIC
            for point in branch.points[end:][:1]:
                period = branch.states[end].period or 0
                if (
                    point.kind in ("homoclinic", "snic")
                    and abs(period - (point.state.period or 0)) < _SAME_PERIOD * period
                ):
                    values[end] = point.parameters[name]
        for end in (0, -1):  # an end that nears a bound only in the limit
            bound = min((low, high), key=lambda bound: abs(bound - values[end]))
            values[end] = bound if abs(bound - values[end]) < _ON_BOUND * (high - low) else values[end]
        # Between special points the parameter runs one way, but two stable stretches may meet at one.
        breaks = sorted(
            {0, len(values) - 1, *(k for k, state in enumerate(branch.states) if not state.stable)}
        )
        for first, last in itertools.pairwise(breaks):
            if any(is_attracting(state) and counts(state) for state in branch.states[first : last + 1]):
                left, right = sorted(values[[first, last]].tolist())
                intervals.append((branch.kind, left, right))
    return intervals


def bistable_intervals(branches: Sequence[Branch], ranges: Ranges) -> tuple[tuple[float, float], ...]:
    """The intervals with more than one attractor. Overlaps and gaps within the points' errors are none."""
    ((name, (low, high)),) = ranges.items()
    stable = stable_intervals(branches, name, low, high)
    errors = [point.error for branch in branches for point in branch.points]
    sliver = min(
        max([_LEAST_SLIVER * (high - low), *(3 * error for error in errors)]), _MOST_SLIVER * (high - low)
    )
    merged: list[tuple[float, float]] = []
    for left, right in itertools.pairwise(sorted({edge for _, *edges in stable for edge in edges})):
        if sum(start <= left and right <= end for _, start, end in stable) > 1:
            merged.append((merged.pop()[0] if merged and left - merged[-1][1] <= sliver else left, right))
    return tuple((left, right) for left, right in merged if right - left > sliver)
