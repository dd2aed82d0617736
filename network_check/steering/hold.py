"""Networks of one size, held on one state, one after another.

A network keeps the quirks of its draw for ever: which η goes with which J, its wiring, which neurons lock to a rhythm.
No time average shows that error. So each network runs for a few stages only, and hands its density to a fresh one.
"""

import contextlib
import copy
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description
from bifur.errors import InputError
from bifur.progress import Progress
from network_check.experiments.checkpoints import Record
from network_check.experiments.plan import Variant
from network_check.readout import Start
from network_check.simulation import Network
from network_check.simulation.feedback import Feedback
from network_check.simulation.stepping import STEPS_PER_SAMPLE
from network_check.steering.controller import Controller, Stage
from network_check.steering.guide import Dial, Unsteerable

SETTLING = 4  # stages in which the reference finds the state, before the first draw that counts
_SETTLING_GAIN = 0.6  # the share of its error that the reference makes up in each
_SIZE_SPREAD = 0.1  # of 1/N, between draws
_BEYOND = 0.5  # of the range: how far outside it the network's version of a state may lie
_LEFT, _CLEARLY = 0.2, 3  # a released network has left at this deviation, and so many times its usual one
_ESCAPE, _LONGEST_RELEASE = 8, 64  # a release lasts so many times of growth, but at most so many stages
_SPARES, _SPARE_NUMBERS = 2, 10**6  # in one run; and how far their numbers are from those of all other draws
ESCAPED = "the network escaped from the feedback"


class Schedule(NamedTuple):
    resettling: int  # stages of each draw
    counted: int
    strengths: tuple[float, ...]  # of the feedback, in the order in which they are tried


class Draws(NamedTuple):
    """The mean stage of each network. The rows are independent."""

    estimates: Array  # (draws, entries)
    offsets: Array  # (draws, entries) the estimate, less where the network was put
    feedback: Array  # (draws, parts)
    deviations: Array  # (draws,)


def _as_draws(rows: Iterable[list[Array]]) -> Draws:
    return Draws(*map(np.array, zip(*rows, strict=True)))


class Hold:
    """The reference, and with it the network's parameter, moves to where the feedback should vanish.

    `gain` is the share of its error that it makes up after each stage. With None it is the mean of the estimates so
    far, as in Robbins and Monro's stochastic approximation.

    A hold does not change. Its methods return a record with the fields of `Draws`, and raise `Unsteerable`.
    """

    def __init__(
        self,
        population: Description,
        controller: Controller,
        dial: Dial,
        variant: Variant,
        schedule: Schedule,
        entropy: list[int],
    ) -> None:
        self.population, self.controller, self.dial = population, controller, dial
        self.variant, self.schedule, self._entropy = variant, schedule, entropy
        self.interval = STEPS_PER_SAMPLE * variant.time_step
        self.stage_time = self.interval * controller.law(self.interval, schedule.strengths[0])[1]

    def begin(
        self,
        start: Start,
        reference: Array,
        gain: float | None,
        count: int,
        growth: float,
        heartbeat: Progress,
    ) -> Record:
        """Find the state and take the first draws. The record also holds what `extend` goes on from.

        If a rate of `growth` is expected, the last network is then released, and `left` may say whether it left.
        """
        for strength in self.schedule.strengths:
            run = _Run(self, self.network(-1), strength, reference, heartbeat)
            start.apply(run.network)
            try:
                for _ in range(SETTLING):
                    run.stage(0.0 if gain == 0 else _SETTLING_GAIN)
                draws = _as_draws(run.rows(range(count), gain))
                break
            except Unsteerable:
                if strength == self.schedule.strengths[-1]:
                    raise
        record = draws._asdict() | copy.deepcopy(run.feedback.memory()) | {"strength": strength}
        record |= {"potentials": run.network.potentials.astype(np.float32)}
        record |= {"shared": np.array([*run.network.shared.values()])}
        record |= {"ends": np.array([part.stop for part in run.network.slices.values()])}
        if growth > 0:
            wanted = math.ceil(_ESCAPE / (growth * self.stage_time))
            far = max(_LEFT, _CLEARLY * float(np.median(draws.deviations)))
            if (left := run.leaves(far, min(wanted, _LONGEST_RELEASE))) or wanted <= _LONGEST_RELEASE:
                record["left"] = left
        return record

    def extend(
        self, begun: Record, reference: Array, gain: float, numbers: range, heartbeat: Progress
    ) -> Record:
        """Further draws. Several such runs may go on from the same beginning, side by side.

        A network that escapes is replaced by a spare one, and counted among the `escapes`.
        """
        rows, escapes, waiting = list[list[Array]](), 0, list(numbers)
        while len(rows) < len(waiting):
            try:
                for row in self._resumed(begun, reference, heartbeat).rows(waiting[len(rows) :], gain):
                    rows.append(row)
            except Unsteerable:
                if (escapes := escapes + 1) > _SPARES:
                    raise
                waiting[len(rows)] += _SPARE_NUMBERS
        return _as_draws(rows)._asdict() | {"escapes": escapes}

    def _resumed(self, begun: Record, reference: Array, heartbeat: Progress) -> "_Run":
        network, names = self.network(-1, wired=False), self.population.dynamics.names
        potentials = dict(zip(names, np.split(begun["potentials"], begun["ends"][:-1]), strict=True))
        network.start_from(potentials, dict(zip(network.shared, begun["shared"].tolist(), strict=True)))
        run = _Run(self, network, float(begun["strength"]), reference, heartbeat)
        for name, array in run.feedback.memory().items():
            array[...] = begun[name]
        return run

    def network(self, draw: int, *, wired: bool = True) -> Network:
        """The quantiles of η are the same for any seed, so the size varies too. The mean of 1/N is kept."""
        random = np.random.default_rng([*self._entropy, draw + 1])
        return Network(
            self.population,
            round(self.variant.neurons / random.uniform(1 - _SIZE_SPREAD, 1 + _SIZE_SPREAD)),
            seed=int(random.integers(2**31)),
            time_step=self.variant.time_step,
            wired=wired,
            full_variance=True,
        )


