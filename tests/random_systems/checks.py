"""Compares a diagram with the oracle, and sorts the disagreements."""

import functools
import itertools
import time
import traceback
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

import bifur
from bifur.errors import BifurError
from random_systems.families import system_of
from random_systems.oracle import NEUTRAL_MULTIPLIER, SAME_ROOT, Lost, Motion, Oracle

VERDICTS = {
    "crash": "an exception that is no BifurError, or a notice of a fault",
    "silent": "the diagram is wrong or lacks something, and does not say so",
    "warned": "the diagram marks that place as incomplete, warns of it, or is refused with a clear error",
    "disconnected": "a silent miss of something joined to nothing listed, beside a listed attractor",
}
_VALUES, _SIMULATIONS = 4, 4  # for each diagram, and at each value
_ROUNDS, _ROUNDS_TO_CONFIRM = 4, 30  # of simulation: 900 slowest times, and 13,000 more
# In shares of the range: the least distance from a special point, the spacing at which bifur simulates where it
# lists no attractor, and how far beyond its span a warning counts.
_AWAY, _NEARBY, _BESIDE = 0.002, 1 / 8, 0.01
_SAME_PERIOD, _SAME_EXTREMES, _CLOSES = 1e-4, 1e-3, 1e-5
_PIECES = 16  # in which a cycle is integrated, since even a stable one may magnify errors on its way
_MEETS = 0.02  # one of the oracle's steps along a family
_WINDOW, _ALIKE = 0.02, 0.1  # of the range: the widest window that may go unlisted; and of a period
_LARGEST_MULTIPLIER = 1e8  # beside a larger one, those near the unit circle have no digits to trust
_FITTING = {"irregular": ("chaotic", "quasiperiodic", "undetermined"), "unbounded": ("unbounded",)}
_UNFOLLOWED = ("depth", "unstarted", "no_start", "several_modes")


@dataclass(frozen=True)
class Disagreement:
    verdict: str
    words: str


@dataclass
class Outcome:
    """What one seed gave: the disagreements, counts of what was compared, and the processor seconds."""

    seed: int
    disagreements: list[Disagreement] = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    seconds: Counter = field(default_factory=Counter)


def diagram_of(system, span=None, start=None):
    return bifur.diagram(bifur.Model.from_equations(system.text(start)), {"p": span or system.span})


@functools.lru_cache(32)  # tests share the first seeds' diagrams
def diagram_for(seed):
    return diagram_of(system_of(seed))


def examine(seed, compute=diagram_for):
    system, outcome, began = system_of(seed), Outcome(seed), time.process_time()
    try:
        diagram = compute(seed)
    except Exception as error:
        outcome.disagreements.append(_raised(error))
        return outcome
    finally:
        outcome.seconds["bifur"] = time.process_time() - began
    with np.errstate(all="ignore"):
        Comparison(system, diagram, outcome).run(np.random.default_rng(seed))
    outcome.seconds["checks"] = time.process_time() - began - outcome.seconds["bifur"]
    return outcome


def _raised(error):
    if isinstance(error, BifurError):
        return Disagreement("warned", f"refused: {error}")
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return Disagreement("crash", f"{type(error).__name__}: {error} ({frame.name}, line {frame.lineno})")


