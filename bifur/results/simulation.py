"""The time courses of one experiment."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.circuits.description import units_of
from bifur.errors import InputError, suggestion
from bifur.models.model import Model
from bifur.models.names import TIME
from bifur.results import summary
from bifur.results.cells import cell_text

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A model in time; for a population or circuit, its mean fields beside its spiking network.

    Attributes:
        model: as it was given.
        runs: name → the observables over `time`. The name is "model", or for neurons "truncation", "exact" and
            "network". A run that failed ends early, and `warnings` says why.
        stimulus: name → the formula that was added to that parameter, or to that population's current.
        inputs: the value of each of those formulas over `time`.
        spikes: the `time`, `population` (its index) and `neuron` of each spike of some neurons; None without a network.
        network: its `neurons`, `seed` and longest `time_step`, and the `window` over which its values are averaged.
        warnings: what may be missing or wrong.
        study: the full study as plain data, if the simulation came from one.
    """

    model: Model
    runs: dict[str, "xarray.Dataset"]
    stimulus: dict[str, str]
    inputs: "xarray.Dataset"
    spikes: "xarray.Dataset | None" = None
    network: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    study: dict[str, Any] | None = None

    def plot(self, observable: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw one observable of every run, by default the first rate or state, in `ax` or a new pyplot figure."""
        from bifur.plots.simulations import overlay

        return overlay(self, observable, ax)

    def figure(self) -> "Figure":
        """The whole figure, two columns wide: the raster, the main observables and the stimulus."""
        from bifur.plots.simulations import simulation_figure

        return simulation_figure(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file for `bifur.load`. A file that holds something else needs `overwrite`."""
        from bifur.storage.simulations import save_simulation

        save_simulation(self, path, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return {
            "runs": {name: self._columns(name) for name in self.runs},
            "stimulus": self.stimulus,
            "warnings": list(self.warnings),
        } | ({"network": self.network} if self.network else {})

    def to_pandas(self, run: str | None = None) -> "pandas.DataFrame":
        """A row for each time of a run, by default the first; or for each of the "spikes"."""
        import pandas

        return pandas.DataFrame(self._columns(run or next(iter(self.runs))))

    @property
    def _tables(self) -> list[str]:
        return [*self.runs, *["spikes"] * (self.spikes is not None)]

    def _table(self, name: str) -> "xarray.Dataset":
        if (data := self.spikes if name == "spikes" else self.runs.get(name)) is None:
            raise InputError(f"This simulation has no run {name!r}. {suggestion(name, self._tables)}")
        return data

    def _columns(self, table: str) -> dict[str, list[Any]]:
        data = self._table(table)
        return {str(name): data[name].values.tolist() for name in dict.fromkeys(["time", *data.data_vars])}

    def _sections(self) -> list[summary.Section]:
        model, units, times = self.model, units_of(self.model.population), self.inputs["time"].values
        fixed = {name: x for name, x in model.parameters.items() if name != TIME or not model._is_timed}
        facts = [", ".join(f"{name} = {cell_text(value)}" for name, value in fixed.items())]
        facts += [f"added to {name}: {text}" for name, text in self.stimulus.items()]
        if self.network:
            facts.append("{neurons} neurons, seed {seed}, time step {time_step:.3g}".format_map(self.network))
        rows = [
            {"": units.label(name, name), "run": label if len(self.runs) > 1 else None}
            | {
                key: float(f"{units.factor(name) * value:.4g}")
                for key, value in {"min": values.min(), "max": values.max(), "mean": values.mean()}.items()
            }
            for name in summary.main_observables(model)
            for label, run in self.runs.items()
            for values in [np.asarray(run[name])]
        ]
        title = f"{model.name}: {summary.span_text({'t': times[[0, -1]].tolist()})}"
        sections = [summary.Section(title, sentences=[*filter(None, facts)])]
        sections.append(summary.Section("Time courses", summary.filled(rows)))
        return sections + [summary.Section("Warnings", sentences=self.warnings)] * bool(self.warnings)

    def __str__(self) -> str:
        return summary.as_text(self._sections())

    def _repr_html_(self) -> str:
        return summary.as_html(self._sections())

    def __repr__(self) -> str:
        return f"<Simulation of {self.model.name!r}: {', '.join(self.runs)}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Simulation) or self._tables != other._tables:
            return False
        plain = ("model", "stimulus", "network", "warnings", "study")
        return (
            all(getattr(self, name) == getattr(other, name) for name in plain)
            and self.inputs.equals(other.inputs)
            and all(self._table(name).equals(other._table(name)) for name in self._tables)
        )
