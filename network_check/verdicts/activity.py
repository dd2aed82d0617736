"""What a sweep shows by itself: where the network oscillates, and where its state jumps."""

import math
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from network_check.results import Bracket, Sweep, Transition

# Ringing falls as N^(−1/2) and an oscillation does not fall. At a Hopf point itself it falls as N^(−1/4).
_CRITICAL_EXPONENT = 0.25
_JUMP = 3  # a step this many times steeper than its neighbours is a jump


def classified(sweep: Sweep, smaller: Sweep) -> Sweep:
    """The sweep with its `activity` and `transitions`, from a smaller network's sweep of the same values."""
    factor = (sweep.neurons / smaller.neurons) ** _CRITICAL_EXPONENT
    excess = factor * sweep.std_v - smaller.std_v
    error = np.hypot(factor * sweep.std_v_error, smaller.std_v_error)
    oscillating = (excess > 3 * error) & (sweep.std_v > 8 * sweep.std_v_error) & sweep.settled
    faint = sweep.std_v <= np.hypot(math.pi * sweep.mean_r, sweep.mean_v) / math.sqrt(sweep.neurons)
    signs = np.where(faint | (excess < -error), -1, oscillating.astype(int))
    # Ringing passes for an oscillation now and then, but hardly at two values in a row.
    for i in np.flatnonzero(signs > 0):
        if (signs[max(i - 1, 0) : i + 2] > 0).sum() == 1 and sweep.std_v[i] < 25 * sweep.std_v_error[i]:
            signs[i] = 0
    known = np.flatnonzero(signs)
    changes = []
    for i, j in zip(known[:-1].tolist(), known[1:].tolist(), strict=True):
        if signs[i] != signs[j]:
            changes.append(("onset" if signs[j] > 0 else "offset", *_narrowed(sweep.std_v, i, j)))
    # An unclear value between like neighbours is like them, unless its amplitude stands out.
    for i, j in zip([0, *known], [*known, len(signs) - 1], strict=True):
        ends = [k for k in (i, j) if signs[k]]
        if ends and signs[ends[0]] == signs[ends[-1]]:
            amplitudes, between = sweep.std_v[ends], sweep.std_v[i : j + 1]
            like = between < 2 * amplitudes.max() if signs[ends[0]] < 0 else between > amplitudes.min() / 1.5
            if len(ends) == 2 or (signs[ends[0]] < 0):
                signs[i : j + 1][like & (signs[i : j + 1] == 0)] = signs[ends[0]]
    changes += [
        (change, i, j)
        for change, i, j in _jumps(sweep)
        if signs[i] * signs[j] >= 0 and not any(i < b and a < j for _, a, b in changes)
    ]
    words = {-1: "asynchronous", 0: "unclear", 1: "oscillating"}
    transitions = (
        Transition(change, *sorted(sweep.values[[i, j]].tolist()))
        for change, i, j in sorted(changes, key=lambda found: found[1])
    )
    return replace(sweep, activity=tuple(words[sign] for sign in signs), transitions=tuple(transitions))


def _narrowed(amplitude: Array, i: int, j: int) -> tuple[int, int]:
    """The one step between values i and j that makes most of the change, if the amplitude jumps there."""
    steps = np.diff(amplitude[i : j + 1]) * np.sign(amplitude[j] - amplitude[i])
    k = i + int(np.argmax(steps))
    pair = amplitude[k : k + 2]
    sudden = steps.max() > 0.6 * abs(amplitude[j] - amplitude[i]) and pair.max() > 2 * pair.min()
    return (k, k + 1) if sudden else (i, j)


def _jumps(sweep: Sweep) -> list[tuple[str, int, int]]:
    """Steps of the rate, between settled values, that its slope on either side does not account for."""
    settled = np.flatnonzero(sweep.settled)
    r, error = sweep.mean_r[settled], sweep.mean_r_error[settled]
    steps, gaps = np.diff(r), abs(np.diff(sweep.values[settled]))
    slopes = np.r_[0, abs(steps) / gaps, 0]
    jumps = (
        (slopes[1:-1] > _JUMP * np.maximum(slopes[:-2], slopes[2:]))
        & (abs(steps) > 0.1 * np.maximum(r[:-1], r[1:]))
        & (abs(steps) > 6 * np.hypot(error[:-1], error[1:]))
    )
    return [("rise" if steps[k] > 0 else "fall", settled[k], settled[k + 1]) for k in np.flatnonzero(jumps)]


def bracket_of(sweep: Sweep, low: float, high: float) -> Bracket:
    return Bracket(sweep.role, sweep.neurons, sweep.dwell, sweep.time_step, float(low), float(high))


def best_split(beyond: Array) -> tuple[int, int]:
    """The first and last k for which `beyond` is most nearly False before index k and True from there."""
    wrong = np.r_[0, np.cumsum(beyond)] + np.r_[np.cumsum(~beyond[::-1])[::-1], 0]
    best = np.flatnonzero(wrong == wrong.min())
    return int(best[0]), int(best[-1])


def crossing(sweep: Sweep, main: Sweep, transition: Transition) -> Bracket:
    """Where a sweep passes the level halfway through a transition of the main sweep."""
    quantity = "std_v" if transition.change in ("onset", "offset") else "mean_r"
    level = getattr(main, quantity)[np.isin(main.values, [transition.low, transition.high])].mean()
    others = [t for t in main.transitions if t is not transition]
    low = max((t.high for t in others if t.high <= transition.low), default=-math.inf)
    high = min((t.low for t in others if t.low >= transition.high), default=math.inf)
    near = (low <= sweep.values) & (sweep.values <= high)
    above = getattr(sweep, quantity)[near] > level
    first, last = best_split(above if transition.change in ("onset", "rise") else ~above)
    outside = math.inf if sweep.direction == "up" else -math.inf
    values = np.r_[-outside, sweep.values[near], outside]
    return bracket_of(sweep, *sorted((values[first], values[last + 1])))


def coexisting(a: Sweep, b: Sweep) -> list[float]:
    """The values at which two sweeps had settled on plainly different states."""
    values, i, j = np.intersect1d(a.values, b.values, return_indices=True)

    def apart(quantity: str, ratio: float) -> Array:
        x, y = getattr(a, quantity)[i], getattr(b, quantity)[j]
        error = np.hypot(getattr(a, f"{quantity}_error")[i], getattr(b, f"{quantity}_error")[j])
        return (np.maximum(x, y) > ratio * np.minimum(x, y)) & (abs(x - y) > 4 * error)

    first, second = np.array(a.activity)[i], np.array(b.activity)[j]
    oscillates = (first == "oscillating") | (second == "oscillating")
    different = (oscillates & apart("std_v", 2)) | apart("mean_r", 1.2)
    return values[different & a.settled[i] & b.settled[j]].tolist()
