"""Diagrams in one parameter: an observable along each branch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes

from bifur import palette
from bifur.arrays import Array
from bifur.circuits.description import units_of
from bifur.errors import InputError, suggestion
from bifur.models.model import Model
from bifur.models.names import match_name
from bifur.plots import style
from bifur.plots.attractors import draw_extents, extents
from bifur.plots.curves import draw_curve
from bifur.plots.figures import axes_or_new
from bifur.plots.layers import Layer, layers
from bifur.plots.limits import MARGIN, view, widen
from bifur.plots.placement import legend
from bifur.plots.points import legend_entry, mark_point
from bifur.results.attractor import Attractor
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram
from bifur.results.point import SpecialPoint
from bifur.results.state import MEASURES, State
from bifur.results.summary import branch_name, main_observables

_RHYTHM = ("period", "frequency")
_ENDLESS = ("homoclinic", "snic")  # the period is infinite there
_LOG_RATIO = 20  # periods that differ by more get a logarithmic axis, or the short ones would look alike


@dataclass(frozen=True)
class Quantity:
    """What the vertical axis shows. With no measure: equilibria, and the extremes of cycles."""

    observable: str
    measure: str | None
    factor: float = 1.0  # to the unit shown

    @classmethod
    def of(cls, model: Model, observable: str | None, measure: str | None) -> "Quantity":
        if measure is not None and measure not in (*MEASURES, *_RHYTHM):
            raise InputError(f"Unknown measure {measure!r}. {suggestion(measure, (*MEASURES, *_RHYTHM))}")
        units = units_of(model.population)
        observable = main_observables(model)[0] if observable is None else observable
        if name := match_name(observable, model.observables, model._ignore_case):
            return cls(name, measure, units.hertz if measure == "frequency" else units.factor(name))
        if observable in _RHYTHM and measure in (None, observable):
            return cls(observable, observable, units.hertz)
        hint = suggestion(observable, (*model.observables, *_RHYTHM))
        raise InputError(f"The model has no observable {observable!r}. {hint}")

    @property
    def is_rhythm(self) -> bool:
        return self.measure in _RHYTHM

    def _rhythm(self, period: float | None) -> list[float]:
        return [period if self.measure == "period" else self.factor / period] if period else []

    def values(self, state: State) -> list[float]:
        if self.is_rhythm:
            return self._rhythm(state.period)
        measures = [self.measure] if self.measure else ["max", "min"] if state.kind == "cycle" else ["mean"]
        return [self.factor * getattr(state, measure)[self.observable] for measure in measures]

    def shown(self, attractors: Sequence[Attractor]) -> list[Attractor]:
        name = self.observable
        return [
            replace(
                a,
                min=a.min | {name: self.factor * a.min[name]},
                max=a.max | {name: self.factor * a.max[name]},
            )
            if name in a.min
            else a
            for a in attractors
        ]

    def at_point(self, point: SpecialPoint) -> list[float]:
        if self.measure == "frequency" and point.kind in _ENDLESS:
            return [0.0]
        return self._rhythm(point.period) if self.is_rhythm and point.period else self.values(point.state)

    def curves(self, branch: Branch) -> Array:
        """→ (curves, states, 2)"""
        (name,) = branch.states[0].parameters
        heights = np.array([self.values(state) for state in branch.states]).T
        return np.stack(np.broadcast_arrays(branch.values(name), heights), axis=-1)


def plot_branches(diagram: Diagram, observable: str | None, measure: str | None, ax: Axes | None) -> Axes:
    """See `Diagram.plot`."""
    quantity = Quantity.of(diagram.model, observable, measure)
    shown = layers(diagram, None if quantity.is_rhythm else quantity.observable)
    ax = axes_or_new(ax)
    ((name, span),) = diagram.vary.items()
    _set_view(ax, [layer.diagram for layer in shown], quantity, span)
    style.label_parameter(ax.xaxis, name, bool(diagram.model.reduction))
    ax.set_ylabel(
        style.quantity_label(quantity.observable, quantity.measure, units_of(diagram.model.population))
    )

    def colour(layer: Layer, kind: str) -> str:
        return layer.colour or (palette.CYCLE if kind == "cycle" else palette.EQUILIBRIUM)

    stabilities: set[bool] = set()
    for layer in shown:
        for branch in layer.diagram.branches:
            looks = {s: style.line_style(s, colour(layer, branch.kind), layer.width) for s in (True, False)}
            stable = [is_stable for part, is_stable in branch.stretches() for _ in branch.states[part][1:]]
            for curve in quantity.curves(branch):
                draw_curve(ax, branch, curve, [looks[s] for s in stable or [branch.states[0].stable]])
                stabilities |= set(stable or [branch.states[0].stable])
                extremes = " (min, max)" if branch.kind == "cycle" and not quantity.measure else ""
                legend_entry(ax, layer.label or branch_name(branch.kind) + extremes, **looks[True])
    if False in stabilities:
        legend_entry(ax, "unstable", **style.line_style(False, palette.GREY))
    draw_extents(ax, quantity.shown(diagram.attractors), quantity.observable, quantity.measure)
    for low, high in diagram.bistable:
        label = f"bistable ({style.model_label(diagram.model)})" if len(shown) > 1 else "bistable"
        first = label not in ax.get_legend_handles_labels()[1]
        ax.axvspan(low, high, zorder=0, label=label if first else None, **style.BISTABLE)
    for layer in shown:
        for point in layer.diagram.points:
            heights = quantity.at_point(point)
            if quantity.measure == "period" and point.kind in _ENDLESS:
                heights = [max(ax.get_ylim())]
            places = [(point.parameters[name], height) for height in heights]
            mark_point(ax, point, places, colour(layer, point.state.kind), layer)
    if not stabilities and not extents(diagram.attractors, quantity.observable, quantity.measure):
        missing = "cycles" if quantity.is_rhythm else "solutions"
        ax.text(
            0.5, 0.5, f"no {missing} found", transform=ax.transAxes, ha="center", size=style.small_font(ax)
        )
    legend(ax)
    return ax


def _set_view(ax: Axes, diagrams: Sequence[Diagram], quantity: Quantity, span: tuple[float, float]) -> None:
    curves = [
        [(curve[part], stable) for part, stable in branch.stretches()]
        for diagram in diagrams
        for branch in diagram.branches
        for curve in quantity.curves(branch)
    ]
    points = [point for diagram in diagrams for point in diagram.points]
    if quantity.measure == "period":
        points = [point for point in points if point.kind not in _ENDLESS]
    special = np.array([height for point in points for height in quantity.at_point(point)])
    occupied = ax.has_data()
    low, high = view(curves, special)
    simulated = (
        pair
        for diagram in diagrams
        for pair in extents(quantity.shown(diagram.attractors), quantity.observable, quantity.measure)
    )
    if reached := [height for _, own in simulated for height in own]:
        room = MARGIN * np.ptp([low, high, *reached])
        low, high = min(low, min(reached) - room), max(high, max(reached) + room)
    heights = np.concatenate([special, *(part[:, 1] for curve in curves for part, _ in curve)])
    least = heights[heights > 0].min(initial=np.inf)
    if quantity.measure == "period" and high > _LOG_RATIO * least and not occupied:
        ax.set_yscale("log")
    if ax.get_yscale() == "log" and least < high:
        margin = (high / least) ** MARGIN
        low, high = least / margin, high * margin
    widen(ax, span, (low, high), occupied)
