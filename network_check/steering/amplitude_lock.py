"""Holds a cycle at a given amplitude A, that of the first harmonic of the rates.

A current in step with the rhythm adds a rate g to the growth of log A, and g = −k log(A/A0). Finite-size noise pushes
A outwards, but not its logarithm. The rhythm's phase is left free, and is tracked by a frequency-locked loop.
"""

import math

import numpy as np
from scipy.linalg import expm

from bifur.arrays import Array
from bifur.circuits.description import time_constants
from bifur.results.state import State
from network_check.readout import Readout
from network_check.simulation.feedback import EXCESS, FULL_PUSH, GROWTH, RHYTHM, Feedback, lock_law
from network_check.steering.controller import Stage
from network_check.steering.guide import Dial, Linearised, Unsteerable

_PHASES = 256
# A is measured over a period, so the feedback comes half a period late. That defeats it from about this multiplier on.
_LARGEST_MULTIPLIER = 3.0
# k, for each period, is a share of the least modulus of the other modes' rates, which more would stir up. It stays
# within `_DAMPING`, and gains a multiple of the cycle's own growth rate.
_BELOW_OTHERS, _DAMPING, _OVER_GROWTH = 0.4, (0.08, 0.2), 1.5
# For each period. Without this integral action a finite network would sit beside A0, and at a fold that errs as 1/N².
_LEARNING = 0.03
_FEWEST_TURNS, _MOST_TURNS, _RELAXATIONS = 12, 100, 2  # in a stage
_PROBED_TURNS = 8  # over which the guide shows what a current does to the growth


def harmonics(state: State) -> Array:
    """The first Fourier coefficient of each population's τr."""
    population, phases = state.model.population, np.arange(_PHASES) / _PHASES
    taus, orbit = time_constants(population, state.parameters), state.orbit(phases)  # τ may be what varies
    rates = np.array([orbit[r] for r in Readout(population).rates])
    return taus * (rates @ np.exp(-2j * np.pi * phases)) / _PHASES


class AmplitudeLock:
    """If the parameter is `pinned` elsewhere, the integral action must take up all the growth that there is."""

    def __init__(self, state: State, dial: Dial, *, pinned: bool = False) -> None:
        assert state.period
        self._pinned = pinned
        self._period, (self._growth, slowest) = state.period, growth_of(state.spectrum[1:])
        guide, first = Linearised(state, dial, _PHASES), harmonics(state)
        self._pattern = guide.taus * first.conj() / np.linalg.norm(first) ** 2
        r, v = np.split(guide.outputs, 2, axis=1)
        self.expected = np.r_[guide.setting, r.mean(axis=0), v.mean(axis=0), v.var(axis=0), 1 / state.period]
        try:
            self._current, self._correction = _response(guide, state.period, self._pattern, self._growth)
        except np.linalg.LinAlgError:
            raise Unsteerable("its amplitude does not tell it from the cycles beside it") from None
        self._damping = float(np.clip(_BELOW_OTHERS * slowest, *_DAMPING))
        self._turns = int(np.clip(_RELAXATIONS / slowest, _FEWEST_TURNS, _MOST_TURNS))

    def law(self, interval: float, strength: float) -> tuple[Feedback, int]:
        stiffness = (strength * self._damping + _OVER_GROWTH * max(self._growth, 0)) / self._period
        turn = interval / self._period
        most = math.log(_LARGEST_MULTIPLIER) / self._period if self._pinned else stiffness * FULL_PUSH
        law = lock_law(self._pattern, self._current, stiffness, _LEARNING * turn, turn, most)
        return law, math.ceil((self._turns + 0.5) / turn)

    def stage(self, seen: Array, log: Array, reference: Array, interval: float) -> Stage:
        # A window that rises over one turn and falls over another lets no harmonic through.
        phase = log[:, RHYTHM] - log[0, RHYTHM]
        weights = np.minimum(phase, np.floor(phase[-1]) - phase).clip(0, 1) + 1e-300
        (r, v, noise), frequency = (
            np.average(seen, axis=0, weights=weights),
            phase[-1] / (len(log) - 1) / interval,
        )
        variances = np.average((seen - [r, v, noise]) ** 2, axis=0, weights=weights)
        means = np.r_[reference[0], r, v, variances[1] - variances[2], frequency]
        feedback, excess = log[:, [GROWTH, EXCESS]].mean(axis=0)
        deviation = float(np.sqrt(np.mean(log[:, EXCESS] ** 2))) / FULL_PUSH
        return Stage(
            means - self._correction @ [feedback, excess], np.array([feedback * self._period]), deviation
        )


