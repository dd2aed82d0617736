"""A diagram with everything that networks had to say about it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifur.circuits.description import Description
from bifur.results.diagram import Diagram
from bifur.results.state import EqualByValue
from network_check.results.evidence import Basin, Edge, Portrait, Sweep
from network_check.results.steering import GrowthRate, MeasuredPoint, SteeredState
from network_check.results.verdict import VERDICTS, Verdict

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Settings(EqualByValue):
    """The arguments of `validate`, with the defaults filled in. Given again, they repeat the run.

    `wirings` is 1 for a global network. In a plane each cut chooses its own `dwell` and `time_step`; they
    are None here unless they were given. `tolerance` and `steer` are None in a file of format version 1.
    """

    neurons: int
    seed: int
    thorough: bool
    dwell: float | None
    time_step: float | None
    wirings: int
    tolerance: float | None = None
    steer: bool | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Validation(EqualByValue):
    """The result of `validate`.

    Attributes:
        diagram: what was tested. If it is a mean field of `population` in one parameter, it is compared
            with the exact one. `diagram.study` is the study, if there was one.
        population: the `QIFPopulation` or `Circuit` that was simulated.
        exact: the exact mean field's diagram; None in a plane, or if it could not be computed.
        verdicts: special points and loops first, then stable branches, states and unstable branches.
        sweeps: the main network's sweep up and its sweep down, over the whole range.
        other_sweeps: those of every other role and track.
        edges, basins, portraits: see their classes.
        cuts: for a plane, the validation along each cut: `cut.diagram.vary` names the swept parameter, and
            `cut.population` holds the other one. `verdicts` then joins those of the cuts, and what the
            networks did is in the cuts alone.
        warnings: the diagram's, then the validation's own.
        work: the number of steps of one neuron that were taken.
        versions: package → version, at the time of the run.
        steered, measured_points, growth_rates: from networks that were held by feedback; see their classes.
    """

    diagram: Diagram
    population: Description
    settings: Settings
    exact: Diagram | None = None
    verdicts: tuple[Verdict, ...] = ()
    sweeps: tuple[Sweep, ...] = ()
    other_sweeps: tuple[Sweep, ...] = ()
    edges: tuple[Edge, ...] = ()
    basins: tuple[Basin, ...] = ()
    portraits: tuple[Portrait, ...] = ()
    cuts: tuple["Validation", ...] = ()
    warnings: tuple[str, ...] = ()
    work: float = 0.0
    versions: dict[str, str] = field(default_factory=dict)
    steered: tuple[SteeredState, ...] = ()
    measured_points: tuple[MeasuredPoint, ...] = ()
    growth_rates: tuple[GrowthRate, ...] = ()

    @property
    def counts(self) -> dict[str, int]:
        """How many claims are confirmed, refuted and inconclusive."""
        return {word: sum(v.verdict == word for v in self.verdicts) for word in VERDICTS}

    @property
    def conclusions(self) -> list[str]:
        """The outcome in a few sentences."""
        from network_check.results.conclusions import conclusions

        return conclusions(self)

    def write_report(self, directory: str | os.PathLike[str]) -> Path:
        """Write one offline HTML file with figures and tables beside it, and return that file's path."""
        from network_check.report import write_report

        return write_report(self, directory)

    def plot(self, observable: str = "v", measure: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the diagram with the network's sweeps and steered states, or a plane with the brackets along its cuts.

        `measure` is "mean", "std" or "period"; by default "std" for v and "mean" for r. A circuit takes
        r_NAME and v_NAME, where r and v are the first population's, and lag_NAME.
        """
        from network_check.report import plot_validation

        return plot_validation(self, observable, measure, ax)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file for `bifur.load`. A file that holds something else needs `overwrite`."""
        from network_check.storage import save_validation

        save_validation(self, path, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        from network_check.results.views import validation_data

        return validation_data(self)

    def to_pandas(self, table: str = "verdicts") -> "pandas.DataFrame":
        """A row for each verdict, or for each entry of "sweeps", "comparisons", "edges", "basins" or "steered"."""
        import pandas

        from network_check.results.views import records

        return pandas.DataFrame(records(self, table))

    def __str__(self) -> str:
        from bifur.results.summary import as_text
        from network_check.results.views import sections

        return as_text(sections(self))

    def _repr_html_(self) -> str:
        from bifur.results.summary import as_html
        from network_check.results.views import sections

        return as_html(sections(self))

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {word}" for word, count in self.counts.items())
        return f"<Validation of {self.diagram.model.name!r} with {self.settings.neurons} neurons: {counts}>"
