"""What the networks did."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.circuits.dynamics import named
from bifur.results.state import EqualByValue
from network_check.results.quantities import signature_of

# The role of a network → how it differs from the one asked for.
ROLES = {
    "main": "the network asked for",
    "half size": "half the neurons",
    "smaller": "fewer neurons",
    "smallest": "fewer neurons still",
    "short dwell": "a quarter of the dwell time",
    "double step": "twice the time step",
    "control": "as the mean field assumes: any wires give way to Gaussian white noise, and any adaptation is shared",
    "smaller control": "the control with fewer neurons",
    "unwired control": "the control, but each neuron keeps its own adaptation",
}


@dataclass(frozen=True, eq=False)
class Transition(EqualByValue):
    """A change of state between the parameter values `low` < `high`, found without the prediction.

    `change` is seen in the direction of the sweep: "onset" or "offset" of oscillation, or a jump that is
    a "rise" or a "fall" of the rate.
    """

    change: str
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Sweep(EqualByValue):
    """A network carried through a list of parameter values. Every array is (values,), in the order visited.

    Attributes:
        direction: "up" or "down".
        role: a key of `ROLES`.
        track: 0 and 1 are the sweeps up and down the whole range. Higher tracks start on a stable branch
            that those two do not reach. The sweeps of one track share their values.
        dwell: the least time spent at a value.
        repeats: the number of independent networks (wirings, if wired) that are averaged.
        mean_r, mean_v, std_v, period: time averages after the transient. In an asynchronous state `std_v`
            and `period` are those of the finite-size ringing.
        cv: the coefficient of variation of a neuron's interspike intervals, averaged over neurons.
        mean_r_error, …: standard errors, with autocorrelation and the scatter between repeats.
        duration: the time spent at each value, with extensions, averaged over the repeats.
        settled: False where the state still drifted at the longest dwell, or the repeats disagree.
        activity: "asynchronous", "oscillating" or "unclear" at each value, by the scaling of `std_v` with
            the number of neurons. Empty unless the role is "main" or "control"; so is `transitions`.
        taus: in a circuit, each population → its membrane time constant.
        by_population: in a circuit, mean_r_E, mean_v_E, std_v_E, cv_E, lag_E and their errors, which are attributes
            too. The fields without a name are then the means over the populations, for std v in squares.
    """

    direction: str
    role: str
    track: int
    neurons: int
    time_step: float
    dwell: float
    repeats: int
    values: Array = field(repr=False)
    mean_r: Array = field(repr=False)
    mean_r_error: Array = field(repr=False)
    mean_v: Array = field(repr=False)
    mean_v_error: Array = field(repr=False)
    std_v: Array = field(repr=False)
    std_v_error: Array = field(repr=False)
    period: Array = field(repr=False)
    period_error: Array = field(repr=False)
    cv: Array = field(repr=False)
    cv_error: Array = field(repr=False)
    duration: Array = field(repr=False)
    settled: Array = field(repr=False)
    activity: tuple[str, ...] = field(default=(), repr=False)
    transitions: tuple[Transition, ...] = ()
    taus: dict[str, float] = field(default_factory=dict, repr=False)
    by_population: dict[str, Array] = field(default_factory=dict, repr=False)

    def __getattr__(self, key: str) -> Array:
        if key not in vars(self).get("by_population", ()):
            raise AttributeError(f"A sweep has no {key!r}.")
        return self.by_population[key]

    def each(self, quantity: str, suffix: str = "") -> Array:
        """Of each population: (populations, values). The suffix may be "_error"."""
        return np.array([getattr(self, named(quantity, name) + suffix) for name in self.taus or [""]])

    @property
    def signatures(self) -> Array:
        """πτr + i std v, which tells attractors apart: (values, populations)."""
        return signature_of([*self.taus.values()] or 1, self.each("mean_r").T, self.each("std_v").T)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        fields = {name: v for name, v in vars(self).items() if name not in ("taus", "by_population")}
        data = {
            name: v.tolist() if hasattr(v, "tolist") else v
            for name, v in (fields | self.by_population).items()
        }
        return data | {
            "activity": list(self.activity),
            "transitions": [dict(vars(t)) for t in self.transitions],
        }


@dataclass(frozen=True, eq=False)
class Bracket(EqualByValue):
    """Where one kind of network changes its state: between `low` and `high`.

    An end is infinite if the change lies beyond what was tried on that side. `role` is a key of `ROLES`.
    """

    role: str
    neurons: int
    dwell: float
    time_step: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Edge(EqualByValue):
    """The end of a stable branch, and how the network's version of it moves with size and dwell time.

    Attributes:
        kind: that of the special point, such as "hopf".
        predicted, exact: its parameter value in the diagram and in the exact mean field.
        direction: of the sweep that runs off the branch there.
        change: as in `Transition`.
        brackets: in the parameter, one for each role, "main" first. Empty if no such change was seen.
    """

    kind: str
    predicted: float
    exact: float
    direction: str
    change: str
    brackets: tuple[Bracket, ...]


@dataclass(frozen=True, eq=False)
class Basin(EqualByValue):
    """Networks started on a path from one attractor through an unstable state to another attractor.

    A place on the path is named by its rate r; a cycle is entered at its peak of r.

    Attributes:
        value: of the varied parameter.
        kind: of the unstable state, "equilibrium" or "cycle".
        predicted, exact: the unstable state's r, in the diagram and in the exact mean field.
        attractors: the kinds of the attractors at the low and the high end of the path.
        starts: the starting rates, rising: (starts,).
        outcomes: of the main network: −1 if it went to the low attractor, 1 to the high, 0 if undecided.
        quantity: what tells the outcomes apart, "mean_r" or "std_v".
        level: the unstable state's value of that quantity.
        time, courses: the quantity in the main network against time: (times,) and (starts, times).
        brackets: of the boundary in the starting rate, one for each role, "main" first.
        population: in a circuit, the one whose r and v these are.
    """

    value: float
    kind: str
    predicted: float
    exact: float
    attractors: tuple[str, ...]
    starts: Array = field(repr=False)
    outcomes: Array = field(repr=False)
    quantity: str
    level: float
    time: Array = field(repr=False)
    courses: Array = field(repr=False)
    brackets: tuple[Bracket, ...]
    population: str = ""

    def scaled(self, factor: float) -> "Basin":
        """With the boundary in another unit of rate."""
        brackets = tuple(replace(b, low=factor * b.low, high=factor * b.high) for b in self.brackets)
        return replace(self, predicted=factor * self.predicted, exact=factor * self.exact, brackets=brackets)


@dataclass(frozen=True, eq=False)
class Portrait(EqualByValue):
    """A close look, some ten periods long, at the main network after its dwell at one value of a sweep.

    Attributes:
        value, direction, activity: as in `Sweep`.
        time, r, v: traces (samples,), with time from 0.
        spike_time, spike_neuron: a raster (spikes,) of `raster_neurons` neurons, numbered from 0.
        bin_edges, histogram: the density of V averaged over time, (bins + 1,) and (bins,). It counts all
            neurons, so it integrates to less than 1 over the bins.
        predicted_density, exact_density: that of the matching stable state of the diagram and of the exact
            mean field, averaged over each bin and over a period: (bins,), or empty if there is none.
        predicted_orbit, exact_orbit: rows of time, r and v over one period of that state from the peak of r:
            (3, phases); (3, 1) for an equilibrium; (3, 0) if there is none.
        population: in a circuit each has a portrait of the same run, and orbits start at the peak of the first's r.
    """

    value: float
    direction: str
    activity: str
    raster_neurons: int
    time: Array = field(repr=False)
    r: Array = field(repr=False)
    v: Array = field(repr=False)
    spike_time: Array = field(repr=False)
    spike_neuron: Array = field(repr=False)
    bin_edges: Array = field(repr=False)
    histogram: Array = field(repr=False)
    predicted_density: Array = field(repr=False)
    exact_density: Array = field(repr=False)
    predicted_orbit: Array = field(repr=False)
    exact_orbit: Array = field(repr=False)
    population: str = ""
