"""Where and how to look for solutions that no known branch leads to."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from bifur.analysis.beyond import returning
from bifur.analysis.conversion import measured, violated
from bifur.analysis.explorer import Explorer
from bifur.analysis.mirrors import images, symmetries
from bifur.arrays import Array
from bifur.continuation import search
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.events import stands_still
from bifur.continuation.fate import is_attractor
from bifur.continuation.problem import Point, StepFailed
from bifur.continuation.recurrence import CLOSE
from bifur.continuation.switching import cycle_from_orbit, resolved_cycle, single_turn

# Of the range, to search at; uneven, to miss bifurcations at round values.
_SHARES = (0.0, 1.0, 0.52, 0.23, 0.79)
_DECADES, _LOG_SHARES = 1.0, (0.17, 0.43, 0.71)  # a range that spans more is also searched on a log scale
# Of the values asked for, and of those the branches suggest.
_SEARCHED_AT, _MOST_BETWEEN, _MOST_LOSSES = 8, 6, 12
# Of the range: a stretch worth its own search, and how far to go past the end of an attractor.
_NARROWEST, _PAST_END = 1e-3, 0.01
_MOST_ROUTES = 4  # to chaos; each takes a long simulation
_NEWTON_STARTS, _SAME_ROOT = 64, 1e-6
_MOST_ROUNDS = 4  # of those starts; one that finds a new branch is followed by another
_SIMULATIONS = 8  # at each value
_NEAREST, _FURTHEST, _OFF_GUESS, _OFF_LOST = 0.05, 5, 1e-3, 0.02  # their starts' distances, in scales
_SAME_LOOP = 0.01  # the error of a signature from a rough trajectory
_ROUGH_TRIES = 2  # at each value, for loops that close only roughly


def candidates(explorer: Explorer) -> Iterator[Point]:
    """Solutions that may lie on new branches. Each search builds on what the caller adopted before."""
    family, rng, atlas = explorer.family, np.random.default_rng(0), explorer.atlas
    cycles, values = explorer.settings.cycles and len(explorer.model.states) > 1, _spread_values(explorer)
    for value in values:
        for _ in range(_MOST_ROUNDS):
            known = len(atlas.tracks)
            yield from _equilibria(explorer, value, rng)
            if len(atlas.tracks) == known:
                break
    looked = set()
    while track := next((track for track in atlas.tracks if track not in looked), None):
        looked.add(track)
        for end in (track.points[0], track.points[-1]):
            affordable = family.budget.left > explorer.reserve
            if affordable or track.kind == "equilibrium":
                yield from returning(explorer.model, family, end, cycles=cycles and affordable)
    for value in (between := _between_points(explorer, values)):
        yield from _equilibria(explorer, value, rng)
    for value in [*values, *between] if cycles else ():
        yield from _stable_cycles(explorer, value, *_scattered_starts(explorer, value, rng))
    for value, point in _losses(explorer)[:_MOST_LOSSES] if cycles else ():
        scale = point.problem.natural
        starts = point.states[:1] + _OFF_LOST * scale * np.outer([1, -1], rng.normal(size=len(scale)))
        yield from _stable_cycles(explorer, value, starts, scale)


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


def _losses(explorer: Explorer) -> list[tuple[float, Point]]:
    """Values just past where an attractor ends, each with that attractor. A sweep would jump from there."""
    losses, family = [], explorer.family
    for points in (track.points for track in explorer.atlas.tracks):
        for pair in itertools.pairwise(points):
            for stable, end in (pair, pair[::-1]):
                if end.event and not stable.event and is_attractor(stable):
                    value = end.value + np.sign(end.value - stable.value) * _PAST_END * family.widths[0]
                    losses += [(float(value), end)] * family.holds(np.array([value]))
    return losses


def routes_to_chaos(explorer: Explorer) -> list[tuple[float, Point]]:
    """The losses at torus points, and at the last doubling that was followed. Of mirror images, one."""
    routes: dict[int, tuple[float, Point]] = {}
    for value, point in _losses(explorer):
        special = explorer.atlas.known(point)
        if point.event == "torus" or (
            point.event == "period_doubling" and special and len(special.meetings) < 2
        ):
            routes.setdefault(round(value / explorer.family.widths[0] / _PAST_END), (value, point))
    return list(routes.values())[:_MOST_ROUTES]


def mirror_images(explorer: Explorer) -> Iterator[Point]:
    """Of each branch of equilibria, and of each branch of cycles that is stable somewhere."""
    atlas, looked = explorer.atlas, set()
    matrices = symmetries(explorer.family, atlas.tracks[0].points[0].problem.natural) if atlas.tracks else []
    while matrices and (track := next((track for track in atlas.tracks if track not in looked), None)):
        looked.add(track)
        wanted = (p for p in track.points if not p.event and not stands_still(p) and p.known_signs().all())
        points = [point for point in wanted if track.kind == "equilibrium" or is_attractor(point)]
        if points and (track.kind == "equilibrium" or explorer.family.budget.left > 0):
            yield from images(points[len(points) // 2], matrices)


def _equilibria(explorer: Explorer, value: float, rng: np.random.Generator) -> Iterator[Point]:
    """The nearest to the guess first, so that of the copies of an angle's equilibrium that one is kept."""
    family, values = explorer.family, np.array([value])
    starts, centres, scale = explorer.surroundings(value)
    guess = starts[0]
    # A model that can guess its own equilibria knows the physical ones; random starts would add the others.
    if not explorer.model._guesser:
        starts = np.concatenate([centres, search.scattered(centres, scale, _NEWTON_STARTS, rng)])
    seen: list[Array] = []
    roots = search.newton(family.field, starts, family.at(values), scale)
    for x in sorted(roots, key=lambda x: np.abs((x - guess) / scale).sum()):
        if any((np.abs(x - other) <= _SAME_ROOT * (scale + np.abs(x))).all() for other in seen):
            continue
        seen.append(x)
        with contextlib.suppress(StepFailed):
            x = search.nearest_copy(EquilibriumProblem(family, x, scale, x), x, values, guess)
            if (seed := search.equilibrium_point(family, x, values)).known_signs().all():
                yield seed


def _scattered_starts(explorer: Explorer, value: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Starts (count, n) at all distances from the known equilibria, and the scales (n,)."""
    guesses, centres, scale = explorer.surroundings(value)
    starts = centres[np.arange(_SIMULATIONS) % len(centres)]
    starts += scale * rng.normal(size=starts.shape) * np.geomspace(_NEAREST, _FURTHEST, _SIMULATIONS)[:, None]
    starts[0] = guesses[0] + _OFF_GUESS * scale * rng.normal(size=len(scale))
    return starts, scale


def _stable_cycles(explorer: Explorer, value: float, starts: Array, scale: Array) -> Iterator[Point]:
    model, family, values = explorer.model, explorer.family, np.array([value])
    tried: list[Array] = []
    for loop in search.simulated_loops(family.field, starts, family.at(values), scale):
        guess = cycle_from_orbit(family, scale, loop, loop.period, values, loop.phases)
        signature, sizes = guess.signature()
        stable = [rough for near, rough in explorer.nearby("cycle", value) if near.known_signs().max() < 0]
        if any(np.abs((signature - other) / sizes).max() < _SAME_LOOP for other in (*stable, *tried)):
            continue
        if len(tried) >= _ROUGH_TRIES and loop.miss > CLOSE:
            break
        tried.append(signature)
        try:
            seed = single_turn(resolved_cycle(guess))
        except StepFailed:
            continue
        if is_attractor(seed) and not violated(model, measured(model, seed)[2]):
            yield seed
