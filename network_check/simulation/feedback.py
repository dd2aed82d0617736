"""The laws by which a current into each population follows what a network does. They act once a sample.

A *linear* law has a state x, with x ← update·(x, r and v less their reference) and currents gain·x. A *lock*
demodulates the rates with an oscillator that follows their rhythm, and pushes in step with it.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.kernels import kernel

_TRACKING = 0.3  # the share of its error that a lock's frequency makes up in a period
FULL_PUSH = 0.7  # the error of log A at which a lock pushes no harder

LOCK = np.dtype(
    [
        ("stiffness", "f8"),  # the growth rate that it takes away, for each unit of `excess`
        ("learning", "f8"),  # the share of that which `steady` takes over in a sample
        ("steady", "f8"),  # a growth rate that it adds, so that the mean `excess` is 0
        ("most_steady", "f8"),
        ("usual_turn", "f8"),  # turns in a sample: of the expected rhythm, and of the oscillator
        ("turn", "f8"),
        ("phase", "f8"),  # of the oscillator, in turns
        ("lead", "f8"),  # of the rhythm on it, in turns
        ("excess", "f8"),  # log A, with A in units of the amplitude wanted
        ("newest", "i8"),  # the rows of `history` that span the last turn, before wrapping
        ("oldest", "i8"),
    ]
)
GROWTH, EXCESS, RHYTHM = range(3)  # the columns of a lock's log; the last is the rhythm's phase in turns


class Feedback(NamedTuple):
    """A law with its memory, for P populations. The arrays of the other kind of law are empty."""

    reference: Array  # (2 P,) each r, then each v
    limits: Array  # (P,) of the currents
    update: Array  # (n, n + 2 P)
    gain: Array  # (P, n)
    state: Array  # (2, n + 2 P) x with the last sample, and room to work
    lock: Array  # (1,)
    pattern: Array  # (P,) complex: its product with the rates has the first harmonic A
    current: Array  # (P,) complex: that which adds 1 to the growth rate of A
    history: Array  # (rows, 2) complex, a ring: the phase, and the integral of the demodulated signal over it

    def memory(self) -> dict[str, Array]:
        return {"state": self.state, "lock": self.lock, "history": self.history}

    def new_log(self, samples: int) -> Array:
        """A linear law logs its currents."""
        return np.zeros((samples, RHYTHM + 1 if self.lock.size else len(self.limits)))


_NONE, _NO_ROWS, _NO_PHASORS = np.zeros(0), np.zeros((0, 0)), np.zeros(0, complex)
NO_FEEDBACK = Feedback(
    _NONE, _NONE, _NO_ROWS, _NO_ROWS, _NO_ROWS, np.zeros(0, LOCK), _NO_PHASORS, _NO_PHASORS, _NO_ROWS + 0j
)


def linear_law(update: Array, gain: Array, limits: Array) -> Feedback:
    return NO_FEEDBACK._replace(
        reference=np.zeros(2 * len(limits)),
        limits=limits.copy(),
        update=np.ascontiguousarray(update),
        gain=np.ascontiguousarray(gain),
        state=np.zeros((2, update.shape[1])),
    )


def lock_law(
    pattern: Array, current: Array, stiffness: float, learning: float, turn: float, most_steady: float
) -> Feedback:
    lock = np.zeros(1, LOCK)
    lock["stiffness"], lock["learning"], lock["usual_turn"], lock["turn"] = stiffness, learning, turn, turn
    lock["most_steady"] = most_steady
    return NO_FEEDBACK._replace(
        reference=np.zeros(2 * len(pattern)),
        limits=np.full(len(pattern), math.inf),
        lock=lock,
        pattern=pattern,
        current=current,
        history=np.zeros((math.ceil(2 / turn) + 3, 2), complex),
    )


@kernel()
def set_currents(feedback: Feedback, currents: Array, log: Array) -> None:
    """For the next sample, whose row of the log is given."""
    push = 0j
    if feedback.lock.size:
        lock = feedback.lock[0]
        pull, most = -lock.stiffness * min(max(lock.excess, -FULL_PUSH), FULL_PUSH), lock.most_steady
        lock.steady = min(max(lock.steady + lock.learning * pull, -most), most)
        log[GROWTH] = lock.steady + pull
        push = cmath.rect(log[GROWTH], math.tau * (lock.phase + lock.turn / 2 + lock.lead))
    for p in range(currents.size):
        wanted = (push * feedback.current[p]).real if feedback.lock.size else 0.0
        for i in range(feedback.gain.shape[1]):
            wanted += feedback.gain[p, i] * feedback.state[0, i]
        currents[p] = min(max(wanted, -feedback.limits[p]), feedback.limits[p])
        if not feedback.lock.size:
            log[p] = currents[p]


@kernel()
def take_in(feedback: Feedback, sample: Array, units: Array, log: Array) -> None:
    """`sample` (P, 3) is the kernel's, in these `units`."""
    count, n = len(sample), len(feedback.update)
    if feedback.lock.size:
        signal = 0j
        for p in range(count):
            signal += feedback.pattern[p] * (sample[p, 0] / units[p, 0] - feedback.reference[p])
        _track(feedback.lock, feedback.history, signal)
        log[EXCESS], log[RHYTHM] = feedback.lock[0].excess, feedback.lock[0].phase + feedback.lock[0].lead
        return
    x, new = feedback.state[0], feedback.state[1]
    for k in range(2 * count):
        x[n + k] = sample[k % count, k // count] / units[k % count, k // count] - feedback.reference[k]
    for i in range(n):
        new[i] = 0
        for j in range(x.size):
            new[i] += feedback.update[i, j] * x[j]
    for i in range(n):
        x[i] = new[i]


@kernel()
def _track(locks: Array, history: Array, signal: complex) -> None:
    """A frequency-locked loop, on the first harmonic of the signal over the last turn."""
    lock, rows = locks[0], len(history)
    turn = lock.turn
    integral = history[lock.newest % rows, 1] + signal * cmath.rect(turn, -math.tau * (lock.phase + turn / 2))
    lock.phase += turn
    lock.newest += 1
    history[lock.newest % rows, 0], history[lock.newest % rows, 1] = lock.phase, integral
    if lock.phase < 1:
        return
    while history[(lock.oldest + 1) % rows, 0].real <= lock.phase - 1:
        lock.oldest += 1
    early, late = history[lock.oldest % rows], history[(lock.oldest + 1) % rows]
    share = (lock.phase - 1 - early[0].real) / (late[0].real - early[0].real)
    harmonic = integral - early[1] - (late[1] - early[1]) * share
    # A sample is a mean over its interval.
    excess = math.log(abs(harmonic) * math.pi * turn / math.sin(math.pi * turn) + 1e-300)
    slip = (cmath.phase(harmonic) / math.tau - lock.lead + 0.5) % 1 - 0.5
    if not math.isfinite(slip + excess):
        return
    lock.lead, lock.excess = lock.lead + slip, excess
    if lock.phase >= 1 + turn:  # the first reading only finds the lead
        # Without a rhythm the frequency would wander off.
        lock.turn = min(max(turn * (1 + _TRACKING * slip), lock.usual_turn / 2), 2 * lock.usual_turn)
