"""Symmetries of the equations that flip or exchange states. The image of a solution is a solution."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.layout import packed
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.search import equilibrium_point
from bifur.continuation.switching import resolved_cycle

_MOST_FLIPPED, _MOST_EXCHANGES = 10, 1500  # states, and permutations: all are tried
_MOST_KEPT = 24  # the images of images bring the rest of a larger group
_EQUAL = 1e-11  # relative: rounding in the rates


class Symmetry(NamedTuple):
    """The map x → signs × x[order], with both (n,); or many such maps, as rows."""

    order: Array
    signs: Array

    def __call__(self, states: Array) -> Array:
        return np.ascontiguousarray(self.signs * states[..., self.order])


def symmetries(family: Family, scale: Array) -> list[Symmetry]:
    """Those, other than the identity, with f(Sx) = S f(x) at scattered states and parameters."""
    n, rng = len(scale), np.random.default_rng(0)
    parameters = family.at(family.low + family.widths * rng.random(len(family.free)))
    flips, exchanges = _flips(n), np.reshape(_exchanges(family, scale, parameters), (-1, n)).astype(int)
    tried = Symmetry(
        np.vstack([np.tile(np.arange(n), (len(flips), 1)), exchanges]),
        np.vstack([flips, np.ones(exchanges.shape)]),
    )
    for x in scale * rng.uniform(0.1, 1, (3, n)):
        expected = tried(_rate(family, x, parameters))
        holds = (
            np.abs(family.field.rates(tried(x), parameters) - expected) <= _EQUAL * np.abs(expected)
        ).all(axis=1)
        if not holds.any():
            return []
        tried = Symmetry(tried.order[holds], tried.signs[holds])
    return list(map(Symmetry, *tried))[:_MOST_KEPT]


def _rate(family: Family, x: Array, parameters: Array) -> Array:
    return family.field.rates(x[None].copy(), parameters)[0]


def _flips(n: int) -> Array:
    return np.array(
        list(itertools.product((1.0, -1.0), repeat=n))[1:] if n <= _MOST_FLIPPED else [[-1.0] * n]
    )


def _exchanges(family: Family, scale: Array, parameters: Array) -> list[Array]:
    """Permutations among the states whose rates are equal where all states are. Of many, only the rotation."""
    n = len(scale)
    rates = _rate(family, np.full(n, np.median(scale) / np.pi), parameters)
    alike = np.abs(rates[:, None] - rates) <= _EQUAL * np.abs(rates)
    classes = sorted({tuple(np.flatnonzero(row).tolist()) for row in alike | np.eye(n, dtype=bool)})
    places = list(itertools.chain(*classes))
    if len(places) != n:
        return []
    if math.prod(math.factorial(len(members)) for members in classes) <= _MOST_EXCHANGES:
        orders = list(itertools.product(*map(itertools.permutations, classes)))[1:]
    else:
        orders = [tuple((*members[1:], members[0]) for members in classes)]
    return [np.concatenate(order)[np.argsort(places)] for order in orders]


def images(solution: Point, found: list[Symmetry]) -> Iterator[Point]:
    problem = solution.problem
    for symmetry in found:
        states = symmetry(solution.states)
        with contextlib.suppress(StepFailed):
            if isinstance(problem, CycleProblem):
                z = packed(states, solution.values, solution.log_period)
                mesh, natural = problem.mesh_at(solution.z), problem.natural[symmetry.order]
                yield resolved_cycle(CycleProblem.start(problem.family, mesh, natural, z))
            else:
                yield equilibrium_point(problem.family, states[0], solution.values.copy())
