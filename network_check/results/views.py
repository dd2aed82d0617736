"""A validation as JSON data, as flat rows, and as the sections that `print` and Jupyter show."""

from collections.abc import Iterator
from typing import Any

from bifur.circuits.description import in_degrees
from bifur.errors import InputError, suggestion
from bifur.results.summary import Section, counted, span_text
from network_check.results.evidence import Sweep
from network_check.results.validation import Validation
from network_check.results.verdict import NUMBERS, VERDICTS, Comparison

Record = dict[str, Any]

TABLES = ("verdicts", "sweeps", "comparisons", "edges", "basins", "steered")


def _parts(validation: Validation) -> Iterator[tuple[dict[str, float], Validation]]:
    """Each validation in one parameter, with the value of a plane's other parameter."""
    for part in validation.cuts or (validation,):
        held = [name for name in validation.diagram.vary if name not in part.diagram.vary]
        yield {name: part.population.parameters[name] for name in held}, part


def validation_data(validation: Validation) -> Record:
    def listed(name: str) -> list[Record]:
        return [
            sweep.to_dict() | {"parameter": next(iter(part.diagram.vary))} | ({"cut": cut} if cut else {})
            for cut, part in _parts(validation)
            for sweep in getattr(part, name)
        ]

    def plain(name: str) -> list[Record]:
        return [
            {key: None if x != x else x for key, x in vars(item).items()} | ({"cut": cut} if cut else {})
            for cut, part in _parts(validation)
            for item in getattr(part, name)
        ]

    return validation.diagram.to_dict() | {
        "warnings": list(validation.warnings),
        "settings": dict(vars(validation.settings)),
        "verdicts": [verdict.to_dict() for verdict in validation.verdicts],
        "sweeps": listed("sweeps"),
        "other_sweeps": listed("other_sweeps"),
        "steered": [
            state.to_dict(*part.diagram.vary) | ({"cut": cut} if cut else {})
            for cut, part in _parts(validation)
            for state in part.steered
        ],
        "measured_points": plain("measured_points"),
        "growth_rates": plain("growth_rates"),
        "conclusions": validation.conclusions,
    }


def records(validation: Validation, table: str) -> list[Record]:
    """The flat rows of one of `TABLES`. In a plane, a row starts with the parameter that its cut holds."""
    if table not in TABLES:
        raise InputError(f"A validation has no table {table!r}. {suggestion(table, TABLES)}")
    return [cut | row for cut, part in _parts(validation) for row in _rows(part, table)]


def _rows(part: Validation, table: str) -> list[Record]:
    if table == "sweeps":
        return [row for sweep in (*part.sweeps, *part.other_sweeps) for row in _sweep_rows(sweep)]
    if table == "steered":
        each = ((state, state.to_dict(*part.diagram.vary)) for state in part.steered)
        return [
            _picked(state, ("kind", "value", "value_error"))
            | {k: x for k, x in data.items() if "parameters" not in k}
            for state, data in each
        ]
    if table == "verdicts":
        words = ("claim", "verdict", "subject", "quantity", "cause", "reason", "rule", "basis", "group")
        return [_picked(v, words[:4]) | _numbers(v) | _picked(v, words[4:]) for v in part.verdicts]
    if table == "comparisons":
        return [_picked(v, ("claim", "quantity")) | _numbers(c) for v in part.verdicts for c in v.comparisons]
    names = ("kind", "direction", "change") if table == "edges" else ("kind", "value")
    return [
        _picked(item, (*names, "predicted", "exact")) | vars(bracket)
        for item in getattr(part, table)
        for bracket in item.brackets
    ]


def _picked(item: object, names: tuple[str, ...]) -> Record:
    return {name: getattr(item, name) for name in names}


def _numbers(comparison: Comparison) -> Record:
    row = _picked(comparison, NUMBERS)
    for cause, share in comparison.split.items():
        column = cause.lower().replace(" ", "_")
        row |= {column: share, f"{column}_error": comparison.split_error[cause]}
    return row


def _sweep_rows(sweep: Sweep) -> list[Record]:
    data = sweep.to_dict()
    del data["transitions"]
    data["activity"] = data["activity"] or ""
    return [
        {("value" if key == "values" else key): v[i] if isinstance(v, list) else v for key, v in data.items()}
        for i in range(len(sweep.values))
    ]


def sections(validation: Validation) -> list[Section]:
    diagram, settings = validation.diagram, validation.settings
    wirings = f", {counted(settings.wirings, 'wiring')}" if in_degrees(validation.population) else ""
    counts = ", ".join(f"{count} {word}" for word, count in validation.counts.items())
    title = Section(
        f"{diagram.model.name}: {span_text(diagram.vary)}",
        sentences=[
            f"Against networks of {settings.neurons} neurons{wirings}, seed {settings.seed}: {counts}.",
            *validation.conclusions,
        ],
    )
    groups = [
        Section(
            word.capitalize(),
            sentences=[f"{v.claim} {v.reason}" for v in validation.verdicts if v.verdict == word],
        )
        for word in VERDICTS
    ]
    groups.append(Section("Warnings", sentences=validation.warnings))
    return [title, *(section for section in groups if section.sentences)]
