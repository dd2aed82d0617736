"""Follows curves of special points in two parameters, from their points and to their ends."""

import logging
import math
from dataclasses import replace

import numpy as np

from bifur.analysis.atlas import Atlas
from bifur.analysis.audit.tracing import trace
from bifur.analysis.conversion import point_of, state_of
from bifur.analysis.explorer import MAX_STEPS
from bifur.analysis.tracks import Special, Track, lies_on
from bifur.arrays import Array
from bifur.continuation.corrector import FROM_NEARBY, step_aside
from bifur.continuation.curves import HopfCurve, curve_point, cycle_fold_at_bautin
from bifur.continuation.endings.any_path import StepLimit
from bifur.continuation.follower import End, Ending, Path
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.models.model import Model
from bifur.results.branch import Branch
from bifur.results.point import SpecialPoint
from bifur.results.state import State

logger = logging.getLogger(__name__)

# The kinds of curve through each kind of point, the default first.
CURVES_THROUGH = {
    **{kind: (kind,) for kind in ("fold", "hopf", "cycle_fold", "period_doubling", "torus")},
    "cusp": ("fold",),
    "bogdanov_takens": ("hopf", "fold"),
    "bautin": ("cycle_fold", "hopf"),
    "zero_hopf": ("hopf", "fold"),
    "hopf_hopf": ("hopf",),
}
_BESIDE = 1e-3  # clear of a point of codimension two, and nearer than the next
_ON_BOUND = 1e-6  # of the range: a start this little outside is on the bound, but for the error of its cut


class CurveTracer:
    def __init__(self, model: Model, family: Family, effort: float = 1.0) -> None:
        self.family, self.atlas, self._effort = family, Atlas(model), effort
        self.allowance = math.inf  # the work that one path may take before the others have their turn

    def through(self, start: SpecialPoint, kind: str, frequency: float | None = None) -> Branch:
        """Follow and record the curve of this kind through a point. `frequency` picks a Hopf curve's pair."""
        if (start.kind, kind) == ("bautin", "cycle_fold"):
            bautin = replace(self._on_curve(start, "hopf"), error=start.error)
            return self.followed(
                Track(Path([cycle_fold_at_bautin(bautin)]), None, self._origin(start, bautin))
            )
        if (start.kind, kind) == ("bogdanov_takens", "hopf"):
            point = self._leaving_bogdanov_takens(start)
            return self.followed(Track(Path([point]), None, self._origin(start, point)))
        point = self._on_curve(start, kind, frequency)
        if len(start.parameters) > 1:
            # Start beside a point of codimension two, so that the curve passes it and finds it again.
            point = step_aside(point, _BESIDE, patience=FROM_NEARBY)
        return self.followed(Track(Path([point]), Path([point.reversed()])))

    def relocated(self, start: SpecialPoint) -> SpecialPoint:
        """The nearest point of its kind to one that is only roughly known; itself if there is none."""
        try:
            return replace(start, state=state_of(self.atlas.model, self._on_curve(start, start.kind)))
        except StepFailed:
            return start

    def followed(self, track: Track) -> Branch:
        """Follow the paths of a track that are new, or had to wait."""
        try:
            track.follow(self._extend)
        finally:
            branch = self.atlas.add(track)
        logger.debug("%s curve, %d points: %s", branch.kind, len(branch.states), branch.stopped)
        return branch

    def track_through(self, state: State, kind: str) -> Track | None:
        """The known curve of this kind on which a state lies."""
        guess = point_of(state, self.family)
        alike = (
            t
            for t in self.atlas.tracks
            if t.kind == kind and t.forward.points[0].problem.solutions == state.kind
        )
        return next((track for track in alike if lies_on(track.points, guess)), None)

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
        for path in (self._extend(Path([first]), _Repels()) for first in (start.reversed(), start)):
            values = [point.values for point in path.points]
            corners = [s.point.values for s in self.atlas.specials if s.result.kind == "bogdanov_takens"]
            if path.end.reason == "collapse" and corners:  # the homoclinic curve would go on to there
                values.append(min(corners, key=lambda c: np.abs((c - values[-1]) / self.family.widths).max()))
            if path.end.reason == "closed":
                return np.array(values)
            halves.append(values)
        return np.array([*halves[0][::-1], *halves[1]])

    def _extend(self, path: Path, *more: Ending) -> Path:
        cheap = path.points[0].problem.solutions == "equilibrium"
        return trace(
            path, [StepLimit(MAX_STEPS * self._effort), *more], math.inf if cheap else self.allowance
        )

    def _on_curve(self, start: SpecialPoint, kind: str, frequency: float | None = None) -> Point:
        guess = point_of(start.state, self.family)
        if frequency is None and start.period and kind == "hopf":
            frequency = 2 * np.pi / start.period
        elif start.kind == "zero_hopf":
            pairs = start.state.spectrum[start.state.spectrum.imag > 0]
            frequency = pairs[np.abs(pairs.real).argmin()].imag
        point = curve_point(kind, guess, frequency)
        if self.family.holds(point.values, _ON_BOUND * self.family.widths):
            point.values[:] = np.clip(point.values, self.family.low, self.family.high)
        return point

    def _origin(self, start: SpecialPoint, point: Point) -> Special:
        origin = self.atlas.special(replace(point, event=start.kind, error=start.error))
        if list(origin.result.parameters) == list(start.parameters):
            origin.result = start
        return origin

    def _leaving_bogdanov_takens(self, start: SpecialPoint) -> Point:
        """On the side of the Hopf points, and not that of the neutral saddles."""
        point = self._on_curve(start, "hopf", 0.0)
        if (
            step_aside(point, _BESIDE, patience=FROM_NEARBY).tests[HopfCurve.FREQUENCY]
            < point.tests[HopfCurve.FREQUENCY]
        ):
            point = point.reversed()
        point.tests[[HopfCurve.FREQUENCY, HopfCurve.LYAPUNOV]] = 0
        return replace(point, event=start.kind, error=start.error, singular=True, signs=None)


class _Repels(Ending):
    """Cycles this unstable bound no regime. In a canard they wind on for hundreds of steps."""

    MULTIPLIER = 1e10

    def __call__(self, path: Path) -> End | None:
        return End("unstable") if np.abs(path.points[-1].modes).max() > self.MULTIPLIER else None
