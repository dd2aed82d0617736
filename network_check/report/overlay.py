"""The diagram with the network's sweeps and steered states, and the plane with the brackets along its cuts."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifur import palette
from bifur.circuits.dynamics import named
from bifur.errors import InputError
from bifur.plots import legend, style
from bifur.plots.figures import axes_or_new
from bifur.plots.limits import widen
from bifur.plots.points import legend_entry
from bifur.results.diagram import Diagram
from bifur.results.summary import main_observables
from network_check.prediction import Prediction
from network_check.report import marks
from network_check.results import Validation
from network_check.results.quantities import compared_on, split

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
    names, (stem, _, name) = marks.populations(validation), observable.partition("_")
    quantity = named(f"{measure or _USUAL_MEASURE.get(stem, 'mean')}_{stem}", name or names[0])
    quantity = "period" if "period" in (observable, measure) else observable if stem == "lag" else quantity
    if quantity not in compared_on("cycle", names):
        of_circuit = f" Name a population as in r_{names[-1]}, v_{names[-1]} or lag_{names[-1]}." * (
            len(names) > 1
        )
        raise InputError(
            f"The network does not measure {quantity.replace('_', ' ', 1)!r}. "
            f'Plot ("r", "mean"), ("v", "mean"), ("v", "std") or "period".{of_circuit}'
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
    base, population = split(quantity)
    if base == "lag":
        ax = _plot_lag(validation, quantity, axes_or_new(ax))
    else:
        measure, _, stem = base.partition("_")
        ax = _with_exact(validation).plot(
            named(stem or "v", population or marks.populations(validation)[0]), measure, ax
        )
    view = ax.get_xlim(), ax.get_ylim()
    main, control = marks.sweeps_of(validation, "main"), marks.sweeps_of(validation, "control")
    for sweep in control:
        label = f"{marks.control_name(validation)} control" * (sweep.track == 0)
        marks.draw_sweep(ax, validation, sweep, quantity, palette.PURPLE, label, 3.0)
    for sweep in main:
        colour = marks.sweep_colour(sweep.direction)
        marks.draw_sweep(ax, validation, sweep, quantity, colour, f"network, {sweep.direction}")
    steered = marks.draw_steered(ax, validation, quantity)
    ax.set(xlim=view[0], ylim=view[1])
    seen = (marks.heights(validation, s, quantity)[:, marks.shown(s, quantity)] for s in main + control)
    heights, errors = np.hstack([steered, *seen])
    if heights.size:
        for note in [text for text in ax.texts if text.get_text().startswith("no ")]:
            note.remove()  # "no cycles found" would stand across the network's points
        (left, right), margin = (
            view[0],
            max(0.06 * np.ptp(heights), np.median(errors)),
        )
        span = (left - 0.02 * (right - left), right + 0.02 * (right - left))
        widen(ax, span, (heights.min() - margin, heights.max() + margin), True)
    return ax


def _plot_lag(validation: Validation, quantity: str, ax: Axes) -> Axes:
    """Along the stable cycles. A diagram does not know of lags."""
    ((name, span),) = validation.diagram.vary.items()
    for side, look in marks.mean_fields(validation):
        diagram = validation.exact if side == "exact" and validation.exact else validation.diagram
        prediction = Prediction(diagram, span, validation.population)
        for stretch in (s for s in prediction.stable if s.kind == "cycle"):
            lags = np.array([prediction.readout.value(state, quantity) for state in stretch.states])
            lags[1:][abs(np.diff(lags)) > 0.5] = np.nan  # where it passes half a period
            ax.plot([state.parameters[name] for state in stretch.states], lags, **look)
    marks.label_parameter(ax, validation)
    ax.set(xlim=span, ylabel=marks.quantity_label(validation, quantity))
    return ax


def main_quantity(validation: Validation) -> str:
    """std v if anything oscillates, else mean r."""
    cycles = any(branch.kind == "cycle" for branch in validation.diagram.branches)
    return "std_v" if cycles or any("oscillating" in s.activity for s in validation.sweeps) else "mean_r"


def main_quantities(validation: Validation) -> list[str]:
    """Those of the first figure. Only their rates tell several populations or equilibria apart."""
    folds = len(validation.diagram.vary) == 1 and any(
        point.kind == "fold" for point in validation.diagram.points
    )
    several = len(marks.populations(validation)) > 1 or folds
    return list(dict.fromkeys(["mean_r"] * several + [main_quantity(validation)]))


def main_figure(validation: Validation) -> Figure:
    """In one parameter, a panel for each population."""
    plane, names = len(validation.diagram.vary) > 1, marks.populations(validation)
    quantities = [named(q, name) for q in main_quantities(validation) for name in names]
    if not plane and len(quantities) > 1:
        return _panels(validation, quantities, max(len(names), 2))
    fig, (ax,) = marks.panels(1)
    fig.set_figheight(3.1)
    if plane:
        _plot_plane(validation, ax)
    else:
        legend(_plot_sweeps(validation, named(main_quantity(validation), names[0]), ax))
    return fig


def other_quantities_figure(validation: Validation) -> Figure:
    main, names = main_quantity(validation), marks.populations(validation)
    quantities = compared_on("cycle" if main == "std_v" else "equilibrium", names)
    return _panels(
        validation, [q for q in quantities if split(q)[0] not in (*main_quantities(validation), "std_v")]
    )


def _panels(validation: Validation, quantities: list[str], columns: int = 3) -> Figure:
    fig, axes = marks.panels(len(quantities), min(columns, 4), row_height=2.5)
    for ax, quantity in zip(axes, quantities, strict=True):
        _plot_sweeps(validation, quantity, ax)
    marks.shared_legend(fig)
    return fig


def truncation_figure(diagram: Diagram) -> Figure:
    observables = main_observables(diagram.model)
    fig, axes = marks.panels(len(observables), 2, row_height=2.7)
    for ax, observable in zip(axes, observables, strict=True):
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
            "color": palette.GREY,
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
