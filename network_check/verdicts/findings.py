"""What is known about each kind of claim, as plain data: all that a rule may decide by."""

from dataclasses import dataclass
from typing import NamedTuple

from bifur.circuits.units import Units
from network_check.results import Basin, Comparison, GrowthRate, Transition

Values = tuple[float, ...]  # of the varied parameter, rising


@dataclass(frozen=True)
class Scope:
    """The varied parameter and its range.

    `shortfall` is the cause of a difference from the exact mean field: "truncation" or "model". `tolerance` is
    relative. `needed` is 0, or if `neurons` are too few for the population, a number that is enough.
    """

    name: str
    low: float
    high: float
    shortfall: str
    units: Units
    tolerance: float
    neurons: int
    needed: float

    @property
    def width(self) -> float:
        return self.high - self.low


class Survey(NamedTuple):
    """The sweep values in the interval that a claim is about."""

    low: float
    high: float
    swept: Values
    contrary: Values  # at which the network plainly did something else


class Sighting(NamedTuple):
    """The transition that a sweep made for a special point."""

    direction: str
    transition: Transition
    location: Comparison
    shift_hidden: bool  # the smaller network's transition is out of sight, on the side that matters


class Expectation(NamedTuple):
    """The change that a sweep should make at a special point, and the unwired control's, if it makes it."""

    direction: str
    change: str
    control: Transition | None
    unchanged: bool  # the sweep ended as it began: plainly oscillating, or plainly not


@dataclass(frozen=True)
class PointFinding:
    kind: str
    value: float
    exact: float  # NaN without a counterpart
    artefact: bool  # the exact mean field surely has no such point, in the range or near it
    exact_whole: bool  # its diagram is complete and has converged
    ends_attractor: bool
    expected: Expectation | None  # None if no measured average should jump
    sighting: Sighting | None
    tolerance: float
    fitted: Comparison | None  # its place, through steered states
    floor: float  # the part of that margin that more neurons would not lessen
    period: Comparison | None  # likewise, at a Hopf point
    growth: tuple[GrowthRate, ...]  # at the ends of the tolerance, if the fit failed
    obstacle: str  # the experiment's own account of why it failed; only ever quoted
    otherwise: str  # the cause of a difference between the exact mean field and steered networks


class Hysteresis(NamedTuple):
    """What the other sweeps did where one left the equilibrium at a Hopf point."""

    change: str
    apart: tuple[bool, ...]  # whether two sweeps differ, at each settled value before it left, nearest last
    depth: float  # how far before that they still differ
    gap: float  # to where a sweep the other way returns; NaN if none does
    resolution: float  # of the gap


@dataclass(frozen=True)
class CriticalityFinding:
    value: float
    claimed: str
    exact: str | None
    in_loop: bool  # the diagram has another attractor beside the stable equilibrium
    hysteresis: Hysteresis | None  # None if no sweep was seen to leave
    fitted: str | None  # through steered cycles


@dataclass(frozen=True)
class LoopFinding:
    survey: Survey
    coexisting: Values  # at which two sweeps settled on different states
    exact: tuple[tuple[float, float], ...] | None  # the exact bistable intervals, if they are known


@dataclass(frozen=True)
class BranchFinding:
    """A stretch, or its state at `value`. An unstable one is visited by steered networks."""

    kind: str
    ranks: dict[str, str]  # population → "low" or "high", where its rate tells it from others of its kind
    survey: Survey  # of the whole stretch
    value: float | None
    visited: Values  # at which a network settled on it
    probes: int  # the number of evenly spaced values that were looked up
    absent: Values  # the probes at which neither the network nor the exact mean field has it
    stable: bool = True


class Average(NamedTuple):
    """A time average beside its prediction. `floor` is the part of its margin that more neurons would not lessen."""

    comparison: Comparison
    floor: float


@dataclass(frozen=True)
class AverageFinding:
    """One quantity of a stretch or state. On a stable equilibrium, std v is the ringing."""

    state: BranchFinding
    quantity: str
    predicted: float  # NaN for a whole stretch
    averages: tuple[Average, ...]


class ExactAverage(NamedTuple):
    """An average of the main network, with the exact mean field as the prediction."""

    kind: str
    quantity: str
    average: Average


@dataclass(frozen=True)
class AssumptionFinding:
    averages: tuple[ExactAverage, ...]  # those that the control has too
    survey: Survey  # contrary where the main network is on another kind of state
    cv: float  # of the interspike intervals
    assumed: tuple[str, ...]  # keys of `CAUSES`


@dataclass(frozen=True)
class HeldFinding:
    """What steered networks did on an unstable stretch."""

    state: BranchFinding
    left: Values  # at which a released network left
    stayed: Values
    obstacles: tuple[str, ...]  # as in `PointFinding`


@dataclass(frozen=True)
class UnstableFinding:
    kind: str
    low: float
    high: float
    lacking: bool  # the exact mean field lacks it all along, inside the range
    cut_off: bool  # it runs out of the range, and is not born at an artefact
    rested_on: bool  # at most of its sweep values, a network settled on the exact, stable version of it
    obstacle: str = ""  # the experiment's own account of why it was not run; only ever quoted
    basin: Basin | None = None
    boundary: Comparison | None = None  # None if the starts did not bracket one
    absent: bool = False  # the exact mean field lacks it at the basin's value
