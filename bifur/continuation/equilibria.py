"""Equilibria f(x, p) = 0 as a continuation problem. The unknowns are the state and the free parameters."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bifur.arrays import Array
from bifur.continuation import dense
from bifur.continuation.events import ON_BRANCHES
from bifur.continuation.layout import layout_of, packed
from bifur.continuation.problem import Carry, Family, Findings, Linear, Point, Problem
from bifur.continuation.scales import state_scales

_LINEARISATION_COST = 150  # see Budget; with its share of a step
# Times the Jacobian's accuracy and the largest eigenvalue: a bound on the error of every eigenvalue.
_ROUNDING = 200
# Of that bound. Below it the QR algorithm can give the same wrong value in every experiment.
_LEAST_NOISE = 1e-16
_JITTER, _JITTER_SAFETY = 100, 3  # the same bound by experiment: a disturbance, and a factor on its effect
# The scales are measured again after so many steps; sooner in a tight bend, or once a state has shrunk to a share
# of what it was, since both are signs that they are stale.
_RESCALE_EVERY, _RESCALE_IN_BEND, _TIGHT_BEND, _SHRUNK = 16, 4, 10, 0.25
_NEGLIGIBLE = 1e-3  # of its scale: a state this small has nothing to lose
_MOST_SHRINKING, _MOST_GROWTH = 12, 5  # of a scale at one measurement
_MOVING = 0.003  # at a lower speed of the parameter, towards a corner or a singularity, scales would shrink for ever
# A range that reaches zero often holds its structure at small values. So a step covers at most this share of the
# way to zero, and this share of the range more.
_TOWARDS_ZERO, _PAST_ZERO = 0.7, 3e-4
# For a shift to be a period: how far round a state to try it, and how well it must fit.
_PROBE, _SAME_RATES = 0.3, 1e-6
# Of Newton's method: near rounding, or this share of a numerical Jacobian's error.
_PRECISION, _OF_ACCURACY = 1e-13, 0.1


class EquilibriumProblem(Problem):
    kind = solutions = "equilibrium"
    detectors = ON_BRANCHES
    real_crossings: ClassVar = {"fold": 0.0}
    finest_look = 1e-8
    parameter_step = 1 / 30

    def __init__(self, family: Family, x: Array, natural: Array, origin: Array, age: int = 0) -> None:
        """`natural` (n,) are the states' scales where they were `origin` (n,); x is the present state."""
        self.family, self.natural, self.origin, self.age = family, natural, origin, age
        self.n, self.layout = len(x), layout_of(len(x), len(family.free), periodic=False)
        self.scale = natural + 0.5 * np.abs(x - origin)
        self.units = np.concatenate([self.scale, family.widths])
        self.weights = self.units**-2.0
        self.weights[self.layout.states] /= max(1, self.n / 2)  # many states together count as two
        self.precision = max(_PRECISION, _OF_ACCURACY * family.field.accuracy[0])

    @classmethod
    def around(cls, family: Family, x: Array, values: Array) -> "EquilibriumProblem":
        return cls(family, x, state_scales(family.field, x, family.at(values), family.free, family.widths), x)

    def linearize(self, z: Array, rows: Array) -> "EquilibriumLinear":
        self.family.budget.spend(_LINEARISATION_COST + self.family.field.cost(1))
        return EquilibriumLinear(self, z, rows)

    def jacobian(self, z: Array) -> Array:
        """∂f/∂x in units of the states' scales → (n, n)."""
        matrix = self.family.field.jacobians(self.states(z), self.parameters(z), ())[0]
        return matrix * self.scale / self.scale[:, None]

    def examine(self, z: Array, linear: Linear) -> Findings:
        assert isinstance(linear, EquilibriumLinear)
        eigenvalues = linear.eigenvalues()
        noise = _ROUNDING * self.family.field.accuracy[0] * float(np.abs(eigenvalues).max())
        if (doubtful := np.abs(eigenvalues.real) <= noise).any():
            noise = min(noise, max(self._sensitivity(z, eigenvalues[doubtful]), _LEAST_NOISE * noise))
        return Findings(eigenvalues, eigenvalues.real.copy(), noise)

    def _sensitivity(self, z: Array, eigenvalues: Array) -> float:
        """How far these eigenvalues move when the solution and its Jacobian are disturbed by more than their errors.

        In a stiff system the slow ones are often far better known than the largest would suggest.
        """
        field, rng, moves = self.family.field, np.random.default_rng(0), []
        size = _JITTER * field.accuracy[0]
        for _ in range(3):
            nearby = z + size * packed(
                np.abs(self.states(z)), self.family.widths + np.abs(z[self.layout.parameters])
            ) * rng.normal(size=len(z))
            matrix = field.jacobians(self.states(nearby), self.parameters(nearby), ())[0]
            if not np.isfinite(matrix).all():
                return math.inf
            order = rng.permutation(self.n)  # so that the rounding of the QR algorithm differs too
            moved = dense.eigenvalues((matrix * (1 + size * rng.normal(size=matrix.shape)))[order][:, order])
            moves.append(np.abs(moved - eigenvalues[:, None]).min(axis=1).max())
        return float(_JITTER_SAFETY * max(moves))

    def event_kind(self, point: Point, test: int) -> str:
        return "hopf" if abs(point.spectrum[test].imag) > point.noise else "fold"

    def centred(self, point: Point) -> tuple[Point, Carry]:
        x, natural, origin = point.states[0], self.natural, self.origin
        shrunk = (np.abs(x) < _SHRUNK * np.abs(origin)) & (np.abs(origin) > _NEGLIGIBLE * natural)
        every = _RESCALE_IN_BEND if self.norm(point.curvature) > _TIGHT_BEND else _RESCALE_EVERY
        if (self.age + 1) % every == 0 or shrunk.any():
            fresh = EquilibriumProblem.around(self.family, x, point.values).natural
            least = self.scale / _MOST_SHRINKING if point.speed > _MOVING else self.natural
            natural, origin = np.clip(fresh, least, _MOST_GROWTH * self.scale), x
        problem = EquilibriumProblem(self.family, x, natural, origin, self.age + 1)
        return point.in_problem(problem, point.z, point.tangent, point.curvature), lambda vector: vector

    def unwound(self, point: Point, towards: Point) -> Point:
        x = towards.states[0]
        if np.allclose(point.values, towards.values) and self.is_period(towards.z, point.states[0] - x):
            return replace(point, z=packed(x, point.values))
        return point

    def is_period(self, z: Array, shift: Array) -> bool:
        """Whether moving the state by `shift` (n,) leaves the equations unchanged, as a turn of an angle does."""
        probes = self.states(z) + _PROBE * self.natural * np.random.default_rng(0).normal(size=(4, self.n))
        here, there = (self.family.field.rates(x, self.parameters(z)) for x in (probes, probes + shift))
        return bool((np.abs(there - here) <= _SAME_RATES * np.abs(here).max(axis=0)).all())

    def signature(self, z: Array) -> tuple[Array, Array]:
        return z, self.units

    def step_limit(self, point: Point) -> float:
        most = _TOWARDS_ZERO * abs(point.value) + _PAST_ZERO * self.family.widths[0]
        return most / abs(point.slope) if point.slope else math.inf


