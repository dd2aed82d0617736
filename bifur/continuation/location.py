"""Refines a special point to the tolerance, and estimates its error."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from bifur.arrays import Array
from bifur.continuation.corrector import Arc, Test, settle
from bifur.continuation.problem import Point, StepFailed

# Halving every interval cuts the error about a thousandfold; claim only this much of that.
_MESH_GAIN = 30.0
_REFINEMENTS = 4
_STENCIL = np.array([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5])


def indicator(index: int) -> Test:
    return lambda point: float(point.indicators[index])


def real_crossing(target: float, near: Point) -> Test:
    """Π(eigenvalue − target), scaled to be near 1 at `near`: smooth however fast one eigenvalue passes."""
    skipped = len(near.spectrum) - len(near.indicators)  # a cycle's trivial multiplier

    def product(point: Point) -> tuple[float, float]:
        factors = point.spectrum[skipped:] - target
        return float(np.prod(np.exp(1j * np.angle(factors))).real), float(
            np.log(np.abs(factors) + 1e-300).sum()
        )

    def test(point: Point) -> float:
        sign, log = product(point)
        return sign * math.exp(min(log - unit, 700))

    unit = product(near)[1]
    return test


def locate_zero(arc: Arc, test: Test) -> Point:
    """The zero of a test between the two ends of an arc, where the equations stay regular."""
    ends = [abs(test(point)) for point in arc.known.values()]
    point, slope, move = arc.zero(test, 0.0, max(arc.known))
    # The multipliers of a cycle never jump; if they seem to, the finer mesh will decide.
    if not point.problem.margin and abs(test(point)) > 0.01 * max(ends) + point.noise:
        return replace(point, event="jump")
    return refine_zero(_moved(point, move, slope), test, slope)


def refine_zero(point: Point, test: Test, slope: float | None = None) -> Point:
    """The zero of a test on finer and finer meshes, until it meets the tolerance."""
    for _ in range(_REFINEMENTS):
        finer = point.problem.refined(point)
        if finer is None:
            break
        # The slope carries over only while lengths along the curve keep their meaning.
        kept = np.allclose(
            finer[0].tangent[-2:], point.tangent[-2:], rtol=0.02, atol=1e-4 * point.problem.family.widths[-1]
        )
        coarse, point = point, polish(finer[0], test, slope if kept else None)
        if _accurate(point, coarse):
            break
    return point


def polish(guess: Point, test: Test, slope: float | None = None) -> Point:
    """The zero of a test near a guess, by the secant method."""
    point = settle(guess)
    arc, s, value = Arc(point), 0.0, test(point)
    slope = slope or (test(arc.at(1e-5)) - value) / 1e-5
    for _ in range(12):
        if not slope:
            break
        move = -value / slope
        if abs(move) < max(10 * point.problem.precision, 1e-3 * point.noise / abs(slope)):
            return _moved(point, move, slope)
        if not abs(s + move) < 0.5:
            break
        point = arc.at(s + move)
        if abs(move) > 1e-7:
            slope = (test(point) - value) / move
        s, value = s + move, test(point)
    raise StepFailed("a special point does not persist on a finer mesh")


def _moved(point: Point, move: float, slope: float) -> Point:
    """The point after a last short move along its tangent, with the error that the move and rounding leave."""
    free, widths = len(point.values), point.problem.family.widths
    doubt = min(0.1 * (abs(move) + point.noise / abs(slope)), 1.0) if slope else 1.0
    error = (
        np.abs(point.tangent[-free:]) * doubt + widths * doubt**2 + 1e-15 * (np.abs(point.values) + widths)
    )
    return replace(point, z=point.z + move * point.tangent, error=float(error.max()), signs=None)


def _accurate(fine: Point, coarse: Point) -> bool:
    """Add the mesh's share to the error of `fine`, and say whether that share meets the tolerance."""
    change = np.abs(fine.values - coarse.values) / _MESH_GAIN
    fine.error += float(change.max())
    family = fine.problem.family
    period_change = abs(fine.z[-len(change) - 1] - coarse.z[-len(change) - 1]) / _MESH_GAIN
    return bool((change <= family.allowed_error(fine.z)).all()) and period_change <= 10 * family.tolerance


def locate_branch_point(arc: Arc, length: float) -> Point:
    """The zero of the bordered determinant on the arc from 0 to `length`.

    Newton's method is singular there, and a mesh that breaks a symmetry opens a gap in the curve. So the
    point is interpolated from solutions at a distance on either side.
    """
    first, last = _determinants(arc, [arc.known[0.0].z, arc.known[length].z])
    centre, spacing = length * first / (first - last), min(length / 5, 0.01)
    best: tuple[Point, float, float] | None = None
    for attempt in range(8):
        point, root, doubt = _interpolated(arc, centre, spacing)
        centred = abs(root - centre) < 0.25 * spacing
        if centred and best and doubt > best[1]:
            break
        if centred:
            best = point, doubt, spacing
            if doubt < 0.1 * arc.problem.family.tolerance:
                break
        centre, spacing = root, spacing / 3 if centred or attempt > 2 else spacing
    # Two branches that only come close give no smooth curve through the stencil.
    if (
        best is None
        or best[1] > max(1e-3 * best[2], 1e-7)
        or not -1e-6 <= arc.position(best[0].z) <= length + 1e-6
    ):
        raise StepFailed("two branches come too close to tell apart")
    point, _, spacing = best
    for _ in range(_REFINEMENTS - 1):
        finer = point.problem.refined(point)
        if finer is None:
            break
        coarse, point = point, _interpolated(Arc(finer[0]), 0.0, spacing)[0]
        if _accurate(point, coarse):
            break
    return point


def _determinants(arc: Arc, places: list[Array]) -> Array:
    signs, logs = np.array([arc.problem.linearize(z, arc.row[None]).determinant() for z in places]).T
    return signs * np.exp(logs - logs.max())


def _interpolated(arc: Arc, centre: float, spacing: float) -> tuple[Point, float, float]:
    """The branch point from a stencil about `centre`, its position, and the norm of its likely error."""
    # Each solve starts from the ends of the arc: points near the singularity make poor predictors.
    places = [Arc(*arc.known.values()).at(centre + spacing * offset).z for offset in _STENCIL]
    table = np.column_stack([_determinants(arc, places), places])
    estimates: list[tuple[float, Any, Any]] = []
    for used in (slice(0, 6), slice(0, 5)):
        fit = np.linalg.solve(np.vander(_STENCIL[used], increasing=True), table[used] - table[2])
        fit[0] += table[2]
        if not np.isfinite(fit).all():
            raise StepFailed("the Jacobian is singular or not finite")
        roots = polynomial.polyroots(fit[:, 0])
        root = float(np.clip(min(roots, key=abs).real, -10, 10)) if len(roots) else math.nan
        estimates.append((root, polynomial.polyval(root, fit[:, 1:]), polynomial.polyder(fit[:, 1:])))
    (root, z, derivative), (_, rougher, _) = estimates
    problem = arc.problem
    point = problem.guess(z, polynomial.polyval(root, derivative))
    point.spectrum, point.indicators, point.noise = problem.examine(z, problem.linearize(z, arc.row[None]))
    rounding = 100 * problem.family.field.accuracy[0] * (np.abs(point.values) + problem.family.widths)
    point.error = float((np.abs(z - rougher)[-len(point.values) :] + rounding).max())
    point.singular = True
    return point, centre + spacing * root, problem.norm(z - rougher)
