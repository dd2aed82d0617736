"""Limit cycles as a continuation problem.

The unknowns are the orbit at the nodes of a mesh over one period, the log period, and the free parameters.
An integral phase condition keeps each orbit in step with the one before.
"""

import math
from typing import ClassVar

import numpy as np

from bifur.arrays import Array
from bifur.continuation import floquet, metric, stages
from bifur.continuation import mesh as meshes
from bifur.continuation.cycle_linear import CycleLinear
from bifur.continuation.mesh import DEGREE
from bifur.continuation.problem import NOTHING, Carry, Family, Findings, Linear, Point, Problem, StepFailed
from bifur.continuation.warp import Warp, fitted_warp

MAX_INTERVALS = 1000  # while stepping; refinement may go to eight times as many
_SPARE = 1.1  # a new mesh has this many times the intervals needed, to last for some steps
_SUBSTEP_WORK = 40_000  # substeps × n², at most
_TIGHT_BEND = 8.0  # a curvature that shortens the steps enough for a warp to be worth trying
_SMALLEST_LOG = -30.0  # multipliers below e⁻³⁰ are lost in rounding


class CycleProblem(Problem):
    real_crossings: ClassVar = {"zero": 1.0, "period_doubling": -1.0}
    finest_look = 5e-4
    parameter_step = 1 / 10
    warp: Warp | None = None  # moves the mesh from where it is at `reference`
    strict = False  # whether a solution that outgrows the mesh is refused

    def __init__(self, family: Family, mesh: Array, natural: Array, z: Array, tangent: Array | None) -> None:
        """`natural` (n,) are the states' scales at rest; z, on `mesh`, fixes the amplitudes and the phase."""
        self.family, self.mesh, self.natural = family, mesh, natural
        self.n, self.lengths = len(natural), mesh[1:] - mesh[:-1]
        self.size = len(self.lengths) * (DEGREE + 1) * self.n
        self.precision = min(1e-9, max(0.1 * family.tolerance, 1e-12))
        self.margin = 30 * self.precision
        self.substeps: Array | None = None
        self.stiffness = self.lengths * 0
        nodes = self.nodes(z)
        self.amplitude, self.means, self.reach, self.weights = metric.measure(
            self.lengths, nodes, natural, family.widths
        )
        self.scale = natural + self.amplitude
        if tangent is not None and not any(
            self.amplitude.tolist()
        ):  # at a Hopf point the orbit is yet to grow
            nodes = self.nodes(tangent)
        self.velocity, self.phase_row = metric.phase_condition(self.lengths, nodes, self.weights)
        self.reference = z
        self._uniform_stretch = np.zeros((len(self.lengths), len(z) - self.size))
        self._uniform_stretch[:, 0] = 1
        self._demanded = NOTHING, NOTHING

    @classmethod
    def start(
        cls, family: Family, mesh: Array, natural: Array, z: Array, tangent: Array | None = None
    ) -> Point:
        """A guess in a problem of its own."""
        problem = cls(family, mesh, natural, z, tangent)
        jacobians = family.field.jacobians(problem.states(z), family.at(z), family.free)
        problem._plan_substeps(np.nan_to_num(floquet.stiffness(jacobians, problem.durations(z))))
        return problem.guess(z, tangent)

    def nodes(self, z: Array) -> Array:
        return z[: self.size].reshape(-1, DEGREE + 1, self.n)

    def states(self, z: Array) -> Array:
        return z[: self.size].reshape(-1, self.n)

    def period(self, z: Array) -> float:
        return math.exp(min(z[self.size], 700.0))

    def lengths_at(self, z: Array) -> Array:
        return self.warp.lengths_at(z[self.size :]) if self.warp else self.lengths

    def mesh_at(self, z: Array) -> Array:
        return np.concatenate([[0], np.cumsum(self.lengths_at(z)[:-1]), [1]]) if self.warp else self.mesh

    def stretch(self, z: Array) -> Array:
        """∂ log(each interval's duration) / ∂(log period, free parameters) → (intervals, q)."""
        if self.warp:
            return self._uniform_stretch + np.outer(self.warp.stretch(z[self.size :]), self.warp.gauge)
        return self._uniform_stretch

    def durations(self, z: Array) -> Array:
        return self.lengths_at(z) * self.period(z)

    def linearize(self, z: Array, rows: Array) -> "CycleLinear":
        return CycleLinear(self, z, rows)

    def examine(self, z: Array, linear: Linear) -> Findings:
        assert isinstance(linear, CycleLinear)
        # What the next mesh needs to know of the linearised flow is at hand only here.
        self.stiffness = floquet.stiffness(linear.jacobians, linear.durations)
        if self.strict and max(self.demand(z).tolist()) > 2.5:
            raise StepFailed("the orbit changes too quickly for its mesh")
        spectrum, logs = linear.multipliers()
        noise = 1e-10 + 1e3 * self.family.field.accuracy[0] + 3 * min(abs(complex(spectrum[0]) - 1), 0.1)
        return Findings(spectrum, np.maximum(logs, _SMALLEST_LOG), noise)

    def event_kind(self, point: Point, indicator: int) -> str:
        multiplier = point.spectrum[indicator + 1]
        if abs(multiplier.imag) > 1e-7 * abs(multiplier):
            return "torus"
        return "zero" if multiplier.real > 0 else "period_doubling"

    def demand(self, z: Array) -> Array:
        """Into how many parts each interval should be cut for the orbit z → (intervals,)."""
        if self._demanded[0] is not z:
            arguments = self.natural, self.amplitude, self.reach, self.stiffness
            self._demanded = z, metric.mesh_demand(self.lengths_at(z), self.nodes(z), *arguments)
        return self._demanded[1]

    def centred(self, point: Point) -> tuple[Point, Carry]:
        demand, mesh = self.demand(point.z), None
        parts = demand.tolist()
        wanted = min(math.ceil(_SPARE * sum(parts)), MAX_INTERVALS)
        if max(parts) > 1.15 or len(parts) > 1.3 * wanted:
            mesh = meshes.equidistributed(self.mesh_at(point.z), demand, min(wanted, 3 * len(parts)))
        warped = not point.singular and (self.warp is not None or self.norm(point.bend) > _TIGHT_BEND)
        moved, carry = self.on_mesh(point, mesh, warped=warped)
        assert isinstance(moved.problem, CycleProblem)
        moved.problem.strict = max(parts) < 2.0 and wanted < MAX_INTERVALS and not point.singular
        return moved, carry

    def refined(self, point: Point) -> tuple[Point, Carry] | None:
        if len(self.lengths) > 4 * MAX_INTERVALS:
            return None
        return self.on_mesh(point, meshes.subdivided(self.mesh_at(point.z), 2))

    def on_mesh(self, point: Point, mesh: Array | None, *, warped: bool = False) -> tuple[Point, Carry]:
        """The point in a new problem on `mesh` (None keeps its own), and the map that carries directions there."""
        old = self.mesh_at(point.z)
        times = None if mesh is None else meshes.node_times(mesh)

        def resampled(vector: Array) -> Array:
            if times is None:
                return vector
            nodes = meshes.interpolate(old, self.nodes(vector), times)
            return np.concatenate([nodes.ravel(), vector[self.size :]])

        def unwarped(direction: Array) -> Array:
            return resampled(direction - self._sliding(point.z, direction) if self.warp else direction)

        z, tangent = resampled(point.z), unwarped(point.tangent)
        problem = CycleProblem(self.family, old if mesh is None else mesh, self.natural, z, tangent)
        stiffness = self.stiffness
        if mesh is not None:
            total = np.interp(mesh, old, np.concatenate([[0.0], np.cumsum(stiffness)]))
            stiffness = total[1:] - total[:-1]
        problem._plan_substeps(stiffness)
        if warped:
            slopes, q = problem.nodes(problem.velocity), z[problem.size :]
            problem.warp = fitted_warp(
                problem.lengths, slopes, problem._in_phase(tangent), problem.weights, q
            )

        def carry(direction: Array) -> Array:
            direction = unwarped(direction)
            if problem.warp:
                direction = direction + problem._sliding(z, direction)
            return problem._in_phase(direction) if self.warp or problem.warp else direction

        tangent, bend = (
            (carry(point.tangent), 0 * z) if self.warp or problem.warp else (tangent, resampled(point.bend))
        )
        return point.in_problem(problem, z, tangent, bend), carry

    def _sliding(self, z: Array, direction: Array) -> Array:
        """How the node values change along `direction` only because the warp slides the nodes along the orbit."""
        assert self.warp
        sliding = np.zeros(len(z))
        slopes = meshes.slopes(self.mesh_at(z), self.nodes(z))
        sliding[: self.size] = (self.warp.drift(z[self.size :]) * slopes).ravel()
        return self.warp.gauge.dot(direction[self.size :]) * sliding

    def _in_phase(self, direction: Array) -> Array:
        return direction - self.phase_row.dot(direction) / self.phase_row.dot(self.velocity) * self.velocity

    def _plan_substeps(self, stiffness: Array) -> None:
        self.stiffness = stiffness
        if self.n > 2 and max(stiffness.tolist()) > 1.5 * metric.STIFF:
            parts = stiffness / (0.5 * metric.STIFF)
            parts *= min(1.0, _SUBSTEP_WORK / self.n**2 / parts.sum())
            self.substeps = np.maximum(np.ceil(parts), 1).astype(int)
            self.smooth = np.maximum(stiffness, np.roll(stiffness, 1)) < 2 * metric.STIFF

    def signature(self, z: Array) -> tuple[Array, Array]:
        mean, std = meshes.statistics(self.mesh_at(z), self.nodes(z))[:2]
        sizes = np.concatenate([self.scale, self.scale, [1.0], self.family.widths])
        return np.concatenate([mean, std, z[self.size :]]), sizes

    def linearised_flow(self, z: Array, phases: Array) -> Array:
        """Scaled transfer matrices (count − 1, n, n + 1) between rising `phases` of the orbit, by Radau steps."""
        lengths = np.diff(phases)
        times = np.maximum.accumulate((phases[:-1, None] + lengths[:, None] * floquet.RADAU_NODES).ravel())
        states = meshes.interpolate(self.mesh_at(z), self.nodes(z), times)
        jacobians = self.family.field.jacobians(states, self.family.at(z), ())
        durations = lengths * self.period(z)
        stretch = np.zeros((len(lengths), 1))
        arguments = self.scale, floquet.RADAU, floquet.RADAU_END
        return stages.eliminate_stages(jacobians, states, durations, stretch, *arguments)[3]

    def swing(self, point: Point) -> tuple[float, float]:
        """The norm of the orbit less its mean, and the rate at which that grows along the tangent."""
        return metric.swing_change(point.z, point.tangent, self.mean(point.z), self.weights, self.size)

    def mean(self, z: Array) -> Array:
        if z is self.reference:
            return self.means
        return (self.lengths_at(z)[:, None] * meshes.QUADRATURE).ravel() @ self.states(z)

    def step_limit(self, point: Point) -> float:
        # A shrinking cycle must not pass through its Hopf point, where every equilibrium solves the equations.
        if point.singular:
            return math.inf
        swing, growth = self.swing(point)
        limit = -0.4 * swing / growth if growth < 0 else math.inf
        if self.warp:
            stretching = np.abs(self.warp.rates).max() * abs(self.warp.gauge.dot(point.tangent[self.size :]))
            limit = min(limit, 0.6 / (stretching + 1e-300))
        return limit
