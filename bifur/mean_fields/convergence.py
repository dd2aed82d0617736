"""Raises the number of Fourier modes of the exact mean field until its results converge.

A whole diagram is dear and a single state is cheap. So the worst resolved states of a first diagram climb a
ladder of modes until they settle, and only then is the diagram computed again, on that rung. The special
points of the two diagrams must agree too.
"""

import functools
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bifur.analysis.conversion import Ranges
from bifur.analysis.diagram import Interrupted, diagram_of
from bifur.analysis.settings import Settings
from bifur.arrays import Array
from bifur.circuits.fokker_planck import MAX_MODES, UNRESOLVED, fokker_planck
from bifur.circuits.frames import stationary_frame
from bifur.circuits.population import QIFPopulation
from bifur.circuits.self_consistency import stationary_states
from bifur.circuits.stationary import Feedback, exact_response, stationary_responses
from bifur.continuation.problem import NEAR_ZERO
from bifur.errors import ComputationError
from bifur.mean_fields.ladder import RUNGS, Ladder, above, sketch_of
from bifur.mean_fields.resolution import (
    FAINT,
    difference,
    expected_error,
    modes_of,
    scales,
    solved_again,
    stationary_error,
    tail,
    tails,
)
from bifur.models.model import Model
from bifur.results.branch import Branch
from bifur.results.comparison import counterparts, with_points
from bifur.results.diagram import Diagram
from bifur.results.notices import Notice, of_kind
from bifur.results.point import SpecialPoint
from bifur.results.state import State

# The cost of a cycle grows nearly with the cube of the modes, and a plane holds many one-parameter diagrams.
MAX_MODES_FOR_EQUILIBRIA = 96
MAX_MODES_FOR_CYCLES = 64
MAX_MODES_FOR_PLANES = 40
# The same for all populations of a circuit together.
_MOST_EQUATIONS, _MOST_EQUATIONS_FOR_CYCLES, _MOST_EQUATIONS_FOR_PLANES = 512, 224, 128
# Of the rate that its width would give: below, an equilibrium's rate is judged on that scale.
_FAINTEST = 1e-8
# Points that can be located by themselves.
_CROSSINGS = ("fold", "hopf", "cycle_fold", "period_doubling", "torus")
_UNKNOWN_ERRORS = dict.fromkeys(("equilibrium", "cycle"), math.inf)
# Relative errors of the missing modes: what is aimed at where modes are cheap, what is enough, and what still tells.
_FINE, _ENOUGH, _ROUGH = 1e-8, 1e-6, 1e-3
_CHEAP_MODES = 32
# Modes are dear, so in a diagram they may leave this many tolerances, up to _ENOUGH; and in a plane this error.
_SLACK, _PLANE_TARGET = 100, 1e-5
_NEGLIGIBLE = 1e-4  # of the error allowed: a tail this small is safe even near a resonance
# Of the ranges: an end this near a bound lies on it, and a state this far from a special point is regular.
_ON_BOUND, _CLEAR = 1e-9, 0.01
# Times the modes: with far too few, a curve strays to where it would need more than it does.
_MOST_RISE_IN_PLANE = 4
_BRANCH_SLACK = 20  # the worst state of a branch may be this much further off than a result asked for by name

Shortfall = tuple[str, float, int]  # "equilibrium" or "cycle", its relative error, the modes to try next

logger = logging.getLogger(__name__)


def is_automatic(model: Model) -> bool:
    """Whether the model is an exact mean field whose modes are ours to choose."""
    return bool(model.reduction and model.reduction.automatic)


