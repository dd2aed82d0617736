"""The rows of a report's tables, rounded for reading. The CSV files hold every digit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bifur.circuits.description import units_of
from bifur.circuits.units import Units
from bifur.results.cells import Estimate, cell_text
from bifur.results.summary import kind_name
from network_check.results import Basin, Edge, Validation, Verdict
from network_check.results.quantities import quantity_factor, quantity_name, split
from network_check.results.verdict import CAUSES

Rows = list[dict[str, Any]]


def _rounded(value: float, digits: int = 5) -> float | None:
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None


def _estimate(value: float, error: float | None) -> Estimate | float | None:
    known = error is not None and math.isfinite(value) and 0 < error < math.inf
    return Estimate(value, error) if known else _rounded(value)


def _filled(rows: Rows) -> Rows:
    used = {key for row in rows for key, value in row.items() if cell_text(value)}
    return [{key: value for key, value in row.items() if key in used} for row in rows]


def as_shown(verdict: Verdict, units: Units) -> Verdict:
    """In the unit that people see, with its quantity in words."""
    if verdict.subject == "point":
        return verdict
    scaled = verdict.scaled(quantity_factor(verdict.quantity, units))
    return replace(scaled, quantity=quantity_name(verdict.quantity, units))


def _claim_with_quantity(verdict: Verdict) -> str:
    """A claim of stability, for one, does not say that its numbers are those of std v."""
    quantity = verdict.quantity
    return verdict.claim if quantity.lower() in verdict.claim.lower() else f"{verdict.claim} ({quantity})"


def claim_rows(verdicts: Mapping[int, Verdict]) -> Rows:
    """The verdicts for a table that stands alone."""
    return [
        {"": number, "claim": _claim_with_quantity(v), "verdict": v.verdict + "*" * (v.basis == "mean field")}
        | {"predicted": _rounded(v.predicted, 4), "measured": _estimate(v.limit, v.margin)}
        for number, v in verdicts.items()
    ]


def number_rows(verdicts: Mapping[int, Verdict], parameter: str) -> Rows:
    return _filled(
        [
            {"claim": number, "quantity": v.quantity, f"at {parameter}": _rounded(v.value)}
            | {"predicted": _rounded(v.predicted), "exact": _rounded(v.exact)}
            | {"measured": _rounded(v.measured), "limit": _estimate(v.limit, v.margin)}
            | {"tolerance": _rounded(v.tolerance, 2), "verdict": v.verdict}
            for number, v in verdicts.items()
            if math.isfinite(v.measured)
        ]
    )


def split_rows(verdicts: Mapping[int, Verdict]) -> Rows:
    return _filled(
        [
            {"claim": number, "quantity": v.quantity}
            | {"discrepancy": _rounded(v.predicted - v.measured, 3)}
            | {cause: _share(v, cause) for cause in CAUSES}
            for number, v in verdicts.items()
            if v.split
        ]
    )


def _share(verdict: Verdict, cause: str) -> Estimate | float | None:
    share, error = verdict.split.get(cause, math.nan), verdict.split_error.get(cause, 0.0)
    if abs(share) < 1e-9 * abs(verdict.predicted) and not error:
        return 0.0  # rounding errors of two mean fields that agree
    # Beyond three digits a share says nothing more, however well it is known.
    return _estimate(share, error) if error > 1e-3 * abs(share) else _rounded(share, 3)


def _between(low: float, high: float) -> str:
    ends = [cell_text(float(end), 4) for end in (low, high)]
    if math.isfinite(low) and math.isfinite(high):
        return " to ".join(ends)
    return f"above {ends[0]}" if math.isfinite(low) else f"below {ends[1]}" if math.isfinite(high) else "none"


def bracket_rows(items: Sequence[Edge | Basin], parameter: str) -> Rows:
    """A row for each network; what they have in common stands in the first."""
    rows: Rows = []
    for item in items:
        if isinstance(item, Edge):
            name = f"{kind_name(item.kind)}, sweep {item.direction}"
        else:
            name = f"unstable {item.kind} at {parameter} = {item.value:g}"
        head = {"": name, "predicted": _rounded(item.predicted), "exact": _rounded(item.exact)}
        found = [
            {"network": b.role, "neurons": b.neurons, "dwell": b.dwell, "step": b.time_step}
            | {"bracket": _between(b.low, b.high)}
            for b in item.brackets
        ] or [dict.fromkeys(("network", "neurons", "dwell", "step")) | {"bracket": "no change seen"}]
        rows += [head | found[0], *found[1:]]
    return _filled(rows)


def measured_point_rows(validation: Validation, parameter: str) -> Rows:
    period = quantity_name("period", units_of(validation.population))
    return _filled(
        [
            {"point": kind_name(p.kind), parameter: _estimate((p.low + p.high) / 2, (p.high - p.low) / 2)}
            | {
                "exact": _rounded(p.exact),
                period: _estimate(p.period, p.period_margin),
                "criticality": p.criticality,
            }
            for p in validation.measured_points
        ]
    )


def steered_rows(validation: Validation, parameter: str) -> Rows:
    units, states = (
        units_of(validation.population),
        sorted(validation.steered, key=lambda s: (s.kind, s.stable, s.value)),
    )
    keys = dict.fromkeys(key for state in states for key in state.quantities if split(key)[0] != "mean_v")
    factors = {key: quantity_factor(key, units) for key in keys}
    return _filled(
        [
            {
                "state": f"{'stable' if s.stable else 'unstable'} {s.kind}",
                parameter: _estimate(s.value, s.value_error),
            }
            | {
                quantity_name(key, units): _estimate(
                    f * s.quantities.get(key, math.nan), f * s.errors.get(key, math.nan)
                )
                for key, f in factors.items()
            }
            | {"feedback": _estimate(s.feedback, s.feedback_error), "left": s.left, "networks": s.networks}
            for s in states
        ]
    )


def network_rows(validation: Validation) -> Rows:
    """Each kind of network that was swept."""
    sweeps = [sweep for sweep in (*validation.sweeps, *validation.other_sweeps) if sweep.track == 0]
    return [
        {"network": s.role, "neurons": s.neurons, "repeats": s.repeats, "time step": s.time_step}
        | {"dwell": s.dwell, "longest stay": _rounded(s.duration.max(), 3), "values": len(s.values)}
        for s in sweeps
    ]
