"""Verdicts on special points, from the transitions in the sweeps."""

import math
from dataclasses import dataclass

import numpy as np

from bifur.results.point import SpecialPoint
from bifur.results.summary import kind_name
from network_check.prediction import Prediction, Stretch
from network_check.results import Bracket, Comparison, Edge, Sweep, Transition, Verdict
from network_check.verdicts.activity import bracket_of, crossing
from network_check.verdicts.case import ARTEFACT_RULE, CHANGES, Case, distinct, measured, number, verdict_on
from network_check.verdicts.margins import Reading, bracket_reading, compared, excess

PRECISION = 0.3  # of the range: a wider margin confirms nothing
_NEAR_AN_END = 0.1  # of the range: the counterpart of a point this close to an end may lie outside

POINT_RULE = (
    "A point is measured as the middle of the bracket in which a sweep leaves its branch. It is refuted if "
    "it lies further from there than the uncertainty: half the bracket and half a sweep step, plus the "
    "shifts with fewer neurons (scaled as N^(−1/2)), a shorter dwell (halved if a longer one would move "
    "it away from the prediction) and a doubled time step, added in squares. Otherwise it "
    "is confirmed, if that uncertainty is below 30% of the range."
)


@dataclass
class Exit:
    """A sweep's way off an attractor at a special point, and the transition that was found for it."""

    point: SpecialPoint
    value: float
    stretch: Stretch
    direction: str
    changes: list[str]  # those that would fit; none if the attractor just gives way to a similar one
    sweep: Sweep | None = None
    transition: Transition | None = None


def _ways_off(prediction: Prediction, point: SpecialPoint) -> list[tuple[Stretch, str, list[str]]]:
    ways = []
    for stretch in sorted(prediction.stable, key=lambda s: s.kind == "cycle"):
        for direction in (d for d, end in stretch.ends.items() if end == point):
            value, changes = point.parameters[prediction.name], []
            leave = "onset" if stretch.kind == "equilibrium" else "offset"
            landings = prediction.landings(stretch, direction)
            for other in landings:
                gap = other.signature(value).real - stretch.signature(value).real
                if other.kind != stretch.kind:
                    changes.append(leave)
                elif point not in other.ends.values():
                    changes.append("rise" if gap > 0 else "fall")
            ways.append((stretch, direction, changes if landings else [leave, "rise", "fall"]))
    return ways


def find_exits(case: Case) -> list[Exit]:
    """Each is matched with a transition of its own, the nearest pairs first."""
    exits = []
    for point in (p for p in case.claims.diagram.points if not p.artefact):
        ways, twin = _ways_off(case.claims, point), case.twin(point)
        # An artefact may have taken the stability that this point should end.
        exact_ways = _ways_off(case.exact, twin) if case.exact and twin else []
        for stretch, direction, changes in ways or exact_ways:
            also = [change for _, way, more in exact_ways if way == direction for change in more]
            exits.append(Exit(point, point.parameters[case.name], stretch, direction, changes + also))
    pairs = [
        (abs((t.low + t.high) / 2 - way.value), way, sweep, t)
        for way in exits
        for sweep in case.mains
        for t in sweep.transitions
        if sweep.direction == way.direction and t.change in way.changes
    ]
    for _, way, sweep, transition in sorted(pairs, key=lambda pair: pair[0]):
        twin = case.twin(way.point)
        free = way.transition is None and not any(other.transition is transition for other in exits)
        if free and not _belongs_elsewhere(case, way, twin, transition):
            way.sweep, way.transition = sweep, transition
    return exits


def _belongs_elsewhere(case: Case, way: Exit, twin: SpecialPoint | None, transition: Transition) -> bool:
    """Whether the exact mean field has another point of the same effect that is nearer to the transition."""
    if case.exact is None or twin is None:
        return False
    rivals = [
        point
        for point in case.exact.diagram.points
        for _, direction, changes in _ways_off(case.exact, point)
        if direction == way.direction and transition.change in changes
    ]
    middle = (transition.low + transition.high) / 2
    return min([twin, *rivals], key=lambda point: abs(point.parameters[case.name] - middle)) is not twin


def _nearest_transition(sweep: Sweep | None, way: Exit, value: float) -> Transition | None:
    fitting = [t for t in sweep.transitions if t.change in way.changes] if sweep else []
    return min(fitting, key=lambda t: abs((t.low + t.high) / 2 - value), default=None)


