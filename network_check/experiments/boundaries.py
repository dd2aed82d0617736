"""Starts networks on either side of an unstable state that should part two basins."""

from dataclasses import dataclass

import numpy as np

from bifur.analysis.trajectory import late_motion
from bifur.arrays import Array
from bifur.circuits.dynamics import named
from bifur.progress import Progress
from bifur.results.state import State
from network_check.experiments.checkpoints import Record
from network_check.experiments.plan import Plan, Variant
from network_check.prediction import Prediction, Stretch, growth_rates
from network_check.readout import Readout, Start
from network_check.results.quantities import signature_of
from network_check.simulation import Network

ROLES = ("main", "smaller", "double step", "control")
_SHARES = np.array([0.1, 0.3, 0.6, 1.0])  # of the way from the unstable state to an attractor
_PIECES = 32
_PREFERRED = 0.35  # of a loop's width: by so much a value of `at` counts as nearer to its middle
_ESCAPE = 30  # growth times, in which any start has left the unstable state
_REHEARSAL_WORK = 1e6  # for each start in the model; see Budget


@dataclass(frozen=True)
class Boundary:
    """A path of densities through an unstable state. Mixing their quantiles mixes their rates alike.

    A place on it is named by the rate of one `population`.
    """

    stretch: Stretch
    value: float
    state: State
    attractors: tuple[Stretch, Stretch]
    population: str
    starts: Array  # (starts,) the rates
    path: list[Start]


def outcomes(ends: Array, marks: Array) -> Array:
    """−1, 0 or 1 for signatures (starts, populations), by those of an attractor, the unstable state and another."""
    # A network that is a third of the way to an attractor has left the unstable state.
    return np.argmin(np.linalg.norm(ends[:, None] - marks, axis=2) * [1, 2, 1], axis=1) - 1


def boundary_on(stretch: Stretch, claims: Prediction, values: Array) -> Boundary | str:
    """The experiment for an unstable stretch, or the reason why it is no basin boundary."""
    shared = [x for x in values.tolist() if stretch.low < x < stretch.high and len(claims.attractors(x)) > 1]
    if not shared:
        return "No network can rest on them, and no sweep value there has two attractors for them to part."
    at = [state.parameters[claims.name] for state in claims.diagram.states]
    low, high = shared[0], shared[-1]
    # Near the ends of a loop the unstable state is too close to an attractor.
    value = min(shared, key=lambda x: abs(x - (low + high) / 2) - _PREFERRED * (high - low) * (x in at))
    state = stretch.at(value)
    if state is None:
        return f"They could not be solved for at {claims.name} = {value:g}."
    if (directions := int((growth_rates(state) > 0).sum())) != 1:
        return f"They have {directions} unstable directions, and only a state with one can part two basins."
    if state.period and state.spectrum[1].real < 0:
        return "A perturbation changes sides on each turn of these cycles, so they part no basins."
    readout, solved = claims.readout, [(s, found) for s in claims.attractors(value) if (found := s.at(value))]
    spreads = readout.taus * [
        np.ptp([x.max[r] for x in (state, *dict(solved).values())]) for r in readout.rates
    ]
    tried = (_across(stretch, value, state, solved, readout, p) for p in np.argsort(-spreads).tolist())
    nowhere = "They do not lie between two attractors, so there is no path across to start networks on."
    return next(filter(None, tried), nowhere)


