"""Equilibria, cycles and simulated attractors by NumPy and SciPy alone. Nothing here imports bifur.

Distances are maximum norms, in units of the sides of the system's box.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.linalg import null_space
from scipy.optimize import root

SAME_ROOT = 1e-6
_NEWTON_STARTS = 60
_RESIDUAL, _CONVERGED = 1e-10, 1e-8  # of an equilibrium's rates; of the last Newton update when shooting
_NEUTRAL_RATE, NEUTRAL_MULTIPLIER = 1e-7, 2e-3  # nearer than this to the boundary, stability is undecided
_DIFFERENCE = 1e-6  # about the root of the integrator's tolerance
_ROUND, _SAMPLES = 60, 3000  # of one stretch of simulation: its length in slowest times, and its outputs
_AT_REST, _RETURNED, _ESCAPED = 1e-4, 2e-3, 1e3
_SMALLEST_CYCLE = 1e-4  # an equilibrium also solves the equations of shooting
_LEAST_LOG = -600  # exp does not underflow here
# Along the family of a solution, which only has to show where it leads. Shooting is dear, and fails at long periods.
_STEP, _LEAST_STEP, _ROUGHLY = 0.02, 3e-4, 1e-4
_MOST_STEPS, _LONGER = {"equilibrium": 1000, "cycle": 100}, 3


@dataclass(frozen=True)
class Motion:
    """An "equilibrium", a "cycle", or motion that is "irregular" or "unbounded". `x` is a state in it."""

    kind: str
    p: float
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    period: float | None = None

    def __str__(self):
        if self.kind == "equilibrium":
            return f"the equilibrium {self.x.round(5).tolist()}"
        what = f"the cycle of period {self.period:.6g}" if self.period else f"{self.kind} motion"
        return f"{what} from {self.low.round(4).tolist()} to {self.high.round(4).tolist()}"


class Lost(Exception):
    """An integration or an iteration failed."""


class Oracle:
    def __init__(self, system):
        self.system, self.n = system, len(system.rates)
        self.low, self.high = np.array(system.box, dtype=float).T
        self.sides, self.width = self.high - self.low, system.span[1] - system.span[0]
        source = f"lambda {', '.join(system.rates)}, p: [{', '.join(system.rates.values())}]"
        self._real, self._complex = (
            eval(
                source.replace("^", "**"), {name: getattr(library, name) for name in ("exp", "tanh", "cosh")}
            )
            for library in (math, np)
        )
        # Orthonormal columns that span the directions in which the state can move.
        self._free = null_space(np.ones((1, self.n))) if system.conserved else np.eye(self.n)

    def distance(self, a, b):
        return float(np.abs((a - b) / self.sides).max())

    def rates(self, x, p):
        return self._real(*x.tolist(), p)

    def jacobian(self, x, p):
        """By a complex step, which loses no digits."""
        return np.imag(self._complex(*(x[:, None] + 1e-30j * np.eye(self.n)), p)) * 1e30

    def unstable_directions(self, x, p):
        """Of an equilibrium; None if undecided."""
        growth = np.linalg.eigvals(self._free.T @ self.jacobian(x, p) @ self._free).real
        return int((growth > 0).sum()) if np.abs(growth).min() > _NEUTRAL_RATE else None

    def _with_total(self, residual, x):
        """Where the total is conserved, the last equation follows from the others. The total takes its place."""
        return np.array(
            [*residual[:-1], x.sum() - sum(self.system.guess)] if self.system.conserved else residual
        )

    def _at_rest(self, x, p):
        return self._with_total(self.rates(x, p), x)

    def equilibrium_near(self, x, p):
        try:
            x = root(self._at_rest, x, args=(p,), tol=1e-13).x
            return (
                Motion("equilibrium", p, x, x, x) if np.abs(self._at_rest(x, p)).max() < _RESIDUAL else None
            )
        except OverflowError:
            return None

    def random_state(self, rng):
        if self.system.conserved:
            return rng.dirichlet(np.ones(self.n)) * sum(self.system.guess)
        centre = self.low if self.system.multiplicative else (self.low + self.high) / 2
        return centre + (rng.uniform(self.low, self.high) - centre) * rng.choice([0.3, 1])

    def equilibria(self, p, rng):
        """Those in the box that many starts lead to."""
        found = []
        for _ in range(_NEWTON_STARTS):
            start = self.random_state(rng)
            if self.system.multiplicative:
                start *= rng.random(self.n) < 0.7
            new = self.equilibrium_near(start, p)
            inside = new and self.distance(new.x, np.clip(new.x, self.low, self.high)) < SAME_ROOT
            if inside and all(self.distance(new.x, old.x) > SAME_ROOT for old in found):
                found.append(new)
        return found

    def flow(self, x, p, times):
        """The states at `times`, accurately."""
        floor = 1e-30 if self.system.multiplicative else 1e-13  # a rare species may come back
        return _integrated(lambda x, _: self.rates(x, p), x, times, 1e-12, floor * self.sides)

    def _rough_flow(self, x, p, times):
        if not self.system.multiplicative:
            return _integrated(lambda x, _: self.rates(x, p), x, times, 1e-8, 1e-10 * self.sides)

        def growth(logs, _):  # in logarithms, no error can carry the state across an invariant plane
            x = np.exp(np.maximum(logs, _LEAST_LOG))
            return self.rates(x, p) / x

        return np.exp(np.maximum(_integrated(growth, np.log(x), times, 1e-9, 1e-8), _LEAST_LOG))

    def _monodromy(self, x, p, period, difference=_DIFFERENCE):
        """The state after a period, and its derivative by the start."""
        end = self.flow(x, p, [0, period])[-1]
        steps = difference * (np.maximum(np.abs(x), 1e-12) if self.system.multiplicative else self.sides / 10)
        moved = np.array([self.flow(x + step, p, [0, period])[-1] for step in np.diag(steps)])
        return end, (moved - end).T / steps

    def is_stable(self, cycle):
        """By the multipliers of the return map; None if their error, from two differences, leaves it open."""
        across = self._free @ null_space([self.rates(cycle.x, cycle.p) @ self._free])
        try:
            matrices = [
                self._monodromy(cycle.x, cycle.p, cycle.period, h)[1] for h in (_DIFFERENCE, -_DIFFERENCE)
            ]
        except Lost:
            return None
        if self.distance(self.flow(cycle.x, cycle.p, [0, cycle.period])[-1], cycle.x) > _RETURNED:
            return None  # a shot leaves a strongly unstable cycle, and may well end where the flow contracts
        a, b = (np.abs(np.linalg.eigvals(across.T @ matrix @ across)).max() for matrix in matrices)
        return bool(a < 1) if abs(a - 1) > NEUTRAL_MULTIPLIER + 5 * abs(a - b) else None

    def _cycle(self, x, p, period):
        states = self.flow(x, p, np.linspace(0, period, _SAMPLES))
        # A spike can be narrower than the spacing, so each extreme is sampled again.
        befores = (np.array([states.argmin(axis=0), states.argmax(axis=0)]).ravel() - 1) % (_SAMPLES - 1)
        closely = np.linspace(0, 2 * period / (_SAMPLES - 1), _SAMPLES // 30)
        states = np.concatenate([self.flow(states[k], p, closely) for k in befores])
        return Motion("cycle", p, x, states.min(axis=0), states.max(axis=0), period)

    def _equations(self, z):
        """The residual and its derivative, for z = (x, p) of an equilibrium or (x, p, log period) of a cycle."""
        x, p, nudge = z[: self.n], float(z[self.n]), _DIFFERENCE * self.width
        if len(z) == self.n + 1:
            residual = np.array(self.rates(x, p))
            matrix = np.column_stack([self.jacobian(x, p), (self.rates(x, p + nudge) - residual) / nudge])
        else:
            period = math.exp(z[self.n + 1])
            end, monodromy = self._monodromy(x, p, period)
            by_p = (self.flow(x, p + nudge, [0, period])[-1] - end) / nudge
            residual = end - x
            matrix = np.column_stack(
                [monodromy - np.eye(self.n), by_p, period * np.array(self.rates(end, p))]
            )
        if self.system.conserved:
            matrix[-1] = np.arange(len(z)) < self.n
        residual = self._with_total(residual, x)
        if len(z) > self.n + 1:  # the phase condition: no update moves the start along the cycle
            residual = np.append(residual, 0)
            matrix = np.vstack([matrix, [*(self.rates(x, p) / self.sides**2), 0, 0]])
        return residual, matrix

    def _units(self, z):
        return np.array([*self.sides, self.width, 5])[: len(z)]

    def _corrected(self, z, normal, reach, tolerance=_CONVERGED):
        """Newton's method in the plane through z with a given normal → the solution and its family's tangent."""
        units = self._units(z)
        for _ in range(8):
            try:
                residual, matrix = self._equations(z)
                inverse = np.linalg.inv(np.vstack([matrix * units, normal]))
            except (OverflowError, np.linalg.LinAlgError):
                break
            update = inverse[:, :-1] @ residual
            if not np.abs(update).max() < reach:
                break
            z = z - update * units
            if np.abs(update).max() < tolerance:
                return z, inverse[:, -1] / np.linalg.norm(inverse[:, -1])
        raise Lost

    def _motion(self, z):
        x, p = z[: self.n], float(z[self.n])
        return (
            Motion("equilibrium", p, x, x, x) if len(z) == self.n + 1 else self._cycle(x, p, math.exp(z[-1]))
        )

    def _stable_cycle_in(self, states, times, p):
        """The stable cycle that a trajectory approaches. Shooting confirms it, so a slow spiral cannot pass for one."""
        scaled = states / self.sides
        k = np.ptp(scaled, axis=0).argmax()
        height = scaled[:, k] - (scaled[:, k].min() + scaled[:, k].max()) / 2
        ups = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
        shares = height[ups] / (height[ups] - height[ups + 1])
        hits = states[ups] + shares[:, None] * (states[ups + 1] - states[ups])
        when = times[ups] + shares * (times[1] - times[0])
        returns = (j for j in reversed(range(len(ups) - 1)) if self.distance(hits[j], hits[-1]) < _RETURNED)
        if (j := next(returns, None)) is None:
            return None
        try:
            z = np.array([*states[ups[-1]], p, math.log(when[-1] - when[j])])
            cycle = self._motion(self._corrected(z, np.eye(len(z))[self.n], 10 * _RETURNED)[0])
            turns = len(ups) - 1 - j
            for divisor in (d for d in range(turns, 1, -1) if turns % d == 0):
                if self.distance(self.flow(cycle.x, p, [0, cycle.period / divisor])[-1], cycle.x) < SAME_ROOT:
                    cycle = self._cycle(cycle.x, p, cycle.period / divisor)
                    break
        except Lost:
            return None
        return (
            cycle
            if self.distance(cycle.low, cycle.high) > _SMALLEST_CYCLE and self.is_stable(cycle)
            else None
        )

    def fate(self, x, p, rounds):
        """Where a simulation settles. It is "irregular" if it has not after this many rounds, which grow longer."""
        for k in range(rounds):
            stretch = min(2**k, 8)
            times = np.linspace(0, stretch * _ROUND * self.system.slowest, stretch * _SAMPLES)
            try:
                states = self._rough_flow(x, p, times)
            except Lost:  # the equations are smooth, so only a blow-up stops the integrator
                return Motion("unbounded", p, x, x, x)
            x, late, times = states[-1], states[len(times) // 3 :], times[len(times) // 3 :]
            if self.distance(x, self.low) > _ESCAPED:
                return Motion("unbounded", p, x, x, x)
            rest = self.equilibrium_near(x, p)
            if rest and self.distance(rest.x, x) < _AT_REST and self.unstable_directions(rest.x, p) == 0:
                return rest
            if cycle := self._stable_cycle_in(late, times, p):
                return cycle
        return Motion("irregular", p, x, late.min(axis=0), late.max(axis=0))

    def family(self, motion):
        """The solutions joined to an equilibrium or a cycle within the range, as far as they can be followed."""
        start = np.array([*motion.x, motion.p, *([math.log(motion.period)] if motion.period else [])])
        units, across = self._units(start), np.eye(len(start))[self.n]
        yield motion
        for heading in (1, -1):
            try:
                z, tangent = self._corrected(start, heading * across, _STEP, _ROUGHLY)
            except Lost:
                return
            step = _STEP
            for count in range(_MOST_STEPS[motion.kind]):
                try:
                    z, tangent = self._corrected(z + step * tangent * units, tangent, step, _ROUGHLY)
                    reached = self._motion(z)
                except Lost:
                    if (step := step / 2) < _LEAST_STEP:
                        break
                    continue
                closed = count > 10 and np.abs((z - start) / units).max() < step / 2
                too_long = motion.period and reached.period > _LONGER * motion.period
                if closed or too_long or not self.system.span[0] <= reached.p <= self.system.span[1]:
                    break
                step = min(1.5 * step, _STEP)
                yield reached


def _integrated(rates, x, times, rtol, atol):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", ODEintWarning)
        try:
            states = odeint(rates, x, times, rtol=rtol, atol=atol, mxstep=50_000)
        except (ODEintWarning, OverflowError):
            raise Lost from None
    if not np.isfinite(states).all():
        raise Lost
    return states
