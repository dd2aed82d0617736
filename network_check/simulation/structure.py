"""What is drawn once for a network: each neuron's place in the distributions, and the wiring."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description, in_degrees, population_sizes
from network_check.simulation.heterogeneity import draw_heterogeneity, whole_degrees
from network_check.simulation.inputs import terms_of
from network_check.simulation.wiring import Wiring, wire

# Where the wiring of a term lies in the arrays of a `Graph`.
PLACE = np.dtype([(name, "i8") for name in ("bits", "width", "starts", "targets")])


class Graph(NamedTuple):
    """`eta` is (neurons,), and `weights` (terms, largest population) holds the w_j of `inputs` that do not change.

    The wirings of the terms lie end to end, so that every circuit gives the kernel the same types.
    """

    eta: Array
    weights: Array
    places: Array
    bits: Array
    starts: Array
    targets: Array


class Structure:
    """The populations lie one after another."""

    def __init__(self, description: Description, neurons: int, random: np.random.Generator) -> None:
        self.sizes = population_sizes(description, neurons)
        self.slices = list(
            itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(self.sizes)]))
        )
        self.terms = terms_of(description.dynamics)
        self._drawn = [
            draw_heterogeneity(size, random, sum(synapses.target == target for _, synapses in self.terms))
            for target, size in enumerate(self.sizes)
        ]
        self.start_ranks = [drawn.start_rank for drawn in self._drawn]

    def graph(self, description: Description, key: Callable[[int], np.uint64] | None) -> Graph:
        """`key` gives the random key of a term's wiring; without it there are no wires."""
        sparse, wirings = in_degrees(description), []
        weights = np.zeros((len(self.terms), max(self.sizes)), np.float32)
        quantiles = (row for drawn in self._drawn for row in drawn.couplings)
        for term, ((index, synapses), row) in enumerate(zip(self.terms, quantiles, strict=True)):
            wiring = Wiring()
            if index in sparse:
                senders = None if synapses.source == synapses.target else self.sizes[synapses.source]
                degrees = whole_degrees(row, *sparse[index], senders)
                row, wiring = degrees / sparse[index][0], wire(degrees, key(term), senders) if key else wiring
            weights[term, : row.size] = row
            wirings.append(wiring)
        places = np.zeros(len(wirings), PLACE)
        places["width"] = [wiring.bits.shape[1] for wiring in wirings]
        joined = []
        for k, name in enumerate(Wiring._fields):
            parts = [wiring[k].ravel() for wiring in wirings]
            places[name] = np.cumsum([0, *(part.size for part in parts)])[:-1]
            joined.append(_end_to_end(parts, Wiring()[k].ravel()))
        return Graph(_end_to_end([drawn.eta for drawn in self._drawn], weights), weights, places, *joined)


def _end_to_end(parts: Sequence[Array], empty: Array) -> Array:
    """A lone array is not copied: a wiring may take most of the memory."""
    filled = [part for part in parts if part.size]
    return np.concatenate(filled) if len(filled) > 1 else next(iter(filled), empty)
