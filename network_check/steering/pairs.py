"""Two networks on one state, whose difference removes the effects of size and time step.

Those go as 1/N and dt². So a network with a quarter of the neurons and twice the step has four times the bias of both,
and one step of Richardson's extrapolation does for the two.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description
from bifur.circuits.dynamics import named
from bifur.progress import Progress
from bifur.results.state import State
from network_check.estimators.error_bars import Estimate
from network_check.experiments.plan import Variant, cost_of_time
from network_check.prediction import growth_rates
from network_check.readout import Readout
from network_check.results import SteeredState
from network_check.simulation import Network, default_time_step
from network_check.simulation.stepping import STEPS_PER_SAMPLE
from network_check.steering.amplitude_lock import AmplitudeLock
from network_check.steering.controller import Controller
from network_check.steering.guide import Dial, Unsteerable
from network_check.steering.hold import ROUNDING, SETTLING, STAGES_IN_DRAW, Hold
from network_check.steering.regulator import Regulator
from network_check.steering.targets import Target

_FEWEST_DRAWS = 5  # of each size: the errors then have eight degrees of freedom
_SIZE_SPREAD = 0.1  # of 1/N, between draws
SIZE_RATIO = 4
_WEIGHTS = np.array([SIZE_RATIO, -1]) / (SIZE_RATIO - 1)
_NEXT_ORDER = 0.1  # of an extrapolation: the standard error that the terms beyond it add
# Of the range, or of the setting if that is more: how far a first-order correction or an extrapolation may reach.
_NEAR = 0.05
_STRENGTHS = (1.0, 0.4, 2.5)  # of the feedback, in the order in which they are tried
_STEPS_IN_PERIOD = 64  # so that the coarser network still takes eight samples
_ESCAPE, _LONGEST_RELEASE = 10, 200  # a release lasts so many times of growth, but at most so many stages


class Extrapolated(NamedTuple):
    """Of the entries of a stage's estimate. `shifts` is what the extrapolation added."""

    values: Array
    errors: Array
    shifts: Array

    @property
    def whole_errors(self) -> Array:
        return np.hypot(self.errors, _NEXT_ORDER * self.shifts)


