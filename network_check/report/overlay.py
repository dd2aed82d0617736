"""The diagram with the network's sweeps, and the plane with the brackets along its cuts."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifur.errors import InputError
from bifur.plots import legend, style
from bifur.plots.limits import widen
from bifur.plots.points import legend_entry
from bifur.results.diagram import Diagram
from network_check.report import marks
from network_check.results import Validation
from network_check.results.evidence import QUANTITIES

_USUAL_MEASURE = {"r": "mean", "v": "std"}


def plot_validation(
    validation: Validation, observable: str = "v", measure: str | None = None, ax: Axes | None = None
) -> Axes:
    """See `Validation.plot`."""
    if not isinstance(observable, str) or not isinstance(measure, str | None):
        raise InputError("observable and measure must be names. Axes are given as ax=.")
    if len(validation.diagram.vary) > 1:
        if observable != "v" or measure not in (None, "std"):
            raise InputError("A plane takes no observable or measure. Plot one of `validation.cuts`.")
        return _plot_plane(validation, ax)
    quantity = f"{measure or _USUAL_MEASURE.get(observable, 'mean')}_{observable}"
    quantity = "period" if "period" in (observable, measure) else quantity
    if quantity not in QUANTITIES:
        raise InputError(
            f"The network does not measure {quantity.replace('_', ' ', 1)!r}. "
            'Plot ("r", "mean"), ("v", "mean"), ("v", "std") or "period".'
        )
    ax = _plot_sweeps(validation, quantity, ax)
    legend(ax)
    return ax


def _with_exact(validation: Validation) -> Diagram:
    """Further orders would bury the network's points; the figure of the truncation shows them."""
    model, exact = copy.copy(validation.diagram.model), validation.exact
    model.name = marks.OWN_MODEL  # a user's own name may be of any length and script
    return replace(validation.diagram, model=model, compared=() if exact is None else (exact,))


def _plot_sweeps(validation: Validation, quantity: str, ax: Axes | None) -> Axes:
    measure, _, observable = quantity.partition("_")
    ax = _with_exact(validation).plot(observable or "v", measure, ax)
    view = ax.get_xlim(), ax.get_ylim()
    main, control = marks.sweeps_of(validation, "main"), marks.sweeps_of(validation, "control")
    for sweep in control:
        marks.draw_sweep(ax, sweep, quantity, style.PURPLE, "unwired control" * (sweep.track == 0), 3.0)
    for sweep in main:
        colour = marks.sweep_colour(sweep.direction)
        marks.draw_sweep(ax, sweep, quantity, colour, f"network, {sweep.direction}")
    ax.set(xlim=view[0], ylim=view[1])
    heights, errors = (
        np.concatenate([[], *(getattr(s, name)[marks.shown(s, quantity)] for s in main + control)])
        for name in (quantity, f"{quantity}_error")
    )
    if heights.size:
        for note in [text for text in ax.texts if text.get_text().startswith("no ")]:
            note.remove()  # "no cycles found" would stand across the network's points
        (left, right), margin = (
            view[0],
            max(0.06 * np.ptp(heights), np.median(np.nan_to_num(errors, posinf=0))),
        )
        span = (left - 0.02 * (right - left), right + 0.02 * (right - left))
        widen(ax, span, (heights.min() - margin, heights.max() + margin), True)
    return ax


def main_quantity(validation: Validation) -> str:
    """std v if anything oscillates, else mean r."""
    cycles = any(branch.kind == "cycle" for branch in validation.diagram.branches)
    return "std_v" if cycles or any("oscillating" in s.activity for s in validation.sweeps) else "mean_r"


def main_figure(validation: Validation) -> Figure:
    fig, (ax,) = marks.panels(1)
    fig.set_figheight(3.1)
    if len(validation.diagram.vary) > 1:
        _plot_plane(validation, ax)
    else:
        legend(_plot_sweeps(validation, main_quantity(validation), ax))
    return fig


def other_quantities_figure(validation: Validation) -> Figure:
    oscillates = main_quantity(validation) == "std_v"
    quantities = ("mean_r", "mean_v", "period") if oscillates else ("mean_v",)
    fig, axes = marks.panels(len(quantities), row_height=2.5)
    for ax, quantity in zip(axes, quantities, strict=True):
        _plot_sweeps(validation, quantity, ax)
    marks.shared_legend(fig)
    return fig


def truncation_figure(diagram: Diagram) -> Figure:
    fig, axes = marks.panels(2, row_height=2.7)
    for ax, observable in zip(axes, "rv", strict=True):
        diagram.plot(observable, None, ax)
    marks.shared_legend(fig)
    return fig


def _plot_plane(validation: Validation, ax: Axes | None) -> Axes:
    ax = validation.diagram.plot(ax=ax)
    view, names = (ax.get_xlim(), ax.get_ylim()), list(validation.diagram.vary)
    for cut in validation.cuts:
        ((swept, span),) = cut.diagram.vary.items()
        across = swept == names[0]
        held = cut.population.parameters[names[across]]
        order = 1 if across else -1
        dotted: dict[str, Any] = {
            "color": style.GREY,
            "linewidth": 0.6,
            "linestyle": style.dashes(0.6, style.DOTTED),
        }
        ax.plot(*(span, (held, held))[::order], **dotted)
        legend_entry(ax, "cut", **dotted)
        for sweep in marks.sweeps_of(cut, "main"):
            marker = (marks.TRIANGLES if across else {"up": "^", "down": "v"})[sweep.direction]
            colour = marks.sweep_colour(sweep.direction)
            look: dict[str, Any] = {
                "markerfacecolor": colour,
                "markeredgecolor": "black",
                "markeredgewidth": 0.4,
            }
            for change in sweep.transitions:
                ends, middle = (change.low, change.high), (change.low + change.high) / 2
                bar: dict[str, Any] = {
                    "color": "black",
                    "linewidth": 0.8,
                    "marker": "|" if across else "_",
                    "markersize": 4,
                }
                ax.plot(*(ends, (held, held))[::order], markeredgewidth=0.8, zorder=7, **bar)
                ax.plot(*(middle, held)[::order], marker=marker, markersize=4.5, zorder=8, **look)
                label = f"network, {sweep.direction}"
                legend_entry(ax, label, linestyle="none", marker=marker, **look)
    ax.set(xlim=view[0], ylim=view[1])
    legend(ax, inside=False)
    return ax
