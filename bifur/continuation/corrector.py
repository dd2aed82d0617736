"""Newton's method from a guess to the solution curve, and the curve between two of its points."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation.hermite import hermite_rise
from bifur.continuation.problem import Linear, Point, Problem, StepFailed

Test = Callable[[Point], float]
_ROUNDING = 1e-7  # updates this small that no longer shrink are rounding error


def correct(problem: Problem, z: Array, row: Array, *, patience: int = 3) -> Point:
    """The solution in the hyperplane through z normal to `row`, with its tangent on the side of `row`.

    The chord method: the Jacobian is renewed, up to `patience` times, only when convergence is slow.
    """
    rows = row[None]
    linear, age, last = problem.linearize(z, rows), 0, math.inf
    while True:
        update = linear.correction(z)
        size = problem.norm(update)
        if not size < 1e3:
            finite = math.isfinite(size)
            raise StepFailed("Newton's method diverges" if finite else "the equations give NaN or overflow")
        z, rate, age = z + update, size / last, age + 1
        if size < problem.precision or (age > 2 and size * rate < 0.3 * problem.precision):
            break
        if rate > 0.25 or age > 8:
            if size < _ROUNDING and age == 2 and rate > 0.7:
                break
            patience -= 1
            if patience < 0 or (rate > 2 and patience < 3):
                raise StepFailed("Newton's method does not converge")
            linear, age, size = problem.linearize(z, rows), 0, math.inf
        last = size
    fresh = problem.norm(z - linear.z) < 0.1 * problem.precision
    return examined(problem, z, linear if fresh else problem.linearize(z, rows))


def examined(problem: Problem, z: Array, linear: Linear) -> Point:
    tangent = linear.direction(0)
    length = problem.norm(tangent)
    if not 0 < length < math.inf:
        raise StepFailed("the Jacobian is singular or not finite")
    return Point(problem, z, tangent / length, np.zeros(len(z)), *problem.examine(z, linear))


def settle(guess: Point, row: Array | None = None) -> Point:
    """Correct a guess that may be poor, at right angles to its tangent unless `row` says otherwise."""
    problem = guess.problem
    return correct(problem, guess.z, problem.weights * guess.tangent if row is None else row, patience=12)


def step_aside(point: Point, distance: float, *, patience: int = 3) -> Point:
    """The solution a short way along the tangent, clear of whatever is special at `point`."""
    problem = point.problem
    return correct(
        problem, point.z + distance * point.tangent, problem.weights * point.tangent, patience=patience
    )


def oriented(guess: Point) -> Point:
    """A guess with no tangent, given one. Any row in general position will do to find it, even at a fold."""
    problem = guess.problem
    row = np.random.default_rng(0).normal(size=len(guess.z)) * np.sqrt(problem.weights)
    tangent = problem.linearize(guess.z, row[None]).direction(0)
    return replace(guess, tangent=tangent / problem.norm(tangent))


class Arc:
    """The curve through some known points, as a function of the distance s along the first one's tangent."""

    def __init__(self, first: Point, *others: Point) -> None:
        self.problem, self.origin = first.problem, first.z
        self.row = self.problem.weights * first.tangent
        self.known = {self.position(point.z): point for point in (first, *others)}

    def position(self, z: Array) -> float:
        return float(self.row.dot(z - self.origin))

    def predict(self, s: float) -> Array:
        """Cubic Hermite interpolation between the known points on either side; beyond them, the tangent."""
        below = max((t for t in self.known if t <= s), default=None)
        above = min((t for t in self.known if t > s), default=None)
        if below is None or above is None:
            nearest = min(self.known, key=lambda t: abs(t - s))
            point = self.known[nearest]
            return point.z + (s - nearest) / self.row.dot(point.tangent) * point.tangent
        a, b, h = self.known[below], self.known[above], above - below
        leaving, arriving = (h / self.row.dot(end.tangent) * end.tangent for end in (a, b))
        return a.z + hermite_rise((s - below) / h, b.z - a.z, leaving, arriving)

    def at(self, s: float) -> Point:
        point = self.known[s] = correct(self.problem, self.predict(s), self.row, patience=6)
        return point

    def zero(self, test: Test, low: float, high: float) -> tuple[Point, float, float]:
        """The zero of `test` between two known positions, by secants guarded by bisection.

        Returns the point, the slope of `test` there, and the distance to the zero that remains.
        """
        values = {s: test(self.known[s]) for s in (low, high)}
        older, newer = sorted(values, key=lambda s: -abs(values[s]))
        rising, widths = values[high] > values[low], [math.inf] * 3
        for attempt in range(70):
            slope = (values[newer] - values[older]) / (newer - older)
            move = -values[newer] / slope if slope else math.inf
            if attempt and min(abs(move), high - low) < 10 * self.problem.precision:
                return self.known[newer], slope, move if abs(move) <= high - low + 1e-6 else 0.0
            s = newer + move
            if not low < s < high or (high - low > 0.5 * widths[-3] and abs(move) > 0.3 * abs(newer - older)):
                s = (low + high) / 2
            widths.append(high - low)
            values[s] = test(self.at(s))
            low, high = (low, s) if (values[s] > 0) == rising else (s, high)
            older, newer = newer, s
        raise StepFailed("a special point cannot be located")

    def crossing(self, index: int, value: float, low: float, high: float) -> Point:
        """Where one unknown takes a value, between two known positions."""
        point, _, move = self.zero(lambda point: point.z[index] - value, low, high)
        point.z = point.z + move / self.row.dot(point.tangent) * point.tangent
        point.z[index] = value
        return point