class Pair:
    """`failure` is empty, or a clause on why the state cannot be held. `draws` is how many of each size are to run."""

    def __init__(self, target: Target, dial: Dial, neurons: int, entropy: list[int]) -> None:
        state = target.state
        self.target, self._dial, self._entropy = target, dial, entropy
        self._population: Description = state.model.population.with_parameters(**state.parameters)
        self._readout = readout = Readout(self._population)
        step = default_time_step(self._population, peak_rate=[state.max[r] for r in readout.rates])
        step = min(step, (state.period or _ringing_period(state)) / _STEPS_IN_PERIOD)
        self._variants = [
            Variant("main", neurons, step, 0, 1),
            Variant("smaller", neurons // SIZE_RATIO, step * SIZE_RATIO**0.5, 0, 1),
        ]
        self._holds: list[Hold | None] = [None, None]
        self.draws, self.failure, self.work = [_FEWEST_DRAWS] * 2, "", np.zeros(2)
        self._left: bool | None = None
        controller, rates = (
            self._controller(self._variants[0], 1.0),
            np.array([state.mean[r] for r in readout.rates]),
        )
        self.expected, self._duration = controller.expected, STAGES_IN_DRAW * controller.duration
        self.costs = np.array(
            [self._duration * cost_of_time(self._population, rates, v) for v in self._variants]
        )

    @property
    def first_cost(self) -> float:
        return float(self.costs.sum()) * (SETTLING / STAGES_IN_DRAW + _FEWEST_DRAWS)

    def taken(self, member: int) -> int:
        return len(hold.draws) if (hold := self._holds[member]) else 0

    def advance(self, member: int, heartbeat: Progress) -> None:
        """Bring one of the two sizes to its `draws`. They may run side by side."""
        variant = self._variants[member]
        self.work[member] += (
            (self.draws[member] - self.taken(member)) * self._duration * variant.neurons / variant.time_step
        )
        try:
            if hold := self._holds[member]:
                hold.extend(self.draws[member], heartbeat)
                return
            self._holds[member] = hold = self._first_hold(member, heartbeat)
        except Unsteerable as reason:
            self.failure = f"{reason}; more neurons may help"
            return
        if member and not self.target.state.stable:  # the smaller network is the cheaper
            growth = float(growth_rates(self.target.state).max()) * hold.controller.duration
            self._left = hold.leaves_within(
                math.ceil(min(_ESCAPE / abs(growth), _LONGEST_RELEASE)), heartbeat
            )

    def audit(self) -> None:
        """Both networks must have been about where their estimates say, and near each other.

        Only the larger must have been there within its errors: the smaller one's state may lie just past σ² = 0.
        """
        if self.failure:
            return
        near, (main, smaller) = _NEAR * max(self._dial.width, abs(self.expected[0])), self._both()
        if max(abs(main.offsets[0]), abs(smaller.offsets[0])) > near or not main.has_converged():
            self.failure = "the feedback does not vanish on average"
        elif (excess := abs(self.extrapolated().shifts[0]) / near) > 1:
            needed = float(f"{2 * excess * self._variants[0].neurons:.2g}")
            self.failure = f"it depends too much on the size of the network; try {needed:.0f} neurons"

    def extrapolated(self) -> Extrapolated:
        values = np.array([hold.estimates().mean(axis=0) for hold in self._both()])
        limit, errors = (
            _WEIGHTS @ values,
            np.sqrt((self.draw_variances() / [self.taken(0), self.taken(1)]).sum(axis=1)),
        )
        varies = errors > ROUNDING * np.abs(limit)
        return Extrapolated(limit, errors * varies, (limit - values[0]) * varies)

    def draw_variances(self) -> Array:
        """What each size would add to the variance of the extrapolation, had it one draw: (entries, 2).

        A network's variance goes as 1/N, so the two are pooled. Weights from a few draws alone would favour the lucky.
        """
        variances = [hold.estimates().var(axis=0, ddof=1) for hold in self._both()]
        freedoms = [len(hold.draws) - 1 for hold in self._both()]
        sizes = np.array([1, SIZE_RATIO])
        return np.outer(
            np.average(np.transpose(variances) / sizes, axis=1, weights=freedoms), sizes * _WEIGHTS**2
        )

    def result(self) -> SteeredState:
        found, names, main = self.extrapolated(), self._readout.names, self._variants[0]
        setting, *others = map(Estimate, found.values.tolist(), found.whole_errors.tolist())
        quantities = dict(
            zip((named(base, name) for base in ("mean_r", "mean_v") for name in names), others, strict=False)
        )
        if self.target.state.period:
            variances = zip(names, others[2 * len(names) :], strict=False)
            quantities |= {named("std_v", name): _root(variance) for name, variance in variances}
            quantities["period"] = period_of(others[-1])
        low, value, high = sorted(
            self._dial.value(setting.value + side * setting.error) for side in (-1, 0, 1)
        )
        given = self.target.rates is None and not self.target.state.period
        place = (
            Estimate(self.target.state.parameters[self._dial.name], 0.0)
            if given
            else Estimate(value, (high - low) / 2)
        )
        duration = self.taken(0) * self._duration
        head = (self.target.state.kind, self._dial.name, place, quantities, self._both()[0].feedback())
        return SteeredState(*head, self._left, main.neurons, main.time_step, duration)

    def _both(self) -> list[Hold]:
        return [hold for hold in self._holds if hold]

    def _controller(self, variant: Variant, strength: float) -> Controller:
        state, interval = self.target.state, STEPS_PER_SAMPLE * variant.time_step
        if state.period:
            return AmplitudeLock(state, self._dial, interval, strength)
        return Regulator(state, self._dial, self.target.direction, interval, strength)

    def _network(self, member: int, draw: int) -> Network:
        """The quantiles of η are the same for any seed, so the size varies too. The mean of 1/N is kept."""
        variant, random = self._variants[member], np.random.default_rng([*self._entropy, member, draw + 1])
        neurons = round(variant.neurons / random.uniform(1 - _SIZE_SPREAD, 1 + _SIZE_SPREAD))
        return Network(
            self._population, neurons, seed=int(random.integers(2**31)), time_step=variant.time_step
        )

    def _first_hold(self, member: int, heartbeat: Progress) -> Hold:
        variant, network = self._variants[member], self._network(member, -1)
        self._readout.start(self.target.state).apply(network)
        for strength in _STRENGTHS:
            hold = Hold(
                network.copy(),
                partial(self._network, member),
                self._controller(variant, strength),
                self._dial,
            )
            try:
                hold.extend(self.draws[member], heartbeat)
                break
            except Unsteerable:
                if strength == _STRENGTHS[-1]:
                    raise
        return hold


def _ringing_period(equilibrium: State) -> float:
    """That of its least damped oscillation."""
    frequencies = equilibrium.spectrum.imag[equilibrium.spectrum.imag > 0]
    return math.tau / float(frequencies[0]) if frequencies.size else math.inf


def period_of(frequency: Estimate) -> Estimate:
    return Estimate(1 / frequency.value, frequency.error / frequency.value**2)


def _root(variance: Estimate) -> Estimate:
    root = math.sqrt(max(variance.value, 0))
    return Estimate(root, math.sqrt(root**2 + variance.error) - root)
