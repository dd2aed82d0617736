"""How networks and predictions look in every figure of a report."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifur import palette
from bifur.arrays import Array
from bifur.circuits.description import units_of
from bifur.circuits.dynamics import named
from bifur.circuits.units import Units
from bifur.plots import figure, style
from bifur.plots.points import legend_entry
from network_check.results import Sweep, Validation
from network_check.results.quantities import quantity_factor, quantity_name, split, with_unit

# A triangle points the way that its sweep goes.
TRIANGLES = {"up": ">", "down": "<"}
NETWORK = palette.VERMILION
STEERED = "#5B2A86"  # apart from the colours of the sweeps, the controls and the mean fields
OWN_MODEL = "prediction"
_UNSETTLED = "not settled"
_LETTERS = "abcdefghijklmnopqrstuvwxyz"


def sweep_colour(direction: str) -> str:
    return style.SWEEP_COLOURS[direction]


def parameter_of(validation: Validation) -> str:
    return next(iter(validation.diagram.vary))


def label_parameter(ax: Axes, validation: Validation) -> None:
    style.label_parameter(ax.xaxis, parameter_of(validation), True)


def units(validation: Validation) -> Units:
    return units_of(validation.population)


def populations(validation: Validation) -> tuple[str, ...]:
    return validation.population.dynamics.names


def control_name(validation: Validation) -> str:
    """How the control differs from the main network; empty if there is none."""
    dynamics = validation.population.dynamics
    sparse, adapts = (
        any(c.is_sparse for c in dynamics.connections),
        any(n.adaptation for n in dynamics.populations),
    )
    return ", ".join(["unwired"] * sparse + ["shared adaptation"] * adapts)


def quantity_label(validation: Validation, quantity: str) -> str:
    """The axis label for the key of a quantity."""
    base, population = split(quantity)
    if base == "lag":
        return style.plain(quantity_name(quantity))
    measure, _, stem = base.partition("_")
    return with_unit(style.quantity_label(named(stem, population), measure), quantity, units(validation))


def sweeps_of(validation: Validation, role: str) -> list[Sweep]:
    return [sweep for sweep in (*validation.sweeps, *validation.other_sweeps) if sweep.role == role]


def mean_fields(validation: Validation) -> Iterator[tuple[str, dict[str, Any]]]:
    """("predicted" or "exact", line keywords) in the order of drawing; one only if the two are the same."""
    model, exact = validation.diagram.model, validation.exact
    if exact is not None and exact.model == model:
        yield "predicted", {"color": palette.EXACT, "linewidth": 0.9, "label": "exact"}
        return
    colour, label = palette.BLUE, OWN_MODEL
    if model.reduction and model.reduction.method == "fokker-planck":
        label = f"{model.reduction.order} modes"
    elif model.reduction:
        (colour,), label = style.order_colours([model.reduction.order]), style.model_label(model)
    colour = palette.BLUE if colour == NETWORK else colour
    yield "predicted", {"color": colour, "linewidth": 1.4, "label": label}
    if exact is not None:
        yield "exact", {"color": palette.EXACT, "linewidth": 0.8, "label": "exact"}


def shown(sweep: Sweep, quantity: str) -> Array:
    """Where a sweep has the quantity. Finite-size ringing has a period too, which is no cycle's."""
    known = np.isfinite(getattr(sweep, quantity))
    if split(quantity)[0] in ("period", "lag"):
        return known & (np.array(sweep.activity or "") == "oscillating")
    return known


def heights(validation: Validation, sweep: Sweep, quantity: str) -> Array:
    """The values and their errors, in the unit shown: (2, values)."""
    errors = np.nan_to_num(getattr(sweep, f"{quantity}_error"), posinf=0)
    return quantity_factor(quantity, units(validation)) * np.array([getattr(sweep, quantity), errors])


