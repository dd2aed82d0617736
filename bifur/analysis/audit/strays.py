"""Simulations that end on no listed attractor. Runs are told from attractors by their extents alone, which is cheap."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifur.analysis.atlas import Atlas
from bifur.analysis.tracks import steps_across
from bifur.arrays import Array
from bifur.continuation.fate import is_attractor
from bifur.continuation.problem import Family, Point
from bifur.continuation.simulation import Trajectory, first_step
from bifur.continuation.swarm import Swarm

# Steps; a turn of a smooth cycle takes about thirty. After the warm-up come threes of equal stretches, which show
# a trend, and a last stretch in which to look for a period.
_WARM_UP, _HASTY, _PATIENT = 150, (150, 900), (150, 500, 1500)
# By what a run may differ from an attractor: shares of the attractor's size, of its change over the step of the
# branch between whose ends it is interpolated, and of the scales.
_OF_SIZE, _OF_STEP, _OF_SCALE = 0.03, 0.25, 2e-3
# A run is heading for an attractor if its distance falls, and is set to fall by this share.
_TO_FALL = 0.6
_RELAXED = 3  # times of decay or growth: a shorter run may still be on its way
# To test a stray: so many runs, this near it relatively, in stretches of so many steps, for this much work.
_COMPANIONS, _BESIDE, _COMPANIONS_STRETCH, _COMPANIONS_WORK = 64, 1e-5, 1000, 2e5
_AT_REST = 1e-3  # of the scales
_SWINGS = 3  # times its extent: the way that an oscillating state goes, at least


def extent_of(states: Array) -> Array:
    """(count, n) → (2, n)"""
    return np.array([states.min(axis=0), states.max(axis=0)])


class Place(NamedTuple):
    """A value of the parameter, with starts (count, n) and the scales (n,) there."""

    value: float
    starts: Array
    scale: Array


class Stray(NamedTuple):
    """The last stretch of a run at a value, its extent (2, n), and the time simulated up to its end."""

    value: float
    run: Trajectory
    extent: Array
    duration: float

    @property
    def is_at_rest(self) -> bool:
        return bool((np.ptp(self.extent, axis=0) < _AT_REST * self.run.scale).all())

    def swings(self) -> bool:
        """Whether it goes to and fro, and does not merely creep one way."""
        sizes, travel = (
            np.ptp(self.run.bounded, axis=0),
            np.abs(np.diff(self.run.bounded, axis=0)).sum(axis=0),
        )
        return bool(((sizes > _AT_REST * self.run.scale) & (travel > _SWINGS * sizes)).any())

    def is_steady(self, within: float) -> bool:
        """Whether its two halves have the same extent, to this share."""
        early, late = map(extent_of, np.array_split(self.run.bounded, 2))
        return bool((np.abs(late - early) <= within * (np.ptp(late, axis=0) + within * self.run.scale)).all())

    def is_listed(self, atlas: Atlas) -> bool:
        listed = _Listed.at(atlas, [self.value], self.run.scale[None])
        return bool(listed.distances(self.extent[None, None], np.zeros(1, int)).min() <= 1)

    def has_had_time(self, atlas: Atlas) -> bool:
        """Whether the run has outlasted the slowest growth or decay of the nearest solution, and of the attractors."""
        every, stable = (
            _Listed.at(atlas, [self.value], self.run.scale[None], stable=s) for s in (False, True)
        )
        gaps = (
            np.abs((listed.extents[0] - self.extent) / self.run.scale).max(axis=(1, 2))
            for listed in (every, stable)
        )
        rates = (listed.rates[0, gap.argmin()] for listed, gap in zip((every, stable), gaps, strict=True))
        return bool(self.duration * min(rates) > _RELAXED)


class _Listed(NamedTuple):
    """The attractors, or all solutions, at some values. Where there are fewer than elsewhere, the rest are far away.

    Attributes:
        extents, slack: (values, solutions, 2, n); the second is by what a run may differ from the first.
        rates: (values, solutions) of the leading mode's decay or growth.
    """

    extents: Array
    slack: Array
    rates: Array

    @classmethod
    def at(cls, atlas: Atlas, values: Sequence[float], scales: Array, *, stable: bool = True) -> "_Listed":
        steps = [list(_steps_at(atlas, value, stable=stable)) for value in values]
        shape = len(values), max(1, *map(len, steps)), 2, scales.shape[1]
        listed = cls(np.full(shape, np.inf), np.ones(shape), np.full(shape[:2], np.inf))
        for i, own in enumerate(steps):
            for k, (ends, share) in enumerate(own):
                before, after = (extent_of(atlas.model._field.angles.bounded(end.states)) for end in ends)
                low, high = listed.extents[i, k] = before + share * (after - before)
                listed.slack[i, k] = (
                    _OF_SIZE * (high - low) + _OF_STEP * np.abs(after - before) + _OF_SCALE * scales[i]
                )
                listed.rates[i, k] = abs(
                    (1 - share) * _leading_rate(ends[0]) + share * _leading_rate(ends[1])
                )
        return listed

    def distances(self, extents: Array, rows: Array) -> Array:
        """In units of the slack, at the values `rows`: (runs, stretches, 2, n) → (runs, stretches, solutions)."""
        misses = np.abs(extents[:, :, None] - self.extents[rows, None]) / self.slack[rows, None]
        return misses.max(axis=(3, 4), initial=0)


def _steps_at(atlas: Atlas, value: float, *, stable: bool) -> Iterator[tuple[list[Point], float]]:
    for points in (track.points for track in atlas.tracks):
        for k, share in steps_across(points, value):
            if not stable or any(not end.event and is_attractor(end) for end in points[k : k + 2]):
                yield points[k : k + 2], share


def _leading_rate(point: Point) -> float:
    return float(point.tests[0] / (math.exp(point.log_period) if point.problem.kind == "cycle" else 1))


def strays(
    atlas: Atlas, family: Family, places: Sequence[Place], *, patient: bool
) -> tuple[list[Stray], float]:
    """The runs that stay away from the listed attractors, steadiest first.

    Also the share of all runs that was too short to tell: less than the decay time of the nearest attractor.
    """
    owner = np.repeat(np.arange(len(places)), [len(place.starts) for place in places])
    parameters = np.array([family.at(np.array([place.value])) for place in places])
    scales = np.array([place.scale for place in places])
    steps = np.array(
        [first_step(family.field, p.starts[0], q) for p, q in zip(places, parameters, strict=True)]
    )
    starts = np.concatenate([place.starts for place in places])
    swarm = Swarm(family.field, starts, parameters[owner], scales[owner], steps[owner], family.budget)
    listed = _Listed.at(atlas, [place.value for place in places], scales)

    def advance(steps: int) -> Array:
        """Drop the runs that arrive → the others' distances over their last three stretches."""
        if len(swarm.numbers):
            swarm.advance(steps)
        distances = listed.distances(swarm.extents[:, -3:], owner[swarm.numbers])
        swarm.keep(away := distances[:, -1].min(axis=1) > 1)
        return distances[away]

    def too_short(distances: Array) -> Array:
        return (
            swarm.durations * listed.rates[owner[swarm.numbers], distances[:, -1].argmin(axis=1)] < _RELAXED
        )

    (*trends, last_stretch), undecided = _PATIENT if patient else _HASTY, 0
    advance(_WARM_UP)
    for stretch in trends:
        distances = [advance(stretch) for _ in range(3)][-1]
        if len(swarm.numbers):
            undecided += int(np.sum((heading_in := _is_heading_in(distances)) & too_short(distances)))
            swarm.keep(~heading_in)
    undecided += int(too_short(advance(last_stretch)).sum())
    rows, last, before = owner[swarm.numbers], swarm.extents[:, -1], swarm.extents[:, -2:][:, 0]
    change = np.abs(last - before).max(axis=1) / (np.ptp(last, axis=1) + _OF_SCALE * scales[rows])
    found = [
        Stray(places[rows[k]].value, swarm.last_stretch(k), last[k], float(swarm.durations[k]))
        for k in change.max(axis=1).argsort().tolist()
    ]
    return found, undecided / len(starts)