def converged_diagram(model: Model, ranges: Ranges, settings: Settings) -> Diagram:
    """The diagram with enough modes. Each point's `error` includes what the missing modes may add."""
    if not is_automatic(model):
        return diagram_of(model, ranges, settings)
    model, tolerance, plane = fokker_planck(model.population), settings.tolerance, len(ranges) > 1
    target = max(tolerance, min(_ENOUGH, _SLACK * tolerance), _PLANE_TARGET * plane)
    coarse: Diagram | None = None
    while True:
        modes = modes_of(model)
        try:
            fine = diagram_of(model, ranges, replace(settings, sketch=sketch_of(model) if plane else None))
        except KeyboardInterrupt:
            if coarse:  # a whole diagram with fewer modes is worth more than a part of this one
                raise Interrupted(_warned(coarse, _UNKNOWN_ERRORS)) from None
            raise
        except ComputationError as failure:
            if coarse:
                return _warned(
                    _finished(coarse, None),
                    _UNKNOWN_ERRORS,
                    f"with {modes} the computation fails ({failure})",
                )
            if modes == 1 or modes >= Ladder(model).highest(MAX_MODES_FOR_CYCLES, _MOST_EQUATIONS_FOR_CYCLES):
                raise
            model = Ladder(model)(2 * modes)
            continue
        ladder = Ladder(model, _states(fine))
        if plane:
            limit = ladder.highest(MAX_MODES_FOR_PLANES, _MOST_EQUATIONS_FOR_PLANES)
        elif any(state.kind == "cycle" for state in _states(fine)):
            limit = ladder.highest(MAX_MODES_FOR_CYCLES, _MOST_EQUATIONS_FOR_CYCLES)
        else:
            limit = ladder.highest(MAX_MODES_FOR_EQUILIBRIA, _MOST_EQUATIONS)
        shortfalls = [*_changes(fine, coarse, ladder, target), *_unsettled(fine, ladder, target, limit)]
        logger.debug("With %s modes these fall short: %s", model.reduction.orders, shortfalls)
        if not shortfalls or modes >= limit:
            # Sorted, so that the largest error of each kind is the one that stays.
            return _warned(_finished(fine, coarse), {kind: e for kind, e, _ in sorted(shortfalls)})
        most = min(limit, _MOST_RISE_IN_PLANE * modes) if plane else limit
        coarse, model = fine, ladder(min(most, max(wanted for _, _, wanted in shortfalls)))


def converged_state(model: Model, compute: Callable[[Model], State]) -> State:
    """`compute` with the modes that the lowest equilibrium needs.

    If there are never enough, the `notes` of the state's model say so.
    """
    state, left = (_by_closed_form if _has_closed_form(model) else _by_climbing)(
        fokker_planck(model.population), compute
    )
    if left > _ENOUGH:
        note = f"{_unconverged(state.kind)} at {modes_of(state.model)} modes: {_words(left)}."
        state.model.notes = (note, *state.model.notes)
        logger.warning(note)
    return state


def _has_closed_form(model: Model) -> bool:
    """Whether the error of an equilibrium follows from the response of one population."""
    return isinstance(model.population, QIFPopulation)


def _by_closed_form(model: Model, compute: Callable[[Model], State]) -> tuple[State, float]:
    feedback = Feedback.of(model.parameters)
    W = stationary_responses(feedback, exact_response)[0]
    a, b = stationary_frame(feedback, W, _CHEAP_MODES)[:2]
    error = functools.cache(functools.partial(stationary_error, feedback, W.real / math.pi, a, b))
    # (most modes, accuracy, faint): eight digits where they are cheap, and of a faint rate what can be had.
    aims = (
        (_CHEAP_MODES, _FINE, 0),
        (MAX_MODES, _ENOUGH, 0),
        (MAX_MODES, _ROUGH, 0),
        (MAX_MODES, _ENOUGH, FAINT),
    )
    enough = (m for most, aim, faint in aims for m in RUNGS if m <= most and error(m, faint) <= aim / 2)
    state = compute(Ladder(model)(next(enough, MAX_MODES)))
    return state, _equilibrium_error(state, modes_of(state.model), faint=0)


def _by_climbing(model: Model, compute: Callable[[Model], State]) -> tuple[State, float]:
    """Until the rates are those that the populations' closed forms reproduce."""
    exact = np.array([found.r for found in stationary_states(model.population, exact_response)])
    while True:
        state, modes = compute(model), modes_of(model)
        rates = np.array([state.mean[scale.r] for scale in scales(state)])
        floors = np.array([_FAINTEST * scale.full_rate + 1e-300 for scale in scales(state)])
        misses = (np.abs(other - rates) / np.maximum(other, floors) for other in exact)
        error = min((float(miss.max()) for miss in misses), default=expected_error(state))
        ladder, aim = Ladder(model, [state]), _FINE if modes < _CHEAP_MODES else _ENOUGH
        if error <= aim or not 1 < modes < ladder.highest(MAX_MODES, _MOST_EQUATIONS):
            return state, error
        model = ladder(above(modes))


