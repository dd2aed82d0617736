"""Results as flat rows with every digit, for CSV files, pandas and xarray.

A varied parameter has a column under its own name, and a statistic of an observable one such as `std_v`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bifur.errors import InputError, suggestion
from bifur.results.attractor import Attractor
from bifur.results.branch import Branch
from bifur.results.comparison import comparison_rows
from bifur.results.diagram import Diagram
from bifur.results.point import SpecialPoint
from bifur.results.state import MEASURES, State

if TYPE_CHECKING:
    import pandas
    import xarray

Record = dict[str, Any]

TABLES = ("points", "branches", "states", "comparison", "attractors")
_DETAILS = ("error", "period", "criticality", "lyapunov", "artefact")
_TEXT = ("kind", "criticality", "special", "stopped", "method")
_OURS = (*_TEXT, *_DETAILS, "stable", "branch", "step", "point", "complete", "forcing_periods")


def _parameter_columns(names: Iterable[str], observables: Sequence[str]) -> dict[str, str]:
    """Parameter → its column. A name that a table needs for something else gets an underscore."""
    names = list(names)
    taken = {*_OURS, *(f"{measure}_{name}" for measure in MEASURES for name in observables)}
    columns = {}
    for name in names:
        column = name
        while column in taken or (column != name and column in names):
            column += "_"
        taken.add(column)
        columns[name] = column
    return columns


def _place(parameters: Mapping[str, float], state: State) -> Record:
    columns = _parameter_columns(parameters, list(state.mean))
    return {columns[name]: value for name, value in parameters.items()}


def _statistics(state: State) -> Record:
    names = state.model._reported
    turns = {f"winding_{name}": state.winding.get(name, 0) for name in state.model.angles if name in names}
    turns |= {"forcing_periods": state.forcing_periods} if state.forcing_periods else {}
    return turns | {f"{m}_{name}": getattr(state, m)[name] for name in names for m in MEASURES}


def _point_record(point: SpecialPoint) -> Record:
    details = {name: getattr(point, name) for name in _DETAILS}
    return {"kind": point.kind} | _place(point.parameters, point.state) | details | _statistics(point.state)


def _state_record(state: State) -> Record:
    details = {"stable": state.stable, "period": state.period}
    return {"kind": state.kind} | _place(state.parameters, state) | details | _statistics(state)


def _attractor_record(attractor: Attractor) -> Record:
    columns = _parameter_columns(attractor.parameters, list(attractor.min))
    place = {columns[name]: value for name, value in attractor.parameters.items()}
    extremes = {f"{m}_{name}": getattr(attractor, m)[name] for name in attractor.min for m in ("min", "max")}
    return {"kind": attractor.kind} | place | {"lyapunov": attractor.lyapunov} | extremes


def branch_records(branch: Branch) -> list[Record]:
    """A row for each state. `kind` is the branch's, and `special` that of the special point there, if any."""
    records = [_state_record(state) | {"kind": branch.kind, "special": None} for state in branch.states]
    for record, criticality in zip(records, branch.criticality, strict=False):
        record["criticality"] = criticality
    for point in branch.points:
        for i in positions(branch, point):
            records[i]["special"] = point.kind
    return records


def positions(branch: Branch, point: SpecialPoint) -> list[int]:
    """The indices of the states of `branch` at one of its special points."""
    found = [
        i
        for i, s in enumerate(branch.states)
        if s.parameters == point.parameters and s.mean == point.state.mean
    ]
    if found:
        return found
    # A branch that starts or ends at a point of another branch has its own copy of the state.
    first = point.state

    def distance(i: int) -> tuple[float, float]:
        state = branch.states[i]
        return (
            math.dist(list(state.parameters.values()), list(point.parameters.values())),
            math.dist(list(state.mean.values()), list(first.mean.values())),
        )

    return [min(range(len(branch.states)), key=distance)]


