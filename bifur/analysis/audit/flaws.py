"""What must hold between the solutions of one path. Each check looks back from the last point."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from bifur.arrays import Array
from bifur.continuation.curve_problem import CurveProblem
from bifur.continuation.cycles import NEAR_ONE, UNTRUSTED
from bifur.continuation.endings.cycles import repeated_turn
from bifur.continuation.events import stands_still
from bifur.continuation.problem import Point, offset
from bifur.continuation.symmetry import asymmetry
from bifur.kernels import kernel

Fact = TypeVar("Fact")


class Flaw(NamedTuple):
    kind: str  # "stability", "turn", "symmetry", "reversal", "repeat" or "condition"
    since: int  # the index of the last point before it that is known to be sound


def flaw_at_end(points: Sequence[Point]) -> Flaw | None:
    """What is wrong with the stretch that the last point completes."""
    if points[-1].event:
        return None
    checks = (
        (_condition, _reversal)
        if len(points[-1].values) > 1
        else (_reversal, _repeat, _birth, _zero_modes, _stability, _turns, _time_symmetry, _subspace)
    )
    return next(filter(None, (check(points) for check in checks)), None)


_BACKWARDS, _SHORTEST_CHORD = -0.9, 1e-4  # a cosine, and a length well above the error of a mesh


def _reversal(points: Sequence[Point]) -> Flaw | None:
    """Cycles do not run back the way they came. A change of mesh can turn a tangent round."""
    if (
        points[-1].problem.solutions != "cycle"
        or len(points) < 3
        or any(point.event for point in points[-3:])
    ):
        return None
    moves = [(b.value - a.value) / a.problem.family.widths[0] for a, b in (points[-3:-1], points[-2:])]
    if moves[0] * moves[1] > _SHORTEST_CHORD**2:
        return None  # the parameter goes on its way
    before, after = offset(points[-3], points[-2]), offset(points[-2], points[-1])
    lengths = before.dot(before) ** 0.5, after.dot(after) ** 0.5
    if min(lengths) > _SHORTEST_CHORD and before.dot(after) < _BACKWARDS * lengths[0] * lengths[1]:
        return Flaw("reversal", len(points) - 2)
    return None


def _repeat(points: Sequence[Point]) -> Flaw | None:
    """No cycle is a shorter one, taken twice round. A mesh with unequal halves can lead onto that."""
    if points[-1].problem.kind == "cycle" and repeated_turn(points[-1]):
        return Flaw(
            "repeat", next((k for k in range(len(points) - 2, 0, -1) if not repeated_turn(points[k])), 0)
        )
    return None


def _last_two(points: Sequence[Point], fact: Callable[[Point], Fact | None]) -> tuple[int, Fact, Fact] | None:
    """The index of the latest earlier point at which a fact is decided, the fact there, and the fact now.

    None if it is undecided now, or if what lies between is already marked as not listed.
    """
    if (now := fact(points[-1])) is None:
        return None
    for k in range(len(points) - 2, -1, -1):
        if points[k + 1].unlisted or points[k + 1].flaw or points[k].event == "jump":
            break
        if not points[k].event and (then := fact(points[k])) is not None:
            return k, then, now
    return None


class _Unstable(NamedTuple):
    """The numbers of unstable directions: all, the real ones that keep their side, and those that flip."""

    total: int
    real: int
    flipping: int


@functools.lru_cache(maxsize=8)
def _unstable(point: Point) -> _Unstable | None:
    rates, cycle = point.tests.tolist(), point.problem.solutions == "cycle"
    if min(map(abs, rates)) <= point.noise + point.problem.margin or (cycle and point.noise >= UNTRUSTED):
        return None
    kinds = [point.problem.event_kind(point, k) for k, rate in enumerate(rates) if rate > 0]
    return _Unstable(len(kinds), kinds.count("fold"), kinds.count("period_doubling"))


_DIRECTIONS = {"fold": 1, "branch_point": 1, "period_doubling": 1, "hopf": 2, "torus": 2}  # that each changes
_CRITICAL = 1e-4  # of its values at the ends of the stretch: a growth rate this small is crossing


def _events(points: Sequence[Point], since: int) -> Counter[str] | None:
    """Those after a point; None if several modes cross at one of them, as they do with a symmetry."""
    events = [point for point in points[since:] if point.event]
    for event in events:
        level = _CRITICAL * (np.abs(points[since].tests) + np.abs(points[-1].tests)) + event.noise
        if np.count_nonzero(np.abs(event.tests) <= level) > _DIRECTIONS[event.event]:
            return None
    return Counter(event.event for event in events)


def _stability(points: Sequence[Point]) -> Flaw | None:
    """The number of unstable directions changes only at listed points of the fitting kind."""
    if (found := _last_two(points, _unstable)) is None or (events := _events(points, found[0])) is None:
        return None
    since, then, now = found
    fits = (
        abs(now.total - then.total) <= sum(_DIRECTIONS[kind] * count for kind, count in events.items())
        and (now.flipping - then.flipping - events["period_doubling"]) % 2 == 0
        and (events["branch_point"] or (now.real - then.real - events["fold"]) % 2 == 0)
    )
    return None if fits else Flaw("stability", since)


def _birth(points: Sequence[Point]) -> Flaw | None:
    """A new branch differs from its parent only in the mode that gave rise to it, which is real and does not flip."""
    origin, last = points[0], points[-1]
    if len(points) > 2 or not origin.singular or (now := _unstable(last)) is None:
        return None
    signs = origin.known_signs().tolist()
    kinds = [
        origin.problem.event_kind(origin, k) for k, rate in enumerate(origin.tests) if rate and signs[k] > 0
    ]
    undecided = sum(not rate or not sign for rate, sign in zip(origin.tests.tolist(), signs, strict=True))
    fits = (
        0 <= now.total - len(kinds) <= undecided and (now.flipping - kinds.count("period_doubling")) % 2 == 0
    )
    return None if fits else Flaw("stability", 0)


def _orientation(point: Point) -> tuple[bool, int] | None:
    """The direction of the parameter, and the number of unstable real modes."""
    unstable = _unstable(point)
    return None if unstable is None or stands_still(point) else (point.slope > 0, unstable.real)


def _turns(points: Sequence[Point]) -> Flaw | None:
    """The parameter turns only at a fold or branch point; and except at the latter, just where a real mode crosses."""
    if (found := _last_two(points, _orientation)) is None:
        return None
    since, (was_rising, then), (rising, now) = found
    turned, events = rising != was_rising, _events(points, since)
    if turned and not any(point.event in ("fold", "branch_point") for point in points[since:]):
        return Flaw("turn", since)
    return (
        Flaw("turn", since)
        if events is not None and (turned + now - then - events["branch_point"]) % 2
        else None
    )


_SYMMETRIC, _ASYMMETRIC = 1e-4, 1e-2  # above the error of the mesh, and well above


@functools.lru_cache(maxsize=64)
def _is_symmetric(cycle: Point) -> bool | None:
    measure = asymmetry(cycle, 2)
    return True if measure < _SYMMETRIC else False if measure > _ASYMMETRIC else None


def _time_symmetry(points: Sequence[Point]) -> Flaw | None:
    """A cycle becomes its own mirror image, or stops being so, only at a branch point."""
    last = points[-1]
    if last.problem.kind != "cycle" or len(last.problem.scale) < 3 or len(points) < 3:
        return None
    if all(abs(m - 1) > NEAR_ONE for point in points[-3:] for m in point.modes.tolist()):
        return None  # no other branch is near
    if (found := _last_two(points[:-1], _is_symmetric)) is None or points[-2].event or last.flaw:
        return None
    since, then, now = found
    if then == now or any(point.event == "branch_point" for point in points[since:]):
        return None
    # The equations may be symmetric at a single parameter value, so it takes two points to show a symmetry.
    witness = last if now else points[since - 1] if since else None
    return Flaw("symmetry", since) if witness and not witness.event and _is_symmetric(witness) else None


_EXACTLY, _CLEARLY = 1e-11, 1e-4  # of the scales
_PHASES = 3  # at which a cycle is looked at
_LARGEST_COMPARED = 20  # states; there is a comparison for each pair


@functools.lru_cache(maxsize=8)
def _distances(point: Point) -> Array:
    """From the subspaces in which a state is zero, or equal or opposite to another → (2 n²,)."""
    return _subspace_distances(point.states, point.problem.scale)


@kernel()
def _subspace_distances(states: Array, scale: Array) -> Array:
    n = len(scale)
    distances = np.zeros((2, n, n))
    for x in states[:: len(states) // _PHASES + 1]:
        for a in range(n):
            for b in range(n):
                distances[0, a, b] = max(distances[0, a, b], abs(x[a] + x[b]) / (scale[a] + scale[b]))
                distances[1, a, b] = max(
                    distances[1, a, b], abs(x[a] - x[b]) / (scale[a] + scale[b]) + (a == b)
                )
    return distances.ravel()


def _subspace(points: Sequence[Point]) -> Flaw | None:
    """A smooth branch enters or leaves such a subspace only at a branch point. It may cross one, at one point."""
    problem = points[-1].problem
    if len(points) < 3 or not problem.family.field.smooth or len(problem.scale) > _LARGEST_COMPARED:
        return None
    if any(point.event or point.flaw for point in points[-3:]):
        return None
    if (middle := _distances(points[-2])).min() >= _EXACTLY:
        return None
    first, last = _distances(points[-3]), _distances(points[-1])
    jumped = (middle < _EXACTLY) & (np.minimum(first, last) < _EXACTLY) & (np.maximum(first, last) > _CLEARLY)
    return Flaw("symmetry", len(points) - 3) if jumped.any() else None


# Of the fastest rate, or of the unit circle. Where two critical modes meet, their error is the root of a simple one's.
_ON_CURVE = 1e-3


def _zero_modes(points: Sequence[Point]) -> Flaw | None:
    """A fold or branch point of equilibria has a zero eigenvalue."""
    k = len(points) - 2
    while k > 0 and (point := points[k]).event and point.problem.kind == "equilibrium":
        fastest = max(np.abs(near.modes).max() for near in points[k - 1 :])
        if point.event in ("fold", "branch_point") and np.abs(point.modes).min() > _ON_CURVE * fastest:
            return Flaw("stability", k - 1)
        k -= 1
    return None


def _condition(points: Sequence[Point]) -> Flaw | None:
    """Each state of a curve has the critical modes that define it."""
    last = points[-1]
    modes, kind = last.modes, last.problem.kind
    if kind == "homoclinic":  # its ending checks that the orbit reaches the saddle
        return None
    if last.problem.solutions == "equilibrium":
        assert isinstance(last.problem, CurveProblem)
        misses = np.abs(modes.real if kind == "hopf" else modes) / max(np.abs(modes).max(), last.problem.rate)
    else:
        misses = np.abs({"period_doubling": modes + 1, "torus": np.abs(modes) - 1}.get(kind, modes - 1))
    sound = np.count_nonzero(misses <= _ON_CURVE) >= (2 if kind in ("hopf", "torus") else 1)
    return None if sound else Flaw("condition", len(points) - 2)
