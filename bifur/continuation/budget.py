"""A bound on work. It counts operations and not time, so that a result is the same on every machine."""

import math


class Budget:
    """Work is counted in units that take about a microsecond in a system of up to ten equations.

    Each routine states its own cost. Larger systems are charged as if they had ten equations: whoever asks for
    one expects to wait, and should not get a shorter diagram for it.
    """

    LARGEST_SYSTEM = 10

    def __init__(self, total: float = math.inf, whole: "Budget | None" = None) -> None:
        """What is spent of a part is spent of its `whole` too."""
        self.total, self.spent, self._whole = total, 0.0, whole

    def spend(self, work: float) -> None:
        self.spent += work
        if self._whole:
            self._whole.spend(work)

    @property
    def left(self) -> float:
        return min(self.total - self.spent, self._whole.left if self._whole else math.inf)
