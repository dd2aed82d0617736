"""Verdicts on unstable branches."""

import math
from collections.abc import Mapping

import numpy as np

from bifur.arrays import Array
from network_check.experiments.boundaries import Boundary
from network_check.experiments.checkpoints import Record
from network_check.experiments.plan import Variant
from network_check.prediction import Stretch
from network_check.results import Basin, Bracket, Comparison, Verdict
from network_check.verdicts.case import ARTEFACT_RULE, Case, distinct, measured, number, verdict_on
from network_check.verdicts.margins import bracket_reading, compared, excess, finite, size_factor

BASIN_RULE = (
    "An unstable state with one unstable direction between two attractors should part their basins. Networks "
    "start on a path through it, and its rate is refuted if it lies further from the middle of the bracket "
    "between the two outcomes than the uncertainty: half the bracket and half a step of the path, plus the "
    "shifts with fewer neurons and a doubled time step. No other unstable state can be tested."
)
_PRECISION = 0.5  # of the rate, or of the path if that is shorter: a wider margin confirms nothing
_PLURAL = {"equilibrium": "equilibria", "cycle": "cycles"}


def _outcomes(case: Case, boundary: Boundary, record: Record) -> Array:
    """−1, 0 or 1 for each start, by the state that its last eighth is nearest to."""
    marks = np.array(
        [
            (case.exact_version(stretch, boundary.value) or stretch).signature(boundary.value)
            for stretch in (boundary.attractors[0], boundary.stretch, boundary.attractors[1])
        ]
    )
    ends = (math.pi * record["mean_r"] + 1j * record["std_v"])[:, -len(record["time"]) // 8 :].mean(axis=1)
    # A network that is a third of the way to an attractor has left the unstable state.
    return np.argmin(abs(ends[:, None] - marks) * [1, 2, 1], axis=1) - 1


def basin_of(case: Case, boundary: Boundary, records: Mapping[Variant, Record]) -> Basin:
    brackets, starts = [], np.r_[-math.inf, boundary.starts, math.inf]
    for variant, record in records.items():
        # The bracket holds every start that is undecided or out of order.
        outcomes = np.r_[-1, _outcomes(case, boundary, record), 1]
        low, high = starts[np.argmax(outcomes != -1) - 1], starts[np.flatnonzero(outcomes != 1)[-1] + 1]
        brackets.append(
            Bracket(variant.role, variant.neurons, variant.dwell, variant.time_step, float(low), float(high))
        )
    main, state = next(iter(records.values())), boundary.state
    version = case.exact_version(boundary.stretch, boundary.value)
    exact = version and version.at(boundary.value)
    quantity, level = ("std_v", state.std["v"]) if state.period else ("mean_r", state.mean["r"])
    return Basin(
        boundary.value,
        state.kind,
        state.max["r"],
        exact.max["r"] if exact else math.nan,
        tuple(stretch.kind for stretch in boundary.attractors),
        boundary.starts,
        _outcomes(case, boundary, main),
        quantity,
        level,
        main["time"],
        main[quantity],
        tuple(brackets),
    )


def is_artefact(case: Case, stretch: Stretch) -> bool:
    """Whether the exact mean field has no such unstable state anywhere along the stretch."""
    probes = np.linspace(max(stretch.low, case.claims.low), min(stretch.high, case.claims.high), 22)[1:-1]
    return all(case.exact_lacks(stretch, value) for value in probes.tolist())


def unstable_verdict(case: Case, stretch: Stretch, evidence: Basin | str) -> Verdict:
    """`evidence` is the experiment, or the reason why there is none."""
    words = {
        "claim": f"There are unstable {_PLURAL[stretch.kind]} {case.span(stretch.low, stretch.high)}.",
        "subject": "unstable branch",
        "rule": BASIN_RULE,
    }
    if is_artefact(case, stretch):
        reason = f"The exact mean field has no such unstable states there: they are {case.fault}."
        return verdict_on(
            Comparison(), "refuted", **words | {"rule": ARTEFACT_RULE}, reason=reason, cause=case.shortfall
        )
    if isinstance(evidence, str):
        return verdict_on(Comparison(), "inconclusive", **words, reason=evidence)
    basin, main = evidence, evidence.brackets[0]
    words["quantity"] = "starting r"
    rate = f"{'a peak of ' * (basin.kind == 'cycle')}r = {number(basin.predicted)}"
    words["claim"] += f" At {number(basin.value)} one parts two basins, with {rate}."
    readings = {bracket.role: bracket_reading(bracket) for bracket in basin.brackets}
    if "main" not in finite(readings):
        reason = "Networks started on one side did not stay there; more neurons may decide."
        return verdict_on(
            Comparison(basin.value, basin.predicted, basin.exact), "inconclusive", **words, reason=reason
        )
    middle = readings["main"].value
    margin = (main.high - main.low + np.interp(middle, basin.starts, np.gradient(basin.starts))) / 2
    for bracket in (b for b in basin.brackets if b.role in ("smaller", "double step")):
        shift = np.clip([bracket.low, bracket.high], basin.starts[0], basin.starts[-1]).mean() - middle
        smaller = bracket.role == "smaller"
        margin += abs(shift) * (size_factor(readings["main"], readings["smaller"]) if smaller else 1 / 3)
    comparison = compared(
        basin.value, basin.predicted, basin.exact, readings, margin, shortfall=case.shortfall, exponent=0.5
    )
    low, high = distinct(main.low, main.high)
    reason = (
        f"Networks started at r = {low} or below go to one attractor, and at {high} or above to the other; "
        f"allowing for size and time step, the boundary is at {measured(comparison)}."
    )
    if excess(comparison) > 1 and case.exact_lacks(stretch, basin.value):
        reason += f" The exact mean field has no such state there: it is {case.fault}."
        return verdict_on(comparison, "refuted", **words, reason=reason, cause=case.shortfall)
    if excess(comparison) > 1:
        return verdict_on(comparison, "refuted", **words, reason=f"{reason} {case.attribution(comparison)}")
    if margin > _PRECISION * min(np.ptp(basin.starts), basin.predicted):
        return verdict_on(
            comparison, "inconclusive", **words, reason=f"{reason} That is too wide; more neurons may decide."
        )
    return verdict_on(comparison, "confirmed", **words, reason=reason)
