"""Rows as plain text, HTML, LaTeX or CSV.

A row is a dict from column heading to value; rows need not have the same keys. A value is text, a number,
an `Estimate`, a bool, None or a list of these. Text is always escaped, so it stays text.
"""

import csv
import html
import io
import math
import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from bifur.atomic import write_atomically
from bifur.errors import InputError
from bifur.results.cells import Estimate, cell_latex, cell_text, is_number, latex_text, unwrapped

__all__ = ["Estimate", "html_table", "latex_table", "latex_text", "text_table", "write_csv"]

Row = Mapping[str, Any]

_TEXT_WIDTH = 110
_LATEX_WIDTH = 75  # characters of \small type on a line of the article class
_LINE_EMS = {"normalsize": 33.0, "small": 37.0, "footnotesize": 40.5}  # that line, 345 pt, less any indent
_NARROWEST = 14  # characters; a column is not wrapped to less


def _grid(rows: Iterable[Row], columns: Sequence[str] = ()) -> tuple[list[str], list[list[Any]]]:
    """The headings, `columns` first and the others as they appear, and the values under them."""
    rows = list(rows)
    headings = list(dict.fromkeys([*columns, *(key for row in rows for key in row)]))
    return headings, [[unwrapped(row.get(heading)) for heading in headings] for row in rows]


def _numeric(body: list[list[Any]]) -> list[bool]:
    return [any(map(is_number, column)) for column in zip(*body, strict=True)]


