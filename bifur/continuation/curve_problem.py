"""What all curves of special points in two parameters share: Newton's method on a surface.

With two free parameters the equilibria, or the cycles, form a surface, and a curve is where one number
vanishes on it: the sum of a pair of eigenvalues, say. That number's slopes along the surface come from
differences. They steer Newton's method but do not enter the equations, so they cost no accuracy, and the
linear algebra stays that of the surface.
"""

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bifur.arrays import Array
from bifur.continuation.events import ON_CURVES, Detector
from bifur.continuation.problem import (
    NOTHING,
    SAFETY,
    Carry,
    Family,
    Findings,
    Linear,
    Point,
    Problem,
    StepFailed,
)

_FINEST_LOOK = 1e-5  # the tangent of a curve comes from differences, and is no better than this
DIFFERENCE = 3e-7  # near the root of the rounding error in a condition, which is more than that of a number
_LONGEST_DIFFERENCE = 3e-4  # its own error, of that order, is still small beside the turn in a step
_CHORD_UPDATES, _ON_SURFACE = 4, 1e-11  # with the old Jacobian they are cheap, and they sharpen the secants
_EXACT_ENOUGH = 1e-10  # the accuracy of a Jacobian above which differences must be longer
_MULTIPLIER_NOISE, _CLEAR = 3e-10, 30  # and how many times that a value must be to tell of a slope
# Over a shorter move a secant is rounding; one that gains less is wrong.
_SHORTEST_SECANT, _STALLED = 1e-8, 0.7
_ASTRAY = 0.1  # a way back to the surface that is too long for the chord method
_OFF_CURVE = 1e-5  # a distance from the curve that neither rounding nor noise explains
_LEAST_NOISE = 1e-11  # of a test function, which is a pure number
_BEST_PRECISION = 1e-12  # a condition has more rounding than the equations of the surface
_CONJUGATE = 1e-9  # relative: the imaginary part that rounding leaves in the sum of a pair


class CurveProblem(Problem):
    detectors: Sequence[Detector] = ON_CURVES
    slope = math.nan  # of the condition across the curve: the latest estimate

    def __init__(self, surface: Problem, across: Array, spectrum: Array) -> None:
        """`across` points along the surface and off the curve; `spectrum` is that of a point on the curve."""
        self.rate = float(np.abs(spectrum).max()) or 1.0  # makes the test functions pure numbers
        self.stand_on(surface, across)
        self.remember(spectrum)

    @property
    def surface(self) -> Any:
        return self._surface

    @property
    def condition_noise(self) -> float:
        """Multipliers carry the corrector's error in the flow, which they are measured against."""
        return _MULTIPLIER_NOISE if self.solutions == "cycle" else 0.0

    @property
    def difference(self) -> float:
        """The length over which to take a difference of the condition. Near a Bautin point it is very flat."""
        usual = DIFFERENCE * max(1, (self.family.field.accuracy[0] / _EXACT_ENOUGH) ** 0.5)
        needed = _CLEAR**2 * self.condition_noise / abs(self.slope) if abs(self.slope) > 0 else 0.0
        return max(usual, min(needed, _LONGEST_DIFFERENCE))

    def in_family(self, family: Family) -> Self:
        problem = super().in_family(family)
        problem._surface = self._surface.in_family(family)
        return problem

    def stand_on(self, surface: Problem, across: Array) -> None:
        self._surface, self.across = surface, across / surface.norm(across)
        self.solutions, self.layout, self.natural = surface.solutions, surface.layout, surface.natural
        self.family, self.scale, self.weights = surface.family, surface.scale, surface.weights
        self.precision, self.finest_look = (
            max(surface.precision, _BEST_PRECISION),
            max(surface.finest_look, _FINEST_LOOK),
        )
        self.parameter_step, self.margin = surface.parameter_step, surface.margin
        self.latest_across = self.across

    @abstractmethod
    def condition(self, linear: Linear) -> float:
        """The number that vanishes on the curve, from the surface's Jacobian."""

    def remember(self, spectrum: Array) -> None:
        """Note which eigenvalues are the critical ones, to know them again one step on."""

    def rescale(self, z: Array) -> None:
        """Choose the unit of the condition for a first point near z."""

    def linearize(self, z: Array, rows: Array) -> "CurveLinear":
        return CurveLinear(self, z, rows)

    def examine(self, z: Array, linear: Linear) -> Findings:
        assert isinstance(linear, CurveLinear)
        self.latest_across = linear.off_curve
        found = self.surface.examine(z, linear.inner)
        noise = (
            _LEAST_NOISE
            + SAFETY * max(self.family.field.accuracy)
            + found.noise * (self.solutions == "cycle")
        )
        return Findings(found.spectrum, self.tests(z, found.spectrum), noise)

    def tests(self, z: Array, spectrum: Array) -> Array:
        return NOTHING

    def event_kind(self, point: Point, test: int) -> str:
        return ""

    def centred(self, point: Point) -> tuple[Point, Carry]:
        return self._moved(*self.surface.centred(replace(point, problem=self.surface)))

    def refined(self, point: Point) -> tuple[Point, Carry] | None:
        finer = self.surface.refined(replace(point, problem=self.surface))
        return self._moved(*finer) if finer else None

    def _moved(self, point: Point, carry: Carry) -> tuple[Point, Carry]:
        problem, across = copy.copy(self), carry(self.latest_across)
        problem.stand_on(point.problem, across - point.problem.dot(across, point.tangent) * point.tangent)
        if len(point.spectrum):
            problem.remember(point.spectrum)
        return replace(point, problem=problem), carry

    def signature(self, z: Array) -> tuple[Array, Array]:
        return self.surface.signature(z)

    def step_limit(self, point: Point) -> float:
        return self.surface.step_limit(point) if self.solutions == "cycle" else math.inf


