"""A state's eigenvalues or multipliers in the complex plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifur import palette
from bifur.errors import InputError
from bifur.plots.figures import axes_or_new
from bifur.plots.placement import legend
from bifur.plots.style import space_ticks
from bifur.results.point import SpecialPoint
from bifur.results.state import State

_LARGEST = 3.0  # a multiplier beyond this is drawn on the rim, lest the unit circle shrink to a dot
_AT_SADDLE = 1e-4  # relative: a homoclinic orbit comes far nearer
_NEUTRAL = 1e-6  # of the largest eigenvalue, or of 1 for a multiplier


def spectrum(state: State | SpecialPoint, ax: Axes | None = None) -> Axes:
    """An equilibrium's eigenvalues beside the imaginary axis, or a cycle's multipliers with the unit circle."""
    state = state.state if isinstance(state, SpecialPoint) else state
    if not isinstance(state, State):
        raise InputError(f"spectrum needs a State or a special point, not {type(state).__name__}.")
    ax, values = axes_or_new(ax), np.asarray(state.spectrum, complex)
    faint: dict[str, Any] = {"color": palette.GREY, "linewidth": 0.5}
    if _has_multipliers(state):
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
        ax.plot(circle.real, circle.imag, **faint)
        ax.plot(values[0].real, values[0].imag, "+", color=palette.BLACK, markersize=7, label="trivial")
        ax.set_aspect("equal", adjustable="datalim")
        values, symbol = values[1:], r"\mu"
        growth, far = np.abs(values) - 1, np.abs(values) > _LARGEST
    else:
        ax.axvline(0, **faint)
        growth, far, symbol = (
            values.real / (np.abs(values).max() or 1),
            np.zeros(len(values), bool),
            r"\lambda",
        )
    neutral = 0 if state.stable else _NEUTRAL  # the slow modes of a stiff state are not critical
    for label, colour, own in (
        ("decaying", palette.BLUE, growth < -neutral),
        ("critical", palette.BLACK, np.abs(growth) <= neutral),
        ("growing", palette.VERMILION, (growth > neutral) & ~far),
    ):
        if own.any():
            ax.plot(values[own].real, values[own].imag, "o", color=colour, markersize=3.5, label=label)
    if far.any():
        rim, label = (
            _LARGEST * np.exp(1j * np.angle(values[far])),
            f"off scale, up to {np.abs(values).max():.3g}",
        )
        ax.plot(
            rim.real, rim.imag, "D", color=palette.VERMILION, markersize=3.5, fillstyle="none", label=label
        )
    ax.set(xlabel=f"Re ${symbol}$", ylabel=f"Im ${symbol}$")
    space_ticks(ax.xaxis)
    legend(ax, inside=False)
    return ax


def _has_multipliers(state: State) -> bool:
    """On a curve of homoclinic orbits a cycle has its saddle's eigenvalues instead, which sum to the trace there."""
    if not state.period or len(state.parameters) < 2:
        return bool(state.period)
    field, parameters = state.model._field, state.model._values(state.parameters)
    nodes = np.ascontiguousarray(state._nodes[:, 0])
    slowest = nodes[[np.linalg.norm(field.rates(nodes, parameters), axis=1).argmin()]]
    trace = np.trace(field.jacobians(slowest, parameters, ())[0])
    return bool(abs(state.spectrum.sum() - trace) > _AT_SADDLE * np.abs(state.spectrum).sum())
