"""Figures of why a prediction is off, of the effects of size and dwell time, and of basin boundaries."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bifur import palette
from bifur.circuits.dynamics import named
from bifur.plots import style
from bifur.plots.points import legend_entry
from bifur.results.summary import kind_name
from network_check.report import marks
from network_check.results import Basin, Bracket, Edge, Validation, Verdict
from network_check.results.quantities import QUANTITIES, quantity_factor, split, with_unit

# Each cause has a marker too, for print in grey.
_CAUSES = {
    "truncation": (palette.BLUE, "s"),
    "model": (palette.BLUE, "s"),
    "finite size": (palette.GREEN, "^"),
    "time step": (palette.ORANGE, "v"),
    "Poisson assumption": (palette.PURPLE, "D"),
    "shared adaptation": (palette.SKY, "P"),
    "unexplained": (palette.VERMILION, "x"),
}
_SIZES = {"main": palette.BLACK, "half size": palette.GREEN, "smaller": palette.BLUE, "smallest": palette.SKY}
_CONTROL_SIZES = {"control": palette.PURPLE, "smaller control": palette.ORANGE}
_OUTCOMES = {-1: (palette.BLUE, "to the low state"), 1: (palette.VERMILION, "to the high state")}


def discrepancy_figure(validation: Validation, verdicts: dict[int, Verdict]) -> Figure:
    """A panel for each claim about a whole branch. `verdicts` are keyed by their numbers in the report."""
    fig, axes = marks.panels(len(verdicts), 4, 1.8)
    for ax, (number, verdict) in zip(axes, verdicts.items(), strict=True):
        factor = quantity_factor(verdict.quantity, marks.units(validation))
        rows = sorted((row.scaled(factor) for row in verdict.comparisons), key=lambda row: row.value)
        x, margin = np.array([(row.value, row.uncertainty) for row in rows]).T
        ax.fill_between(x, -margin, margin, color="#E2E2E2", linewidth=0, label="margin")
        for cause, (colour, marker) in _CAUSES.items():
            if any(cause in row.split for row in rows):
                shares = [row.split.get(cause, math.nan) for row in rows]
                look: dict[str, Any] = {"color": colour, "linewidth": 0.7, "marker": marker, "markersize": 2}
                ax.plot(x, shares, markeredgewidth=0.5, label=cause, **look)
        total = [row.predicted - row.measured for row in rows]
        look = {"color": palette.BLACK, "markersize": 3.5, "markerfacecolor": "none", "markeredgewidth": 0.5}
        ax.plot(x, total, "o", label="predicted − measured", **look)
        marks.caption(ax, text=f"claim {number}")
        marks.label_parameter(ax, validation)
        known = split(verdict.quantity)[0] in QUANTITIES
        ax.set_ylabel(
            marks.quantity_label(validation, verdict.quantity) if known else style.plain(verdict.quantity)
        )
    marks.shared_legend(fig)
    return fig


def size_figure(validation: Validation, quantity: str) -> Figure:
    """The sweeps at each size. std v gets a logarithmic axis, on which 1/√N is a constant gap."""
    control = marks.control_name(validation)
    groups = [("", _SIZES), (f", {control}", _CONTROL_SIZES)][: 2 if control else 1]
    fig, axes = marks.panels(2 * len(groups), 2, 2.2)
    cases = [(*group, direction) for group in groups for direction in marks.TRIANGLES]
    for ax, (remark, colours, direction) in zip(axes, cases, strict=True):
        for role, colour in colours.items():
            for sweep in marks.sweeps_of(validation, role):
                if sweep.direction == direction:
                    heights = marks.heights(validation, sweep, quantity)[0]
                    marks.draw_sweep(ax, validation, sweep, quantity, colour, "", 3.0)
                    ax.plot(sweep.values, np.where(heights > 0, heights, np.nan), color=colour, linewidth=0.5)
                    legend_entry(ax, f"$N$ = {sweep.neurons}{remark}", color=colour, linewidth=2)
        marks.caption(ax, text=f"sweep {direction}{remark}")
        marks.label_parameter(ax, validation)
        ax.set_ylabel(marks.quantity_label(validation, quantity))
    heights = np.concatenate([[], *(s.std_v for s in (*validation.sweeps, *validation.other_sweeps))])
    if quantity == "std_v" and (heights := heights[heights > 0]).size:
        for ax in axes:
            ax.set(ylim=(max(heights.min(), np.quantile(heights, 0.1) / 5) / 1.3, heights.max() * 1.3))
            ax.set_yscale("log")
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
            ax.yaxis.set_major_formatter("{x:g}")
            ax.yaxis.set_minor_formatter(NullFormatter())
    marks.shared_legend(fig)
    return fig


def network_name(bracket: Bracket, main: Bracket, control: str) -> str:
    """What sets this network apart from the main one."""
    if bracket.dwell != main.dwell:
        return f"dwell {bracket.dwell:g}"
    if bracket.time_step != main.time_step:
        return f"step {bracket.time_step:g}"
    kind = {"control": f"{control}, ", "unwired control": "unwired, "}.get(bracket.role, "")
    return f"{kind}N = {bracket.neurons}"


def _draw_brackets(ax: Axes, validation: Validation, item: Edge | Basin) -> None:
    """A bar for each network, with an arrowhead at an open end, against the predicted places."""
    brackets: Sequence[Bracket] = item.brackets
    places = [item.predicted, item.exact, *(end for b in brackets for end in (b.low, b.high))]
    finite = [x for x in places if math.isfinite(x)] or [0.0]
    pad = 0.12 * (np.ptp(finite) or abs(finite[0]) or 1)
    left, right = min(finite) - pad, max(finite) + pad
    for row, bracket in enumerate(brackets):
        colour = marks.NETWORK if bracket.role == "main" else palette.GREY
        ends = np.clip([bracket.low, bracket.high], left + pad / 3, right - pad / 3)
        ax.plot(ends, [row, row], color=colour, linewidth=2, solid_capstyle="butt", zorder=3)
        for end, true_end, arrow in zip(ends, (bracket.low, bracket.high), "<>", strict=True):
            ax.plot(end, row, marker="|" if math.isfinite(true_end) else arrow, color=colour, markersize=5)
    for name, look in marks.mean_fields(validation):
        if math.isfinite(place := getattr(item, name)):
            ax.axvline(place, **look)
    ax.set_yticks(
        range(len(brackets)),
        [network_name(bracket, brackets[0], marks.control_name(validation)) for bracket in brackets],
    )
    ax.set(xlim=(left, right), ylim=(max(len(brackets), 1) - 0.4, -0.6))


def edges_figure(validation: Validation, edges: Sequence[Edge]) -> Figure:
    fig, axes = marks.panels(len(edges), 2, 1.8)
    if len(edges) == 1:
        fig.set_figheight(2.0)
    for ax, edge in zip(axes, edges, strict=True):
        _draw_brackets(ax, validation, edge)
        marks.caption(ax, text=f"{style.plain(kind_name(edge.kind))}: {edge.change}, sweep {edge.direction}")
        marks.label_parameter(ax, validation)
    marks.shared_legend(fig)
    return fig


def basin_figure(validation: Validation, basin: Basin) -> Figure:
    fig, (left, right) = marks.panels(2, row_height=2.3)
    units = marks.units(validation)
    factor = quantity_factor(basin.quantity, units)
    for course, outcome in zip(factor * basin.courses, basin.outcomes, strict=True):
        colour, label = _OUTCOMES.get(int(outcome), (palette.GREY, "undecided"))
        left.plot(basin.time, course, color=colour, linewidth=0.8, label=label)
    left.axhline(
        factor * basin.level, label=f"unstable {basin.kind}", **style.line_style(False, palette.BLACK)
    )
    left.set(xlabel=units.label("time", "time"), ylabel=marks.quantity_label(validation, basin.quantity))
    left.set_xlim(left=0)
    _draw_brackets(right, validation, basin.scaled(units.hertz))
    right.set_xlabel(with_unit(f"starting {style.symbol(named('r', basin.population))}", "starting r", units))
    marks.shared_legend(fig)
    return fig


def cv_figure(validation: Validation) -> Figure:
    """A panel for each population."""
    fig, axes = marks.panels(len(marks.populations(validation)))
    for ax, name in zip(axes, marks.populations(validation), strict=True):
        for sweep in marks.sweeps_of(validation, "control"):
            label = f"{marks.control_name(validation)} control" * (sweep.track == 0)
            marks.draw_sweep(ax, validation, sweep, named("cv", name), palette.PURPLE, label, 3.0)
        for sweep in marks.sweeps_of(validation, "main"):
            colour = marks.sweep_colour(sweep.direction)
            marks.draw_sweep(ax, validation, sweep, named("cv", name), colour, f"network, {sweep.direction}")
        marks.label_parameter(ax, validation)
        ax.set_ylabel(f"CV in {style.plain(name)}" if name else "CV of interspike intervals")
        ax.set_ylim(bottom=0)
    marks.shared_legend(fig)
    return fig
