"""What `print` and Jupyter show of a diagram, a branch, a special point or a state."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bifur.circuits.description import units_of
from bifur.circuits.units import Units
from bifur.models.model import Model
from bifur.results.branch import Branch
from bifur.results.cells import Estimate, cell_text, printable
from bifur.results.comparison import comparison_rows
from bifur.results.diagram import Diagram
from bifur.results.notices import of_kind
from bifur.results.point import KINDS, SpecialPoint
from bifur.results.regimes import regime_name
from bifur.results.state import MEASURES, State
from bifur.results.tables import html_table, text_table

Rows = list[dict[str, Any]]
_MOST_OBSERVABLES, _MOST_RATES, _MOST_POINTS = 3, 4, 100
_ROUNDING = 1e-10  # of an oscillation
_NOT_EXHAUSTIVE = "The search for solutions that are not connected to these is not exhaustive."
_BETWEEN_CUTS = (
    " Curves are sought along cuts through the plane, so a closed one between the cuts would be missed."
)


@dataclass(frozen=True)
class Section:
    """A heading over a table or some sentences."""

    heading: str
    rows: Rows = field(default_factory=list)
    sentences: Sequence[str] = ()


def as_text(sections: Sequence[Section]) -> str:
    blocks = []
    for section in sections:
        lines = [printable(section.heading), *("  " + line for line in text_table(section.rows).splitlines())]
        for sentence in section.sentences:
            lines += textwrap.wrap(printable(sentence), 112, initial_indent="  ", subsequent_indent="    ")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def as_html(sections: Sequence[Section]) -> str:
    parts = []
    for section in sections:
        parts += [
            f"<p><strong>{html.escape(printable(section.heading))}</strong></p>",
            html_table(section.rows),
        ]
        parts += [f"<p>{html.escape(printable(sentence))}</p>" for sentence in section.sentences]
    return "\n".join(["<div>", *filter(None, parts), "</div>"])


def main_observables(model: Model) -> Sequence[str]:
    """The few observables that a summary has room for; the first is what a figure shows by default."""
    if not model.reduction:
        return model._reported[:_MOST_OBSERVABLES]
    populations = model.population.dynamics.populations
    return [*_leading(model), *(neurons.v for neurons in populations if len(populations) < _MOST_OBSERVABLES)]


def _leading(model: Model) -> Sequence[str]:
    """What tells special points apart: the first observable, or the rates of a circuit."""
    if not model.reduction:
        return model.observables[:1]
    return [neurons.r for neurons in model.population.dynamics.populations[:_MOST_RATES]]


def kind_name(kind: str) -> str:
    return KINDS[kind][1] if kind in KINDS else kind


def branch_name(kind: str) -> str:
    """What a branch of this kind consists of, in the plural."""
    irregular = {"equilibrium": "equilibria", "cycle_fold": "folds of cycles", "snic": "SNICs"}
    irregular["cycle_branch_point"] = "branch points of cycles"
    return irregular.get(kind) or f"{kind_name(kind)}s"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def _interval(low: float, high: float) -> str:
    """With more than the usual six digits if the ends would look the same."""
    digits = next((n for n in range(6, 16) if abs(high - low) > 10.0 ** (3 - n) * abs(high)), 6)
    return " to ".join(cell_text(end, digits) for end in (low, high))


def span_text(ranges: Mapping[str, Sequence[float]]) -> str:
    return ", ".join(f"{name} from {_interval(*span)}" for name, span in ranges.items())


def _place(parameters: Mapping[str, Any]) -> dict[str, Any]:
    # The space keeps a parameter named "period" from taking the column of the period.
    return {f"{name} ": value for name, value in parameters.items()}


def filled(rows: Rows) -> Rows:
    """`rows` without the columns that are empty throughout."""
    used = {key for row in rows for key, value in row.items() if cell_text(value)}
    return [{key: value for key, value in row.items() if key in used} for row in rows]


def _tidy(state: State, measure: str, name: str) -> float:
    """A statistic, or 0 if it is only the rounding error of an oscillation."""
    value = getattr(state, measure)[name]
    return 0.0 if abs(value) < _ROUNDING * state.std[name] else value * _units(state).factor(name)


def _units(state: State) -> Units:
    return units_of(state.model.population)


def _heading(state: State, measure: str, name: str) -> str:
    return _units(state).label(f"{measure} {name}".strip(), name)


def _rhythm(state: State, period: float | None) -> dict[str, float | None]:
    """The period, and with a unit of time the frequency too."""
    units = _units(state)
    frequency = {"frequency (Hz)": period and units.hertz / period} if units.time else {}
    return {units.label("period", "period"): period} | frequency | turns_of(state)


def turns_of(state: State) -> dict[str, int | None]:
    return {"forcing periods": state.forcing_periods} | {
        f"turns of {name}": k for name, k in state.winding.items()
    }


def _rhythm_text(state: State, period: float | None) -> str:
    if not period:
        return ""
    units = _units(state)
    return f"period {cell_text(period)}" + f" {units.time}, {cell_text(units.hertz / period)} Hz" * bool(
        units.time
    )


def point_rows(points: Sequence[SpecialPoint]) -> Rows:
    """Special points for reading, each value with its error."""
    return filled(
        [
            {"point": kind_name(point.kind)}
            | _place({name: Estimate(value, point.error) for name, value in point.parameters.items()})
            | _rhythm(point.state, point.period)
            | {"criticality": point.criticality, "artefact": point.artefact}
            | {
                _heading(point.state, "mean", n): _tidy(point.state, "mean", n)
                for n in _leading(point.state.model)
            }
            for point in points
        ]
    )


def _stability(branch: Branch) -> str:
    if len(branch.states[0].parameters) != 1:
        return " and ".join(sorted(set(branch.criticality) - {"degenerate", ""}))
    (name,) = branch.states[0].parameters
    values = branch.values(name)
    stable = [values[part] for part, is_stable in branch.stretches() if is_stable]
    return ", ".join(_interval(v.min(), v.max()) for v in stable) or "nowhere"


def _branch_rows(branches: Sequence[Branch], plane: bool) -> Rows:
    return filled(
        [
            {
                "": i,
                "of": branch_name(branch.kind),
                **turns_of(branch.states[len(branch.states) // 2]),
                "criticality" if plane else "stable": _stability(branch),
                "course": branch.stopped + ("" if branch.complete else " (incomplete)"),
            }
            for i, branch in enumerate(branches)
        ]
    )


def _state_rows(states: Sequence[State]) -> Rows:
    return filled(
        [
            _place(state.parameters)
            | {"state": state.kind, "stable": state.stable}
            | _rhythm(state, state.period)
            | {
                _heading(state, measure, name): _tidy(state, measure, name)
                if measure == "mean" or state.period
                else None
                for name in main_observables(state.model)
                for measure in ("mean", "std")
            }
            for state in states
        ]
    )


def _attractor_rows(diagram: Diagram) -> Rows:
    name, units = main_observables(diagram.model)[0], units_of(diagram.model.population)
    return filled(
        [
            _place(found.parameters)
            | {
                "motion": found.kind,
                "Lyapunov exponent": _rounded(found.lyapunov, 2) if found.kind == "chaotic" else None,
            }
            | {
                units.label(f"{m} {name}", name): None
                if found.kind == "unbounded"
                else _rounded(getattr(found, m)[name] * units.factor(name))
                for m in ("min", "max")
            }
            for found in diagram.attractors
        ]
    )


def truncation_rows(diagram: Diagram) -> Rows:
    """`comparison_rows` for reading."""
    place = ", ".join(diagram.vary)

    def remark(row: Mapping[str, Any]) -> str:
        if row["value"] is None:
            return "missed by the truncation"
        return "artefact" if row["artefact"] else "no counterpart found" if row["exact"] is None else ""

    return filled(
        [
            {
                "truncation": f"{row['order']} modes"
                if row["method"] == "fokker-planck"
                else f"order {row['order']}",
                "point": kind_name(row["kind"]),
                f"{place} ": row["value"],
                "exact": row["exact"],
                "shift": _rounded(row["shift"]),
                "remark": remark(row),
            }
            for row in comparison_rows(diagram)
        ]
    )


def _rounded(value: Any, digits: int = 3) -> Any:
    if isinstance(value, list):
        return [_rounded(part, digits) for part in value]
    return value and float(f"{value:.{digits}g}")


def _regime_sentences(diagram: Diagram) -> list[str]:
    if diagram.regimes is None:
        return []
    counts = set(zip(diagram.regimes.equilibria.flat, diagram.regimes.cycles.flat, strict=True))
    names = {regime_name(*pair, population=bool(diagram.model.reduction)) for pair in counts}
    return [", ".join(sorted(names))]


def _points_section(points: Sequence[SpecialPoint]) -> Section:
    more = f"and {len(points) - _MOST_POINTS} more, which `points` and `to_pandas()` list"
    remarks = ["none found"] if not points else [more] if len(points) > _MOST_POINTS else []
    return Section("Special points", point_rows(points[:_MOST_POINTS]), remarks)


def diagram_sections(diagram: Diagram) -> list[Section]:
    plane = len(diagram.vary) > 1
    fixed = [f"{n} = {cell_text(v)}" for n, v in diagram.model.parameters.items() if n not in diagram.vary]
    bistable = [span_text(dict.fromkeys(diagram.vary, interval)) for interval in diagram.bistable]
    # A file of version 1 has this among its warnings.
    caveat = [] if of_kind(diagram.warnings, "search") else [_NOT_EXHAUSTIVE + _BETWEEN_CUTS * plane]
    sections = [
        _points_section(diagram.points),
        Section("Curves" if plane else "Branches", _branch_rows(diagram.branches, plane), caveat),
        Section("Other attractors, by simulation", _attractor_rows(diagram)),
        Section("Bistable", sentences=bistable),
        Section("Regimes", sentences=_regime_sentences(diagram)),
        Section("States", _state_rows(diagram.states)),
        Section("Truncation error", truncation_rows(diagram)),
        Section(
            "Assumptions that are not exact", sentences=[a.text for a in diagram.assumptions if not a.exact]
        ),
        Section("Warnings", sentences=diagram.warnings),
    ]
    title = Section(
        f"{diagram.model.name}: {span_text(diagram.vary)}", sentences=[", ".join(fixed)] if fixed else ()
    )
    return [title, *(section for section in sections if section.rows or section.sentences)]


def branch_title(branch: Branch) -> str:
    return f"{branch_name(branch.kind)}: {span_text(branch.to_dict()['range'])}"


def branch_sections(branch: Branch) -> list[Section]:
    (row,) = _branch_rows([branch], len(branch.states[0].parameters) != 1)
    facts = [f"{key}: {row[key]}" for key in ("stable", "criticality", "course") if key in row]
    title = Section(f"Branch of {branch_title(branch)}", sentences=facts)
    return [title, _points_section(branch.points)] if branch.points else [title]


def point_text(point: SpecialPoint) -> str:
    place = ", ".join(f"{name} = {Estimate(value, point.error)}" for name, value in point.parameters.items())
    parts = [
        f"{point.criticality or ''} {kind_name(point.kind)} at {place}".strip(),
        _rhythm_text(point.state, point.period),
        "an artefact of the truncation" if point.artefact else "",
    ]
    return printable(", ".join(filter(None, parts)))


def state_sections(state: State) -> list[Section]:
    place = ", ".join(f"{name} = {cell_text(value)}" for name, value in state.parameters.items())
    title = f"{state.kind} ({'stable' if state.stable else 'not stable'})"
    title += (f" at {place}" if place else "") + (
        f", {_rhythm_text(state, state.period)}" if state.period else ""
    )
    columns = {measure: measure for measure in MEASURES} if state.kind == "cycle" else {"value": "mean"}
    rows = [
        {"": _heading(state, "", name)} | {key: _tidy(state, m, name) for key, m in columns.items()}
        for name in state.model._reported
    ]
    return [Section(title, rows)]
