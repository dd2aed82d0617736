"""Every simulation must end on something that the diagram lists. Rounds of short runs look for those that do not."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from bifur.analysis import wording
from bifur.analysis.audit.gaps import TELLING, GapSurvey
from bifur.analysis.audit.strays import Place, Stray, is_transient, strays
from bifur.analysis.conversion import measured, violated
from bifur.analysis.explorer import Explorer
from bifur.arrays import Array
from bifur.continuation.endings import endings_of
from bifur.continuation.endings.any_path import StepLimit
from bifur.continuation.fate import cycle_through, is_attractor, stable_equilibrium
from bifur.continuation.follower import End, Ending, Path, follow
from bifur.continuation.problem import Point
from bifur.continuation.recurrence import is_erratic, repeated_loop, rough_loop

_FIRST_STARTS, _PLACES, _STARTS = (
    8,
    16,
    4,
)  # at each value of the first round; the values of a later one, and at each
_LARGE, _STARTS_IF_LARGE = 20, 3  # states, and the starts that are then affordable
_NEAREST, _FURTHEST = 0.05, 5  # in scales: the distances of starts from known solutions
_OFF_GUESS, _OFF_LOST = 1e-3, 0.02  # in scales
_PAST_END, _MOST_LOSSES = (
    0.01,
    12,
)  # of the range: how far past the end of an attractor to start; and at how many
_NEAREST_PAST, _FURTHEST_PAST = 3e-4, 0.03  # the same in later rounds
_PLAIN_ROUNDS = 4  # after the first, where nothing hints at intricate motion
_TOO_SLOW = 0.6  # a share of runs too short to tell, at which more rounds would show little
_INTRICATE = ("period_doubling", "torus", "cycle_branch_point", "homoclinic")
_FRUITLESS = (
    3  # in a round: strays that prove to be slow transients. They come steadiest first, so the rest will too.
)
_FAILED_LOOPS = 5  # in a round: loops that prove to be no stable cycle
_ROUGHLY = 0.2  # the change in the extent of lasting motion between two short stretches
_PERIODIC = 1e-3  # amid chaos only a loop that closes this well is worth Newton's method
_SHARE = 0.1  # of the work that is left, for a branch through a new attractor
NARROW_WINDOW = 0.02  # of the range: about the width of a marker in a figure
_AMID = 0.15  # of the range: how near a window lies to chaos or a period doubling
_WINDOW_STEPS = 40  # in which to find its end
_GOLDEN = (5**0.5 - 1) / 2  # its multiples cover the range evenly, however many are taken


class Census:
    def __init__(self, explorer: Explorer, gaps: GapSurvey) -> None:
        self._explorer, self._gaps, self._rng = explorer, gaps, np.random.default_rng(0)
        self._irregular: list[Stray] = []  # of the first round; they wait for the survey of the gaps
        self._has_found, self._undecided, self._tries = False, 0.0, 0
        self._windows: list[tuple[float, float]] = []
        self._shares = (k * _GOLDEN % 1 for k in itertools.count(1))

    def first_round(self, values: list[float]) -> None:
        """At these values, and just past where attractors end. What is born on a new branch is followed at once."""
        explorer = self._explorer
        count = _FIRST_STARTS if len(explorer.model.states) <= _LARGE else _STARTS_IF_LARGE
        places = [self._scattered(value, count, from_guess=True) for value in values]
        places += itertools.islice(self._past_ends(lambda: _PAST_END), _MOST_LOSSES)
        self._irregular = list(self._unsolved(places, self._adopt_with_offspring))

    def later_rounds(self, most: int) -> None:
        """At values not yet tried: up to `most` rounds where the motion is intricate, and few elsewhere."""
        explorer = self._explorer
        self._classify(iter(self._irregular))
        for done in range(most):
            if done >= self._rounds_wanted(most) or explorer.family.budget.left < explorer.reserve:
                return
            self._classify(self._unsolved(self._fresh_places(), self._adopt))

    def _adopt(self, attractor: Point) -> None:
        if not self._is_in_window(attractor):
            self._explorer.adopt_attractor(attractor, _SHARE)

    def _adopt_with_offspring(self, attractor: Point) -> None:
        if not self._is_in_window(attractor):
            self._explorer.adopt(attractor)

    def _is_in_window(self, attractor: Point) -> bool:
        """Chaos holds endless windows of stable cycles, each with a cascade. Those too narrow to see are only noted."""
        explorer = self._explorer
        marks = [s.point.value for s in explorer.atlas.specials if s.result.kind == "period_doubling"]
        marks += [a.parameters[explorer.name] for a in self._gaps.attractors() if a.kind == "chaotic"]
        amid = any(abs(mark - attractor.value) < _AMID * explorer.family.widths[0] for mark in marks)
        if not amid or attractor.problem.kind != "cycle" or explorer.is_known(attractor):
            return False
        if any(low <= attractor.value <= high for low, high in self._windows):
            return True
        ends = [_end_of_stability(start) for start in (attractor, attractor.reversed())]
        low, high = sorted(end.value for end in ends)
        cascades = any(end.event in ("period_doubling", "branch_point") for end in ends)
        narrow = cascades and high - low < NARROW_WINDOW * explorer.family.widths[0]
        self._windows += [(low, high)] * bool(narrow)
        return bool(narrow)

    def report(self) -> None:
        """Windows were met by chance, so others lie wherever the chaos reaches."""
        name, chaos = self._explorer.name, [a for a in self._gaps.attractors() if a.kind == "chaotic"]
        if self._windows:
            ends = [end for a in chaos for end in self._gaps.stretch_around(a.parameters[name])]
            span = [{name: value} for value in itertools.chain(ends, *self._windows)]
            self._explorer.atlas.warn(wording.notice("windows", span=span, share=NARROW_WINDOW))

    def _is_intricate(self) -> bool:
        atlas = self._explorer.atlas
        hints = self._has_found or any(a.kind in TELLING for a in self._gaps.attractors())
        return len(atlas.model.states) > 2 and (
            hints or any(s.result.kind in _INTRICATE for s in atlas.specials)
        )

    def _rounds_wanted(self, most: int) -> int:
        if not 2 < len(self._explorer.model.states) <= _LARGE:
            return int(
                self._has_found
            )  # a planar cycle surrounds an equilibrium, from which runs have started
        rounds = most if self._is_intricate() else _PLAIN_ROUNDS
        return rounds if self._has_found or self._undecided < _TOO_SLOW else 0

    def _unsolved(self, places: list[Place], adopt: Callable[[Point], None]) -> Iterator[Stray]:
        """Adopt the equilibria and cycles on which strays have settled, and yield those that move irregularly."""
        explorer, fruitless, known = self._explorer, 0, len(self._explorer.atlas.tracks)
        patient, self._tries = self._is_intricate(), _FAILED_LOOPS
        found, self._undecided = strays(explorer.atlas, explorer.family, places, patient=patient)
        for stray in found:
            if fruitless >= _FRUITLESS or explorer.is_full():
                return
            if (len(explorer.atlas.tracks) > known and stray.is_listed(explorer.atlas)) or self._is_forbidden(
                stray
            ):
                continue
            if (solution := self._solution(stray)) is None:
                yield from [stray] * self._is_worth_following(stray)
            elif explorer.is_known(solution) or violated(
                explorer.model, measured(explorer.model, solution)[2]
            ):
                fruitless += 1
            else:
                self._has_found = True
                with explorer.atlas.contained("following a branch"):
                    adopt(solution)

    def _is_worth_following(self, stray: Stray) -> bool:
        """It must be erratic, or steady after its transients. In a large system, where runs are dear, the first."""
        if not stray.swings():
            return False
        small = len(stray.run.scale) <= _LARGE
        return is_erratic(stray.run) or (
            small and stray.is_steady(_ROUGHLY) and stray.has_had_time(self._explorer.atlas)
        )

    def _is_forbidden(self, stray: Stray) -> bool:
        """Whether it breaks a condition of the model, as a negative firing rate does."""
        model = self._explorer.model
        if not model._conditions:
            return False
        values = model._field.observe(stray.run.states, stray.run.parameters)
        return bool(violated(model, np.array([values.min(axis=0), values.max(axis=0)] * 2)))

    def _solution(self, stray: Stray) -> Point | None:
        family, values = self._explorer.family, np.array([stray.value])
        if stray.is_at_rest:
            return stable_equilibrium(stray.run, family, values)
        if self._gaps.covers(stray):
            loop = repeated_loop(stray.run)
            loop = loop if loop and loop.miss < _PERIODIC else None
        else:
            loop = repeated_loop(stray.run) or rough_loop(stray.run)
        if not loop or not self._tries:
            return None
        if (cycle := cycle_through(loop, family, values)) and is_attractor(cycle):
            return cycle
        self._tries -= 1
        return None

    def _classify(self, irregular: Iterator[Stray]) -> None:
        """Simulate them on until their kind is clear, unless such motion is reported nearby."""
        atlas, fruitless = self._explorer.atlas, 0
        for stray in irregular:
            if fruitless >= _FRUITLESS:
                return
            if not stray.is_listed(atlas) and not self._gaps.covers(stray):
                lasting = not is_transient(stray, atlas, self._explorer.family)
                found = lasting and self._gaps.follow_up(stray.value, stray.run, self._adopt)
                self._has_found, fruitless = self._has_found or found, fruitless + (not found)

    def _fresh_places(self) -> list[Place]:
        """Spread evenly, in the stretches between special points however narrow, and past the ends of attractors."""
        family, rng = self._explorer.family, self._rng
        low, high = float(family.low[0]), float(family.high[0])
        marks = sorted([low, high, *(special.point.value for special in self._explorer.atlas.specials)])
        stretches = [(a, b) for a, b in itertools.pairwise(marks) if b - a > _NEAREST_PAST * (high - low)]
        values = [low + share * (high - low) for share in itertools.islice(self._shares, _PLACES // 2)]
        values += [rng.uniform(*stretches[k]) for k in rng.integers(len(stretches), size=_PLACES // 2)]
        past = list(self._past_ends(lambda: _NEAREST_PAST * (_FURTHEST_PAST / _NEAREST_PAST) ** rng.random()))
        chosen = [past[k] for k in rng.permutation(len(past))[: _PLACES // 4]]
        return [*(self._scattered(float(np.clip(value, low, high)), _STARTS) for value in values), *chosen]

    def _scattered(self, value: float, count: int, *, from_guess: bool = False) -> Place:
        """Starts at all distances from the known solutions. Every other one keeps their signs, as populations must."""
        rng, (guesses, centres, scale) = self._rng, self._explorer.surroundings(value)
        cycles = [
            near.states[rng.integers(len(near.states))] for near, _ in self._explorer.nearby("cycle", value)
        ]
        centres = np.array([*centres, *(cycles[k] for k in rng.permutation(len(cycles))[: len(centres)])])
        centres = centres[rng.permutation(max(count, len(centres)))[:count] % len(centres)]
        distances = _NEAREST * (_FURTHEST / _NEAREST) ** ((np.arange(count) + rng.random(count)) / count)
        starts = centres + scale * rng.normal(size=centres.shape) * distances[:, None]
        signed = slice(rng.integers(2), None, 2)
        starts[signed] = np.where(centres[signed] < -_OFF_GUESS * scale, -1, 1) * np.abs(starts[signed])
        if from_guess:
            starts[0] = guesses[0] + _OFF_GUESS * scale * rng.normal(size=len(scale))
        return Place(value, starts, scale)

    def _past_ends(self, distance: Callable[[], float]) -> Iterator[Place]:
        """Beside each attractor that ends, a share of the range further on. A sweep would jump from there."""
        family = self._explorer.family
        for points in (track.points for track in self._explorer.atlas.tracks):
            for pair in itertools.pairwise(points):
                for stable, end in (pair, pair[::-1]):
                    if end.event and not stable.event and is_attractor(stable):
                        value = end.value + np.sign(end.value - stable.value) * distance() * family.widths[0]
                        if family.holds(np.array([value])):
                            yield Place(float(value), self._either_side(end), end.problem.natural)

    def _either_side(self, lost: Point) -> Array:
        scale = lost.problem.natural
        return lost.states[:1] + _OFF_LOST * scale * np.outer([1, -1], self._rng.normal(size=len(scale)))


def _end_of_stability(start: Point) -> Point:
    """Where an attractor ends, or where it has shown that it lies in no narrow window."""
    return follow(start, [_LeavesWindow(), *endings_of(start.problem), StepLimit(_WINDOW_STEPS)]).points[-1]


class _LeavesWindow(Ending):
    def __call__(self, path: Path) -> End | None:
        first, last = path.points[0], path.points[-1]
        wide = abs(last.value - first.value) > NARROW_WINDOW * last.problem.family.widths[0]
        return End("window") if wide or last.event or not is_attractor(last) else None