def _widths(headings: list[str], body: list[list[Any]], total: int, least: int) -> list[int]:
    """The characters in each column. The widest columns of text give way until the table fits `total`."""
    widths = [max(len(cell_text(v)) for v in column) for column in zip(headings, *body, strict=True)]
    wrapping = [i for i, numeric in enumerate(_numeric(body)) if not numeric]
    while wrapping and sum(widths) + 2 * (len(widths) - 1) > total:
        widest = max(wrapping, key=widths.__getitem__)
        if widths[widest] <= least:
            break
        widths[widest] = max(widths[widest] - 1 - widths[widest] // total, least)
    return widths


def text_table(rows: Iterable[Row]) -> str:
    """Aligned columns under a heading. Long text is wrapped."""
    headings, body = _grid(rows)
    if not headings:
        return ""
    widths = _widths(headings, body, _TEXT_WIDTH, 3 * _NARROWEST)
    lines = []
    for row in (headings, ["-" * width for width in widths], *body):
        cells = [
            textwrap.wrap(cell_text(value), width or 1, break_on_hyphens=False) or [""]
            for value, width in zip(row, widths, strict=True)
        ]
        for parts in zip_longest(*cells, fillvalue=""):
            lines.append("  ".join(map(str.ljust, parts, widths)).rstrip())
    return "\n".join(lines)


def html_table(rows: Iterable[Row], caption: str = "") -> str:
    """A <table> element. Cells in columns of numbers have the class "number"."""
    headings, body = _grid(rows)
    if not headings:
        return ""
    attributes = [
        ' class="number" style="text-align:right;white-space:nowrap"'
        if numeric
        else ' style="text-align:left"'
        for numeric in _numeric(body)
    ]

    def line(tag: str, values: Sequence[Any]) -> str:
        cells = (
            f"<{tag}{a}>{html.escape(cell_text(v))}</{tag}>" for a, v in zip(attributes, values, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    title = f"<caption>{html.escape(cell_text(caption))}</caption>" if caption else ""
    head = f'<table cellpadding="5">{title}<thead>{line("th", headings)}</thead><tbody>'
    return "\n".join([head, *(line("td", row) for row in body), "</tbody></table>"])


def latex_table(rows: Iterable[Row], caption: str = "") -> str:
    """A `tabular`, inside a `table` if there is a caption. It needs no package. Long text is wrapped.

    Columns that do not fit the page go on in another `tabular` below, which repeats the first column.
    """
    headings, body = _grid(rows)
    if not headings:
        return ""
    # Numbers cannot be wrapped, and grow when they are typeset, so text gives way first.
    for total in range(_LATEX_WIDTH, _LATEX_WIDTH - 20, -4):
        widths = _widths(headings, body, total, _NARROWEST)
        columns = [
            [_latex_cell(value, width) for value in column]
            for column, width in zip(zip(headings, *body, strict=True), widths, strict=True)
        ]
        ems = [max(em for _, em in column) + (0.95 if caption else 1.2) for column in columns]  # with padding
        if sum(ems) <= _LINE_EMS["footnotesize" if caption else "normalsize"]:
            break
    size = "normalsize" if not caption else "small" if sum(ems) <= _LINE_EMS["small"] else "footnotesize"
    blocks = [[0]]
    for index in range(1, len(columns)):
        if len(blocks[-1]) > 1 and sum(ems[i] for i in (*blocks[-1], index)) > _LINE_EMS[size]:
            blocks.append([0])
        blocks[-1].append(index)
    alignment = ["r" if numeric else "l" for numeric in _numeric(body)]

    def tabular(block: list[int]) -> str:
        chosen = zip(*(columns[i] for i in block), strict=True)
        head, *lines = (" & ".join(text for text, _ in row) + r" \\" for row in chosen)
        opening = rf"\begin{{tabular}}{{{''.join(alignment[i] for i in block)}}}"
        return "\n".join([opening, r"\hline", head, r"\hline", *lines, r"\hline", r"\end{tabular}"])

    parts = ["\n\\par\\medskip\\noindent\n".join(map(tabular, blocks))]
    if caption:
        opening = [
            r"\begin{table}[htbp]",
            rf"\centering\{size}\setlength{{\tabcolsep}}{{4pt}}",
            rf"\caption{{{latex_text(caption)}}}",
            r"\smallskip",
        ]
        parts = [*opening, *parts, r"\end{table}"]
    return "\n".join(parts) + "\n"


def _latex_cell(value: Any, width: int) -> tuple[str, float]:
    """The cell, wrapped to `width` characters, and about how many em it takes in Computer Modern."""
    text, typeset = cell_text(value), cell_latex(value)
    if len(text) > width:
        return rf"\parbox[t]{{{0.47 * width:.1f}em}}{{\raggedright {typeset}\strut}}", 0.47 * width
    signs = 1.4 * typeset.count(r"\times") + 0.25 * (text.count("±") + text.count("-"))
    return typeset, (0.5 if is_number(value) else 0.47) * len(text) + signs


def write_csv(rows: Iterable[Row], path: str | os.PathLike[str], columns: Sequence[str] = ()) -> None:
    """Write UTF-8 CSV with every digit of each number. `columns` come first, even if there are no rows.

    Nested values get a column each: {"mean": {"r": 1}} → mean_r, {"shift": [1, 2]} → shift_1 and shift_2,
    and an `Estimate` under "rate" → rate and rate_error. Text that a spreadsheet would take for a
    formula gets an apostrophe in front. A file that is not all ASCII starts with a byte-order mark, without
    which Excel misreads it.
    """
    headings, body = _grid(map(_flat, rows), columns)
    text = io.StringIO()
    csv.writer(text).writerows([_csv_cell(value) for value in row] for row in (headings, *body) if row)
    content = text.getvalue()
    write_atomically(path, content if content.isascii() else "\ufeff" + content)


def _flat(row: Row) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, nested in row.items():
        for name, value in _leaves(str(key), nested):
            if name in flat:
                raise InputError(f"Two columns of the table would both be named {name!r}.")
            flat[name] = value
    return flat


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    value = unwrapped(value)
    if isinstance(value, Estimate):
        yield from ((name, value.value), (f"{name}_error", value.error))
    elif isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _leaves(f"{name}_{key}", item)
    else:
        yield name, value


def _csv_cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    text = str(value)
    formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return "'" + text if formula and not is_number(value) else text