def draw_sweep(
    ax: Axes, validation: Validation, sweep: Sweep, quantity: str, colour: str, label: str, size: float = 4.0
) -> None:
    """Triangles with one standard error, hollow where the network had not settled."""
    look: dict[str, Any] = {"linestyle": "none", "markersize": size, "markeredgewidth": 0.6, "color": colour}
    look["marker"] = TRIANGLES[sweep.direction]
    values, errors = heights(validation, sweep, quantity)
    settled = np.asarray(sweep.settled, dtype=bool)
    for kept, face in ((settled, colour), (~settled, "white")):
        if (kept := kept & shown(sweep, quantity)).any():
            x, y = sweep.values[kept], values[kept]
            ax.errorbar(x, y, errors[kept], elinewidth=0.6, markerfacecolor=face, zorder=4, **look)
            if label:
                legend_entry(ax, label, **look)
    # This entry stays behind those of the sweeps.
    earlier = [line for line in ax.lines if line.get_label() == _UNSETTLED]
    for line in earlier:
        line.remove()
    if earlier or (~settled & shown(sweep, quantity)).any():
        legend_entry(ax, _UNSETTLED, **look | {"color": palette.GREY, "markerfacecolor": "white"})


def draw_steered(ax: Axes, validation: Validation, quantity: str) -> Array:
    """Diamonds with one standard error, hollow on unstable states. Returns their heights and errors: (2, states)."""
    factor, drawn = quantity_factor(quantity, units(validation)), [np.zeros((2, 0))]
    at_rest = {quantity: 0.0} if split(quantity)[0] == "std_v" else {}
    low, high = validation.diagram.vary[parameter_of(validation)]
    for stable, face in ((True, STEERED), (False, "white")):
        rows = [
            (
                s.value,
                s.value_error,
                factor * (at_rest | s.quantities)[quantity],
                factor * s.errors.get(quantity, 0.0),
            )
            for s in validation.steered
            if s.stable == stable and quantity in at_rest | s.quantities and low <= s.value <= high
        ]
        if rows:
            x, x_error, y, y_error = np.array(rows).T
            look: dict[str, Any] = {
                "linestyle": "none",
                "marker": "D",
                "markersize": 3.4,
                "markeredgewidth": 0.8,
            }
            look |= {"color": STEERED, "markerfacecolor": face}
            ax.errorbar(x, y, y_error, x_error, elinewidth=0.8, zorder=8, **look)
            legend_entry(ax, f"steered, {'stable' if stable else 'unstable'}", **look)
            drawn.append(np.array([y, y_error]))
    for point in validation.measured_points:
        look = {"color": STEERED, "linewidth": 3, "solid_capstyle": "butt"}
        ax.plot([point.low, point.high], [0.012, 0.012], transform=ax.get_xaxis_transform(), zorder=8, **look)
    return np.hstack(drawn)


def panels(count: int, most_columns: int = 3, row_height: float = 2.1) -> tuple[Figure, list[Axes]]:
    """One panel at single column width, or several lettered ones in even rows at double width."""
    if count == 1:
        fig, ax = figure()
        return fig, [ax]
    rows = math.ceil(count / most_columns)
    fig, grid = figure("double", rows, math.ceil(count / rows), height=rows * row_height, squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    for number, ax in enumerate(grid.flat[:count]):
        caption(ax, number)
    return fig, list(grid.flat[:count])


def caption(ax: Axes, number: int | None = None, text: str = "") -> None:
    """Head a panel with its letter, or add `text` to its heading."""
    head = ax.get_title("left") if number is None else f"({_LETTERS[number % len(_LETTERS)]})"
    ax.set_title(f"{head} {text}".strip(), loc="left", fontsize=style.FONT_SIZE, pad=3)


def shared_legend(fig: Figure) -> None:
    """One legend above all panels."""
    entries = {
        label: handle
        for ax in fig.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    for ax in fig.axes:
        if own := ax.get_legend():
            own.remove()
    if _UNSETTLED in entries:
        entries[_UNSETTLED] = entries.pop(_UNSETTLED)
    if entries:
        rows = math.ceil(len(entries) / (6 if fig.get_figwidth() > 5 else 3))
        fig.legend(
            list(entries.values()),
            list(entries),
            loc="outside upper center",
            ncols=math.ceil(len(entries) / rows),
            fontsize=0.875 * style.FONT_SIZE,
            frameon=False,
            handlelength=1.9,
            handletextpad=0.5,
            columnspacing=1.1,
            borderaxespad=0.1,
        )
