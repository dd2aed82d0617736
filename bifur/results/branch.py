"""A connected family of solutions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError, suggestion
from bifur.results.point import SpecialPoint
from bifur.results.state import MEASURES, EqualByValue, State


@dataclass(frozen=True, eq=False)
class Branch(EqualByValue):
    """Equilibria or cycles in one parameter, or a curve of special points in two.

    Attributes:
        kind: "equilibrium" or "cycle"; for a curve, the kind of its points, such as "hopf".
        states: in order along the branch. The state of each special point is among them.
        points: the special points in the same order, those at the ends included. Branches that meet
            share the point.
        stopped: why the branch ends where it does, in words.
        complete: False if a failure or a limit cut it short.
        criticality: for a Hopf curve, that of each state; otherwise empty.
    """

    kind: str
    states: tuple[State, ...] = field(repr=False)
    points: tuple[SpecialPoint, ...]
    stopped: str
    complete: bool = True
    criticality: tuple[str, ...] = field(default=(), repr=False)

    def values(self, name: str, measure: str = "mean") -> Array:
        """A varied parameter, "period", or a measure of an observable, along the branch → (states,)."""
        first = self.states[0]
        if measure not in MEASURES:
            raise InputError(f"Unknown measure {measure!r}. {suggestion(measure, MEASURES)}")
        if name in first.parameters:
            return np.array([state.parameters[name] for state in self.states])
        if name in first.mean:
            return np.array([getattr(state, measure)[name] for state in self.states])
        if name == "period":
            return np.array([state.period for state in self.states], dtype=float)
        hint = suggestion(name, [*first.parameters, *first.mean, "period"])
        raise InputError(f"{name!r} is no varied parameter or observable. {hint}")

    def stretches(self) -> list[tuple[slice, bool]]:
        """The runs of equal stability, as (slice of `states`, stable). Neighbours share their end state."""
        stable = [a.stable or b.stable for a, b in zip(self.states, self.states[1:], strict=False)]
        if not stable:
            return [(slice(0, 1), self.states[0].stable)]
        starts = [i for i in range(len(stable)) if i == 0 or stable[i] != stable[i - 1]]
        return [(slice(i, j + 1), stable[i]) for i, j in zip(starts, [*starts[1:], len(stable)], strict=True)]

    def states_at(self, value: float, name: str | None = None) -> list[State]:
        """Solve for every state on the branch at which the varied parameter, or `name`, equals `value`.

        `name` may be "period", and on a curve must say which parameter is meant.
        """
        from bifur.analysis.sampling import states_on_branch

        return states_on_branch(self, value, name)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        spans = {name: self.values(name) for name in self.states[0].parameters}
        return {
            "kind": self.kind,
            "stopped": self.stopped,
            "complete": self.complete,
            "range": {name: [float(values.min()), float(values.max())] for name, values in spans.items()},
        }
