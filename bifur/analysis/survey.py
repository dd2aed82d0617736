"""Finds the solutions from which a diagram in one parameter grows: the model's own, and others by search."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from bifur.analysis.atlas import Atlas
from bifur.analysis.beyond import returning
from bifur.analysis.conversion import measured, violated
from bifur.analysis.explorer import Explorer
from bifur.analysis.seeds import first_equilibria
from bifur.analysis.trajectory import settled_cycle
from bifur.arrays import Array
from bifur.continuation import search
from bifur.continuation.endings import UNTRUSTED
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.problem import Point, StepFailed
from bifur.continuation.switching import cycle_from_orbit, resolved_cycle, single_turn

SEARCH_NOTE = (
    "The search for equilibria and stable cycles not connected to the first branch is not exhaustive."
)
_SHARES = (
    0.0,
    1.0,
    0.52,
    0.23,
    0.79,
)  # of the range, to search at; uneven, to miss bifurcations at round values
_STIFF, _STIFF_STEPS = 100, (4_000, 16_000)
_ROUGH_TRIES = 2  # at each value, for loops that close only roughly


def survey(explorer: Explorer, *, searching: bool, at: Sequence[float] = ()) -> Atlas:
    """Fill the explorer's atlas. The search includes the first few values of `at`."""
    for seed in first_equilibria(explorer.model, explorer.family):
        explorer.adopt(seed)
    if searching:
        for seed in _candidates(explorer, at[:8]):
            if explorer.is_full():
                break
            explorer.adopt(seed)
        explorer.atlas.warn(SEARCH_NOTE)
    return explorer.atlas


def _candidates(explorer: Explorer, at: Sequence[float]) -> Iterator[Point]:
    """Solutions that may lie on new branches. Each search builds on what the caller adopted before."""
    family, rng = explorer.family, np.random.default_rng(0)
    low, high, own = family.low[0], family.high[0], explorer.model.parameters[explorer.name]
    values = [own] * int(low < own < high) + [
        float(min(low + share * (high - low), high)) for share in _SHARES
    ]
    values = list(dict.fromkeys([*values, *at]))
    for value in values:
        yield from _equilibria(explorer, value, rng)
    for track in explorer.atlas.tracks:  # grows as branches return
        for end in (track[0], track[-1]):
            yield from returning(explorer.model, family, end, cycles=explorer.cycles)
    if explorer.cycles and len(explorer.model.states) > 1:
        for value in values:
            yield from _stable_cycles(explorer, value, rng)
        for value in itertools.islice((v for v in values if _is_stiff_and_bare(explorer, v)), 2):
            yield from _stiff_cycle(explorer, value)


def _is_attractor(cycle: Point) -> bool:
    return cycle.noise < UNTRUSTED and bool(cycle.known_signs().max() < 0)


def _is_stiff_and_bare(explorer: Explorer, value: float) -> bool:
    """Whether no attractor is known at a value, and the rates there differ too much for an explicit method."""
    if explorer.model._guesser:
        return False
    resting, cycling = ([b for _, b, *_ in explorer.nearby(kind, value)] for kind in ("equilibrium", "cycle"))
    if any(point.known_signs().max() < 0 for point in (*resting, *cycling)):
        return False
    rates = [np.abs(point.spectrum) for point in resting]
    return any(rate.max() > _STIFF * rate.min() for rate in rates)


def _stiff_cycle(explorer: Explorer, value: float) -> Iterator[Point]:
    start = _surroundings(explorer, value)[1][0]
    model = explorer.model.with_parameters(**{explorer.name: value})
    if (seed := settled_cycle(model, explorer.family, start, _STIFF_STEPS)) and _is_attractor(seed):
        yield seed


def _surroundings(explorer: Explorer, value: float) -> tuple[Array, Array, Array, Array]:
    """The model's guesses at a value, the known equilibria followed by those, the scales, all the parameters."""
    n, nearby = len(explorer.model.states), list(explorer.nearby("equilibrium", value))
    guesses = np.array(explorer.model._guesses({explorer.name: value}))
    centres = np.array([*(rough[:n] for _, _, rough, _, _ in nearby), *guesses])
    z = np.append(guesses[0], value)
    scales = [sizes[:n] for *_, sizes in nearby] or [EquilibriumProblem.around(explorer.family, z).scale]
    return guesses, centres, np.exp(np.log(scales).mean(axis=0)), explorer.family.at(z)


def _equilibria(explorer: Explorer, value: float, rng: np.random.Generator) -> Iterator[Point]:
    starts, centres, scale, parameters = _surroundings(explorer, value)
    # A model that can guess its own equilibria knows the physical ones; random starts would add the others.
    if not explorer.model._guesser:
        starts = np.concatenate([centres, search.scattered(centres, scale, 64, rng)])
    seen: list[Array] = []
    for x in search.newton(explorer.family.field, starts, parameters, scale):
        if any((np.abs(x - other) <= 1e-6 * (scale + np.abs(x))).all() for other in seen):
            continue
        seen.append(x)
        try:
            seed = search.equilibrium_point(explorer.family, x, np.array([value]))
        except StepFailed:
            continue
        if seed.known_signs().all():
            yield seed


def _stable_cycles(explorer: Explorer, value: float, rng: np.random.Generator) -> Iterator[Point]:
    model, family = explorer.model, explorer.family
    guesses, centres, scale, parameters = _surroundings(explorer, value)
    starts = centres[np.arange(8) % len(centres)]
    starts += scale * rng.normal(size=starts.shape) * np.geomspace(0.05, 5, 8)[:, None]
    starts[0] = guesses[0] + 1e-3 * scale * rng.normal(size=len(scale))
    tried: list[Array] = []
    for loop in search.simulated_loops(family.field, starts, parameters, scale):
        guess = cycle_from_orbit(family, scale, loop, loop.period, np.array([value]), loop.phases)
        signature, sizes = guess.problem.signature(guess.z)
        stable = [rough for _, b, rough, _, _ in explorer.nearby("cycle", value) if b.known_signs().max() < 0]
        if any(np.abs((signature - other) / sizes).max() < 0.01 for other in (*stable, *tried)):
            continue
        if len(tried) >= _ROUGH_TRIES and loop.miss > 0.02:
            break
        tried.append(signature)
        try:
            seed = single_turn(resolved_cycle(guess))
        except StepFailed:
            continue
        if _is_attractor(seed) and not violated(model, measured(model, seed)[2]):
            yield seed
