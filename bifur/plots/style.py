"""The line styles, axis labels and colours of mean fields that all figures share."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import AutoLocator, MaxNLocator, ScalarFormatter

from bifur.circuits.units import NO_UNITS, Units
from bifur.models.latex import latex_name
from bifur.models.model import Model
from bifur.palette import BISTABLE_FILL, EXACT, GREEN, GREY, SERIES, VERMILION
from bifur.results.cells import printable

# The edge keeps a very narrow interval visible, and its entry in a legend that lies on it.
BISTABLE: dict[str, Any] = {"facecolor": BISTABLE_FILL, "edgecolor": "#EFCF8A", "linewidth": 0.4}
# For network measurements.
SWEEP_COLOURS = {"up": VERMILION, "down": GREEN}

FONT_SIZE = 8.0  # points, at the printed size
DASHED, DOTTED, DASH_DOTTED = (3.5, 2.0), (1.0, 1.5), (5.0, 1.5, 1.0, 1.5)  # points

_POPULATION_SYMBOLS = {"delta_J": r"\Delta_J", "delta_eta": r"\Delta_\eta", "delta_0": r"\Delta_0"}


def plain(text: object) -> str:
    """`text` as a label in which no dollar sign starts mathematics."""
    return printable(str(text)).replace("$", r"\$")


def symbol(name: str, population: bool = False) -> str:
    """A name as a label: sigma → σ, J0 → J₀, and for a population delta_J → Δ_J. Other text stays text."""
    if population and name in _POPULATION_SYMBOLS:
        return f"${_POPULATION_SYMBOLS[name]}$"
    if not re.fullmatch(r"[A-Za-zΑ-Ωα-ω]+(\d+|_[A-Za-z0-9Α-Ωα-ω]+)?", unicodedata.normalize("NFKC", name)):
        return plain(name)
    typeset = latex_name(name)
    return plain(name) if "[" in typeset else f"${typeset}$"


def quantity_label(observable: str, measure: str | None = None, units: Units = NO_UNITS) -> str:
    """An axis label such as "std v". With no measure, the observable alone."""
    if measure in ("period", "frequency"):
        return units.label(measure, measure)
    return units.label(f"{measure} {symbol(observable)}" if measure else symbol(observable), observable)


def model_label(model: Model) -> str:
    """A short name for a legend: "order 2" or "exact"."""
    if model.reduction is None:
        return plain(model.name)
    return "exact" if model.reduction.method == "fokker-planck" else f"order {model.reduction.order}"


def order_colours(orders: Sequence[int | None]) -> list[str]:
    """Orders 2 to 7 keep their colours from figure to figure; the others get those that are left."""
    own = dict(enumerate(SERIES, 2))
    spare = [colour for order, colour in own.items() if order not in orders]
    return [own.get(order or 0) or (spare.pop(0) if spare else GREY) for order in orders]


def model_colours(models: Sequence[Model]) -> list[str]:
    """The colours of the truncations' orders, and black for the last exact mean field."""
    exact = [i for i, m in enumerate(models) if m.reduction and m.reduction.method == "fokker-planck"]
    orders = [m.reduction.order if m.reduction and i not in exact else None for i, m in enumerate(models)]
    last = exact[-1] if exact else len(models)
    colours = order_colours(orders[:last] + orders[last + 1 :])
    return [*colours[:last], EXACT, *colours[last:]][: len(models)]


def dashes(width: float, pattern: Sequence[float] = DASHED) -> tuple[float, tuple[float, ...]]:
    """A line style whose dashes do not depend on the width, so that overlapping lines keep their gaps."""
    return 0.0, tuple(length / width for length in pattern)


def line_style(stable: bool, colour: str, width: float = 1.3) -> dict[str, Any]:
    """Keywords for `Axes.plot`: solid if stable, otherwise dashed and thinner."""
    width *= 1.0 if stable else 0.75
    return {"color": colour, "linestyle": "-" if stable else dashes(width), "linewidth": width}


def small_font(ax: Axes) -> float:
    """The size of legends and of labels inside `ax`, which follows that of its axis labels."""
    return 0.875 * float(ax.xaxis.label.get_fontsize())


class _RoomyLocator(AutoLocator):
    """As many round ticks as there is room for. Matplotlib's own lets labels such as 0.0025 collide."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        room = 3 * self.axis.get_tick_space() if self.axis else 40  # in units of the font size
        for bins in range(7, 1, -1):
            ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(vmin, vmax))
            step = ticks[1] - ticks[0]
            characters = len(f"{-abs(ticks).max():.{min(max(-math.floor(math.log10(step) + 1e-6), 0), 7)}f}")
            if room * step >= 0.65 * characters * abs(vmax - vmin):
                break
        return ticks


def label_parameter(axis: Axis, name: str, population: bool) -> None:
    """Name the parameter on an axis."""
    axis.set_label_text(symbol(name, population))
    space_ticks(axis)


def space_ticks(axis: Axis) -> None:
    """Keep the tick labels apart, unless the user has chosen ticks."""
    if isinstance(axis, XAxis) and type(axis.get_major_locator()) is AutoLocator:
        axis.set_major_locator(_RoomyLocator())


def style_axes(ax: Axes, size: float = FONT_SIZE) -> None:
    """Journal type sizes and line widths, set on the axes themselves."""
    ax.tick_params(which="both", labelsize=0.875 * size, width=0.6, direction="out", pad=2)
    ax.tick_params(which="major", length=2.5)
    ax.tick_params(which="minor", length=1.5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(size)
        axis.get_offset_text().set_fontsize(0.875 * size)
        axis.labelpad = 3
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useMathText(True)
            formatter.set_powerlimits((-4, 5))
    for spine in ax.spines.values():
        spine.set_linewidth(0.6)