class _Run:
    def __init__(
        self, hold: Hold, network: Network, strength: float, reference: Array, heartbeat: Progress
    ) -> None:
        self._hold, self.network, self._heartbeat = hold, network, heartbeat
        self._reference = reference.copy()
        self.feedback: Feedback
        self.feedback, self._samples = hold.controller.law(hold.interval, strength)

    def stage(self, gain: float) -> tuple[Stage, Array]:
        """With its estimate's offset from where the network was put."""
        reference = self._applied()
        self.feedback.reference[:] = reference[1 : 1 + len(self.feedback.reference)]
        seen, log = self.network._run_steered(self.feedback, self._samples, self._heartbeat)
        if not np.isfinite(seen).all():
            raise Unsteerable(ESCAPED)
        stage = self._hold.controller.stage(seen, log, reference, self._hold.interval)
        self._reference += gain * (stage.estimate - self._reference)
        return stage, stage.estimate - reference

    def rows(self, numbers: Iterable[int], gain: float | None) -> Iterator[list[Array]]:
        """The fields of `Draws`, for one network after another."""
        resettling, counted, _ = self._hold.schedule
        for done, number in enumerate(numbers):
            self._redraw(number)
            for _ in range(resettling):
                self.stage(gain or 0.0)
            stages = []
            for k in range(counted):
                stage, offset = self.stage(1 / (done * counted + k + 2) if gain is None else gain)
                if stage.deviation > 1:
                    raise Unsteerable(ESCAPED)
                stages.append((stage.estimate, offset, stage.feedback, stage.deviation))
            yield [np.mean(part, axis=0) for part in zip(*stages, strict=True)]

    def leaves(self, far: float, stages: int) -> bool:
        """Whether the network gets so far from the state without the feedback."""
        self.feedback.limits[:] = 0
        return any(self.stage(0.0)[0].deviation > far for _ in range(stages))

    def _redraw(self, number: int) -> None:
        old, self.network = self.network, self._hold.network(number)
        self._applied()
        potentials = old.potentials
        self.network.start_from({name: potentials[part] for name, part in old.slices.items()}, old.shared)

    def _applied(self) -> Array:
        """Put the network at the reference's setting, or as near as it goes. Returns the reference with that."""
        dial, reference = self._hold.dial, self._reference.copy()
        beyond = _BEYOND * (dial.high - dial.low)
        value = min(max(dial.value(reference[0]), dial.low - beyond), dial.high + beyond)
        if value != self.network.population.parameters[dial.name]:
            with contextlib.suppress(InputError):  # as for a negative time constant: the parameter then stays
                self.network.set_parameters(**{dial.name: value})
        reference[0] = dial.setting(self.network.population.parameters[dial.name])
        return reference
