"""Figures of the motion among a diagram's states: a phase plane, and a trajectory over the diagram."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes

from bifur import palette
from bifur.arrays import Array
from bifur.circuits.description import units_of
from bifur.errors import InputError, finite_number, suggestion
from bifur.models.model import Model
from bifur.plots import style
from bifur.plots.branches import Quantity
from bifur.plots.courses import chosen_names, is_trajectory
from bifur.plots.figures import axes_or_new
from bifur.plots.limits import MARGIN, widen
from bifur.plots.placement import legend
from bifur.plots.points import legend_entry
from bifur.results.diagram import Diagram
from bifur.results.state import State

_GRID, _ARROWS = 301, 15  # along each side
_ROOM = 0.25  # of the extent of the states, on each side
_FLAT, _ZERO = 1e-9, 1e-12  # relative and absolute: no extent
_ARROW_LENGTH = 0.6  # of their spacing
_PROBE = 3  # cells of the grid: the distance at which a zero of a rate is told from a pole
_TRAJECTORY: dict[str, Any] = {"color": palette.VERMILION, "linewidth": 0.6, "zorder": 1.8}


def phase_plane(
    diagram: Diagram,
    at: float,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    *,
    trajectories: Sequence[Any] = (),
    limits: Sequence[Sequence[float]] | None = None,
) -> Axes:
    """The equilibria and cycles of a diagram at one value of its parameter, in the plane of two observables.

    If those are the model's only states, the nullclines and the direction of the flow are drawn too. Otherwise, or
    under a periodic force, the figure is a projection, which has neither.

    Args:
        x: by default the first state; for neurons, the first population's r.
        y: by default the next state, or that population's v.
        trajectories: datasets from `integrate`.
        limits: ((left, right), (bottom, top)) in the units shown; by default some room round all that is drawn.
    """
    if not isinstance(diagram, Diagram) or len(diagram.vary) != 1:
        raise InputError("phase_plane needs a diagram in one parameter, and a value of that parameter.")
    ((varied, (low, high)),) = diagram.vary.items()
    if not low <= finite_number("at", at) <= high:
        raise InputError(
            f"The diagram has no states at {varied} = {at:g}: its range is from {low:g} to {high:g}. Widen that."
        )
    model, states = diagram.model, diagram.states_at(at)
    names, units = _plane_of(model, x, y), units_of(model.population)
    factors = np.array([units.factor(name) for name in names])
    given = None if limits is None else _checked_limits(limits) / factors[:, None]
    centre = np.zeros(2) if given is None else given.mean(axis=1)
    runs = (
        trajectories
        if isinstance(trajectories, Iterable) and not is_trajectory(trajectories)
        else [trajectories]
    )
    paths = [_broken(_path(run, names), names, model, centre) for run in runs]
    courses = (state._course(state._phases() if state.period else np.zeros(1)) for state in states)
    orbits = [_broken(np.column_stack([own[n] for n in names]), names, model, centre) for own in courses]
    box = _box([*paths, *orbits], names, model) if given is None else given
    ax = axes_or_new(ax)
    ax.set(xlim=box[0] * factors[0], ylim=box[1] * factors[1])
    ax.set_xlabel(style.quantity_label(names[0], None, units))
    style.space_ticks(ax.xaxis)
    ax.set_ylabel(style.quantity_label(names[1], None, units))
    is_forced = any(branch.states[0].forcing_periods for branch in diagram.branches)
    if sorted(names) == sorted(model.states) and not is_forced:
        _draw_flow(ax, model, model._values({varied: at}), names, box, factors)
    for path in paths:
        ax.plot(*(path * factors).T, label="trajectory", **_TRAJECTORY)
    for state, orbit in zip(states, orbits, strict=True):
        label, look = _look(state)
        ax.plot(*(orbit * factors).T, **look)
        legend_entry(ax, label, **look)
    legend(ax, inside=False)
    return ax


def trajectory_on_diagram(
    diagram: Diagram, trajectory: Any, observable: str | None = None, ax: Axes | None = None
) -> Axes:
    """A diagram in one parameter, under a trajectory in which that parameter moves.

    There it is a slow state, of a model whose `fast_subsystem` gave the diagram, or it has a stimulus.
    """
    if not isinstance(diagram, Diagram) or len(diagram.vary) != 1:
        raise InputError("trajectory_on_diagram needs a diagram in one parameter.")
    quantity = Quantity.of(diagram.model, observable, None)
    names = [*diagram.vary, quantity.observable]
    path = _broken(_path(trajectory, names), names, diagram.model, np.zeros(2)) * [1, quantity.factor]
    ax = diagram.plot(observable, ax=ax)
    low, high = np.nanmin(path, axis=0), np.nanmax(path, axis=0)
    across, up = np.c_[low - MARGIN * (high - low), high + MARGIN * (high - low)].tolist()
    widen(ax, across, up, True)
    ax.plot(*path.T, label="trajectory", **_TRAJECTORY)
    legend(ax)
    return ax


def _plane_of(model: Model, x: str | None, y: str | None) -> list[str]:
    first = model.population.dynamics.populations[0] if model.reduction else None
    usual = [first.r, first.v] if first else list(model._reported)
    given = [name and chosen_names(name, model._reported, ())[0] for name in (x, y)]
    spare = (name for name in usual if name not in given)
    names = [name or next(spare, "") for name in given]
    if not all(names) or names[0] == names[1]:
        raise InputError("A phase plane needs two different observables.")
    return names


def _path(trajectory: Any, names: Sequence[str]) -> Array:
    if not is_trajectory(trajectory):
        raise InputError(
            "A trajectory is a dataset from integrate, or one of a simulation's runs; "
            f"not {type(trajectory).__name__}."
        )
    for name in (name for name in names if name not in trajectory):
        raise InputError(f"The trajectory has no {name!r}. {suggestion(name, list(trajectory.data_vars))}")
    return np.column_stack([trajectory[name].values for name in names])


def _broken(points: Array, names: Sequence[str], model: Model, centre: Array) -> Array:
    """`points` (n, 2), with angles within half a turn of `centre` and a gap wherever one wraps."""
    turn = np.array([model.angles.get(name, 0.0) for name in names])
    turns = np.round(np.divide(points - centre, turn, out=np.zeros(points.shape), where=turn > 0))
    wraps = np.diff(turns, axis=0).any(axis=1)
    return np.insert(points - turns * turn, 1 + np.flatnonzero(wraps), np.nan, axis=0)


def _box(paths: list[Array], names: Sequence[str], model: Model) -> Array:
    """→ (axis, end)"""
    points = np.vstack(paths or [np.array([[model.guess.get(name, 0.0) for name in names]])])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    room = np.where(high - low > _FLAT * size + _ZERO, _ROOM * (high - low), np.where(size > _ZERO, size, 1))
    box = np.c_[low - room, high + room]
    rates = units_of(model.population).rates or (["r"] if model.reduction else [])
    for k, name in enumerate(names):
        if name in model.angles:
            box[k] = -model.angles[name] / 2, model.angles[name] / 2
        elif name in rates and low[k] >= 0:
            box[k, 0] = max(box[k, 0], 0)
    return box


def _checked_limits(limits: object) -> Array:
    try:
        box = np.array(limits, float)
    except (TypeError, ValueError):
        box = np.empty(0)
    if box.shape != (2, 2) or not (np.isfinite(box).all() and (box[:, 0] < box[:, 1]).all()):
        raise InputError(f"limits must be ((left, right), (bottom, top)), each rising, not {limits!r}.")
    return box


def _look(state: State) -> tuple[str, dict[str, Any]]:
    stability = "stable" if state.stable else "unstable"
    if state.period:
        return f"{stability} cycle", style.line_style(state.stable, palette.CYCLE, 1.5) | {"zorder": 3}
    is_saddle = not state.stable and (state.spectrum.real < 0).any() and not state.spectrum[0].imag
    look = {"color": palette.EQUILIBRIUM, "linestyle": "none", "marker": "o", "markersize": 5, "zorder": 4}
    look |= {"fillstyle": "left", "markerfacecoloralt": "white"} if is_saddle else {}
    look |= {} if state.stable or is_saddle else {"markerfacecolor": "white"}
    return "saddle" if is_saddle else f"{stability} equilibrium", look


def _draw_flow(
    ax: Axes, model: Model, parameters: Array, names: Sequence[str], box: Array, factors: Array
) -> None:
    order, sides = [names.index(state) for state in model.states], box[:, 1] - box[:, 0]

    def rates(points: Array) -> Array:
        """(…, 2) → (…, 2), in the order of the axes."""
        with np.errstate(all="ignore"):
            found = model._field.rates(np.ascontiguousarray(points.reshape(-1, 2)[:, order]), parameters)
        return found[:, order].reshape(points.shape)

    def grid(shares: Array) -> Array:
        return np.stack(np.meshgrid(*(box[:, :1] + np.outer(sides, shares))), axis=-1)

    tails = grid((np.arange(_ARROWS) + 0.5) / _ARROWS)
    with np.errstate(all="ignore"):
        heads = rates(tails) / sides
        heads *= _ARROW_LENGTH / _ARROWS * sides * factors / np.linalg.norm(heads, axis=-1, keepdims=True)
    arrows: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "scale": 1,
        "pivot": "middle",
        "headwidth": 4,
    }
    ax.quiver(*(tails * factors).T, *heads.T, color="#CCCCCC", width=0.003, zorder=0.5, **arrows)

    mesh = grid(np.linspace(0, 1, _GRID))
    values = rates(mesh)
    for k, colour in enumerate((palette.ORANGE, palette.GREEN)):
        look = style.line_style(True, colour, 1.0)
        lines: Any = contour_generator(
            mesh[..., 0], mesh[..., 1], values[..., k], line_type="Separate"
        ).lines(0.0)
        for line in lines:
            # A rate also changes sign through a pole or a jump. It is then no smaller than a few cells away.
            around = line + _PROBE / _GRID * sides * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])[:, None]
            is_zero = np.abs(rates(line)[:, k]) <= 0.5 * np.nan_to_num(np.abs(rates(around)[..., k])).max(
                axis=0
            )
            ax.plot(*np.where(is_zero[:, None], line * factors, np.nan).T, **look)
        legend_entry(ax, f"{style.symbol(names[k])} nullcline", **look)
