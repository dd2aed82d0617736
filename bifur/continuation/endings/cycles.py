"""Where a branch of cycles ends with a finite period."""

import math
from dataclasses import replace

import numpy as np

from bifur.continuation import mesh as meshes
from bifur.continuation.corrector import oriented, settle
from bifur.continuation.cycles import UNTRUSTED, CycleProblem
from bifur.continuation.endings.limits import collapse_ahead, equilibrium_guess, lengthening
from bifur.continuation.follower import End, Ending, Path
from bifur.continuation.invariant_planes import is_resolved
from bifur.continuation.layout import packed
from bifur.continuation.location import polish, refine_zero, test_function
from bifur.continuation.problem import Point, StepFailed, same_event
from bifur.continuation.switching import critical_form, cycle_at_hopf, resolved_cycle, taken_twice


class ShrinksToHopf(Ending):
    """The Hopf point into which the last cycle is about to shrink, with nothing else in between.

    It is added as a cycle of zero amplitude. Stepping up to it is unsafe, since there every equilibrium solves
    the equations of a cycle.
    """

    SMALL_RANGE, SMALL = 0.35, 0.05  # of each state's scale, and in the norm: where the normal form may hold
    TINY = 3e-4  # nothing can lie between such a cycle and its Hopf point
    VANISHED = 1e-6  # the error of the mesh
    PARAMETER_MATCH, FREQUENCY_MATCH = 0.2, 0.03  # with the normal form, relative

    def __call__(self, path: Path) -> End | None:
        cycle = path.points[-1]
        problem, family = cycle.problem.surface, cycle.problem.family
        if cycle.event or any(problem.winding) or (problem.ranges / problem.scale).max() > self.SMALL_RANGE:
            return None
        if (collapse := collapse_ahead(cycle, self.SMALL)) is None:
            return None
        frequency, guess = (
            2 * math.pi / problem.period(cycle.z),
            equilibrium_guess(cycle, problem.mean(cycle.z)),
        )
        try:
            near = settle(guess, guess.problem.holding())
            hopf = polish(near, test_function(int(np.abs(near.spectrum - 1j * frequency).argmin())))
            form = critical_form(hopf)
            last = cycle_at_hopf(hopf, form)
        except StepFailed:
            pass
        else:
            remaining = hopf.value - cycle.value
            plain = abs(collapse.remaining[0] - remaining) < self.PARAMETER_MATCH * abs(remaining)
            plain = plain and (last.known_signs() == cycle.known_signs()).all()
            in_tune = abs(form.frequency / frequency - 1) < self.FREQUENCY_MATCH
            if family.holds(hopf.values) and in_tune and (plain or collapse.amplitude < self.TINY):
                path.points.append(last)
                return End("hopf", point=replace(hopf, event="hopf"))
        if collapse.amplitude < self.VANISHED:
            return End("failed", "the cycles shrink to a point that is no plain Hopf point")
        return None


class PeriodHalves(Ending):
    """The period doubling at which the two turns of the last cycle have merged, or are about to.

    Beyond it the path would go back over its own cycles, half a period later. It is found on the single cycle,
    as soon as the normal form is seen to hold: the doubled cycle's growth rate is −4 times the single cycle's.
    """

    NEAR_ONE = 0.1  # a multiplier further from 1 is not about to reach it
    CLOSING_IN = 0.9  # the growth rate has fallen to this share in the last step
    RATE_MATCH = 0.15  # with the normal form, relative

    def __call__(self, path: Path) -> End | None:
        cycle, before = path.points[-1], path.points[-2]
        if not cycle.event and min(abs(value - 1) for value in cycle.modes.tolist()) > self.NEAR_ONE:
            return None
        growth, arrived = cycle.tests[np.abs(cycle.modes - 1).argmin()], cycle.event == "branch_point"
        closing_in = not cycle.event and abs(growth) < self.CLOSING_IN * np.abs(before.tests).min()
        if not (arrived or closing_in) or (half := first_turn(cycle)) is None:
            return None
        try:
            single = settle(oriented(half)) if arrived else resolved_cycle(half)
            critical = single.modes[np.abs(single.modes + 1).argmin()]
            if not arrived and not abs(4 * np.log(-critical) + growth) < self.RATE_MATCH * abs(growth):
                return None
            single = replace(
                refine_zero(polish(single, _doubling_test), _doubling_test), event="period_doubling"
            )
        except StepFailed:
            return None
        here = same_event(replace(taken_twice(single), event="branch_point"), cycle) if arrived else False
        if not (
            here or (not arrived and (single.value - cycle.value) * cycle.slope > 0)
        ) or not cycle.problem.family.holds(single.values):
            return None
        if not arrived:
            path.points.append(taken_twice(single))
        return End("period_doubling", point=single)


def _doubling_test(cycle: Point) -> float:
    return float(np.prod(cycle.modes + 1).real)


# A doubled cycle returns to its start within _HALFWAY of half its period, and within _RETURN of its size. The
# nodes alone, which are cheap to look at, must come within twice that.
_HALFWAY, _RETURN = 0.15, 0.15
_LEAST_SIZE = 0.01  # of a state's scale, for a state that hardly oscillates


