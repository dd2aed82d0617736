"""A close look at one network: its raster, its traces, its r–v plane and its density of V."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifur import palette
from bifur.arrays import Array
from bifur.plots import figure, style
from network_check.report import marks
from network_check.results import Portrait, Validation

_PERIODS = 5
_MOST_VECTOR_SPIKES = 3000  # more would swell the files, and are drawn as an image


def distinct(portraits: Sequence[Portrait]) -> list[list[Portrait]]:
    """Those of each run, by rising value. Of two sweeps in the same predicted state, the first stands for both."""
    kept: dict[tuple, list[Portrait]] = {}
    runs = (list(run) for _, run in itertools.groupby(portraits, lambda p: (p.value, p.direction)))
    for run in sorted(runs, key=lambda run: run[0].value):
        orbits = run[0].predicted_orbit.tobytes() + run[0].exact_orbit.tobytes()
        kept.setdefault((run[0].value, run[0].activity, orbits or run[0].direction), run)
    return list(kept.values())


def best_shift(cycle_time: Array, cycle_v: Array, time: Array, v: Array) -> float:
    """The time to add to `time` so that one period of a cycle fits the first period of `v` best."""
    period = cycle_time[-1]
    first = time <= time[0] + period
    shifts = np.linspace(0, period, 200, endpoint=False)
    tried = np.interp((time[first] + shifts[:, None]) % period, cycle_time, cycle_v)
    return float(shifts[np.argmin(((tried - v[first]) ** 2).sum(axis=1))])


def rate_times(time: Array) -> Array:
    """The middles of the intervals over which a trace counts spikes; they end at `time`, where v is taken."""
    return time - (time[-1] - time[0]) / max(len(time) - 1, 1) / 2


def simultaneous(time: Array, r: Array, v: Array) -> tuple[Array, Array]:
    """r and v at the same times, for the r–v plane."""
    return r[1:], np.interp(rate_times(time), time, v)[1:]


def aligned(orbit: Array, time: Array) -> Array:
    """r and v (2, times) of an `orbit` (3, phases)."""
    if orbit.shape[1] == 1:
        return np.repeat(orbit[1:], len(time), axis=1)
    return np.array([np.interp(time % orbit[0, -1], orbit[0], row) for row in orbit[1:]])


def time_shown(portrait: Portrait) -> float:
    periods = [
        orbit[0, -1] for orbit in (portrait.predicted_orbit, portrait.exact_orbit) if orbit.shape[1] > 1
    ]
    return float(min(portrait.time[-1], _PERIODS * max(periods, default=np.inf)))


def draw_raster(ax: Axes, portrait: Portrait, end: float, colour: str, first: int = 0) -> None:
    early = portrait.spike_time <= end
    ax.plot(
        portrait.spike_time[early],
        first + portrait.spike_neuron[early],
        "|",
        color=colour,
        markersize=1.5,
        markeredgewidth=0.6,
        rasterized=early.sum() > _MOST_VECTOR_SPIKES,
    )


def portrait_figure(validation: Validation, portrait: Portrait) -> Figure:
    fig, unused = figure("double", height=3.5)
    unused.remove()
    halves = fig.add_gridspec(1, 2, width_ratios=(1.9, 1))
    halves[0].subgridspec(3, 1, height_ratios=(1.4, 1, 1)).subplots(sharex=True)
    halves[1].subgridspec(2, 1).subplots()
    raster, rate, potential, plane, density = fig.axes
    for number, ax in enumerate(fig.axes):
        style.style_axes(ax)
        marks.caption(ax, number)

    orbits = [(getattr(portrait, f"{name}_orbit"), look) for name, look in marks.mean_fields(validation)]
    orbits = [(orbit, look) for orbit, look in orbits if orbit.size]
    end, oscillates = time_shown(portrait), any(orbit.shape[1] > 1 for orbit, _ in orbits)
    draw_raster(raster, portrait, end, palette.BLACK)
    raster.set(ylabel="neuron", xlim=(0, end), ylim=(-1, portrait.raster_neurons))

    seen, fine = portrait.time <= end, np.linspace(0, end, 600)
    traces = ((rate, "r", rate_times(portrait.time)), (potential, "v", portrait.time))
    for row, (ax, name, time) in enumerate(traces):
        width = 1.4 if oscillates else 0.5
        ax.plot(
            time[seen], getattr(portrait, name)[seen], color=marks.NETWORK, linewidth=width, label="network"
        )
        for orbit, look in orbits:
            shift = best_shift(orbit[0], orbit[2], portrait.time, portrait.v) if orbit.shape[1] > 1 else 0
            ax.plot(fine, aligned(orbit, fine + shift)[row], **look | {"linewidth": 0.7 * look["linewidth"]})
        ax.set_ylabel(style.symbol(name))
    potential.set_xlabel("time")

    dots = np.array(simultaneous(portrait.time, portrait.r, portrait.v))[:, :: 1 + len(portrait.time) // 600]
    plane.plot(*dots, "o", markersize=1.8, markeredgewidth=0, color=marks.NETWORK)
    for orbit, look in orbits:
        dot: dict[str, Any] = (
            {"marker": "o", "markersize": 3.5 * look["linewidth"]} if orbit.shape[1] == 1 else {}
        )
        dot["label"] = None
        plane.plot(*orbit[1:], **look | dot)
    plane.set(xlabel="$r$", ylabel="$v$")

    density.stairs(portrait.histogram, portrait.bin_edges, fill=True, color=marks.NETWORK, alpha=0.45)
    middles = (portrait.bin_edges[1:] + portrait.bin_edges[:-1]) / 2
    for name, look in marks.mean_fields(validation):
        if (predicted := getattr(portrait, f"{name}_density")).size:
            density.plot(middles, predicted, **look)
    density.set(xlabel="$V$", ylabel="density")
    marks.shared_legend(fig)
    return fig