def growth_of(multipliers: Array) -> tuple[float, float]:
    """For each period: the rate of the amplitude's own mode, and the least modulus of the other rates.

    Raises Unsteerable if these multipliers are beyond the feedback.
    """
    logs = np.log(multipliers[np.abs(multipliers) > 0].astype(complex))
    real = np.flatnonzero(logs.imag == 0)
    own = real[np.argsort(-logs.real[real])[:1]]
    growth, others = float(logs.real[own].max(initial=-1.0)), np.delete(logs, own)
    if (others.real > 0).any():
        raise Unsteerable("the motion is unstable in more than its amplitude")
    if growth > math.log(_LARGEST_MULTIPLIER):
        raise Unsteerable(
            f"a multiplier of {math.exp(growth):.3g} is too large for feedback that lags half a period"
        )
    return growth, float(np.abs(others).min(initial=1.0))


def _response(guide: Linearised, period: float, pattern: Array, growth: float) -> tuple[Array, Array]:
    """The complex current (populations,) that gives g = 1, and how an estimate changes with g and with log A.

    By shooting with the variational equation. The amplitude is fixed and the setting free, so a fold is regular.
    """
    n, count = guide.by_current.shape
    ends, outputs = _variations(guide, period)
    harmonic = np.exp(-2j * np.pi * guide.phases) @ (pattern @ outputs[:, :count]) / _PHASES
    conditions = np.r_[ends - np.eye(*ends.shape), [harmonic.real, harmonic.imag]]
    inverse = np.linalg.inv(conditions[:, : n + 2])
    by_currents = np.r_[-inverse @ conditions[:, n + 2 :], np.eye(2 * count)]
    by_amplitude = np.r_[inverse[:, n], np.zeros(2 * count)]

    # The current that does most to the setting at a fixed amplitude does most to the amplitude at a fixed setting.
    current, x, amplitudes = by_currents[n], np.zeros(n), list[float]()
    for _ in range(_PROBED_TURNS):
        causes = np.r_[x, 0, 0, current]
        x, amplitudes = ends @ causes, [*amplitudes, harmonic.real @ causes]
    gains = np.array(amplitudes[1:]) - math.exp(growth) * np.array(amplitudes[:-1])
    current = current * period * (math.expm1(growth) / growth if growth else 1) / gains.mean()

    v = guide.outputs[:, count:] - guide.outputs[:, count:].mean(axis=0)
    setting, log_period = np.eye(len(harmonic))[n : n + 2]
    variances = 2 * (v[:, :, None] * outputs[:, count:]).mean(axis=0)
    estimate = np.r_[[setting], outputs.mean(axis=0), variances, [-log_period / period]]
    return current[:count] - 1j * current[count:], estimate @ np.c_[by_currents @ current, by_amplitude]


def _variations(guide: Linearised, period: float) -> tuple[Array, Array]:
    """δx after a period (n, causes), and δy (phases, 2 populations, causes), by the exponential midpoint rule.

    The causes are δx at the start, δ setting, δ log period, and a cosine and a sine of current into each population.
    """
    n, count = guide.by_current.shape
    size, outputs = n + 2 + 2 * count, []
    state, flow = np.eye(size), np.zeros((size, size))
    for k, angle in enumerate(2 * np.pi * guide.phases):
        currents = np.c_[guide.by_current * math.cos(angle), guide.by_current * math.sin(angle)]
        flow[:n] = np.c_[guide.jacobian[k], guide.by_setting[k], guide.flow[k], currents]
        half = expm(flow * period / (2 * _PHASES))
        state = half @ state
        outputs.append(np.c_[guide.seen[k], guide.seen_by_setting[k]] @ state[: n + 1])
        state = half @ state
    return state[:n], np.array(outputs)
