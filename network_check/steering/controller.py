"""What a hold needs of the feedback for an equilibrium or a cycle."""

from typing import NamedTuple, Protocol

from bifur.arrays import Array
from network_check.simulation.network import Sampler


class Stage(NamedTuple):
    """Averages over some relaxation times of the steered network."""

    # The state of the network alone: the averages, less the first-order effect of the mean feedback. Its entries are
    # the dial's setting, each r and each v; on a cycle also each variance of v, and the frequency.
    estimate: Array
    feedback: Array  # in a unit in which 1 is strong
    deviation: float  # from the state, at the end; at 1 it is lost


class Controller(Protocol):
    """Attributes:
    expected: the guide's version of a stage's estimate.
    duration: that of a stage, roughly.
    """

    expected: Array
    duration: float

    def stage(self, sample: Sampler, reference: Array, *, released: bool = False) -> Stage:
        """`reference` is the best estimate so far, and the network is at its setting."""
