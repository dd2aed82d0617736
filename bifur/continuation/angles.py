"""States that are angles. The phase of a periodic force is one, so a forced cycle is a rotation like any other."""

import math
from dataclasses import dataclass

import numpy as np

from bifur.arrays import Array
from bifur.continuation.mesh import TO_END, interpolate, node_times, subdivided

_SKEW = 1.0  # radians: a cosine shifted by this tells θ from −θ and from π − θ
_SPAN, _MOST_PARTS = 0.4, 100  # radians in an interval, for the third harmonic of a third power; and a bound


@dataclass(frozen=True, eq=False)
class Angles:
    """The `places` (angles,) of such states, and a full turn of each. False if there are none.

    If `forced`, the last state is the phase of a force, and grows at a rate that only parameters set.
    """

    places: Array
    turns: Array
    forced: bool = False

    def __bool__(self) -> bool:
        return bool(len(self.places))

    @property
    def radians(self) -> Array:
        """One radian of each, in its own unit."""
        return self.turns / math.tau

    def whole_turns(self, differences: Array) -> Array:
        """The part of `differences` (..., n) that is whole turns, to the nearest."""
        whole = np.zeros(differences.shape)
        whole[..., self.places] = self.turns * np.round(differences[..., self.places] / self.turns)
        return whole

    def wrapped(self, differences: Array) -> Array:
        """(..., n), with each angle within half a turn of zero."""
        return differences - self.whole_turns(differences) if self else differences

    def shift(self, nodes: Array) -> Array:
        """By how much an orbit (intervals, degree + 1, n) winds on in a period → (n,)."""
        return self.whole_turns(TO_END @ nodes[-1] - nodes[0, 0])

    def winding(self, nodes: Array) -> Array:
        """The same in turns → (angles,)."""
        return np.round(self.shift(nodes)[self.places] / self.turns).astype(int)

    def resolved(self, mesh: Array, nodes: Array) -> tuple[Array, Array]:
        """An orbit on a mesh that resolves the sines of its angles too. An angle itself may be a straight line."""
        if not self:
            return mesh, nodes
        spans = np.ptp(nodes[:, :, self.places], axis=1) / self.radians
        fine = subdivided(
            mesh, np.clip(np.nan_to_num(spans.max(axis=1)) / _SPAN, 0, _MOST_PARTS).astype(int) + 1
        )
        return fine, interpolate(mesh, nodes, node_times(fine)).reshape(-1, *nodes.shape[1:])

    def bounded(self, states: Array) -> Array:
        """(..., n) with a cosine for each angle, so that the extent of a motion means the same on every turn."""
        if not self:
            return states
        states = states.copy()
        states[..., self.places] = self.radians * np.cos(states[..., self.places] / self.radians - _SKEW)
        return states

    def embedded(self, states: Array) -> Array:
        """As `bounded`, with the sines added → (..., n + angles). Only copies whole turns apart then look alike."""
        sines = self.radians * np.sin(states[..., self.places] / self.radians - _SKEW)
        return np.concatenate([self.bounded(states), sines], axis=-1)


NO_ANGLES = Angles(np.empty(0, int), np.empty(0))
