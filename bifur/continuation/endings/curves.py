"""Where a curve in two parameters ends."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifur.continuation import mesh as meshes
from bifur.continuation.curves import HopfCurve, curve_point, cycle_fold_at_bautin
from bifur.continuation.cycle_curves import DoublingCurve
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.endings.any_path import cut_back
from bifur.continuation.endings.cycles import MERGED_TURNS, first_turn
from bifur.continuation.endings.limits import (
    LONGEST_PERIOD,
    collapse_ahead,
    equilibrium_guess,
    period_growth,
)
from bifur.continuation.follower import End, Ending, Path, leaves_bounds
from bifur.continuation.layout import packed
from bifur.continuation.location import polish, refine_zero, test_function
from bifur.continuation.problem import Point, StepFailed, coincide
from bifur.continuation.switching import resolved_cycle

_SMALL = 0.03  # an amplitude at which normal forms hold


class BogdanovTakens(Ending):
    """The frequency vanishes. Beyond, the curve would go on as one of neutral saddles."""

    def __call__(self, path: Path) -> End | None:
        last = path.points[-1]
        return End("bogdanov_takens", point=last) if last.event == "bogdanov_takens" else None


class Resonance(Ending):
    """The multipliers of a torus point meet on the real axis."""

    # sin² of their angle. With a symmetry it only touches zero; and near zero the corrector may give up.
    TOUCHING, AT_FAILURE = 1e-5, 1e-3
    # The same as shares of its largest value on the path: where time scales differ, the angle is small throughout.
    FALLEN, FALLEN_AT_FAILURE = 1e-4, 0.1

    def __call__(self, path: Path) -> End | None:
        last = path.points[-1]
        if last.event in ("resonance_1_1", "resonance_1_2"):
            return End(last.event, point=last)
        touching = self._is_below(path, self.TOUCHING, self.FALLEN)
        return self._end(last) if touching and last.problem.surface.amplitude(last)[0] > _SMALL else None

    def in_hindsight(self, path: Path) -> End | None:
        near = path.end.failed and self._is_below(path, self.AT_FAILURE, self.FALLEN_AT_FAILURE)
        return self._end(path.points[-1]) if near else None

    @staticmethod
    def _is_below(path: Path, size: float, share: float) -> bool:
        last = path.points[-1].tests[0]
        return bool(last < size and last < share * max(point.tests[0] for point in path.points))

    @staticmethod
    def _end(point: Point) -> End:
        ratio = "1:1" if np.abs(point.modes - 1).min() < np.abs(point.modes + 1).min() else "1:2"
        return End("resonance", f"the two multipliers meet on the real axis, at a {ratio} resonance")


class PeriodRunsOff(Ending):
    """The period grows while the parameters settle, as where the curve ends on one of homoclinic orbits."""

    LONG = 2  # times the shortest period
    # Since the log period was this much less, the parameters have moved by less than this share of their ranges.
    # One point would not show it: at a cusp they stand still too.
    STRETCH, SETTLED = 0.1, 1e-5

    def __call__(self, path: Path) -> End | None:
        last, growth = path.points[-1], period_growth(path)
        if growth < self.LONG:
            return None
        for earlier in reversed(path.points):
            if np.abs((earlier.values - last.values) / last.problem.family.widths).max() > self.SETTLED:
                break
            if earlier.log_period < last.log_period - self.STRETCH:
                return End("period")
        return End("period") if growth > LONGEST_PERIOD else None


class ShrinksToBautin(Ending):
    """The Bautin point into which a curve of folds of cycles is about to shrink. It is added to the path."""

    # With the normal form: of the distance that remains, and of the ranges. A small fold magnifies the mesh's error.
    MATCH, NOISE = 0.3, 1e-7

    def __call__(self, path: Path) -> End | None:
        last = path.points[-1]
        if (collapse := collapse_ahead(last, _SMALL)) is None:
            return None
        surface = last.problem.surface
        guess, frequency = equilibrium_guess(last, surface.mean(last.z)), 2 * np.pi / surface.period(last.z)
        try:
            bautin = polish(curve_point("hopf", guess, frequency), test_function(HopfCurve.LYAPUNOV))
            remaining = (bautin.values - last.values) / surface.family.widths
            miss = np.abs(collapse.remaining / surface.family.widths - remaining).max()
            if not miss < self.MATCH * np.abs(remaining).max() + self.NOISE:
                return None
            tip = cycle_fold_at_bautin(bautin)
        except StepFailed:
            return None
        if path.points[0].event == "bautin" and coincide(path.points[0], tip):  # only one curve leaves it
            return cut_back(path, 0)
        path.points.append(tip)
        return End("bautin", point=replace(bautin, event="bautin"))


class ShrinksToEquilibrium(Ending):
    """As at a zero-Hopf or Hopf–Hopf point."""

    TINY = 2e-3  # below this amplitude the multipliers hardly differ from those at the equilibrium

    def __call__(self, path: Path) -> End | None:
        return (
            End("collapse", "the cycles shrink to an equilibrium")
            if collapse_ahead(path.points[-1], self.TINY)
            else None
        )


def _turns_merge(cycle: Point, turns: int = 2) -> bool:
    difference, growth = cycle.problem.surface.difference_of_turns(cycle, turns)
    return growth < 0 and difference < MERGED_TURNS * cycle.problem.surface.amplitude(cycle)[0]


def _mean_turn(doubled: Point) -> Point:
    problem = doubled.problem.surface
    mesh = np.append(problem.mesh[problem.mesh < 0.5 - problem.lengths.min() / 3], 0.5)
    turns = (
        meshes.interpolate(problem.mesh, problem.nodes(doubled.z), meshes.node_times(mesh) + t)
        for t in (0, 0.5)
    )
    z = packed((sum(turns) - problem.boundary.shift / 2) / 2, doubled.values, doubled.log_period - np.log(2))
    return CycleProblem.start(problem.family, 2 * mesh, problem.natural, z)


class TongueCloses(Ending):
    """Without a force an oscillator has every lag, so the tip of a tongue is singular and stops the curve."""

    SLIVER = 1e-3  # of the range

    def in_hindsight(self, path: Path) -> End | None:
        last = path.points[-1]
        if path.end.failed and last.problem.family.field.angles.forced and leaves_bounds(last, self.SLIVER):
            return End("tip", "its tongue closes, at the end of the range")
        return None


class JoinsFirstDoubling(Ending):
    """In a canard, a whole cascade and its windows contract onto the doubling that they began with.

    At the tip of an Arnold tongue the turns merge too, but there the curve is not steep, and goes on.
    """

    MOST_TURNS = 7

    def __call__(self, path: Path) -> End | None:
        last = path.points[-1]
        if last.problem.is_steep and any(_turns_merge(last, k) for k in range(2, self.MOST_TURNS + 1)):
            return End("halving", "its turns merge, and it joins a curve of period doublings")
        return None


class MeetsDoubling(Ending):
    """The orbit goes twice round a cycle that is about to double.

    Folds then end at a generalised period doubling, and torus points at a 1:2 resonance or a fold-flip point.
    """

    NEAR_MINUS_ONE = 0.01
    ALIKE = 0.1  # of the amplitude: the mean of turns so alike is a good guess for the single cycle
    BESIDE = 2e-3  # of the ranges: the curve stops within this sliver of the point

    def __call__(self, path: Path) -> End | None:
        return self._if_doubling(path) if _turns_merge(path.points[-1]) else None

    def in_hindsight(self, path: Path) -> End | None:
        return self._if_doubling(path) if path.end.failed or path.end.reason == "resonance" else None

    def _if_doubling(self, path: Path) -> End | None:
        last, surface = path.points[-1], path.points[-1].problem.surface
        line, z = surface.family.line(0, last.values), packed(last.states, last.values[:1], last.log_period)
        doubled = CycleProblem.start(line, surface.mesh_at(last.z), surface.natural, z)
        alike = surface.difference_of_turns(last)[0] < self.ALIKE * surface.amplitude(last)[0]
        half = _mean_turn(doubled) if alike else first_turn(doubled)
        if half is None:
            return None
        try:
            single = resolved_cycle(half)
        except StepFailed:  # as beside a fold-flip point, where the single cycle folds
            return self._at_point(half, last) if alike else None
        if np.abs(single.modes + 1).min() > self.NEAR_MINUS_ONE:
            return None
        return self._at_point(single, last) or End("halving", "it meets a curve of period doublings")

    def _at_point(self, single: Point, last: Point) -> End | None:
        """At the point of codimension two beside the `last` one, on the curve on which `single` doubles."""
        surface, z = last.problem.surface, packed(single.states, last.values, single.log_period)
        with suppress(StepFailed):
            guess = CycleProblem.start(surface.family, single.problem.surface.mesh, surface.natural, z)
            near = curve_point("period_doubling", guess)
            k = (
                DoublingCurve.CUBIC
                if last.problem.kind == "cycle_fold"
                else 1 + int(np.abs(near.tests[1:]).argmin())
            )
            point = refine_zero(polish(near, test_function(k)), test_function(k))
            beside = np.abs((point.values - last.values) / surface.family.widths).max() < self.BESIDE
            if beside and (kind := point.problem.event_kind(point, k)):
                return End(kind, point=replace(point, event=kind))
        return None
