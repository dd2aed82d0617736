"""Curves of branch points, of equilibria or of cycles.

Along such a curve two surfaces of solutions cross, so Newton's method is singular on it. Each of its points is
interpolated from four solutions beside it on one surface, to where their bordered determinant vanishes.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from bifur.arrays import Array
from bifur.continuation.corrector import FROM_AFAR, correct
from bifur.continuation.curve_problem import CurveLinear, CurveProblem, orthonormal
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.problem import Carry, Linear, Point, Problem, StepFailed

_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_TO_POWERS = np.linalg.inv(np.vander(_STENCIL, increasing=True))
# The error goes as the fourth power of the spacing, and rounding as its inverse. So it shrinks only where the
# determinant bends by more than this share of its slope over one spacing; at the second share it is of no use.
_SPACING, _LEAST_SPACING, _NARROWER = 1e-3, 1e-5, 0.3
_MOST_BEND, _BENT = 5e-3, 0.1
_ALONG = 1e-4  # the difference that gives the tangent
_UPDATES, _SETTLED = 12, 0.03  # of Newton's method beside the curve; the second is of the precision
_FURTHEST = 0.1  # a determinant that vanishes further off does so on another curve
_FAR_OUTSIDE = 10  # spacings
_OFF_SINGULAR = 1e-7  # near enough for inverse iteration, and not so near that it divides by zero
_DIRECTIONS = 4  # in which to look for the surfaces
_ASTRAY = 3  # how many times as far away one may be found
_TRIES = 4  # a random row may be nearly at right angles to the curve
_ZERO = 1e-10  # of its scale: a state that is zero but for rounding


class BranchPointCurve(CurveProblem):
    kind, detectors = "branch_point", ()
    log_unit, spacing = 0.0, _SPACING

    def condition(self, linear: Linear) -> float:
        sign, log = linear.determinant()
        return sign * math.exp(min(log - self.log_unit, 100))

    def linearize(self, z: Array, rows: Array) -> "_Interpolation":
        return _Interpolation(self, z, rows)

    def centred(self, point: Point) -> tuple[Point, Carry]:
        """The scales stay. Where a rate vanishes on both surfaces, measuring them would shrink them to nothing."""
        x = point.states[0]
        surface = EquilibriumProblem(self.family, x, self.natural, self.surface.origin)
        return self._moved(
            point.in_problem(surface, point.z, point.tangent, point.curvature), lambda vector: vector
        )


class CycleBranchPointCurve(BranchPointCurve):
    kind = "cycle_branch_point"

    def centred(self, point: Point) -> tuple[Point, Carry]:
        """A warp would break the symmetry of the mesh."""
        return self._moved(*self.surface.centred(replace(point, problem=self.surface), may_warp=False))


class _Interpolation(CurveLinear):
    def __init__(self, problem: BranchPointCurve, z: Array, rows: Array) -> None:
        self.problem, self._curve, self.z = problem, problem, z
        self.rows = np.array([rows[0], problem.weights * problem.across])
        self._found: tuple[Array, Array, Array] | None = None

    @cached_property
    def inner(self) -> Linear:  # type: ignore[override]
        return self.problem.surface.linearize(self.z, self.rows)

    def _crossing(self, z: Array) -> tuple[Array, Array, Array]:
        """The point of the curve beside z, and there the surface's directions for each of the two rows."""
        curve, spacing = self._curve, self._curve.spacing
        while True:
            beside = [_solved(curve.surface, z + spacing * x * curve.across, self.rows) for x in _STENCIL]
            curve.log_unit = beside[0].determinant()[1]
            cubic = _TO_POWERS @ [curve.condition(linear) for linear in beside]
            bend = float(np.hypot(cubic[2] / cubic[1], abs(cubic[3] / cubic[1]) ** 0.5))
            if bend < _MOST_BEND or spacing <= _LEAST_SPACING:
                break
            spacing = max(spacing * _NARROWER, _LEAST_SPACING)
        roots = polynomial.polyroots(cubic) if bend < _BENT else [math.inf]
        root = min(roots, key=lambda root: (root.imag != 0, abs(root))).real
        if not abs(root) * spacing < _FURTHEST:
            raise StepFailed("two branches come too close to tell apart")
        curve.spacing = min(spacing / _NARROWER, _SPACING) if bend < _NARROWER**2 * _MOST_BEND else spacing
        # Far outside the stencil a cubic would magnify its rounding, and the next stencil will be nearer.
        weights = (root ** np.arange(4) * [1, 1, 1, abs(root) < _FAR_OUTSIDE]) @ _TO_POWERS
        move, along, across = np.tensordot(
            weights, [[b.z - z, b.direction(0), b.direction(1)] for b in beside], 1
        )
        return z + move, along, across

    def correction(self, z: Array) -> Array:
        self._found = self._crossing(z)
        here, along, _ = self._found
        self.z = here - self.rows[0].dot(here - z) * along  # `across` need not be at right angles to that row
        return self.z - z

    def direction(self, row: int) -> Array:
        here, along, self.off_curve = self._found or self._crossing(self.z)
        step = _ALONG / self.problem.norm(along)
        return (self._crossing(here + step * along)[0] - here) / step


