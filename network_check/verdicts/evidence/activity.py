"""What a sweep shows by itself: where the network oscillates, and where its state jumps."""

import math
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.circuits.dynamics import named
from network_check.results import Bracket, Sweep, Transition

# Ringing falls as N^(−1/2) and an oscillation does not fall. At a Hopf point itself it falls as N^(−1/4).
_CRITICAL_EXPONENT = 0.25
_SLOWER = 3  # standard errors by which an oscillation falls more slowly than that
# Std v over its error. That of ringing is itself noisy, so an oscillation needs the first; at a lone value, the second.
_STEADY, _STEADY_ALONE = 8, 25
_ABOVE_CONTROL = 1.25  # times the control's ringing at the same size: what still counts as ringing
# Ratios of std v. A value that is louder than ringing neighbours by the first, or quieter than oscillating ones by the
# second, stands out.
_LOUDER, _QUIETER = 2, 1.5
_ONSET = 1.5  # the ratio of std v at which a jump of the rate is the start or end of an oscillation
_SUDDEN_SHARE, _SUDDEN_RATIO = (
    0.6,
    2,
)  # a step with this share of a change of std v, and this ratio, places it
# A jump is so many times steeper than its neighbours, this share of the rate, and so many standard errors.
_JUMP, _JUMP_SHARE, _JUMP_ERRORS = 3, 0.1, 6
# Two states differ plainly by one of these ratios, if that is so many standard errors too.
_APART_IN_STD_V, _APART_IN_RATE, _APART_ERRORS = 2, 1.2, 4


def classified_roles(roles: dict[str, Sweep]) -> dict[str, Sweep]:
    """The sweeps of one track, with the main one and the control classified."""
    if "control" not in roles:
        return roles | {"main": classified(roles["main"], roles["smaller"])}
    control = classified(roles["control"], roles["smaller control"])
    # Wires blur the scaling unless N is far above K. The control shows what ringing is.
    smaller = roles["smaller control"]
    ringing = _ABOVE_CONTROL * smaller.std_v * (smaller.neurons / roles["main"].neurons) ** 0.5
    ringing = ringing * (np.array(control.activity) == "asynchronous")
    return roles | {"main": classified(roles["main"], roles["smaller"], ringing), "control": control}


def classified(sweep: Sweep, smaller: Sweep, ringing: Array | float = 0.0) -> Sweep:
    """The sweep with its `activity` and `transitions`, from a smaller network's sweep of the same values.

    Where the scaling is unclear, a std v up to `ringing` counts as asynchronous.
    """
    factor = (sweep.neurons / smaller.neurons) ** _CRITICAL_EXPONENT
    excess = factor * sweep.std_v - smaller.std_v
    error = np.hypot(factor * sweep.std_v_error, smaller.std_v_error)
    oscillating = (excess > _SLOWER * error) & (sweep.std_v > _STEADY * sweep.std_v_error) & sweep.settled
    spreads = np.hypot(sweep.signatures.real.T, sweep.each("mean_v"))
    faint = sweep.std_v <= np.sqrt((spreads**2).mean(axis=0) / sweep.neurons)
    signs = np.where(faint | (excess < -error), -1, oscillating.astype(int))
    # Ringing passes for an oscillation now and then, but hardly at two values in a row.
    for i in np.flatnonzero(signs > 0).tolist():
        if (signs[max(i - 1, 0) : i + 2] > 0).sum() == 1 and sweep.std_v[
            i
        ] < _STEADY_ALONE * sweep.std_v_error[i]:
            signs[i] = 0
    signs[(signs == 0) & (sweep.std_v <= ringing)] = -1
    known = np.flatnonzero(signs)
    changes = []
    for i, j in zip(known[:-1].tolist(), known[1:].tolist(), strict=True):
        if signs[i] != signs[j]:
            changes.append(("onset" if signs[j] > 0 else "offset", *_narrowed(sweep.std_v, i, j)))
    signs = _filled(signs, sweep.std_v)
    for change, i, j in _jumps(sweep):
        if any(i < b and a < j for _, a, b in changes):
            continue
        # Strong ringing may be unclear, and a jump from it to a larger oscillation is still an onset.
        quiet, loud = (i, j) if sweep.std_v[i] < sweep.std_v[j] else (j, i)
        if signs[loud] > 0 >= signs[quiet] and sweep.std_v[loud] > _ONSET * sweep.std_v[quiet]:
            change = "onset" if loud == j else "offset"
        changes.append((change, i, j))
    words = {-1: "asynchronous", 0: "unclear", 1: "oscillating"}
    transitions = (
        Transition(change, *sorted(sweep.values[[i, j]].tolist()))
        for change, i, j in sorted(changes, key=lambda found: found[1])
    )
    return replace(sweep, activity=tuple(words[sign] for sign in signs), transitions=tuple(transitions))


def _filled(signs: Array, amplitude: Array) -> Array:
    """An unclear value (0) between like neighbours is like them, unless its amplitude stands out."""
    filled, known = signs.copy(), np.flatnonzero(signs)
    for i in np.flatnonzero(signs == 0):
        sides = np.r_[known[known < i][-1:], known[known > i][:1]]
        if sides.size and (signs[sides] < 0).all() and amplitude[i] < _LOUDER * amplitude[sides].max():
            filled[i] = -1
        elif (
            sides.size == 2 and (signs[sides] > 0).all() and amplitude[i] > amplitude[sides].min() / _QUIETER
        ):
            filled[i] = 1
    return filled


