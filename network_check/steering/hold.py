"""One network, held on one state for as many stages as are asked of it."""

import contextlib
import copy

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError
from bifur.progress import Progress
from network_check.estimators.error_bars import Estimate, long_run_variance
from network_check.simulation import Network
from network_check.steering.controller import Controller, Stage
from network_check.steering.guide import Dial, Unsteerable

SETTLING = 8  # stages before the first that counts
_SETTLING_GAIN = 0.6  # the share of its error that the reference makes up in each
_BEYOND = 0.5  # of the range: how far outside it the network's version of a state may lie
_LEFT, _CLEARLY = 0.2, 3  # a released network has left at this deviation, and so many times its usual one
_VANISHES = 6  # standard errors of the estimate: the most that the mean feedback may have added to it
ROUNDING = 1e-10  # relative: the error of what is held fixed


class Hold:
    """After each stage the reference, and with it the network's parameter, moves to where the feedback should vanish.

    Later the reference is the mean of the estimates so far, as in Robbins and Monro's stochastic approximation. So the
    guide's derivatives only ever multiply a feedback that is zero within its error.
    """

    def __init__(self, network: Network, controller: Controller, dial: Dial) -> None:
        self.network, self.controller, self._dial = network, controller, dial
        self._reference, self._taken = controller.expected.copy(), 0
        self.stages: list[Stage] = []
        self._offsets = np.zeros(
            len(self._reference)
        )  # of their estimates from where the network was put, summed

    def extend(self, stages: int, heartbeat: Progress) -> None:
        """To so many that count."""
        while len(self.stages) < stages:
            heartbeat("", 0, None)
            reference, self._taken = self._applied(), self._taken + 1
            stage = self.controller.stage(self.network.sampler(), reference)
            if not np.isfinite(stage.estimate).all() or (self._taken > SETTLING and stage.deviation > 1):
                raise Unsteerable("the network escaped from the feedback")
            if self._taken > SETTLING:
                self.stages.append(stage)
                self._offsets += stage.estimate - reference
            gain = 1 / (len(self.stages) + 1) if self.stages else _SETTLING_GAIN
            self._reference += gain * (stage.estimate - self._reference)

    def leaves_within(self, stages: int, heartbeat: Progress) -> bool:
        """Whether a copy leaves the state without the feedback. The hold itself can go on."""
        reference, controller, sample = (
            self._applied(),
            copy.deepcopy(self.controller),
            self.network.copy().sampler(),
        )
        far = max(_LEFT, _CLEARLY * float(np.median([stage.deviation for stage in self.stages])))
        for _ in range(stages):
            heartbeat("", 0, None)
            if not controller.stage(sample, reference, released=True).deviation < far:
                return True
        return False

    def estimates(self) -> Array:
        """(stages, entries)."""
        return np.array([stage.estimate for stage in self.stages])

    @property
    def offsets(self) -> Array:
        """The mean of the estimates, less the mean of where the network was put."""
        return self._offsets / len(self.stages)

    def has_converged(self) -> bool:
        """Whether the feedback vanishes on average. It is proportional to the offsets of the setting and the rates."""
        (values, errors), count = _mean(self.estimates()), 1 + len(self.network.slices)
        allowed = _VANISHES * errors + ROUNDING * np.abs(values)
        return bool((np.abs(self.offsets) <= allowed)[:count].all())

    def feedback(self) -> Estimate:
        """The mean of its largest part."""
        means, errors = _mean(np.array([stage.feedback for stage in self.stages]))
        return Estimate(float(means[k := np.abs(means).argmax()]), float(errors[k]))

    def _applied(self) -> Array:
        """Put the network at the reference's setting, or as near as it goes. Returns the reference with that."""
        dial, reference = self._dial, self._reference.copy()
        beyond = _BEYOND * (dial.high - dial.low)
        value = min(max(dial.value(reference[0]), dial.low - beyond), dial.high + beyond)
        with contextlib.suppress(InputError):  # as for a negative time constant: the parameter then stays
            self.network.set_parameters(**{dial.name: value})
        reference[0] = dial.setting(self.network.population.parameters[dial.name])
        return reference


def _mean(series: Array) -> tuple[Array, Array]:
    return series.mean(axis=0), np.sqrt(long_run_variance(series)[0] / len(series))
