"""Symmetries of the equations that flip or exchange states. The image of a solution is a solution."""

import contextlib
import itertools
import math
from collections.abc import Iterator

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


def symmetries(family: Family, scale: Array) -> list[Array]:
    """Matrices S (n, n), other than the identity, with f(Sx) = S f(x) at scattered states and parameters."""
    n, rng = len(scale), np.random.default_rng(0)
    parameters = family.at(family.low + family.widths * rng.random(len(family.free)))
    candidates = np.array([*_flips(n), *_exchanges(family, scale, parameters), np.eye(n)])
    for x in scale * rng.uniform(0.1, 1, (3, n)):
        images, expected = (
            family.field.rates(candidates @ x, parameters),
            candidates @ _rate(family, x, parameters),
        )
        candidates = candidates[(np.abs(images - expected) <= _EQUAL * np.abs(expected)).all(axis=1)]
        if len(candidates) < 2:
            return []
    return list(candidates[:-1][:_MOST_KEPT])


def _rate(family: Family, x: Array, parameters: Array) -> Array:
    return family.field.rates(x[None].copy(), parameters)[0]


def _flips(n: int) -> Iterator[Array]:
    signs = itertools.product((1.0, -1.0), repeat=n) if n <= _MOST_FLIPPED else [[-1.0] * n]
    return (np.diag(row) for row in signs if min(row) < 0)


def _exchanges(family: Family, scale: Array, parameters: Array) -> Iterator[Array]:
    """Permutations among the states whose rates are equal where all states are. Of many, only the rotations."""
    n = len(scale)
    rates = _rate(family, np.full(n, np.median(scale) / np.pi), parameters)
    alike = np.abs(rates[:, None] - rates) <= _EQUAL * np.abs(rates)
    classes = sorted({tuple(np.flatnonzero(row).tolist()) for row in alike | np.eye(n, dtype=bool)})
    places = list(itertools.chain(*classes))
    if len(places) != n:
        return
    if math.prod(math.factorial(len(members)) for members in classes) <= _MOST_EXCHANGES:
        orders = list(itertools.product(*map(itertools.permutations, classes)))[1:]
    else:
        orders = [tuple((*members[1:], members[0]) for members in classes)]
    for order in orders:
        matrix = np.zeros((n, n))
        matrix[places, list(itertools.chain(*order))] = 1
        yield matrix


def images(solution: Point, matrices: list[Array]) -> Iterator[Point]:
    problem = solution.problem
    for matrix in matrices:
        states = solution.states @ matrix.T
        with contextlib.suppress(StepFailed):
            if isinstance(problem, CycleProblem):
                z = packed(states, solution.values, solution.log_period)
                mesh, natural = problem.mesh_at(solution.z), np.abs(matrix) @ problem.natural
                yield resolved_cycle(CycleProblem.start(problem.family, mesh, natural, z))
            else:
                yield equilibrium_point(problem.family, states[0], solution.values.copy())
