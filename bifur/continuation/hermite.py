"""Cubic Hermite interpolation within one step."""

from typing import Any

from bifur.arrays import Array


def hermite_rise(share: Any, rise: Array, leaving: Array, arriving: Array) -> Array:
    """How far the cubic has risen at `share` of a step, a number or an array that broadcasts with the rest.

    `rise` is the change over the whole step; `leaving` and `arriving` are the end slopes times its length.
    """
    rest = 1 - share
    return share * share * (3 - 2 * share) * rise + share * rest * (rest * leaving - share * arriving)
