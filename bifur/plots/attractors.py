"""What simulation found where no branch is stable."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from bifur import palette
from bifur.plots.points import legend_entry
from bifur.results.attractor import Attractor

_MARKERS = {"chaotic": "*", "quasiperiodic": "P", "undetermined": "$?$", "unbounded": "^"}
_BAR: dict[str, Any] = {"linewidth": 2.6, "alpha": 0.5, "solid_capstyle": "butt", "zorder": 1}
_NEAR_TOP = 0.97  # of the axes


def extents(
    attractors: Sequence[Attractor], observable: str, measure: str | None
) -> list[tuple[Attractor, list[float]]]:
    """The heights to show of each bounded one. Simulation keeps only the extremes."""
    measures = {None: ("min", "max"), "min": ("min",), "max": ("max",)}.get(measure, ())
    bounded = (attractor for attractor in attractors if attractor.kind != "unbounded" and measures)
    return [(attractor, [getattr(attractor, m)[observable] for m in measures]) for attractor in bounded]


def draw_extents(ax: Axes, attractors: Sequence[Attractor], observable: str, measure: str | None) -> None:
    """In one parameter: a bar over the extent of each, or a mark at the top where the motion is unbounded."""
    for attractor, heights in extents(attractors, observable, measure):
        look = (
            _BAR | {"color": palette.ATTRACTORS[attractor.kind]}
            if len(heights) > 1
            else _mark(attractor.kind)
        )
        ax.plot([*attractor.parameters.values()] * len(heights), heights, **look)
        legend_entry(ax, attractor.kind, **look)
    if escapes := [value for a in attractors if a.kind == "unbounded" for value in a.parameters.values()]:
        ax.plot(escapes, [_NEAR_TOP] * len(escapes), transform=ax.get_xaxis_transform(), **_mark("unbounded"))
        legend_entry(ax, "unbounded", **_mark("unbounded"))


def mark_in_plane(ax: Axes, attractors: Sequence[Attractor], names: Sequence[str]) -> None:
    for attractor in attractors:
        ax.plot(*(attractor.parameters[name] for name in names), **_mark(attractor.kind))
        legend_entry(ax, attractor.kind, **_mark(attractor.kind))


def _mark(kind: str) -> dict[str, Any]:
    return {
        "linestyle": "none",
        "marker": _MARKERS[kind],
        "markersize": 4.5,
        "markeredgewidth": 0,
        "color": palette.ATTRACTORS[kind],
    }
