"""The times of a driven network's samples. Over each, the parameters stay at the values of its middle.

No sample spans a jump of the stimulus, so a pulse keeps its area however short it is. Between the jumps and peaks, a
sample is halved until the stimulus changes little in it.
"""

import itertools
import math

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError
from bifur.models.expression import Expression
from bifur.models.names import TIME
from bifur.models.tape import Tape
from bifur.models.time_marks import BLUR
from network_check.simulation.stepping import STEPS_PER_SAMPLE

# Of a stimulus's range between two marks: its change in a sample. An exponential pulse then keeps 99% of its area.
_CHANGE = 0.04
_ROUNDING = 1e-9  # relative: no change. Also how far inside a sample its ends are probed, clear of a jump
_MOST_HALVINGS = 24
_MOST_STEPS = 10_000_000


def sample_runs(parts: list[Expression], marks: Array, step: float) -> list[Array]:
    """The edges of each run of equal samples. `parts` are the functions of t that have these `marks`."""
    tape, runs = Tape(dict(enumerate(parts)), len(parts), [TIME], ()), list[Array]()
    counts = np.ceil(np.diff(marks) / (STEPS_PER_SAMPLE * step))
    total = _checked(counts.sum(), step)
    for (begin, end), count in zip(itertools.pairwise(marks.tolist()), counts.astype(int), strict=True):
        edges, halvings = np.linspace(begin, end, 1 + count), np.zeros(count, int)
        for _ in range(_MOST_HALVINGS if parts else 0):
            if not (coarse := np.flatnonzero(_changes_much(tape, edges))).size:
                break
            total = _checked(total + len(coarse), step)
            edges = np.insert(edges, coarse + 1, (edges[coarse] + edges[coarse + 1]) / 2)
            halvings[coarse] += 1
            halvings = np.insert(halvings, coarse, halvings[coarse])
        cuts = [0, *(1 + np.flatnonzero(np.diff(halvings))), len(halvings)]
        runs += [edges[first : last + 1] for first, last in itertools.pairwise(cuts)]
    return runs


def _changes_much(tape: Tape, edges: Array) -> Array:
    """→ (samples,)"""
    inside = np.maximum(_ROUNDING * np.diff(edges), 4 * BLUR * math.ulp(np.abs(edges).max()))
    times = np.array([edges[:-1] + inside, (edges[:-1] + edges[1:]) / 2, edges[1:] - inside])
    values = np.nan_to_num(tape(times.reshape(-1, 1), np.empty(0)), posinf=0, neginf=0).reshape(
        *times.shape, -1
    )
    allowed = _CHANGE * np.ptp(values, axis=(0, 1)) + _ROUNDING * np.abs(values).max(axis=(0, 1))
    return (np.ptp(values, axis=0) > allowed).any(axis=1) & (np.diff(edges) > 4 * inside)


def _checked(samples: float, step: float) -> float:
    if (steps := STEPS_PER_SAMPLE * samples) > _MOST_STEPS:
        raise InputError(
            f"The network would take {steps:.2g} steps of {step:g} or less, above the limit of {_MOST_STEPS:.0e}. "
            "Shorten the duration, or leave the network out."
        )
    return samples
