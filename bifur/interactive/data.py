"""What the page knows of a diagram. Arrays travel as base64 of little-endian numbers, under the name of their type."""

import base64
import itertools
import math
from typing import Any

import numpy as np

from bifur import palette
from bifur.circuits.description import units_of
from bifur.errors import InputError
from bifur.models.model import Model
from bifur.results import summary
from bifur.results.branch import Branch
from bifur.results.cells import cell_text, printable
from bifur.results.diagram import Diagram
from bifur.results.point import KINDS, SpecialPoint
from bifur.results.regimes import Regimes, regime_name
from bifur.results.state import MEASURES, State

Data = dict[str, Any]

_MOST_OBSERVABLES = 40
_ORBIT_NUMBERS = 1_500_000  # in all, at four bytes each; beyond, only every so-manieth cycle has its orbit
_ORBIT_SAMPLES, _FEWEST_PARTS = 120, 2  # at least: in an orbit, and in each interval of its mesh


def page_data(diagram: Diagram) -> Data:
    others = (other for other in diagram.compared if other.model.reduction != diagram.model.reduction)
    diagrams, model, units = [diagram, *others], diagram.model, units_of(diagram.model.population)
    cycles = [
        (s, len(_observables(d.model))) for d in diagrams for b in d.branches for s in b.states if s.period
    ]
    stride = math.ceil(sum((1 + count) * len(_phases(s)) for s, count in cycles) / _ORBIT_NUMBERS) or 1
    names = _observables(model)
    notes = [*diagram.warnings, *(a.text for a in diagram.assumptions if not a.exact)]
    if stride > 1:
        notes.append(
            f"To keep this page small, one cycle in {stride} has its orbit, as do all special points."
        )
    if len(names) == _MOST_OBSERVABLES < len(model._reported):
        notes.append(
            f"This page has the first {_MOST_OBSERVABLES} observables. The tables beside it have all."
        )
    fixed = (f"{name} = {cell_text(x)}" for name, x in model.parameters.items() if name not in diagram.vary)
    colours = [*itertools.islice(itertools.cycle(palette.SERIES), len(diagrams) - 1), palette.EXACT]
    return {
        "fixed": printable(
            "; ".join([model.name] * bool(model.reduction and diagram.study) + [", ".join(fixed)])
        ),
        "notes": [printable(note) for note in notes],
        "parameters": [{"name": name, "range": list(ends)} for name, ends in diagram.vary.items()],
        "observables": [
            {"name": name, "unit": units.unit(name), "factor": units.factor(name)} for name in names
        ],
        "phasePlane": _phase_plane(model, names),
        "time": {"unit": units.time or "", "hertz": units.hertz},
        "layers": [
            _layer(each, colour * (len(diagrams) > 1), stride)
            for each, colour in zip(diagrams, colours, strict=True)
        ],
        "bistable": {"intervals": [list(ends) for ends in diagram.bistable], "colour": palette.BISTABLE_FILL},
        "regimes": diagram.regimes and _regimes(diagram.regimes, model),
        "attractors": [
            {
                "kind": found.kind,
                "colour": palette.ATTRACTORS[found.kind],
                "parameters": [*found.parameters.values()],
            }
            | {m: _packed([getattr(found, m).get(name, math.nan) for name in names]) for m in ("min", "max")}
            | {"lyapunov": cell_text(found.lyapunov, 2)}
            for found in diagram.attractors
        ],
    }


def _packed(values: Any, kind: str = "f8") -> Data:
    with np.errstate(over="ignore"):
        return {kind: base64.b64encode(np.asarray(values, f"<{kind}").tobytes()).decode()}


def _observables(model: Model) -> list[str]:
    """The main ones first. The modes of an exact mean field say nothing to the eye."""
    exact = model.reduction and model.reduction.method == "fokker-planck"
    modes = {name for block in model.reduction.blocks for name in model.states[block]} if exact else set()
    every = dict.fromkeys([*summary.main_observables(model), *model._reported])
    return [name for name in every if name not in modes][:_MOST_OBSERVABLES]


def _phase_plane(model: Model, names: list[str]) -> list[str]:
    first = model.population.dynamics.populations[0] if model.reduction else None
    return [first.r, first.v] if first and first.v in names else [names[0], names[:2][-1]]


def _phases(cycle: State) -> Any:
    return cycle._phases(max(math.ceil(_ORBIT_SAMPLES / (len(cycle._mesh) - 1)), _FEWEST_PARTS))


