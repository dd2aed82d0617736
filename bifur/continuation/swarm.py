"""Many trajectories at once, each with its own parameters. Of a stretch, little but its extent is looked at."""

import numpy as np

from bifur.arrays import Array
from bifur.continuation.budget import Budget
from bifur.continuation.field import VectorField
from bifur.continuation.invariant_planes import error_floors
from bifur.continuation.lsoda import HUGE
from bifur.continuation.simulation import Trajectory, sound_trajectory


class Swarm:
    """Attributes:
    numbers: (runs,) which of the starts are still simulated; the rows of the other arrays go with them.
    extents: (runs, stretches, 2, n) each state's least and greatest value in each stretch so far.
    durations: (runs,) the time simulated.
    """

    def __init__(
        self,
        field: VectorField,
        starts: Array,
        parameters: Array,
        scales: Array,
        first_steps: Array,
        budget: Budget,
    ) -> None:
        """Each array has a row for each start."""
        self._field, self._parameters, self._scales, self._budget = field, parameters, scales, budget
        self._states, self._steps, (count, n) = starts, first_steps, starts.shape
        self.numbers, self.extents = np.arange(count), np.empty((count, 0, 2, n))
        self._floors = error_floors(field, starts[0], parameters[0], scales[0]) / scales[0]
        self._rows, self.durations = self.numbers, np.zeros(count)

    def advance(self, steps: int) -> None:
        """Simulate one more stretch. Runs that blow up or leave the domain are dropped."""
        parameters, scales = self._parameters[self.numbers], self._scales[self.numbers]
        self._budget.spend(steps * self._field.step_cost(len(scales), len(set(map(bytes, parameters)))))
        self._times, self._paths = times, paths = self._field.trajectories(
            self._states, parameters, self._floors * scales, self._steps, steps
        )
        bounded = self._field.angles.bounded(paths)
        extents = np.stack([bounded.min(axis=1), bounded.max(axis=1)], axis=1)
        self.extents = np.concatenate([self.extents, extents[:, None]], axis=1)
        self._states, self._steps, self._rows = paths[:, -1], times[:, -1] / steps, np.arange(len(scales))
        self.durations = self.durations + times[:, -1]
        self.keep((np.abs(extents) < HUGE).all(axis=(1, 2)) & (self._steps > 0))

    def keep(self, wanted: Array) -> None:
        self.numbers, self.extents, self.durations = (
            self.numbers[wanted],
            self.extents[wanted],
            self.durations[wanted],
        )
        self._states, self._steps, self._rows = self._states[wanted], self._steps[wanted], self._rows[wanted]

    def last_stretch(self, k: int) -> Trajectory:
        number, row = self.numbers[k], self._rows[k]
        return sound_trajectory(
            self._field, self._parameters[number], self._scales[number], self._times[row], self._paths[row]
        )
