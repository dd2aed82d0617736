"""Finds the special points within one step, by counting.

The indicators of equilibria and cycles are all the growth rates, sorted. So each change in the number of
unstable directions is a zero of one of them, and a neutral saddle is a zero of none.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import Arc
from bifur.continuation.location import indicator, locate_branch_point, locate_zero, real_crossing
from bifur.continuation.problem import Point, StepFailed
from bifur.kernels import kernel

_NEUTRAL = 1e-3
_HUGE_LOG = 5.0
_SHARP = 300.0  # a multiplier's change per unit length, past which its crossing counts as sharp
_CASCADE = 1e-3  # where huge multipliers meet a parameter as slow as this, folds pile up without end
_STANDSTILL = 1e-5  # in a canard or near a homoclinic orbit, a slower parameter may turn by mesh error alone


def events_in_step(a: Point, b: Point, length: float, trend: Array | None, last_length: float) -> list[Point]:
    """The special points from a to b, in order. Sets the signs of b.

    `trend` is the slope of the indicators over the step before, which was `last_length` long.
    Raises StepFailed if a shorter step is needed to be sure.
    """
    centres = _are_centres(a, b, length)
    if centres:
        b.signs = np.where(np.abs(b.indicators) < _NEUTRAL, 0, b.known_signs())
    before, seen = a.known_signs().tolist(), b.known_signs().tolist()
    if 0 in seen:
        b.signs = np.array([new or old for old, new in zip(before, seen, strict=True)])
    crossed = [k for k, sign in enumerate(seen) if sign * before[k] < 0]
    short = length <= a.problem.finest_look
    if a.singular and any(a.indicators[k] == 0 for k in crossed):
        if not short:
            raise StepFailed("the stability differs from that predicted at the start")
        crossed = [k for k in crossed if a.indicators[k] != 0]
    kinds = {k: a.problem.event_kind(b, k) for k in crossed}
    zeros = [k for k in crossed if kinds[k] == "zero"]
    on_branch = len(a.values) == 1
    turned = on_branch and not centres and a.tangent[-1] * b.tangent[-1] < 0
    neutral = on_branch and not a.problem.margin and not a.singular and (_has_neutral(a) or 0 in seen)
    unseen = (
        _unseen_zero(a, b, len(zeros)) if neutral else _unseen_crossings(a, b, kinds) if on_branch else []
    )
    # A huge multiplier changes sign by crossing 1 and −1 within a span that no step could resolve.
    huge = "period_doubling" in a.problem.real_crossings and min(a.indicators[0], b.indicators[0]) > _HUGE_LOG
    if huge and max(abs(a.tangent[-1]), abs(b.tangent[-1])) < _CASCADE * a.problem.family.widths[-1]:
        b.unlisted = bool(unseen or crossed or turned)
        return []
    folds = len(zeros) + ("zero" in unseen)
    branching = not a.singular and (folds > 0 or turned or centres) and _orientation_changes(a, b)
    # Along the side branch of a pitchfork the parameter turns, and a growth rate only touches zero.
    pitchfork = branching and turned and not folds
    if not short:
        if any(kind != a.problem.event_kind(a, k) for k, kind in kinds.items()):
            raise StepFailed("several eigenvalues are near the stability boundary")
        noise = 4 * (a.noise + b.noise + a.problem.margin)
        if (
            trend is not None
            and _may_hide_crossings(a.indicators, b.indicators, trend, length, last_length, noise) > pitchfork
        ):
            raise StepFailed("a growth rate changes too quickly")
        flash = neutral or (huge and len(unseen) > 1)
        if (unseen and not flash) or (on_branch and not _turns_agree(a, b, length, folds + branching)):
            raise StepFailed("special points are too close to tell apart")

    found = []
    if branching:
        found.append(replace(locate_branch_point(Arc(a, b), length), event="branching"))
        if pitchfork and not short and abs(found[0].tangent[-1]) > 1e-3 * abs(b.tangent[-1] - a.tangent[-1]):
            raise StepFailed("a fold lies next to a branch point")
    for kind in unseen:
        if kind != "zero" or not branching:
            point = locate_zero(Arc(a, b), real_crossing(a.problem.real_crossings[kind], a))
            found.append(replace(point, event=point.event or kind))
    while crossed:
        k = crossed[0]
        point = found[0] if kinds[k] == "zero" and branching else locate_zero(Arc(a, b), indicator(k))
        # A complex pair, or eigenvalues that a symmetry makes equal, cross together.
        change = np.abs(a.indicators) + np.abs(b.indicators)
        level = np.abs(point.indicators - point.indicators[k]) <= 1e-5 * change + point.noise
        together = [j for j in crossed if j == k or level[j]]
        crossed = [j for j in crossed if j not in together]
        if kinds[k] == "zero" and any(kinds[j] == "zero" for j in crossed) and not short:
            raise StepFailed("special points are too close to tell apart")
        if point.event:
            found += [point] * (point.event == "jump")
            continue
        for kind, count in Counter(a.problem.event_kind(point, j) for j in together).items():
            multiple = kind == "zero" and count > 1
            found.append(replace(point, event="branching" if multiple else kind, singular=multiple))
    for point in found:
        point.sharp = huge or _is_sharp(a, b, length)
    return sorted(found, key=lambda point: _progress(a, b, point)) if len(found) > 1 else found


def _are_centres(a: Point, b: Point, length: float) -> bool:
    """Whether two cycles are of a family at a single parameter value, whose stability only rounding decides."""
    still = abs(b.z[-1] - a.z[-1]) < 1e-9 * length * a.problem.family.widths[-1] and len(a.values) == 1
    return still and bool(a.problem.margin) and all(np.abs(p.indicators).min() < _NEUTRAL for p in (a, b))


def _is_sharp(a: Point, b: Point, length: float) -> bool:
    growth = max(a.indicators[0], b.indicators[0])
    return "period_doubling" in a.problem.real_crossings and growth > np.log1p(_SHARP * length)


def _has_neutral(point: Point) -> bool:
    return min(map(abs, point.indicators.tolist())) <= point.noise


def _unseen_zero(a: Point, b: Point, seen: int) -> list[str]:
    """Where undamped modes leave the real parts without a sign, the determinant still tells of a zero eigenvalue."""
    regular = all(np.abs(point.spectrum).min() > 10 * point.noise for point in (a, b))
    test = real_crossing(0.0, a)
    return ["zero"] if regular and (test(a) * test(b) < 0) != seen % 2 else []


def _unseen_crossings(a: Point, b: Point, crossings: dict[int, str]) -> list[str]:
    """The kinds of real crossing that the counts at the two ends imply and `crossings` lacks.

    Real eigenvalues join into complex pairs only in twos, so an odd one out has crossed.
    """
    signs = a.known_signs().tolist()
    if 0 in signs or (not crossings and 1 not in signs):
        return []
    counts = Counter(crossings.values())
    for point in (a, b):
        counts.update(
            a.problem.event_kind(point, k) for k, sign in enumerate(point.known_signs().tolist()) if sign > 0
        )
    return [kind for kind in a.problem.real_crossings if counts[kind] % 2]


def _turns_agree(a: Point, b: Point, length: float, explained: int) -> bool:
    """Whether the parameter turns just as often in the step as the folds and pitchforks seen in it explain."""
    leaving, arriving, mean = a.tangent[-1], b.tangent[-1], (b.z[-1] - a.z[-1]) / length
    if min(abs(leaving), abs(arriving)) < _STANDSTILL * a.problem.family.widths[-1]:
        return True
    if leaving * arriving < 0:
        return explained % 2 == 1
    # The cubic through both ends turns twice once the mean slope falls to a third of theirs.
    return explained % 2 == 0 and mean / (leaving + arriving) > 0.22


def _orientation_changes(a: Point, b: Point) -> bool:
    rows = (a.problem.weights * a.tangent)[None]
    first, second = (a.problem.linearize(point.z, rows).determinant()[0] for point in (a, b))
    return first != second


@kernel()
def _may_hide_crossings(
    old: Array, new: Array, trend: Array, length: float, last: float, noise: float
) -> int:
    """How many indicators may have crossed zero and come back, judging by a parabola through three points."""
    count = 0
    for k in range(len(old)):
        change, expected = new[k] - old[k], length * trend[k]
        bulge = abs(change - expected) * length / (length + last)  # four times its distance from the chord
        clearance = min(abs(old[k]), abs(new[k])) if old[k] * new[k] > 0 else 0.0
        # Where two sorted rates trade places, an indicator heads through zero and rebounds.
        rebounds = clearance > noise and (old[k] + expected) * new[k] < -0.5 * new[k] ** 2
        count += rebounds or bulge > max(clearance, 0.7 * abs(change)) + noise
    return count


def _progress(a: Point, b: Point, point: Point) -> float:
    """How far along the step a point lies, on whatever mesh it was refined."""
    (start, sizes), end, here = (
        a.problem.signature(a.z),
        b.problem.signature(b.z),
        point.problem.signature(point.z),
    )
    return float(((here[0] - start) / sizes).dot((end[0] - start) / sizes))