def diagram_records(diagram: Diagram, table: str = "points") -> list[Record]:
    """The rows of one of `TABLES`: the special points, the states of every branch, those listed with `at`,
    the truncation errors, or what simulation found."""
    if table == "points":
        return [_point_record(point) for point in diagram.points]
    if table == "branches":
        return [{"branch": i} | row for i, b in enumerate(diagram.branches) for row in branch_records(b)]
    if table == "states":
        return [_state_record(state) for state in diagram.states]
    if table == "attractors":
        return [_attractor_record(attractor) for attractor in diagram.attractors]
    if table == "comparison":
        return [_by_parameter(row, list(diagram.vary)) for row in comparison_rows(diagram)]
    raise InputError(f"A diagram has no table {table!r}. {suggestion(table, TABLES)}")


def _by_parameter(row: Record, names: list[str]) -> Record:
    """In a plane, value → value_sigma and value_J0, and so on."""
    flat: Record = {}
    for key, value in row.items():
        if len(names) > 1 and key in ("value", "exact", "shift"):
            flat |= {f"{key}_{name}": value and value[i] for i, name in enumerate(names)}
        else:
            flat[key] = value
    return flat


def diagram_columns(diagram: Diagram, table: str = "points") -> list[str]:
    """The columns of a table of `diagram_records`, also if it has no rows."""
    if records := diagram_records(diagram, table):
        return list(dict.fromkeys(key for record in records for key in record))
    observables = diagram.model.observables
    place = _parameter_columns(diagram.vary, observables).values()
    statistics = [f"{measure}_{name}" for name in observables for measure in MEASURES]
    comparison = dict.fromkeys(("method", "order", "kind", "value", "exact", "shift", "artefact"))
    return {
        "points": ["kind", *place, *_DETAILS, *statistics],
        "branches": ["branch", "kind", *place, "stable", "period", *statistics, "special"],
        "states": ["kind", *place, "stable", "period", *statistics],
        "attractors": [
            "kind",
            *place,
            "lyapunov",
            *(f"{m}_{name}" for name in observables for m in ("min", "max")),
        ],
        "comparison": list(_by_parameter(comparison, list(diagram.vary))),
    }[table]


def data_frame(records: list[Record], columns: Sequence[str] | None = None) -> "pandas.DataFrame":
    """Each column has the same type whatever is missing: NaN among numbers, <NA> in `artefact`."""
    import pandas

    frame = pandas.DataFrame(records, columns=columns)
    types = dict.fromkeys(_TEXT, object) | {
        "stable": bool,
        "artefact": "boolean",
        "branch": int,
        "order": int,
    }
    if "method" not in frame:  # outside the comparison, `order` can only be a parameter
        del types["order"]
    return frame.astype({column: types.get(column, float) for column in frame})


def _variables(frame: "pandas.DataFrame", dimension: str) -> "xarray.Dataset":
    """In types that NetCDF stores: missing text is "", and `artefact` is 1, 0 or NaN."""
    import xarray

    def values(name: str) -> Any:
        if name in _TEXT:
            return frame[name].fillna("").to_numpy(dtype=str)
        return (
            frame[name].to_numpy(float, na_value=math.nan) if name == "artefact" else frame[name].to_numpy()
        )

    return xarray.Dataset({name: (dimension, values(name)) for name in frame})


def branch_dataset(branch: Branch) -> "xarray.Dataset":
    """The branch's states along `step`, with the varied parameters as coordinates."""
    first = branch.states[0]
    dataset = _variables(data_frame(branch_records(branch)).drop(columns="kind"), "step")
    dataset = dataset.set_coords(list(_place(first.parameters, first)))
    return dataset.assign_attrs(model=first.model.name, kind=branch.kind, stopped=branch.stopped)


def diagram_dataset(diagram: Diagram) -> "xarray.Dataset":
    """The states of all branches along `step`, and the special points along `point`."""
    steps, points = (
        _variables(data_frame(diagram_records(diagram, table), diagram_columns(diagram, table)), dimension)
        for table, dimension in (("branches", "step"), ("points", "point"))
    )
    place = list(_parameter_columns(diagram.vary, diagram.model.observables).values())
    prefix = "point_"
    while any(name.startswith(prefix) for name in place):
        prefix += "_"
    points = points.rename({name: f"{prefix}{name}" for name in points})
    dataset = steps.merge(points).set_coords(["branch", *place])
    return dataset.assign_attrs(model=diagram.model.name, warnings="\n".join(diagram.warnings))