def _equilibrium_error(state: State, modes: int, faint: float = FAINT) -> float:
    feedback = Feedback.of(state.model.parameters | state.parameters)
    return stationary_error(feedback, state.mean["r"], state.mean["a"], state.mean["b"], modes, faint)


def _state_error(state: State) -> float:
    if state.period or not _has_closed_form(state.model):
        return expected_error(state)
    return _equilibrium_error(state, modes_of(state.model))


def converged(diagram: Diagram, kind: str) -> bool:
    """Whether a diagram's solutions of one kind, "equilibrium" or "cycle", have all the modes they need."""
    return all(notice.facts["solutions"] != kind for notice in of_kind(diagram.warnings, "unconverged"))


def _states(diagram: Diagram) -> Iterator[State]:
    return (state for branch in diagram.branches for state in branch.states)


def _changes(fine: Diagram, coarse: Diagram | None, ladder: Ladder, target: float) -> Iterator[Shortfall]:
    """Where the special points of two diagrams disagree."""
    higher = above(modes_of(fine.model))
    if coarse is None:
        # Only where the density is Lorentzian to the last digits does one diagram suffice.
        if any(expected_error(state) > _NEGLIGIBLE * target for state in _states(fine)):
            yield "equilibrium", math.inf, higher
        return
    pairs = counterparts(fine, coarse)
    yield from (
        (p.state.kind, math.inf, higher)
        for j, p in enumerate(coarse.points)
        if j not in pairs.values() and tail(p.state) < UNRESOLVED
    )
    for i, point in enumerate(fine.points):
        error, other = math.inf, coarse.points[pairs[i]] if i in pairs else None
        if other and other.criticality == point.criticality:
            shifts = _shifts(point.state, other.state) - point.error - other.error
            error = (shifts / _sizes(point.state, fine)).max()
        if error > target and len(fine.vary) == 1 and point.kind in _CROSSINGS:
            # The credit in `_shifts` is only a guess.
            error = min(error, _move(point.state, ladder(higher), point.kind, fine))
        if error > target:
            yield point.state.kind, float(error), higher


def _shifts(fine: State, coarse: State) -> Array:
    """The error left in the parameters of `fine`: their change, less half the digits that the tail lost."""
    credit = min(1.0, tail(fine) / tail(coarse)) ** 0.5 if tail(coarse) else 1.0
    return credit * np.array([abs(x - coarse.parameters[name]) for name, x in fine.parameters.items()])


def _sizes(state: State, diagram: Diagram) -> Array:
    return np.array(
        [max(abs(state.parameters[n]), NEAR_ZERO * (b - a)) for n, (a, b) in diagram.vary.items()]
    )


def _move(state: State, model: Model, kind: str, diagram: Diagram) -> float:
    """How far a special point, or a curve at one of its states, moves in a model with more modes."""
    finer = solved_again(state, model, kind)
    return _distance(finer, state, diagram) if finer else math.inf


def _distance(fine: State, coarse: State, diagram: Diagram) -> float:
    shifts = [abs(fine.parameters[name] - coarse.parameters[name]) for name in diagram.vary]
    return float((shifts / _sizes(coarse, diagram)).max())


def _regular(branch: Branch, diagram: Diagram) -> list[State]:
    """The states away from special points and loose ends, where the parameter hardly fixes a solution."""
    low, high = np.array(list(diagram.vary.values())).T

    def place(item: State | SpecialPoint) -> Array:
        return (np.array([item.parameters[name] for name in diagram.vary]) - low) / (high - low)

    ends = map(place, (branch.states[0], branch.states[-1]))
    singular = [
        *map(place, branch.points),
        *(end for end in ends if np.minimum(end, 1 - end).min() > _ON_BOUND),
    ]
    return [s for s in branch.states if all(abs(place(s) - other).max() > _CLEAR for other in singular)]


