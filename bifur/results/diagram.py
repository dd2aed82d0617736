"""Everything found over a range of one or two parameters."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bifur.circuits.assumptions import Assumption
from bifur.errors import InputError
from bifur.models.model import Model
from bifur.results.attractor import Attractor
from bifur.results.branch import Branch
from bifur.results.point import SpecialPoint
from bifur.results.regimes import Regimes
from bifur.results.state import EqualByValue, State

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes

    from bifur.interactive.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(EqualByValue):
    """A bifurcation diagram.

    Attributes:
        vary: parameter → (low, high).
        branches: of equilibria and cycles in one parameter; curves of special points in two.
        points: every special point, once. In two parameters, those of codimension two.
        states: every state at the values asked for with `at`.
        bistable: the intervals (low, high) with more than one attractor. Empty in two parameters.
        warnings: what may be missing or wrong.
        tolerance: the relative accuracy asked of the special points.
        regimes: in two parameters, the attractors over the plane.
        compared: diagrams of other reductions of the same population, the exact mean field last.
        study: the full study as plain data, if the diagram came from one.
        attractors: what simulation found that lies on no branch.
    """

    model: Model
    vary: dict[str, tuple[float, float]]
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    states: tuple[State, ...] = ()
    bistable: tuple[tuple[float, float], ...] = ()
    warnings: tuple[str, ...] = ()
    tolerance: float = 1e-8
    regimes: Regimes | None = field(default=None, repr=False)
    compared: tuple["Diagram", ...] = field(default=(), repr=False)
    study: dict[str, Any] | None = field(default=None, repr=False)
    attractors: tuple[Attractor, ...] = ()

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        """Those of a circuit's mean fields; none for any other model."""
        return getattr(self.model.population, "assumptions", ())

    def states_at(self, value: float) -> list[State]:
        """Solve for every equilibrium and cycle of the diagram at one value of the varied parameter."""
        from bifur.analysis.sampling import states_on_branches

        if len(self.vary) != 1:
            raise InputError("states_at needs a diagram in one parameter; on a curve, use branch.states_at.")
        return states_on_branches(self.branches, value)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file for `bifur.load`. A file that holds something else needs `overwrite`."""
        from bifur.storage.diagrams import save_diagram

        save_diagram(self, path, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        from bifur.results.comparison import comparison_rows

        optional = {
            "comparison": comparison_rows(self),
            "assumptions": [a._asdict() for a in self.assumptions],
        }
        return {
            "points": [point.to_dict() for point in self.points],
            "branches": [branch.to_dict() for branch in self.branches],
            "warnings": list(self.warnings),
            "bistable": [list(interval) for interval in self.bistable],
            "states": [state.to_dict() for state in self.states],
            "attractors": [attractor.to_dict() for attractor in self.attractors],
        } | {key: rows for key, rows in optional.items() if rows}

    def to_pandas(self, table: str = "points") -> "pandas.DataFrame":
        """A row for each special point, or for each entry of "branches", "states", "comparison" or "attractors"."""
        from bifur.results import records

        return records.data_frame(records.diagram_records(self, table), records.diagram_columns(self, table))

    def to_xarray(self) -> "xarray.Dataset":
        """The states of all branches along `step`, and the special points along `point`."""
        from bifur.results.records import diagram_dataset

        return diagram_dataset(self)

    def plot(
        self, observable: str | None = None, measure: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the diagram, and those compared with it, in `ax` or in a new pyplot figure.

        Args:
            observable: by default r for a population, otherwise the first state.
            measure: "mean", "std", "min", "max", "period" or "frequency"; by default both extremes of each cycle.
                A diagram in two parameters takes neither argument.
        """
        from bifur.plots.diagrams import plot_diagram

        return plot_diagram(self, observable, measure, ax)

    def explore(self) -> "Page":
        """A page on which to zoom into the diagram and click its states. A notebook shows it; `save` writes it."""
        from bifur.interactive.page import Page

        return Page(self)

    def __str__(self) -> str:
        from bifur.results import summary

        return summary.as_text(summary.diagram_sections(self))

    def _repr_html_(self) -> str:
        from bifur.results import summary

        return summary.as_html(summary.diagram_sections(self))

    def __repr__(self) -> str:
        from bifur.results.summary import counted, span_text

        branches = counted(len(self.branches), "branch", "branches")
        counts = f"{branches}, {counted(len(self.points), 'special point')}"
        return f"<Diagram of {self.model.name!r}, {span_text(self.vary)}: {counts}>"
