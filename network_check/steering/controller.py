"""What a hold needs of the feedback for an equilibrium or a cycle."""

from typing import NamedTuple, Protocol

from bifur.arrays import Array
from network_check.simulation.feedback import Feedback


class Stage(NamedTuple):
    """Averages over some relaxation times of the steered network."""

    # The state of the network alone: the averages, less the first-order effect of the mean feedback. Its entries are
    # the dial's setting, each r and each v; on a cycle also each variance of v, and the frequency.
    estimate: Array
    feedback: Array  # in a unit in which 1 is strong
    deviation: float  # from the state; at 1 it is lost


class Controller(Protocol):
    """`expected` is the guide's version of a stage's estimate. `interval` is the time between samples."""

    expected: Array

    def law(self, interval: float, strength: float) -> tuple[Feedback, int]:
        """With a blank memory, and the number of samples in a stage."""

    def stage(self, seen: Array, log: Array, reference: Array, interval: float) -> Stage:
        """From the result of `Network._run_steered`. The network was at the setting of `reference`."""
