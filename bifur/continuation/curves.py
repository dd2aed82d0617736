"""Curves of special points in two parameters.

With two free parameters the equilibria, or the cycles, form a surface, and a curve is where one number
vanishes on it: the sum of a pair of eigenvalues, say. That number's slopes along the surface come from
differences. They steer Newton's method but do not enter the equations, so they cost no accuracy, and the
linear algebra stays that of the surface.
"""

import copy
import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import correct
from bifur.continuation.cycle_linear import CycleLinear
from bifur.continuation.equilibria import EquilibriumLinear, EquilibriumProblem
from bifur.continuation.events import ON_CURVES
from bifur.continuation.layout import packed
from bifur.continuation.normal_forms import HopfForm, fold_coefficient, fold_vectors, hopf_form
from bifur.continuation.problem import NOTHING, Carry, Family, Findings, Linear, Point, Problem, StepFailed
from bifur.continuation.switching import cycle_at_hopf

_FINEST_LOOK = 1e-5  # the tangent of a curve comes from differences, and is no better than this
_DIFFERENCE = 3e-7  # near the root of the rounding error in a condition, which is more than that of a number
_LONGEST_DIFFERENCE = 3e-4  # its own error, of that order, is still small beside the turn in a step
_CHORD_UPDATES, _ON_SURFACE = 4, 1e-11  # with the old Jacobian they are cheap, and they sharpen the secants
_EXACT_ENOUGH = 1e-10  # the accuracy of a Jacobian above which differences must be longer
_MULTIPLIER_NOISE, _CLEAR = 3e-10, 30  # and how many times that a value must be to tell of a slope
# Over a shorter move a secant is rounding; one that gains less is wrong.
_SHORTEST_SECANT, _STALLED = 1e-8, 0.7
_REAL = 1e-7  # of the fastest rate: rounding parts a double eigenvalue by the root of its error
_LEAST_FREQUENCY = 1e-5  # of the fastest rate; towards zero the Lyapunov coefficient has a pole
_LEAST_NOISE = 1e-11  # of a test function, which is a pure number


class CurveProblem(Problem):
    detectors = ON_CURVES
    slope = math.nan  # of the condition across the curve: the latest estimate

    def __init__(self, surface: Problem, across: Array, spectrum: Array) -> None:
        """`across` points along the surface and off the curve; `spectrum` is that of a point on the curve."""
        self.rate = float(np.abs(spectrum).max()) or 1.0  # makes the test functions pure numbers
        self._stand_on(surface, across)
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
        usual = _DIFFERENCE * max(1, (self.family.field.accuracy[0] / _EXACT_ENOUGH) ** 0.5)
        needed = _CLEAR**2 * self.condition_noise / abs(self.slope) if abs(self.slope) > 0 else 0.0
        return max(usual, min(needed, _LONGEST_DIFFERENCE))

    def in_family(self, family: Family) -> Self:
        problem = super().in_family(family)
        problem._surface = self._surface.in_family(family)
        return problem

    def _stand_on(self, surface: Problem, across: Array) -> None:
        self._surface, self.across = surface, across / surface.norm(across)
        self.solutions, self.layout, self.natural = surface.solutions, surface.layout, surface.natural
        self.family, self.scale, self.weights = surface.family, surface.scale, surface.weights
        self.precision, self.finest_look = (
            max(surface.precision, 1e-12),
            max(surface.finest_look, _FINEST_LOOK),
        )
        self.parameter_step, self.margin = surface.parameter_step, surface.margin
        self.latest_across = self.across

    @abstractmethod
    def condition(self, linear: Linear) -> float:
        """The number that vanishes on the curve, from the surface's Jacobian."""

    def remember(self, spectrum: Array) -> None:
        """Note which eigenvalues are the critical ones, to know them again one step on."""

    def linearize(self, z: Array, rows: Array) -> "CurveLinear":
        return CurveLinear(self, z, rows)

    def examine(self, z: Array, linear: Linear) -> Findings:
        assert isinstance(linear, CurveLinear)
        self.latest_across = linear.off_curve
        found = self.surface.examine(z, linear.inner)
        return Findings(
            found.spectrum, self.tests(z, found.spectrum), _LEAST_NOISE + 10 * max(self.family.field.accuracy)
        )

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
        problem._stand_on(point.problem, across - point.problem.dot(across, point.tangent) * point.tangent)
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
        self.secants = False

    def _slope(self, value: float, direction: Array) -> float:
        step = self.problem.difference / self.problem.norm(direction)
        z = self.z + step * direction
        if self.problem.difference > _DIFFERENCE:  # off the surface, a small cycle's multipliers are far out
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
            if not self.problem.difference > 10 * used:
                break

    def correction(self, z: Array) -> Array:
        problem, moved = self.problem, self._onto_surface(z)
        self.z, self.inner = moved, problem.surface.linearize(moved, self.rows)
        value, off_curve = problem.condition(self.inner), self.inner.direction(1)
        telling = (
            abs(self.last_move) > _SHORTEST_SECANT and abs(self.last_value) > _CLEAR * problem.condition_noise
        )
        stalled = bool(self.last_move) and abs(value) > _STALLED * abs(self.last_value)
        # Then the last point's slope is no guide.
        flat = problem.difference > _DIFFERENCE and not self.last_value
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
        value = self.problem.condition(self.inner)
        return along, self._slope(value, along), across or self._slope(value, self.off_curve)

    def direction(self, row: int) -> Array:
        # On cycles a difference costs a factorisation, and the secant left by Newton's method is good enough.
        along, first, second = self.slopes(
            self.problem.slope if self.problem.solutions == "cycle" and self.secants else None
        )
        self.problem.slope = second
        return along - (first / second if second else math.nan) * self.off_curve

    def null_vector(self) -> Array:
        return self.inner.null_vector()

    def determinant(self) -> tuple[float, float]:
        return self.inner.determinant()


