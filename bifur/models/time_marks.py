"""The times at which a stimulus jumps, bends or peaks. An integrator that stops at each misses no pulse.

They are the zeros and the extrema of the parts of the rates that depend on t alone. Inner parts come first,
so each is smooth between the marks found so far, and a change of sign shows its zeros.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError
from bifur.models.derivatives import along
from bifur.models.expression import ONE, Expression, apply, in_order, substitute, symbol
from bifur.models.model import Model
from bifur.models.names import TIME
from bifur.models.tape import Tape

MOST_MARKS = 200_000
_GRID = 1024  # even samples, beside the marks
_BISECTIONS = 64  # enough to reach neighbouring numbers
BLUR = 16  # in units of the rounding of the time: how far from its mark a jump may lie
_TURNING, _ARITHMETIC = ("pow", "cosh"), ("add", "sub", "mul", "div")


def timed_parts(model: Model, added: Mapping[str, Expression]) -> list[Expression]:
    """The largest parts of the rates that depend on t alone. `added` is what a stimulus adds to parameters."""
    rates = list(added.values())
    if model._expressions and (added or model._is_timed):
        fixed = {
            name: added.get(name, 0.0) + value for name, value in model.parameters.items() if name != TIME
        }
        rates += substitute([model._expressions[state] for state in model.states], fixed)
    timed, moving, parts = {symbol(TIME)}, set[Expression](), list(rates)
    for node in (node for node in in_order(rates) if node not in timed):
        if node.operation == "symbol" or moving.intersection(node.arguments):
            moving.add(node)
            parts += node.arguments
        elif timed.intersection(node.arguments):
            timed.add(node)
    return [part for part in dict.fromkeys(parts) if part in timed]


def time_marks(parts: list[Expression], start: float, stop: float) -> Array:
    """Those of the `timed_parts` between two times, rising, with the two themselves."""
    marks, blur = np.array([start, stop]), BLUR * math.ulp(max(abs(start), abs(stop)))
    for counter in dict.fromkeys(_counters(parts)):
        samples = np.unique(np.r_[np.linspace(start, stop, _GRID), marks[1:] - blur, marks[:-1] + blur])
        marks = np.union1d(
            marks, _changes(Tape({0: counter}, 1, [TIME], ()), samples, MOST_MARKS - len(marks))
        )
    inner = marks[1:-1][(np.diff(marks)[:-1] > 4 * blur) & (stop - marks[1:-1] > 4 * blur)]
    return np.r_[start, inner, stop]


def _counters(parts: list[Expression]) -> Iterator[Expression]:
    """Functions of t with whole values, which change at the marks."""
    timed = {symbol(TIME)}
    for node in (node for node in in_order(parts) if timed.intersection(node.arguments)):
        timed.add(node)
        a, b = node.arguments[0], node.arguments[-1]
        # Any other operation turns only with its argument, or has a case below.
        if node.operation in _TURNING or (node.operation in _ARITHMETIC and a in timed and b in timed):
            yield from _slope(node)
        match node.operation:
            case "add" | "sub":
                yield apply("heav", node)
            case "heav" | "sign" | "abs":
                yield from _signs(a)
            case "lt" | "le" | "min" | "max":
                yield from _signs(a - b)
            case "floor":
                yield node
            case "mod":
                yield apply("floor", a / b)
            case "sin" | "cos":
                yield apply("floor", a / math.pi + 0.5 * (node.operation == "sin"))


def _signs(switch: Expression) -> Iterator[Expression]:
    """That of its slope comes first: between two zeros that no sample parts, it turns."""
    yield from (*_slope(switch), apply("heav", switch))


def _slope(part: Expression) -> Iterator[Expression]:
    yield from (apply("heav", slope) for slope in along([part], {TIME: ONE}))


def _changes(counter: Tape, samples: Array, most: int) -> Array:
    """Where it passes each whole number between its values at neighbouring samples, by bisection."""

    def values(times: Array) -> Array:
        return counter(np.ascontiguousarray(times[:, None]), np.empty(0))[:, 0]

    counts = values(samples)
    rises = np.nan_to_num(np.diff(counts), posinf=0, neginf=0)
    if np.abs(rises).sum() > most:
        raise InputError(
            f"The stimulus switches or peaks more than {MOST_MARKS:,} times within the duration. Shorten that."
        )
    sizes = np.abs(rises).astype(int)
    k = np.repeat(np.arange(len(rises)), sizes)
    signs, passed = np.sign(rises[k]), np.arange(len(k)) - (np.cumsum(sizes) - sizes)[k]
    low, high = samples[k], samples[k + 1]
    for _ in range(_BISECTIONS if len(k) else 0):
        middle = (low + high) / 2
        beyond = signs * (values(middle) - counts[k]) > passed
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return high
