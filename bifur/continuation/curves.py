"""The kinds of curve in two parameters: the condition that defines each, its test functions, and its first point."""

import math
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import correct
from bifur.continuation.curve_problem import DIFFERENCE, CurveLinear, CurveProblem
from bifur.continuation.cycle_linear import CycleLinear
from bifur.continuation.equilibria import EquilibriumLinear, EquilibriumProblem
from bifur.continuation.layout import packed
from bifur.continuation.normal_forms import HopfForm, fold_coefficient, fold_vectors, hopf_form
from bifur.continuation.problem import NOTHING, Findings, Linear, Point, StepFailed
from bifur.continuation.switching import cycle_at_hopf

_REAL = 1e-7  # of the fastest rate: rounding parts a double eigenvalue by the root of its error
_LEAST_FREQUENCY = 1e-5  # of the fastest rate; towards zero the Lyapunov coefficient has a pole


def _nearest_pair(values: Array, total: float, product: float, size: float) -> tuple[float, float, Array]:
    """Of the real or conjugate pairs, the one nearest in sum and product → its sum, product and the rest."""
    sums, products = values[:, None] + values, values[:, None] * values
    distance = np.abs(sums - total) / size + np.abs(products - product) / size**2
    distance[(np.abs(sums.imag) > 1e-9 * size) | np.eye(len(values), dtype=bool)] = np.inf
    i, j = np.unravel_index(np.nan_to_num(distance, nan=np.inf).argmin(), distance.shape)
    return float(sums[i, j].real), float(products[i, j].real), np.delete(values, [i, j])


def _turning(curve: CurveProblem, linear: Linear) -> float:
    """Vanishes where the surface folds over the plane of the parameters."""
    (a, b), (c, d) = (linear.direction(row)[curve.layout.parameters] / curve.family.widths for row in (0, 1))
    return float(a * d - b * c)


class FoldCurve(CurveProblem):
    """Test functions: the quadratic coefficient, then the real parts of the other eigenvalues."""

    kind = "fold"
    vectors: tuple[Array, Array] | None = None

    def condition(self, linear: Linear) -> float:
        return _turning(self, linear)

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
        value = _RealMultiplierCurve.condition(self, linear.inner)
        if (
            not (self.UNRESOLVED < abs(value) < 100 * self.precision * abs(self.slope))
            or len(found.spectrum) < 3
        ):
            return found
        # The solution lies within rounding of the curve, and that still moves the multiplier. Over so short a way
        # the characteristic polynomial is linear, so it is interpolated to the zero of the condition.
        beside = self.surface.linearize(
            z + DIFFERENCE / self.norm(linear.off_curve) * linear.off_curve, linear.rows
        )
        here, there = (np.poly(side.multipliers()[0][1:]).real for side in (linear.inner, beside))
        quotients, rests = zip(*(_deflated(side, self.target) for side in (here, there)), strict=True)
        share = rests[0] / (rests[0] - rests[1])
        others = np.roots(quotients[0] + share * (quotients[1] - quotients[0]))
        if not abs(share) * DIFFERENCE < 100 * self.precision:
            return found
        modes = sorted([self.target, *others], key=lambda value: (abs(value), value.imag), reverse=True)
        return found._replace(spectrum=np.array([found.spectrum[0], *modes], complex))


def _deflated(polynomial: Array, root: float) -> tuple[Array, float]:
    """The quotient by (μ − root) and a multiple of what is left, from the constant term up, as suits small roots."""
    quotient, rest = np.polydiv(polynomial[::-1], [-root, 1.0])
    return quotient[::-1], float(rest[-1])


def _off_one(spectrum: Array) -> float:
    return float(np.abs(spectrum[1:] - 1).min())


class CycleFoldCurve(_RealMultiplierCurve):
    """While the cycles are gentle, the condition is that of folds of equilibria, which is cheaper and has less noise.

    In a canard the parameter turns by the error of the mesh alone, and only the multiplier tells the fold.
    """

    kind, target = "cycle_fold", 1.0
    # The multiplier's distance from 1, up to which both conditions give one curve, and from which a point is refused.
    AGREED, REFUSED = 1e-6, 1e-4
    MOST_INTERVALS = 128  # of a gentle cycle, even on a refined mesh
    gentle = True
    MOST_MERGING = (
        0.6  # of the difference between two turns, in one step: beyond, the curve runs back over itself
    )

    @property
    def condition_noise(self) -> float:
        return 0.0 if self.gentle else super().condition_noise

    def remember(self, spectrum: Array) -> None:
        super().remember(spectrum)
        surface = self.surface
        hard = surface.warp or surface.substeps is not None or len(surface.lengths) > self.MOST_INTERVALS
        if hard or surface.n == 2 or _off_one(spectrum) > self.AGREED:
            self._turn_to_multiplier()

    def _turn_to_multiplier(self) -> None:
        if self.gentle:
            self.gentle, self.slope = False, math.nan

    def examine(self, z: Array, linear: Linear) -> Findings:
        found = super().examine(z, linear)
        if self.gentle and _off_one(found.spectrum) > self.REFUSED:
            self._turn_to_multiplier()
            raise StepFailed("the parameter turns where no multiplier is 1")
        return found

    def condition(self, linear: Linear) -> float:
        return _turning(self, linear) if self.gentle else super().condition(linear)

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
    try:
        return _curve_point(kind, guess, frequency, gentle=True)
    except StepFailed:
        if kind != "cycle_fold":
            raise
    return _curve_point(kind, guess, frequency, gentle=False)


def _curve_point(kind: str, guess: Point, frequency: float | None, *, gentle: bool) -> Point:
    surface, z = guess.problem, guess.z
    # Any two rows in general position give a basis of the surface's tangent plane.
    rows = np.random.default_rng(0).normal(size=(2, len(z))) * np.sqrt(surface.weights)
    linear = surface.linearize(z, rows)
    first = linear.direction(0)
    first = first / surface.norm(first)
    second = linear.direction(1)
    second = second - surface.dot(second, first) * first
    if not np.isfinite(second).all():
        raise StepFailed("the Jacobian is singular or not finite")
    problem = CURVES[kind](surface, second, surface.examine(z, linear).spectrum)
    if isinstance(problem, HopfCurve) and frequency is not None:
        problem.squared_frequency = frequency**2
    if isinstance(problem, CycleFoldCurve):
        problem.gentle &= gentle
    flat = problem.linearize(z, (surface.weights * first)[None])
    along, slope, slope_across = flat.slopes()
    tangent = slope_across * along - slope * flat.off_curve
    if not surface.norm(tangent) > 0:
        raise StepFailed("the point is degenerate")
    problem.stand_on(surface, slope * along + slope_across * flat.off_curve)
    return correct(problem, z, surface.weights * tangent / surface.norm(tangent), patience=12)


def cycle_fold_at_bautin(bautin: Point) -> Point:
    """The fold of cycles of zero amplitude at a point of a Hopf curve, heading along the critical mode."""
    curve = bautin.problem
    assert isinstance(curve, HopfCurve)
    cycle = cycle_at_hopf(replace(bautin, problem=curve.surface), curve.form(bautin))
    along_hopf_curve = packed(np.tile(curve.states(bautin.tangent), len(cycle.states)), bautin.slopes, 0.0)
    problem = CycleFoldCurve(cycle.problem, along_hopf_curve, cycle.spectrum)
    return replace(cycle, problem=problem, tests=NOTHING, signs=None, event="bautin")