def _unsettled(diagram: Diagram, ladder: Ladder, target: float, limit: int) -> Iterator[Shortfall]:
    """Solve the states asked for, and the worst resolved of each branch or curve, with ever more modes."""
    probes: list[tuple[State, float, str | None]] = [(state, target, None) for state in diagram.states]
    for branch in diagram.branches:
        if states := _regular(branch, diagram):
            curve = branch.kind if len(diagram.vary) > 1 else None
            probes.append((max(states, key=_state_error), _BRANCH_SLACK * target, curve))
    for state, allowed, curve in probes:
        modes = modes_of(state.model)
        closed = state.kind == "equilibrium" and _has_closed_form(state.model)
        if closed and (error := _equilibrium_error(state, modes)) > allowed:
            enough = (m for m in RUNGS if m > modes and _equilibrium_error(state, m) <= allowed / 2)
            yield state.kind, error, next(enough, MAX_MODES)
        elif curve or not closed:
            yield from _climbed(state, allowed, curve, diagram, ladder, limit)


def _climbed(
    start: State, allowed: float, curve: str | None, diagram: Diagram, ladder: Ladder, limit: int
) -> Iterator[Shortfall]:
    """A state's error, if it is too large, with the first rung above which the state no longer changes."""
    state, modes, errors = start, modes_of(start.model), []
    while expected_error(state) > _NEGLIGIBLE * allowed and modes <= limit:
        if (finer := solved_again(state, ladder(above(modes)), curve)) is None:
            errors.append(_BRANCH_SLACK * expected_error(state))
        else:
            errors.append(_distance(finer, state, diagram) if curve else difference(finer, state))
        if errors[-1] <= allowed:
            break
        modes = above(modes)
        if finer is None:
            break
        state = finer
    if errors and errors[0] > allowed:
        yield start.kind, errors[0], modes


def _finished(fine: Diagram, coarse: Diagram | None) -> Diagram:
    """With the missing modes in each point's error, and a warning if a rate is lost in them."""
    pairs = counterparts(fine, coarse) if coarse else {}
    points = []
    for i, point in enumerate(fine.points):
        if coarse and i in pairs:
            remaining = _shifts(point.state, coarse.points[pairs[i]].state)
        else:
            remaining = _BRANCH_SLACK * expected_error(point.state) * _sizes(point.state, fine)
        points.append(replace(point, error=point.error + float(remaining.max())))
    resting = (s for b in fine.branches if b.kind == "equilibrium" for s in _regular(b, fine))
    lost = [error for state in resting for error in _faint_errors(state)]
    fine = with_points(fine, points)
    if not lost:
        return fine
    words = f"The smallest rates of the exact mean field are known only to ±{max(lost):.0e}."
    return replace(fine, warnings=(*fine.warnings, Notice(words, "faint_rates", error=max(lost))))


def _faint_errors(state: State) -> Iterator[float]:
    """The absolute errors of an equilibrium's rates that keep fewer than three digits."""
    for scale, last in zip(scales(state), tails(state), strict=True):
        if state.mean[scale.r] >= FAINT * scale.full_rate:
            continue
        if not _has_closed_form(state.model):
            if (error := last * scale.full_rate) > _ROUGH * state.mean[scale.r]:
                yield error
        elif _equilibrium_error(state, modes := modes_of(state.model), 0) > _ROUGH:
            yield FAINT * scale.full_rate * _equilibrium_error(state, modes)


def _unconverged(kind: str) -> str:
    return f"The {'cycles' if kind == 'cycle' else 'equilibria'} of the exact mean field have not converged"


def _words(error: float) -> str:
    return (
        f"they may be off by {error:.0e} of their size"
        if error < 1
        else "they still change with the number of modes"
    )


def _warned(diagram: Diagram, errors: dict[str, float], cause: str = "") -> Diagram:
    """`errors` maps each kind of solution that has not converged to its relative error."""
    modes = modes_of(diagram.model)
    advice = f"Narrow the range, or set a higher order (at most {MAX_MODES})."
    notices = (
        Notice(
            f"{_unconverged(kind)} at {modes} modes: {cause or _words(error)}. {advice}",
            "unconverged",
            solutions=kind,
            modes=modes,
            error=error if error < 1 else None,
        )
        for kind, error in errors.items()
    )
    return replace(diagram, warnings=(*diagram.warnings, *notices))