class Comparison:
    def __init__(self, system, diagram, outcome):
        self.system, self.diagram, self.oracle = system, diagram, Oracle(system)
        self.disagreements, self.counts = outcome.disagreements, outcome.counts

    def run(self, rng):
        diagram = self.diagram
        self.disagreements += [Disagreement("crash", str(w)) for w in diagram.warnings if w.kind == "fault"]
        self.counts.update(f"diagrams with: {kind}" for kind in self._contents())
        for branch in diagram.branches:
            if branch.complete:
                self._check_changes_of_stability(branch)
        for p in self._values(rng):
            try:
                listed = [(state, self._motion(state)) for state in diagram.states_at(p)]
            except Exception as error:
                self.disagreements.append(_raised(error))
                continue
            self.counts["compared: values"] += 1
            self._check_listed(listed, p)
            self._check_found(listed, p, rng)

    def _contents(self):
        diagram = self.diagram
        kinds = {item.kind for item in (*diagram.points, *diagram.attractors)}
        kinds |= {"cycles" for branch in diagram.branches if branch.kind == "cycle"}
        return kinds | {f"the warning {warning.kind}" for warning in diagram.warnings}

    def _values(self, rng):
        """One in each of some gaps between special points, so that narrow regimes have their turn; and any others."""
        marks = sorted([*self.system.span, *(point.parameters["p"] for point in self.diagram.points)])
        away = _AWAY * self.oracle.width
        gaps = np.array([(a + away, b - away) for a, b in itertools.pairwise(marks) if b - a > 2 * away])
        lengths = gaps[:, 1] - gaps[:, 0]
        chosen = rng.permutation(len(gaps))[: _VALUES - 1].tolist()
        chosen += rng.choice(len(gaps), _VALUES - len(chosen), p=lengths / lengths.sum()).tolist()
        return [float(rng.uniform(*gaps[k])) for k in chosen]

    def _vector(self, values):
        return np.array([values[name] for name in self.system.rates])

    def _motion(self, state):
        x, low, high = (self._vector(values) for values in (state.orbit(0), state.min, state.max))
        return Motion(state.kind, state.parameters["p"], x[:, 0], low, high, state.period)

    def _same(self, a, b):
        if a.kind != b.kind:
            return False
        apart = max(self.oracle.distance(a.low, b.low), self.oracle.distance(a.high, b.high))
        if a.kind == "equilibrium":
            return apart < SAME_ROOT * max(1, self.oracle.distance(a.x, 0))
        return apart < _SAME_EXTREMES and abs(a.period / b.period - 1) < _SAME_PERIOD

    def _report(self, verdict, p, words):
        self.disagreements.append(Disagreement(verdict, f"p = {p:.9g}: {words}"))

    def _wrong(self, p, words):
        self._report("warned" if self._is_warned(p, ("flaw", "cascade")) else "silent", p, words)

    def _is_warned(self, p, kinds):
        spans = [w.facts["span"]["p"] for w in self.diagram.warnings if w.kind in kinds]
        beside = _BESIDE * self.oracle.width
        return any(low - beside <= p <= high + beside for low, high in spans)

    def _check_changes_of_stability(self, branch):
        marks = [
            (point.parameters["p"], 10 * point.error + 1e-9 * self.oracle.width) for point in branch.points
        ]
        before = None
        for state in branch.states:
            p = state.parameters["p"]
            if not state.stable and any(abs(p - mark) <= blur for mark, blur in marks):
                before = None
            elif (count := self._unstable_directions(state)) is not None:
                self.counts["compared: steps along branches"] += 1
                if before is not None and count != before:
                    change = f"from {before} to {count} unstable directions"
                    self._wrong(p, f"{self._motion(state)} has gone {change} at no listed point")
                before = count

    def _unstable_directions(self, state):
        """An equilibrium's by the oracle, a cycle's by its listed multipliers. None if undecided."""
        if state.kind == "equilibrium":
            return self.oracle.unstable_directions(self._vector(state.mean), state.parameters["p"])
        sizes = np.abs(state.spectrum[1:])
        accurate = abs(state.spectrum[0] - 1) < NEUTRAL_MULTIPLIER and sizes.max() < _LARGEST_MULTIPLIER
        return int((sizes > 1).sum()) if accurate and np.abs(sizes - 1).min() > NEUTRAL_MULTIPLIER else None

    def _check_listed(self, listed, p):
        """Each listed state is a solution, has the right stability, and is there once."""
        for k, (state, motion) in enumerate(listed):
            self.counts[f"compared: listed {'cycles' if state.period else 'equilibria'}"] += 1
            if state.kind == "equilibrium":
                exact, count = self.oracle.equilibrium_near(motion.x, p), self._unstable_directions(state)
                solves, stable = exact and self._same(exact, motion), None if count is None else count == 0
            else:
                solves, stable = not state.stable or self._closes(state), self.oracle.is_stable(motion)
            if not solves:
                self._wrong(p, f"{motion} is listed, but is no solution")
            elif stable is not None and stable != state.stable:
                self._wrong(p, f"{motion} is listed with stable={state.stable}")
            if any(self._same(motion, other) and self._same_means(state, twin) for twin, other in listed[:k]):
                self._wrong(p, f"{motion} is listed twice")

    def _same_means(self, a, b):
        """Mirror images can share their period and nearly their extremes."""
        return self.oracle.distance(self._vector(a.mean), self._vector(b.mean)) < SAME_ROOT

    def _closes(self, cycle):
        nodes = self._vector(cycle.orbit(np.linspace(0, 1, _PIECES + 1))).T
        try:
            ends = [
                self.oracle.flow(x, cycle.parameters["p"], [0, cycle.period / _PIECES])[-1]
                for x in nodes[:-1]
            ]
        except Lost:
            return False
        return self.oracle.distance(np.array(ends), nodes[1:]) < _CLOSES

    def _check_found(self, listed, p, rng):
        """Each of the oracle's equilibria and attractors is listed or reported."""
        oracle, equilibria = self.oracle, self.oracle.equilibria(p, rng)
        self.counts["compared: equilibria by Newton"] += len(equilibria)
        nearby = [a for a in self.diagram.attractors if abs(a.parameters["p"] - p) <= _NEARBY * oracle.width]
        any_stable = any(state.stable for state, _ in listed)
        beside_attractor = any_stable or any(a.kind in ("chaotic", "quasiperiodic") for a in nearby)

        def is_reported(motion):
            if motion.kind == "unbounded":  # escape from outside a listed attractor's basin is no solution
                return beside_attractor or any(a.kind in _FITTING["unbounded"] for a in nearby)
            if motion.kind == "irregular":
                return any(a.kind in _FITTING["irregular"] and self._overlap(a, motion) for a in nearby)
            return any(self._same(motion, other) for _, other in listed)

        missed, fates = [motion for motion in equilibria if not is_reported(motion)], []
        for _ in range(_SIMULATIONS):
            fate = oracle.fate(oracle.random_state(rng), p, _ROUNDS)
            known = fate.kind in _FITTING and any(fate.kind == other.kind for other in missed)
            if fate.kind == "irregular" and not is_reported(fate) and not known:
                fate = oracle.fate(fate.x, p, _ROUNDS_TO_CONFIRM)
            fates.append(fate.kind)
            again = known or (fate.kind not in _FITTING and any(self._same(fate, other) for other in missed))
            if not again and not is_reported(fate):
                missed.append(fate)
        self.counts.update(f"compared: simulations that end {kind}" for kind in fates)
        for motion in missed:
            verdict, link = self._verdict_on_miss(motion, beside_attractor)
            self._report(verdict, p, f"{motion} is missing{link}")

    def _overlap(self, attractor, motion):
        low, high, slack = (
            self._vector(attractor.min),
            self._vector(attractor.max),
            _MEETS * self.oracle.sides,
        )
        return bool(((low - slack <= motion.high) & (motion.low <= high + slack)).all())

    def _verdict_on_miss(self, motion, beside_attractor):
        """A warning excuses a miss only if it names that place, or the one from which the solution comes."""
        if motion.kind == "cycle" and self._is_warned(motion.p, ("windows",)) and self._is_in_window(motion):
            return "warned", "; it lies in a narrow window"
        if motion.kind == "irregular" and self._is_beside_early_end(motion.p):
            return "warned", "; a branch of cycles stops early beside it"
        # Irregular motion has no family to follow, and so counts as joined to nothing.
        links = [] if motion.kind in _FITTING else self._links(motion)
        if links:
            name, p, _ = next((link for link in links if link[2]), links[0])
            warned = any(link[2] for link in links)
            return "warned" if warned else "silent", f"; it is joined to the {name} at p = {p:.6g}"
        kinds = {warning.kind for warning in self.diagram.warnings}
        if "branch_limit" in kinds or self._is_warned(motion.p, ("undetermined", "work_limit", "cascade")):
            return "warned", ""
        return ("disconnected", "") if beside_attractor else ("silent", ", and no attractor is listed")

    def _is_in_window(self, cycle):
        """Whether simulation finds nothing like it, a window's width to either side."""
        fates = (
            self.oracle.fate(cycle.x, cycle.p + side * _WINDOW * self.oracle.width, 3) for side in (1, -1)
        )
        return not any(fate.period and abs(fate.period / cycle.period - 1) < _ALIKE for fate in fates)

    def _is_beside_early_end(self, p):
        """The oracle, too, fails to close a cycle that hugs an invariant plane, and calls it irregular."""
        ends = (w.facts["place"]["p"] for w in self.diagram.warnings if w.kind == "early_end")
        return any(abs(end - p) <= _BESIDE * self.oracle.width for end in ends)

    def _links(self, motion):
        """The listed points and ends that a solution's family meets, as (name, p, whether the diagram warns)."""
        places = [(point.kind, point.state, self._is_unfollowed(point)) for point in self.diagram.points]
        for branch in self.diagram.branches:
            places += [
                (f"end of a {branch.kind} branch", branch.states[k], not branch.complete) for k in (0, -1)
            ]
        marks = np.array([self._signature(self._motion(state)) for _, state, _ in places])
        met = set()
        for member in self.oracle.family(motion) if places else ():
            met.update(np.flatnonzero(np.abs(marks - self._signature(member)).max(axis=1) < _MEETS).tolist())
        links = [places[k] for k in sorted(met)]
        return [(name, state.parameters["p"], warned) for name, state, warned in links]

    def _signature(self, motion):
        sides = self.oracle.sides
        return np.array([motion.p / self.oracle.width, *(motion.low / sides), *(motion.high / sides)])

    def _is_unfollowed(self, point):
        """Whether the diagram says that a branch born at this point may be missing."""
        for warning in self.diagram.warnings:
            if warning.kind in _UNFOLLOWED and warning.facts["point"]["parameters"] == point.parameters:
                return True
            unnamed = warning.kind in ("sharp", "branch_limit") or warning.facts.get("others")
            if unnamed and point.kind in ("period_doubling", "cycle_branch_point"):
                return True
        return False
