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

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import correct
from bifur.continuation.cycle_linear import CycleLinear
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.equilibria import EquilibriumLinear, EquilibriumProblem
from bifur.continuation.normal_forms import fold_coefficient, fold_vectors, hopf_form
from bifur.continuation.problem import NOTHING, Carry, Findings, Linear, Point, Problem, StepFailed


class CurveProblem(Problem):
    slope = math.nan  # of the condition across the curve: the latest estimate

    def __init__(self, surface: Problem, across: Array, spectrum: Array) -> None:
        """`across` points along the surface and off the curve; `spectrum` is that of a point on the curve."""
        self.rate = float(np.abs(spectrum).max()) or 1.0  # makes the indicators pure numbers
        self._stand_on(surface, across)
        self.remember(spectrum)

    def _stand_on(self, surface: Problem, across: Array) -> None:
        self.surface, self.across = surface, across / surface.norm(across)
        self.family, self.scale, self.weights = surface.family, surface.scale, surface.weights
        self.precision, self.finest_look = max(surface.precision, 1e-12), max(surface.finest_look, 1e-5)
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
            found.spectrum, self.indicators(z, found.spectrum), 1e-11 + 10 * max(self.family.field.accuracy)
        )

    def indicators(self, z: Array, spectrum: Array) -> Array:
        return NOTHING

    def event_kind(self, point: Point, indicator: int) -> str:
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
        return self.surface.step_limit(point) if isinstance(self.surface, CycleProblem) else math.inf


class CurveLinear:
    """Newton's method in two moves: back onto the surface, then along it to the zero of the condition."""

    def __init__(self, problem: CurveProblem, z: Array, rows: Array) -> None:
        self.problem, self.z = problem, z
        self.rows = np.array([rows[0], problem.weights * problem.across])
        self.inner = problem.surface.linearize(z, self.rows)
        self.last_move = self.last_value = 0.0
        self.secants = False

    def _slope(self, value: float, direction: Array) -> float:
        step = (
            3e-7 / self.problem.norm(direction) * max(1, 1e5 * self.problem.family.field.accuracy[0] ** 0.5)
        )
        shifted = self.problem.surface.linearize(self.z + step * direction, self.rows)
        return (self.problem.condition(shifted) - value) / step

    def correction(self, z: Array) -> Array:
        problem, moved = self.problem, z
        for _ in range(2):  # updates with the old Jacobian are cheap, and sharpen the secants below
            moved = moved + self.inner.correction(moved)
        self.z, self.inner = moved, problem.surface.linearize(moved, self.rows)
        value, off_curve = problem.condition(self.inner), self.inner.direction(1)
        if math.isnan(problem.slope) or (
            abs(self.last_move) > 1e-8 and abs(value) > 0.7 * abs(self.last_value)
        ):
            problem.slope = self._slope(value, off_curve)
        elif abs(self.last_move) > 1e-8:
            problem.slope, self.secants = (value - self.last_value) / self.last_move, True
        self.last_move, self.last_value = -value / problem.slope if problem.slope else math.nan, value
        return moved - z + self.last_move * off_curve

    def slopes(self, across: float | None = None) -> tuple[Array, float, float]:
        """The first direction along the surface, and the condition's slope along it and along `off_curve`."""
        along, self.off_curve = self.inner.direction(0), self.inner.direction(1)
        value = self.problem.condition(self.inner)
        return along, self._slope(value, along), across or self._slope(value, self.off_curve)

    def direction(self, row: int) -> Array:
        # On cycles a difference costs a factorisation, and the secant left by Newton's method is good enough.
        along, first, second = self.slopes(
            self.problem.slope if self.problem.margin and self.secants else None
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
    """Indicators: the quadratic coefficient, then the real parts of the other eigenvalues."""

    vectors: tuple[Array, Array] | None = None

    def condition(self, linear: Linear) -> float:
        """Vanishes where the surface folds over the plane of the parameters."""
        (a, b), (c, d) = (linear.direction(row)[-2:] / self.family.widths for row in (0, 1))
        return float(a * d - b * c)

    def _others(self, spectrum: Array) -> Array:
        values = spectrum[np.abs(spectrum).argsort()]
        if len(values) > 1 and values[0].imag == -values[1].imag:
            values[1] += values[0]  # near a double zero only the sum is well conditioned
        return np.sort(values[1:])[::-1]

    def indicators(self, z: Array, spectrum: Array) -> Array:
        assert isinstance(self.surface, EquilibriumProblem)
        left, right = fold_vectors(self.surface, z)
        if self.vectors is not None and left @ self.vectors[0] < 0:
            left = -left
        self.vectors = left, right
        quadratic = fold_coefficient(self.surface, z, left, right)
        return np.append(quadratic, self._others(spectrum).real) / self.rate

    def event_kind(self, point: Point, indicator: int) -> str:
        if indicator == 0:
            return "cusp"
        rotating = abs(self._others(point.spectrum)[indicator - 1].imag) > 1e-7 * self.rate
        return "zero_hopf" if rotating else "bogdanov_takens"


class HopfCurve(CurveProblem):
    """Indicators: ω², the first Lyapunov coefficient, the detuning, then the other eigenvalues' real parts.

    The detuning, the cubed distance of iω and 2iω from those, never changes sign. It shortens the steps near a
    resonance, where the Lyapunov coefficient may do so twice.
    """

    squared_frequency: float | None = None

    def pair(self, spectrum: Array) -> tuple[float, float, Array]:
        if self.squared_frequency is None:
            self.squared_frequency = float(spectrum[np.abs(spectrum.real).argmin()].imag ** 2)
        return _nearest_pair(
            spectrum, 0, self.squared_frequency, abs(self.squared_frequency) ** 0.5 + 1e-3 * self.rate
        )

    def remember(self, spectrum: Array) -> None:
        self.squared_frequency = self.pair(spectrum)[1]

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, EquilibriumLinear)
        return self.pair(linear.eigenvalues())[0] / self.rate

    def indicators(self, z: Array, spectrum: Array) -> Array:
        assert isinstance(self.surface, EquilibriumProblem)
        _, squared, others = self.pair(spectrum)
        lyapunov = 0.0
        if squared > 1e-10 * self.rate**2:
            # The coefficient also changes sign through a pole, together with a real eigenvalue.
            parity = (-1) ** np.count_nonzero(others.real > 0)
            lyapunov = parity * hopf_form(self.surface, z, squared**0.5).relative
        harmonics = 1j * abs(squared) ** 0.5 * np.array([[1], [2]])
        detuning = (np.abs(others - harmonics).min(initial=self.rate) / self.rate) ** 3
        return np.concatenate([[squared / self.rate**2, lyapunov, detuning], others.real / self.rate])

    def event_kind(self, point: Point, indicator: int) -> str:
        if indicator < 3:
            return ("bogdanov_takens", "bautin", "jump")[indicator]
        rotating = abs(self.pair(point.spectrum)[2][indicator - 3].imag) > 1e-7 * self.rate
        return "hopf_hopf" if rotating else "zero_hopf"


