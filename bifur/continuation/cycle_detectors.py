"""The points of codimension two on curves of cycles."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bifur.continuation.cycle_forms import LARGEST_MULTIPLIER, MESH_ERROR, fold_curvature
from bifur.continuation.events import Detector, Step
from bifur.continuation.events.detectors import SignChangeOnCurve
from bifur.continuation.location import locate_zero
from bifur.continuation.problem import Point, StepFailed


@contextmanager
def _unlisted_if_short(step: Step) -> Iterator[None]:
    """A point that cannot be located calls for a shorter step, and for a warning once steps are short."""
    try:
        yield
    except StepFailed:
        if not step.is_short:
            raise
        step.end.unlisted = True


class Canard(Detector):
    """Where multipliers are huge, or change exponentially across the curve, their crossings cannot be located."""

    def hides(self, step: Step) -> bool:
        largest = max(np.abs(end.modes).max() for end in (step.start, step.end))
        return bool(step.problem.is_steep or largest > LARGEST_MULTIPLIER)


class Resonances(SignChangeOnCurve):
    """The zeros of the test functions that have a name. A test that is exactly zero was not computed."""

    def locate(self, step: Step, found: list[Point]) -> list[Point]:
        if step.crosses_branch_points:
            return []
        before, after = step.start.tests, step.end.tests
        changed = (before * after < 0) & (np.abs(after - before) > MESH_ERROR)
        step.crossings = {k: kind for k, kind in step.crossings.items() if kind and changed[k]}
        with _unlisted_if_short(step):
            return super().locate(step, found)
        return []


class Cusp(Detector):
    """The parameters turn back the way they came. Only then is the dear test function computed."""

    # Of the amplitude. Where two turns differ by less, the parameters come to rest at a generalised period doubling.
    MERGING = 0.02

    def locate(self, step: Step, found: list[Point]) -> list[Point]:
        before, after = (end.slopes / step.problem.family.widths for end in (step.start, step.end))
        if step.start.singular or before @ after >= 0:
            return []
        surface = step.problem.surface
        if surface.difference_of_turns(step.end)[0] < self.MERGING * surface.amplitude(step.end)[0]:
            return []
        normal = (before - after)[::-1] * [1, -1] / np.linalg.norm(before - after)

        def test(point: Point) -> float:
            return fold_curvature(point.problem.surface, point.z, normal)

        with _unlisted_if_short(step):
            if test(step.start) * test(step.end) < 0:
                return [replace(locate_zero(step.arc(), test), event="cycle_cusp")]
        return []
