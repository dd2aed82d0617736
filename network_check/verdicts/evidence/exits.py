"""Matches the ends of attractors with the transitions in the sweeps."""

import math
from dataclasses import dataclass

import numpy as np

from bifur.results.point import SpecialPoint
from network_check.prediction import Prediction, Stretch
from network_check.readout import distance
from network_check.results import Bracket, Edge, Sweep, Transition
from network_check.verdicts.evidence.activity import bracket_of, crossing
from network_check.verdicts.evidence.case import Case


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
                gaps = (other.signature(value) - stretch.signature(value)).real
                if other.kind != stretch.kind:
                    changes.append(leave)
                elif point not in other.ends.values():
                    # Where one population takes over from another, a sweep may name either's jump.
                    changes += [
                        "rise" if gap > 0 else "fall" for gap in gaps if 2 * abs(gap) >= abs(gaps).max()
                    ]
            ways.append((stretch, direction, changes if landings else [leave, "rise", "fall"]))
    return ways


def find_exits(case: Case) -> list[Exit]:
    """Each is matched with a transition of its own: the nearest pairs first, and artefacts last."""
    exits = []
    for point in case.claims.diagram.points:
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
        if sweep.direction == way.direction and t.change in way.changes and _came_along(case, way, sweep, t)
    ]
    for _, way, sweep, transition in sorted(
        pairs, key=lambda pair: (case.is_artefact(pair[1].point), pair[0])
    ):
        twin = case.twin(way.point)
        free = way.transition is None and not any(other.transition is transition for other in exits)
        if free and not _belongs_elsewhere(case, way, twin, transition):
            way.sweep, way.transition = sweep, transition
    return [way for way in exits if way.transition or not case.is_artefact(way.point)]


def _came_along(case: Case, way: Exit, sweep: Sweep, transition: Transition) -> bool:
    """Whether the state that a sweep leaves can be the way's attractor, in the diagram or the exact mean field.

    The sweep must have held it somewhere in that attractor's range. And it must not be a mirror image.
    """
    before, after = np.flatnonzero(np.isin(sweep.values, [transition.low, transition.high])).tolist()
    earlier = sweep.transitions[: sweep.transitions.index(transition)]
    since = np.flatnonzero(np.isin(sweep.values, [x for t in earlier[-1:] for x in (t.low, t.high)])).min(
        initial=before
    )
    low, high = sorted(sweep.values[[since if earlier else 0, after]])
    twin = case.twin(way.point)
    versions = [way.stretch, *(s for s, _, _ in (_ways_off(case.exact, twin) if case.exact and twin else ()))]
    if not any(stretch.low <= high and low <= stretch.high for stretch in versions):
        return False
    value, seen = float(sweep.values[before]), sweep.signatures[before]
    rivals = [s for s in case.claims.attractors(way.stretch.middle) if s.kind == way.stretch.kind]
    gaps = [distance(stretch.signature(value), seen) for stretch in (way.stretch, *rivals)]
    return len(seen) == 1 or gaps[0] <= 2 * min(gaps)


def _belongs_elsewhere(case: Case, way: Exit, twin: SpecialPoint | None, transition: Transition) -> bool:
    """Whether the exact mean field has another point of the same effect that is nearer to the transition."""
    if case.exact is None:
        return False
    rivals = [
        point
        for point in case.exact.diagram.points
        for _, direction, changes in _ways_off(case.exact, point)
        if direction == way.direction and transition.change in changes
    ]
    if twin is None:
        return bool(rivals) and case.is_artefact(way.point)
    middle = (transition.low + transition.high) / 2
    return min([twin, *rivals], key=lambda point: abs(point.parameters[case.name] - middle)) is not twin


def nearest_transition(sweep: Sweep | None, way: Exit, value: float) -> Transition | None:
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
                    found if role == "main" else nearest_transition(sweep, way, (found.low + found.high) / 2)
                )
                brackets += [bracket_of(sweep, own.low, own.high)] if own else []
            elif role != "smaller control":
                brackets.append(crossing(sweep, way.sweep, found))
    change = way.transition.change if way.transition else next(iter(way.changes), "")
    return Edge(way.point.kind, way.value, exact, way.direction, change, tuple(brackets))


def stray_transitions(case: Case, edges: list[Edge]) -> list[tuple[str, Transition]]:
    """Those of the sweeps up and down that belong to no edge, each with its direction."""
    explained = {(e.direction, b.low, b.high) for e in edges for b in e.brackets[:1]}
    every = ((sweep.direction, t) for sweep in case.mains[:2] for t in sweep.transitions)
    return [(direction, t) for direction, t in every if (direction, t.low, t.high) not in explained]
