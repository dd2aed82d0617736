"""Networks of two sizes on one state, whose difference removes the effects of size and time step.

Those go as 1/N and dt². So a network with a quarter of the neurons and twice the step has four times the bias of both,
and one step of Richardson's extrapolation does for the two. Beside a Hopf point noise outweighs bias. A ninth of the
neurons and three times the step then save two fifths of the work.

Where the guide is exact for large networks, both sizes run at one reference, which the larger finds. The guide's
derivatives then only multiply a feedback that vanishes within its error. Where it is not, they may be far off. Each
network then finds its own reference by integral control, whose result does not depend on them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.assumptions import assumptions_of
from bifur.circuits.description import in_degrees
from bifur.circuits.dynamics import named
from bifur.progress import Progress
from bifur.results.state import State
from network_check.estimators.error_bars import NEXT_ORDER
from network_check.experiments.checkpoints import Record
from network_check.experiments.plan import Variant, cost_of_time
from network_check.prediction import growth_rates
from network_check.readout import Readout
from network_check.results import SteeredState
from network_check.simulation import default_time_step
from network_check.simulation.stepping import STEPS_PER_SAMPLE
from network_check.steering.amplitude_lock import AmplitudeLock
from network_check.steering.guide import Dial, Unsteerable
from network_check.steering.hold import ESCAPED, SETTLING, Draws, Hold, Schedule
from network_check.steering.regulator import Regulator
from network_check.steering.targets import Target

SIZE_RATIO, _WIDE_RATIO = 4, 9
_FEWEST_IN_WIDE = 7000  # neurons of the smaller network
SETTING = 0  # its place among the entries of a stage's estimate
_FIRST_DRAWS = (4, 6)  # of the larger and the smaller: the errors then have eight degrees of freedom
# A fresh wiring needs time to build its correlations, and so does each neuron's own adaptation.
_SCHEDULES = {True: Schedule(1, 7, (1.0, 2.5, 0.4)), False: Schedule(4, 8, (2.5, 1.0))}
_INTEGRAL_GAIN = 0.3  # stable if the network is up to six times as sensitive as the guide
# Of the range, or of the setting if that is more: how far a first-order correction or an extrapolation may reach.
_NEAR = 0.05
# Standard errors of the first draws: the most that the mean feedback may have added to an estimate.
_VANISHES = 6
_RESTLESS = 0.5  # a usual deviation beyond which its effects are no longer of order 1/N
# Where each network finds its own state, escapes are frequent from here on. A larger cycle has less noise too.
_RESTLESS_ALONE = 0.4
# Times the root of the number of draws. Leaving out so many, each three deviations off, moves a mean by one error.
_MOST_ESCAPES = 1 / 3
_PROMPT = 0.08  # the most that an unstable equilibrium may grow in a sample of the coarser network
_ROUNDING = 1e-10  # relative: the error of what is held fixed
_FEWEST_SAMPLES = 16  # in a period, in the finer network
# Of a sample, in the coarser: no harmonic then aliases onto the first.
_OUT_OF_STEP = np.array([0.382, 0.618])
_COST_OF_WIRE = 6  # of drawing one, in steps of a neuron


class Setup(NamedTuple):
    """`neurons` is the size of the larger networks, and `asked` the setting that it follows from."""

    dial: Dial
    neurons: int
    asked: int
    longest_step: float = math.inf


class Extrapolated(NamedTuple):
    """Of the entries of a stage's estimate, and last its feedback. `shifts` is what the extrapolation added."""

    values: Array
    errors: Array
    shifts: Array

    @property
    def whole_errors(self) -> Array:
        return np.hypot(self.errors, NEXT_ORDER * self.shifts)


@dataclass(eq=False)
class Chunk:
    """A job: some draws of one member of a pair."""

    name: str
    cost: float
    member: int
    work: Callable[[Progress], Record]
    stages = 1

    def advance(self, record: Record, stage: int, heartbeat: Progress) -> Record:
        try:
            return self.work(heartbeat)
        except Unsteerable as reason:
            return {"failure": str(reason)}


