"""A close look at the network of a circuit: rasters, traces and densities, with a colour for each population."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bifur import palette
from bifur.circuits.description import units_of
from bifur.plots import figure, style
from bifur.plots.points import legend_entry
from network_check.report import marks
from network_check.report.portraits import aligned, best_shift, draw_raster, rate_times, time_shown
from network_check.results import Portrait, Validation


def circuit_figure(validation: Validation, portraits: Sequence[Portrait]) -> Figure:
    """`portraits` are those of the populations in one run."""
    fig, unused = figure("double", height=4.0)
    unused.remove()
    halves = fig.add_gridspec(1, 2, width_ratios=(2.3, 1))
    halves[0].subgridspec(3, 1, height_ratios=(1.4, 1, 1)).subplots(sharex=True)
    fig.add_subplot(halves[1])
    raster, rate, potential, density = fig.axes
    for number, ax in enumerate(fig.axes):
        style.style_axes(ax)
        marks.caption(ax, number)
    units, end = units_of(validation.population), time_shown(portraits[0])
    # One mean field only, since each population already has a line: the exact one if it has this state.
    side, label = [(n, look["label"]) for n, look in marks.mean_fields(validation)][-1]
    if not getattr(portraits[0], f"{side}_orbit").size:
        side, label = "predicted", next(marks.mean_fields(validation))[1]["label"]
    orbits = [getattr(portrait, f"{side}_orbit") for portrait in portraits]
    # One shift for all, so that a wrong lag shows.
    lead = max(range(len(orbits)), key=lambda p: np.ptp(orbits[p][2]) if orbits[p].size else 0)
    cycle = orbits[lead].shape[1] > 1
    shift = (
        best_shift(orbits[lead][0], orbits[lead][2], portraits[lead].time, portraits[lead].v)
        if cycle
        else 0.0
    )
    firsts, fine = np.cumsum([0, *(p.raster_neurons for p in portraits)]), np.linspace(0, end, 1200)
    for index, (portrait, orbit) in enumerate(zip(portraits, orbits, strict=True)):
        colour, seen = palette.SERIES[index % len(palette.SERIES)], portrait.time <= end
        draw_raster(raster, portrait, end, colour, int(firsts[index]))
        traces = (
            (rate, rate_times(portrait.time), portrait.r, units.hertz),
            (potential, portrait.time, portrait.v, 1),
        )
        for row, (ax, time, values, factor) in enumerate(traces):
            ax.plot(time[seen], factor * values[seen], color=colour, linewidth=1.5 if cycle else 0.5)
            if orbit.size:
                ax.plot(fine, factor * aligned(orbit, fine + shift)[row], color=palette.EXACT, linewidth=0.5)
        density.stairs(portrait.histogram, portrait.bin_edges, fill=True, color=colour, alpha=0.45)
        if (predicted := getattr(portrait, f"{side}_density")).size:
            middles = (portrait.bin_edges[1:] + portrait.bin_edges[:-1]) / 2
            density.plot(middles, predicted, color=palette.EXACT, linewidth=0.5)
        legend_entry(rate, f"network, {style.plain(portrait.population)}", color=colour, linewidth=1.5)
    if orbits[0].size:
        legend_entry(rate, label, color=palette.EXACT, linewidth=0.5)
    raster.set_yticks((firsts[1:] + firsts[:-1]) / 2, [style.plain(p.population) for p in portraits])
    raster.set(xlim=(0, end), ylim=(firsts[-1], -1))
    rate.set_ylabel(units.label("$r$", "frequency"))
    potential.set(xlabel=units.label("time", "time"), ylabel="$v$")
    density.set(xlabel="$V$", ylabel="density")
    marks.shared_legend(fig)
    return fig
