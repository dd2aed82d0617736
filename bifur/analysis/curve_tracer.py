"""Follows curves of special points in two parameters, from their points and to their ends."""

import logging
import math
from dataclasses import replace

import numpy as np

from bifur.analysis.atlas import Atlas
from bifur.analysis.audit.tracing import trace
from bifur.analysis.conversion import point_of, state_of
from bifur.analysis.explorer import MAX_STEPS
from bifur.analysis.tracks import Special, Track, lies_on, passes_over
from bifur.continuation import offshoots
from bifur.continuation.corrector import FROM_NEARBY, step_aside
from bifur.continuation.curves import HopfCurve, curve_point, cycle_fold_at_bautin
from bifur.continuation.endings.any_path import StepLimit
from bifur.continuation.endings.limits import equilibrium_guess
from bifur.continuation.follower import Path
from bifur.continuation.homoclinic import slowest_state
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.saddle_node_loop import is_snic
from bifur.models.model import Model
from bifur.results.branch import Branch
from bifur.results.point import SpecialPoint
from bifur.results.state import State

logger = logging.getLogger(__name__)

# The kinds of curve through each kind of point, the default first.
CURVES_THROUGH = {
    **{kind: (kind,) for kind in ("fold", "hopf", "branch_point", "snic", "homoclinic")},
    **{kind: (kind,) for kind in ("cycle_fold", "period_doubling", "torus", "cycle_branch_point")},
    "cusp": ("fold",),
    "bogdanov_takens": ("hopf", "fold", "homoclinic"),
    "bautin": ("cycle_fold", "hopf"),
    "zero_hopf": ("hopf", "fold", "torus"),
    "hopf_hopf": ("hopf", "torus"),
    "snic_end": ("homoclinic", "snic"),
    "cycle_cusp": ("cycle_fold",),
    "resonance_1_1": ("torus", "cycle_fold"),
    "resonance_1_2": ("torus", "period_doubling"),
    **dict.fromkeys(("resonance_1_3", "resonance_1_4", "chenciner"), ("torus",)),
    "fold_flip": ("cycle_fold", "period_doubling", "torus"),
    "generalized_period_doubling": ("cycle_fold", "period_doubling"),
}
# (point, curve born there) → the curve to stand on, the angle of its multipliers, and the way from there.
_OFFSHOOTS = {
    ("snic_end", "homoclinic"): ("fold", None, offshoots.homoclinic_from_fold),
    ("snic_end", "snic"): ("snic", None, offshoots.snic_beside),
    ("resonance_1_1", "torus"): ("torus", 0.0, offshoots.torus_beside),
    ("resonance_1_2", "torus"): ("torus", math.pi, offshoots.torus_beside),
    ("generalized_period_doubling", "cycle_fold"): ("period_doubling", None, offshoots.doubled_fold),
    ("fold_flip", "torus"): ("period_doubling", None, offshoots.doubled_torus),
    ("zero_hopf", "torus"): ("hopf", None, offshoots.torus_from_hopf),
    ("hopf_hopf", "torus"): ("hopf", None, offshoots.torus_from_hopf),
}
_BEAR_TORI = ("fold_flip", "zero_hopf", "hopf_hopf")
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
        point = self._first_point(start, kind, frequency)
        # These curves stop a sliver short of the point, so a known one may not have been joined to it.
        may_be_known = start.kind != kind == "homoclinic" or (kind == "torus" and start.kind in _BEAR_TORI)
        if may_be_known and (known := self._track_holding(point, kind)):
            return self.atlas.add(known)
        return self.followed(Track(Path([point]), Path([point.reversed()])))

    def _first_point(self, start: SpecialPoint, kind: str, frequency: float | None) -> Point:
        """It lies beside a point of codimension two, so that the curve comes to that and finds it again."""
        if (start.kind, kind) == ("bogdanov_takens", "homoclinic"):
            return offshoots.homoclinic_from_hopf(self._leaving_bogdanov_takens(start))
        if offshoot := _OFFSHOOTS.get((start.kind, kind)):
            parent, angle, beside = offshoot
            return beside(self._on_curve(start, parent, frequency or angle))
        point = self._on_curve(start, kind, frequency)
        if kind == "snic" and not is_snic(offshoots.simulable(point)):
            raise StepFailed("the orbit that leaves its fold does not come back")
        return step_aside(point, _BESIDE, patience=FROM_NEARBY) if start.kind != kind else point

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
        """The known curve of this kind on which a state lies. It may raise StepFailed."""
        guess = self._guess(state, kind)
        if kind == "homoclinic" and state.kind == "cycle":
            try:
                guess = curve_point(kind, guess)  # only there has it the curve's signature
            except StepFailed:  # as for some heteroclinic cycles, whose stays are ill-conditioned
                alike = (track for track in self.atlas.tracks if track.kind == kind)
                return next((track for track in alike if passes_over(track.points, guess.values)), None)
        return self._track_holding(guess, kind)

    def _track_holding(self, point: Point, kind: str) -> Track | None:
        alike = (t for t in self.atlas.tracks if t.kind == kind)
        same = (t for t in alike if t.forward.points[0].problem.solutions == point.problem.solutions)
        return next((track for track in same if lies_on(track.points, point)), None)

    def _guess(self, state: State, kind: str) -> Point:
        """A SNIC in one parameter keeps its last cycle, and its curve is one of folds."""
        guess = point_of(state, self.family)
        if kind == "snic" and state.kind == "cycle":
            return curve_point(kind, equilibrium_guess(guess, slowest_state(guess.problem.surface, guess.z)))
        return guess

    def frequencies(self, special: Special, kind: str) -> list[float | None]:
        """One for each curve to follow. A Hopf–Hopf point has a further Hopf curve, and a torus curve for each pair."""
        if special.result.kind != "hopf_hopf":
            return [None]
        assert isinstance(special.point.problem, HopfCurve)
        _, squared, others = special.point.problem.pair(special.point.spectrum)
        return [abs(float(others[np.abs(others.real).argmin()].imag)), *[squared**0.5] * (kind == "torus")]

    def _extend(self, path: Path) -> Path:
        cheap = path.points[0].problem.solutions == "equilibrium"
        return trace(path, [StepLimit(MAX_STEPS * self._effort)], math.inf if cheap else self.allowance)

    def _on_curve(self, start: SpecialPoint, kind: str, frequency: float | None = None) -> Point:
        guess = self._guess(start.state, kind)
        if frequency is None and start.period and kind == "hopf":
            frequency = 2 * np.pi / start.period
        elif start.kind == "zero_hopf":
            pairs = start.state.spectrum[start.state.spectrum.imag > 0]
            frequency = pairs[np.abs(pairs.real).argmin()].imag
        point = curve_point(kind, replace(guess, problem=guess.problem.surface), frequency)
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
