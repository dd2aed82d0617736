"""Starts networks on either side of an unstable state that should part two basins."""

from dataclasses import dataclass

import numpy as np

from bifur.arrays import Array
from bifur.progress import Progress
from bifur.results.state import State
from network_check.experiments.checkpoints import Record
from network_check.experiments.plan import Plan, Variant
from network_check.prediction import Prediction, Stretch, growth_rates, potentials_of
from network_check.simulation import Network

ROLES = ("main", "smaller", "double step", "control")
_SHARES = np.array([0.1, 0.3, 0.6, 1.0])  # of the way from the unstable state to an attractor
_PIECES = 32


@dataclass(frozen=True)
class Boundary:
    """A path of densities through an unstable state. Mixing their quantiles mixes their rates alike."""

    stretch: Stretch
    value: float
    state: State
    attractors: tuple[Stretch, Stretch]
    starts: Array  # (starts,) the rates
    potentials: Array  # (starts, quantiles)


def boundary_on(stretch: Stretch, claims: Prediction, values: Array) -> Boundary | str:
    """The experiment for an unstable stretch, or the reason why it is no basin boundary."""
    shared = [x for x in values.tolist() if stretch.low < x < stretch.high and len(claims.attractors(x)) > 1]
    if not shared:
        return "No network can rest on them, and no sweep value there has two attractors for them to part."
    at = [state.parameters[claims.name] for state in claims.diagram.states]
    low, high = shared[0], shared[-1]
    # Near the ends of a loop the unstable state is too close to an attractor.
    value = min(shared, key=lambda x: abs(x - (low + high) / 2) - 0.35 * (high - low) * (x in at))
    state = stretch.at(value)
    if state is None:
        return f"They could not be solved for at {claims.name} = {value:g}."
    if (directions := int((growth_rates(state) > 0).sum())) != 1:
        return f"They have {directions} unstable directions, and only a state with one can part two basins."
    if state.period and state.spectrum[1].real < 0:
        return "A perturbation changes sides on each turn of these cycles, so they part no basins."
    solved = [(s, found) for s in claims.attractors(value) if (found := s.at(value))]
    peak = state.max["r"]
    below = sorted((pair for pair in solved if pair[1].max["r"] < peak), key=lambda pair: -pair[1].max["r"])
    above = sorted((pair for pair in solved if pair[1].max["r"] > peak), key=lambda pair: pair[1].max["r"])
    # The outside of a cycle may lead to an attractor of any rate.
    others = above or (below[1:] if state.period else [])
    if not below or not others:
        return "They do not lie between two attractors, so there is no path across to start networks on."
    (inner, inner_state), (outer, outer_state) = below[0], others[0]
    middle = np.r_[peak, potentials_of(state)]
    inwards = np.r_[inner_state.max["r"], potentials_of(inner_state)] - middle
    outwards = np.r_[outer_state.max["r"], potentials_of(outer_state)] - middle if above else -inwards
    path = middle + np.concatenate([np.outer(_SHARES[::-1], inwards), np.outer(_SHARES, outwards)])
    return Boundary(stretch, value, state, (inner, outer), path[:, 0], path[:, 1:])


class BoundaryJob:
    """A stage for each start. The record holds `time` (pieces,), `mean_r` and `std_v` (starts, pieces)."""

    def __init__(self, plan: Plan, variant: Variant, boundary: Boundary, number: int) -> None:
        self.plan, self.variant, self.boundary, self._number = plan, variant, boundary, number
        self.name, self.stages = f"basin {number} {variant.role}", len(boundary.starts)
        escape = 30 / growth_rates(boundary.state).max()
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
        network.start_from(self.boundary.potentials[stage])
        runs = [network.run(self.duration / _PIECES, progress=heartbeat) for _ in range(_PIECES)]
        courses = {
            name: np.array([*record.get(name, []), [getattr(run, name).value for run in runs]])
            for name in ("mean_r", "std_v")
        }
        return courses | {"time": runs[0].duration * (np.arange(_PIECES) + 0.5)}