def _nearest_pair(values: Array, total: float, product: float, size: float) -> tuple[float, float, Array]:
    """Of the real or conjugate pairs, the one nearest in sum and product → its sum, product and the rest."""
    sums, products = values[:, None] + values, values[:, None] * values
    distance = np.abs(sums - total) / size + np.abs(products - product) / size**2
    distance[(np.abs(sums.imag) > 1e-9 * size) | np.eye(len(values), dtype=bool)] = np.inf
    i, j = np.unravel_index(np.nan_to_num(distance, nan=np.inf).argmin(), distance.shape)
    return float(sums[i, j].real), float(products[i, j].real), np.delete(values, [i, j])


class FoldCurve(CurveProblem):
    """Test functions: the quadratic coefficient, then the real parts of the other eigenvalues."""

    kind = "fold"
    vectors: tuple[Array, Array] | None = None

    def condition(self, linear: Linear) -> float:
        """Vanishes where the surface folds over the plane of the parameters."""
        (a, b), (c, d) = (
            linear.direction(row)[self.layout.parameters] / self.family.widths for row in (0, 1)
        )
        return float(a * d - b * c)

    def _others(self, spectrum: Array) -> Array:
        values = spectrum[np.abs(spectrum).argsort()]
        if len(values) > 1 and values[0].imag == -values[1].imag:
            values[1] += values[0]  # near a double zero only the sum is well conditioned
        return np.sort(values[1:])[::-1]

    def tests(self, z: Array, spectrum: Array) -> Array:
        assert isinstance(self.surface, EquilibriumProblem)
        left, right = fold_vectors(self.surface, z)
        if self.vectors is not None and left @ self.vectors[0] < 0:
            left = -left
        self.vectors = left, right
        quadratic = fold_coefficient(self.surface, z, left, right)
        return np.append(quadratic, self._others(spectrum).real) / self.rate

    def event_kind(self, point: Point, test: int) -> str:
        if test == 0:
            return "cusp"
        rotating = abs(self._others(point.spectrum)[test - 1].imag) > _REAL * self.rate
        return "zero_hopf" if rotating else "bogdanov_takens"


