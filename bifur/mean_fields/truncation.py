"""Truncation error: a diagram beside those of other orders and of the exact mean field."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from bifur.analysis.conversion import Ranges
from bifur.analysis.diagram import Interrupted
from bifur.analysis.settings import Settings
from bifur.circuits.fokker_planck import fokker_planck, with_modes
from bifur.circuits.mean_field import MeanField, Reduction
from bifur.circuits.pseudo_cumulants import MAX_ORDER, pseudo_cumulants
from bifur.errors import BifurError, InputError, whole_number
from bifur.mean_fields.convergence import converged, converged_diagram
from bifur.models.model import Model
from bifur.progress import Progress, silent
from bifur.results.comparison import counterparts, inside, with_points
from bifur.results.diagram import Diagram
from bifur.results.notices import Notice, as_notice
from bifur.results.point import SpecialPoint

Compute = Callable[[Model, Ranges], Diagram]

# A counterpart is sought this far from a point, as a fraction of its value or of the range, if that is more.
_REACH = 0.25
_UNDECIDED = Notice(
    "Some special points have no counterpart in the exact mean field, but are not marked as artefacts: "
    "its diagram is incomplete or has not converged. A narrower range may settle them.",
    "undecided_artefacts",
)


def compare(diagram: Diagram, orders: Iterable[int] = (), *, progress: Progress = silent) -> Diagram:
    """The diagram with `compared` filled: pseudo-cumulants of the given orders, then the exact mean field.

    Each special point of a truncation has an exact counterpart, or is marked as an `artefact`. The mark
    stays None where the exact diagram is incomplete or has not converged. If a counterpart lies just
    outside the range, the exact diagram is widened to hold it.
    """
    if not isinstance(diagram, Diagram):
        raise InputError(f"compare needs a Diagram, not {type(diagram).__name__}.")
    return compared_with(diagram, orders, replace(_settings(diagram), progress=progress))


def compared_with(diagram: Diagram, orders: Iterable[int], settings: Settings) -> Diagram:
    """`compare`, given the settings with which this diagram was computed."""
    try:
        return compared(diagram, orders, partial(converged_diagram, settings=settings))
    except KeyboardInterrupt:
        raise Interrupted(diagram) from None


def reduction_of(model: Model) -> Reduction:
    if not isinstance(model, MeanField):
        raise InputError(
            "compare needs a mean field of a QIF population or circuit; this model has no exact counterpart."
        )
    return model.reduction


def compared(diagram: Diagram, orders: Iterable[int], compute: Compute) -> Diagram:
    """`compare`, given a function that computes a diagram with the settings of this one."""
    reduction = reduction_of(diagram.model)
    others = [
        k for k in checked_orders(orders) if ("pseudo-cumulants", k) != (reduction.method, reduction.order)
    ]
    own = with_points(diagram, [replace(point, artefact=None) for point in diagram.points])
    own = replace(
        own, compared=(), warnings=tuple(w for w in own.warnings if as_notice(w).kind != _UNDECIDED.kind)
    )
    truncations = [own, *(compute(pseudo_cumulants(reduction.population, k), own.vary) for k in others)]
    exact = (
        replace(own, study=None)
        if reduction.automatic
        else compute(fokker_planck(reduction.population), own.vary)
    )

    marks, exact = artefact_marks(truncations, exact, compute)
    first, *rest = (_marked(*pair) for pair in zip(truncations, marks, strict=True))
    return replace(first, compared=(*rest, exact))


def artefact_marks(
    truncations: list[Diagram], exact: Diagram, compute: Compute
) -> tuple[list[list[bool | None]], Diagram]:
    """Whether each point of each diagram is an artefact, and the exact diagram, widened if a counterpart needs that."""
    marks, vary = [_marks(truncation, exact) for truncation in truncations], truncations[0].vary
    orphans = [
        p
        for t, own in zip(truncations, marks, strict=True)
        for p, mark in zip(t.points, own, strict=True)
        if mark
    ]
    if (reach := _reach(exact.model, vary, orphans)) == vary:
        return marks, exact
    return _looking_further(truncations, marks, exact, reach, compute)


def checked_orders(orders: Iterable[int]) -> list[int]:
    """The orders to compare with, rising and each once."""
    if isinstance(orders, str) or not isinstance(orders, Iterable):
        raise InputError(f"The orders to compare must be a list such as [2, 3, 4], not {orders!r}.")
    return sorted({whole_number("Each order to compare", order, 1, MAX_ORDER) for order in orders})


def _settings(diagram: Diagram) -> Settings:
    """The settings that a diagram shows. A Hopf point with no cycles shows that they were not asked for."""
    oscillates = any(point.kind == "hopf" for point in diagram.points)
    return Settings(
        at=tuple(dict.fromkeys(value for state in diagram.states for value in state.parameters.values())),
        tolerance=diagram.tolerance,
        cycles=not oscillates or any(branch.kind == "cycle" for branch in diagram.branches),
    )


def is_exact(diagram: Diagram) -> bool:
    """Without noise order 1 is the exact mean field, even where the moving frame shrinks to a point."""
    reduction = diagram.model.reduction
    if reduction is None or (reduction.method, reduction.order) != ("pseudo-cumulants", 1):
        return False
    return reduction.population.dynamics.is_noiseless(diagram.model.parameters, list(diagram.vary))


def _marks(truncation: Diagram, exact: Diagram) -> list[bool | None]:
    """Whether each point is an artefact; None if the exact diagram cannot tell."""
    if is_exact(truncation) and truncation.model.population == exact.model.population:
        return [False] * len(truncation.points)
    pairs = counterparts(truncation, exact)
    return [False if i in pairs else _trusted(exact, p) or None for i, p in enumerate(truncation.points)]


def _trusted(exact: Diagram, point: SpecialPoint) -> bool:
    """Whether `exact` would hold the point's counterpart if it had one. Cycles are found from equilibria."""
    kinds = {"equilibrium", point.state.kind}
    if "cycle" in kinds and len(exact.vary) == 1:
        born = {id(p) for branch in exact.branches if branch.kind == "cycle" for p in branch.points}
        if any(p.kind == "hopf" and id(p) not in born for p in exact.points):
            return False
    whole = all(branch.complete for branch in exact.branches if branch.states[0].kind in kinds)
    return whole and all(converged(exact, kind) for kind in kinds)


