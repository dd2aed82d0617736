"""A connected family of solutions."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError, suggestion
from bifur.results.point import SpecialPoint
from bifur.results.state import MEASURES, EqualByValue, State

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Branch(EqualByValue):
    """Equilibria or cycles in one parameter, or a curve of special points in two.

    Attributes:
        kind: "equilibrium" or "cycle"; for a curve, the kind of its points, such as "hopf".
        states: in order along the branch. The state of each special point is among them.
        points: the special points in the same order, those at the ends included. Branches that meet
            share the point.
        stopped: why the branch ends where it does, in words.
        complete: False if a failure or a limit cut it short.
        criticality: for a curve of Hopf points, period doublings or torus points, that of each state; otherwise empty.
        ends: what `stopped` says, as a key for the first state and one for the last: the kind of a special
            point, or a reason such as "bound" or "failed". Empty if the branch is from a version 1 file.
    """

    kind: str
    states: tuple[State, ...] = field(repr=False)
    points: tuple[SpecialPoint, ...]
    stopped: str
    complete: bool = True
    criticality: tuple[str, ...] = field(default=(), repr=False)
    ends: tuple[str, ...] = field(default=(), repr=False)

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
        } | self.states[len(self.states) // 2]._rotation()

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each state."""
        from bifur.results.records import branch_records, data_frame

        return data_frame(branch_records(self))

    def to_xarray(self) -> "xarray.Dataset":
        """The states along the dimension `step`."""
        from bifur.results.records import branch_dataset

        return branch_dataset(self)

    def plot(
        self, observable: str | None = None, measure: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw this branch alone. The arguments are those of `Diagram.plot`."""
        from bifur.plots.diagrams import plot_branch

        return plot_branch(self, observable, measure, ax)

    def __str__(self) -> str:
        from bifur.results import summary

        return summary.as_text(summary.branch_sections(self))

    def _repr_html_(self) -> str:
        from bifur.results import summary

        return summary.as_html(summary.branch_sections(self))

    def __repr__(self) -> str:
        from bifur.results.summary import branch_title, counted

        return f"<Branch of {branch_title(self)}; {counted(len(self.points), 'special point')}>"
