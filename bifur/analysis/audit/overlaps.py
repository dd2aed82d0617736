"""No stretch of solutions is listed twice."""

import bisect
import functools
import itertools
from collections.abc import Sequence

from bifur.analysis.atlas import Atlas
from bifur.analysis.tracks import Points, Track, lies_on
from bifur.continuation.events import stands_still
from bifur.continuation.follower import End, Ending, Path
from bifur.continuation.problem import Point, separation

_INSET = 2  # points


class Retraces(Ending):
    """After a turn of the parameter, the cycles are those from before it. The path is cut back to that turn.

    Where cycles hug an invariant plane, the error of the mesh can bend a path round smoothly.
    """

    WELL_PAST = 0.05  # the separation from the turn at which to look: the two sides of a fold differ by then

    def __init__(self) -> None:
        self._moving: Point | None = None  # the last point at which the parameter's direction was known
        self._turn: Point | None = None
        self.found = False

    def __call__(self, path: Path) -> End | None:
        last, before = path.points[-1], self._moving
        if last.problem.solutions != "cycle" or last.event or stands_still(last):
            return None
        self._moving = last
        if before and before.slopes @ (last.slopes / last.problem.family.widths**2) < 0:
            self._turn = before
        if self._turn is None or separation(self._turn, last) < self.WELL_PAST:
            return None
        turn, self._turn = self._turn, None
        # A repair may have replaced that point.
        k = next((k for k, point in enumerate(path.points) if point is turn), None)
        if k is None or not lies_on(path.points[: k + 1], last):
            return None
        del path.points[k + 1 :]
        self.found = True
        return End("retraced", "the path turns back on itself")


def remove_overlaps(atlas: Atlas) -> None:
    """Of two stretches that coincide, the one on the better track stays: a whole one, or else the longer."""
    kept: list[Track] = []
    for track in sorted(atlas.tracks, key=lambda track: (not track.is_whole, -len(track.points))):
        points = track.points
        others = [other.points for other in kept if other.kind == track.kind]
        spans = _new_spans(points, others)
        parts = [track] if spans == [(0, len(points) - 1)] else [track.part(*span, others) for span in spans]
        parts = [part for part in parts if part is track or len(part.points) > 1]
        if parts != [track]:
            atlas.replace(track, parts)
        kept += parts


def _new_spans(points: list[Point], others: Sequence[list[Point]]) -> list[tuple[int, int]]:
    """The first and last index of each part of a path that is neither on the others nor earlier on itself."""
    spans: list[tuple[int, int]] = []
    cuts = sorted({0, len(points) - 1, *(k for k, point in enumerate(points) if point.event or point.flaw)})
    start, any_repeat, any_new = 0, False, False
    for first, last in itertools.pairwise(cuts):
        # Only solutions that their parameters fix can be compared; a stretch with none goes with its neighbours.
        inner = [k for k in range(first + 1, last) if not stands_still(points[k])]
        # The two sides of a cusp are too alike to be compared.
        earlier = [] if points[first].event.endswith("cusp") else [Points(points[: first + 1])]
        repeat = _repeated_part(points, inner, [*others, *earlier]) if inner else None
        if repeat is None:
            any_new |= bool(inner)
            continue
        low, high = (
            first if repeat[0] == inner[0] else repeat[0] - 1,
            last if repeat[1] == inner[-1] else repeat[1] + 1,
        )
        spans += [(start, low)] * (any_new or low > first)
        start, any_repeat, any_new = high, True, high < last
    return spans + [(start, len(points) - 1)] * (any_new or not any_repeat)


def _repeated_part(
    points: list[Point], inner: list[int], others: Sequence[list[Point]]
) -> tuple[int, int] | None:
    """The first and last of the indices `inner` whose solutions are known. A known part reaches an end of a stretch."""

    @functools.cache
    def is_known(k: int) -> bool:
        return any(lies_on(other, points[k]) for other in others)

    # Beside a branch point two branches can hardly be told apart, so look a little way in.
    inset = min(_INSET, (len(inner) - 1) // 2)
    begins, ends = is_known(inner[inset]), is_known(inner[-1 - inset])
    if begins and ends:
        return (inner[0], inner[-1]) if is_known(inner[len(inner) // 2]) else None
    if not begins and not ends:
        return None
    edge = bisect.bisect(inner, False, inset, len(inner) - inset, key=lambda k: is_known(k) == ends)
    known = inner[edge:] if ends else inner[:edge]
    return (known[0], known[-1]) if len(known) > inset + 1 else None
