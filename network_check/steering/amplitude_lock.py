"""Holds a cycle at a given amplitude A, that of the first harmonic of the rates.

A current in step with the rhythm adds a rate g to the growth of log A, and g = −k log(A/A0). Finite-size noise pushes
A outwards, but not its logarithm. The rhythm's phase is left free, and is tracked by a frequency-locked loop.
"""

import cmath
import math
from collections import deque

import numpy as np
from scipy.linalg import expm

from bifur.arrays import Array
from bifur.results.state import State
from network_check.readout import Readout
from network_check.simulation.network import Sampler
from network_check.steering.controller import Stage
from network_check.steering.guide import Dial, Linearised, Unsteerable

_PHASES = 256
# A is measured over a period, so the feedback comes half a period late. That defeats it from about this multiplier on.
_LARGEST_MULTIPLIER = 3.0
_DAMPING, _OVER_GROWTH = (
    0.2,
    1.5,
)  # k, for each period: the first, plus the second times the cycle's own growth rate
_TRACKING = 0.3  # the share of its error that the frequency makes up in a period
_FEWEST_TURNS, _MOST_TURNS, _RELAXATIONS = 12, 100, 2  # in a stage
_PROBED_TURNS = 8  # over which the guide shows what a current does to the growth
_LOST = 0.7  # in log A


def harmonics(state: State) -> Array:
    """The first Fourier coefficient of each population's τr."""
    readout, phases = Readout(state.model.population), np.arange(_PHASES) / _PHASES
    orbit = state.orbit(phases)
    return (
        readout.taus * (np.array([orbit[r] for r in readout.rates]) @ np.exp(-2j * np.pi * phases)) / _PHASES
    )


class AmplitudeLock:
    def __init__(self, state: State, dial: Dial, interval: float, strength: float) -> None:
        assert state.period
        growth, slowest = growth_of(state.spectrum[1:])
        guide, first = Linearised(state, dial, _PHASES), harmonics(state)
        self._amplitude, self._interval = float(np.linalg.norm(first)), interval
        self._pattern = Readout(state.model.population).taus * first.conj() / self._amplitude**2
        r, v = np.split(guide.outputs, 2, axis=1)
        self.expected = np.r_[guide.setting, r.mean(axis=0), v.mean(axis=0), v.var(axis=0), 1 / state.period]
        self._current, self._correction = _response(guide, state.period, self._pattern, growth)
        self._gain = (strength * _DAMPING + _OVER_GROWTH * max(growth, 0)) / state.period
        self._turns = int(np.clip(_RELAXATIONS / slowest, _FEWEST_TURNS, _MOST_TURNS))
        self.duration = self._turns * state.period

        self._mean_rates, self._frequency = r.mean(axis=0), 1 / state.period
        # The local oscillator's phase, in turns; the rhythm's lead on it, in radians; and log(A/A0).
        self._phase, self._lead, self._excess = 0.0, math.nan, 0.0
        self._integrals = deque(
            [(0.0, 0j)]
        )  # at each sample of the last turn: the phase, and ∫ signal·exp(−2πi phase)
        self._carried: list[
            tuple[float, Array, float, float]
        ] = []  # the part of a sample that is the next stage's

    def stage(self, sample: Sampler, reference: Array, *, released: bool = False) -> Stage:
        rows, end, slip = self._carried, math.floor(self._phase) + self._turns, 0.0
        while self._phase < end:
            turn = self._frequency * self._interval
            middle = cmath.exp(2j * math.pi * (self._phase + turn / 2))
            growth = 0.0 if released else -self._gain * min(max(self._excess, -_LOST), _LOST)
            push = growth * middle * cmath.exp(1j * self._lead) if growth else 0j
            seen = sample((push * self._current).real)
            slip += self._track(complex(self._pattern @ (seen[0] - self._mean_rates)) / middle, turn)
            rows.append((1.0, seen, growth, self._excess))
        beyond = (self._phase - end) / turn
        self._carried, rows[-1] = [(beyond, *rows[-1][1:])], (1 - beyond, *rows[-1][1:])

        weights, *columns = map(np.array, zip(*rows, strict=True))
        (r, v, noise), feedback, excess = (np.average(column, axis=0, weights=weights) for column in columns)
        variances = np.average((columns[0] - [r, v, noise]) ** 2, axis=0, weights=weights)
        frequency = (self._turns + slip) / (weights.sum() * self._interval)
        means = np.r_[reference[0], r, v, variances[1] - variances[2], frequency]
        estimate = means - self._correction @ [feedback, excess]
        return Stage(estimate, np.array([feedback / frequency]), abs(self._excess) / _LOST)

    def _track(self, signal: complex, turn: float) -> float:
        """Take in a demodulated sample. Returns the turns by which the rhythm has gained on the oscillator."""
        integrals = self._integrals
        self._phase += turn
        integrals.append((self._phase, integrals[-1][1] + signal * turn))
        if self._phase < 1:
            return 0.0
        while integrals[1][0] <= self._phase - 1:
            integrals.popleft()
        (early, before), (late, after) = integrals[0], integrals[1]
        harmonic = integrals[-1][1] - before - (after - before) * (self._phase - 1 - early) / (late - early)
        harmonic *= math.pi * turn / math.sin(math.pi * turn)  # a sample is a mean over its interval
        lead, self._lead = self._lead, cmath.phase(harmonic)
        self._excess = math.log(abs(harmonic) + 1e-300)
        slip = 0.0 if math.isnan(lead) else math.remainder(self._lead - lead, math.tau) / math.tau
        # Without a rhythm the frequency would wander off, and the stage never end.
        own = self.expected[-1]
        self._frequency = min(max(self._frequency * (1 + _TRACKING * slip), own / 2), 2 * own)
        return slip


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
