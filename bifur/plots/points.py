"""Markers and labels of special points, and the entries of a legend."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from bifur.plots.placement import label_point
from bifur.plots.style import BLACK
from bifur.results.point import KINDS, SpecialPoint

_MARKERS = {
    "fold": "s",
    "cycle_fold": "s",
    "period_doubling": "D",
    "branch_point": "D",
    "cycle_branch_point": "D",
}


def legend_entry(ax: Axes, label: str, **style: Any) -> None:
    """An empty line, so that any later call of `ax.legend` lists the entry too."""
    if label not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], label=label, **style)


def mark_point(
    ax: Axes, point: SpecialPoint, places: Sequence[Sequence[float]], colour: str, labelled: bool = True
) -> None:
    """Mark a point at each of `places`, and label the first. A subcritical Hopf point is hollow."""
    marker = _MARKERS.get(point.kind, "o")
    style: dict[str, Any] = {"linestyle": "none", "marker": marker, "markeredgewidth": 0.8}
    style["markersize"] = {"o": 4.0, "s": 3.4, "D": 3.0}[marker]
    if point.artefact:
        style |= {"marker": "x", "markersize": 5.0, "markeredgewidth": 1.2}
    elif point.criticality == "subcritical":
        style["markerfacecolor"] = "white"
    (left, right), (bottom, top) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    places = [(x, y) for x, y in places if left <= x <= right and bottom <= y <= top]
    if not places:
        return
    if point.artefact:
        legend_entry(ax, "artefact", color=BLACK, **style)
    ax.plot(*zip(*places, strict=True), color=colour, zorder=5, gid=None, **style)
    if labelled:
        label_point(ax, KINDS[point.kind][0] + ("*" if point.artefact else ""), places[0])