def _reach(model: Model, vary: Ranges, points: Sequence[SpecialPoint]) -> Ranges:
    """The ranges, widened to hold the surroundings of the points."""
    wider = {}
    for name, (low, high) in vary.items():
        values = [point.parameters[name] for point in points]
        ends = [x + side * _REACH * max(abs(x), high - low) for x in values for side in (-1, 1)]
        # A width must not pass zero, nor K reach it.
        floor = -float("inf") if _accepts(model, name, -abs(low) - (high - low)) else (1 - _REACH) * low
        wanted = (min(low, max(min([low, *ends]), floor)), max([high, *ends]))
        first, last = (
            x if _accepts(model, name, x) else end for x, end in zip(wanted, (low, high), strict=True)
        )
        wider[name] = (first, last)
    return wider


def _accepts(model: Model, name: str, value: float) -> bool:
    try:
        model.with_parameters(**{name: value})
    except InputError:
        return False
    return True


def _looking_further(
    truncations: list[Diagram],
    marks: list[list[bool | None]],
    exact: Diagram,
    reach: Ranges,
    compute: Compute,
) -> tuple[list[list[bool | None]], Diagram]:
    """Match again over a wider range, and keep the wider exact diagram if a counterpart lies out there.

    A truncation is widened too if it gains a counterpart, because a point of its own out there may be nearer.
    """
    try:
        # The modes that converged inside the range are enough to see whether there is anything outside.
        population, modes = exact.model.population, exact.model.reduction.orders
        wider = compute(with_modes(population, modes, automatic=False), reach)
        revised = [_revised(t, old, wider, compute) for t, old in zip(truncations, marks, strict=True)]
        gained = any(
            new is False and old
            for pair in zip(revised, marks, strict=True)
            for new, old in zip(*pair, strict=True)
        )
        return revised, compute(fokker_planck(population), reach) if gained else exact
    except BifurError:  # a model of the user's may also refuse the wider range
        return [[None if mark else mark for mark in old] for old in marks], exact


def _revised(
    truncation: Diagram, marks: list[bool | None], wider: Diagram, compute: Compute
) -> list[bool | None]:
    pairs = counterparts(truncation, wider)
    claims = {i for i, j in pairs.items() if not inside(truncation, wider.points[j])}
    if any(marks[i] for i in claims):
        rival = compute(truncation.model, wider.vary)
        taken = {j for i, j in counterparts(rival, wider).items() if not inside(truncation, rival.points[i])}
        claims = {i for i in claims if pairs[i] not in taken}
    revised = list(marks)
    for i, point in enumerate(truncation.points):
        if marks[i] and _reach(wider.model, truncation.vary, [point]) != truncation.vary:
            revised[i] = False if i in claims else _trusted(wider, point) or None
    return revised


def _marked(truncation: Diagram, marks: list[bool | None]) -> Diagram:
    points = [replace(point, artefact=mark) for point, mark in zip(truncation.points, marks, strict=True)]
    warnings = (*truncation.warnings, *[_UNDECIDED] * (None in marks))
    return replace(with_points(truncation, points), warnings=warnings)
