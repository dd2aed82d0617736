"""A result of any kind as JSON data, as text, and as figures and tables.

A result of another package brings its own `to_dict`, `__str__` and `write_report`.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifur.atomic import write_atomically
from bifur.cli.painter import FILE_TYPES, Figures, drawn
from bifur.cli.terminal import say
from bifur.errors import was_interrupted

if TYPE_CHECKING:
    import xarray

    from bifur.results.diagram import Diagram
    from bifur.results.simulation import Simulation

_ROWS_PRINTED = 40
_MOST_SLICES = 6


def _is_scan(result: Any) -> bool:
    return hasattr(result, "data_vars")  # asking for the type would import xarray


def data_of(result: Any) -> dict[str, Any]:
    if _is_scan(result):
        from bifur.scans.rows import scan_data

        return scan_data(result)
    data = dict(result.to_dict())
    return {"comparison": [], **data} if getattr(result, "compared", None) else data


def text_of(result: Any) -> str:
    return _scan_text(result) if _is_scan(result) else str(result)


def write_files(result: Any, folder: Path) -> None:
    if hasattr(result, "write_report"):
        result.write_report(folder)
    elif _is_scan(result):
        _write_scan(result, folder)
    elif hasattr(result, "runs"):
        _write_simulation(result, folder)
    else:
        write_diagram(result, folder, lambda: drawn(result))


def write_diagram(diagram: "Diagram", folder: Path, figures: Callable[[], Figures]) -> None:
    from bifur.results.records import TABLES, diagram_columns, diagram_records
    from bifur.results.tables import write_csv

    for table in TABLES:
        rows = diagram_records(diagram, table)
        if rows or table == "points":
            write_csv(rows, folder / f"diagram-{table}.csv", diagram_columns(diagram, table))
    _write_page(diagram, folder / "diagram.html")  # while the figures are drawn
    for suffix, content in figures().items():
        write_atomically(folder / f"diagram.{suffix}", content)


def _write_page(diagram: "Diagram", path: Path) -> None:
    """The page is an extra, so its failure costs neither the other files nor the exit status."""
    try:
        diagram.explore().save(path)
    except Exception as error:
        if was_interrupted(error):
            raise
        say(f"{path.name} was not written: {str(error) or type(error).__name__}")


def _write_simulation(simulation: "Simulation", folder: Path) -> None:
    from bifur.plots.figures import default_settings, save_figure
    from bifur.results.tables import write_csv

    for table in simulation._tables:
        columns = simulation._columns(table)
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        write_csv(rows, folder / f"simulation-{table}.csv", list(columns))
    with default_settings():
        fig = simulation.figure()
        for suffix in FILE_TYPES:
            save_figure(fig, folder / f"simulation.{suffix}")


def _mapped(dataset: "xarray.Dataset") -> list[str]:
    """The variables that have something to show."""
    from bifur.scans.table import MAPPED_KINDS, VERDICTS

    numbers = [name for name in ("loop_width", *MAPPED_KINDS, *VERDICTS) if name in dataset]
    shown = ["regime", *(name for name in numbers if dataset[name].notnull().any())]
    return shown + ["criticality"] * ("hopf" in shown)


def _scan_text(dataset: "xarray.Dataset") -> str:
    from bifur.scans.rows import axis_names

    frame = dataset[[*_mapped(dataset), "status", "reason", "warnings"]].to_dataframe(dataset["status"].dims)
    frame = frame.reset_index()
    regimes = ", ".join(f"{count} {name}" for name, count in Counter(frame["regime"]).most_common())
    table = frame[[*axis_names(dataset), *_mapped(dataset)]].to_string(
        index=False, max_rows=_ROWS_PRINTED, na_rep="-", float_format="{:.6g}".format
    )
    lines = [f"Diagrams in {dataset.attrs['varied']} at {len(frame)} points: {regimes}", "", table]
    # A warning that every diagram has must not hide those that only some have.
    warnings = [text.splitlines() for text in frame["warnings"][frame["status"] == "done"]]
    shared = [line for line in next(iter(warnings), []) if all(line in others for others in warnings)]
    further = [" ".join(line for line in own if line not in shared) for own in warnings]
    if shared:
        lines += ["", *(f"In every diagram: {line}" for line in shared)]
    for texts, what in ((frame["reason"], "failed"), (further, "had warnings of their own")):
        if found := [text for text in texts if text]:
            lines += ["", f"{len(found)} of the points {what}. The first: {found[0]}"]
    return "\n".join(lines)


def _write_scan(dataset: "xarray.Dataset", folder: Path) -> None:
    from bifur.plots import figure, save_figure, scan_map
    from bifur.plots.figures import default_settings
    from bifur.plots.style import small_font
    from bifur.results.tables import write_csv
    from bifur.scans.rows import scan_rows, special_points

    write_csv(scan_rows(dataset), folder / "scan.csv")
    write_csv(special_points(dataset), folder / "scan-special-points.csv", ["kind"])
    for number, (place, part) in enumerate(_slices(dataset), start=1):
        for variable in _mapped(dataset):
            with default_settings():
                fig, ax = figure()
                scan_map(part, variable, ax)
                if place:
                    fig.suptitle(place, fontsize=small_font(ax), parse_math=False)
                for suffix in FILE_TYPES:
                    save_figure(fig, folder / f"scan-{variable}{f'-{number}' if place else ''}.{suffix}")


def _slices(dataset: "xarray.Dataset") -> Iterator[tuple[str, "xarray.Dataset"]]:
    """(where, the scan there) over the two longest axes, at each value of the others."""
    sizes = {name: size for name, size in dataset["status"].sizes.items() if size > 1}
    others = sorted(sizes, key=lambda name: -sizes[name])[2:]
    if math.prod(sizes[name] for name in others) > _MOST_SLICES:
        say("No maps are drawn of a grid with so many slices. Select from it and call bifur.plots.scan_map.")
        return
    for indices in itertools.product(*(range(sizes[name]) for name in others)):
        part = dataset.isel(dict(zip(others, indices, strict=True)))
        yield ", ".join(f"{name} = {part[name].item():g}" for name in others), part
