"""Normal-form coefficients at equilibria, by the projection formulas of Kuznetsov's *Elements of Applied
Bifurcation Theory*. The algebra is done in units of the states' scales."""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from bifur.arrays import Array
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.problem import SAFETY

_ROUNDING = 1e-10  # of the terms of the Lyapunov coefficient, with exact derivatives
_ON_FOLD = 1e-7  # of the frequency: an eigenvalue this small is zero


@dataclass(frozen=True)
class HopfForm:
    frequency: float  # 0 at a Bogdanov–Takens point
    mode: Array  # (n,) the eigenvector of iω, in the model's units
    lyapunov: float  # l1, for a mode of unit length in the model's units
    relative: float  # l1 against the size of the terms that it sums, in (−1, 1)
    criticality: str


def hopf_form(problem: EquilibriumProblem, z: Array, frequency: float) -> HopfForm:
    """The first Lyapunov coefficient at a Hopf point, for the eigenvalue nearest to i·frequency."""
    A = problem.jacobian(z)
    values, left, vectors = scipy.linalg.eig(A, left=True)
    k = np.abs(values - 1j * frequency).argmin()
    omega, q = abs(float(values[k].imag)), vectors[:, k].astype(complex)
    if not omega:  # a double zero: there is no rotation to average over
        return HopfForm(0.0, q * problem.scale, math.nan, 0.0, "degenerate")
    p = left[:, k].conj() / np.vdot(left[:, k], q)  # the conjugate of Kuznetsov's p

    def form(*vectors: Array) -> Array:
        return _multilinear(problem, z, vectors)

    def response(rate: complex, force: Array) -> Array:
        """Least squares serve only at a resonance: elsewhere they would cut off states of a small scale."""
        matrix = rate * np.eye(len(A)) - A
        if np.abs(values - rate).min() > _ON_FOLD * omega:
            with suppress(np.linalg.LinAlgError):
                return np.linalg.solve(matrix, force)
        return np.linalg.lstsq(matrix, force, rcond=1e-15)[0]

    mean_shift, harmonic = response(0.0, form(q, q.conj())), response(2j * omega, form(q, q))
    terms = np.array([p @ form(q, q, q.conj()), 2 * p @ form(q, mean_shift), p @ form(q.conj(), harmonic)])
    total, mode = float(terms.sum().real), q * problem.scale
    relative = total / (float(np.abs(terms).sum()) + omega)
    undecided = not abs(relative) > max(_ROUNDING, SAFETY * max(problem.family.field.accuracy))
    undecided |= np.abs(values).min() < _ON_FOLD * omega  # on a fold the coefficient has a pole
    criticality = "degenerate" if undecided else "subcritical" if total > 0 else "supercritical"
    return HopfForm(omega, mode, total / (2 * omega * float(np.vdot(mode, mode).real)), relative, criticality)


def fold_vectors(problem: EquilibriumProblem, z: Array) -> tuple[Array, Array]:
    """The unit left and right null vectors of the scaled Jacobian at a fold, of either sign."""
    left, _, right = np.linalg.svd(problem.jacobian(z))
    return left[:, -1], right[-1]


def fold_coefficient(problem: EquilibriumProblem, z: Array, left: Array, right: Array) -> float:
    """The quadratic coefficient at a fold, which vanishes at a cusp."""
    return float(left @ _multilinear(problem, z, (right, right)).real)


def _multilinear(problem: EquilibriumProblem, z: Array, vectors: tuple[Array, ...]) -> Array:
    """The second or third derivative applied to complex vectors, from its values on their parts."""
    parts = np.array([[vector.real, vector.imag] for vector in vectors]) * problem.scale
    choices = np.array(list(itertools.product((0, 1), repeat=len(vectors))))
    directions = np.ascontiguousarray(parts[np.arange(len(vectors)), choices])
    family = problem.family
    return (
        1j ** choices.sum(axis=1)
        @ family.field.multilinear(problem.states(z)[0], problem.parameters(z), directions)
        / problem.scale
    )