def first_turn(cycle: Point) -> Point | None:
    """The orbit up to its return about half a period on, as a guess for a cycle; None if it does not return."""
    problem = cycle.problem.surface
    if not problem.may_repeat(2):
        return None
    mesh, nodes = problem.mesh_at(cycle.z), problem.nodes(cycle.z)
    start = nodes[0, 0] + problem.boundary.shift / 2
    units = problem.local_ranges[0] + _LEAST_SIZE * problem.natural
    units[problem.boundary.shift != 0] = problem.natural[problem.boundary.shift != 0]
    middle = nodes[(mesh[1:] > 0.5 - _HALFWAY) & (mesh[:-1] < 0.5 + _HALFWAY)]
    if np.abs((middle - start) / units).max(axis=2).min() > 2 * _RETURN:
        return None
    phases = meshes.node_times(meshes.subdivided(mesh, 4))
    phases = phases[np.abs(phases - 0.5) < _HALFWAY]
    misses = np.abs((meshes.interpolate(mesh, nodes, phases) - start) / units).max(axis=1)
    if misses.min(initial=np.inf) > _RETURN:
        return None
    turn = phases[misses.argmin()]
    # With no sliver of an interval at its end.
    own = np.append(mesh[mesh < turn - np.diff(mesh).min() / 3], turn)
    orbit = meshes.interpolate(mesh, nodes, meshes.node_times(own))
    z = packed(orbit, cycle.values, cycle.log_period + math.log(turn))
    return CycleProblem.start(problem.family, own / turn, problem.natural, z)


MERGED_TURNS = 3e-3  # of the amplitude: the mesh of a sensitive cycle can part two equal turns by this much
# A multiplier's distance from 1, and the share of that by which a square may miss it.
_TELLING, _SQUARE = 0.02, 0.2


def _halved(cycle: Point) -> Point | None:
    """The cycle that Newton's method finds from its first turn."""
    try:
        return (half := first_turn(cycle)) and resolved_cycle(half)
    except StepFailed:
        return None


def repeated_turn(cycle: Point) -> Point | None:
    """The cycle of half the period, if this one only goes round it twice.

    Its multiplier is then the square of the other's. That of a true doubled cycle lies on the other side of 1.
    """
    problem, leading = cycle.problem.surface, cycle.modes[np.abs(cycle.modes - 1).argmin()]
    if (
        abs(leading - 1) < _TELLING
        or problem.difference_of_turns(cycle)[0] > MERGED_TURNS * problem.amplitude(cycle)[0]
    ):
        return None
    single = _halved(cycle)
    squared = single and np.abs(single.modes**2 - leading).min() < _SQUARE * abs(leading - 1)
    return single if squared else None


def stable_turn(cycle: Point) -> Point | None:
    """The cycle of half the period, if this one's multipliers are too near 1 to tell, and that one attracts.

    Just short of a period doubling a run alternates for long, and so passes for a doubled cycle.
    """
    if np.abs(cycle.modes - 1).min() >= _TELLING:
        return None
    single = _halved(cycle)
    return single if single and single.tests[0] < 0 and np.abs(single.modes + 1).min() < _TELLING else None


class NeutralFamily(Ending):
    """Cycles that are neither stable nor unstable, as round a centre: all exist at one parameter value."""

    WIDEST = 1e3  # in natural scales
    STEPS, STILL = 50, 1e-5  # over so many steps the parameter moves by less than this share of its range

    def __call__(self, path: Path) -> End | None:
        cycle, problem = path.points[-1], path.points[-1].problem.surface
        if cycle.event or 0 not in cycle.known_signs().tolist():
            return None
        if (problem.ranges > self.WIDEST * problem.natural).any():
            return End("unbounded")
        if len(path.points) <= self.STEPS or 0 not in (earlier := path.points[-self.STEPS]).known_signs():
            return None
        return (
            End("vertical")
            if abs(cycle.value - earlier.value) < self.STILL * problem.family.widths[0]
            else None
        )


class HugsPlane(Ending):
    """The cycles come nearer to an invariant plane than their mesh resolves."""

    SETTLING = 1e-4  # a parameter this slow, against the log period, is all but at its heteroclinic limit

    def __call__(self, path: Path) -> End | None:
        last = path.points[-1]
        if last.speed < self.SETTLING * lengthening(last) or is_resolved(last):
            return None
        path.points.pop()
        return End("unresolved", "a state comes too near zero to be resolved")


class Untrusted(Ending):
    """The trivial multiplier has been far from 1 for many steps. Such cycles are dropped from any failed path."""

    STEPS = 10

    def __call__(self, path: Path) -> End | None:
        if len(path.points) > self.STEPS and all(
            p.noise > UNTRUSTED for p in reversed(path.points[-self.STEPS :])
        ):
            return End(
                "failed", "the trivial multiplier is far from 1, so the orbit can no longer be trusted"
            )
        return None

    def in_hindsight(self, path: Path) -> End | None:
        while path.end.failed and len(path.points) > 1 and path.points[-1].noise > UNTRUSTED:
            path.points.pop()
        return None
