"""A diagram as datasets and back. docs/files.md describes the layout."""

import json
import math
import os
import posixpath
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from bifur.arrays import Array
from bifur.circuits.reductions import model_from_data
from bifur.errors import InputError
from bifur.models.model import Model
from bifur.results.attractor import ATTRACTOR_KINDS, Attractor
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram
from bifur.results.notices import Notice, as_notice
from bifur.results.point import KINDS, SpecialPoint
from bifur.results.regimes import Regimes
from bifur.results.state import MEASURES, State
from bifur.storage.migrations import notice_from_version_1
from bifur.storage.netcdf import write_result

_ARTEFACT = {None: -1, False: 0, True: 1}


def save_diagram(diagram: Diagram, path: str | os.PathLike[str], overwrite: bool) -> None:
    write_result(path, "diagram", diagram_groups(diagram), study=diagram.study, overwrite=overwrite)


def diagram_groups(diagram: Diagram, group: str = "/") -> dict[str, xarray.Dataset]:
    """The groups of a file that hold the diagram, at `group` and below it."""
    groups = {group: _dataset(diagram)}
    if regimes := diagram.regimes:
        counts = {name: (("y", "x"), getattr(regimes, name)) for name in ("equilibria", "cycles")}
        groups[_below(group, "regimes")] = xarray.Dataset(counts, {"x": regimes.x, "y": regimes.y})
    for index, other in enumerate(diagram.compared):
        name = _below(group, f"compared_{index}")
        groups |= diagram_groups(other, name)
        groups[name].attrs["study"] = json.dumps(other.study)
    return groups


def diagram_from(groups: Mapping[str, xarray.Dataset], group: str, study: dict[str, Any] | None) -> Diagram:
    """The inverse of `diagram_groups`. A file holds the study once, at its root, so the caller passes it."""
    attributes = groups[group].attrs
    data = {str(name): variable.values for name, variable in groups[group].variables.items()}
    models = [model_from_data(model) for model in json.loads(attributes["models"])]
    states = _states(data, models)
    points = _points(data, states)
    branches = []
    for index, (kind, stopped, complete) in enumerate(_rows(data, "branch_", "kind", "stopped", "complete")):
        rows = np.flatnonzero(data["state_branch"] == index)
        met = data["meeting_point"][data["meeting_branch"] == index]
        criticality = tuple(data["state_criticality"][rows].tolist())
        members = tuple(states[row] for row in rows), tuple(points[row] for row in met)
        ends = tuple(filter(None, data["branch_ends"][index].tolist())) if "branch_ends" in data else ()
        branches.append(
            Branch(_known(kind), *members, stopped, complete, criticality * any(criticality), ends)
        )
    compared: list[Diagram] = []
    while (name := _below(group, f"compared_{len(compared)}")) in groups:
        compared.append(diagram_from(groups, name, json.loads(groups[name].attrs["study"])))
    grid = groups.get(_below(group, "regimes"))
    return Diagram(
        models[0],
        {name: (low, high) for name, (low, high) in json.loads(attributes["vary"]).items()},
        tuple(branches),
        tuple(points[row] for row in np.flatnonzero(data["point_listed"])),
        states=tuple(states[row] for row in np.flatnonzero(data["state_listed"])),
        bistable=tuple(map(tuple, data["bistable"].tolist())),
        warnings=_notices(attributes),
        tolerance=float(attributes["tolerance"]),
        regimes=None
        if grid is None
        else Regimes(*(grid[k].values for k in ("x", "y", "equilibria", "cycles"))),
        compared=tuple(compared),
        study=study,
        attractors=_attractors(data, models[0]) if "attractor_kind" in data else (),
    )


def _notices(attributes: Mapping[str, Any]) -> tuple[Notice, ...]:
    texts = json.loads(attributes["warnings"])
    if "notices" not in attributes:
        return tuple(map(notice_from_version_1, texts))
    records = zip(texts, json.loads(attributes["notices"]), strict=True)
    return tuple(Notice(text, record["kind"], **record["facts"]) for text, record in records)


def _below(group: str, name: str) -> str:
    return posixpath.join(group, name).lstrip("/")