def _layer(diagram: Diagram, colour: str, stride: int) -> Data:
    names = _observables(diagram.model)
    return {
        "label": printable(diagram.model.name) if colour else "",
        "colour": colour,
        "observables": names,
        "branches": [_branch(branch, names, stride) for branch in diagram.branches],
        "points": [_point(point, names) for point in diagram.points],
    }


def _branch(branch: Branch, names: list[str], stride: int) -> Data:
    of_states = {"equilibrium": palette.EQUILIBRIUM, "cycle": palette.CYCLE}
    if branch.kind in of_states:
        parts = [
            (part.start, part.stop - 1, "" if stable else "unstable") for part, stable in branch.stretches()
        ]
    else:
        kinds = [
            word if word == "subcritical" else "" for word in branch.criticality or [""] * len(branch.states)
        ]
        steps = [a or b for a, b in zip(kinds, kinds[1:] or kinds, strict=False)]
        firsts = [k for k in range(len(steps)) if not k or steps[k] != steps[k - 1]]
        parts = [(a, b, steps[a]) for a, b in zip(firsts, [*firsts[1:], len(kinds) - 1], strict=True)]
    return {
        "kind": branch.kind,
        "name": summary.branch_name(branch.kind),
        "colour": (of_states | palette.CURVES).get(branch.kind, palette.GREY),
        "course": printable(branch.stopped) + ("" if branch.complete else " (incomplete)"),
        "parts": parts,
        "criticality": branch.criticality,
        "states": _states(branch.states, names, stride),
    }


def _point(point: SpecialPoint, names: list[str]) -> Data:
    return {
        "kind": point.kind,
        "label": KINDS[point.kind][0] + "*" * bool(point.artefact),
        "text": summary.point_text(point),
        "hollow": point.criticality == "subcritical",
        "parameters": list(point.parameters.values()),
        "period": point.period if point.period and math.isfinite(point.period) else None,
        "lyapunov": cell_text(point.lyapunov),
        "states": _states((point.state,), names, 1),
    }


def _states(states: tuple[State, ...], names: list[str], stride: int) -> Data:
    """`measures` is (states, measures, observables). A spectrum alternates real and imaginary parts."""
    return {
        "parameters": _packed([[*state.parameters.values()] for state in states]),
        "periods": _packed([state.period or math.nan for state in states]),
        "stable": [int(state.stable) for state in states],
        "turns": [printable(_turns(state)) for state in states],
        "measures": _packed([[[getattr(s, m)[name] for name in names] for m in MEASURES] for s in states]),
        "spectra": [_packed(np.array(state.spectrum, complex).view(float)) for state in states],
        "orbits": [_orbit(s, names) if s.period and not k % stride else None for k, s in enumerate(states)],
    }


def _turns(state: State) -> str:
    return ", ".join(f"{name}: {count}" for name, count in summary.turns_of(state).items() if count)


def _orbit(cycle: State, names: list[str]) -> Data | None:
    """The phases, then each observable less its first value, so that single precision keeps a small cycle's shape."""
    try:
        course = cycle._course(phases := _phases(cycle))
    except InputError:  # a stored result of a Python function
        return None
    values = np.array([course[name] for name in names])
    return {"firsts": _packed(values[:, 0]), "rows": _packed([phases, *(values - values[:, :1])], "f4")}


def _regimes(regimes: Regimes, model: Model) -> Data:
    """`runs` holds an index among the `kinds` and a count in turn, row after row."""
    base = 2 + int(regimes.cycles.max())
    known, codes = np.unique(
        (regimes.equilibria.astype(int) + 1) * base + regimes.cycles + 1, return_inverse=True
    )
    codes, kinds = codes.ravel(), []
    for equilibria, cycles in (np.c_[known // base, known % base] - 1).tolist():
        name = regime_name(equilibria, cycles, population=bool(model.reduction))
        kinds.append(
            {"name": name, "colour": palette.REGIMES[name], "equilibria": equilibria, "cycles": cycles}
        )
    firsts = np.flatnonzero(np.diff(codes, prepend=-1))
    runs = np.c_[codes[firsts], np.diff(firsts, append=len(codes))]
    return {"x": _packed(regimes.x), "y": _packed(regimes.y), "kinds": kinds, "runs": runs.ravel().tolist()}
