"""Networks of one size, held on one state, one after another.

A network keeps the quirks of its draw for ever: which η goes with which J, its wiring, which neurons lock to a rhythm.
No time average shows that error. So each network runs for a few stages only, and hands its density to a fresh one.
"""

import contextlib
import copy
from collections.abc import Callable

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError
from bifur.progress import Progress
from network_check.estimators.error_bars import Estimate
from network_check.simulation import Network
from network_check.steering.controller import Controller, Stage
from network_check.steering.guide import Dial, Unsteerable

SETTLING = 6  # stages in which the reference finds the state, before the first draw that counts
_RESETTLING, _COUNTED = 2, 6  # stages of each draw
STAGES_IN_DRAW = _RESETTLING + _COUNTED
_SETTLING_GAIN = 0.6  # the share of its error that the reference makes up in each
_BEYOND = 0.5  # of the range: how far outside it the network's version of a state may lie
_LEFT, _CLEARLY = 0.2, 3  # a released network has left at this deviation, and so many times its usual one
_VANISHES = 6  # standard errors of the estimate: the most that the mean feedback may have added to it
ROUNDING = 1e-10  # relative: the error of what is held fixed


class Hold:
    """After each stage the reference, and with it the network's parameter, moves to where the feedback should vanish.

    Later the reference is the mean of the estimates so far, as in Robbins and Monro's stochastic approximation. So the
    guide's derivatives only ever multiply a feedback that is zero within its error.

    `network` stands on the state, and `drawn` makes the one of a given number. `draws` has the mean stage of each.
    """

    def __init__(
        self, network: Network, drawn: Callable[[int], Network], controller: Controller, dial: Dial
    ) -> None:
        self.network, self._drawn, self.controller, self._dial = network, drawn, controller, dial
        self._reference = controller.expected.copy()
        self.draws: list[Stage] = []
        self._offsets: list[
            Array
        ] = []  # of each stage that counts: its estimate, less where the network was put

    def extend(self, draws: int, heartbeat: Progress) -> None:
        for _ in range(0 if self.draws else SETTLING):
            self._stage(_SETTLING_GAIN, heartbeat)
        while len(self.draws) < draws:
            self._redraw()
            for _ in range(_RESETTLING):
                self._stage(0.0, heartbeat)
            stages = []
            for _ in range(_COUNTED):
                stage, offset = self._stage(1 / (len(self._offsets) + 2), heartbeat)
                if stage.deviation > 1:
                    raise Unsteerable("the network escaped from the feedback")
                stages.append(stage)
                self._offsets.append(offset)
            self.draws.append(Stage(*(np.mean(part, axis=0) for part in zip(*stages, strict=True))))

    def leaves_within(self, stages: int, heartbeat: Progress) -> bool:
        """Whether a copy leaves the state without the feedback. The hold itself can go on."""
        reference, controller = self._applied(), copy.deepcopy(self.controller)
        sample = self.network.copy().sampler()
        far = max(_LEFT, _CLEARLY * float(np.median([draw.deviation for draw in self.draws])))
        for _ in range(stages):
            heartbeat("", 0, None)
            if not controller.stage(sample, reference, released=True).deviation < far:
                return True
        return False

    def estimates(self) -> Array:
        """(draws, entries). The rows are independent."""
        return np.array([draw.estimate for draw in self.draws])

    @property
    def offsets(self) -> Array:
        """The mean of the estimates, less the mean of where the network was put."""
        return np.mean(self._offsets, axis=0)

    def has_converged(self) -> bool:
        """Whether the feedback vanishes on average. It is proportional to the offsets of the setting and the rates."""
        (values, errors), count = _mean(self.estimates()), 1 + len(self.network.slices)
        allowed = _VANISHES * errors + ROUNDING * np.abs(values)
        return bool((np.abs(self.offsets) <= allowed)[:count].all())

    def feedback(self) -> Estimate:
        """The mean of its largest part."""
        means, errors = _mean(np.array([draw.feedback for draw in self.draws]))
        return Estimate(float(means[k := np.abs(means).argmax()]), float(errors[k]))

    def _stage(self, gain: float, heartbeat: Progress) -> tuple[Stage, Array]:
        heartbeat("", 0, None)
        reference = self._applied()
        stage = self.controller.stage(self.network.sampler(), reference)
        if not np.isfinite(stage.estimate).all():
            raise Unsteerable("the network escaped from the feedback")
        self._reference += gain * (stage.estimate - self._reference)
        return stage, stage.estimate - reference

    def _redraw(self) -> None:
        old, self.network = self.network, self._drawn(len(self.draws))
        self.network.set_parameters(**old.population.parameters)
        potentials = old.potentials
        self.network.start_from({name: potentials[part] for name, part in old.slices.items()}, old.shared)

    def _applied(self) -> Array:
        """Put the network at the reference's setting, or as near as it goes. Returns the reference with that."""
        dial, reference = self._dial, self._reference.copy()
        beyond = _BEYOND * (dial.high - dial.low)
        value = min(max(dial.value(reference[0]), dial.low - beyond), dial.high + beyond)
        with contextlib.suppress(InputError):  # as for a negative time constant: the parameter then stays
            self.network.set_parameters(**{dial.name: value})
        reference[0] = dial.setting(self.network.population.parameters[dial.name])
        return reference


def _mean(rows: Array) -> tuple[Array, Array]:
    return rows.mean(axis=0), rows.std(axis=0, ddof=1) / len(rows) ** 0.5
