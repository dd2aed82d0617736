"""Curves of cycles in two parameters: the condition that defines each kind, and its test functions."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from bifur.arrays import Array
from bifur.continuation import floquet
from bifur.continuation.curve_problem import DIFFERENCE, CurveLinear, CurveProblem, nearest_pair, turning
from bifur.continuation.cycle_detectors import Canard, Cusp, Resonances
from bifur.continuation.cycle_forms import LARGEST_MULTIPLIER, cubic_coefficient
from bifur.continuation.cycle_linear import CycleLinear
from bifur.continuation.mesh import DEGREE
from bifur.continuation.problem import Carry, Findings, Linear, Point, StepFailed

_HUGE = 30.0  # a log multiplier beside which 1 is rounding
_DOUBLE = 0.01  # the distance of a second multiplier from the target
_REAL = 1e-7  # the angle of a real multiplier
_SAFE_LOG = 300.0  # of a polynomial's coefficient, well short of overflow
_EXPANSION_COST = 5  # for each interval; see Budget
_ROUNDING = 100  # times the precision: how far from its curve the corrector may leave a solution


class MultiplierCurve(CurveProblem):
    # Of the difference between two turns, in one step: beyond, the curve runs back over itself.
    MOST_MERGING = 0.6

    def step_limit(self, point: Point) -> float:
        difference, growth = self.surface.difference_of_turns(point)
        merging = -self.MOST_MERGING * difference / growth if growth < 0 and not point.singular else math.inf
        return min(super().step_limit(point), merging)


class RealMultiplierCurve(MultiplierCurve):
    """The condition is det(M/target − 1) times a positive factor: it vanishes only where a multiplier is the target.

    The longer a cycle follows a repelling manifold, as a canard does, the faster its multiplier changes across the
    curve: e¹⁰⁰⁰ occurs. There the factor holds the expansion along the orbit, which keeps the slope near one.
    """

    target: float
    # In a canard explosion a multiplier changes exponentially across the curve, and its logarithm is the smoother.
    # Where it is steeper than this, it is on its way from one huge value to the opposite, and changes linearly.
    STEEP = 300.0
    EXPONENTIAL = 1e4  # so steep a slope grows with the expansion
    UNRESOLVED = 1e-6  # by how much the corrector's last digits may leave the multiplier off its target
    log_gain: float | None = None  # if the slope is exponential: its logarithm, less the expansion
    _latest_log_slope = 0.0  # of the determinant itself, at the last solution

    @property
    def is_steep(self) -> bool:
        return self.log_gain is not None or abs(self.slope) > self.STEEP

    def remember(self, spectrum: Array) -> None:
        sizes = np.sort(np.abs(spectrum[1:] / self.target - 1))
        # Of the other factors, lest they overflow.
        self.log_unit = float(np.log(np.maximum(sizes[1:], 1)).sum())

    def others(self, spectrum: Array) -> Array:
        """The multipliers that are not critical, by falling modulus."""
        values = spectrum[1:][np.abs(spectrum[1:] - self.target).argsort()]
        if len(values) > 1 and abs(values[1] - self.target) < _DOUBLE:
            values[1] = (values[0] + values[1]).real - self.target  # only their sum is well conditioned
        return values[1:][np.argsort(-np.abs(values[1:]), kind="stable")]

    def tests(self, z: Array, spectrum: Array) -> Array:
        """Each of the others' log moduli, bounded."""
        return np.tanh(np.log(np.abs(self.others(spectrum)) + 1e-300))

    def event_kind(self, point: Point, test: int) -> str:
        """A complex pair that crosses has no name here."""
        other = complex(self.others(point.spectrum)[test])
        if abs(other.imag) > _REAL * abs(other):
            return ""
        return (
            "fold_flip"
            if other.real * self.target < 0
            else "resonance_1_1"
            if other.real > 0
            else "resonance_1_2"
        )

    def rescale(self, z: Array) -> None:
        if self.surface.n > 2:
            rows = np.array([self.surface.holding(0), self.weights * self.across])
            beside = self.surface.linearize(z + DIFFERENCE * self.across, rows)
            log_slope = self._log_condition(beside, linear_law=True)[1] - math.log(DIFFERENCE)
            self._fit_unit(z, log_slope if log_slope > _HUGE + self.log_unit else 0.0)

    def centred(self, point: Point) -> tuple[Point, Carry]:
        """Only a canard gets a warp. Near a cusp the period and parameters, which drive it, hardly move."""
        return self._moved(
            *self.surface.centred(replace(point, problem=self.surface), may_warp=self.is_steep)
        )

    def _moved(self, point: Point, carry: Carry) -> tuple[Point, Carry]:
        moved, carry = super()._moved(point, carry)
        if self.surface.n > 2 and abs(self.slope) > 0:
            cast(RealMultiplierCurve, moved.problem)._fit_unit(moved.z, self._latest_log_slope)
        return moved, carry

    def _fit_unit(self, z: Array, log_slope: float) -> None:
        if log_slope > math.log(self.EXPONENTIAL) + self.log_unit:
            self.log_gain, self.slope = log_slope - self._expansion(z), self.slope / abs(self.slope)
        elif self.log_gain is not None:
            self.log_gain, self.slope = None, math.nan

    def _expansion(self, z: Array) -> float:
        """The integral over the period of the fastest local growth rate, by the midpoint rule."""
        surface, middle = self.surface, (DEGREE + 1) // 2
        self.family.budget.spend(_EXPANSION_COST * len(surface.lengths))
        jacobians = self.family.field.jacobians(surface.nodes(z)[:, middle].copy(), surface.parameters(z), ())
        if not np.isfinite(jacobians).all():
            raise StepFailed("the Jacobian is not finite")
        return float(np.linalg.eigvals(jacobians).real.max(axis=1, initial=0) @ surface.durations(z))

    def _log_factor(self, z: Array) -> float:
        return self.log_unit if self.log_gain is None else self.log_gain + self._expansion(z)

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, CycleLinear)
        if self.surface.n == 2:
            return float(linear.multipliers()[1][0])
        sign, log = self._log_condition(linear, linear_law=self.is_steep)
        return sign * math.exp(min(log - self._log_factor(linear.z), floquet.LARGEST_LOG))

    def _log_condition(self, linear: CycleLinear, *, linear_law: bool) -> tuple[int, float]:
        """The determinant's sign and log modulus."""
        spectrum, logs = linear.multipliers()
        ratios = spectrum[1:] / self.target
        sizes, distances = np.abs(ratios - 1), np.hypot(logs, np.angle(ratios))
        k, second = distances.argsort()[:2]
        log_sizes = np.where(logs > _HUGE, logs, np.log(sizes + 1e-300))
        if distances[second] > 1 and ratios[k].real > 0 and not linear_law:
            log_sizes[k] = math.log(distances[k] + 1e-300)
        below = int(np.count_nonzero(ratios.real < 1))  # of a complex pair both count, or neither
        return (-1) ** below, float(log_sizes.sum())

    def examine(self, z: Array, linear: Linear) -> Findings:
        found = super().examine(z, linear)
        assert isinstance(linear, CurveLinear) and isinstance(linear.inner, CycleLinear)
        if self.surface.n == 2:
            return found
        self._latest_log_slope = math.log(abs(self.slope) + 1e-300) + self._log_factor(z)
        if np.abs(found.spectrum[1:] / self.target - 1).min() < self.UNRESOLVED:
            return found
        log = self._log_condition(linear.inner, linear_law=True)[1]
        if not log < math.log(_ROUNDING * self.precision) + self._latest_log_slope:
            return found
        # The solution lies within rounding of the curve, and that still moves the multiplier. Over so short a way
        # the characteristic polynomial is linear, so it is interpolated to the zero of the condition.
        beside = self.surface.linearize(
            z + DIFFERENCE / self.norm(linear.off_curve) * linear.off_curve, linear.rows
        )
        modes = _interpolated(linear.inner, beside, self.target, _ROUNDING * self.precision / DIFFERENCE)
        return found if modes is None else found._replace(spectrum=np.append(found.spectrum[0], modes))


