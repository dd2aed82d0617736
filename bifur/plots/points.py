"""Markers and labels of special points, and the entries of a legend."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from bifur.palette import BLACK, EXACT, GREY
from bifur.plots.layers import Layer
from bifur.plots.placement import label_point
from bifur.results.point import KINDS, SpecialPoint

_MARKERS = dict.fromkeys(("fold", "cycle_fold"), "s")
_MARKERS |= dict.fromkeys(("period_doubling", "branch_point", "cycle_branch_point"), "D")


def legend_entry(ax: Axes, label: str, **style: Any) -> None:
    """An empty line, so that any later call of `ax.legend` lists the entry too."""
    if all(line.get_label() != label for line in ax.lines):
        ax.plot([], [], label=label, **style)


def mark_point(
    ax: Axes, point: SpecialPoint, places: Sequence[Sequence[float]], colour: str, layer: Layer
) -> None:
    """Mark a point at each of `places`, and label the first that is in view."""
    (left, right), (bottom, top) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    places = sorted(places, key=lambda at: not (left <= at[0] <= right and bottom <= at[1] <= top))
    if not places:
        return
    marker = _MARKERS.get(point.kind, "o")
    size = {"o": 3.8, "s": 3.2, "D": 2.8}[marker] + (layer.width - 1.3)
    style: dict[str, Any] = {
        "linestyle": "none",
        "marker": marker,
        "markeredgewidth": 0.8,
        "markersize": size,
    }
    if point.artefact:
        style |= {"marker": "x", "markersize": 4.5, "markeredgewidth": 1.1}
        legend_entry(ax, "artefact (*)", color=BLACK, **style)
    elif point.criticality == "subcritical":
        style["markerfacecolor"] = "white"
        legend_entry(ax, "subcritical", color=GREY, **style | {"markersize": 3.8})
    ax.plot(*zip(*places, strict=True), color=colour, zorder=5, **style)
    if layer.leading or point.artefact:
        text = KINDS[point.kind][0] + ("*" if point.artefact else "")
        rank = 2 * (layer.colour == EXACT) + (point.state.kind == "equilibrium")
        label_point(ax, text, places[0], layer.colour or BLACK, rank)
