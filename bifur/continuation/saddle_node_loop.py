"""Whether the orbit that leaves a saddle-node comes back to it along the centre manifold, as on a SNIC.

It is simulated, forwards if the other directions all attract, and backwards if they all repel. A curve of SNICs ends
where the orbit returns along the strong manifold instead, or is caught by something else (Kuznetsov, Elements of
Applied Bifurcation Theory, section 7.1).
"""

import math
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import Arc
from bifur.continuation.lsoda import HUGE, Lsoda
from bifur.continuation.normal_forms import fold_coefficient, fold_vectors
from bifur.continuation.problem import SAFETY, Point, StepFailed

# In scales, or less if the other directions are slow: how far the centre manifold is flat. Then, as shares of that,
# where the orbit starts and where it has come back.
_FLAT, _START, _BACK = 0.02, 0.1, 0.1
_ON_MANIFOLD = 0.3  # of the way along it: an orbit this near the centre manifold stays on its side
_SAME_PASSAGE = 1e-3  # relative: an orbit that passes twice at the same distance is on a cycle
_MOST_STEPS, _STEP_COST = 30_000, 40  # see Budget
_ROUGH, _FINE, _FINEST = 1e-7, 1e-10, 1e-11  # tolerances: along a curve, for its end, and to check that
_DOUBT = "the return of the orbit is in doubt"


class SaddleNode:
    """Attributes:
    sense: 1 if the other directions attract, −1 if they repel, and 0 if neither or at a cusp.
    """

    def __init__(self, fold: Point) -> None:
        self._problem, self._fold = fold.problem.surface, fold
        others = np.delete(fold.spectrum, np.abs(fold.spectrum).argmin()).real
        left, right = fold_vectors(self._problem, fold.z)
        self._left, self._right = left / (left @ right), right
        bend = fold_coefficient(self._problem, fold.z, self._left, right)
        self.sense = bool(bend) * (1 if (others < 0).all() else -1 if (others > 0).all() else 0)
        if bend * self.sense < 0:
            self._left, self._right = -self._left, -right
        self._flat = _FLAT * min(1.0, np.abs(others).min(initial=np.inf) / (abs(bend) + 1e-300))

    def departure(self, share: float = _START) -> Array:
        """A state (n,) on the way out."""
        return self._fold.states[0] + share * self._flat * self._right * self._problem.scale

    def side(self, tolerance: float = _ROUGH) -> float:
        """Where along the centre manifold the orbit comes back, in [−1, 1]: below 0 on a SNIC.

        It is 1 if the orbit settles elsewhere, and NaN if it does not settle.
        """
        problem, field, radius = self._problem, self._problem.family.field, _BACK * self._flat
        if not self.sense:
            return 1.0
        parameters, centre = problem.parameters(self._fold.z), self._fold.states[0]
        solver = Lsoda(field, self.departure(), parameters, HUGE, tolerance, sense=self.sense)
        away, older, old, passages = False, 0.0, 0.0, [math.inf]
        for _ in solver.steps(_MOST_STEPS):
            problem.family.budget.spend(_STEP_COST)
            gap = field.angles.wrapped(solver.state - centre) / problem.scale
            distance = math.sqrt(gap @ gap)
            away = away or distance > self._flat
            if away and distance < radius:
                along = float(self._left @ gap)
                if np.linalg.norm(gap - along * self._right) < _ON_MANIFOLD * abs(along):
                    return along / radius / (1 + _ON_MANIFOLD)
            if older > old <= distance:
                if abs(old - passages[-1]) < _SAME_PASSAGE * old:
                    return 1.0
                passages.append(old)
            older, old = old, distance
        return 1.0 if solver.finished or solver.failure else math.nan


def is_snic(fold: Point) -> bool:
    return SaddleNode(fold).side() < 0


def snic_end(arc: Arc) -> Point:
    """Between two folds, of which one lies on a SNIC. A finer integration must agree within the error."""
    from scipy.optimize import brentq

    def side(s: float, tolerance: float = _FINE) -> float:
        if math.isnan(found := SaddleNode(arc.known.get(s) or arc.at(s)).side(tolerance)):
            raise StepFailed(_DOUBT)
        return found

    ends, doubt = (min(arc.known), max(arc.known)), arc.problem.family.tolerance / SAFETY
    if side(ends[0]) * side(ends[1]) > 0:
        raise StepFailed(_DOUBT)
    s = brentq(side, *ends, xtol=doubt / 2)
    while side(s - doubt, _FINEST) * side(s + doubt, _FINEST) > 0:
        if (doubt := SAFETY * doubt) > ends[1] - ends[0]:
            raise StepFailed(_DOUBT)
    point = arc.at(s)
    return replace(point, event="snic_end", error=float(doubt * np.abs(point.slopes).max()))
