"""Follows a path under audit. A stretch that fails is gone over again more finely, and marked if it still does."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from bifur.analysis.audit.flaws import Flaw, flaw_at_end
from bifur.analysis.audit.order import drop_flickers, drop_folds_at_branch_points, put_in_order
from bifur.analysis.audit.overlaps import Retraces
from bifur.continuation.endings import endings_of
from bifur.continuation.endings.any_path import WorkLimit
from bifur.continuation.follower import End, Ending, Path, extend
from bifur.continuation.problem import Family, Point
from bifur.errors import is_fault

logger = logging.getLogger(__name__)

_FINENESS = (4, 16)  # of the second and the third try
_RUN_UP = 2  # points before a doubtful stretch, since the slip may have begun there
_FINE_STEPS = 4  # times the fineness: steps past the place of the trouble, before the usual pace returns
_MOST_REPAIRS = 12  # on one path; more mean that the trouble is not local
_OVERDRAFT = 0.25  # of the work that is left when a path sets out
# Past these flaws a path would list what is false, or what it has listed already.
_FATAL = {
    "condition": "its defining condition can no longer be met",
    "reversal": "the path turns back on itself",
    "repeat": "the cycles merge with those of half their period",
}


class _Audit(Ending):
    flaw: Flaw | None = None

    def __call__(self, path: Path) -> End | None:
        self.flaw = flaw_at_end(path.points)
        return End("flawed") if self.flaw else None


class _Past(Ending):
    def __init__(self, points: int) -> None:
        self._points = points

    def __call__(self, path: Path) -> End | None:
        return End("past") if len(path.points) >= self._points and not path.points[-1].event else None


def trace(path: Path, limits: Sequence[Ending], allowance: float) -> Path:
    """Extend a path to its end, to one of the `limits`, or as far as an `allowance` of work takes it.

    Repairs may overdraw the allowance, but leave most of the budget to other paths.
    A fault inside bifur ends only this path.
    """
    try:
        _trace(path, limits, allowance)
        drop_folds_at_branch_points(path.points)
        drop_flickers(path.points)
        put_in_order(path.points)
    except Exception as error:
        if not is_fault(error):
            raise
        logger.debug("A fault ended a path.", exc_info=True)
        path.end = End("fault", f"bifur met a fault of its own ({type(error).__name__}: {error})")
    return path


def _trace(path: Path, limits: Sequence[Ending], allowance: float) -> None:
    audit, family, repairs = _Audit(), path.points[0].problem.family, 0
    endings = (audit, *endings_of(path.points[-1].problem), *limits)
    work, retraces = WorkLimit(family.budget, allowance), Retraces()
    in_repairs = (*endings, WorkLimit(family.budget, max(allowance, 0) + _OVERDRAFT * family.budget.left))
    while True:
        end = extend(path, (*endings, retraces, work)).end
        if end.reason not in ("flawed", "failed", "retraced") or retraces.found:
            return
        flaw, repairs = audit.flaw if path.end.reason == "flawed" else None, repairs + 1
        if repairs <= _MOST_REPAIRS and family.budget.left > 0 and _repaired(path, flaw, in_repairs):
            if path.end.reason != "past":
                return
            path.points[-1] = _in_family(path.points[-1], family)
        elif flaw is None:
            return
        elif flaw.kind in _FATAL:
            del path.points[flaw.since + 1 :]
            path.end = End("failed", _FATAL[flaw.kind])
            return
        else:
            path.points[-1].flaw = flaw.kind


def _repaired(path: Path, flaw: Flaw | None, endings: Sequence[Ending]) -> bool:
    """Try the end of a path again, and keep the new stretch if it gets past the trouble."""
    sound = flaw.since if flaw else len(path.points) - 1
    first = max(sound - _RUN_UP, 0)
    while first and path.points[first].event:
        first -= 1
    start, family = path.points[first], path.points[0].problem.family
    for fineness in _FINENESS if flaw else _FINENESS[:1]:
        finer = _in_family(start, replace(family, fineness=fineness))
        again = Path([*path.points[:first], finer], shortest_period=path.shortest_period)
        steps = fineness * (len(path.points) - first + _FINE_STEPS)
        end = extend(again, (*endings, _Past(first + steps))).end
        logger.debug("After %s, with fineness %d: %s", flaw or path.end, fineness, end.reason)
        if end.reason != "flawed" and not end.is_early:
            again.points[first] = start
            path.points, path.end, path.last_step = again.points, end, again.last_step
            return True
    return False


def _in_family(point: Point, family: Family) -> Point:
    return replace(point, problem=point.problem.in_family(family))
