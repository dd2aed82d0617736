"""Limit cycles as a continuation problem.

The unknowns are the orbit at the nodes of a mesh over one period, the log period, and the free parameters.
An integral phase condition keeps each orbit in step with the one before.
"""

import math
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation import collocation, dense, floquet
from bifur.continuation import mesh as meshes
from bifur.continuation.mesh import DEGREE
from bifur.continuation.problem import Carry, Family, Findings, Linear, Point, Problem, StepFailed

MAX_INTERVALS = 1000  # while stepping; refinement may go to eight times as many
_MIN_INTERVALS = 7
_MESH_ERROR = 2e-6  # between nodes, relative to the amplitude; about 1e-9 in the period and parameters
_STIFF = 3.0  # rate × duration up to which one interval also resolves the linearised flow
_STIFF_INTERVALS = 60  # the most that the mesh spends on that; beyond, the multipliers get substeps
_SUBSTEP_WORK = 40_000  # substeps × n², at most
_SMALLEST_LOG = -30.0  # multipliers below e⁻³⁰ are lost in rounding


class CycleProblem(Problem):
    finest_look = 5e-4
    parameter_step = 1 / 14
    strict = False  # whether a solution that outgrows the mesh is refused

    def __init__(self, family: Family, mesh: Array, natural: Array, z: Array, tangent: Array | None) -> None:
        """`natural` (n,) are the states' scales at rest; z, on `mesh`, fixes the amplitudes and the phase."""
        self.family, self.mesh, self.natural = family, mesh, natural
        self.n, self.lengths = len(natural), mesh[1:] - mesh[:-1]
        self.size = len(self.lengths) * (DEGREE + 1) * self.n
        self.precision = min(1e-9, max(0.1 * family.tolerance, 1e-12))
        self.substeps: Array | None = None
        self.stiffness = np.zeros(len(self.lengths))
        nodes = self.nodes(z)
        self.amplitude = np.ptp(nodes.reshape(-1, self.n), axis=0)
        self.scale = natural + self.amplitude
        shares = (self.lengths[:, None] * meshes.QUADRATURE)[:, :, None] / (
            self.scale**2 * max(1, self.n / 2)
        )
        self.weights = np.concatenate([shares.ravel(), [1.0], family.widths**-2.0])
        if tangent is not None and not self.amplitude.any():  # at a Hopf point the orbit is yet to grow
            nodes = self.nodes(tangent)
        velocity = np.zeros(len(z))
        velocity[: self.size] = meshes.slopes(mesh, nodes).ravel()
        self.phase_row = self.weights * velocity
        self.phase_row /= math.sqrt(self.phase_row.dot(velocity)) or 1.0
        self.reference = z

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

    def durations(self, z: Array) -> Array:
        return self.lengths * self.period(z)

    def linearize(self, z: Array, rows: Array) -> "CycleLinear":
        return CycleLinear(self, z, rows)

    def examine(self, z: Array, linear: Linear) -> Findings:
        assert isinstance(linear, CycleLinear)
        # What the next mesh needs to know of the linearised flow is at hand only here.
        self.stiffness = floquet.stiffness(linear.jacobians, self.durations(z))
        if self.strict and self.demand(z).max() > 2.5:
            raise StepFailed("the orbit changes too quickly for its mesh")
        values, logs, trivial = linear.multipliers()
        noise = 1e-10 + 1e3 * self.family.field.accuracy[0] + 3 * min(abs(trivial - 1), 0.1)
        return Findings(np.concatenate([[trivial], values]), np.maximum(logs, _SMALLEST_LOG), noise)

    def event_kind(self, point: Point, indicator: int) -> str:
        multiplier = point.spectrum[indicator + 1]
        if abs(multiplier.imag) > 1e-7 * abs(multiplier):
            return "torus"
        return "zero" if multiplier.real > 0 else "period_doubling"

    def demand(self, z: Array) -> Array:
        """Into how many parts each interval should be cut for the orbit z → (intervals,)."""
        relative = max(float((self.amplitude / self.scale).max()), 1e-2)
        allowed = _MESH_ERROR * (self.amplitude + 0.03 * relative * self.scale)
        resolved = self.stiffness / _STIFF
        resolved *= min(1.0, _STIFF_INTERVALS / (resolved.sum() + 1e-300))
        return meshes.demand(
            self.mesh, self.nodes(z), allowed, np.maximum(resolved, _MIN_INTERVALS * self.lengths)
        )

    def centred(self, point: Point) -> tuple[Point, Carry]:
        demand, mesh = self.demand(point.z), self.mesh
        wanted = min(math.ceil(1.1 * demand.sum()), MAX_INTERVALS)
        if demand.max() > 1.1 or len(demand) > 1.3 * wanted:
            mesh = meshes.equidistributed(mesh, demand, min(wanted, 3 * len(demand)))
        moved, carry = self.on_mesh(point, mesh)
        assert isinstance(moved.problem, CycleProblem)
        moved.problem.strict = demand.max() < 2.0 and wanted < MAX_INTERVALS and not point.singular
        return moved, carry

    def refined(self, point: Point) -> tuple[Point, Carry] | None:
        if len(self.lengths) > 4 * MAX_INTERVALS:
            return None
        return self.on_mesh(point, meshes.subdivided(self.mesh, 2))

    def on_mesh(self, point: Point, mesh: Array) -> tuple[Point, Carry]:
        """The point in a new problem on `mesh`, and the map that carries vectors there."""
        times = None if mesh is self.mesh else meshes.node_times(mesh)

        def carry(vector: Array) -> Array:
            if times is None:
                return vector
            return np.concatenate(
                [meshes.interpolate(self.mesh, self.nodes(vector), times).ravel(), vector[self.size :]]
            )

        z, tangent, bend = carry(point.z), carry(point.tangent), carry(point.bend)
        problem = CycleProblem(self.family, mesh, self.natural, z, tangent)
        stiffness = self.stiffness
        if times is not None:
            total = np.interp(mesh, self.mesh, np.concatenate([[0.0], np.cumsum(stiffness)]))
            stiffness = total[1:] - total[:-1]
        problem._plan_substeps(stiffness)
        length = problem.norm(tangent) or 1.0
        tangent, bend = tangent / length, bend / length**2
        bend = bend - problem.dot(bend, tangent) * tangent
        return replace(point, problem=problem, z=z, tangent=tangent, bend=bend), carry

    def _plan_substeps(self, stiffness: Array) -> None:
        self.stiffness = stiffness
        if self.n > 2 and stiffness.max() > 1.5 * _STIFF:
            parts = stiffness / (0.5 * _STIFF)
            parts *= min(1.0, _SUBSTEP_WORK / self.n**2 / parts.sum())
            self.substeps = np.maximum(np.ceil(parts), 1).astype(int)

    def signature(self, z: Array) -> tuple[Array, Array]:
        mean, std = meshes.statistics(self.mesh, self.nodes(z))[:2]
        sizes = np.concatenate([self.scale, self.scale, [1.0], self.family.widths])
        return np.concatenate([mean, std, z[self.size :]]), sizes

    def linearised_flow(self, z: Array, phases: Array) -> Array:
        """Scaled transfer matrices (count − 1, n, n + 1) between rising `phases` of the orbit, by Radau steps."""
        lengths = np.diff(phases)
        times = np.maximum.accumulate((phases[:-1, None] + lengths[:, None] * floquet.RADAU_NODES).ravel())
        states = meshes.interpolate(self.mesh, self.nodes(z), times)
        jacobians = self.family.field.jacobians(states, self.family.at(z), ())
        durations = lengths * self.period(z)
        stages, _ = collocation.eliminate_stages(jacobians, states * 0, durations, self.scale, floquet.RADAU)
        return collocation.transfers(stages, floquet.RADAU_END)

    def swing(self, z: Array) -> Array:
        """The orbit less its mean, as a vector of unknowns."""
        weights = (self.lengths[:, None] * meshes.QUADRATURE).ravel()
        swing = np.zeros(len(z))
        swing[: self.size] = (self.states(z) - weights @ self.states(z)).ravel()
        return swing

    def step_limit(self, point: Point) -> float:
        # A shrinking cycle must not pass through its Hopf point, where every equilibrium solves the equations.
        if point.singular:
            return math.inf
        swing = self.swing(point.z)
        shrinking = -self.dot(swing, point.tangent)
        return 0.55 * self.dot(swing, swing) / shrinking if shrinking > 0 else math.inf