def _interpolated(here: CycleLinear, there: CycleLinear, target: float, reach: float) -> Array | None:
    """The multipliers where one is the target, if that is within the share `reach` of the way between two cycles.

    The characteristic polynomial is divided by (μ − target) from the constant term up, as suits small roots. Against
    overflow, the two largest multipliers are scaled so that all coefficients but the trace change by one factor.
    """
    sides = here.graded_multipliers(), there.graded_multipliers()
    first, second = sides[1][1][:2]
    excess = max(first + second - _SAFE_LOG, 0.0)
    of_first = max(first - _SAFE_LOG - _HUGE, excess)
    shifts, quotients = np.pad([of_first, excess - of_first], (0, len(sides[0][1]) - 2)), []
    for spectrum, logs in sides:
        quotient = [0.0]
        for coefficient in np.poly(np.exp(logs - shifts + 1j * np.angle(spectrum[1:]))).real[:0:-1]:
            quotient.append((quotient[-1] - coefficient) / target)
        quotients.append(np.array(quotient[:0:-1]))
    share = (1 - quotients[0][0]) / (quotients[1][0] - quotients[0][0])  # with no remainder, it is monic
    if not abs(share) < reach:
        return None
    others = np.roots([1.0, *(quotients[0] + share * (quotients[1] - quotients[0]))[1:]]).astype(complex)
    if excess:
        k = np.abs(others).argmax()
        others[k] *= math.exp(min(excess, floquet.LARGEST_LOG - math.log(abs(others[k]))))
    return np.array(
        sorted([target, *others], key=lambda value: (abs(value), value.imag), reverse=True), complex
    )


