"""A diagram in one parameter as the network can see it: stretches of equal stability, and their states."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bifur.analysis.conversion import is_attracting
from bifur.analysis.sampling import states_on_branch
from bifur.arrays import Array
from bifur.circuits.description import Description
from bifur.errors import ComputationError
from bifur.mean_fields.convergence import converged
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram
from bifur.results.point import SpecialPoint
from bifur.results.records import positions
from bifur.results.state import State
from network_check.readout import Readout, distance

# Equations. With more, finer meshes for each sweep value would outlast the networks, for digits that none sees.
_MOST_REFINED = 40


def growth_rates(state: State) -> Array:
    """Of small perturbations, the fastest first; a shift along a cycle is left out."""
    if state.period is None:
        return np.real(state.spectrum)
    return np.log(np.maximum(abs(state.spectrum[1:]), 1e-300)) / state.period


class Stretch:
    """A part of a branch that is stable throughout, or unstable, and has one state at each value.

    `ends` maps "down" and "up" to the special point at which a sweep in that direction runs off it.
    """

    def __init__(self, branch: Branch, part: slice, stable: bool, name: str, readout: Readout) -> None:
        self.branch, self.kind, self.stable, self._readout = branch, branch.kind, stable, readout
        self._part, self._solved = replace(branch, states=branch.states[part]), dict[float, State | None]()
        values = self._part.values(name)
        self.low, self.high = float(values.min()), float(values.max())
        self.middle = (self.low + self.high) / 2
        order = np.argsort(values, kind="stable")
        self._values, self.states = values[order], [self._part.states[i] for i in order]
        self._signatures = np.array([readout.signature(state) for state in self.states])
        self.ends: dict[str, SpecialPoint] = {}
        for point in branch.points:
            for i in set(positions(branch, point)) & {part.start, part.stop - 1}:
                self.ends["up" if values[i - part.start] > self.middle else "down"] = point

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def at(self, value: float) -> State | None:
        """None outside the stretch, or if the state cannot be solved for."""
        if value not in self._solved:
            try:
                refine = len(self.states[0].model.states) <= _MOST_REFINED
                found = states_on_branch(self._part, value, None, refine=refine) if value in self else []
            except ComputationError:
                found = []
            self._solved[value] = found[0] if found else None
        return self._solved[value]

    def signature(self, value: float) -> Array:
        """See `Readout`. Interpolated; outside the stretch, that of its nearer end."""
        return np.array([np.interp(value, self._values, column) for column in self._signatures.T])

    def course(self, quantity: str, values: Sequence[float]) -> Array:
        """Of a quantity that a network measures, interpolated."""
        return np.interp(
            values, self._values, [self._readout.value(state, quantity) for state in self.states]
        )

    def period(self, value: float) -> float:
        """Interpolated; 0 for equilibria."""
        return float(np.interp(value, self._values, [state.period or 0 for state in self.states]))

    def decay_rate(self, value: float) -> float:
        rates = [-growth_rates(state).max(initial=-math.inf) for state in self.states]
        return max(float(np.interp(value, self._values, rates)), 0.0)


def _one_way_parts(branch: Branch, name: str) -> Iterator[tuple[slice, bool]]:
    """The runs of equal stability, cut where they turn back: at a pitchfork, or a fold between unstable states."""
    steps = np.diff(branch.values(name))
    inner = {i for point in branch.points for i in positions(branch, point) if 0 < i < len(steps)}
    turns = sorted(i for i in inner if steps[i - 1] * steps[i] < 0)
    for part, stable in branch.stretches():
        cuts = [part.start, *(i for i in turns if part.start < i < part.stop - 1), part.stop - 1]
        yield from ((slice(first, last + 1), stable) for first, last in itertools.pairwise(cuts))


def nearest(stretches: Iterable[Stretch], value: float, target: Array) -> Stretch | None:
    """Of equally near stretches, one that reaches `value`."""
    return min(stretches, key=lambda s: (distance(s.signature(value), target), value not in s), default=None)


class Prediction:
    """The stretches of a diagram that lie within `span`, which is the diagram's own range by default.

    They are read as states of `population`, by default the model's own.
    """

    def __init__(
        self, diagram: Diagram, span: tuple[float, float] | None = None, population: Description | None = None
    ) -> None:
        self.diagram, self.readout = diagram, Readout(population or diagram.model.population)
        ((self.name, own),) = diagram.vary.items()
        self.low, self.high = span or own
        every = (
            Stretch(b, part, stable, self.name, self.readout)
            for b in diagram.branches
            for part, stable in _one_way_parts(b, self.name)
        )
        within = (s for s in every if max(s.low, self.low) < min(s.high, self.high))
        self.stretches = [s for s in within if not s.stable or any(map(is_attracting, s.states))]
        self.stable = [s for s in self.stretches if s.stable]

    def attractors(self, value: float) -> list[Stretch]:
        return [s for s in self.stable if value in s]

    def census(self, kind: str, value: float) -> Counter[bool]:
        """How many states of one kind there are, by whether they are stable."""
        return Counter(s.stable for s in self.stretches if s.kind == kind and value in s)

    def edges(self) -> list[float]:
        """The values at which an attractor ends."""
        ends = {point.parameters[self.name] for s in self.stable for point in s.ends.values()}
        return sorted(x for x in ends if self.low <= x <= self.high)

    def landings(self, stretch: Stretch, direction: str) -> list[Stretch]:
        """The attractors just beyond one end of a stretch."""
        beyond = 1e-9 * (self.high - self.low)
        return self.attractors(stretch.high + beyond if direction == "up" else stretch.low - beyond)

    def counterpart(self, stretch: Stretch, value: float, owner: "Prediction") -> Stretch | None:
        """Our version, at one value, of a stretch of `owner`: each must be the other's nearest of its kind.

        Only an equilibrium may differ in stability, as it does between two versions of a Hopf point.
        """

        def alike(other: Stretch) -> bool:
            return other.kind == stretch.kind and (other.stable == stretch.stable or other.kind != "cycle")

        here = stretch.signature(value)
        found = nearest((s for s in self.stretches if alike(s) and value in s), value, here)
        if found is None:
            return None
        rivals = (s for s in owner.stretches if alike(s) and value in s)
        return found if nearest(rivals, value, found.signature(value)) is stretch else None

    def whole(self) -> bool:
        """Whether every branch that was found, or is born in the range, was followed and has converged."""
        born = {id(p) for b in self.diagram.branches if b.kind == "cycle" for p in b.points}
        followed = all(id(p) in born for p in self.diagram.points if p.kind == "hopf")
        settled = all(converged(self.diagram, kind) for kind in ("equilibrium", "cycle"))
        return followed and settled and all(branch.complete for branch in self.diagram.branches)
