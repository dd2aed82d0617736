"""Normal-form coefficients of cycles, by periodic normalisation.

The formulas are those of Kuznetsov, Govaerts, Doedel and Dhooge, SIAM J. Numer. Anal. 43, 1407. B and C are the second
and third derivatives of the rates f along the cycle, and v is the critical eigenfunction.
"""

import cmath
from contextlib import suppress

import numpy as np

from bifur.arrays import Array
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.problem import SAFETY, Point, StepFailed
from bifur.continuation.variational import Variational

MESH_ERROR = 1e-7  # of the terms of a coefficient
_LEAST_TERMS = 1e-6  # over a period: smaller ones are those of a linear system, but for rounding
_UNRESOLVED = 1e-3  # the distance of the critical multiplier from the unit circle
_RESONANT = 1e-6  # the distance of a multiplier's power from 1
LARGEST_MULTIPLIER = 1e8  # beside which the critical eigenfunction is still resolved


def cubic_coefficient(problem: CycleProblem, z: Array, multiplier: complex) -> float:
    """At a period doubling or torus point, against the size of its terms: in (−1, 1), and negative if supercritical.

    With time rescaled by 1 + a|ξ|², the amplitude ξ of v obeys ξ' = c ξ|ξ|², and this is the real part of c.
    """
    along = Variational(problem, z)
    column, row = _general_borders(along)
    (v,), _ = along.solve(multiplier, [0 * along.flow], [column], [row], [1.0])
    v /= along.size(v)
    (shift,), ((slowing,),) = along.solve(
        1.0, [along.derivative(v, v.conj()).real], [along.flow], [along.flow]
    )
    terms = [along.derivative(v, v, v.conj())]
    if multiplier.imag:
        (harmonic,), _ = along.solve(multiplier**2, [along.derivative(v, v)])
        terms += [
            2 * along.derivative(v, shift),
            2 * slowing * along.linear(v),
            along.derivative(v.conj(), harmonic),
        ]
    else:
        terms += [3 * along.derivative(v, shift), 3 * slowing * along.linear(v)]
    parts = -along.solve(multiplier, terms, [v], [v])[1].real * problem.period(z)
    return float(parts.sum() / (np.abs(parts).sum() + _LEAST_TERMS))


def fold_curvature(problem: CycleProblem, z: Array, normal: Array) -> float:
    """At a fold, how the parameters bend along `normal` (2,), in shares of their ranges. It vanishes at a cusp."""
    along = Variational(problem, z)
    borders = [along.flow, along.by_parameters @ normal], [along.flow, _general_borders(along)[1]]
    (v,), ((stretch, _),) = along.solve(1.0, [0 * along.flow], *borders, [0.0, 1.0])
    size = float(np.hypot(along.size(v), stretch))
    force = along.derivative(v / size, v / size) + 2 * stretch / size**2 * along.linear(v)
    return float(along.solve(1.0, [force], *borders)[1][0, 1])


def _general_borders(along: Variational) -> Array:
    """A column and a row in general position."""
    return np.random.default_rng(0).normal(size=(2, *along.shape))


def criticality_of(coefficient: float, accuracy: float) -> str:
    """`accuracy` is that of the field's derivatives."""
    if not abs(coefficient) > max(MESH_ERROR, SAFETY * accuracy):
        return "degenerate"
    return "subcritical" if coefficient > 0 else "supercritical"


def cycle_criticality(point: Point) -> str | None:
    """Of a located period doubling or torus point; None if the cycle is too unstable to tell."""
    modes, multiplier = point.modes, complex(-1.0)
    if np.abs(modes).max() > LARGEST_MULTIPLIER or np.abs(np.abs(modes) - 1).min() > _UNRESOLVED:
        return None
    if point.event == "torus":
        upper = modes[modes.imag > 0] if (modes.imag > 0).any() else modes
        multiplier = cmath.exp(1j * cmath.phase(upper[np.abs(np.abs(upper) - 1).argmin()]))
        if min(abs(multiplier**k - 1) for k in (3, 4)) < _RESONANT:
            return "degenerate"
    if np.count_nonzero(np.abs(np.abs(modes) - 1) < _RESONANT) > 1 + bool(multiplier.imag):
        return "degenerate"
    with suppress(StepFailed, np.linalg.LinAlgError):
        critical = multiplier if multiplier.imag else multiplier.real
        coefficient = cubic_coefficient(point.problem.surface, point.z, critical)
        return criticality_of(coefficient, max(point.problem.family.field.accuracy))
    return None
