"""Which special points of two mean fields of one population are the same bifurcation.

Everything here reads finished diagrams and computes nothing, so it works on loaded results too.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.results.diagram import Diagram
from bifur.results.point import SpecialPoint
from bifur.results.state import State

_FOLDS = ("fold", "cycle_fold")
_CRITICAL = {"hopf": 2, "torus": 2, "period_doubling": 1, "branch_point": 1, "cycle_branch_point": 1}
_ON_CYCLES = ("cycle_fold", "period_doubling", "torus", "cycle_branch_point")


def comparison_rows(diagram: Diagram) -> list[dict[str, Any]]:
    """A row for each special point of each truncation, and for each exact point that a truncation misses.

    Keys: `method` and `order` of the truncation; `kind`; `value`, the truncation's parameter value (None
    if it misses the point); `exact`, that of the counterpart (None if there is none); `shift`, which is
    value − exact; and `artefact`, which is None where it is not known. In a plane, `value`, `exact` and
    `shift` are lists in the order of `diagram.vary`. No rows if the diagram was not compared.
    """
    if not diagram.compared:
        return []
    exact, rows = diagram.compared[-1], []
    for truncation in (diagram, *diagram.compared[:-1]):
        reduction = truncation.model.reduction
        if reduction is None or reduction == exact.model.reduction:
            continue
        pairs = counterparts(truncation, exact)
        found = [(p, exact.points[pairs[i]] if i in pairs else None) for i, p in enumerate(truncation.points)]
        missed = [
            (None, p) for j, p in enumerate(exact.points) if j not in pairs.values() and inside(diagram, p)
        ]
        head = {"method": reduction.method, "order": reduction.order}
        rows += [head | _row(list(diagram.vary), *pair) for pair in (*found, *missed)]
    return sorted(rows, key=lambda row: (row["method"] == "fokker-planck", row["order"]))


def counterparts(first: Diagram, second: Diagram) -> dict[int, int]:
    """Index in `first.points` → index in `second.points`, one to one.

    A pair has the same kind, direction and critical mode. Of the possible pairs the nearest are taken
    first. A point that is already marked as an artefact takes no part.
    """
    ours, theirs = ([_direction(d, point) for point in d.points] for d in (first, second))
    possible = [
        (_distance(first, p, q), i, j)
        for i, p in enumerate(first.points)
        for j, q in enumerate(second.points)
        if p.kind == q.kind and not p.artefact and ours[i] * theirs[j] >= 0 and _same_mode(p, q)
    ]
    pairs: dict[int, int] = {}
    for _, i, j in sorted(possible):
        if i not in pairs and j not in pairs.values():
            pairs[i] = j
    return pairs


def with_points(diagram: Diagram, points: Sequence[SpecialPoint]) -> Diagram:
    """The diagram with each of its points replaced, in its branches too."""
    new = {id(old): point for old, point in zip(diagram.points, points, strict=True)}
    branches = (replace(b, points=tuple(new.get(id(p), p) for p in b.points)) for b in diagram.branches)
    return replace(diagram, points=tuple(points), branches=tuple(branches))


def inside(diagram: Diagram, point: SpecialPoint) -> bool:
    return all(min(span) <= point.parameters[name] <= max(span) for name, span in diagram.vary.items())


def _row(names: Sequence[str], point: SpecialPoint | None, exact: SpecialPoint | None) -> dict[str, Any]:
    value, target = (
        np.array([p.parameters[name] for name in names]).squeeze() if p else None for p in (point, exact)
    )
    either = point or exact
    return {
        "kind": either and either.kind,
        "value": None if value is None else value.tolist(),
        "exact": None if target is None else target.tolist(),
        "shift": None if value is None or target is None else (value - target).tolist(),
        "artefact": point and point.artefact,
    }


def _distance(diagram: Diagram, p: SpecialPoint, q: SpecialPoint) -> float:
    """In the parameters as fractions of their ranges, and in the relative rates and period."""
    parts = [(p.parameters[name] - q.parameters[name]) / (b - a) for name, (a, b) in diagram.vary.items()]
    described = p.state.model.population or q.state.model.population
    rates = [neurons.r for neurons in described.dynamics.populations] if described else ["r"]
    for x, y in (*((p.state.mean[r], q.state.mean[r]) for r in rates), (p.period, q.period)):
        if x and y and math.isfinite(x + y):
            parts.append((x - y) / (abs(x) + abs(y)))
    return math.hypot(*parts)


def _same_mode(p: SpecialPoint, q: SpecialPoint) -> bool:
    """Two cycles differ if the period of one is nearer to twice the other's than to the other's.

    Two oscillating modes differ if each has a nearer relative in the other point's spectrum.
    """
    if p.kind in _ON_CYCLES and p.period and q.period and abs(math.log2(p.period / q.period)) > 0.5:
        return False
    if p.kind not in ("hopf", "torus"):
        return True
    a, b = (_oscillating_modes(point.state) for point in (p, q))
    return not (len(a) and len(b)) or np.argmin(abs(a - b[0])) == 0 or np.argmin(abs(b - a[0])) == 0


def _exponents(state: State) -> Array:
    """Eigenvalues, or the logarithms of the nontrivial multipliers, the nearest to neutral first."""
    values = np.asarray(state.spectrum, dtype=complex)
    if state.kind == "cycle":
        with np.errstate(all="ignore"):
            values = np.log(values[1:])
    return values[np.argsort(abs(values.real))]


def _oscillating_modes(state: State) -> Array:
    values = _exponents(state)
    return values[(values.imag > 0) & np.isfinite(values)]


def _direction(diagram: Diagram, point: SpecialPoint) -> int:
    """+1 if a fold's solutions, or the growth of the critical mode, lie at higher parameter values.

    −1 if they lie at lower ones; 0 if the point has no direction or its branch does not tell.
    """
    if len(diagram.vary) != 1 or point.kind not in (*_FOLDS, *_CRITICAL):
        return 0
    (name,) = diagram.vary
    here = point.parameters[name]
    special = {p.parameters[name] for p in diagram.points}
    for branch in diagram.branches:
        if branch.kind != point.state.kind:
            continue
        for i in np.flatnonzero(branch.values(name) == here).tolist():
            for neighbour in branch.states[max(i - 1, 0) : i + 2]:
                if neighbour.parameters[name] in special:
                    continue
                side = 1 if neighbour.parameters[name] > here else -1
                if point.kind in _FOLDS:
                    return side
                others = _exponents(point.state)[_CRITICAL[point.kind] :]
                grows = np.sum(_exponents(neighbour).real > 0) > np.sum(others.real > 0)
                return side if grows else -side
    return 0
