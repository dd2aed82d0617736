"""Curves of homoclinic orbits, as cycles that stay at their saddle until the rest is lost in rounding.

The parameters of a cycle differ from those of the homoclinic orbit by about e^(−λD), where D is the time that it
spends near the saddle and λ the slowest rate there (Beyn, IMA J. Numer. Anal. 10, 379). So the curve holds λD fixed,
and the period follows.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.continuation import mesh as meshes
from bifur.continuation.curve_problem import CurveLinear, CurveProblem
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.layout import packed
from bifur.continuation.problem import NOTHING, Findings, Linear, Point, Problem, StepFailed
from bifur.continuation.search import newton

E_FOLDINGS = 25  # λD: that leaves about 1e-12 of the ranges
# At each of several saddles. Only terms of e^(−λD) share the time out among them, so they must exceed rounding.
_SHARED_E_FOLDINGS = 16
_ENOUGH = 0.9  # of E_FOLDINGS: a longer stay is kept as it is
_SLOW = 0.01  # of the top speed: the flow is all but linear there, so a stay can be cut without spoiling the guess
_NEAR, CLOSE = 0.1, 1e-3  # of the orbit's size: where the time counts, and a visit that is no mere passing
# Of the orbit's relative size: a state that hardly moves is measured as if it moved this much.
_QUIET_STATE = 0.03
_STILL = 1e-7  # of its scale: a state that moves less moves by rounding
_SOFT_MINIMUM = 4  # the power in it; the least rate itself has corners
_NEWTON_STEPS = 12
_ADDED_INTERVALS = 8  # at the saddle, where nothing happens
_AT_SADDLE, _KEPT = 1e-8, 4  # of the orbit's size: time spent nearer can be cut, down to so many e-foldings
_DENSITY = 1.5  # of the mesh: beside the long intervals at the saddle, the usual one leaves errors of 1e-7
_PASSAGE_COST = 100  # see Budget


class Passage(NamedTuple):
    """Of a cycle by a saddle. `rate` is about its slowest, and `distances` (nodes,) are shares of the orbit's size."""

    saddle: Array
    eigenvalues: Array
    rate: float
    e_foldings: float
    distances: Array


def _speeds(cycle: CycleProblem, z: Array) -> Array:
    return np.abs(cycle.family.field.rates(cycle.states(z), cycle.parameters(z)) / cycle.scale).max(axis=1)


def slowest_state(cycle: CycleProblem, z: Array) -> Array:
    return cycle.states(z)[_speeds(cycle, z).argmin()]


def passage(cycle: CycleProblem, z: Array, near: Array) -> Passage:
    """By the saddle that the orbit passes where it is nearest to the state `near` (n,)."""
    field, states, parameters = cycle.family.field, cycle.states(z), cycle.parameters(z)
    cycle.family.budget.spend(_PASSAGE_COST)
    start = states[[np.abs(field.angles.wrapped(states - near) / cycle.scale).max(axis=1).argmin()]]
    found = newton(field, start, parameters, cycle.scale, iterations=_NEWTON_STEPS)
    values = np.sort(np.linalg.eigvals(field.jacobians(found, parameters, ())).ravel().astype(complex))[::-1]
    if not len(values) or not values[-1].real < 0 < values[0].real:
        raise StepFailed("the orbit passes no saddle")
    rate = float((values.real**-_SOFT_MINIMUM).sum() ** (-1 / _SOFT_MINIMUM))
    times, natural = np.outer(cycle.durations(z), meshes.QUADRATURE).ravel(), cycle.natural
    gaps = field.angles.embedded(states) - field.angles.embedded(found[0])
    squares = (gaps / np.append(natural, field.angles.radians)) ** 2
    sizes = times @ squares**2 / (times @ squares + 1e-300)  # squared, and smooth where extremes would not be
    distances = np.sqrt((squares / (sizes + _QUIET_STATE**2 * sizes.sum())).sum(axis=1))
    return Passage(
        found[0], values, rate, rate * float(times @ np.exp(-((distances / _NEAR) ** 2))), distances
    )


