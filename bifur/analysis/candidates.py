"""Where and how to look for solutions that no known branch leads to."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from bifur.analysis.beyond import returning
from bifur.analysis.explorer import Explorer
from bifur.analysis.mirrors import images, symmetries
from bifur.analysis.settings import MANY_STATES, OFF_CENTRE
from bifur.arrays import Array
from bifur.continuation import search
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.events import stands_still
from bifur.continuation.fate import is_attractor
from bifur.continuation.forced import responses
from bifur.continuation.problem import Point, StepFailed

# Of the range, to search at; uneven, to miss bifurcations at round values.
_SHARES = (0.0, 1.0, 0.52, 0.23, 0.79)
_DECADES, _LOG_SHARES = 1.0, (0.17, 0.43, 0.71)  # a range that spans more is also searched on a log scale
_SEARCHED_AT, _MOST_BETWEEN = 8, 6  # of the values asked for, and of those the branches suggest
_NARROWEST = 1e-3  # of the range: a stretch worth its own search
_NEWTON_STARTS, _SAME_ROOT = 64, 1e-6
_QUICK_STARTS = 32  # at each value of the sweep
_LISTED = 0.02  # in scales: the error of interpolating along a branch
_MOST_ROUNDS = 4  # of those starts; one that finds a new branch is followed by another


def candidates(explorer: Explorer, sweep: int) -> Iterator[Point]:
    """Solutions that may lie on new branches. Each search builds on what the caller adopted before.

    The last is a quick one for isolas of equilibria, at `sweep` evenly spaced values.
    """
    family, rng, atlas = explorer.family, np.random.default_rng(0), explorer.atlas
    cycles, values = explorer.may_have_cycles, _spread_values(explorer)
    for value in values:
        for _ in range(_MOST_ROUNDS):
            known = len(atlas.tracks)
            yield from _equilibria(explorer, value, rng)
            if len(atlas.tracks) == known:
                break
    for track in atlas.growing_tracks():
        for end in (track.points[0], track.points[-1]):
            affordable = family.budget.left > explorer.reserve
            if affordable or track.kind == "equilibrium":
                yield from returning(explorer.model, family, end, cycles=cycles and affordable)
    for value in _between_points(explorer, values):
        yield from _equilibria(explorer, value, rng)
    model = explorer.model
    if not (model._guesses_all or model._is_forced) and len(model.states) <= MANY_STATES:
        for value in (family.low + family.widths * (np.arange(sweep) + OFF_CENTRE) / sweep).tolist():
            yield from _equilibria(explorer, value, rng, quick=True)


def searched_values(explorer: Explorer) -> list[float]:
    return [*(values := _spread_values(explorer)), *_between_points(explorer, values)]


def _spread_values(explorer: Explorer) -> list[float]:
    low, high = float(explorer.family.low[0]), float(explorer.family.high[0])
    own = explorer.model.parameters[explorer.name]
    values = [own] * int(low < own < high) + [min(low + share * (high - low), high) for share in _SHARES]
    if low * high > 0 and abs(np.log10(high / low)) > _DECADES:
        values += (low * (high / low) ** np.array(_LOG_SHARES)).tolist()
    return list(dict.fromkeys([*values, *explorer.settings.at[:_SEARCHED_AT]]))


def _between_points(explorer: Explorer, searched: list[float]) -> list[float]:
    """The middles of the longest stretches between special points that have not been searched."""
    marks = sorted(float(special.point.value) for special in explorer.atlas.specials)
    least = _NARROWEST * explorer.family.widths[0]
    bare = [
        (a, b) for a, b in itertools.pairwise(marks) if b - a > least and not any(a < v < b for v in searched)
    ]
    return [(a + b) / 2 for a, b in sorted(bare, key=lambda ends: ends[0] - ends[1])[:_MOST_BETWEEN]]


def mirror_images(explorer: Explorer) -> Iterator[Point]:
    """Of each branch of equilibria, and of each branch of cycles that is stable somewhere."""
    atlas = explorer.atlas
    found = symmetries(explorer.family, atlas.tracks[0].points[0].problem.natural) if atlas.tracks else []
    for track in atlas.growing_tracks() if found else ():
        wanted = (p for p in track.points if not p.event and not stands_still(p) and p.known_signs().all())
        points = [point for point in wanted if track.kind == "equilibrium" or is_attractor(point)]
        if points and (track.kind == "equilibrium" or explorer.family.budget.left > 0):
            yield from images(points[len(points) // 2], found)


def _equilibria(
    explorer: Explorer, value: float, rng: np.random.Generator, *, quick: bool = False
) -> Iterator[Point]:
    """The nearest to the guess first, so that of the copies of an angle's equilibrium that one is kept.

    Under a force, they are the cycles that stand in their place.
    """
    family, values = explorer.family, np.array([value])
    starts, centres, scale = explorer.surroundings(value)
    guess = starts[0]
    # A model that can guess its own equilibria knows the physical ones; random starts would add the others.
    if not explorer.model._guesser:
        starts = np.concatenate(
            [centres, search.scattered(centres, scale, _QUICK_STARTS if quick else _NEWTON_STARTS, rng)]
        )
    if explorer.model._is_forced:
        yield from (cycle for cycle in responses(family, values, starts, scale) if cycle.known_signs().all())
        return
    seen: list[Array] = []
    roots, angles = search.newton(family.field, starts, family.at(values), scale), family.field.angles
    roots -= angles.whole_turns(roots - guess)
    if quick:  # solving each properly would cost more than finding it
        listed = centres[:-1]
        roots = roots[
            (np.abs(angles.wrapped(roots[:, None] - listed) / scale).max(axis=2) > _LISTED).all(axis=1)
        ]
    for x in sorted(roots, key=lambda x: np.abs((x - guess) / scale).sum()):
        if any((np.abs(x - other) <= _SAME_ROOT * (scale + np.abs(x))).all() for other in seen):
            continue
        seen.append(x)
        with contextlib.suppress(StepFailed):
            x = search.nearest_copy(EquilibriumProblem(family, x, scale, x), x, values, guess)
            if (seed := search.equilibrium_point(family, x, values)).known_signs().all():
                yield seed
