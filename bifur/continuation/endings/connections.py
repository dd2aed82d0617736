"""Where curves of SNICs and of homoclinic orbits end."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from bifur.continuation.corrector import Arc
from bifur.continuation.curves import FoldCurve, curve_point
from bifur.continuation.endings.limits import equilibrium_guess, lengthening
from bifur.continuation.follower import End, Ending, Path
from bifur.continuation.homoclinic import CLOSE, HomoclinicCurve
from bifur.continuation.location import polish, test_function
from bifur.continuation.problem import Point, StepFailed
from bifur.continuation.saddle_node_loop import SaddleNode, is_snic, snic_end

_EXTRAPOLATED_FROM = 5  # orbits: each has about three quarters of the last one's rate


class ReturnIsLost(Ending):
    def __call__(self, path: Path) -> End | None:
        if path.last_step is None or is_snic(path.points[-1]):
            return None
        try:
            path.points[-1] = snic_end(path.last_step.arc())
        except StepFailed as failure:
            path.points.pop()
            return End("failed", str(failure))
        return End("snic_end", point=path.points[-1])


class LeavesSaddle(Ending):
    """The time near the saddle counts only if the orbit does reach it."""

    def __call__(self, path: Path) -> End | None:
        last = path.points[-1]
        assert isinstance(last.problem, HomoclinicCurve)
        if last.problem.passage(last.z).distances.min() < CLOSE:
            return None
        path.points.pop()
        return End("failed", "the orbit lingers elsewhere than at its saddle")


class SaddleMeetsFold(Ending):
    """The saddle's slowest rate vanishes, so the period diverges: at a Bogdanov–Takens point, or the end of a SNIC.

    The curve stops a sliver short of that point.
    """

    # Of the ranges: what the parameters may have yet to move, while the path can go on and once it cannot.
    SLIVER, LAST_SLIVER = 5e-4, 1e-2
    MATCH = 4  # times that: how far off the point may be found
    SMALL = 0.1  # of the scales: an orbit that may shrink into a Bogdanov–Takens point
    LOOKS = np.geomspace(1e-3, 0.1, 5)  # along the curve of folds, for the end of a SNIC

    def __call__(self, path: Path) -> End | None:
        return self._end(path.points, self.SLIVER)

    def in_hindsight(self, path: Path) -> End | None:
        return (
            self._end(path.points, self.LAST_SLIVER)
            if path.end.failed or path.end.reason == "period"
            else None
        )

    def _end(self, orbits: list[Point], sliver: float) -> End | None:
        orbit, curve, family = orbits[-1], orbits[-1].problem, orbits[-1].problem.family
        assert isinstance(curve, HomoclinicCurve)
        if not orbit.speed < sliver * lengthening(orbit):
            return None

        def is_near(point: Point) -> bool:
            return bool(np.abs((point.values - orbit.values) / family.widths).max() < self.MATCH * sliver)

        with suppress(StepFailed):
            if is_near(fold := curve_point("fold", equilibrium_guess(orbit, curve.passage(orbit.z).saddle))):
                point = (
                    _bogdanov_takens(fold)
                    if (curve.surface.ranges / curve.natural).max() < self.SMALL
                    else None
                )
                if not (point and is_near(point)):
                    point = self._simulated(fold) if SaddleNode(fold).sense else _extrapolated(orbits, fold)
                if point and is_near(point) and family.holds(point.values):
                    return End(point.event, point=point)
        return None

    def _simulated(self, fold: Point) -> Point | None:
        arc, here = Arc(fold), is_snic(fold)
        for s in np.outer(self.LOOKS, [1, -1]).ravel().tolist():
            if is_snic(other := arc.at(s)) != here:
                return snic_end(Arc(fold, other))
        return None


def _extrapolated(orbits: list[Point], fold: Point) -> Point | None:
    """The end of a SNIC that cannot be simulated. The parameters are smooth in the saddle's slowest rate."""
    last = orbits[-_EXTRAPOLATED_FROM:]
    rates = np.array([np.abs(orbit.spectrum.real).min() for orbit in last])
    if len(last) < _EXTRAPOLATED_FROM or not (np.diff(rates) < 0).all():
        return None
    values = np.array([orbit.values for orbit in last])
    end, rougher = (
        polynomial.polyfit(rates[k:] / rates[0], values[k:], len(last) - k - 1)[0] for k in (0, 1)
    )
    axis = int(np.abs(fold.slopes / fold.problem.family.widths).argmax())
    point = polish(fold, lambda point: float((point.values[axis] - end[axis]) / fold.slopes[axis]), 1.0)
    return replace(point, event="snic_end", error=float(np.abs([end - rougher, end - point.values]).max()))


def _bogdanov_takens(fold: Point) -> Point | None:
    assert isinstance(fold.problem, FoldCurve)
    with suppress(StepFailed):
        second = 1 + int(np.abs(fold.tests[1:]).argmin())
        return replace(polish(fold, test_function(second)), event="bogdanov_takens")
    return None
