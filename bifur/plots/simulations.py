"""The runs of a simulation over each other, with the network's spikes and the stimulus."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifur import palette
from bifur.circuits.description import units_of
from bifur.errors import InputError
from bifur.plots import style
from bifur.plots.courses import chosen_names
from bifur.plots.figures import axes_or_new, figure
from bifur.plots.placement import legend
from bifur.results.simulation import Simulation
from bifur.results.summary import main_observables

# In the order of drawing. Each is thinner than the one below it, so that where they agree all still show.
_LOOKS: dict[str, dict[str, Any]] = {
    "network": {"color": "#B4B4B4", "linewidth": 2.0, "solid_joinstyle": "round"},
    "truncation": {"color": palette.VERMILION, "linewidth": 1.3},
    "exact": {"color": palette.EXACT, "linewidth": 0.6},
    "model": {"color": palette.BLUE, "linewidth": 1.0},
}
_MOST_PANELS = 5  # of observables
_PANEL, _THIN_PANEL, _MARGINS = 1.05, 0.55, 0.6  # heights, in inches


def overlay(simulation: Simulation, observable: str | None, ax: Axes | None) -> Axes:
    """See `Simulation.plot`."""
    known = list(dict.fromkeys(str(name) for run in simulation.runs.values() for name in run.data_vars))
    name = chosen_names(observable, known, main_observables(simulation.model))[0]
    _draw_runs(simulation, name, ax := axes_or_new(ax))
    _time_axis(simulation, ax)
    if len(simulation.runs) > 1:
        legend(ax)
    return ax


def raster(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """The spikes of some neurons of a simulation's network, the first population on top."""
    if not isinstance(simulation, Simulation) or simulation.spikes is None:
        raise InputError("raster needs a simulation of a population or circuit, with its network.")
    ax, names = axes_or_new(ax), simulation.model.population.dynamics.names
    time, population, neuron = (simulation.spikes[key].values for key in ("time", "population", "neuron"))
    top, middles = 0, list[float]()
    for k, colour in zip(range(len(names)), cycle(palette.SERIES if len(names) > 1 else [palette.BLACK])):
        own = population == k
        rows = 1 + int(neuron[own].max(initial=0))
        ax.plot(
            time[own],
            top + neuron[own],
            ".",
            color=colour,
            markersize=1.4,
            markeredgewidth=0,
            rasterized=True,
        )
        top, middles = top + rows, [*middles, top + rows / 2]
    ax.set(ylabel="neurons", ylim=(top, -1))
    ax.set_yticks(middles if any(names) else [], [style.plain(name) for name in names if name])
    _time_axis(simulation, ax)
    return ax


def simulation_figure(simulation: Simulation) -> Figure:
    """See `Simulation.figure`."""
    names, has_spikes = _shown(simulation), simulation.spikes is not None
    heights = [_PANEL] * (has_spikes + len(names)) + [_THIN_PANEL] * bool(simulation.stimulus)
    fig, axes = figure(
        "double",
        len(heights),
        height=sum(heights) + _MARGINS,
        sharex=True,
        squeeze=False,
        height_ratios=heights,
    )
    panels = list(axes[:, 0])
    if has_spikes:
        raster(simulation, panels[0]).set_xlabel("")
    for name, ax in zip(names, panels[has_spikes:], strict=False):
        _draw_runs(simulation, name, ax)
    if simulation.stimulus:
        _draw_stimulus(simulation, panels[-1])
    _time_axis(simulation, panels[-1])
    if len(simulation.runs) > 1:
        handles = panels[has_spikes].get_legend_handles_labels()
        fig.legend(
            *handles, loc="outside upper center", ncols=3, frameon=False, fontsize=style.small_font(panels[0])
        )
    fig.align_ylabels()
    return fig


def _shown(simulation: Simulation) -> list[str]:
    model = simulation.model
    if not model.reduction:
        return list(model._reported[:_MOST_PANELS])
    return list(dict.fromkeys([*main_observables(model), *model.population.dynamics.written]))[:_MOST_PANELS]


def _draw_runs(simulation: Simulation, name: str, ax: Axes) -> None:
    model, units = simulation.model, units_of(simulation.model.population)
    labels = {"truncation": style.model_label(model), "exact": "exact mean field"}
    labels["network"] = f"{simulation.network.get('neurons')} neurons"
    runs = {key: simulation.runs[key] for key in _LOOKS if name in simulation.runs.get(key, ())}
    for key, run in runs.items():
        ax.plot(run["time"], units.factor(name) * run[name], label=labels.get(key), **_LOOKS[key])
    ax.set_ylabel(style.quantity_label(name, None, units))
    if "truncation" in runs and len(runs) > 1:
        # A truncation that diverges must not flatten the others.
        own = units.factor(name) * runs.pop("truncation")[name].values
        sound = units.factor(name) * np.concatenate([run[name].values for run in runs.values()])
        low, high = np.nanmin(sound), np.nanmax(sound)
        (bottom, top), room = ax.get_ylim(), high - low
        if room > 0 and ((own < low - room) | (own > high + room)).any():
            ax.set_ylim(max(bottom, low - room), min(top, high + room))


def _draw_stimulus(simulation: Simulation, ax: Axes) -> None:
    inputs, widths = simulation.inputs, [0.9 + 0.7 * k for k in range(len(simulation.stimulus))]
    populations = simulation.model.population.dynamics.names if simulation.model.reduction else ()
    for name, colour in zip(simulation.stimulus, cycle(palette.SERIES)):
        label = style.plain(name) if name in populations else style.symbol(name, bool(populations))
        ax.plot(inputs["time"], inputs[name], color=colour, linewidth=widths.pop(), label=label)
    ax.set_ylabel("stimulus")
    ax.margins(y=0.15)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=style.small_font(ax))


def _time_axis(simulation: Simulation, ax: Axes) -> None:
    ax.set_xlabel(units_of(simulation.model.population).label("time", "time"))
    ax.set_xlim(*simulation.inputs["time"].values[[0, -1]])
