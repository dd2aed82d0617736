"""What the figures have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bifur
from bifur import palette
from bifur.plots import figure, style
from bifur.results.tables import Estimate
from network_check.estimators.measurement import Traces
from network_check.report.portraits import best_shift, rate_times

Rows = list[dict[str, Any]]

ORDER_2: dict[str, Any] = {"color": palette.BLUE, "linewidth": 1.4, "label": "order 2"}
EXACT: dict[str, Any] = {"color": palette.EXACT, "linewidth": 0.8, "label": "exact"}
DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 2, "markeredgewidth": 0}


def mosaic(layout: str, height: float, **options: Any) -> tuple[Figure, dict[str, Axes]]:
    """Panels at double column width. Those named by a small letter are headed by it."""
    fig, unused = figure("double", height=height)
    unused.remove()
    axes = fig.subplot_mosaic(layout, **options)
    for letter, ax in axes.items():
        style.style_axes(ax)
        if letter.islower():
            ax.set_title(f"({letter})", loc="left", fontsize=style.FONT_SIZE, pad=3)
    return fig, axes


def mean_fields(
    population: bifur.QIFPopulation, vary: dict[str, tuple[float, float]], at: Sequence[float], quick: bool
) -> dict[str, bifur.Diagram]:
    models = {
        "order 2": bifur.pseudo_cumulants(population, 2),
        "exact": bifur.fokker_planck(population, 8 if quick else None),
    }
    return {name: bifur.diagram(model, vary, at=at, search=False) for name, model in models.items()}


def attractor(diagram: bifur.Diagram, kind: str, value: float) -> bifur.State:
    (state,) = (s for s in diagram.states if s.stable and s.kind == kind and value in s.parameters.values())
    return state


def in_step(cycle: bifur.State, traces: Traces) -> dict[str, np.ndarray]:
    """The time and the cycle's observables over the traces, in the phase that fits their first period."""
    phases, time = np.linspace(0, 1, 401), np.linspace(0, traces.time[-1], 800)
    shift = best_shift(phases * cycle.period, cycle.orbit(phases)["v"], traces.time, traces.v)
    return {"time": time} | cycle.orbit((time + shift) / cycle.period)


def samples(traces: Traces, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The times and the values of "r" or "v"."""
    return rate_times(traces.time) if name == "r" else traces.time, getattr(traces, name)


def row(quantity: str, source: str, value: float | tuple[float, float]) -> dict[str, Any]:
    """A pair is a value and its standard error."""
    value, error = value if isinstance(value, tuple) else (value, None)
    return {"quantity": quantity, "source": source, "value": Estimate(value, error)}