class CycleLinear:
    """The collocation Jacobian with the phase condition and border rows, condensed and factored."""

    def __init__(self, problem: CycleProblem, z: Array, rows: Array) -> None:
        family, states = problem.family, problem.states(z)
        self.problem, self.z, parameters = problem, z, family.at(z)
        self.rates = family.field.rates(states, parameters)
        self.jacobians = family.field.jacobians(states, parameters, family.free)
        stages, pivots = collocation.eliminate_stages(
            self.jacobians, self.rates, problem.durations(z), problem.scale, collocation.GAUSS
        )
        self.blocks = collocation.transfers(stages, meshes.TO_END)
        rows = np.concatenate([problem.phase_row[None], rows])
        cyclic = collocation.eliminate_mesh(stages, self.blocks, rows, problem.scale)
        self.factors = (stages, pivots, *cyclic, rows, problem.scale)

    def correction(self, z: Array) -> Array:
        problem = self.problem
        rates = (
            self.rates if z is self.z else problem.family.field.rates(problem.states(z), problem.family.at(z))
        )
        right = collocation.defects(problem.nodes(z), rates, problem.durations(z))
        gaps = np.zeros(len(z) - problem.size)
        gaps[0] = problem.phase_row.dot(problem.reference - z)
        return collocation.solve(*self.factors, right, gaps)

    def null_vector(self) -> Array:
        problem = self.problem
        right = np.zeros(problem.nodes(self.z).shape)
        right[:, 0] = np.random.default_rng(0).normal(size=(len(right), problem.n)) * problem.scale
        return collocation.solve(*self.factors, right, np.zeros(len(self.z) - problem.size))

    def direction(self, row: int) -> Array:
        gaps = np.zeros(len(self.problem.family.free) + 1)
        gaps[row + 1] = 1
        return collocation.solve(*self.factors, np.zeros(self.problem.nodes(self.z).shape), gaps)

    def determinant(self) -> tuple[float, float]:
        stages, stage_pivots, sweeps, _, last, last_pivots = self.factors[:6]
        triangles = sweeps[1:, : self.problem.n].diagonal(axis1=1, axis2=2)
        diagonals = [stages.diagonal(axis1=1, axis2=2), triangles, last.diagonal()]
        return dense.determinant(diagonals, [stage_pivots, last_pivots])

    def multipliers(self) -> tuple[Array, Array, float]:
        """The nontrivial multipliers by falling modulus, their log moduli, and the trivial one."""
        problem, n = self.problem, self.problem.n
        if n == 2:  # Liouville's formula is exact however stiff the cycle
            trace = (self.jacobians[:, 0, 0] + self.jacobians[:, 1, 1]).reshape(-1, DEGREE + 1)
            log = float(problem.durations(self.z) @ trace @ meshes.QUADRATURE)
            return np.array([math.exp(min(log, 700.0))], complex), np.array([log]), 1.0
        flow = self.rates[:: DEGREE + 1] / problem.scale
        blocks, trusted = self.blocks, np.ones(len(flow), bool)
        if problem.substeps is not None:
            blocks, flow, trusted = self._substep_blocks(problem.substeps, flow)
        try:
            values, logs, trivial = floquet.multipliers(blocks, flow, trusted)
        except np.linalg.LinAlgError:
            raise StepFailed("the multipliers are not finite") from None
        return values, logs, trivial

    def _substep_blocks(self, substeps: Array, mesh_flow: Array) -> tuple[Array, Array, Array]:
        problem = self.problem
        fine, slopes = (
            meshes.subdivided(problem.mesh, substeps),
            meshes.slopes(problem.mesh, problem.nodes(self.z)),
        )
        flow = meshes.interpolate(problem.mesh, slopes, fine[:-1]) / problem.scale
        trusted = np.zeros(len(flow), bool)
        trusted[np.cumsum(substeps) - substeps] = True
        flow[trusted] = mesh_flow
        return problem.linearised_flow(self.z, fine), flow, trusted
