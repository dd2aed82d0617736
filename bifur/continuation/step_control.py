"""The length of the next step, from how far the tangent turned in the last one.

The turn grows in proportion to the step, so the step is scaled to a nominal angle and the factor is bounded:
Allgower and Georg, Introduction to Numerical Continuation Methods, chapter 6. Lengths are in the problem's norm,
in which each state and each parameter range has size one.
"""

FIRST_STEP = 0.0173  # short, and not round, so that a path from a round value does not land on another
LONGEST_STEP = 0.3
SHORTEST_STEP = 1e-10  # near the precision of the corrector
AIMED_TURN = 0.25  # radians: about 25 steps go round a circle
SHARPEST_TURN = 0.48  # a step that turns by about twice the aim may have changed branches

_AFTER_FAILURE = 0.43  # not a half, so that a retried path does not land where it failed
_LEAST_FACTOR, _MOST_FACTOR = 0.5, 2.0
_SHORT_STEP, _MOST_FACTOR_IF_SHORT = 0.03, 3.0  # after a hard place, return to speed sooner
# A path that crawls is given up. Each failure of a step shorter than _CRAWL is a setback, and headway makes up
# for setbacks: one for each such length covered, and a little for each step that succeeds at all.
_CRAWL, _MOST_SETBACKS, _CREDIT_FOR_SUCCESS = 3e-3, 60, 0.1
_BARELY = 10 * SHORTEST_STEP  # a step that succeeds only at this length is a setback too


class StepControl:
    def __init__(self, fineness: float = 1.0, length: float = FIRST_STEP) -> None:
        self.length = length / fineness
        self._aim, self._longest = AIMED_TURN / fineness, LONGEST_STEP / fineness
        self._setbacks, self._retried = 0.0, False

    @property
    def stuck(self) -> bool:
        return self.length < SHORTEST_STEP or self._setbacks > _MOST_SETBACKS

    def reject(self, tried: float) -> None:
        self.length, self._retried = _AFTER_FAILURE * tried, True
        self._setbacks += self.length < _CRAWL

    def accept(self, length: float, turn: float) -> None:
        most = 1.0 if self._retried else _MOST_FACTOR if length > _SHORT_STEP else _MOST_FACTOR_IF_SHORT
        factor = max(min(self._aim / turn, most), _LEAST_FACTOR) if turn else most
        self.length, self._retried = min(factor * length, self._longest), False
        headway = _CREDIT_FOR_SUCCESS + length / _CRAWL if length > _BARELY else -1
        self._setbacks = max(self._setbacks - headway, 0.0)
