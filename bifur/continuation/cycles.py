"""Limit cycles as a continuation problem.

The unknowns are the orbit at the nodes of a mesh over one period, the log period, and the free parameters.
An integral phase condition keeps each orbit in step with the one before.
"""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bifur.arrays import Array
from bifur.continuation import collocation, dense, floquet
from bifur.continuation import mesh as meshes
from bifur.continuation.mesh import DEGREE
from bifur.continuation.problem import Carry, Family, Findings, Linear, Point, Problem, StepFailed
from bifur.continuation.warp import Warp, fitted_warp

MAX_INTERVALS = 1000  # while stepping; refinement may go to eight times as many
_MIN_INTERVALS = 7
_MESH_ERROR = 2e-6  # between nodes, relative to the amplitude; about 1e-9 in the period and parameters
_STIFF = 3.0  # rate × duration up to which one interval also resolves the linearised flow
_STIFF_INTERVALS = 60  # the most that the mesh spends on that; beyond, the multipliers get substeps
_SUBSTEP_WORK = 40_000  # substeps × n², at most
_TIGHT_BEND = 4.0  # a curvature that shortens the steps enough for a warp to be worth trying
_SMALLEST_LOG = -30.0  # multipliers below e⁻³⁰ are lost in rounding


class CycleProblem(Problem):
    real_crossings: ClassVar = {"zero": 1.0, "period_doubling": -1.0}
    finest_look = 5e-4
    parameter_step = 1 / 14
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
        self.stiffness = np.zeros(len(self.lengths))
        nodes = self.nodes(z)
        self.amplitude, self.reach = meshes.extents(self.lengths, nodes)
        self.scale = natural + self.amplitude
        shares = (self.lengths[:, None] * meshes.QUADRATURE)[:, :, None] / (natural + self.reach)[
            :, None
        ] ** 2
        self.weights = np.concatenate([shares.ravel() / max(1, self.n / 2), [1.0], family.widths**-2.0])
        if tangent is not None and not self.amplitude.any():  # at a Hopf point the orbit is yet to grow
            nodes = self.nodes(tangent)
        self.velocity = np.zeros(len(z))
        self.velocity[: self.size] = meshes.slopes(mesh, nodes).ravel()
        self.phase_row = self.weights * self.velocity
        self.phase_row /= math.sqrt(self.phase_row.dot(self.velocity)) or 1.0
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

    def lengths_at(self, z: Array) -> Array:
        return self.warp.lengths_at(z[self.size :]) if self.warp else self.lengths

    def mesh_at(self, z: Array) -> Array:
        return np.concatenate([[0], np.cumsum(self.lengths_at(z)[:-1]), [1]]) if self.warp else self.mesh

    def durations(self, z: Array) -> Array:
        return self.lengths_at(z) * self.period(z)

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
        allowed = _MESH_ERROR * (
            np.minimum(self.amplitude, self.natural + self.reach) + 0.03 * relative * self.natural
        )
        resolved = self.stiffness / _STIFF
        resolved *= min(1.0, _STIFF_INTERVALS / (resolved.sum() + 1e-300))
        least = np.maximum(resolved, _MIN_INTERVALS * self.lengths_at(z))
        return meshes.demand(self.mesh_at(z), self.nodes(z), allowed, least)

    def centred(self, point: Point) -> tuple[Point, Carry]:
        demand, mesh = self.demand(point.z), None
        wanted = min(math.ceil(1.1 * demand.sum()), MAX_INTERVALS)
        if demand.max() > 1.1 or len(demand) > 1.3 * wanted:
            mesh = meshes.equidistributed(self.mesh_at(point.z), demand, min(wanted, 3 * len(demand)))
        warped = not point.singular and (self.warp is not None or self.norm(point.bend) > _TIGHT_BEND)
        moved, carry = self.on_mesh(point, mesh, warped=warped)
        assert isinstance(moved.problem, CycleProblem)
        moved.problem.strict = demand.max() < 2.0 and wanted < MAX_INTERVALS and not point.singular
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
        length = problem.norm(tangent) or 1.0
        tangent, bend = tangent / length, bend / length**2
        bend = bend - problem.dot(bend, tangent) * tangent
        return replace(point, problem=problem, z=z, tangent=tangent, bend=bend), carry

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
        if self.n > 2 and stiffness.max() > 1.5 * _STIFF:
            parts = stiffness / (0.5 * _STIFF)
            parts *= min(1.0, _SUBSTEP_WORK / self.n**2 / parts.sum())
            self.substeps = np.maximum(np.ceil(parts), 1).astype(int)
            self.smooth = np.maximum(stiffness, np.roll(stiffness, 1)) < 2 * _STIFF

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
        stages, _ = collocation.eliminate_stages(jacobians, states * 0, durations, self.scale, floquet.RADAU)
        return collocation.transfers(stages, floquet.RADAU_END)

    def swing(self, z: Array) -> Array:
        """The orbit less its mean, as a vector of unknowns."""
        weights = (self.lengths_at(z)[:, None] * meshes.QUADRATURE).ravel()
        swing = np.zeros(len(z))
        swing[: self.size] = (self.states(z) - weights @ self.states(z)).ravel()
        return swing

    def step_limit(self, point: Point) -> float:
        # A shrinking cycle must not pass through its Hopf point, where every equilibrium solves the equations.
        if point.singular:
            return math.inf
        swing = self.swing(point.z)
        shrinking = -self.dot(swing, point.tangent)
        limit = 0.4 * self.dot(swing, swing) / shrinking if shrinking > 0 else math.inf
        if self.warp:
            stretching = np.abs(self.warp.rates).max() * abs(self.warp.gauge.dot(point.tangent[self.size :]))
            limit = min(limit, 0.6 / (stretching + 1e-300))
        return limit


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
        if (
            warp := problem.warp
        ):  # each interval's own duration acts as the period does, in the first column of q
            by_q = stages[:, :, -len(warp.gauge) :]
            by_q += by_q[:, :, :1] * warp.stretch(z[problem.size :])[:, None, None] * warp.gauge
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
        problem, mesh = self.problem, self.problem.mesh_at(self.z)
        fine, slopes = meshes.subdivided(mesh, substeps), meshes.slopes(mesh, problem.nodes(self.z))
        flow = meshes.interpolate(mesh, slopes, fine[:-1]) / problem.scale
        # On a stiff interval f magnifies the orbit's error, and the polynomial's slope is the better guide.
        trusted = np.zeros(len(flow), bool)
        trusted[(np.cumsum(substeps) - substeps)[problem.smooth]] = True
        flow[trusted] = mesh_flow[problem.smooth]
        first = int((np.abs(flow).max(axis=1) * (trusted + 1e-3)).argmax())
        trusted[first] = True
        blocks = problem.linearised_flow(self.z, fine)
        return np.roll(blocks, -first, axis=0), np.roll(flow, -first, axis=0), np.roll(trusted, -first)