def _dataset(diagram: Diagram) -> xarray.Dataset:
    branches = diagram.branches
    # A point that several branches share is stored once, and is one object again when loaded.
    points = list({id(p): p for p in (*diagram.points, *(p for b in branches for p in b.points))}.values())
    point_row = {id(point): row for row, point in enumerate(points)}
    states = [state for branch in branches for state in branch.states]
    listed = range(len(states), len(states) + len(diagram.states))
    states += diagram.states
    placed = set(map(id, states))
    states += [point.state for point in points if id(point.state) not in placed]
    first_row = {id(state): row for row, state in reversed(list(enumerate(states)))}
    models = {id(diagram.model): diagram.model} | {id(state.model): state.model for state in states}
    distinct = list(dict.fromkeys(models.values()))
    model_row = {key: distinct.index(model) for key, model in models.items()}
    parameters = list(dict.fromkeys([*diagram.vary, *(name for s in states for name in s.parameters)]))
    observables = list(dict.fromkeys(name for model in distinct for name in model.observables))
    spectra = np.full(
        (len(states), max((len(s.spectrum) for s in states), default=0)), complex(np.nan, np.nan)
    )
    for row, state in zip(spectra, states, strict=True):
        row[: len(state.spectrum)] = state.spectrum
    off_branch = len(states) - sum(len(branch.states) for branch in branches)
    criticality = [word for b in branches for word in b.criticality or [""] * len(b.states)]
    meetings = [(index, point_row[id(point)]) for index, b in enumerate(branches) for point in b.points]
    tangents = [np.empty(0) if point._tangent is None else point._tangent for point in points]

    def column(dimension: str, values: Iterable[Any], dtype: type = float) -> tuple[str, Array]:
        return dimension, np.array(list(values), dtype=dtype)  # None becomes NaN

    def by_name(rows: Sequence[Mapping[str, float]], names: list[str]) -> Array:
        table = [[row.get(name, np.nan) for name in names] for row in rows]
        return np.array(table, dtype=float).reshape(len(rows), len(names))

    variables: dict[str, Any] = {
        "state_branch": column(
            "state", [i for i, b in enumerate(branches) for _ in b.states] + [-1] * off_branch, int
        ),
        "state_listed": column("state", (row in listed for row in range(len(states))), bool),
        "state_parameters": (("state", "parameter"), by_name([s.parameters for s in states], parameters)),
        "state_stable": column("state", (s.stable for s in states), bool),
        "state_period": column("state", (s.period for s in states)),
        "state_criticality": column("state", criticality + [""] * off_branch, str),
        **{
            f"state_{measure}": (
                ("state", "observable"),
                by_name([getattr(s, measure) for s in states], observables),
            )
            for measure in MEASURES
        },
        "state_spectrum_real": (("state", "mode"), spectra.real),
        "state_spectrum_imag": (("state", "mode"), spectra.imag),
        "state_modes": column("state", (len(s.spectrum) for s in states), int),
        "state_model": column("state", (model_row[id(s.model)] for s in states), int),
        "state_first_row": column("state", (first_row[id(s)] for s in states), int),
        "state_intervals": column("state", (s._nodes.shape[0] for s in states), int),
        "state_nodes_per_interval": column("state", (s._nodes.shape[1] for s in states), int),
        "mesh": ("mesh_entry", np.concatenate([[], *(s._mesh for s in states)])),
        "nodes": ("node_entry", np.concatenate([[], *(s._nodes.ravel() for s in states)])),
        "branch_kind": column("branch", (b.kind for b in branches), str),
        "branch_stopped": column("branch", (b.stopped for b in branches), str),
        "branch_ends": (
            ("branch", "end"),
            np.array([b.ends or ("", "") for b in branches], str).reshape(-1, 2),
        ),
        "branch_complete": column("branch", (b.complete for b in branches), bool),
        "point_kind": column("point", (p.kind for p in points), str),
        "point_parameters": (("point", "parameter"), by_name([p.parameters for p in points], parameters)),
        **{
            f"point_{name}": column("point", (getattr(p, name) for p in points))
            for name in ("error", "period", "lyapunov")
        },
        "point_criticality": column("point", (p.criticality or "" for p in points), str),
        "point_artefact": column("point", (_ARTEFACT[p.artefact] for p in points), int),
        "point_state": column("point", (first_row[id(p.state)] for p in points), int),
        "point_listed": column("point", (row < len(diagram.points) for row in range(len(points))), bool),
        "point_tangent_size": column("point", map(len, tangents), int),
        "tangents": ("tangent_entry", np.concatenate([[], *tangents])),
        "meeting_branch": column("meeting", (branch for branch, _ in meetings), int),
        "meeting_point": column("meeting", (point for _, point in meetings), int),
        "attractor_kind": column("attractor", (a.kind for a in diagram.attractors), str),
        "attractor_lyapunov": column("attractor", (a.lyapunov for a in diagram.attractors)),
        **{
            f"attractor_{name}": (
                ("attractor", dimension),
                by_name([getattr(a, name) for a in diagram.attractors], names),
            )
            for name, dimension, names in (
                ("parameters", "parameter", parameters),
                ("min", "observable", observables),
                ("max", "observable", observables),
            )
        },
        "bistable": (("interval", "end"), np.array(diagram.bistable, dtype=float).reshape(-1, 2)),
    }
    attributes = {
        "vary": json.dumps(diagram.vary),
        "warnings": json.dumps(diagram.warnings),
        "notices": json.dumps([vars(as_notice(warning)) for warning in diagram.warnings]),
        "tolerance": diagram.tolerance,
        "models": json.dumps([model._to_data() for model in distinct]),
    }
    return xarray.Dataset(variables, {"parameter": parameters, "observable": observables}, attributes)


