"""Linear boundary value problems along a cycle: y' = A(t) y + g(t) with y(T) = μ y(0), where A is the Jacobian.

They are collocated at Radau's points, which damp stiff modes. Functions of time are arrays (N, m, n) over the stages
of N steps, in units of the states' scales.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from bifur.arrays import Array
from bifur.continuation import floquet
from bifur.continuation import mesh as meshes
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.mesh import DEGREE
from bifur.continuation.problem import StepFailed

_SOLVE_COST = 400  # beside that of the stages; see Budget


class Variational:
    """Attributes:
    flow: the rates along the cycle.
    by_parameters: (N, m, n, free) their derivatives by the free parameters, as shares of the ranges.
    """

    def __init__(self, problem: CycleProblem, z: Array) -> None:
        own, family, n, scale = problem.mesh_at(z), problem.family, problem.n, problem.scale
        mesh = own if problem.substeps is None else meshes.subdivided(own, problem.substeps)
        times = floquet.radau_times(mesh).reshape(-1, DEGREE + 1)[:, 1:]
        self._states = meshes.interpolate(own, problem.nodes(z), times.ravel())
        self._problem, self._parameters, self.shape = problem, problem.parameters(z), (*times.shape, n)
        self._steps, self._weights = (
            np.diff(mesh) * problem.period(z),
            np.outer(np.diff(mesh), floquet.RADAU[-1]),
        )
        jacobians = family.field.jacobians(self._states, self._parameters, family.free) / scale[:, None]
        self._jacobians = (jacobians[..., :n] * scale).reshape(*self.shape, n)
        self.by_parameters = (jacobians[..., n:] * family.widths).reshape(*self.shape, -1)
        self.flow = (family.field.rates(self._states, self._parameters) / scale).reshape(self.shape)
        coupling = np.einsum("i,jk,ikab->ijakb", self._steps, floquet.RADAU, self._jacobians)
        self._inverse = np.linalg.inv(np.eye(DEGREE * n) - coupling.reshape(-1, DEGREE * n, DEGREE * n))
        self._from_start = self._inverse.reshape(*self.shape, DEGREE, n).sum(axis=3)

    def linear(self, y: Array) -> Array:
        """A(t) y"""
        return np.einsum("ijab,ijb->ija", self._jacobians, y)

    def derivative(self, *functions: Array) -> Array:
        """The second or third derivative of the rates along these, from its values on their real parts."""
        problem, total = self._problem, np.zeros(self.shape, np.result_type(*functions))
        parts = ([(1, y.real), (1j, y.imag)][: 1 + np.iscomplexobj(y)] for y in functions)
        for choice in itertools.product(*parts):
            directions = np.stack([part for _, part in choice], axis=2).reshape(-1, len(choice), problem.n)
            values = problem.family.field.multilinear(
                self._states, self._parameters, directions * problem.scale
            )
            total += np.prod([unit for unit, _ in choice]) * (values / problem.scale).reshape(self.shape)
        return total

    def size(self, y: Array) -> float:
        """The root mean square over the period."""
        return float((self._weights * (np.abs(y) ** 2).sum(axis=2)).sum()) ** 0.5

    def solve(
        self,
        multiplier: complex,
        forces: Sequence[Array],
        columns: Sequence[Array] = (),
        rows: Sequence[Array] = (),
        products: Sequence[float] = (),
    ) -> tuple[Array, Array]:
        """y' = A y + force + Σ c_k column_k, such that the mean of row_k · y is `products`, or 0 → the y, and the c.

        The shapes are (forces, N, m, n) and (forces, columns). As many borders as the multiplier has eigenfunctions
        make the problem regular, and c is then what Fredholm's alternative gives with the adjoint.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        (steps, _, n), count = self.shape, len(forces)
        self._problem.family.budget.spend(_SOLVE_COST + floquet.cost(self._problem.family.field, n, steps))
        pushes = np.einsum("i,jk,fika->fija", self._steps, floquet.RADAU, np.array([*forces, *columns]))
        driven = (self._inverse @ pushes.reshape(len(pushes), steps, -1, 1)).reshape(pushes.shape)
        borders = np.reshape(rows, (-1, *self.shape)).conj() * self._weights[..., None]
        # For each force and column: what it adds at the ends of the steps, and then to the rows.
        effects = np.c_[
            driven[:, :, -1].reshape(len(driven), -1), np.einsum("rija,fija->fr", borders, driven)
        ]
        own, extra = np.arange(steps * n).reshape(steps, n), steps * n + np.arange(len(columns))
        closing = np.where(own < own[-1, 0], -1, -multiplier)
        # A row is summed step by step, in unknowns of its own. As one dense row it would fill the factors.
        sums = effects.shape[1] + np.arange(len(columns) * steps).reshape(-1, steps)
        ones = np.ones(sums.shape)
        entries = [
            (self._from_start[:, -1], own[:, :, None], own[:, None]),
            (closing, own, np.roll(own, -1, axis=0)),
            (np.einsum("rija,ijab->rib", borders, self._from_start), sums[:, :, None], own),
            (-ones, sums, sums),
            (ones, np.c_[sums[:, 1:], extra], sums),
            (effects[count:], np.arange(effects.shape[1]), extra[:, None]),
        ]
        data, i, j = (
            np.concatenate([np.broadcast_to(e[k], e[0].shape).ravel() for e in entries]) for k in range(3)
        )
        right = -np.pad(effects[:count], ((0, 0), (0, sums.size))).astype(data.dtype)
        right[:, extra[: len(products)]] += products
        try:
            unknowns = (
                splu(coo_array((data, (i.astype(np.intc), j.astype(np.intc)))).tocsc()).solve(right.T).T
            )
        except RuntimeError:
            raise StepFailed("the normal form is singular") from None
        starts, factors = unknowns[:, : steps * n].reshape(count, steps, n), unknowns[:, extra]
        free = np.einsum("ijab,fib->fija", self._from_start, starts)
        return free + driven[:count] + np.tensordot(factors, driven[count:], 1), factors
