"""The calls that take any model. A mean field may need more of them: more modes, or a comparison."""

from collections.abc import Iterable, Mapping, Sequence, Sized

from bifur.analysis import steps
from bifur.analysis.conversion import check_model, checked_ranges
from bifur.analysis.settings import checked_settings
from bifur.mean_fields import convergence, truncation
from bifur.models.model import Model
from bifur.progress import Progress, silent
from bifur.results.diagram import Diagram
from bifur.results.state import State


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
    effort: float = 1,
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
        effort: a factor on the limits on work.
        progress: called with a task's name, the work done and the total.
    """
    ranges = checked_ranges(model, vary, (1, 2))
    settings = checked_settings(
        ranges,
        at=at,
        tolerance=tolerance,
        depth=depth,
        search=search,
        cycles=cycles,
        effort=effort,
        progress=progress,
    )
    if not (len(compare) if isinstance(compare, Sized) else compare):  # an array has no truth value
        return convergence.converged_diagram(model, ranges, settings)
    truncation.reduction_of(model)
    orders = truncation.checked_orders(() if isinstance(compare, bool) else compare)
    return truncation.compared_with(convergence.converged_diagram(model, ranges, settings), orders, settings)


def equilibrium(model: Model) -> State:
    """The equilibrium that the model's guess leads to, at the model's parameters."""
    check_model(model)
    if convergence.is_automatic(model):
        return convergence.converged_state(model, steps.equilibrium)
    return steps.equilibrium(model)