def is_transient(stray: Stray, atlas: Atlas, family: Family) -> bool:
    """Whether any of many runs from beside its path reaches a listed attractor. Chaos can pass for a long time."""
    run, rng = stray.run, np.random.default_rng(0)
    listed = _Listed.at(atlas, [stray.value], run.scale[None])
    if np.isinf(listed.extents).all():
        return False
    late = run.states[rng.integers(len(run.times) // 2, len(run.times), _COMPANIONS)]
    starts = run.field.angles.wrapped(late) * (1 + _BESIDE * rng.normal(size=late.shape))
    parameters, scales = (np.tile(row, (_COMPANIONS, 1)) for row in (run.parameters, run.scale))
    swarm = Swarm(run.field, starts, parameters, scales, np.diff(run.times[-2:]), family.budget)
    for _ in range(math.ceil(_COMPANIONS_WORK / _COMPANIONS_STRETCH / run.field.step_cost(_COMPANIONS))):
        swarm.advance(_COMPANIONS_STRETCH)
        lost = len(swarm.numbers) < _COMPANIONS
        if lost or listed.distances(swarm.extents[:, -1:], 0 * swarm.numbers).min() <= 1:
            return True
    return False


def _is_heading_in(distances: Array) -> Array:
    """By Aitken's extrapolation of each run's three distances (runs, 3, attractors) → (runs,)."""
    first, second, third = distances.transpose(1, 0, 2)
    early, late = first - second, second - third
    return ((early > 0) & (late > 0) & (late**2 > _TO_FALL * third * (early - late))).any(axis=1)