def _across(
    stretch: Stretch,
    value: float,
    state: State,
    solved: list[tuple[Stretch, State]],
    readout: Readout,
    p: int,
) -> Boundary | None:
    """Between the attractors that are next below and above in the peak rate of population p."""
    r = readout.rates[p]
    peak = state.max[r]
    below = sorted((pair for pair in solved if pair[1].max[r] < peak), key=lambda pair: -pair[1].max[r])
    above = sorted((pair for pair in solved if pair[1].max[r] > peak), key=lambda pair: pair[1].max[r])
    # The outside of a cycle may lead to an attractor of any rate.
    others = above or (below[1:] if state.period else [])
    if not below or not others:
        return None
    (inner, inner_state), (outer, outer_state) = below[0], others[0]
    states, none = (inner_state, state, outer_state), 0 * _SHARES
    outwards = [none, 1 - _SHARES, _SHARES] if above else [-_SHARES, 1 + _SHARES, none]
    mixtures = np.hstack([[_SHARES[::-1], 1 - _SHARES[::-1], none], outwards]).T  # (starts, 3)
    if readout.is_circuit and not _parts_basins(states, mixtures, readout, p):
        return None
    corners = [readout.start(each, p) for each in states]
    path = [
        Start(
            np.tensordot(weights, [corner.potentials for corner in corners], 1),
            {
                name: float(weights @ [corner.shared[name] for corner in corners])
                for name in corners[0].shared
            },
        )
        for weights in mixtures
    ]
    rates = mixtures @ [each.max[r] for each in states]
    return Boundary(stretch, value, state, (inner, outer), readout.names[p], rates, path)


@np.errstate(all="ignore")  # a start far off the attractors may run away
def _parts_basins(states: tuple[State, State, State], mixtures: Array, readout: Readout, p: int) -> bool:
    """In the model itself. With many states, a straight path may cross the boundary elsewhere, or miss it."""
    orbits = [state.orbit(readout.peak_phase(state, p)) for state in states]
    corners = np.array([[orbit[name][0] for name in states[1].model.states] for orbit in orbits])
    duration = max(_ESCAPE / growth_rates(states[1]).max(), _PIECES * max(s.period or 0 for s in states))
    marks = np.array([readout.signature(state) for state in states])
    for start, side in zip(mixtures @ corners, np.repeat([-1, 1], len(_SHARES)), strict=True):
        if (late := late_motion(states[1], start, duration, _REHEARSAL_WORK)) is None:
            return False
        rates, amplitudes = (
            [late[r].mean() for r in readout.rates],
            [late[v].std() for v in readout.potentials],
        )
        if outcomes(signature_of(readout.taus, [rates], [amplitudes]), marks)[0] != side:
            return False
    return True


class BoundaryJob:
    """A stage for each start. The record holds `time` (pieces,), and each `mean_r` and `std_v` (starts, pieces)."""

    def __init__(self, plan: Plan, variant: Variant, boundary: Boundary, number: int) -> None:
        self.plan, self.variant, self.boundary, self._number = plan, variant, boundary, number
        self.name, self.stages = f"basin {number} {variant.role}", len(boundary.starts)
        escape = _ESCAPE / growth_rates(boundary.state).max()
        periods = [
            s.period or 0 for s in (boundary.state, *(a.at(boundary.value) for a in boundary.attractors)) if s
        ]
        self.duration = max(min(escape, variant.dwell), variant.dwell / 10, 2 * _PIECES * max(periods))
        self.cost = plan.cost(variant) * self.duration / variant.dwell
        self._network: Network | None = None

    def advance(self, record: Record, stage: int, heartbeat: Progress) -> Record:
        template = self._network or self.plan.network(self.variant, 0, self.boundary.value, 0)
        self._network = template if stage < self.stages - 1 else None
        stream = 2**32 * (1 + self._number) + 2**8 * stage + self.plan.variants.index(self.variant)
        network = template.copy(noise_stream=stream)
        self.boundary.path[stage].apply(network)
        runs = [network.run(self.duration / _PIECES, progress=heartbeat) for _ in range(_PIECES)]
        courses = {
            named(base, name): [getattr(run.populations[name], base).value for run in runs]
            for base in ("mean_r", "std_v")
            for name in network.slices
        }
        stacked = {key: np.array([*record.get(key, []), course]) for key, course in courses.items()}
        return stacked | {"time": runs[0].duration * (np.arange(_PIECES) + 0.5)}