def _solved(surface: Problem, z: Array, rows: Array) -> Linear:
    """The Jacobian at the solution near z, at right angles to both rows."""
    last = math.inf
    for _ in range(_UPDATES):
        linear = surface.linearize(z, rows)
        for chord in range(2):
            size = surface.norm(update := linear.correction(z))
            if not chord and (size < _SETTLED * surface.precision or last / 2 < size < _OFF_SINGULAR):
                return linear
            if not size < 1:
                raise StepFailed("Newton's method diverges")
            z, last = z + update, size
    raise StepFailed("Newton's method does not converge")


def branch_curve_point(guess: Point) -> Point:
    """The point of the curve nearest to a branch point."""
    rng = np.random.default_rng(0)
    for _ in range(_TRIES - 1):
        with suppress(StepFailed):
            return _onto_curve(guess.problem, guess.z, rng)
    return _onto_curve(guess.problem, guess.z, rng)


def _onto_curve(surface: Problem, z: Array, rng: np.random.Generator) -> Point:
    row, *others = rng.normal(size=(3, len(z))) * np.sqrt(surface.weights)
    # Beside one row, the Jacobian has a null space of two dimensions, in which each surface has a direction.
    nudged = z.copy()
    nudged[surface.layout.parameters] += _OFF_SINGULAR * surface.family.widths * rng.normal(size=2)
    plane = orthonormal(
        surface, *(surface.linearize(nudged, np.array([row, o])).null_vector() for o in others)
    )
    found = []
    for angle in math.pi * np.arange(_DIRECTIONS) / _DIRECTIONS:
        way = np.array([math.cos(angle), math.sin(angle)]) @ plane
        with suppress(StepFailed):
            linear = _solved(surface, z + _SPACING * way, np.array([row, surface.weights * way]))
            found += [linear] * (surface.norm(linear.z - z) < _ASTRAY * _SPACING)
    if not found:
        raise StepFailed("the branch point is degenerate")
    parent = max(found, key=lambda linear: _plainness(surface, linear))
    curve = CycleBranchPointCurve if surface.solutions == "cycle" else BranchPointCurve
    problem = curve(surface, parent.z - z, surface.examine(parent.z, parent).spectrum)
    flat = problem.linearize(z, row[None])
    tangent, across = orthonormal(surface, flat.direction(0), flat.off_curve)
    problem.stand_on(surface, across)
    return correct(problem, z, surface.weights * tangent, patience=FROM_AFAR)


def _plainness(surface: Problem, linear: Linear) -> tuple[int, float]:
    """The surface to stand on is the one in an invariant subspace, since no error of a step can lead off it.

    It has more states at zero; or else it is not folded over the plane, as the side of a pitchfork is.
    """
    zeros = np.abs(surface.states(linear.z)).max(axis=0) < _ZERO * surface.scale
    slopes = orthonormal(surface, linear.direction(0), linear.direction(1))[:, surface.layout.parameters]
    return int(zeros.sum()), abs(float(np.linalg.det(slopes / surface.family.widths)))
