"""Maps of the datasets that `bifur.scan` returns."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from bifur import palette
from bifur.arrays import Array
from bifur.errors import InputError, suggestion
from bifur.plots import style
from bifur.plots.figures import axes_or_new
from bifur.plots.placement import legend
from bifur.results.point import KINDS
from bifur.results.summary import kind_name

if TYPE_CHECKING:
    import xarray

_MOST_CATEGORIES = 12
_NONE = "none"
# A map has nothing drawn over it, and a dot is small, so these are stronger than the shades of a plane.
_COLOURS = {
    **dict.fromkeys(("asynchronous", "steady", "done", "yes"), "#BBBBBB"),
    **dict.fromkeys(("oscillating", "supercritical"), palette.BLUE),
    **dict.fromkeys(("bistable", "subcritical"), palette.ORANGE),
    **dict.fromkeys(("failed", "no"), palette.VERMILION),
    **dict.fromkeys(("multistable", "degenerate"), palette.PURPLE),
    "no stable state found": palette.GREEN,
    "unknown": "#444444",
    _NONE: "#E4E4E4",
}


@dataclass(frozen=True)
class _Variable:
    """What a map shows. Text and truth values are stored as indices into `categories`."""

    values: Array
    label: str
    categories: dict[str, str]  # name → colour; empty for numbers


def scan_map(dataset: "xarray.Dataset", variable: str, ax: Axes | None = None) -> Axes:
    """Draw one variable of a scan: a line over one axis, a map over two, or dots for a Sobol sample.

    Numbers over `order` and one more axis are a line for each order. Select from a grid with more axes, as in
    `dataset.sel(K=4000)`. A sample is shown over its first two axes.
    """
    data = _selected(dataset, variable)
    sample = data.dims == ("sample",)
    axes = (
        [str(c) for c in data.coords if c != "sample" and data[c].dims == data.dims]
        if sample
        else list(map(str, data.dims))
    )
    if not axes or (len(axes) > 2 and not sample):
        hint = f" Select one value of the others, as in dataset.isel({axes[-1]}=0)." if axes else ""
        raise InputError(
            f"A map needs one or two axes, but {variable} has {', '.join(axes) or 'none'}.{hint}"
        )
    axes = sorted(axes, key=lambda name: name == "order")[:2]
    data = data.sortby(axes[0]) if sample else data.sortby(axes).transpose(*axes)
    shown = _variable(data, dataset.attrs.get("varied"))
    ax = axes_or_new(ax)
    x, *others = (data[name] for name in axes)
    _set_axis(ax.xaxis, x)
    if not others or (axes[1] == "order" and not shown.categories and not sample and others[0].size <= 6):
        _lines(ax, x.values, shown, others[0].values if others else None, sample)
    else:
        _set_axis(ax.yaxis, others[0])
        _map(ax, x, others[0], shown, sample)
    if not np.isfinite(shown.values).any():
        ax.text(0.5, 0.5, "none found", transform=ax.transAxes, ha="center", size=style.small_font(ax))
    return ax


def _selected(dataset: "xarray.Dataset", variable: str) -> "xarray.DataArray":
    """The variable, without the axes that have one value unless no other is left."""
    if not hasattr(dataset, "data_vars"):
        raise InputError(f"scan_map takes the dataset of a scan, not {type(dataset).__name__}.")
    if variable not in dataset.data_vars:
        raise InputError(
            f"The scan has no variable {variable!r}. {suggestion(variable, map(str, dataset.data_vars))}"
        )
    data = dataset[variable]
    if listed := sorted({"point", "branch"} & set(map(str, data.dims))):
        raise InputError(
            f"{variable} lists every {listed[0]}. Select one, as in dataset.isel({listed[0]}=0)."
        )
    if not data.size:
        raise InputError(f"The selection holds no value of {variable}.")
    single = [name for name, size in data.sizes.items() if size == 1]
    return data.squeeze(single[1:] if len(single) == data.ndim else single, drop=True)


def _variable(data: "xarray.DataArray", varied: str | None) -> _Variable:
    name = str(data.name)
    label = style.plain(name.replace("_", " "))
    if varied:
        parameter = style.symbol(varied, population=True)
        places = {kind: f"the {kind_name(kind)}" for kind in KINDS}
        places |= {"bistable_low": "the loop's lower end", "bistable_high": "the loop's upper end"}
        label = f"{parameter} at {places[name]}" if name in places else label
        label = f"loop width in {parameter}" if name == "loop_width" else label
    if data.dtype.kind in "fiu":
        return _Variable(data.values.astype(float), label, {})
    words = (
        np.where(data.values, "yes", "no") if data.dtype.kind == "b" else data.fillna("").values.astype(str)
    )
    found, codes = np.unique(np.where(words == "", _NONE, words), return_inverse=True)
    if len(found) > _MOST_CATEGORIES:
        raise InputError(f"{name} has {len(found)} different texts, and a map can show {_MOST_CATEGORIES}.")
    spare = itertools.cycle(
        [c for c in (*palette.SERIES, palette.YELLOW, palette.BLACK) if c not in map(_COLOURS.get, found)]
        + ["#882255", "#999933", "#332288", "#44AA99"]
    )
    categories = {str(word): _COLOURS.get(word) or next(spare) for word in found}
    return _Variable(codes.reshape(data.shape).astype(float), label, categories)


def _is_log(coordinate: "xarray.DataArray") -> bool:
    """Spaced logarithmically, or listed and nearer to even in the logarithm, as 100, 1000, 10000 are."""
    values = np.unique(coordinate.values)
    if coordinate.attrs.get("spacing") != "listed" or coordinate.name == "order":
        return coordinate.attrs.get("spacing") == "log" and values[0] > 0
    if len(values) < 3 or values[0] <= 0 or values[-1] < 20 * values[0]:
        return False
    linear, logarithmic = np.diff(values), np.diff(np.log(values))
    return bool(logarithmic.max() / logarithmic.min() < linear.max() / linear.min())


def _set_axis(axis: Axis, coordinate: "xarray.DataArray") -> None:
    if _is_log(coordinate):
        axis.axes.set(**{f"{'x' if axis is axis.axes.xaxis else 'y'}scale": "log"})
    style.label_parameter(axis, str(coordinate.name), population=True)
    if coordinate.name == "order":
        orders = np.unique(coordinate.values)
        axis.set_ticks(orders) if len(orders) <= 10 else axis.set_major_locator(MaxNLocator(integer=True))


def _category_label(word: str) -> str:
    text = style.plain(word if len(word) <= 40 else word[:39] + "…")
    return " " + text if text.startswith("_") else text  # a legend would leave it out


def _lines(ax: Axes, x: Array, shown: _Variable, orders: Array | None, sample: bool) -> None:
    if shown.categories:
        dots = np.array(list(shown.categories.values()))[shown.values.astype(int)]
        ax.scatter(x, shown.values, s=12, c=dots, linewidths=0)
        ax.set_yticks(range(len(shown.categories)), map(_category_label, shown.categories))
        ax.set_ylim(-0.5, len(shown.categories) - 0.5)
    else:
        # A value between two gaps would not show without its marker.
        look: dict[str, Any] = {"markersize": 3 if len(x) < 60 else 1.3, "linewidth": 0 if sample else 1.2}
        colours = style.order_colours([None] if orders is None else orders.tolist())
        for i, values in enumerate(shown.values.reshape(len(x), -1).T):
            label = None if orders is None else f"order {orders[i]:g}"
            ax.plot(x, values, color=colours[i], marker="osD^v<"[i], label=label, **look)
        ax.update_datalim(np.column_stack([x, x]), updatey=False)  # gaps at the ends are results too
        ax.autoscale_view()
        legend(ax)
    ax.set_ylabel(shown.label)


def _edges(coordinate: "xarray.DataArray") -> Array:
    """Of the cells round the values (n,) → (n + 1,)."""
    log = _is_log(coordinate)
    centres = np.log(coordinate.values) if log else coordinate.values.astype(float)
    middles = (centres[:-1] + centres[1:]) / 2
    edges = np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
    return np.exp(edges) if log else edges


def _map(ax: Axes, x: "xarray.DataArray", y: "xarray.DataArray", shown: _Variable, sample: bool) -> None:
    known = np.isfinite(shown.values)
    colours: dict[str, Any] = {"cmap": "viridis"}
    if shown.categories:
        listed = ListedColormap(list(shown.categories.values()))
        colours = {"cmap": listed, "norm": Normalize(-0.5, len(shown.categories) - 0.5)}
    # Many thousands of vector cells would choke a PDF reader.
    colours["rasterized"] = shown.values.size > 2500
    blank = ListedColormap([_COLOURS[_NONE]])
    if sample:
        dots: dict[str, Any] = {"s": float(np.clip(6000 / x.size, 1, 24)), "linewidths": 0}
        ax.scatter(
            x.values[~known], y.values[~known], color="#C8C8C8", rasterized=colours["rasterized"], **dots
        )
        painted: Any = ax.scatter(x.values[known], y.values[known], c=shown.values[known], **dots, **colours)
    else:
        edges = _edges(x), _edges(y)
        ax.pcolormesh(edges[0][[0, -1]], edges[1][[0, -1]], [[0]], cmap=blank)
        painted = ax.pcolormesh(*edges, np.ma.masked_invalid(shown.values.T), **colours)
    entries = shown.categories or ({} if known.all() else {"none or unknown": _COLOURS[_NONE]})
    for word, colour in entries.items():
        ax.fill([], [], color=colour, linewidth=0, label=_category_label(word))
    if known.any() and not shown.categories:
        bar = ax.figure.colorbar(painted, ax=ax, pad=0.03, aspect=28)
        style.style_axes(bar.ax, float(ax.xaxis.label.get_fontsize()))
        bar.set_label(shown.label)
    else:
        ax.set_title(shown.label, fontsize=float(ax.xaxis.label.get_fontsize()))
    legend(ax, inside=False)
