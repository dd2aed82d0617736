"""Figures at the size at which a journal prints them, and their files."""

import contextlib
import io
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bifur.atomic import write_atomically
from bifur.errors import InputError, suggestion
from bifur.plots.style import style_axes
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram

WIDTHS = {"single": 86 / 25.4, "double": 178 / 25.4}  # inches

# TrueType, since publishers refuse Type 3 fonts. No dates and no random names, so the bytes repeat.
_FILE_SETTINGS: Any = {
    "pdf.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "bifur",
    "savefig.bbox": None,
}
_METADATA: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "png": {"Software": None},
}


def figure(
    width: str = "single", rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots`, one column (86 mm) or two (178 mm) wide.

    `height` is in inches. `options` go to `Figure.subplots`. Pyplot does not know of the figure.
    """
    if width not in WIDTHS:
        raise InputError(f"Unknown width {width!r}. {suggestion(width, WIDTHS)}")
    if height is None:
        height = rows * min(0.8 * WIDTHS[width] / max(columns, 1), 4.2 if rows == 1 else 2.4)
    fig = Figure(figsize=(WIDTHS[width], height), dpi=150, layout="constrained")
    FigureCanvasAgg(fig)
    axes = fig.subplots(rows, columns, **options)
    for ax in fig.axes:
        style_axes(ax)
    return fig, axes


def axes_or_new(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new pyplot figure, which a notebook or `pyplot.show` displays."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    return ax


@contextlib.contextmanager
def default_settings() -> Iterator[None]:
    """Matplotlib's defaults for a while, so that a file does not depend on the user's settings."""
    with matplotlib.style.context("default"):
        yield


def figure_bytes(fig: Figure, file_type: str) -> bytes:
    """The figure as "pdf", "svg" or "png" (300 dots per inch)."""
    if file_type not in _METADATA:
        raise InputError(f"A figure is saved as .pdf, .svg or .png, not as {'.' + file_type!r}.")
    content = io.BytesIO()
    subsetting = logging.getLogger("fontTools")
    level = subsetting.level
    subsetting.setLevel(logging.ERROR)  # it reports every glyph that it embeds
    try:
        with matplotlib.rc_context(_FILE_SETTINGS):
            fig.savefig(content, format=file_type, dpi=300, metadata=_METADATA[file_type])
    finally:
        subsetting.setLevel(level)
    return content.getvalue()


def save_figure(
    subject: Diagram | Branch | Figure,
    path: str | os.PathLike[str],
    observable: str | None = None,
    measure: str | None = None,
    *,
    width: str = "single",
) -> None:
    """Write the figure of a diagram or a branch, or a finished Matplotlib figure, as .pdf, .svg or .png.

    `observable` and `measure` are those of `Diagram.plot`. The same result gives the same bytes.
    """
    file_type = Path(path).suffix.lower().removeprefix(".")
    if isinstance(subject, Figure):
        content = figure_bytes(subject, file_type)
    elif isinstance(subject, Diagram | Branch):
        with default_settings():
            fig, ax = figure(width)
            subject.plot(observable, measure, ax)
            content = figure_bytes(fig, file_type)
    else:
        raise InputError(f"save_figure takes a Diagram, a Branch or a Figure, not {type(subject).__name__}.")
    write_atomically(path, content)
