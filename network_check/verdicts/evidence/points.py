"""Where the network puts a special point, and with what margin."""

import math

import numpy as np

from bifur.results.point import SpecialPoint
from network_check.results import GrowthRate, MeasuredPoint
from network_check.verdicts.evidence.activity import clear_values, crossing
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.exits import Exit, edge_of, nearest_transition
from network_check.verdicts.evidence.margins import Reading, bracket_reading
from network_check.verdicts.evidence.tolerances import point_tolerance
from network_check.verdicts.findings import Expectation, PointFinding, Sighting

_SAME_PLACE = 0.01  # of a tolerance: mirror images lie a little apart


def point_finding(case: Case, point: SpecialPoint, exits: list[Exit]) -> PointFinding:
    ways, twin = [way for way in exits if way.point is point], case.twin(point)
    value, exact = point.parameters[case.name], twin.parameters[case.name] if twin else math.nan
    tolerance, guided = point_tolerance(case, point), _guided_place(case, point)
    fitted = period = None
    if found := measured_point(case, point):
        middle, margin = (found.low + found.high) / 2, (found.high - found.low) / 2
        fitted = case.compared_to_limit(math.nan, value, exact, middle, margin, tolerance)
    if found and point.kind == "hopf" and point.period:
        numbers = (
            point.period,
            twin.period if twin and twin.period else math.nan,
            found.period,
            found.period_margin,
        )
        period = case.compared_to_limit(math.nan, *numbers, case.tolerance * point.period)
    return PointFinding(
        point.kind,
        value,
        exact=exact,
        artefact=case.is_artefact(point),
        exact_whole=case.exact_is_whole,
        ends_attractor=bool(ways),
        expected=next((_expectation(case, way) for way in ways if way.changes), None),
        sighting=next((_sighting(case, way, tolerance) for way in ways if way.transition), None),
        tolerance=tolerance,
        fitted=fitted,
        floor=found.least_margin if found else 0.0,
        period=period,
        growth=_growth_rates(case, point, tolerance),
        obstacle=next(
            (o.reason for o in case.steering.obstacles if (o.kind, o.value) == (point.kind, guided)), ""
        ),
        otherwise=case.otherwise,
    )


def measured_point(case: Case, point: SpecialPoint) -> MeasuredPoint | None:
    own = point.kind, _guided_place(case, point)
    return next((found for found in case.steering.points if (found.kind, found.exact) == own), None)


def _growth_rates(case: Case, point: SpecialPoint, tolerance: float) -> tuple[GrowthRate, ...]:
    """At most one at each end of a Hopf point's tolerance. Empty if a second one would undo the change of sign."""
    value, guided = point.parameters[case.name], _guided_place(case, point)
    windows = (
        stretch.high - stretch.low
        for prediction, own in ((case.claims, point), (case.exact, case.twin(point)))
        for stretch in (prediction.stretches if prediction else ())
        if stretch.kind == "equilibrium"
        and [end.kind for end in stretch.ends.values()] == ["hopf", "hopf"]
        and any(end is own for end in stretch.ends.values())
    )
    if point.kind != "hopf" or any(width < tolerance for width in windows):
        return ()
    found = {
        end: rate
        for end in (value - tolerance, value + tolerance)
        for rate in case.steering.growth_rates
        if rate.exact == guided and abs(rate.value - end) <= _SAME_PLACE * tolerance
    }
    return tuple(found.values())


def _guided_place(case: Case, point: SpecialPoint) -> float:
    """Where the mean field that steered the networks has it."""
    version = case.twin(point) if case.exact else point
    return version.parameters[case.name] if version else math.nan


def _expectation(case: Case, way: Exit) -> Expectation:
    controls = (s for s in case.sweeps if s.role == "control" and s.direction == way.direction)
    found = next(filter(None, (nearest_transition(s, way, way.value) for s in controls)), None)
    sweep = next(s for s in case.mains if s.direction == way.direction)
    clear = set(sweep.values[[0, -1]].tolist()) <= clear_values(sweep)
    return Expectation(
        way.direction, way.changes[0], found, clear and sweep.activity[0] == sweep.activity[-1]
    )


def _sighting(case: Case, way: Exit, tolerance: float) -> Sighting:
    assert way.sweep and way.transition
    edge, values = edge_of(case, way), np.sort(way.sweep.values)
    main = bracket_reading(edge.brackets[0])
    # The other roles are located by a level, so their shifts count from the main network's crossing of it.
    origin = bracket_reading(crossing(way.sweep, way.sweep, way.transition)).value
    origin = origin if math.isfinite(origin) else main.value
    readings, allowances, hidden = {"main": main}, dict[str, float](), False
    for bracket in edge.brackets[1:]:
        reading = bracket_reading(bracket)
        if bracket.role == "control":
            readings["control"] = reading
            continue
        readings[bracket.role] = Reading(main.value + reading.value - origin, reading.error, reading.neurons)
        shift = np.clip([bracket.low, bracket.high], values[0], values[-1]).mean() - origin
        # The limit lies opposite to a shift; this is positive if the prediction lies there too.
        towards = shift * (main.value - way.value)
        if bracket.role in ("smaller", "smallest"):  # at half size, chance outweighs the shift
            allowance = abs(shift) / ((main.neurons / bracket.neurons) ** 0.5 - 1)
            allowances["size"] = max(allowances.get("size", 0), allowance)
        elif bracket.role == "short dwell":  # a delay falls as dwell^(−1/2)
            allowances["dwell"] = abs(shift)
        elif bracket.role == "double step":
            allowances["step"] = abs(shift) / 3
        if bracket.role == "smaller" and not math.isfinite(reading.value):
            hidden = math.isnan(reading.value) or towards > 0
    spacing = np.interp(main.value, values, np.gradient(values))
    margin = (way.transition.high - way.transition.low + spacing) / 2 + math.hypot(*allowances.values())
    comparison = case.compared(math.nan, way.value, edge.exact, readings, margin, tolerance, exponent=0.5)
    return Sighting(way.direction, way.transition, comparison, hidden)
