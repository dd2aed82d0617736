"""Whether the values at which a claim held can carry it over its whole interval."""

from collections.abc import Collection, Sequence

import numpy as np

from network_check.results import Comparison
from network_check.verdicts.decision import Gap, PointDecision
from network_check.verdicts.decisions.discrepancy import is_covered
from network_check.verdicts.findings import Scope, Survey, Values

_FEWEST_VALUES = 3  # both ends and the middle
_COVERED = 0.75  # of the interval; next to a bifurcation a finite network is slow, or hard to classify
_PRECISE_SHARE = 0.5  # of the interval; margins widen towards the ends of a stretch


def gap_in(
    survey: Survey, seen: Collection[float], ends: Sequence[Comparison] = ()
) -> tuple[Gap, Values] | None:
    """What stands against the whole interval, if anything, with the values that show it.

    A finite network leaves a state early. That is no objection near one of the `excused_ends`.
    """
    held = tuple(sorted(set(seen)))

    def excused(x: float) -> bool:
        return not held[0] <= x <= held[-1] and any(abs(x - e.predicted) <= e.uncertainty for e in ends)

    if contrary := tuple(x for x in survey.contrary if not excused(x)):
        return "contrary", contrary
    if len(held) < _FEWEST_VALUES or _share(survey, held) < _COVERED:
        return "few values", held
    return None


def enough_precise(survey: Survey, precise: Collection[float]) -> bool:
    values = tuple(sorted(set(precise)))
    return len(values) >= _FEWEST_VALUES and _share(survey, values) >= _PRECISE_SHARE


def points_at(scope: Scope, value: float, points: Sequence[PointDecision]) -> list[PointDecision]:
    return [point for point in points if abs(point.finding.value - value) <= 1e-4 * scope.width]


def ends_of(scope: Scope, survey: Survey, points: Sequence[PointDecision]) -> list[PointDecision]:
    return [point for end in (survey.low, survey.high) for point in points_at(scope, end, points)]


def excused_ends(scope: Scope, survey: Survey, points: Sequence[PointDecision]) -> list[Comparison]:
    """Each with the distance from it, as its `uncertainty`, within which a finite network may leave."""
    ends = []
    for point in (p for p in ends_of(scope, survey, points) if p.verdict != "refuted"):
        confirmed, sighting, value = point.verdict == "confirmed", point.finding.sighting, point.finding.value
        reaches = [point.finding.tolerance] * confirmed
        if sighting and (confirmed or is_covered(sighting.location)):
            reaches += [abs(x - value) for x in (sighting.transition.low, sighting.transition.high)]
        ends.append(Comparison(predicted=value, uncertainty=max(reaches, default=0.0)))
    return ends


def _share(survey: Survey, values: Values) -> float:
    """Of the interval. Sweep values crowd round edges, so each counts for the part that is nearest to it."""
    swept = np.array(survey.swept)
    parts = np.diff(np.r_[survey.low, (swept[1:] + swept[:-1]) / 2, survey.high])
    return float(parts[np.isin(swept, values)].sum() / (survey.high - survey.low))