def _narrowed(amplitude: Array, i: int, j: int) -> tuple[int, int]:
    """The one step between values i and j that makes most of the change, if the amplitude jumps there."""
    steps = np.diff(amplitude[i : j + 1]) * np.sign(amplitude[j] - amplitude[i])
    k = i + int(np.argmax(steps))
    pair = amplitude[k : k + 2]
    sudden = (
        steps.max() > _SUDDEN_SHARE * abs(amplitude[j] - amplitude[i])
        and pair.max() > _SUDDEN_RATIO * pair.min()
    )
    return (k, k + 1) if sudden else (i, j)


def _jumps(sweep: Sweep) -> list[tuple[str, int, int]]:
    """Those of the populations. Of several at one place, the largest in τr stands for all."""
    widths, found = sweep.signatures.real, list[tuple[str, int, int]]()
    each = enumerate(zip(sweep.each("mean_r"), sweep.each("mean_r", "_error"), strict=True))
    jumps = [(p, *jump) for p, (rates, errors) in each for jump in _jumps_in(sweep, rates, errors)]
    for _, change, i, j in sorted(jumps, key=lambda x: -abs(widths[x[3], x[0]] - widths[x[2], x[0]])):
        if not any(i < b and a < j for _, a, b in found):
            found.append((change, i, j))
    return found


def _jumps_in(sweep: Sweep, rates: Array, errors: Array) -> list[tuple[str, int, int]]:
    """Changes of a rate that its slope on either side does not account for.

    One takes a step between settled values, or two if the network was on its way at the value between.
    """
    settled = np.flatnonzero(sweep.settled)
    x, r, error = sweep.values[settled], rates[settled], errors[settled]
    slopes, found = np.r_[0, abs(np.diff(r) / np.diff(x)), 0], list[tuple[str, int, int]]()
    for length in (1, 2):
        for i in range(len(r) - length):
            j = i + length
            change = r[j] - r[i]
            steep = abs(change / (x[j] - x[i])) > _JUMP * max(slopes[i], slopes[j + 1])
            large = abs(change) > max(
                _JUMP_SHARE * max(r[i], r[j]), _JUMP_ERRORS * math.hypot(error[i], error[j])
            )
            inner = i > 0 and j < len(r) - 1  # at an end, a rate that sets in looks the same
            fresh = not any(settled[i] < b and a < settled[j] for _, a, b in found)
            if steep and large and fresh and (inner or (length == 1 and len(r) > 2)):
                found.append(("rise" if change > 0 else "fall", settled[i], settled[j]))
    return found


def bracket_of(sweep: Sweep, low: float, high: float) -> Bracket:
    return Bracket(sweep.role, sweep.neurons, sweep.dwell, sweep.time_step, float(low), float(high))


def best_split(beyond: Array) -> tuple[int, int]:
    """The first and last k for which `beyond` is most nearly False before index k and True from there."""
    wrong = np.r_[0, np.cumsum(beyond)] + np.r_[np.cumsum(~beyond[::-1])[::-1], 0]
    best = np.flatnonzero(wrong == wrong.min())
    return int(best[0]), int(best[-1])


def crossing(sweep: Sweep, main: Sweep, transition: Transition) -> Bracket:
    """Where a sweep passes the level halfway through a transition of the main sweep."""
    i, j = np.flatnonzero(np.isin(main.values, [transition.low, transition.high]))
    sign, quantity = 1 if transition.change in ("onset", "rise") else -1, "std_v"
    if transition.change in ("rise", "fall"):
        leader = np.argmax(sign * (main.signatures[j] - main.signatures[i]).real)
        quantity = named("mean_r", [*main.taus, ""][leader])
    level = getattr(main, quantity)[[i, j]].mean()
    own, beyond = (sign * (getattr(s, quantity) - level) > 0 for s in (main, sweep))
    # Further off, the main sweep itself passes the level again, for other reasons.
    start = max(np.flatnonzero(own[:i]), default=-1) + 1
    near = slice(start, j + min(np.flatnonzero(~own[j + 1 :]), default=len(own)) + 1)
    first, last = best_split(beyond[near])
    outside = math.inf if sweep.direction == "up" else -math.inf
    values = np.r_[-outside, sweep.values[near], outside]
    return bracket_of(sweep, *sorted((values[first], values[last + 1])))


def clear_values(sweep: Sweep) -> set[float]:
    """Those at which a classified sweep had settled, and plainly did or did not oscillate."""
    return set(sweep.values[sweep.settled & (np.array(sweep.activity) != "unclear")].tolist())


def coexisting(a: Sweep, b: Sweep) -> list[float]:
    """The values at which two sweeps had settled on plainly different states."""
    values, i, j = np.intersect1d(a.values, b.values, return_indices=True)

    def apart(quantity: str, ratio: float) -> Array:
        x, y = getattr(a, quantity)[i], getattr(b, quantity)[j]
        error = np.hypot(getattr(a, f"{quantity}_error")[i], getattr(b, f"{quantity}_error")[j])
        return (np.maximum(x, y) > ratio * np.minimum(x, y)) & (abs(x - y) > _APART_ERRORS * error)

    first, second = np.array(a.activity)[i], np.array(b.activity)[j]
    oscillates = (first == "oscillating") | (second == "oscillating")
    different = (oscillates & apart("std_v", _APART_IN_STD_V)) | np.any(
        [apart(named("mean_r", name), _APART_IN_RATE) for name in a.taus or [""]], axis=0
    )
    return values[different & a.settled[i] & b.settled[j]].tolist()
