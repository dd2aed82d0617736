"""Diagrams in two parameters: curves of special points over the regimes."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import distance_transform_cdt

from bifur import palette
from bifur.arrays import Array
from bifur.plots import style
from bifur.plots.attractors import mark_in_plane
from bifur.plots.curves import draw_curve
from bifur.plots.figures import axes_or_new
from bifur.plots.layers import Layer, layers
from bifur.plots.limits import widen
from bifur.plots.placement import ink, lay_out, legend
from bifur.plots.points import legend_entry, mark_point
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram
from bifur.results.regimes import Regimes, regime_name
from bifur.results.summary import kind_name

# Where colour tells the mean fields apart, the dashes must tell the kinds of curve apart.
_PATTERNS = {
    "subcritical": style.DASHED,
    "cycle_fold": style.DASH_DOTTED,
    "fold": (7.0, 1.5),
    "period_doubling": style.DOTTED,
    "torus": (4.0, 1.5, 1.0, 1.5, 1.0, 1.5),
    "homoclinic": (9.0, 1.5, 3.0, 1.5),
    "branch_point": (2.0, 3.0),
    "cycle_branch_point": (1.0, 3.0),
}
_NAMES = {"hopf": "Hopf", "torus": "torus", "homoclinic": "homoclinic", "snic": "SNIC"}
_BAND = 2.6  # times as wide: a curve of SNICs is a band beneath its curve of folds


def plot_plane(diagram: Diagram, ax: Axes | None) -> Axes:
    """See `Diagram.plot`."""
    ax = axes_or_new(ax)
    names, population = list(diagram.vary), bool(diagram.model.reduction)
    widen(ax, diagram.vary[names[0]], diagram.vary[names[1]], ax.has_data())
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        style.label_parameter(axis, name, population)
    shown = layers(diagram)
    for layer in shown:
        if layer.label:
            shaded = " (shaded)" if layer.diagram is diagram and diagram.regimes is not None else ""
            legend_entry(ax, layer.label + shaded, **style.line_style(True, layer.colour, layer.width))
    for layer in shown:
        for branch in layer.diagram.branches:
            points = np.column_stack([branch.values(name) for name in names])
            criticalities = _criticalities(branch)
            looks = {c: _look(ax, branch.kind, c, layer) for c in dict.fromkeys(criticalities)}
            draw_curve(ax, branch, points, [looks[criticality] for criticality in criticalities])
    for layer in shown:
        for point in layer.diagram.points:
            mark_point(
                ax, point, [[point.parameters[name] for name in names]], layer.colour or palette.BLACK, layer
            )
    mark_in_plane(ax, diagram.attractors, names)
    if diagram.regimes is None:
        legend(ax)
        return ax
    regions = _shade(ax, diagram.regimes, population)
    legend(ax, inside=False)
    lay_out(ax)
    for name, region in regions.items():
        if not _write_name(ax, name, region, diagram.regimes):
            ax.fill(
                [], [], facecolor=palette.REGIMES[name], edgecolor=palette.GREY, linewidth=0.3, label=name
            )
    legend(ax, inside=False)
    return ax


def _criticalities(branch: Branch) -> list[str]:
    """That of each step; "" where it has none, or where its ends disagree."""
    states = branch.criticality or ("",) * len(branch.states)
    steps = [
        {a, b} - {"degenerate", ""} for a, b in itertools.pairwise(states if len(states) > 1 else states * 2)
    ]
    known = [step.pop() if len(step) == 1 else "" for step in steps]
    # It is unknown only beside a resonance or a zero-Hopf point, where steps are short.
    if branch.kind == "torus":
        return list(
            itertools.accumulate(known, lambda last, now: now or last, initial=next(filter(None, known), ""))
        )[1:]
    # A single step of unknown criticality, as across a zero-Hopf point, continues the stretch before it.
    return [now or (known[i - 1] if i else "".join(known[1:2])) for i, now in enumerate(known)]


def _look(ax: Axes, kind: str, criticality: str, layer: Layer) -> dict[str, Any]:
    """The keywords of a stretch of a curve, which is also entered in the legend."""
    pattern = _PATTERNS.get(criticality) or (_PATTERNS.get(kind) if layer.colour else None)
    colour = palette.CURVES.get(kind, palette.GREY)

    def look(colour: str, width: float) -> dict[str, Any]:
        if kind == "snic":
            return {
                "color": colour,
                "linewidth": _BAND * width,
                "alpha": 0.6,
                "zorder": 1.5,
                "solid_capstyle": "butt",
            }
        return {
            "color": colour,
            "linewidth": width,
            "linestyle": style.dashes(width, pattern) if pattern else "-",
        }

    label = f"{criticality} {_NAMES.get(kind) or kind_name(kind)}".strip()
    legend_entry(ax, label, **look(palette.GREY if layer.colour else colour, 1.3))
    return look(layer.colour or colour, layer.width)


def _shade(ax: Axes, regimes: Regimes, population: bool) -> dict[str, Array]:
    """Fill each regime. Returns name → where it holds (rows, columns)."""
    regions: dict[str, Array] = {}
    for equilibria, cycles in sorted(set(zip(regimes.equilibria.flat, regimes.cycles.flat, strict=True))):
        name = regime_name(equilibria, cycles, population=population)
        regions[name] = regions.get(name, False) | (
            (regimes.equilibria == equilibria) & (regimes.cycles == cycles)
        )
    # The grid may hold the centres of cells, so its outermost values are carried to the edges.
    limits = ax.get_xlim(), ax.get_ylim()
    x, y = (
        np.concatenate([[1.5 * v[0] - 0.5 * v[:2][-1]], v, [1.5 * v[-1] - 0.5 * v[-2:][0]]])
        for v in (regimes.x, regimes.y)
    )
    for name, region in regions.items():
        # A level below one half lets neighbours overlap, so that no white seam shows between them.
        ax.contourf(
            x, y, np.pad(region, 1, "edge").astype(float), [0.45, 2], colors=[palette.REGIMES[name]], zorder=0
        )
    ax.set(xlim=limits[0], ylim=limits[1])
    return regions


def _write_name(ax: Axes, name: str, region: Array, regimes: Regimes) -> bool:
    """Write a regime's name where it has the most room, if it fits between the curves."""
    text = ax.text(
        0,
        0,
        name,
        ha="center",
        va="center",
        size=style.small_font(ax),
        style="italic",
        color="#333333",
        in_layout=False,
    )
    size = np.array(text.get_window_extent().size)
    # On cells of a seventh of the text's size, it fits where no obstacle is nearer than five cells.
    cell = size / 7
    x, y = (
        np.arange(low + step / 2, high, step)
        for low, high, step in zip(ax.bbox.min, ax.bbox.max, cell, strict=True)
    )
    centres = np.stack(np.meshgrid(x, y), axis=-1)  # (rows, columns, 2), in pixels
    places = ax.transData.inverted().transform(centres.reshape(-1, 2)).reshape(centres.shape)
    column = abs(places[0, :, 0, None] - regimes.x).argmin(axis=1)
    row = abs(places[:, 0, 1, None] - regimes.y).argmin(axis=1)
    free = region[np.ix_(row, column)]
    covered = np.minimum((ink(ax) - ax.bbox.min) // cell, [len(x) - 1, len(y) - 1]).clip(0).astype(int)
    free[covered[:, 1], covered[:, 0]] = False
    room = distance_transform_cdt(np.pad(free, 1), metric="chessboard")[1:-1, 1:-1]
    if room.max(initial=0) < 5:
        text.remove()
        return False
    best = np.argwhere(room == room.max())
    middle = best[abs(best - best.mean(axis=0)).sum(axis=1).argmin()]
    text.set_position(places[tuple(middle)])
    return True
