"""Draws one branch as smooth lines."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifur.arrays import Array
from bifur.plots.smoothing import smoothed
from bifur.results.branch import Branch


def draw_curve(ax: Axes, branch: Branch, points: Array, looks: Sequence[Mapping[str, Any]]) -> None:
    """Draw a branch whose states lie at `points` (n, 2), with the keywords `looks` (n − 1,) for each step.

    The limits and scales of `ax` must be set.
    """
    if len(points) == 1:
        ax.plot(*points.T, marker=".", **looks[0])
        return
    corners = ax.transScale.transform(np.column_stack([ax.get_xlim(), ax.get_ylim()]))
    spans = abs(corners[1] - corners[0])
    scaled, indices = smoothed(ax.transScale.transform(points), spans)
    curve = ax.transScale.inverted().transform(scaled)
    # Mirror images often fall on each other, and two dashed lines out of step would look solid. So a line
    # is cut where it may turn back on itself, and the end at which its dashes start depends on it alone.
    mirrors = [p.parameters for p in branch.points if p.kind in ("branch_point", "cycle_branch_point")]
    cuts = [
        i for i in range(1, len(looks)) if looks[i] != looks[i - 1] or branch.states[i].parameters in mirrors
    ]
    for first, last in itertools.pairwise([0, *cuts, len(looks)]):
        ends = ((scaled[indices[[first, last]]] - corners[0]) / spans).round(3)
        start, end = ((-abs(x - 0.5), x, y) for x, y in ends.tolist())  # the end nearest a side comes first
        piece = curve[indices[first] : indices[last] + 1]
        ax.plot(*(piece if start <= end else piece[::-1]).T, **looks[first])
