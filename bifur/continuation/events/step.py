"""What the two ends of a step tell of what lies between them."""

from collections import Counter
from functools import cached_property

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import Arc
from bifur.continuation.location import real_crossing
from bifur.continuation.problem import SAFETY, Point

_NEUTRAL = 1e-3  # a log multiplier that the error of a mesh can give to a neutral cycle
_STILL = 1e-9  # of the range, per unit length: the parameter does not move
_HUGE_LOG = 5.0  # a multiplier this large passes from 1 to −1 within a span that no step resolves


class Step:
    """From `start` to `end`, which are in one problem. Building it sets the signs of `end`."""

    def __init__(self, start: Point, end: Point, length: float, before: "Step | None") -> None:
        self.start, self.end, self.length, self.before = start, end, length, before
        self.problem = problem = start.problem
        self.trend: Array = (end.tests - start.tests) / length
        self.is_short = length <= problem.finest_look / problem.family.fineness  # too short to be retried
        self.among_centres = self._among_centres()
        if self.among_centres:
            end.signs = np.where(np.abs(end.tests) < _NEUTRAL, 0, end.known_signs())
        old, new = start.known_signs().tolist(), end.known_signs().tolist()
        self.ends_undecided = 0 in new
        if self.ends_undecided:
            end.signs = np.array([sign or earlier for earlier, sign in zip(old, new, strict=True)])
        changed = [k for k, sign in enumerate(new) if sign * old[k] < 0]
        # At a singular start a test function is zero, and its sign is only what the normal form predicts.
        self.mispredicted = [k for k in changed if start.singular and start.tests[k] == 0]
        self.crossings = {k: problem.event_kind(end, k) for k in changed if k not in self.mispredicted}

    def arc(self) -> Arc:
        return Arc(self.start, self.end)

    def _among_centres(self) -> bool:
        """Whether these are cycles of a family at one parameter value, whose stability only rounding decides."""
        return (
            self.problem.kind == "cycle"
            and abs(self.end.value - self.start.value) < _STILL * self.length * self.problem.family.widths[0]
            and all(np.abs(point.tests).min() < _NEUTRAL for point in (self.start, self.end))
        )

    @cached_property
    def turns(self) -> bool:
        return not self.among_centres and self.start.slope * self.end.slope < 0

    @cached_property
    def is_violent(self) -> bool:
        """Whether a multiplier is huge at both ends."""
        return self.problem.kind == "cycle" and bool(min(self.start.tests[0], self.end.tests[0]) > _HUGE_LOG)

    @cached_property
    def is_undamped(self) -> bool:
        """Whether an equilibrium has a mode whose growth rate has no sign."""
        start = self.start
        neutral = self.ends_undecided or min(map(abs, start.tests.tolist())) <= start.noise
        return self.problem.kind == "equilibrium" and not start.singular and neutral

    @cached_property
    def unseen(self) -> list[str]:
        """The kinds of real crossing that must have happened, though no test function changed sign for them."""
        counts, ends = Counter(self.crossings.values()), (self.start, self.end)
        if self.is_undamped:  # the determinant still tells of a zero eigenvalue
            regular = all(np.abs(point.spectrum).min() > SAFETY * point.noise for point in ends)
            test = real_crossing(0.0, self.start)
            return (
                ["fold"] if regular and (test(self.start) * test(self.end) < 0) != counts["fold"] % 2 else []
            )
        signs = self.start.known_signs().tolist()
        if 0 not in signs and not counts and 1 not in signs:
            return []
        for point in ends:
            unstable = (k for k, sign in enumerate(point.known_signs().tolist()) if sign > 0)
            counts.update(self.problem.event_kind(point, k) for k in unstable)
        # Real eigenvalues join into complex pairs only in twos, so an odd one out has crossed.
        odd = [kind for kind in self.problem.real_crossings if counts[kind] % 2]
        if 0 in signs:
            # From a branch point a multiplier leaves 1 either way, but it cannot be past −1 at once.
            return [kind for kind in odd if kind == "period_doubling" and self.start.singular]
        return odd

    @cached_property
    def zeros(self) -> int:
        """How often an eigenvalue passes 0, or a multiplier 1."""
        return [*self.crossings.values(), *self.unseen].count("fold")

    @cached_property
    def branches(self) -> bool:
        """Whether the bordered determinant changes sign, as it does at a branch point and not at a fold."""
        if self.start.singular or not (self.zeros or self.turns or self.among_centres):
            return False
        return self._determinant_changes()

    @cached_property
    def crosses_branch_points(self) -> bool:
        """Whether a curve in two parameters crosses one of branch points, where its surface meets another."""
        return bool(self.crossings) and not self.start.singular and self._determinant_changes()

    def _determinant_changes(self) -> bool:
        rows = (self.problem.weights * self.start.tangent)[None]
        first, second = (self.problem.linearize(p.z, rows).determinant()[0] for p in (self.start, self.end))
        return first != second

    @property
    def passes_pitchfork(self) -> bool:
        """Along the side branch of a pitchfork the parameter turns, and a growth rate only touches zero."""
        return self.branches and self.turns and not self.zeros
