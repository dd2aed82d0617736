"""Follows curves of special points in two parameters, from their points and to their ends."""

from dataclasses import replace

import numpy as np

from bifur.analysis.atlas import Atlas, Special
from bifur.analysis.conversion import point_of
from bifur.arrays import Array
from bifur.continuation.corrector import step_aside
from bifur.continuation.curves import CurveProblem, CycleFoldCurve, HopfCurve, TorusCurve, curve_point
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.endings import near_halving
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import End, Path, follow
from bifur.continuation.limits import LONGEST_PERIOD, PeriodGrowth, collapse_ahead
from bifur.continuation.location import indicator, polish
from bifur.continuation.normal_forms import hopf_form
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.switching import cycle_at_hopf
from bifur.models.model import Model
from bifur.results.branch import Branch
from bifur.results.point import SpecialPoint
from bifur.results.state import State

# The kinds of curve through each kind of point, the default first.
CURVES_THROUGH = {
    **{kind: (kind,) for kind in ("fold", "hopf", "cycle_fold", "period_doubling", "torus")},
    "cusp": ("fold",),
    "bogdanov_takens": ("hopf", "fold"),
    "bautin": ("cycle_fold", "hopf"),
    "zero_hopf": ("hopf", "fold"),
    "hopf_hopf": ("hopf",),
}
_BAUTIN = 1  # the index of the Lyapunov coefficient among a Hopf curve's indicators


class CurveTracer:
    def __init__(self, model: Model, family: Family) -> None:
        self.family, self.atlas = family, Atlas(model)

    def through(self, start: SpecialPoint, kind: str, frequency: float | None = None) -> Branch:
        """Follow and record the curve of this kind through a point. `frequency` picks a Hopf curve's pair."""
        if (start.kind, kind) == ("bautin", "cycle_fold"):
            return self._from_bautin(start)
        if (start.kind, kind) == ("bogdanov_takens", "hopf"):
            return self._from_bogdanov_takens(start)
        point = self.on_curve(start, kind, frequency)
        if len(start.parameters) > 1:
            # Start beside a point of codimension two, so that the curve passes it and finds it again.
            point = step_aside(point, 1e-3, patience=8)
        forward = self._follow(point)
        return self.atlas.add(
            kind, forward, None if forward.end.reason == "closed" else self._follow(point.reversed())
        )

    def other_frequency(self, special: Special) -> float | None:
        """At a Hopf–Hopf point, the frequency of the pair whose curve has not been followed."""
        if special.result.kind != "hopf_hopf":
            return None
        assert isinstance(special.point.problem, HopfCurve)
        others = special.point.problem.pair(special.point.spectrum)[2]
        return abs(float(others[np.abs(others.real).argmin()].imag))

    def constant_period(self, cycle: State) -> Array:
        """The parameters (points, 2) along the curve of cycles with this one's period. It is not recorded."""
        start = curve_point("period", point_of(cycle, self.family))
        halves = []
        for path in (self._follow(start.reversed()), self._follow(start)):
            values = [point.values for point in path.points]
            corners = [s.point.values for s in self.atlas.specials if s.result.kind == "bogdanov_takens"]
            if path.end.reason == "collapse" and corners:  # the homoclinic curve would go on to there
                values.append(min(corners, key=lambda c: np.abs((c - values[-1]) / self.family.widths).max()))
            halves.append(values)
        return np.array([*halves[0][::-1], *halves[1]])

    def on_curve(self, start: SpecialPoint, kind: str, frequency: float | None = None) -> Point:
        guess = point_of(start.state, self.family)
        if frequency is None and start.period and kind == "hopf":
            frequency = 2 * np.pi / start.period
        elif start.kind == "zero_hopf":
            pairs = start.state.spectrum[start.state.spectrum.imag > 0]
            frequency = pairs[np.abs(pairs.real).argmin()].imag
        point = curve_point(kind, guess, frequency)
        inside = np.clip(point.values, self.family.low, self.family.high)
        if (np.abs(inside - point.values) < 1e-6 * self.family.widths).all():
            point.z[-2:] = inside
        return point

    def _origin(self, start: SpecialPoint, point: Point) -> Special:
        origin = self.atlas.special(replace(point, event=start.kind, error=start.error))
        if list(origin.result.parameters) == list(start.parameters):
            origin.result = start
        return origin

    def _from_bogdanov_takens(self, start: SpecialPoint) -> Branch:
        point = self.on_curve(start, "hopf", 0.0)
        if step_aside(point, 1e-3, patience=8).indicators[0] < point.indicators[0]:
            point = point.reversed()
        point.indicators[:2] = 0
        point.event, point.error, point.singular = start.kind, start.error, True
        return self.atlas.add("hopf", self._follow(point), origin=self._origin(start, point))

    def _from_bautin(self, start: SpecialPoint) -> Branch:
        bautin = replace(self.on_curve(start, "hopf"), error=start.error)
        return self.atlas.add(
            "cycle_fold", self._follow(_cycle_fold_at(bautin)), origin=self._origin(start, bautin)
        )

    def _follow(self, start: Point) -> Path:
        period_growth = PeriodGrowth()

        def ending(points: list[Point]) -> End | None:
            point = points[-1]
            assert isinstance(point.problem, CurveProblem)
            surface = point.problem.surface
            if point.event == "bogdanov_takens" and isinstance(point.problem, HopfCurve):
                return End("bogdanov_takens", point=point)
            if point.event == "resonance":
                return _resonance(point)
            if not isinstance(surface, CycleProblem):
                return None
            touching = isinstance(point.problem, TorusCurve) and point.indicators[0] < 1e-5
            if touching and surface.swing(point)[0] > 0.03:  # with a symmetry, the angle only touches zero
                return _resonance(point)
            growth = period_growth(surface.period(point.z))
            drift = np.abs(point.tangent[-2:] / self.family.widths).max()
            if growth > LONGEST_PERIOD or (growth > 2 and drift < 1e-5 * point.tangent[-3]):
                return End("period")
            return _collapse(point, surface)

        path = follow(start, ending)
        last = path.points[-1]
        if path.end.reason == "failed" and isinstance(last.problem, TorusCurve) and last.indicators[0] < 1e-3:
            path.end = _resonance(last)
        elif path.end.reason == "failed" and isinstance(last.problem, CycleFoldCurve) and self._halves(last):
            path.end = End("halving", "it meets a curve of period doublings")
        elif path.end.reason == "bautin" and path.end.point:
            path.points.append(_cycle_fold_at(path.end.point))
        return path

    def _halves(self, fold: Point) -> bool:
        assert isinstance(fold.problem, CurveProblem) and isinstance(fold.problem.surface, CycleProblem)
        family, surface = self.family, fold.problem.surface
        line = Family(
            family.field,
            family.at(fold.z),
            family.free[:1],
            family.low[:1],
            family.high[:1],
            family.tolerance,
        )
        return near_halving(CycleProblem.start(line, surface.mesh_at(fold.z), surface.natural, fold.z[:-1]))


