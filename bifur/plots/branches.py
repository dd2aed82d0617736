"""Diagrams in one parameter: an observable along each branch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from bifur.arrays import Array
from bifur.errors import InputError, suggestion
from bifur.models.model import Model
from bifur.models.names import match_name
from bifur.plots import style
from bifur.plots.figures import axes_or_new
from bifur.plots.limits import view
from bifur.plots.placement import legend
from bifur.plots.points import legend_entry, mark_point
from bifur.plots.smoothing import smoothed
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram
from bifur.results.point import SpecialPoint
from bifur.results.state import MEASURES, State
from bifur.results.summary import branch_name, main_observables


@dataclass(frozen=True)
class Quantity:
    """What the vertical axis shows. With no measure: equilibria, and the extremes of cycles."""

    observable: str
    measure: str | None

    @classmethod
    def of(cls, model: Model, observable: str | None, measure: str | None) -> "Quantity":
        if measure is not None and measure not in (*MEASURES, "period"):
            raise InputError(f"Unknown measure {measure!r}. {suggestion(measure, (*MEASURES, 'period'))}")
        if observable is None:
            return cls(main_observables(model)[0], measure)
        if name := match_name(observable, model.observables, model._ignore_case):
            return cls(name, measure)
        if observable == "period" and measure in (None, "period"):
            return cls(observable, "period")
        hint = suggestion(observable, (*model.observables, "period"))
        raise InputError(f"The model has no observable {observable!r}. {hint}")

    def values(self, state: State) -> list[float]:
        if self.measure == "period":
            return [state.period] if state.period else []
        measures = [self.measure] if self.measure else ["max", "min"] if state.kind == "cycle" else ["mean"]
        return [getattr(state, measure)[self.observable] for measure in measures]

    def at_point(self, point: SpecialPoint) -> list[float]:
        return [point.period] if self.measure == "period" and point.period else self.values(point.state)

    def curves(self, branch: Branch) -> Array:
        """→ (curves, states, 2)"""
        (name,) = branch.states[0].parameters
        heights = np.array([self.values(state) for state in branch.states]).T
        return np.stack(np.broadcast_arrays(branch.values(name), heights), axis=-1)


def plot_branches(diagram: Diagram, observable: str | None, measure: str | None, ax: Axes | None) -> Axes:
    """See `Diagram.plot`."""
    quantity = Quantity.of(diagram.model, observable, measure)
    layers = [
        layer
        for layer in (diagram, *diagram.compared)
        if quantity.measure == "period" or quantity.observable in layer.model.observables
    ]
    layers = layers[:1] + [layer for layer in layers[1:] if layer.model != diagram.model]
    ax = axes_or_new(ax)
    ((name, span),) = diagram.vary.items()
    _set_view(ax, layers, quantity, span)
    ax.set_xlabel(style.symbol(name, bool(diagram.model.reduction)))
    ax.set_ylabel(style.quantity_label(quantity.observable, quantity.measure))

    colours = style.model_colours([layer.model for layer in layers])
    stabilities: set[bool] = set()
    for layer, colour in sorted(zip(layers, colours, strict=True), key=lambda pair: drawing_order(pair[0])):
        by_kind = {"equilibrium": style.EQUILIBRIUM, "cycle": style.CYCLE}
        if len(layers) > 1:
            by_kind = dict.fromkeys(by_kind, colour)
        # The exact mean field lies on top, and thin, so that a truncation that agrees still shows.
        width = 1.3 if len(layers) == 1 else 0.8 if colour == style.EXACT else 1.5
        for branch in layer.branches:
            if drawn := _draw_branch(ax, branch, quantity, by_kind[branch.kind], width):
                stabilities |= drawn
                extremes = " (min, max)" if branch.kind == "cycle" and not quantity.measure else ""
                label = (
                    style.model_label(layer.model) if len(layers) > 1 else branch_name(branch.kind) + extremes
                )
                legend_entry(ax, label, **style.line_style(True, by_kind[branch.kind], width))
        for point in layer.points:
            places = [(point.parameters[name], height) for height in quantity.at_point(point)]
            labelled = layer is diagram or colour == style.EXACT or bool(point.artefact)
            mark_point(ax, point, places, by_kind[point.state.kind], labelled)
    if False in stabilities:
        legend_entry(ax, "unstable", **style.line_style(False, style.GREY))
    for low, high in diagram.bistable:
        label = f"bistable ({style.model_label(diagram.model)})" if len(layers) > 1 else "bistable"
        ax.axvspan(low, high, color=style.BISTABLE, linewidth=0, zorder=0, label=label)
    if not stabilities:
        missing = "cycles" if quantity.measure == "period" else "solutions"
        ax.text(
            0.5, 0.5, f"no {missing} found", transform=ax.transAxes, ha="center", size=style.small_font(ax)
        )
    legend(ax)
    return ax


def drawing_order(diagram: Diagram) -> tuple[bool, int]:
    """Truncations by rising order, then the exact mean field."""
    reduction = diagram.model.reduction
    return (reduction.method == "fokker-planck", reduction.order) if reduction else (False, 0)


def _set_view(ax: Axes, layers: Sequence[Diagram], quantity: Quantity, span: tuple[float, float]) -> None:
    """Set the limits, wide enough for what `ax` already shows."""
    parts: dict[bool, list[Array]] = {True: [], False: []}
    for branch in (branch for layer in layers for branch in layer.branches):
        for curve in quantity.curves(branch):
            for part, stable in branch.stretches():
                parts[stable].append(curve[part])
    special = [h for layer in layers for p in layer.points for h in quantity.at_point(p)]
    periods = np.concatenate([[], *(curve[:, 1] for curve in (*parts[True], *parts[False]))])
    occupied = ax.has_data()
    if quantity.measure == "period" and len(periods) and periods.max() > 12 * periods.min():
        ax.set_yscale("log")
    heights = view(parts[True], parts[False], special)
    if ax.get_yscale() == "log" and (periods > 0).any():
        lowest, highest = periods[periods > 0].min(), np.nanmax(periods)
        margin = max(highest / lowest, 2.0) ** 0.06
        heights = (lowest / margin, highest * margin)
    widen(ax, span, heights, occupied)


def widen(ax: Axes, x: Sequence[float], y: Sequence[float], occupied: bool) -> None:
    """Set the limits to `x` and `y`, and if `ax` is occupied, wide enough for its present view too."""
    for axis, limits, setter in ((ax.xaxis, x, ax.set_xlim), (ax.yaxis, y, ax.set_ylim)):
        present = (ax.get_xlim() if axis is ax.xaxis else ax.get_ylim()) if occupied else ()
        wanted = [v for v in (*limits, *present) if v > 0 or axis.get_scale() != "log"]
        if wanted and min(wanted) < max(wanted):
            setter(sorted((min(wanted), max(wanted)), reverse=bool(axis.get_inverted())))


def smoothed_in(ax: Axes, points: Array) -> tuple[Array, Array]:
    """`smoothed`, as the points appear on the axes' present scales."""
    corners = ax.transScale.transform(np.column_stack([ax.get_xlim(), ax.get_ylim()]))
    curve, indices = smoothed(ax.transScale.transform(points), abs(corners[1] - corners[0]))
    return ax.transScale.inverted().transform(curve), indices


def _draw_branch(ax: Axes, branch: Branch, quantity: Quantity, colour: str, width: float) -> set[bool]:
    """Returns the stabilities that were drawn."""
    drawn = set()
    for points in quantity.curves(branch):
        curve, indices = smoothed_in(ax, points)
        for part, stable in branch.stretches():
            piece = curve[indices[part][0] : indices[part][-1] + 1]
            ax.plot(
                *piece.T, marker="." if len(piece) == 1 else "", **style.line_style(stable, colour, width)
            )
            drawn.add(stable)
    return drawn