def edge_of(case: Case, way: Exit) -> Edge:
    twin = case.twin(way.point)
    exact = twin.parameters[case.name] if twin else math.nan
    brackets: list[Bracket] = []
    if way.sweep and (found := way.transition):
        for role, sweep in case.roles(way.sweep.track).items():
            if role in ("main", "control"):
                own = (
                    found if role == "main" else _nearest_transition(sweep, way, (found.low + found.high) / 2)
                )
                brackets += [bracket_of(sweep, own.low, own.high)] if own else []
            elif role != "smaller control":
                brackets.append(crossing(sweep, way.sweep, found))
    change = way.transition.change if way.transition else next(iter(way.changes), "")
    return Edge(way.point.kind, way.value, exact, way.direction, change, tuple(brackets))


def _located(case: Case, way: Exit) -> tuple[Comparison, bool]:
    """And whether the smaller network hid its shift on the side where the prediction lies."""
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
            allowances["dwell"] = abs(shift) * (1 if towards > 0 else 0.5)
        elif bracket.role == "double step":
            allowances["step"] = abs(shift) / 3
        if bracket.role == "smaller" and not math.isfinite(reading.value):
            hidden = math.isnan(reading.value) or towards > 0
    spacing = np.interp(main.value, values, np.gradient(values))
    margin = (way.transition.high - way.transition.low + spacing) / 2 + math.hypot(*allowances.values())
    comparison = compared(
        math.nan, way.value, edge.exact, readings, margin, shortfall=case.shortfall, exponent=0.5
    )
    return comparison, hidden


def point_verdict(case: Case, point: SpecialPoint, exits: list[Exit]) -> Verdict:
    value, twin = point.parameters[case.name], case.twin(point)
    blank = Comparison(predicted=value, exact=twin.parameters[case.name] if twin else math.nan)
    words = {
        "claim": f"There is a {kind_name(point.kind)} at {case.name} = {number(value)}.",
        "subject": "point",
        "quantity": case.name,
        "rule": POINT_RULE,
    }
    ways = [way for way in exits if way.point is point]
    way = next((way for way in ways if way.transition), None)
    inner = min(value - case.claims.low, case.claims.high - value) > _NEAR_AN_END * case.width
    lacking = case.shortfall == "model" and not twin and inner and case.exact and case.exact.whole()
    if point.artefact or lacking:
        reason = f"The exact mean field has no such point: it is {case.fault}."
        return verdict_on(
            blank, "refuted", **words | {"rule": ARTEFACT_RULE}, reason=reason, cause=case.shortfall
        )
    if way is None or way.transition is None:
        return _unseen(case, ways, blank, words)
    comparison, hidden = _located(case, way)
    low, high = distinct(way.transition.low, way.transition.high)
    reason = (
        f"Swept {way.direction}, the network {CHANGES[way.transition.change]} between {low} and {high}; "
        f"allowing for size, dwell and time step, at {measured(comparison)}."
    )
    if excess(comparison) > 1 and not hidden:
        return verdict_on(comparison, "refuted", **words, reason=f"{reason} {case.attribution(comparison)}")
    if excess(comparison) > 1 or comparison.uncertainty > PRECISION * case.width:
        reason += " The effect of size is too large to tell; more neurons or a wider range may decide."
        return verdict_on(comparison, "inconclusive", **words, reason=reason)
    return verdict_on(comparison, "confirmed", **words, reason=reason)


def _unseen(case: Case, ways: list[Exit], blank: Comparison, words: dict[str, str]) -> Verdict:
    exact = "" if math.isnan(blank.exact) else f" The exact mean field has it at {number(blank.exact)}."
    if not ways:
        reason = "It lies on an unstable branch, where no network can rest."
    elif not any(way.changes for way in ways):
        reason = "The attractor changes its shape there, but none of the measured averages jumps or sets in."
    elif max(case.claims.low - blank.exact, blank.exact - case.claims.high) > _NEAR_AN_END * case.width:
        reason = f"No sweep shows it, and it lies well outside the range in the exact mean field.{exact}"
        return verdict_on(
            blank, "refuted", **words | {"rule": ARTEFACT_RULE}, reason=reason, cause=case.shortfall
        )
    else:
        way = next(way for way in ways if way.changes)
        reason = (
            f"No sweep {way.direction} shows clearly that the network {CHANGES[way.changes[0]]}. "
            "Finite-size noise may hide it; more neurons may decide."
        )
        controls = (s for s in case.sweeps if s.role == "control" and s.direction == way.direction)
        if found := next(filter(None, (_nearest_transition(s, way, way.value) for s in controls)), None):
            reason += " The larger, unwired control does so between {} and {}.".format(
                *distinct(found.low, found.high)
            )
    return verdict_on(blank, "inconclusive", **words, reason=reason + exact)
