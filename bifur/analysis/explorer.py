"""Finds all the branches in one parameter: from the first equilibria, from special points, and by search."""

import bisect
import logging
from collections.abc import Iterable

import numpy as np

from bifur.analysis.atlas import Atlas, Special, kind_of
from bifur.analysis.conversion import measured, place, violated
from bifur.analysis.sampling import solution_between, straddling
from bifur.analysis.seeds import first_equilibria
from bifur.arrays import Array
from bifur.continuation import search
from bifur.continuation.corrector import correct
from bifur.continuation.endings import follow_cycles
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import End, Path, follow
from bifur.continuation.problem import Family, Point, StepFailed, separation
from bifur.continuation.switching import (
    cycle_at_hopf,
    cycle_from_orbit,
    resolved_cycle,
    side_branch,
    single_turn,
    taken_twice,
)
from bifur.models.model import Model
from bifur.progress import Progress, silent
from bifur.results.branch import Branch
from bifur.results.point import KINDS

logger = logging.getLogger(__name__)

MAX_BRANCHES = 60
MAX_SWITCHED_WORK = 100_000  # steps × mesh intervals, past which no more branches start from cycles
SEARCH_NOTE = (
    "The search for equilibria and stable cycles not connected to the first branch is not exhaustive."
)
_SWITCHES = ("branch_point", "cycle_branch_point", "period_doubling")
_ROUGH_TRIES = 2  # at each value, for loops that close only roughly
_SEARCHED_SHARES = (0.0, 1.0, 0.52, 0.23, 0.79)  # of the range; uneven, to miss bifurcations at round values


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

    def explore(self, *, searching: bool) -> Atlas:
        for point in first_equilibria(self.model, self.family):
            self.adopt(point)
        if searching:
            self._search()
            self.atlas.warn(SEARCH_NOTE)
        return self.atlas

    def both_ways(self, start: Point, origin: Special | None = None, depth: int = 0) -> Branch | None:
        """Follow and record the branch through a point; None if it proves to be a known one."""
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
        if path.end.reason == "failed":  # where several branches cross, no step gets through
            crossings = (
                special.point for special in self.atlas.specials if special.point.event == "branching"
            )
            if crossing := next((c for c in crossings if separation(c, path.points[-1]) < 0.02), None):
                path.end = (
                    End("branching", "the branch point", crossing) if len(path.points) > 3 else path.end
                )
        # A path may run onto a known branch, past a branch point or where that one gave up: keep what is new.
        regular = [k for k, point in enumerate(path.points) if not point.event]
        if path.end.reason == "known" or (
            not path.end.point and len(regular) > 2 and self._is_known(path.points[regular[-2]])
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
        branch = self.atlas.add(kind_of(forward.points[0]), forward, backward, origin, depth)
        self._done.update(
            self.atlas.special(path.end.point)
            for path in paths
            if path.end.point and path.end.reason != "branching"
        )
        logger.debug("%s branch, %d points: %s", branch.kind, len(branch.states), branch.stopped)
        self.progress("branches", len(self.atlas.branches), None)
        return branch

    def _full(self) -> bool:
        if len(self.atlas.branches) >= MAX_BRANCHES:
            self.atlas.warn(
                f"The limit of {MAX_BRANCHES} branches was reached. Narrow the range or lower depth."
            )
        return len(self.atlas.branches) >= MAX_BRANCHES

    def adopt(self, seed: Point) -> None:
        """Follow the branch through a solution, unless it is known, and every branch that this leads to."""
        if not self._is_known(seed) and not self._full():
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
            if not fertile or special in self._done or special.passes > 1 or self._full():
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
        point = special.point
        try:
            beside = correct(
                point.problem, point.z + 3e-3 * point.tangent, point.problem.weights * point.tangent
            )
        except StepFailed:
            return
        inside = self.family.low[0] <= beside.z[-1] <= self.family.high[0]
        if inside and not self._is_known(beside) and not self._full():
            self.both_ways(beside, depth=special.depth)

    def _nearby(self, kind: str, value: float) -> Iterable[tuple[Point, Point, Array, Array, Array]]:
        """Each step of a known branch that spans `value`: its ends, and a signature there, its change, its sizes."""
        for branch, track in zip(self.atlas.branches, self.atlas.tracks, strict=True):
            if branch.kind == kind:
                for k, share in straddling(np.array([point.z[-1] for point in track]), value):
                    a, b = track[k], track[k + 1]
                    (first, sizes), last = a.problem.signature(a.z), b.problem.signature(b.z)[0]
                    yield a, b, first + share * (last - first), last - first, sizes

    def _is_known(self, seed: Point) -> bool:
        signature, problem = seed.problem.signature(seed.z)[0], seed.problem
        for a, b, rough, change, sizes in self._nearby(kind_of(seed), seed.z[-1]):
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

    def _search(self) -> None:
        family, rng = self.family, np.random.default_rng(0)
        own = self.model.parameters[self.name]
        values = [float(family.low[0] + share * family.widths[0]) for share in _SEARCHED_SHARES]
        values = [own] * int(family.low[0] < own < family.high[0]) + values
        for searcher in (self._search_equilibria, self._search_cycles)[: 1 + self.cycles]:
            for value in values:
                if not self._full():
                    searcher(value, rng)

    def _surroundings(self, value: float) -> tuple[Array, Array, Array, Array]:
        """The known equilibria at a value, the model's guesses there, the scales, and all the parameters."""
        n, nearby = len(self.model.states), list(self._nearby("equilibrium", value))
        guesses = np.array(self.model._guesses({self.name: value}))
        known = np.array([rough[:n] for _, _, rough, _, _ in nearby]).reshape(-1, n)
        z = np.append(guesses[0], value)
        scales = [sizes[:n] for *_, sizes in nearby] or [EquilibriumProblem.around(self.family, z).scale]
        return known, guesses, np.exp(np.log(scales).mean(axis=0)), self.family.at(z)

    def _admissible(self, point: Point) -> bool:
        return not violated(self.model, measured(self.model, point)[2])

    def _search_equilibria(self, value: float, rng: np.random.Generator) -> None:
        known, guesses, scale, parameters = self._surroundings(value)
        field, centres = self.family.field, np.concatenate([known, guesses])
        # A model that can guess its own equilibria knows the physical ones; random starts would add the others.
        starts = (
            guesses
            if self.model._guesser
            else np.concatenate([centres, search.scattered(centres, scale, 40, rng)])
        )
        roots = search.newton(field, starts, parameters, scale)
        seen: list[Array] = []
        for x in roots:
            if any((np.abs(x - other) <= 1e-6 * (scale + np.abs(x))).all() for other in seen):
                continue
            seen.append(x)
            try:
                seed = search.equilibrium_point(self.family, x, np.array([value]))
            except StepFailed:
                continue
            if seed.known_signs().all():
                self.adopt(seed)

    def _search_cycles(self, value: float, rng: np.random.Generator) -> None:
        if len(self.model.states) < 2:
            return
        known, guesses, scale, parameters = self._surroundings(value)
        centres = np.concatenate([known, guesses])
        starts = centres[np.arange(8) % len(centres)]
        starts += scale * rng.normal(size=starts.shape) * np.geomspace(0.05, 5, 8)[:, None]
        starts[0] = guesses[0] + 1e-3 * scale * rng.normal(size=len(scale))
        tried: list[Array] = []
        for loop in search.simulated_loops(self.family.field, starts, parameters, scale):
            guess = cycle_from_orbit(self.family, scale, loop, loop.period, np.array([value]), loop.phases)
            signature, sizes = guess.problem.signature(guess.z)
            stable = [
                rough for a, b, rough, _, _ in self._nearby("cycle", value) if b.known_signs().max() < 0
            ]
            if any(np.abs((signature - other) / sizes).max() < 0.01 for other in (*stable, *tried)):
                continue
            if len(tried) >= _ROUGH_TRIES and loop.miss > 0.02:
                break
            tried.append(signature)
            try:
                seed = single_turn(resolved_cycle(guess))
            except StepFailed:
                continue
            if seed.known_signs().max() < 0 and self._admissible(seed):
                self.adopt(seed)