class EquilibriumLinear:
    """The bordered Jacobian, scaled by columns and rows and factored."""

    def __init__(self, problem: EquilibriumProblem, z: Array, rows: Array) -> None:
        family = problem.family
        self.problem, self.z = problem, z
        self.derivatives = family.field.jacobians(problem.states(z), problem.parameters(z), family.free)[0]
        self.matrix = np.concatenate([self.derivatives, rows]) * problem.units
        self.row_sizes = np.abs(self.matrix).max(axis=1) + 1e-300
        self.matrix /= self.row_sizes[:, None]
        self.pivots = np.empty(len(z), np.int64)
        dense.factor(self.matrix, self.pivots)

    def _solve(self, right: Array) -> Array:
        right /= self.row_sizes
        dense.substitute(self.matrix, self.pivots, right)
        return right * self.problem.units

    def correction(self, z: Array) -> Array:
        problem, right = self.problem, np.zeros(len(z))
        right[: problem.n] = -problem.family.field.rates(problem.states(z), problem.parameters(z))[0]
        return self._solve(right)

    def null_vector(self) -> Array:
        # Not in units of the rows: on an invariant subspace a whole row vanishes, and scaled it would look regular.
        right = np.zeros(len(self.pivots))
        right[: self.problem.n] = np.random.default_rng(0).normal(size=self.problem.n) * self.problem.scale
        return self._solve(right)

    def direction(self, row: int) -> Array:
        right = np.zeros(len(self.pivots))
        right[self.problem.n + row] = 1
        return self._solve(right)

    def determinant(self) -> tuple[float, float]:
        return dense.determinant([self.matrix.diagonal(), self.row_sizes], self.pivots)

    def eigenvalues(self) -> Array:
        """By falling real part; of a complex pair, the upper one first."""
        return np.sort(dense.eigenvalues(self.derivatives[:, : self.problem.n]))[::-1]