class Pair:
    """`failure` is empty, or a clause on why the state cannot be held. `planned` counts the draws of each size.

    With a `pinned` value the parameter stays there, and the feedback that is left measures a growth rate.
    """

    def __init__(self, target: Target, setup: Setup, entropy: list[int], pinned: float | None = None) -> None:
        state, dial = target.state, setup.dial
        self.target, self._setup, self._name, self._pinned = target, setup, f"steered {entropy[-1]}", pinned
        population = state.model.population.with_parameters(**state.parameters)
        self._readout, self._trusted = (
            Readout(population),
            all(a.exact for a in assumptions_of(population.dynamics)),
        )
        peaks, rates = ([measure[r] for r in self._readout.rates] for measure in (state.max, state.mean))
        wide = target.beside_hopf and self._trusted and setup.neurons >= _WIDE_RATIO * _FEWEST_IN_WIDE
        self._ratio = ratio = _WIDE_RATIO if wide else SIZE_RATIO
        self._weights = np.array([ratio, -1]) / (ratio - 1)
        step = _time_step(
            state, min(default_time_step(population, peak_rate=peaks), setup.longest_step), ratio**0.5
        )
        variants = [
            Variant("main", setup.neurons, step, 0, 1),
            Variant("smaller", setup.neurons // ratio, step * ratio**0.5, 0, 1),
        ]
        controller = (
            AmplitudeLock(state, dial, pinned=pinned is not None)
            if state.period
            else Regulator(state, dial, target.direction)
        )
        self.expected, schedule = controller.expected, _SCHEDULES[self._trusted]
        self.holds = [
            Hold(population, controller, dial, v, schedule, [*entropy, k]) for k, v in enumerate(variants)
        ]
        self._durations = np.array(
            [hold.stage_time * (schedule.resettling + schedule.counted) for hold in self.holds]
        )
        wires = _COST_OF_WIRE * sum(K for K, _ in in_degrees(population).values())
        self.costs = (
            np.array([cost_of_time(population, np.array(rates), v) for v in variants]) * self._durations
        )
        self.costs += [wires * v.neurons for v in variants]
        self._settling = SETTLING / (schedule.resettling + schedule.counted)  # in draws
        self.planned, self.failure, self._escapes = list(_FIRST_DRAWS), "", 0
        self._begun: dict[int, Record] = {}
        self._draws: dict[int, Draws] = {}

    @property
    def first_cost(self) -> float:
        return float(self.costs @ np.add(_FIRST_DRAWS, self._settling))

    @property
    def taken(self) -> Array:
        return np.array([len(self._draws[k].estimates) if k in self._draws else 0 for k in (0, 1)])

    @property
    def freedom(self) -> int:
        return int(self.taken.sum()) - 2

    @property
    def work(self) -> float:
        steps = [hold.variant.neurons / hold.variant.time_step for hold in self.holds] * self._durations
        return float(steps @ (self.taken + self._settling * (self.taken > 0)))

    def chunks(self, most: float) -> Iterator[Chunk]:
        """What can run next, at a cost of about `most` each. One size begins alone; without trust, the cheaper."""
        if self.failure:
            return
        if len(self._begun) < 2:
            yield self._beginning((len(self._begun) + (not self._trusted)) % 2)
            return
        for member, hold in enumerate(self.holds):
            numbers, length = (
                range(self.taken[member], self.planned[member]),
                max(int(most / self.costs[member]), 1),
            )
            for part in (numbers[k : k + length] for k in range(0, len(numbers), length)):
                work = partial(hold.extend, self._begun[member], self._reference(member), self._gain, part)
                name = f"{self._name} {member} {part.start} {part.stop}"
                yield Chunk(name, len(part) * self.costs[member], member, work)

    def take(self, chunk: Chunk, record: Record) -> None:
        if "failure" in record:
            self.failure = self._with_advice(record["failure"], SIZE_RATIO)
            return
        self._begun.setdefault(chunk.member, record)
        self._escapes += int(record.get("escapes", 0))
        earlier = self._draws.get(chunk.member)
        new = [record[name] for name in Draws._fields]
        self._draws[chunk.member] = Draws(
            *(map(np.concatenate, zip(earlier, new, strict=True)) if earlier else new)
        )

    def audit(self) -> None:
        """The networks must have been about where their estimates say, and near each other."""
        if self.failure:
            return
        if self._escapes > _MOST_ESCAPES * self.taken.sum() ** 0.5:
            self.failure = self._with_advice(ESCAPED, SIZE_RATIO)
            return
        restless = _RESTLESS if self._pinned is None and self._trusted else _RESTLESS_ALONE
        if (deviation := max(draws.deviations.mean() for draws in self._draws.values())) > restless:
            self.failure = self._with_advice(
                "the network strays too far from it", (2 * deviation / restless) ** 2
            )
            return
        if self._pinned is not None:
            return
        near = _NEAR * max(self._setup.dial.width, abs(self.expected[SETTING]))
        if len(self._draws) < 2:
            (draws,) = self._draws.values()
            wanders = not self._trusted and draws.estimates[:, SETTING].std() > 2 * near
            if wanders or abs(draws.offsets[:, SETTING].mean()) > near + 2 * draws.offsets[:, SETTING].std():
                self.failure = "the feedback does not vanish on average"
            return
        found, offsets = self.extrapolated(), self._draws[0].offsets.mean(axis=0)
        allowed = _VANISHES * np.sqrt(self.draw_variances()[:, 0] / _FIRST_DRAWS[0]) + 2 * abs(found.shifts)
        allowed += _ROUNDING * abs(found.values)
        # The feedback is proportional to the offsets of the setting and the rates.
        count = 1 + len(self._readout.names)
        adrift = not self._trusted and found.errors[SETTING] > near
        if adrift or (abs(offsets[:count]) > allowed[:count]).any():
            self.failure = "the feedback does not vanish on average"
        elif (excess := (abs(found.shifts[SETTING]) - found.errors[SETTING]) / near) > 1:
            self.failure = self._with_advice("it depends too much on the size of the network", 2 * excess)

    def extrapolated(self) -> Extrapolated:
        values = np.array([self._rows(member).mean(axis=0) for member in (0, 1)])
        limit, errors = self._weights @ values, np.sqrt((self.draw_variances() / self.taken).sum(axis=1))
        varies = errors > _ROUNDING * np.abs(limit)
        return Extrapolated(limit, errors * varies, (limit - values[0]) * varies)

    def draw_variances(self) -> Array:
        """What each size would add to the variance of the extrapolation, had it one draw: (entries, 2).

        A network's variance goes as 1/N, so the two are pooled. Weights from a few draws alone would favour the lucky.
        """
        variances, sizes = (
            [self._rows(member).var(axis=0, ddof=1) for member in (0, 1)],
            np.array([1, self._ratio]),
        )
        pooled = np.average(np.transpose(variances) / sizes, axis=1, weights=self.taken - 1)
        return np.outer(pooled, sizes * self._weights**2)

    def result(self) -> SteeredState:
        state, names, main = self.target.state, self._readout.names, self.holds[0].variant
        found = self.extrapolated()
        setting, *others, feedback = zip(found.values.tolist(), found.whole_errors.tolist(), strict=True)
        keys = [named(base, name) for base in ("mean_r", "mean_v") for name in names]
        quantities = dict(zip(keys, others, strict=False))
        if state.period:
            variances = zip(names, others[len(keys) :], strict=False)
            quantities |= {named("std_v", name): _root(*variance) for name, variance in variances}
            quantities["period"] = period_of(*others[-1])
        low, value, high = self._setup.dial.values(*setting)
        if self.target.rates is None and not state.period:
            low = value = high = state.parameters[self._setup.dial.name]
        left = next((bool(record["left"]) for record in self._begun.values() if "left" in record), None)
        values, errors = ({key: estimate[k] for key, estimate in quantities.items()} for k in (0, 1))
        return SteeredState(
            state.kind,
            value,
            (high - low) / 2,
            values,
            errors,
            feedback[0],
            feedback[1],
            bool(state.stable),
            left,
            main.neurons,
            main.time_step,
            float(self.taken[0] * self._durations[0]),
            int(self.taken.sum()),
        )

    @property
    def _gain(self) -> float:
        return 0.0 if self._trusted or self._pinned is not None else _INTEGRAL_GAIN

    def _with_advice(self, reason: str, factor: float) -> str:
        return f"{reason}; try {2 ** math.ceil(math.log2(factor)) * self._setup.asked} neurons"

    def _beginning(self, member: int) -> Chunk:
        state, count, searching = self.target.state, _FIRST_DRAWS[member], self._pinned is None
        gain = None if self._trusted and searching and not member else self._gain
        growth = float(growth_rates(state).max()) * (searching and not member)
        work = partial(
            self.holds[member].begin, self._readout.start(state), self._reference(member), gain, count, growth
        )
        return Chunk(f"{self._name} {member}", (count + self._settling) * self.costs[member], member, work)

    def _reference(self, member: int) -> Array:
        if self._pinned is not None:
            return np.r_[self._setup.dial.setting(self._pinned), self.expected[1:]]
        if self._trusted and len(self._draws) == 2:
            return self.extrapolated().values[:-1]
        draws = self._draws.get(member) or self._draws.get(1 - member)
        return draws.estimates.mean(axis=0) if draws else self.expected

    def _rows(self, member: int) -> Array:
        """(draws, entries), with the largest part of the feedback last."""
        largest, draws = np.abs(self._draws[0].feedback.mean(axis=0)).argmax(), self._draws[member]
        return np.c_[draws.estimates, draws.feedback[:, largest]]


def _time_step(state: State, longest: float, coarsening: float) -> float:
    """Of the finer network. For an equilibrium, the period is that of its least damped oscillation."""
    frequencies = state.spectrum.imag[state.spectrum.imag > 0]
    if not state.period and (growth := float(growth_rates(state).max())) > 0:
        longest = min(longest, _PROMPT / (growth * STEPS_PER_SAMPLE * coarsening))
    if not state.period and not frequencies.size:
        return longest
    period = (state.period or math.tau / float(frequencies[0])) / (STEPS_PER_SAMPLE * coarsening)
    samples = max(period / longest, _FEWEST_SAMPLES / coarsening)
    return period / float(min(math.floor(samples) + _OUT_OF_STEP, key=lambda count: abs(count - samples)))


def period_of(frequency: float, error: float) -> tuple[float, float]:
    return 1 / frequency, error / frequency**2


def _root(variance: float, error: float) -> tuple[float, float]:
    root = math.sqrt(max(variance, 0))
    return root, math.sqrt(root**2 + error) - root