class HopfCurve(CurveProblem):
    """Test functions: ω², the first Lyapunov coefficient, the detuning, then the other eigenvalues' real parts.

    The detuning, the cubed distance of iω and 2iω from those, never changes sign. It shortens the steps near a
    resonance, where the Lyapunov coefficient may do so twice.
    """

    kind = "hopf"
    FREQUENCY, LYAPUNOV = 0, 1  # among the test functions
    squared_frequency: float | None = None

    def pair(self, spectrum: Array) -> tuple[float, float, Array]:
        if self.squared_frequency is None:
            self.squared_frequency = float(spectrum[np.abs(spectrum.real).argmin()].imag ** 2)
        return _nearest_pair(
            spectrum, 0, self.squared_frequency, abs(self.squared_frequency) ** 0.5 + 1e-3 * self.rate
        )

    def form(self, point: Point) -> HopfForm:
        return hopf_form(self.surface, point.z, max(self.pair(point.spectrum)[1], 0) ** 0.5)

    def remember(self, spectrum: Array) -> None:
        self.squared_frequency = self.pair(spectrum)[1]

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, EquilibriumLinear)
        return self.pair(linear.eigenvalues())[0] / self.rate

    def tests(self, z: Array, spectrum: Array) -> Array:
        assert isinstance(self.surface, EquilibriumProblem)
        _, squared, others = self.pair(spectrum)
        lyapunov = 0.0
        if squared > (_LEAST_FREQUENCY * self.rate) ** 2:
            # The coefficient also changes sign through a pole, together with a real eigenvalue.
            parity = (-1) ** np.count_nonzero(others.real > 0)
            lyapunov = parity * hopf_form(self.surface, z, squared**0.5).relative
        harmonics = 1j * abs(squared) ** 0.5 * np.array([[1], [2]])
        detuning = (np.abs(others - harmonics).min(initial=self.rate) / self.rate) ** 3
        return np.concatenate([[squared / self.rate**2, lyapunov, detuning], others.real / self.rate])

    def event_kind(self, point: Point, test: int) -> str:
        if test < 3:
            return ("bogdanov_takens", "bautin", "jump")[test]
        rotating = abs(self.pair(point.spectrum)[2][test - 3].imag) > _REAL * self.rate
        return "hopf_hopf" if rotating else "zero_hopf"


class _RealMultiplierCurve(CurveProblem):
    """The condition is det(M/target − 1) times a positive factor: it vanishes only where a multiplier is the target."""

    target: float
    # In a canard explosion a multiplier changes exponentially across the curve, and its logarithm is the smoother.
    # Where it is steeper than this, it is on its way from one huge value to the opposite, and changes linearly.
    STEEP = 300.0
    UNRESOLVED = 1e-6  # by how much the corrector's last digits may leave the multiplier off its target

    def remember(self, spectrum: Array) -> None:
        sizes = np.sort(np.abs(spectrum[1:] / self.target - 1))
        # Of the other factors, lest they overflow.
        self.log_unit = float(np.log(np.maximum(sizes[1:], 1)).sum())

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, CycleLinear)
        spectrum, logs = linear.multipliers()
        if len(logs) == 1:
            return float(logs[0])
        ratios = spectrum[1:] / self.target
        sizes, distances = np.abs(ratios - 1), np.hypot(logs, np.angle(ratios))
        k, second = distances.argsort()[:2]
        if distances[second] > 1 and ratios[k].real > 0 and not abs(self.slope) > self.STEEP:
            sizes[k] = distances[k]
        below = np.count_nonzero(ratios.real < 1)  # of a complex pair both count, or neither
        return float((-1) ** below * np.exp(np.log(sizes).sum() - self.log_unit))

    def examine(self, z: Array, linear: Linear) -> Findings:
        found = super().examine(z, linear)
        assert isinstance(linear, CurveLinear)
        value = self.condition(linear.inner)
        if (
            not (self.UNRESOLVED < abs(value) < 100 * self.precision * abs(self.slope))
            or len(found.spectrum) < 3
        ):
            return found
        # The solution lies within rounding of the curve, and that still moves the multiplier. Over so short a way
        # the characteristic polynomial is linear, so it is interpolated to the zero of the condition.
        beside = self.surface.linearize(
            z + _DIFFERENCE / self.norm(linear.off_curve) * linear.off_curve, linear.rows
        )
        here, there = (np.poly(side.multipliers()[0][1:]).real for side in (linear.inner, beside))
        quotients, rests = zip(*(_deflated(side, self.target) for side in (here, there)), strict=True)
        share = rests[0] / (rests[0] - rests[1])
        others = np.roots(quotients[0] + share * (quotients[1] - quotients[0]))
        if not abs(share) * _DIFFERENCE < 100 * self.precision:
            return found
        modes = sorted([self.target, *others], key=lambda value: (abs(value), value.imag), reverse=True)
        return found._replace(spectrum=np.array([found.spectrum[0], *modes], complex))