def _rows(data: Mapping[str, Array], prefix: str, *names: str) -> list[tuple[Any, ...]]:
    return list(zip(*(data[prefix + name].tolist() for name in names), strict=True))


def _present(value: float) -> float | None:
    return None if math.isnan(value) else value


def _parameters(data: Mapping[str, Array], values: list[float]) -> dict[str, float]:
    pairs = zip(data["parameter"].tolist(), values, strict=True)
    return {name: value for name, value in pairs if not math.isnan(value)}


def _known(kind: str, kinds: Sequence[str] = (*KINDS, "equilibrium", "cycle")) -> str:
    if kind not in kinds:
        raise InputError(f"The file has a point, branch or attractor of the unknown kind {kind!r}.")
    return kind


def _states(data: Mapping[str, Array], models: list[Model]) -> list[State]:
    spectra = data["state_spectrum_real"].astype(complex)
    spectra.imag = data["state_spectrum_imag"]
    observables = data["observable"].tolist()
    statistics = _rows(data, "state_", *MEASURES)
    shapes = _rows(data, "state_", "model", "intervals", "nodes_per_interval")
    states: list[State] = []
    mesh_end = nodes_end = 0
    for row, (values, stable, period, modes, first) in enumerate(
        _rows(data, "state_", "parameters", "stable", "period", "modes", "first_row")
    ):
        index, intervals, per_interval = shapes[row]
        model = models[index]
        shape = (intervals, per_interval, len(model.states))
        mesh_start, mesh_end = mesh_end, mesh_end + intervals + 1
        nodes_start, nodes_end = nodes_end, nodes_end + math.prod(shape)
        # Kernels do not check bounds, so the shapes are checked here, by reshaping.
        mesh = data["mesh"][mesh_start:mesh_end].reshape(intervals + 1).copy()
        nodes = data["nodes"][nodes_start:nodes_end].reshape(shape).copy()
        if min(shape) < 1:
            raise ValueError("a state has no nodes")
        by_name = [dict(zip(observables, measure, strict=True)) for measure in statistics[row]]
        mean, std, low, high = ({name: measure[name] for name in model.observables} for measure in by_name)
        kind: Any = "equilibrium" if math.isnan(period) else "cycle"
        head = (kind, _parameters(data, values), stable, _present(period))
        state = State(*head, mean, std, low, high, spectra[row, :modes], model, mesh, nodes)
        states.append(states[first] if first < row else state)
    return states


def _attractors(data: Mapping[str, Array], model: Model) -> tuple[Attractor, ...]:
    columns = [data["observable"].tolist().index(name) for name in model.observables]

    def by_name(row: list[float]) -> dict[str, float]:
        return {name: row[column] for name, column in zip(model.observables, columns, strict=True)}

    return tuple(
        Attractor(
            _known(kind, ATTRACTOR_KINDS),
            _parameters(data, values),
            by_name(low),
            by_name(high),
            _present(exponent),
        )
        for kind, values, low, high, exponent in _rows(
            data, "attractor_", "kind", "parameters", "min", "max", "lyapunov"
        )
    )


def _points(data: Mapping[str, Array], states: list[State]) -> list[SpecialPoint]:
    names = ("kind", "parameters", "error", "state", "period", "criticality", "lyapunov", "artefact")
    tangents = iter(np.split(data["tangents"], np.cumsum(data["point_tangent_size"])))
    return [
        SpecialPoint(
            _known(kind),
            _parameters(data, values),
            error,
            states[row],
            period=_present(period),
            criticality=criticality or None,
            lyapunov=_present(lyapunov),
            artefact=None if artefact < 0 else bool(artefact),
            _tangent=tangent if len(tangent := next(tangents)) else None,
        )
        for kind, values, error, row, period, criticality, lyapunov, artefact in _rows(data, "point_", *names)
    ]
