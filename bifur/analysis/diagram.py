"""The whole diagram in one call."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bifur.analysis.conversion import Ranges, checked_ranges, checked_tolerance, family_of
from bifur.analysis.explorer import Explorer
from bifur.analysis.sampling import states_on_branches
from bifur.analysis.seeds import no_equilibrium
from bifur.analysis.stability import bistable_intervals
from bifur.analysis.survey import survey
from bifur.errors import InputError, finite_number, whole_number
from bifur.models.model import Model
from bifur.progress import Progress, silent
from bifur.results.diagram import Diagram

MAX_DEPTH = 8


def diagram(
    model: Model,
    vary: Mapping[str, Sequence[float]],
    *,
    at: Iterable[float] | float = (),
    tolerance: float = 1e-8,
    depth: int = 3,
    search: bool = True,
    cycles: bool = True,
    compare: bool | Sequence[int] = False,
    progress: Progress = silent,
) -> Diagram:
    """The bifurcation diagram of a model over a range of one parameter, or a plane of two.

    Args:
        vary: parameter → (low, high), with one or two entries.
        at: values of the one varied parameter at which to list every state.
        tolerance: the relative accuracy of the special points.
        depth: how many branch points and period doublings in a row to switch branches at.
        search: also look for equilibria and stable cycles that are not connected to the first branch.
        cycles: whether to follow cycles at all.
        compare: for a mean-field model, compare with the exact mean field (True) and with these orders.
        progress: called with a task's name, the work done and the total.
    """
    ranges = checked_ranges(model, vary, (1, 2))
    values = [finite_number("Each value of at", v) for v in (at if isinstance(at, Iterable) else [at])]
    if values and len(ranges) > 1:
        raise InputError("at needs a diagram in one parameter.")
    name, (low, high) = next(iter(ranges.items()))
    for value in values:
        if not low <= value <= high:
            raise InputError(f"at = {value:g} lies outside the range of {name}, {low:g} to {high:g}.")
    if compare and not model.reduction:
        raise InputError(
            "compare needs a mean field of a QIF population; this model has no exact counterpart."
        )
    if compare:
        from bifur.qif import truncation

        orders = truncation.checked_orders(() if compare is True else compare)
    compute = partial(
        _at_fixed_order,
        ranges=ranges,
        values=list(dict.fromkeys(values)),
        tolerance=checked_tolerance(tolerance),
        depth=whole_number("depth", depth, 0, MAX_DEPTH),
        search=search,
        cycles=cycles,
        progress=progress,
    )
    if model.reduction and model.reduction.automatic:
        from bifur.qif.convergence import converged_diagram

        result = converged_diagram(model, compute, tolerance)
    else:
        result = compute(model)
    if compare:
        settings = {
            "tolerance": tolerance,
            "depth": depth,
            "search": search,
            "cycles": cycles,
            "progress": progress,
        }
        result = truncation.compared(result, orders, partial(diagram, at=values, **settings))  # type: ignore[arg-type]
    return result


@np.errstate(all="ignore")  # NaN and overflow are caught where they matter, and end only their branch
def _at_fixed_order(
    model: Model,
    *,
    ranges: Ranges,
    values: list[float],
    tolerance: float,
    depth: int,
    search: bool,
    cycles: bool,
    progress: Progress,
) -> Diagram:
    if len(ranges) == 2:
        from bifur.analysis.plane import Plane

        return Plane(
            model, ranges, tolerance, depth=depth, search=search, cycles=cycles, progress=progress
        ).diagram()
    family = family_of(model, ranges, tolerance)
    atlas = survey(
        Explorer(model, family, depth=depth, cycles=cycles, progress=progress), searching=search, at=values
    )
    if not atlas.branches:
        raise no_equilibrium(model)
    branches, points = tuple(atlas.branches), tuple(special.result for special in atlas.specials)
    result = Diagram(
        model, ranges, branches, points, bistable=bistable_intervals(branches, ranges), tolerance=tolerance
    )
    states = [state for value in values for state in states_on_branches(branches, value, atlas.warn)]
    return replace(result, states=tuple(states), warnings=atlas.warnings)
