"""Where networks put the boundary between two basins, which an unstable branch should be."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.circuits.dynamics import named
from network_check.experiments.boundaries import Boundary, outcomes
from network_check.experiments.checkpoints import Record
from network_check.experiments.plan import Variant
from network_check.prediction import Stretch
from network_check.results import Basin, Bracket, Comparison
from network_check.results.quantities import signature_of
from network_check.verdicts.evidence.averages import visits_to
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.margins import bracket_reading, finite, size_factor
from network_check.verdicts.findings import UnstableFinding

_COARSER = 4  # tolerances, of the way between the attractors: the nearest starts lie a tenth of it apart
_COARSEST = 10  # tolerances, of the predicted rate: an attractor with a high peak makes that way long


def _outcomes(case: Case, boundary: Boundary, record: Record) -> Array:
    """−1, 0 or 1 for each start, by the state that its last eighth is nearest to."""
    marks = np.array(
        [
            (case.exact_version(stretch, boundary.value) or stretch).signature(boundary.value)
            for stretch in (boundary.attractors[0], boundary.stretch, boundary.attractors[1])
        ]
    )
    readout = case.claims.readout
    r, std = (np.array([record[named(base, name)] for name in readout.names]) for base in ("mean_r", "std_v"))
    courses = signature_of(readout.taus, r.T, std.T)
    return outcomes(courses[-len(record["time"]) // 8 :].mean(axis=0), marks)


def basin_of(case: Case, boundary: Boundary, records: Mapping[Variant, Record]) -> Basin:
    brackets, starts = [], np.r_[-math.inf, boundary.starts, math.inf]
    for variant, record in records.items():
        # The bracket holds every start that is undecided or out of order.
        sides = np.r_[-1, _outcomes(case, boundary, record), 1]
        low, high = starts[np.argmax(sides != -1) - 1], starts[np.flatnonzero(sides != 1)[-1] + 1]
        brackets.append(
            Bracket(variant.role, variant.neurons, variant.dwell, variant.time_step, float(low), float(high))
        )
    main, state = next(iter(records.values())), boundary.state
    version = case.exact_version(boundary.stretch, boundary.value)
    exact = version and version.at(boundary.value)
    r, quantity = (named(stem, boundary.population) for stem in ("r", "std_v" if state.period else "mean_r"))
    return Basin(
        boundary.value,
        state.kind,
        state.max[r],
        exact.max[r] if exact else math.nan,
        tuple(stretch.kind for stretch in boundary.attractors),
        boundary.starts,
        _outcomes(case, boundary, main),
        quantity,
        case.claims.readout.value(state, quantity),
        main["time"],
        main[quantity],
        tuple(brackets),
        boundary.population,
    )


def unstable_finding(case: Case, stretch: Stretch, basin: Basin | str) -> UnstableFinding:
    """`basin` is the experiment, or the reason why there is none."""
    at_bound = stretch.low <= case.claims.low or stretch.high >= case.claims.high
    finding = UnstableFinding(
        stretch.kind,
        stretch.low,
        stretch.high,
        lacking=all(case.exact_lacks(stretch, value) for value in case.probes(stretch)),
        cut_off=at_bound and not any(case.is_artefact(point) for point in stretch.ends.values()),
        rested_on=_rested_on(case, stretch),
    )
    if isinstance(basin, str):
        return replace(finding, obstacle=basin)
    absent = case.exact_lacks(stretch, basin.value)
    return replace(finding, basin=basin, boundary=_boundary(case, basin), absent=absent)


def _rested_on(case: Case, stretch: Stretch) -> bool:
    if case.exact is None or not case.sweeps or not case.exact_testifies:
        return False
    as_exact = replace(case, claims=case.exact, population=case.simulated)
    visited = {s: {visit.value for visit in visits_to(as_exact, s)} for s in case.exact.stable}
    swept = [x for x in case.mains[0].values.tolist() if x in stretch]
    rests = [
        x for x in swept if (version := case.exact_version(stretch, x)) and x in visited.get(version, ())
    ]
    return len(rests) > len(swept) / 2


def _boundary(case: Case, basin: Basin) -> Comparison | None:
    readings = {bracket.role: bracket_reading(bracket) for bracket in basin.brackets}
    if "main" not in finite(readings):
        return None
    main = basin.brackets[0]
    middle = readings["main"].value
    margin = (main.high - main.low) / 2
    for bracket in (b for b in basin.brackets if b.role in ("smaller", "double step")):
        shift = np.clip([bracket.low, bracket.high], basin.starts[0], basin.starts[-1]).mean() - middle
        smaller = bracket.role == "smaller"
        margin += abs(shift) * (size_factor(readings["main"], readings["smaller"]) if smaller else 1 / 3)
    tolerance = case.tolerance * min(_COARSER * np.ptp(basin.starts), _COARSEST * basin.predicted)
    return case.compared(basin.value, basin.predicted, basin.exact, readings, margin, tolerance, exponent=0.5)
