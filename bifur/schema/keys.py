"""The tables and keys of a study. Limits that depend on the model are checked where they apply."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from bifur.circuits.parts import Connection, Population
from bifur.schema.values import (
    Reader,
    choice,
    flag,
    formula,
    known_name,
    listed,
    named,
    number,
    positive,
    span,
    table,
    tables,
    text,
    whole,
)


def _axis(key: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        keys = {"range": span, "count": whole(2), "spacing": choice("linear", "log")}
        return table(keys)(key, value)
    return listed(number)(key, value)


def _compare(key: str, value: Any) -> Any:
    return (listed(whole(1)) if isinstance(value, list | tuple) else flag)(key, value)


def _observables(key: str, value: Any) -> Any:
    return (named(text) if isinstance(value, Mapping) else listed(text))(key, value)


def _angles(key: str, value: Any) -> Any:
    return (named(positive) if isinstance(value, Mapping) else listed(text))(key, value)


def _formulas(part: type) -> dict[str, Reader]:
    return {field.name: formula for field in dataclasses.fields(part)}


KEYS: dict[str, dict[str, Reader]] = {
    "population": {"connectivity": choice("global", "sparse")}
    | dict.fromkeys(("I0", "J0", "eta0", "delta_eta", "sigma", "delta_J", "K", "delta_0"), number),
    "circuit": {
        "time_unit": choice("ms", "s"),
        "parameters": named(number),
        "equations": text,
        "guess": named(number),
        "populations": named(table(_formulas(Population) | {"share": positive})),
        "connections": tables(_formulas(Connection) | {"source": text, "target": text}),
    },
    "reduction": {"method": choice("pseudo-cumulants", "fokker-planck"), "order": whole(1)},
    "model": {
        "equations": text,
        "file": text,
        "ode": text,
        "table_files": named(text),
        "parameters": named(number),
        "guess": named(number),
        "observables": _observables,
        "angles": _angles,
    },
    "diagram": {
        "vary": named(span),
        "at": listed(number),
        "tolerance": positive,
        "depth": whole(0),
        "search": flag,
        "cycles": flag,
        "compare": _compare,
        "effort": positive,
    },
    "network": {
        "neurons": whole(1),
        "seed": whole(0),
        "thorough": flag,
        "dwell": positive,
        "time_step": positive,
        "wirings": whole(1),
        "tolerance": positive,
        "steer": flag,
    },
    "simulation": {
        "duration": positive,
        "begin": number,
        "start": named(number),
        "stimulus": named(formula),
        "parameters": named(number),
        "samples": whole(2),
        "network": flag,
    },
    "scan": {
        "over": named(_axis),
        "samples": whole(1),
        "seed": whole(0),
        "validate": flag,
    },
}


def _home(name: str) -> str:
    homes = [f"[{home}]" for home, keys in KEYS.items() if known_name(name, keys)]
    return f"It belongs in {' or '.join(homes)}." if homes else ""


def read_tables(data: Mapping[str, Any]) -> dict[str, Any]:
    """`data` as plain values under the documented spelling of each key."""
    return table({"title": text} | {name: table(keys, _home) for name, keys in KEYS.items()}, _home)("", data)
