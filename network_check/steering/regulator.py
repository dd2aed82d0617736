"""Holds an equilibrium with a linear-quadratic regulator and a Kalman predictor.

Both gains come from discrete Riccati equations. The current is constant within each sample.
"""

import math

import numpy as np
from scipy.linalg import LinAlgError, expm, solve_discrete_are

from bifur.arrays import Array
from bifur.results.state import State
from network_check.simulation.feedback import Feedback, linear_law
from network_check.steering.controller import Stage
from network_check.steering.guide import Dial, Linearised, Unsteerable

# With w = |πτr − iv|: the current, in w², that costs as much as a deviation of w. It damps a neutral focus within about
# three turns. Stronger feedback would turn more of the sampling noise into bias.
_FAIR_CURRENT = 0.2
_FIRMER = 3  # times as much where rates are held: near a fold, the other state is close by
_LIMIT = 2  # of a current, in w²
_RELAXATIONS, _FEWEST_SAMPLES = 4, 64  # in a stage
_LOST = 0.5  # of w


class Regulator:
    """`direction` (1 + 2 populations,) is what the estimates keep fixed: the setting, or a mix of rates."""

    def __init__(self, state: State, dial: Dial, direction: Array) -> None:
        self._guide = guide = Linearised(state, dial)
        self.expected = np.r_[guide.setting, guide.outputs[0]]
        r, v = np.split(guide.outputs[0], 2)
        self._width = width = np.hypot(math.pi * guide.taus * r, v)
        self._units, self._current_units = np.r_[width / (math.pi * guide.taus), width], width**2
        self._direction, self._count = direction, len(r)
        try:
            self._correction, self._slowest = _correction(guide, direction)
        except LinAlgError:
            raise Unsteerable("the mean field's branch is singular there") from None

    def law(self, interval: float, strength: float) -> tuple[Feedback, int]:
        try:
            update, gain, closed = self._design(interval, strength)
        except (LinAlgError, ValueError):
            raise Unsteerable("no current into the populations reaches all of its unstable modes") from None
        samples = max(math.ceil(_RELAXATIONS / (min(self._slowest, closed) * interval)), _FEWEST_SAMPLES)
        return linear_law(update, gain, _LIMIT * self._current_units), samples

    def _design(self, interval: float, strength: float) -> tuple[Array, Array, float]:
        """The matrices in x̂ ← update·(x̂, δy) and u = gain·x̂, and the least modulus of a rate of the closed loop."""
        guide, width = self._guide, self._width
        n, count = len(guide.by_current), self._count
        flow = np.zeros((n + count, n + count))
        flow[:n] = np.c_[guide.jacobian[0], guide.by_current * self._current_units]
        half = expm(flow * interval / 2)
        whole, seen = (half @ half)[:n], guide.seen[0] / self._units[:, None]
        measured = np.r_[seen[:count] @ half[:n], seen[count:] @ whole]  # r is a mean over the sample
        A, B, C, D = whole[:, :n], whole[:, n:], measured[:, :n], measured[:, n:]

        cost = np.eye(count) / (strength * _FAIR_CURRENT * (1 if self._direction[0] else _FIRMER)) ** 2
        X = solve_discrete_are(A, B, seen.T @ seen, cost)
        K = np.linalg.solve(cost + B.T @ X @ B, B.T @ X @ A)
        # Variances in a sample, times the neurons: of shot noise in the currents and the rates, and of sampling v.
        shot = guide.taus / (width * interval)
        Q, R = np.diag(shot), np.diag(np.r_[math.pi * shot, np.ones(count)]) + (D * shot) @ D.T
        Y = solve_discrete_are(A.T, C.T, _symmetric(B @ Q @ B.T), _symmetric(R), s=B @ Q @ D.T)
        L = np.linalg.solve(C @ Y @ C.T + R, C @ Y @ A.T + D @ Q @ B.T).T

        poles = np.linalg.eigvals(A - B @ K).astype(complex)
        slowest = float(np.abs(np.log(poles[np.abs(poles) > 0])).min()) / interval
        return np.c_[A - B @ K - L @ (C - D @ K), L / self._units], -self._current_units[:, None] * K, slowest

    def stage(self, seen: Array, log: Array, reference: Array, interval: float) -> Stage:
        offsets = seen[:, :2].reshape(len(seen), -1) - reference[1:]
        means, feedback = reference + np.r_[0, offsets.mean(axis=0)], log.mean(axis=0)
        estimate = means + self._correction @ np.r_[-feedback, self._direction @ (self.expected - means)]
        r, v = np.split(offsets[-len(offsets) // 4 :] / self._units, 2, axis=1)
        # The shot noise of r would hide an oscillation, so that is read from v.
        deviation = np.maximum(np.abs(r.mean(axis=0)), np.sqrt((v**2).mean(axis=0))).max()
        return Stage(estimate, feedback / self._current_units, float(deviation) / _LOST)


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _correction(guide: Linearised, direction: Array) -> tuple[Array, float]:
    """How an estimate changes with each constant current and with `direction`·estimate: (1 + 2 populations,
    populations + 1). And the least modulus of a rate of the guide while that product is held."""
    n = len(guide.by_current)
    estimate = np.r_[np.eye(1, n + 1, n), np.c_[guide.seen[0], guide.seen_by_setting[0]]]
    inverse = np.linalg.inv(np.r_[np.c_[guide.jacobian[0], guide.by_setting[0]], [direction @ estimate]])
    changes = np.c_[-inverse[:, :n] @ guide.by_current, inverse[:, n]]
    longest = float(np.abs(np.linalg.eigvals(inverse[:n, :n])).max())  # 0 where nothing is left free to move
    return estimate @ changes, 1 / longest if longest else math.inf