def _resonance(point: Point) -> End:
    assert isinstance(point.problem, TorusCurve)
    ratio = "1:1" if point.problem.pair(point.spectrum[1:])[0] > 0 else "1:2"
    return End("resonance", f"the two multipliers meet on the real axis, at a {ratio} resonance")


def _cycle_fold_at(bautin: Point) -> Point:
    """The fold of cycles of zero amplitude at a Bautin point, heading along the critical mode."""
    curve = bautin.problem
    assert isinstance(curve, HopfCurve) and isinstance(curve.surface, EquilibriumProblem)
    form = hopf_form(curve.surface, bautin.z, curve.pair(bautin.spectrum)[1] ** 0.5)
    cycle = cycle_at_hopf(replace(bautin, problem=curve.surface), form)
    nodes = (len(cycle.z) - 3) // curve.surface.n
    along_hopf_curve = np.concatenate([np.tile(bautin.tangent[:-2], nodes), [0], bautin.tangent[-2:]])
    problem = CycleFoldCurve(cycle.problem, along_hopf_curve, cycle.spectrum)
    return replace(cycle, problem=problem, indicators=np.empty(0), signs=None, event="bautin")


def _collapse(point: Point, surface: CycleProblem) -> End | None:
    """Where the cycles on a curve shrink to nothing: for a curve of folds, at a Bautin point."""
    if (collapse := collapse_ahead(point, surface, 0.03)) is None:
        return None
    if isinstance(point.problem, CycleFoldCurve):
        x, frequency = surface.mean(point.z), 2 * np.pi / surface.period(point.z)
        guess = EquilibriumProblem(surface.family, x, surface.natural, x).guess(np.append(x, point.values))
        try:
            bautin = polish(curve_point("hopf", guess, frequency), indicator(_BAUTIN))
            remaining = (bautin.values - point.values) / surface.family.widths
            predicted = collapse.remaining / surface.family.widths
            if np.abs(predicted - remaining).max() < 0.3 * np.abs(remaining).max() + 1e-7:
                return End("bautin", point=replace(bautin, event="bautin"))
        except StepFailed:
            pass
    return End("collapse", "the cycles shrink to an equilibrium") if collapse.amplitude < 2e-3 else None
