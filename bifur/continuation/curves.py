"""Curves of equilibria in two parameters, with their conditions and test functions; and any curve's first point."""

import copy
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation.branch_curves import branch_curve_point
from bifur.continuation.corrector import FROM_AFAR, correct
from bifur.continuation.curve_problem import CurveProblem, nearest_pair, orthonormal, turning
from bifur.continuation.cycle_curves import CycleFoldCurve, DoublingCurve, TorusCurve
from bifur.continuation.equilibria import EquilibriumLinear, EquilibriumProblem
from bifur.continuation.homoclinic import HomoclinicCurve, first_orbit
from bifur.continuation.layout import packed
from bifur.continuation.normal_forms import HopfForm, fold_coefficient, fold_vectors, hopf_form
from bifur.continuation.problem import Linear, Point, StepFailed
from bifur.continuation.switching import cycle_at_hopf

_REAL = 1e-7  # of the fastest rate: rounding parts a double eigenvalue by the root of its error
_LEAST_FREQUENCY = 1e-5  # of the fastest rate; towards zero the Lyapunov coefficient has a pole
_FREQUENCY_UNIT = 1e-3  # of the fastest rate: the least in which to measure a change of the pair


class FoldCurve(CurveProblem):
    """Test functions: the quadratic coefficient, then the real parts of the other eigenvalues."""

    kind = "fold"
    vectors: tuple[Array, Array] | None = None

    def condition(self, linear: Linear) -> float:
        return turning(self, linear)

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


class SnicCurve(CurveProblem):
    """Folds, for as long as an orbit leads from each back to itself: see `ReturnIsLost`."""

    kind, detectors = "snic", ()

    def condition(self, linear: Linear) -> float:
        return turning(self, linear)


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
        return nearest_pair(
            spectrum,
            0,
            self.squared_frequency,
            abs(self.squared_frequency) ** 0.5 + _FREQUENCY_UNIT * self.rate,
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


CURVES: dict[str, type[CurveProblem]] = {
    curve.kind: curve
    for curve in (FoldCurve, SnicCurve, HopfCurve, CycleFoldCurve, DoublingCurve, TorusCurve, HomoclinicCurve)
}


def curve_point(kind: str, guess: Point, frequency: float | None = None, *, keep_mesh: bool = False) -> Point:
    """The point of a curve nearest to a guess on its surface.

    `frequency` picks the pair of a Hopf curve, or is the angle of the pair of a torus curve.
    """
    if kind.endswith("branch_point"):
        return branch_curve_point(guess)
    guess = first_orbit(guess) if kind == "homoclinic" and not keep_mesh else guess
    surface, z = guess.problem, guess.z
    # Any two rows in general position give a basis of the surface's tangent plane.
    rows = np.random.default_rng(0).normal(size=(2, len(z))) * np.sqrt(surface.weights)
    linear = surface.linearize(z, rows)
    first, second = orthonormal(surface, linear.direction(0), linear.direction(1))
    if not np.isfinite(second).all():
        raise StepFailed("the Jacobian is singular or not finite")
    problem = CURVES[kind](
        surface, second, np.ones(1) if kind == "homoclinic" else surface.examine(z, linear).spectrum
    )
    if isinstance(problem, TorusCurve) and frequency is not None:
        problem.trace = 2 * math.cos(frequency)
    if isinstance(problem, HopfCurve) and frequency is not None:
        problem.squared_frequency = frequency**2
    if isinstance(problem, CycleFoldCurve) and problem.gentle:
        with suppress(StepFailed):
            return _onto_curve(copy.copy(problem), z, first)
        problem.gentle = False
    return _onto_curve(problem, z, first)


def _onto_curve(problem: CurveProblem, z: Array, first: Array) -> Point:
    """`first` and the problem's `across` span the surface's tangent plane at z."""
    surface = problem.surface
    problem.rescale(z)
    flat = problem.linearize(z, (surface.weights * first)[None])
    along, slope, slope_across = flat.slopes()
    size = math.hypot(slope, slope_across)
    if not 0 < size < math.inf:
        raise StepFailed("the point is degenerate")
    tangent = slope_across / size * along - slope / size * flat.off_curve
    problem.stand_on(surface, slope / size * along + slope_across / size * flat.off_curve)
    return correct(problem, z, surface.weights * tangent / surface.norm(tangent), patience=FROM_AFAR)


def cycle_on_hopf_curve(hopf: Point) -> tuple[Point, Array]:
    """The cycle of zero amplitude, heading along the critical mode; and the curve's tangent, as a change of it."""
    curve = hopf.problem
    assert isinstance(curve, HopfCurve)
    cycle = cycle_at_hopf(replace(hopf, problem=curve.surface), curve.form(hopf))
    return cycle, packed(np.tile(curve.states(hopf.tangent), len(cycle.states)), hopf.slopes, 0.0)


def cycle_fold_at_bautin(bautin: Point) -> Point:
    """The fold of cycles of zero amplitude at a point of a Hopf curve, heading along the critical mode."""
    cycle, along_hopf_curve = cycle_on_hopf_curve(bautin)
    problem = CycleFoldCurve(cycle.problem, along_hopf_curve, cycle.spectrum)
    return replace(
        cycle, problem=problem, tests=problem.tests(cycle.z, cycle.spectrum), signs=None, event="bautin"
    )