def _deflated(polynomial: Array, root: float) -> tuple[Array, float]:
    """The quotient by (μ − root) and a multiple of what is left, from the constant term up, as suits small roots."""
    quotient, rest = np.polydiv(polynomial[::-1], [-root, 1.0])
    return quotient[::-1], float(rest[-1])


class CycleFoldCurve(_RealMultiplierCurve):
    kind, target = "cycle_fold", 1.0
    MOST_MERGING = (
        0.6  # of the difference between two turns, in one step: beyond, the curve runs back over itself
    )

    def step_limit(self, point: Point) -> float:
        difference, growth = self.surface.difference_of_turns(point)
        merging = -self.MOST_MERGING * difference / growth if growth < 0 and not point.singular else math.inf
        return min(super().step_limit(point), merging)


class DoublingCurve(_RealMultiplierCurve):
    kind, target = "period_doubling", -1.0


class TorusCurve(CurveProblem):
    """Test function: sin² of the multipliers' angle, which turns negative past a 1:1 or 1:2 resonance."""

    kind = "torus"
    trace: float | None = None

    def pair(self, multipliers: Array) -> tuple[float, float, Array]:
        if self.trace is None:
            upper = multipliers[multipliers.imag > 0]
            self.trace = 2 * float(upper[np.abs(np.abs(upper) - 1).argmin()].real) if len(upper) else 2.0
        return _nearest_pair(multipliers, self.trace, 1, 1)

    def remember(self, spectrum: Array) -> None:
        self.trace = self.pair(spectrum[1:])[0]

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, CycleLinear)
        return self.pair(linear.multipliers()[0][1:])[1] - 1

    def tests(self, z: Array, spectrum: Array) -> Array:
        return np.array([1 - self.pair(spectrum[1:])[0] ** 2 / 4])

    def event_kind(self, point: Point, test: int) -> str:
        return "resonance"


class PeriodCurve(CurveProblem):
    """Cycles of one period. With a long one, the curve lies close to that of the homoclinic orbits."""

    kind = "period"
    log_period: float | None = None

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, CycleLinear)
        if self.log_period is None:
            self.log_period = float(linear.z[self.layout.log_period])
        return float(linear.z[self.layout.log_period]) - self.log_period


CURVES: dict[str, type[CurveProblem]] = {
    curve.kind: curve
    for curve in (FoldCurve, HopfCurve, CycleFoldCurve, DoublingCurve, TorusCurve, PeriodCurve)
}


def curve_point(kind: str, guess: Point, frequency: float | None = None) -> Point:
    """The point of a curve nearest to a guess on its surface. `frequency` picks the pair of a Hopf curve."""
    surface, z = guess.problem, guess.z
    # Any two rows in general position give a basis of the surface's tangent plane.
    rows = np.random.default_rng(0).normal(size=(2, len(z))) * np.sqrt(surface.weights)
    linear = surface.linearize(z, rows)
    first = linear.direction(0)
    first /= surface.norm(first)
    second = linear.direction(1)
    second -= surface.dot(second, first) * first
    if not np.isfinite(second).all():
        raise StepFailed("the Jacobian is singular or not finite")
    problem = CURVES[kind](surface, second, surface.examine(z, linear).spectrum)
    if isinstance(problem, HopfCurve) and frequency is not None:
        problem.squared_frequency = frequency**2
    flat = problem.linearize(z, (surface.weights * first)[None])
    along, slope, slope_across = flat.slopes()
    tangent = slope_across * along - slope * flat.off_curve
    if not surface.norm(tangent) > 0:
        raise StepFailed("the point is degenerate")
    problem._stand_on(surface, slope * along + slope_across * flat.off_curve)
    return correct(problem, z, surface.weights * tangent / surface.norm(tangent), patience=12)


def cycle_fold_at_bautin(bautin: Point) -> Point:
    """The fold of cycles of zero amplitude at a point of a Hopf curve, heading along the critical mode."""
    curve = bautin.problem
    assert isinstance(curve, HopfCurve)
    cycle = cycle_at_hopf(replace(bautin, problem=curve.surface), curve.form(bautin))
    along_hopf_curve = packed(np.tile(curve.states(bautin.tangent), len(cycle.states)), bautin.slopes, 0.0)
    problem = CycleFoldCurve(cycle.problem, along_hopf_curve, cycle.spectrum)
    return replace(cycle, problem=problem, tests=NOTHING, signs=None, event="bautin")
