"""Whether a trajectory repeats itself, by its returns to a Poincaré section."""

from dataclasses import dataclass

import numpy as np

from bifur.arrays import Array
from bifur.continuation.simulation import Trajectory

_AT_REST = 1e-3  # of the scales: a smaller motion is none
# Of the motion's relative size: a state that hardly moves is judged as if it moved this much.
_QUIET_STATE = 1e-2
_STEADY = 0.1  # the change in a state's range, from one third of a trajectory to the next
_FEWEST_STEPS = 6  # in a turn
_CHATTER = 0.2  # of the motion: what the rates may fail to explain
# Misses are relative to the size of the motion. Newton's method nearly always closes a loop below the first, and
# sometimes one below the second. The third is the error of the integration over a turn.
CLOSE, _ROUGH, _EXACT = 0.02, 0.15, 1e-4
_FAR = 0.3  # a miss that no beat of two weak modes explains
_MANY_RETURNS, _ROUGH_RETURNS, _MOST_RETURNS = 12, 16, 200


@dataclass(frozen=True)
class Loop:
    """One turn of a trajectory that nearly closes. It ends with the last state of `turn`."""

    turn: Trajectory
    period: float
    miss: float  # the gap between its ends, relative to its size

    @property
    def phases(self) -> Array:
        """Of the steps."""
        inner = (self.turn.times - self.turn.times[-1]) / self.period + 1
        return np.append(0, inner[inner > 1e-9])

    def __call__(self, phases: Array) -> Array:
        return self.turn.at(self.turn.times[-1] + (phases - 1) * self.period)


class _Returns:
    """The times, latest first, at which a trajectory passed the plane across it at `end`, and its misses there."""

    def __init__(self, run: Trajectory, units: Array, most: int) -> None:
        self.run, self.units = run, units
        # Cut where the motion is quickest among the last points, so that returns are sharply timed.
        tail = len(run.times) // 4
        self.end = end = len(run.times) - tail + int(np.abs(run.rates[-tail:] / units).sum(axis=1).argmax())
        normal = run.rates[end] / units**2
        angles, earlier = run.field.angles, run.states[: end - _FEWEST_STEPS + 1] - run.states[end]
        whole = angles.whole_turns(earlier)
        height, same_turn = (earlier - whole) @ normal, (whole[:-1] == whole[1:]).all(axis=1)
        self.steps = k = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0) & same_turn)[::-1][:most]
        targets = run.states[end] + whole[k]
        per_height = (run.times[k + 1] - run.times[k]) / (height[k + 1] - height[k])
        self.times = run.times[k] - height[k] * per_height
        for _ in range(3):  # the chord method on the interpolant
            self.times = self.times - (run.at(self.times) - targets) @ normal * per_height
            self.times = np.clip(self.times, run.times[k], run.times[k + 1])
        self.misses = np.abs((run.at(self.times) - targets) / units).max(axis=1, initial=0)

    @classmethod
    def of(cls, run: Trajectory, most: int) -> "_Returns | None":
        """None unless the motion goes on, and no longer grows or decays."""
        third = len(run.times) // 3
        if third <= _FEWEST_STEPS or run.escaped:
            return None
        early, late = (
            np.ptp(part, axis=0) for part in (run.bounded[third : 2 * third], run.bounded[2 * third :])
        )
        size = (late / run.scale).max()
        units = late + _QUIET_STATE * size * run.scale
        if not size > _AT_REST or (np.abs(late - early) > _STEADY * units).any():
            return None
        return cls(run.part(third // 2), units, most)

    def loop(self, number: int) -> Loop | None:
        """None if the steps do not follow the rates: an explicit method at its stability limit only chatters."""
        turn = self.run.part(self.steps[number], self.end + 1)
        rises = np.diff(turn.states, axis=0)
        trapezoids = np.diff(turn.times)[:, None] * (turn.rates[1:] + turn.rates[:-1]) / 2
        if not np.abs((rises - trapezoids) / self.units).sum() < _CHATTER * np.abs(rises / self.units).sum():
            return None
        return Loop(turn, float(turn.times[-1] - self.times[number]), float(self.misses[number]))


def rough_loop(run: Trajectory) -> Loop | None:
    """From a short run: its first close return, or else the closest, since a weakly damped transient lingers."""
    returns = _Returns.of(run, _ROUGH_RETURNS)
    if returns is None or not (least := returns.misses.min(initial=np.inf)) < _ROUGH:
        return None
    return returns.loop(int((returns.misses < (CLOSE if least < CLOSE else 2 * least)).argmax()))


def is_erratic(run: Trajectory) -> bool:
    """Whether it keeps its size for many turns, of which some end far from the others. A slow spiral does not."""
    returns = _Returns.of(run, _MOST_RETURNS)
    return returns is not None and len(returns.misses) >= _MANY_RETURNS and bool(returns.misses.max() > _FAR)


def repeated_loop(run: Trajectory) -> Loop | None:
    """The shortest loop that closes about as well as any, and did so the time before too, as chaos does not."""
    if (returns := _Returns.of(run, _MOST_RETURNS)) is None or len(returns.misses) < 2:
        return None
    twice = returns.misses[1::2]
    misses = np.maximum(returns.misses[: len(twice)], twice / 2)
    if not misses.min() < CLOSE:
        return None
    return returns.loop(int((misses < 3 * misses.min() + _EXACT).argmax()))
