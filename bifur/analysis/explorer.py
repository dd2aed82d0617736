"""Follows the branch through a solution in one parameter, and every branch that is born on it."""

import bisect
import logging
from collections.abc import Iterable

import numpy as np

from bifur.analysis.atlas import Atlas, Special, kind_of
from bifur.analysis.beyond import close_on_bound
from bifur.analysis.conversion import place
from bifur.analysis.sampling import solution_between, straddling
from bifur.arrays import Array
from bifur.continuation.corrector import step_aside
from bifur.continuation.endings import follow_cycles
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import End, Path, follow
from bifur.continuation.problem import Family, Point, StepFailed, separation
from bifur.continuation.switching import (
    cycle_at_hopf,
    side_branch,
    taken_twice,
)
from bifur.models.model import Model
from bifur.progress import Progress, silent
from bifur.results.branch import Branch
from bifur.results.point import KINDS

logger = logging.getLogger(__name__)

MAX_BRANCHES = 60
MAX_SWITCHED_WORK = 100_000  # steps × mesh intervals, past which no more branches start from cycles
_SWITCHES = ("branch_point", "cycle_branch_point", "period_doubling")


class Explorer:
    def __init__(
        self,
        model: Model,
        family: Family,
        *,
        depth: int = 0,
        cycle_depth: int | None = None,
        cycles: bool = True,
        progress: Progress = silent,
    ) -> None:
        self.model, self.family, self.depth, self.cycles, self.progress = (
            model,
            family,
            depth,
            cycles,
            progress,
        )
        self.cycle_depth = depth if cycle_depth is None else cycle_depth
        self.atlas = Atlas(model)
        self.name = list(model.parameters)[family.free[0]]
        self._done: set[Special] = set()  # points whose new branch is known

    def both_ways(self, start: Point, origin: Special | None = None, depth: int = 0) -> Branch | None:
        """Follow and record the branch through a point; None if it proves to be known, or to lie outside the range."""
        forward = self._follow(start)
        backward = None if forward.end.reason in ("closed", "known") else self._follow(start.reversed())
        return self._record(forward, backward, origin, depth)

    def born_at(self, special: Special) -> Branch | None:
        """Follow and record the branch that starts at a Hopf point, period doubling or branch point."""
        self._done.add(special)
        if special.form:
            return self._record(self._follow(cycle_at_hopf(special.point, special.form)), None, special, 0)
        if special.result.kind == "period_doubling":
            return self._record(
                self._follow(side_branch(taken_twice(special.point))), None, special, special.depth + 1
            )
        return self.both_ways(side_branch(special.point), special, special.depth + 1)

    def _follow(self, start: Point) -> Path:
        def watch(points: list[Point]) -> End | None:
            last = points[-1]
            if len(points) % 20 == 0:
                self.progress("branches", len(self.atlas.branches), None)
            known = last.event and not last.singular and self.atlas.known(last)
            return End("known") if known and known.passes else None

        path = (follow_cycles if kind_of(start) == "cycle" else follow)(start, watch)
        if kind_of(start) == "equilibrium":
            close_on_bound(path)
        if path.end.reason == "failed":  # where several branches cross, no step gets through
            crossings = (
                special.point for special in self.atlas.specials if special.point.event == "branching"
            )
            if crossing := next((c for c in crossings if separation(c, path.points[-1]) < 0.02), None):
                path.end = (
                    End("branching", "the branch point", crossing) if len(path.points) > 3 else path.end
                )
        # A path may run onto a known branch, past a branch point or where that one gave up: keep what is new.
        met = self.atlas.known(path.end.point) if path.end.point else None
        arrived = path.end.point and not (met and path.end.reason == "hopf" and "cycle" in met.branches)
        regular = [k for k, point in enumerate(path.points) if not point.event]
        if path.end.reason == "known" or (
            not arrived and len(regular) > 2 and self._is_known(path.points[regular[-2]])
        ):
            new = bisect.bisect(regular, False, key=lambda k: self._is_known(path.points[k]))
            path.points = path.points[: regular[new - 1] + 1 if new else 1]
            path.end = End("merged", "it runs into another branch") if new else End("known")
        return path

    def _record(
        self, forward: Path, backward: Path | None, origin: Special | None, depth: int
    ) -> Branch | None:
        paths = [path for path in (forward, backward) if path]
        if any(path.end.reason == "known" for path in paths):
            return None
        start = forward.points[0]
        on_bound = start.z[-1] in (self.family.low[0], self.family.high[0])
        if origin and on_bound and all(separation(start, path.points[-1]) < 1e-3 for path in paths):
            return None  # it lies outside the range
        branch = self.atlas.add(kind_of(forward.points[0]), forward, backward, origin, depth)
        self._done.update(
            self.atlas.special(path.end.point)
            for path in paths
            if path.end.point and path.end.reason != "branching"
        )
        logger.debug("%s branch, %d points: %s", branch.kind, len(branch.states), branch.stopped)
        self.progress("branches", len(self.atlas.branches), None)
        return branch

    def is_full(self) -> bool:
        if len(self.atlas.branches) >= MAX_BRANCHES:
            self.atlas.warn(
                f"The limit of {MAX_BRANCHES} branches was reached. Narrow the range or lower depth."
            )
        return len(self.atlas.branches) >= MAX_BRANCHES

    def adopt(self, seed: Point) -> None:
        """Follow the branch through a solution, unless it is known, and every branch that this leads to."""
        if not self._is_known(seed) and not self.is_full():
            self.both_ways(seed)
            self._branch_out()

    def _branch_out(self) -> None:
        """Start every branch that is born at a known point, those fewest switches away first."""
        visited: set[Special] = set()
        while waiting := [special for special in self.atlas.specials if special not in visited]:
            special = min(waiting, key=lambda special: special.depth)
            visited.add(special)
            kind = special.result.kind
            if not special.passes and kind in ("hopf", "period_doubling", "snic"):
                self._complete(special)
            fertile = self.cycles if kind == "hopf" else kind in _SWITCHES
            if not fertile or special in self._done or special.passes > 1 or self.is_full():
                continue
            where = f"the {KINDS[kind][1]} at {place(special.result.parameters)}"
            if objection := kind != "hopf" and self._objection(special, where):
                self.atlas.warn(objection)
                continue
            critical = np.count_nonzero(np.abs(special.point.indicators) <= 100 * special.point.noise)
            if critical > 1 + (kind == "hopf"):
                self.atlas.warn(
                    f"Several modes turn unstable at once at {where}; one new branch is followed."
                )
            try:
                self.born_at(special)
            except StepFailed as failure:
                self.atlas.warn(f"No branch could be started from {where}: {failure}.")

    def _objection(self, special: Special, where: str) -> str | None:
        """Why not to switch at a branch point or period doubling."""
        on_cycle, remedy = special.result.kind != "branch_point", "follow_cycles starts one from its point."
        if special.depth >= (self.cycle_depth if on_cycle else self.depth):
            return f"The branch born at {where} lies beyond depth {self.depth}, and was not followed."
        if special.point.sharp:
            return f"Branches born amid strongly unstable cycles were not followed; {remedy}"
        work = sum(len(state._mesh) for branch in self.atlas.branches for state in branch.states)
        if on_cycle and work > MAX_SWITCHED_WORK:
            return f"The limit on steps was reached before every branch of cycles was followed; {remedy}"
        return None

    def _complete(self, special: Special) -> None:
        """A branch has ended on another that is not yet known: follow that one from beside the point."""
        try:
            beside = step_aside(special.point, 3e-3)
        except StepFailed:
            return
        inside = self.family.low[0] <= beside.z[-1] <= self.family.high[0]
        if inside and not self._is_known(beside) and not self.is_full():
            self.both_ways(beside, depth=special.depth)

    def nearby(self, kind: str, value: float) -> Iterable[tuple[Point, Point, Array, Array, Array]]:
        """Each step of a known branch that spans `value`: its ends, and a signature there, its change, its sizes."""
        for branch, track in zip(self.atlas.branches, self.atlas.tracks, strict=True):
            if branch.kind == kind:
                for k, share in straddling(np.array([point.z[-1] for point in track]), value):
                    a, b = track[k], track[k + 1]
                    (first, sizes), last = a.problem.signature(a.z), b.problem.signature(b.z)[0]
                    yield a, b, first + share * (last - first), last - first, sizes

    def _is_known(self, seed: Point) -> bool:
        signature, problem = seed.problem.signature(seed.z)[0], seed.problem
        for end in (s.result for s in self.atlas.specials if s.result.kind in ("snic", "homoclinic")):
            beside = abs(end.parameters[self.name] - seed.z[-1]) < 1e-5 * self.family.widths[0]
            if beside and kind_of(seed) == "cycle" and np.exp(seed.z[-2]) > (end.state.period or 0):
                return True  # in the sliver between a branch's last cycle and its end
        for a, b, rough, change, sizes in self.nearby(kind_of(seed), seed.z[-1]):
            near = np.abs((signature - rough) / sizes).max() < 1e-3 + np.abs(change / sizes).max()
            if near or isinstance(problem, EquilibriumProblem):
                try:
                    there = solution_between(a, b, -1, seed.z[-1])
                except StepFailed:
                    if near:
                        return True
                    continue
                if problem.coincide(there, seed):
                    return True
        return False
