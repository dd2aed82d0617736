"""The steps of a diagram, one call each."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from bifur.analysis.atlas import Atlas
from bifur.analysis.continuum import continuum_at_guess
from bifur.analysis.conversion import checked_ranges, checked_tolerance, family_of, place, point_of, state_of
from bifur.analysis.curve_tracer import CURVES_THROUGH, CurveTracer
from bifur.analysis.explorer import Explorer
from bifur.analysis.preparation import prepared, refuse_new_force
from bifur.analysis.seeds import first_equilibria, no_equilibrium
from bifur.analysis.settings import Settings
from bifur.analysis.tracks import Special
from bifur.analysis.trajectory import simulated_cycle
from bifur.continuation.budget import Budget
from bifur.continuation.corrector import FROM_AFAR, correct, oriented, step_aside
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.search import nearest_equilibrium
from bifur.continuation.switching import critical_form, resolved_cycle
from bifur.errors import ComputationError, InputError
from bifur.models.model import Model
from bifur.results.branch import Branch
from bifur.results.notices import of_kind
from bifur.results.point import KINDS, SpecialPoint
from bifur.results.state import State

logger = logging.getLogger(__name__)

_WORK = 2e8  # for one branch, which was asked for by name; see Budget
_BESIDE = 1e-3  # clear of a special point, and nearer than the next

Vary = Mapping[str, Sequence[float]]


@np.errstate(all="ignore")
def equilibrium(model: Model) -> State:
    """The equilibrium that the model's guess leads to, at the model's parameters."""
    model = _unforced(prepared(model, {}))
    for note in of_kind(model.notes, "stimulus"):
        logger.warning("%s", note)
    family = family_of(model, {}, Settings.tolerance)
    for guess in model._guesses():
        if point := nearest_equilibrium(family, guess, np.empty(0)):
            return state_of(model, point)
    continuum = None if model._guesser else continuum_at_guess(model, family)
    raise no_equilibrium(model, [continuum] if continuum else [])


def follow_equilibria(start: Model | State | SpecialPoint, vary: Vary, *, tolerance: float = 1e-8) -> Branch:
    """One branch of equilibria, followed both ways.

    It passes through a model's first equilibrium, or through a given one. From a branch point, in that
    point's parameter, it is the branch that crosses the one on which the point was found.
    """
    with _explained("branch of equilibria"):
        model, family = _setting(start, vary, tolerance, 1)
        explorer = Explorer(model, family, Settings(depth=0))
        if isinstance(start, Model):
            seeds = first_equilibria(_unforced(model), family, explorer.atlas.warn)
            if not seeds:
                raise no_equilibrium(model, explorer.atlas.warnings)
            return _found(explorer.atlas, explorer.both_ways(seeds[0]))
        state = start if isinstance(start, State) else start.state
        if state.kind != "equilibrium":
            raise InputError("follow_equilibria needs a model or an equilibrium, not a cycle.")
        if isinstance(start, SpecialPoint) and start.kind == "branch_point":
            return _found(explorer.atlas, explorer.born_at(_special(explorer, start)))
        return _found(explorer.atlas, explorer.both_ways(_beside(start, point_of(state, family))))


def follow_cycles(start: Model | State | SpecialPoint, vary: Vary, *, tolerance: float = 1e-8) -> Branch:
    """One branch of cycles.

    It is born at a Hopf point, period doubling or branch point of cycles; or it passes through a given
    cycle; or, given a model, through the cycle on which a simulation from the model's guess settles.
    """
    with _explained("branch of cycles"):
        model, family = _setting(start, vary, tolerance, 1)
        explorer = Explorer(model, family, Settings(depth=0))
        if isinstance(start, Model):
            _check_inside(model, family)
            return _found(explorer.atlas, explorer.both_ways(simulated_cycle(model, family)))
        if isinstance(start, SpecialPoint) and start.kind in (
            "hopf",
            "period_doubling",
            "cycle_branch_point",
        ):
            return _found(explorer.atlas, explorer.born_at(_special(explorer, start)))
        state = start if isinstance(start, State) else start.state
        if state.kind != "cycle":
            raise InputError(
                "No cycle starts at this equilibrium: give a Hopf point, a cycle, or a model to simulate."
            )
        return _found(
            explorer.atlas, explorer.both_ways(resolved_cycle(_beside(start, point_of(state, family))))
        )


def follow_curve(
    point: SpecialPoint, vary: Vary, *, kind: str | None = None, tolerance: float = 1e-8
) -> Branch:
    """The curve in two parameters through a special point.

    Several curves meet at a point of codimension two, and `kind` chooses one. From a Bautin point the default is the
    curve of folds of cycles, and from a Bogdanov–Takens point the Hopf curve.
    """
    if not isinstance(point, SpecialPoint):
        raise InputError(f"follow_curve needs a special point of a diagram, not {type(point).__name__}.")
    choices = CURVES_THROUGH[point.kind]
    if kind is not None and kind not in choices:
        raise InputError(
            f"Through the {KINDS[point.kind][1]}, kind can be {' or '.join(map(repr, choices))}."
        )
    with _explained("curve"):
        model, family = _setting(point, vary, tolerance, 2)
        tracer = CurveTracer(model, family)
        return _found(tracer.atlas, tracer.through(point, kind or choices[0]))


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except StepFailed as failure:
        raise ComputationError(
            f"No {what} could be started: {failure}. Try a start a little way off."
        ) from None


def _setting(
    start: Model | State | SpecialPoint, vary: Vary, tolerance: float, count: int
) -> tuple[Model, Family]:
    state = start.state if isinstance(start, SpecialPoint) else start
    model = state.model.with_parameters(**state.parameters) if isinstance(state, State) else state
    ranges = checked_ranges(model, vary, (count,))
    if isinstance(state, State):
        refuse_new_force(model, ranges)
    else:
        model = prepared(model, ranges)
    family = family_of(model, ranges, checked_tolerance(tolerance), Budget(_WORK))
    if isinstance(state, State):
        _check_inside(model, family)
    return model, family


def _unforced(model: Model) -> Model:
    if model._is_forced:
        raise InputError(
            "Under a periodic force there are no equilibria. Set its amplitude to 0, or follow cycles."
        )
    return model


def _check_inside(model: Model, family: Family) -> None:
    for index, low, high in zip(family.free, family.low, family.high, strict=True):
        name, value = list(model.parameters.items())[index]
        if not low <= value <= high:
            raise InputError(
                f"The start, {place({name: value})}, lies outside the range {low:g} to {high:g}."
            )


def _found(atlas: Atlas, branch: Branch | None) -> Branch:
    if branch is None:
        raise InputError("The branch leaves the range at its start. Widen the range.")
    for warning in atlas.warnings:
        logger.warning("%s", warning)
    return branch


def _beside(start: State | SpecialPoint, guess: Point) -> Point:
    """A regular solution at the guess or, if that is a special point, just beside it."""
    problem = guess.problem
    if isinstance(start, State):
        with suppress(StepFailed):
            point = correct(problem, guess.z, problem.holding(), patience=FROM_AFAR)
            if point.known_signs().all():
                return point
    return step_aside(oriented(guess), _BESIDE, patience=FROM_AFAR)


def _special(explorer: Explorer, start: SpecialPoint) -> Special:
    """A stored special point, made ready for switching."""
    guess = point_of(start.state, explorer.family)
    problem = guess.problem
    if start._tangent is None:
        tangent = oriented(guess).tangent
    elif list(start.parameters) == [explorer.name]:
        tangent = start._tangent / problem.norm(start._tangent)
    else:
        raise InputError(
            f"Switch at a branch point in the parameter it was found in: {', '.join(start.parameters)}."
        )
    linear = problem.linearize(guess.z, (problem.weights * tangent)[None])
    event = "branch_point" if start.kind.endswith("branch_point") else start.kind
    point = Point(
        problem,
        guess.z,
        tangent,
        0 * tangent,
        *problem.examine(guess.z, linear),
        event=event,
        error=start.error,
    )
    special = Special(point, start, 0, critical_form(point) if start.kind == "hopf" else None)
    if list(start.parameters) != [explorer.name]:
        return explorer.atlas.special(replace(point, error=0.0))
    explorer.atlas.specials.append(special)
    return special
