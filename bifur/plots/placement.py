"""Places for labels and legends where they hide nothing."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.legend import Legend
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from bifur.arrays import Array
from bifur.palette import GREY
from bifur.plots.style import small_font

_CORNERS = {"upper left": "NW", "upper right": "NE", "lower right": "SE", "lower left": "SW"}
_SIDES = {"upper center": "N", "center right": "E", "center left": "W", "lower center": "S"}
_LEGEND: dict[str, Any] = {"frameon": True, "fancybox": False, "edgecolor": "none", "framealpha": 0.85}
_LEGEND |= {"handlelength": 1.9, "handletextpad": 0.5, "labelspacing": 0.3, "columnspacing": 1.1}
# Where a label may go: directions from its point, the best first, and gaps in units of the font size.
_ANGLES = np.radians([90, 45, 135, 270, 315, 225, 0, 180, 68, 112, 292, 248, 22, 158, 338, 202])
_GAPS = (0.45, 1.3, 2.2, 3.2, 4.5)
_ON_LINE, _THROUGH_LABEL = (
    6,
    4,
)  # costs beside that of the gap: of covering a curve, and of a leader that crosses
_ILLEGIBLE = 12.0  # the cost above which a label is left out; the tables still name its point


def ink(ax: Axes) -> Array:
    """Points at most two pixels apart on every line and marker inside `ax` → (n, 2), in pixels."""
    strokes: list[Array] = []
    dots = [np.empty((0, 2))]
    for line in ax.lines:
        if line.get_visible():
            points = line.get_transform().transform(np.asarray(line.get_xydata(), dtype=float))
            (dots if line.get_linestyle() == "None" else strokes).append(points)
    for collection in ax.collections:
        if isinstance(collection, PathCollection):
            dots.append(collection.get_offset_transform().transform(np.asarray(collection.get_offsets())))
        elif isinstance(collection, LineCollection):  # error bars
            strokes += [collection.get_transform().transform(s) for s in collection.get_segments() if len(s)]
    points = np.vstack([*dots, *(_traced(stroke, ax.bbox) for stroke in strokes)])
    return points[_within(points, np.array([ax.bbox.padded(1).extents]))[0]]


def _traced(stroke: Array, box: Bbox) -> Array:
    stroke = np.clip(stroke, np.subtract(box.min, box.size), np.add(box.max, box.size))
    counts = np.nan_to_num(np.hypot(*np.diff(stroke, axis=0).T) / 2).astype(int) + 1
    knots = np.append(0, np.cumsum(counts))[: len(stroke)]
    if len(stroke) < 2:
        return stroke
    return np.column_stack([np.interp(np.arange(knots[-1] + 1), knots, column) for column in stroke.T])


def _within(points: Array, boxes: Array) -> Array:
    """Whether each of `points` (n, 2) lies in each of `boxes` (k, 4) → (k, n)."""
    return np.all((points >= boxes[:, None, :2]) & (points <= boxes[:, None, 2:]), axis=2)


def _overlapping(boxes: Array, others: Sequence[Array]) -> Array:
    """Whether each of `boxes` (k, 4) meets any of `others` → (k,)."""
    taken = np.reshape(others, (-1, 4))
    meeting = (boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])
    return np.any(np.all(meeting, axis=2), axis=1)


def _setting(label: Annotation) -> tuple:
    return *label.get_position(), label.get_visible()


class _Labeller(Artist):
    """Draws nothing, but moves the labels of its axes just before they are drawn.

    So they stay clear when the figure is resized, zoomed or given more data. A label that the user has
    moved or hidden stays so.
    """

    zorder = -1e9

    def __init__(self) -> None:
        super().__init__()
        self.labels: dict[Annotation, tuple] = {}  # label → its `_setting` as left here
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax = self.axes
        assert isinstance(ax, Axes)
        self.labels = {a: left for a, left in self.labels.items() if a.axes and _setting(a) == left}
        fixed = [text for text in ax.texts if text not in self.labels and text.get_visible()]
        taken = [np.array(a.get_window_extent(renderer).extents) for a in (*fixed, ax.get_legend()) if a]
        marks = ink(ax)
        named: list[tuple[str, Array]] = []
        for label in sorted(self.labels, key=lambda label: -label.get_zorder()):
            anchor = ax.transData.transform(label.xy)
            em = renderer.points_to_pixels(label.get_fontsize())
            # Points of one kind that the eye cannot tell apart, as in a cascade, share a label.
            repeated = any(
                text == label.get_text() and math.dist(anchor, at) < 0.8 * em for text, at in named
            )
            label.set_visible(False)
            if not repeated and ax.bbox.padded(1).contains(*anchor):
                named.append((label.get_text(), anchor))
                marks = np.vstack([marks, self._place(label, anchor, marks, taken, renderer)])
            self.labels[label] = _setting(label)

    def _place(
        self, label: Annotation, anchor: Array, marks: Array, taken: list[Array], renderer: Any
    ) -> Array:
        """Move a label to the cheapest place, which joins `taken`. Returns points (n, 2) on its leader."""
        ax = self.axes
        assert isinstance(ax, Axes)
        em = renderer.points_to_pixels(label.get_fontsize())
        width = renderer.get_text_width_height_descent(label.get_text(), label.get_fontproperties(), False)[0]
        half = np.array([width / 2 + 0.25 * em, 0.65 * em])
        gaps = np.repeat(_GAPS, len(_ANGLES))
        directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
        offsets = directions * (1 / np.max(abs(directions) / half, axis=1) + gaps * em)[:, None]
        boxes = np.hstack([anchor + offsets - half, anchor + offsets + half])
        leaders = anchor + (directions * gaps[:, None] * em)[:, None] * np.linspace(0, 1, 12)[:, None]
        near = marks[abs(marks - anchor).max(axis=1) < (_GAPS[-1] + 2) * em + 2 * half[0]]
        covered = 2 * _within(near, boxes).sum(axis=1) / width  # roughly, the lines that would cross it
        crossing = (
            _within(leaders.reshape(-1, 2), np.reshape(taken, (-1, 4))).any(axis=0).reshape(len(gaps), -1)
        )
        outside = (boxes[:, :2] < ax.bbox.min).any(axis=1) | (boxes[:, 2:] > ax.bbox.max).any(axis=1)
        costs = gaps + 1e-3 * np.arange(len(gaps))  # the order of the angles breaks ties
        costs += _ON_LINE * (covered > 0) + covered + _THROUGH_LABEL * crossing[:, 2:].any(axis=1)
        costs[outside | _overlapping(boxes, taken)] = np.inf
        best = int(np.argmin(costs))
        if costs[best] > _ILLEGIBLE:
            return np.empty((0, 2))
        taken.append(boxes[best])
        x, y = (offsets[best] / renderer.points_to_pixels(1.0)).round(2).tolist()
        label.set_position((x, y))
        label.set_visible(True)
        label.arrow_patch.set_visible(gaps[best] > _GAPS[0])  # type: ignore[union-attr]
        return leaders[best]


def label_point(ax: Axes, text: str, at: Sequence[float], colour: str = "black", rank: int = 0) -> None:
    """Write `text` beside a point, clear of curves and other labels, with a leader if it is far off.

    Labels of higher `rank` choose their places first.
    """
    labeller = next((artist for artist in ax.artists if isinstance(artist, _Labeller)), None)
    if labeller is None:
        ax.add_artist(labeller := _Labeller())
    label = ax.annotate(
        text,
        (at[0], at[1]),
        (0.0, 8.0),
        textcoords="offset points",
        ha="center",
        va="center_baseline",
        color=colour,
        fontsize=small_font(ax),
        arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 2},
        bbox={"boxstyle": "square,pad=0.1", "facecolor": "none", "edgecolor": "none"},
        zorder=6 + 0.01 * rank,
        in_layout=False,
    )
    labeller.labels[label] = _setting(label)


def lay_out(ax: Axes) -> None:
    """Give `ax` the size at which it will be drawn."""
    fig: Any = ax.figure.figure  # the whole figure, also from a subfigure
    if engine := fig.get_layout_engine():
        engine.execute(fig)


def legend(ax: Axes, *, inside: bool = True) -> Legend | None:
    """A legend of everything labelled in `ax`: in a free place if there is one, otherwise above the axes.

    Call it again after adding to a figure.
    """
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if old := ax.get_legend():
        old.remove()
    if not entries:
        return None
    lay_out(ax)
    size = small_font(ax)

    def made(columns: int, **where: Any) -> Legend:
        options = _LEGEND | where
        return ax.legend(list(entries.values()), list(entries), ncols=columns, fontsize=size, **options)

    em = size * ax.figure.dpi / 72
    marks = ink(ax)
    # Labels need room beside their points.
    spots = [ax.transData.transform(text.xy) for text in ax.texts if isinstance(text, Annotation)]
    taken = [np.append(spot - 1.5 * em, spot + 1.5 * em) for spot in spots]
    for places in (_CORNERS, _SIDES) if inside else ():
        for columns in range(1, min(len(entries), 3) + 1):
            box = made(columns, loc="upper left").get_window_extent()
            room = ax.bbox.padded(-0.5 * em)
            for place, anchor in places.items() if np.less_equal(box.size, room.size).all() else ():
                extents = np.array([box.anchored(anchor, room).padded(0.3 * em).extents])  # type: ignore[arg-type]
                if not _within(marks, extents).any() and not _overlapping(extents, taken).any():
                    return made(columns, loc=place)

    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "borderaxespad": 0.1}
    columns = len(entries)
    while made(columns, **above).get_window_extent().width > ax.bbox.width and columns > 1:
        columns -= 1
    rows = math.ceil(len(entries) / columns)
    result = made(math.ceil(len(entries) / rows), **above)
    if title := ax.get_title():
        height = result.get_window_extent().height * 72 / ax.figure.dpi
        ax.set_title(title, fontproperties=ax.title.get_fontproperties().copy(), pad=height + 4)
    return result
