"""Wherever no attractor is listed, simulate. What is periodic is followed, and the rest is reported."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from bifur.analysis.conversion import measured, violated
from bifur.analysis.explorer import Explorer
from bifur.analysis.stability import stable_intervals
from bifur.arrays import Array
from bifur.continuation.budget import Budget
from bifur.continuation.fate import Fate, fate_of
from bifur.continuation.problem import Point
from bifur.results.attractor import Attractor

# Of the range: a narrower gap is a canard explosion, or the sliver beside a homoclinic orbit.
_NARROWEST = 1e-4
_OFF_CENTRE = 0.47  # of a gap, since the middle of a range is often a special value
_SIMULATION_WORK = 1.5e6  # for each start; see Budget
_NUDGE, _LEAPS = 0.01, (0.3, 3.0)  # of the starts, in scales: off any invariant subspace, then further afield
_MOST_CENTRES, _MOST_THRIFT = 4, 5
_EXTENT_POINTS = 4  # in each step, for the extremes


class GapSurvey:
    """Simulates at the values asked for, then in the middle of the longest stretch that is still unknown."""

    def __init__(self, explorer: Explorer, spacing: float, most: int) -> None:
        """Samples lie `spacing` apart at most, as a share of the range, as far as `most` of them reach."""
        self._explorer, self._spacing, self._most = explorer, spacing, most
        self._low, self._high = float(explorer.family.low[0]), float(explorer.family.high[0])
        self._sampled: list[float] = []
        self._found: dict[float, Attractor] = {}

    def run(self, at: Sequence[float] = ()) -> None:
        """It may be run again, after the branches have changed."""
        for value in at:
            if value not in self._sampled and self._is_bare(value):
                self._sample(value, self._most)
        while (left := self._most - len(self._sampled)) > 0 and (place := self._next_value()) is not None:
            self._sample(place, left)

    def run_from(self, value: float, lost: Point) -> None:
        """Simulate from an attractor that has just become unstable, even beside another: chaos may take its place."""
        explorer, scale = self._explorer, lost.problem.natural
        allowed = _SIMULATION_WORK * explorer.settings.effort
        if not self._is_bare(value) and explorer.family.budget.left > explorer.reserve + allowed:
            start = lost.states[0] + _NUDGE * scale * np.random.default_rng(0).normal(size=len(scale))
            budget = Budget(allowed, explorer.family.budget)
            self._record(value, fate_of(explorer.family, np.array([value]), start, scale, budget), self._most)

    def attractors(self) -> tuple[Attractor, ...]:
        """A simulation that showed nothing is dropped if a branch has since brought an attractor to its place."""
        telling = ("chaotic", "quasiperiodic")
        return tuple(
            a for value, a in sorted(self._found.items()) if a.kind in telling or self._is_bare(value)
        )

    def _gaps(self) -> Iterator[tuple[float, float]]:
        edge, explorer = self._low, self._explorer
        stable = stable_intervals(explorer.atlas.branches, explorer.name, self._low, self._high)
        for _, low, high in [*sorted(stable, key=lambda interval: interval[1]), ("", self._high, self._high)]:
            if low > edge:
                yield edge, low
            edge = max(edge, high)

    def _is_bare(self, value: float) -> bool:
        # An end of the range belongs to a gap that reaches it.
        return any(
            low <= value <= high and (low < value < high or value in (self._low, self._high))
            for low, high in self._gaps()
        )

    def _next_value(self) -> float | None:
        width, unknown = self._high - self._low, []
        for low, high in self._gaps():
            inside = sorted(value for value in self._sampled if low <= value <= high)
            least = _NARROWEST * width
            if inside:
                # A gap gets a few samples, which show how the motion changes, unless it is very narrow.
                least = np.clip((high - low) / 3, self._spacing * width / 4, self._spacing * width)
            unknown += [(b - a, a) for a, b in itertools.pairwise([low, *inside, high]) if b - a > least]
        return max(unknown)[1] + _OFF_CENTRE * max(unknown)[0] if unknown else None

    def _sample(self, value: float, left: int) -> None:
        self._sampled.append(value)
        self._explorer.settings.progress("simulations", len(self._sampled), None)
        self._record(value, self._fate(value), left)

    def _record(self, value: float, fate: Fate, left: int) -> None:
        explorer, model = self._explorer, self._explorer.model
        if fate.solution and not violated(model, measured(model, fate.solution)[2]):
            explorer.adopt_attractor(fate.solution, share=2 / (left + 1))
        if fate.solution and not self._is_bare(value):
            return
        run = fate.run if fate.run.escaped else fate.run.part(len(fate.run.times) // 2)
        marks = np.linspace(0, len(run.times) - 1, _EXTENT_POINTS * len(run.times))
        states = (
            run.states
            if run.escaped or len(run.times) < 2
            else run.at(np.interp(marks, np.arange(len(run.times)), run.times))
        )
        values = model._field.observe(states, run.parameters)
        low, high = (
            dict(zip(model.observables, extreme(values, axis=0).tolist(), strict=False))
            for extreme in (np.min, np.max)
        )
        kind = "undetermined" if fate.solution else fate.kind
        self._found[value] = Attractor(kind, {explorer.name: value}, low, high, fate.lyapunov)

    def _fate(self, value: float) -> Fate:
        """That of the first start that stays within bounds."""
        explorer, fates = self._explorer, []
        _, centres, scale = explorer.surroundings(value)
        # Simulations that have kept showing nothing get less, since the next is likely to do the same.
        fruitless = sum(found.kind in ("undetermined", "unbounded") for found in self._found.values())
        allowed = _SIMULATION_WORK * explorer.settings.effort / min(1 + fruitless, _MOST_THRIFT)
        for start in _starts(centres, scale):
            budget = Budget(
                min(allowed, max(explorer.family.budget.left / 4, allowed / 10)), explorer.family.budget
            )
            fates.append(fate_of(explorer.family, np.array([value]), start, scale, budget))
            if fates[-1].kind != "unbounded" and not fates[-1].run.escaped:
                return fates[-1]
        return next((fate for fate in fates if fate.kind == "unbounded"), fates[0])


def _starts(centres: Array, scale: Array) -> Iterator[Array]:
    """Beside the guess, which is the last centre, and the equilibria; then further from each.

    No state changes its sign, and one at zero moves up: populations and concentrations blow up below it.
    """
    rng = np.random.default_rng(0)
    near = [centres[-1], *centres[:-1][: _MOST_CENTRES - 1]]
    for centre, size in [*((x, _NUDGE) for x in near), *zip(itertools.cycle(near), _LEAPS)]:
        moved = centre + size * scale * rng.uniform(0.3, 1, len(scale)) * rng.choice([-1, 1], len(scale))
        yield np.where(centre < -1e-9 * scale, -1, 1) * np.abs(moved)
    yield centres[-1] - _NUDGE * scale * rng.uniform(0.3, 1, len(scale))