class CurveLinear:
    """Newton's method in two moves: back onto the surface, then along it to the zero of the condition."""

    def __init__(self, problem: CurveProblem, z: Array, rows: Array) -> None:
        self.problem, self.z = problem, z
        self.rows = np.array([rows[0], problem.weights * problem.across])
        self.inner = problem.surface.linearize(z, self.rows)
        self.last_move = self.last_value = 0.0
        self.secants, self.off_curve = False, problem.across

    def _slope(self, value: float, direction: Array) -> float:
        step = self.problem.difference / self.problem.norm(direction)
        z = self.z + step * direction
        if self.problem.difference > DIFFERENCE:  # off the surface, a small cycle's multipliers are far out
            z = self._onto_surface(z)
        return (self.problem.condition(self.problem.surface.linearize(z, self.rows)) - value) / step

    def _onto_surface(self, z: Array) -> Array:
        for _ in range(_CHORD_UPDATES):
            update = self.inner.correction(z)
            z = z + update
            if not _ON_SURFACE < self.problem.norm(update) < 1:
                break
        return z

    def _measure_slope(self, value: float, off_curve: Array) -> None:
        """A slope shows how long a difference must be to stand clear of the noise, so it may take a second one."""
        for _ in range(2):
            used, self.problem.slope = self.problem.difference, self._slope(value, off_curve)
            if not self.problem.difference > SAFETY * used:
                break

    def correction(self, z: Array) -> Array:
        problem, moved = self.problem, self._onto_surface(z)
        if problem.norm(moved - z) > _ASTRAY:  # a slope from there would mislead the next try
            raise StepFailed("Newton's method diverges")
        self.z, self.inner = moved, problem.surface.linearize(moved, self.rows)
        value, off_curve = problem.condition(self.inner), self.inner.direction(1)
        telling = (
            abs(self.last_move) > _SHORTEST_SECANT and abs(self.last_value) > _CLEAR * problem.condition_noise
        )
        stalled = bool(self.last_move) and abs(value) > _STALLED * abs(self.last_value)
        # Then the last point's slope is no guide.
        flat = problem.difference > DIFFERENCE and not self.last_value
        if math.isnan(problem.slope) or flat or (telling and stalled):
            self._measure_slope(value, off_curve)
        elif telling:
            problem.slope, self.secants = (value - self.last_value) / self.last_move, True
        lost_in_noise = stalled and abs(value) < _CLEAR * problem.condition_noise
        self.last_move = 0.0 if lost_in_noise else -value / problem.slope if problem.slope else math.nan
        self.last_value = value
        return moved - z + self.last_move * off_curve

    def slopes(self, across: float | None = None) -> tuple[Array, float, float]:
        """The first direction along the surface, and the condition's slope along it and along `off_curve`."""
        along, self.off_curve = self.inner.direction(0), self.inner.direction(1)
        value = self.value = self.problem.condition(self.inner)
        return along, self._slope(value, along), across or self._slope(value, self.off_curve)

    def direction(self, row: int) -> Array:
        # On cycles a difference costs a factorisation, and the secant left by Newton's method is good enough.
        along, first, second = self.slopes(
            self.problem.slope if self.problem.solutions == "cycle" and self.secants else None
        )
        self.problem.slope = second
        if abs(self.value) > _OFF_CURVE * abs(second) + _CLEAR * self.problem.condition_noise:
            raise StepFailed("Newton's method does not converge")  # too steep a slope has made its moves tiny
        return along - (first / second if second else math.nan) * self.off_curve

    def null_vector(self) -> Array:
        return self.inner.null_vector()

    def determinant(self) -> tuple[float, float]:
        return self.inner.determinant()


def nearest_pair(values: Array, total: float, product: float, size: float) -> tuple[float, float, Array]:
    """Of the real or conjugate pairs, the one nearest in sum and product → its sum, product and the rest."""
    sums, products = values[:, None] + values, values[:, None] * values
    distance = np.abs(sums - total) / size + np.abs(products - product) / size**2
    distance[(np.abs(sums.imag) > _CONJUGATE * size) | np.eye(len(values), dtype=bool)] = np.inf
    i, j = np.unravel_index(np.nan_to_num(distance, nan=np.inf).argmin(), distance.shape)
    return float(sums[i, j].real), float(products[i, j].real), np.delete(values, [i, j])


def orthonormal(surface: Problem, first: Array, second: Array) -> Array:
    """A basis (2, unknowns) of the plane of two directions, by Gram and Schmidt."""
    first = first / surface.norm(first)
    second = second - surface.dot(second, first) * first
    return np.array([first, second / surface.norm(second)])


def turning(curve: CurveProblem, linear: Linear) -> float:
    """Vanishes where the surface folds over the plane of the parameters."""
    (a, b), (c, d) = (linear.direction(row)[curve.layout.parameters] / curve.family.widths for row in (0, 1))
    return float(a * d - b * c)