class HomoclinicCurve(CurveProblem):
    """Its spectrum is that of the saddle, since the multipliers are 0 or infinite."""

    kind, detectors = "homoclinic", ()
    saddle: Array
    e_foldings: float
    is_heteroclinic: bool

    def stand_on(self, surface: Problem, across: Array) -> None:
        super().stand_on(surface, across)
        self.surface.density = _DENSITY

    def rescale(self, z: Array) -> None:
        self.saddle = passage(self.surface, z, slowest_state(self.surface, z)).saddle
        self.is_heteroclinic = _halts(self.surface, z) > 1
        stay = self._stay(z)
        self.e_foldings = stay if stay > _ENOUGH * E_FOLDINGS or self.is_heteroclinic else E_FOLDINGS

    def _stay(self, z: Array) -> float:
        """In e-foldings. How the time is shared among several saddles is ill-conditioned, so then all of it counts."""
        found = self.passage(z)
        return found.rate * self.surface.period(z) if self.is_heteroclinic else found.e_foldings

    def passage(self, z: Array) -> Passage:
        return passage(self.surface, z, self.saddle)

    def condition(self, linear: Linear) -> float:
        return math.log(self._stay(linear.z) / self.e_foldings + 1e-300)

    def examine(self, z: Array, linear: Linear) -> Findings:
        assert isinstance(linear, CurveLinear)
        self.latest_across = linear.off_curve
        self.surface.check_mesh(z, linear.inner)
        self.saddle, eigenvalues, *_ = self.passage(z)
        return Findings(eigenvalues, NOTHING, 0.0)

    def signature(self, z: Array) -> tuple[Array, Array]:
        """What does not depend on how long the orbit stays: its extremes, and which way each state goes first."""
        surface, angles = self.surface, self.family.field.angles
        mesh, nodes = angles.resolved(surface.mesh_at(z), surface.nodes(z))
        extremes = meshes.statistics(mesh, angles.embedded(nodes))[2:].ravel()
        sizes = np.append(self.scale, angles.radians)
        gaps = angles.embedded(surface.states(z)) - angles.embedded(self.passage(z).saddle)
        # In the orbit's own units: those of the problem depend on where its path began.
        squares = ((gaps / (np.abs(gaps).max(axis=0) + _STILL * sizes)) ** 2).sum(axis=1)
        times = meshes.node_times(surface.mesh_at(z))
        times = (times - times[squares.argmin()]) % 1
        weights = np.outer(surface.lengths_at(z), meshes.QUADRATURE).ravel() * squares
        times -= np.average(times, weights=weights)
        trends = np.average(times[:, None] * gaps, axis=0, weights=weights)
        trends /= np.average(times**2, weights=weights) ** 0.5
        if self.is_heteroclinic:  # they would count the stays at the other saddles
            trends = np.zeros_like(trends)
        return np.r_[extremes, trends, z[self.layout.parameters]], np.r_[
            np.tile(sizes, 3), self.family.widths
        ]


def _halts(cycle: CycleProblem, z: Array) -> int:
    """How often the orbit all but stops."""
    speeds = _speeds(cycle, z)
    return len(_visits(speeds / speeds.max()))


def _runs(breaks: Array) -> Array:
    """One number for all entries between two breaks, round the cycle."""
    return np.cumsum(breaks, dtype=int) % max(int(np.count_nonzero(breaks)), 1)


def _visits(distances: Array) -> list[int]:
    """From a measure at the nodes: the interval at which it is least, each time that it all but vanishes."""
    starts = distances[:: meshes.DEGREE + 1]
    runs = _runs(starts > _NEAR)
    return sorted(
        int(np.where(runs == run, starts, np.inf).argmin()) for run in np.unique(runs[starts < CLOSE])
    )


def first_orbit(guess: Point) -> Point:
    """One loop of a cycle that passes close to a saddle, with about as much time there as a curve needs."""
    cycle, z = guess.problem.surface, guess.z
    found = passage(cycle, z, slowest_state(cycle, z))
    nodes, durations, visits = cycle.nodes(z), cycle.durations(z), _visits(found.distances)
    if len(visits) > 1:  # as of a figure eight, each of whose loops is homoclinic by itself
        return first_orbit(_cycle_of(guess, nodes[visits[0] : visits[1]], durations[visits[0] : visits[1]]))
    if _halts(cycle, z) > 1:
        return _cycle_of(guess, nodes, _shared_out(cycle, z, found.rate))
    idle = found.distances.reshape(len(nodes), -1).max(axis=1) < _AT_SADDLE
    spare, missing = found.rate * durations[idle].sum(), E_FOLDINGS - found.e_foldings
    if missing > (1 - _ENOUGH) * E_FOLDINGS:
        places = np.full(_ADDED_INTERVALS, found.distances[:: meshes.DEGREE + 1].argmin())
        durations = np.insert(durations, places, missing / found.rate / _ADDED_INTERVALS)
        return _cycle_of(guess, np.insert(nodes, places, nodes[places, :1], axis=0), durations)
    if spare > E_FOLDINGS:
        return _cycle_of(guess, nodes, np.where(idle, max(1 + missing / spare, _KEPT / spare), 1) * durations)
    return guess


def _shared_out(cycle: CycleProblem, z: Array, rate: float) -> Array:
    """The durations of the intervals, with each stay of a heteroclinic cycle cut to size."""
    speeds, durations = _speeds(cycle, z), cycle.durations(z).copy()
    slow = speeds.reshape(len(durations), -1).max(axis=1) < _SLOW * speeds.max()
    stays = _runs(~slow)
    longest = (_SHARED_E_FOLDINGS + 2 * math.log(_SLOW)) / rate  # less the way in and the way out
    for stay in np.unique(stays[slow]):
        within = slow & (stays == stay)
        durations[within] *= min(longest / durations[within].sum(), 1)
    return durations


def _cycle_of(guess: Point, nodes: Array, durations: Array) -> Point:
    times = np.append(0, np.cumsum(durations))
    z = packed(nodes, guess.values, math.log(times[-1]))
    return CycleProblem.start(guess.problem.family, times / times[-1], guess.problem.natural, z)


def is_attracting_loop(eigenvalues: Array) -> bool:
    """Whether the cycles beside a homoclinic orbit are stable, by Shilnikov's saddle quantity. Falling real parts."""
    return bool(eigenvalues[1].real < 0 and eigenvalues[0].real + eigenvalues[1].real < 0)