class _RealMultiplierCurve(CurveProblem):
    target: float

    def remember(self, spectrum: Array) -> None:
        # The product over all that are near the target stays smooth where two collide, at a strong resonance.
        self.critical = max(1, int(np.count_nonzero(np.abs(spectrum[1:] - self.target) < 0.4)))

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, CycleLinear)
        spectrum, logs = linear.multipliers()
        if len(logs) == 1:  # in a canard explosion the logarithm is the smoother of the two
            return float(logs[0])
        offsets = sorted((value - self.target for value in spectrum.tolist()[1:]), key=abs)
        return float(math.prod(offsets[: self.critical]).real)


class CycleFoldCurve(_RealMultiplierCurve):
    target = 1.0


class DoublingCurve(_RealMultiplierCurve):
    target = -1.0


class TorusCurve(CurveProblem):
    """Indicator: sin² of the multipliers' angle, which turns negative past a 1:1 or 1:2 resonance."""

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

    def indicators(self, z: Array, spectrum: Array) -> Array:
        return np.array([1 - self.pair(spectrum[1:])[0] ** 2 / 4])

    def event_kind(self, point: Point, indicator: int) -> str:
        return "resonance"


class PeriodCurve(CurveProblem):
    """Cycles of one period. With a long one, the curve lies close to that of the homoclinic orbits."""

    log_period: float | None = None

    def condition(self, linear: Linear) -> float:
        assert isinstance(linear, CycleLinear)
        if self.log_period is None:
            self.log_period = float(linear.z[-3])
        return float(linear.z[-3]) - self.log_period


CURVES: dict[str, type[CurveProblem]] = {
    "fold": FoldCurve,
    "hopf": HopfCurve,
    "cycle_fold": CycleFoldCurve,
    "period_doubling": DoublingCurve,
    "torus": TorusCurve,
    "period": PeriodCurve,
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