def _off_one(spectrum: Array) -> float:
    return float(np.abs(spectrum[1:] - 1).min())


class CycleFoldCurve(RealMultiplierCurve):
    """While the cycles are gentle, the condition is that of folds of equilibria, which is cheaper and has less noise.

    In a canard the parameter turns by the error of the mesh alone, and only the multiplier tells the fold.
    """

    kind, target = "cycle_fold", 1.0
    detectors = (Canard(), Cusp(), Resonances())
    # The multiplier's distance from 1, up to which both conditions give one curve, and from which a point is refused.
    AGREED, REFUSED = 1e-6, 1e-4
    MOST_INTERVALS = 128  # of a gentle cycle, even on a refined mesh
    gentle = True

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
        if not self.gentle:
            return super().examine(z, linear)
        found = CurveProblem.examine(self, z, linear)
        if _off_one(found.spectrum) > self.REFUSED:
            self._turn_to_multiplier()
            raise StepFailed("the parameter turns where no multiplier is 1")
        return found

    def rescale(self, z: Array) -> None:
        if not self.gentle:
            super().rescale(z)

    def condition(self, linear: Linear) -> float:
        return turning(self, linear) if self.gentle else super().condition(linear)


class DoublingCurve(RealMultiplierCurve):
    """Its first test function is the cubic coefficient."""

    kind, target = "period_doubling", -1.0
    detectors = (Canard(), Resonances())
    CUBIC = 0

    def tests(self, z: Array, spectrum: Array) -> Array:
        tame = not self.is_steep and np.abs(spectrum).max() < LARGEST_MULTIPLIER
        cubic = self._parity(spectrum) * cubic_coefficient(self.surface, z, -1.0) if tame else 0.0
        return np.append(cubic, super().tests(z, spectrum))

    def _parity(self, spectrum: Array) -> int:
        """The coefficient also changes sign through a pole, where another multiplier passes ±1."""
        return int((-1) ** np.count_nonzero(np.abs(self.others(spectrum)) > 1))

    def cubic(self, point: Point) -> float:
        """Negative if the point is supercritical, and 0 if that is not known."""
        return self._parity(point.spectrum) * float(point.tests[self.CUBIC])

    def event_kind(self, point: Point, test: int) -> str:
        return "generalized_period_doubling" if test == self.CUBIC else super().event_kind(point, test - 1)


class TorusCurve(MultiplierCurve):
    """Test functions, for multipliers at the angle θ: sin² θ, which turns negative past a 1:1 or 1:2 resonance; the
    cubic coefficient; and cos θ less its values at the 1:3 and 1:4 resonances."""

    kind, detectors = "torus", (Resonances(),)
    CUBIC = 1
    CLEAR_OF_RESONANCE = 1e-3  # sin² θ; towards zero the coefficient has a pole
    trace: float | None = None

    def pair(self, multipliers: Array) -> tuple[float, float, Array]:
        if self.trace is None:
            upper = multipliers[multipliers.imag > 0]
            self.trace = 2 * float(upper[np.abs(np.abs(upper) - 1).argmin()].real) if len(upper) else 2.0
        return nearest_pair(multipliers, self.trace, 1, 1)

    def remember(self, spectrum: Array) -> None:
        self.trace = self.pair(spectrum[1:])[0]

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, CycleLinear)
        return self.pair(linear.multipliers()[0][1:])[1] - 1

    def tests(self, z: Array, spectrum: Array) -> Array:
        cosine, cubic = self.pair(spectrum[1:])[0] / 2, 0.0
        if (squared := 1 - cosine**2) > self.CLEAR_OF_RESONANCE and np.abs(
            spectrum
        ).max() < LARGEST_MULTIPLIER:
            cubic = self._parity(spectrum) * cubic_coefficient(self.surface, z, complex(cosine, squared**0.5))
            cubic *= 1 - self.CLEAR_OF_RESONANCE / squared  # so that the test function has no jump
        return np.array([squared, cubic, cosine + 0.5, cosine])

    def _parity(self, spectrum: Array) -> int:
        """The coefficient also changes sign through a pole, where another multiplier passes 1."""
        return int((-1) ** np.count_nonzero(self.pair(spectrum[1:])[2].real > 1))

    def cubic(self, point: Point) -> float:
        """Negative if the point is supercritical, and 0 if that is not known."""
        return self._parity(point.spectrum) * float(point.tests[self.CUBIC])

    def event_kind(self, point: Point, test: int) -> str:
        strong = "resonance_1_1" if self.pair(point.modes)[0] > 0 else "resonance_1_2"
        return (strong, "chenciner", "resonance_1_3", "resonance_1_4")[test]
