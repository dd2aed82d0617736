"""The figure that fits a diagram or a single branch."""

from matplotlib.axes import Axes

from bifur.errors import InputError
from bifur.plots.branches import plot_branches
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram


def plot_diagram(diagram: Diagram, observable: str | None, measure: str | None, ax: Axes | None) -> Axes:
    if not isinstance(observable, str | None):
        raise InputError(
            f"observable must be a name, not {type(observable).__name__}. Axes are given as ax=."
        )
    if len(diagram.vary) == 1:
        return plot_branches(diagram, observable, measure, ax)
    if observable is not None or measure is not None:
        raise InputError(
            "A figure in two parameters has them on its axes, and takes no observable or measure."
        )
    from bifur.plots.plane import plot_plane

    return plot_plane(diagram, ax)


def plot_branch(branch: Branch, observable: str | None, measure: str | None, ax: Axes | None) -> Axes:
    vary = {}
    for name, (low, high) in branch.to_dict()["range"].items():
        margin = 0.04 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0)
        vary[name] = (low - margin, high + margin)
    return plot_diagram(
        Diagram(branch.states[0].model, vary, (branch,), branch.points), observable, measure, ax
    )
