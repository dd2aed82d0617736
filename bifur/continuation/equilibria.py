"""Equilibria f(x, p) = 0 as a continuation problem. The unknowns are the state and the free parameters."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bifur.arrays import Array
from bifur.continuation import dense
from bifur.continuation.problem import Carry, Family, Findings, Linear, Point, Problem, same_event
from bifur.continuation.scales import state_scales

_RESCALE_EVERY = 16  # steps


class EquilibriumProblem(Problem):
    real_crossings: ClassVar = {"zero": 0.0}
    vertical = 1e-10  # beyond this, rounding in the parameter would move the state
    finest_look = 1e-8
    parameter_step = 1 / 30

    def __init__(self, family: Family, x: Array, natural: Array, offset: Array, age: int = 0) -> None:
        """`natural` (n,) are the states' scales where they were `offset` (n,); x is the present state."""
        self.family, self.natural, self.offset, self.age = family, natural, offset, age
        self.n = len(x)
        self.scale = natural + 0.5 * np.abs(x - offset)
        self.units = np.concatenate([self.scale, family.widths])
        self.weights = self.units**-2.0
        self.weights[: self.n] /= max(1, self.n / 2)
        self.precision = max(1e-13, 0.1 * family.field.accuracy[0])

    @classmethod
    def around(cls, family: Family, z: Array) -> "EquilibriumProblem":
        x = z[: len(z) - len(family.free)]
        return cls(family, x, state_scales(family.field, x, family.at(z), family.free, family.widths), x)

    def linearize(self, z: Array, rows: Array) -> "EquilibriumLinear":
        return EquilibriumLinear(self, z, rows)

    def jacobian(self, z: Array) -> Array:
        """∂f/∂x in units of the states' scales → (n, n)."""
        matrix = self.family.field.jacobians(z[None, : self.n], self.family.at(z), ())[0]
        return matrix * self.scale / self.scale[:, None]

    def examine(self, z: Array, linear: Linear) -> Findings:
        assert isinstance(linear, EquilibriumLinear)
        eigenvalues = linear.eigenvalues()
        noise = 200 * self.family.field.accuracy[0] * float(np.abs(eigenvalues).max())
        return Findings(eigenvalues, eigenvalues.real.copy(), noise)

    def event_kind(self, point: Point, indicator: int) -> str:
        return "hopf" if abs(point.spectrum[indicator].imag) > point.noise else "zero"

    def centred(self, point: Point) -> tuple[Point, Carry]:
        x, natural, offset = point.z[: self.n], self.natural, self.offset
        # A tight bend, or a state that has shrunk far below its scale, may be a sign that the scales are stale.
        shrunk = (np.abs(x) < 0.25 * np.abs(offset)) & (np.abs(offset) > 1e-3 * natural)
        if (self.age + 1) % (4 if self.norm(point.bend) > 10 else _RESCALE_EVERY) == 0 or shrunk.any():
            fresh = EquilibriumProblem.around(self.family, point.z).natural
            # Towards a corner or a singularity the scales would shrink for ever, and the parameter stall.
            moving = np.abs(point.tangent[self.n :] / self.family.widths).max() > 0.003
            natural, offset = np.clip(fresh, self.scale / 12 if moving else self.natural, 5 * self.scale), x
        problem = EquilibriumProblem(self.family, x, natural, offset, self.age + 1)
        return point.in_problem(problem, point.z, point.tangent, point.bend), lambda vector: vector

    def repeats(self, a: Point, b: Point) -> bool:
        aligned = abs(self.dot(a.tangent, b.tangent)) > 0.95 * self.norm(a.tangent) * self.norm(b.tangent)
        shift = b.z - a.z
        if self.is_period(a.z, shift):
            b = replace(b, z=b.z - np.append(shift[: self.n], 0 * b.values))
        return aligned and same_event(a, b)

    def coincide(self, a: Point, b: Point) -> bool:
        return super().coincide(a, b) or self.is_period(a.z, b.z - a.z)

    def is_period(self, z: Array, shift: Array) -> bool:
        """Whether moving the state by `shift` leaves the equations unchanged, as a turn of an angle does."""
        probes = z[: self.n] + 0.3 * self.natural * np.random.default_rng(0).normal(size=(4, self.n))
        here, there = (
            self.family.field.rates(x, self.family.at(z)) for x in (probes, probes + shift[: self.n])
        )
        return bool((np.abs(there - here) <= 1e-6 * np.abs(here).max(axis=0)).all())

    def signature(self, z: Array) -> tuple[Array, Array]:
        return z, self.units

    def step_limit(self, point: Point) -> float:
        # A range that reaches zero often holds its structure at small values: close in geometrically.
        speed = abs(point.tangent[-1])
        return (0.7 * abs(point.z[-1]) + 3e-4 * self.family.widths[-1]) / speed if speed else math.inf


class EquilibriumLinear:
    """The bordered Jacobian, scaled by columns and rows and factored."""

    def __init__(self, problem: EquilibriumProblem, z: Array, rows: Array) -> None:
        family, n = problem.family, problem.n
        self.problem, self.z = problem, z
        self.derivatives = family.field.jacobians(z[None, :n], family.at(z), family.free)[0]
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
        family = self.problem.family
        right = np.zeros(len(z))
        right[: self.problem.n] = -family.field.rates(z[None, : self.problem.n], family.at(z))[0]
        return self._solve(right)

    def null_vector(self) -> Array:
        return self._solve(np.random.default_rng(0).normal(size=len(self.pivots)) * self.row_sizes)

    def direction(self, row: int) -> Array:
        right = np.zeros(len(self.pivots))
        right[self.problem.n + row] = 1
        return self._solve(right)

    def determinant(self) -> tuple[float, float]:
        return dense.determinant([self.matrix.diagonal(), self.row_sizes], self.pivots)

    def eigenvalues(self) -> Array:
        """By falling real part; of a complex pair, the upper one first."""
        return np.sort(dense.eigenvalues(self.derivatives[:, : self.problem.n]))[::-1]
