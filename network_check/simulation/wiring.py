"""The random graph of a sparse network, and the delivery of spikes through it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy import uint8, uint64

from bifur.arrays import Array
from bifur.kernels import kernel
from network_check.simulation.noise import random_word

_CACHE_LINE = 64


class Wiring(NamedTuple):
    """The targets of each sender, as a bit matrix or as index lists; the form not in use is empty.

    Bit k of `bits[sender, column]` stands for target k·width + column, so that one shift of a row gives
    consecutive targets. The lists are `targets[starts[sender]:starts[sender + 1]]`.
    """

    bits: Array = np.zeros((0, 0), uint8)
    starts: Array = np.zeros(0, np.int64)
    targets: Array = np.zeros(0, np.int32)

    def targets_of(self, sender: int) -> Array:
        if self.bits.size:
            return np.flatnonzero(np.unpackbits(self.bits[sender][None], axis=0, bitorder="little"))
        return self.targets[self.starts[sender] : self.starts[sender + 1]]


def wire(degrees: Array, key: uint64, senders: int | None = None) -> Wiring:
    """Give each neuron `degrees` distinct senders: of another population of that size, or else others of its own.

    The form is the one that takes less memory, which is also about the faster one. The work is cut into calls short
    enough to interrupt.
    """
    dense = 32 * int(degrees.sum(dtype=np.int64)) > degrees.size * (senders or degrees.size)
    return (as_bits if dense else as_lists)(degrees, key, senders)


def as_bits(degrees: Array, key: uint64, senders: int | None = None) -> Wiring:
    width = -(-degrees.size // (8 * _CACHE_LINE)) * _CACHE_LINE
    bits = np.empty((senders or degrees.size, width), uint8)
    for first in range(0, width, _CACHE_LINE):
        bits[:, first : first + _CACHE_LINE] = _bit_columns(
            degrees, key, len(bits), not senders, first, width
        ).T
    return Wiring(bits=bits)


def as_lists(degrees: Array, key: uint64, senders: int | None = None) -> Wiring:
    edges = int(degrees.sum(dtype=np.int64))
    cuts = np.linspace(0, degrees.size, 2 + edges // 10**7).astype(int)

    def visit(cursors: Array, targets: Array) -> None:
        for first, last in pairwise(cuts):
            _list_targets(degrees, key, not senders, first, last, cursors, targets)

    starts, targets = np.zeros((senders or degrees.size) + 1, np.int64), np.empty(edges, np.int32)
    visit(starts[1:], targets[:0])
    np.cumsum(starts, out=starts)
    visit(starts[:-1].copy(), targets)
    return Wiring(starts=starts, targets=targets)


@kernel()
def _draw_senders(
    target: int, key: uint64, recurrent: bool, marks: Array, mark: uint8, senders: Array
) -> None:
    """Fill `senders` with the first distinct values of the target's own sequence, and set their `mark`.

    So a larger in-degree only adds senders, and graphs at neighbouring K stay alike.
    """
    own_key, others = random_word(key, target), uint64(marks.size - int(recurrent))
    itself = uint64(target if recurrent else marks.size)
    found = draws = 0
    while found < senders.size:
        sender = ((random_word(own_key, draws) >> uint64(27)) * others) >> uint64(37)
        sender += uint64(sender >= itself)
        senders[found] = sender
        found += (marks[sender] & mark) == 0
        marks[sender] |= mark
        draws += 1


@kernel()
def _bit_columns(degrees: Array, key: uint64, count: int, recurrent: bool, first: int, width: int) -> Array:
    """One cache line's columns of the bit matrix for `count` senders, transposed: (64, count)."""
    columns, senders = np.zeros((_CACHE_LINE, count), uint8), np.empty(count, np.int32)
    for column in range(_CACHE_LINE):
        for bit in range(8):
            target = bit * width + first + column
            if target < degrees.size:
                _draw_senders(
                    target, key, recurrent, columns[column], uint8(1 << bit), senders[: degrees[target]]
                )
    return columns


@kernel()
def _list_targets(
    degrees: Array, key: uint64, recurrent: bool, first: int, last: int, cursors: Array, targets: Array
) -> None:
    """Enter targets `first` to `last` at their senders' cursors; with `targets` empty, only count them."""
    marks, senders = np.zeros(cursors.size, uint8), np.empty(cursors.size, np.int32)
    for target in range(first, last):
        _draw_senders(target, key, recurrent, marks, uint8(1), senders[: degrees[target]])
        for sender in senders[: degrees[target]]:
            marks[sender] = 0
            if targets.size:
                targets[cursors[sender]] = target
            cursors[sender] += 1


@kernel()
def _add_row(row: Array, tally: Array) -> None:
    for bit in range(8):
        plane, mask = tally[bit * row.size : (bit + 1) * row.size], uint8(1 << bit)
        for i in range(row.size):
            plane[i] += uint8(uint8(row[i] & mask) != 0)


@kernel()
def _flush(tally: Array, weight: int, received: Array) -> None:
    for i in range(received.size):
        received[i] += np.float32(weight) * np.float32(tally[i])
        tally[i] = 0


@kernel()
def deliver(wiring: Wiring, sent: Array, received: Array, tally: Array) -> None:
    """Set `received` (neurons,) to the sum of `sent` over each neuron's senders.

    `tally` (8·width,) is zeroed scratch: single spikes are summed in bytes, 32 to an instruction.
    """
    received[:] = 0
    tallied = 0
    for sender in range(sent.size):
        count = sent[sender]
        if count == 0:
            continue
        if not wiring.bits.size:
            for target in wiring.targets[wiring.starts[sender] : wiring.starts[sender + 1]]:
                received[np.uint32(target)] += np.float32(count)
            continue
        if tallied == 255 or (tallied and count != 1):
            _flush(tally, 1, received)
            tallied = 0
        _add_row(wiring.bits[sender], tally)
        if count == 1:
            tallied += 1
        else:
            _flush(tally, count, received)
    if tallied:
        _flush(tally, 1, received)
