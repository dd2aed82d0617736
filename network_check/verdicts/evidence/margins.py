"""The margin about a measured number, and the split of its distance from the prediction."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from network_check.estimators.error_bars import NEXT_ORDER, errors_in_margin
from network_check.results import Bracket, Comparison


class Reading(NamedTuple):
    """A number from one kind of network."""

    value: float
    error: float
    neurons: int


def bracket_reading(bracket: Bracket) -> Reading:
    """Its middle, with the standard deviation of a uniform distribution. Not finite if an end is open."""
    return Reading((bracket.low + bracket.high) / 2, (bracket.high - bracket.low) / 12**0.5, bracket.neurons)


def finite(readings: Mapping[str, Reading]) -> dict[str, Reading]:
    return {role: x for role, x in readings.items() if math.isfinite(x.value) and math.isfinite(x.error)}


def size_factor(main: Reading, smaller: Reading) -> float:
    """The allowance for finite size, over the difference between the two sizes.

    It covers a bias that falls as 1/N with half as much to spare; at a ratio of 4, also one of N^(−1/2).
    """
    return max(1.0, 1.5 / (main.neurons / smaller.neurons - 1))


def extrapolated(readings: Mapping[str, Reading]) -> tuple[float, float]:
    """A time average in the limit, by Richardson's method in 1/N and dt², and its margin from chance and from that."""
    main, smaller, coarse = (readings[role] for role in ("main", "smaller", "double step"))
    size, step = 1 / (main.neurons / smaller.neurons - 1), 1 / 3
    shifts = size * (main.value - smaller.value), step * (main.value - coarse.value)
    errors = (1 + size + step) * main.error, size * smaller.error, step * coarse.error
    error = math.hypot(*errors, *(NEXT_ORDER * shift for shift in shifts))
    return float(main.value + sum(shifts)), errors_in_margin() * error


def compared(
    value: float,
    predicted: float,
    exact: float,
    readings: Mapping[str, Reading],
    uncertainty: float,
    *,
    shortfall: str,
    exponent: float,
    assumed: Sequence[str] = ("Poisson assumption",),
) -> Comparison:
    """With the split, for a bias of size that falls as N^(−exponent). `shortfall` names predicted − exact.

    `assumed` names the control less the main network; with two causes, the unwired control lies between them.
    """
    known, main = finite(readings), readings["main"]

    def to_limit(reading: Reading, other: Reading | None, ratio: float | None = None) -> tuple[float, float]:
        """Richardson's extrapolation: the limit less the reading, and its error."""
        if other is None:
            return math.nan, math.nan
        ratio = ratio or (reading.neurons / other.neurons) ** exponent
        return (reading.value - other.value) / (ratio - 1), math.hypot(reading.error, other.error) / (
            ratio - 1
        )

    size, step = to_limit(main, known.get("smaller")), to_limit(main, known.get("double step"), 4)
    parts = {shortfall: (predicted - exact, 0.0), "finite size": size, "time step": step}
    error = main.error + math.hypot(*(e for _, e in (size, step) if math.isfinite(e)))
    if control := known.get("control"):
        shift, shift_error = (
            x if math.isfinite(x) else 0.0 for x in to_limit(control, known.get("smaller control"))
        )
        limit = main.value + (size[0] if math.isfinite(size[0]) else 0)
        between = known.get("unwired control") if len(assumed) > 1 else control
        if between:
            parts[assumed[0]] = between.value + shift - limit, math.hypot(between.error + shift_error, error)
        if between and len(assumed) > 1:
            parts[assumed[1]] = control.value - between.value, math.hypot(control.error, between.error)
        error = math.hypot(control.error + shift_error, step[1] if math.isfinite(step[1]) else 0)
    parts = {cause: part for cause, part in parts.items() if all(map(math.isfinite, part))}
    if math.isfinite(predicted - main.value + error):
        parts["unexplained"] = predicted - main.value - sum(share for share, _ in parts.values()), error
    split, errors = ({cause: float(part[k]) for cause, part in parts.items()} for k in (0, 1))
    return Comparison(value, predicted, exact, float(main.value), float(uncertainty), split, errors)
