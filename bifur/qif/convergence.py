"""Raises the number of Fourier modes of the exact mean field until its results converge.

The size of the last modes predicts how many are needed. The difference between two successive results then
measures the error of the coarser, and that of the finer is smaller as its last modes are. This saves a third
computation, the dearest. A special point, whose error is published, is credited with only half of those digits.
"""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.errors import ComputationError
from bifur.models.model import Model
from bifur.qif.fokker_planck import FIRST_MODES, MAX_MODES, with_modes
from bifur.results.branch import Branch
from bifur.results.comparison import counterparts
from bifur.results.diagram import Diagram
from bifur.results.point import SpecialPoint
from bifur.results.state import MEASURES, State

# The cost of a cycle grows faster than the cube of the modes, and a plane holds many one-parameter diagrams.
MAX_MODES_FOR_CYCLES = 32
MAX_MODES_FOR_PLANES = 16
_PLANE_TARGET = 1e-5
_STATE_SLACK = 10  # extrema converge last; states may be this much further off than special points
_FAINT = 1e-3  # a rate below this fraction of a/π is a sum that cancels, and is judged on that scale

logger = logging.getLogger(__name__)


def converged_diagram(model: Model, compute: Callable[[Model], Diagram], tolerance: float) -> Diagram:
    """`compute` with enough modes. Each point's `error` includes what the missing modes may add."""
    modes = FIRST_MODES
    coarse: Diagram | None = None
    while True:
        try:
            fine = compute(_with(model, modes))
        except ComputationError as failure:
            if coarse:
                return _warned(coarse, ["equilibrium", "cycle"], f"with {modes} modes it fails ({failure})")
            if modes >= MAX_MODES_FOR_CYCLES:
                raise
            modes *= 2
            continue
        target = max(tolerance, min(1e-6, 100 * tolerance), _PLANE_TARGET * (len(fine.vary) > 1))
        states = [state for branch in fine.branches for state in branch.states]
        errors = _errors(fine, coarse, target)
        logger.info("With %d modes, the errors above the target are %s.", modes, errors)
        fine, previous = _with_errors(fine, coarse), fine
        if not errors:
            return _with_faint_rates_noted(fine, states, target)
        limit = MAX_MODES_FOR_CYCLES if any(state.kind == "cycle" for state in states) else MAX_MODES
        limit = min(limit, MAX_MODES_FOR_PLANES) if len(fine.vary) > 1 else limit
        if modes >= limit and coarse:
            worst = max(errors.values())
            what = (
                f"its results may be off by {worst:.0e} of their size"
                if worst < 1
                else "its results still change"
            )
            return _warned(_with_faint_rates_noted(fine, states, target), errors, what)
        coarse, modes = previous, max(min(_enough_modes(states, 3 * target), limit), modes + 2)


def converged_state(model: Model, compute: Callable[[Model], State]) -> State:
    """`compute` with enough modes. If there are never enough, the `notes` of the state's model say so."""
    modes, error = FIRST_MODES, math.inf
    best: State | None = None
    while True:
        try:
            state = compute(_with(model, modes))
        except ComputationError:
            if modes == MAX_MODES and best is None:
                raise
        else:
            # Equilibria are cheap: they get full precision, and a faint rate as many digits as it can have.
            error = _state_error(state, best, faint=0) if best else math.inf
            best = state
        if best and (error <= 1e-8 or not _tail(best) or modes == MAX_MODES):
            break
        modes = min(2 * modes, MAX_MODES)
    if error > 1e-6 and _tail(best):
        note = (
            f"With {_modes(best)} modes the exact mean field has not converged: r = {best.mean['r']:.3g} "
            f"may be off by {error * abs(best.mean['r']):.0e}."
        )
        logger.warning(note)
        best.model.notes = (note,)
    return best


def converged(diagram: Diagram, kind: str) -> bool:
    """Whether a diagram's solutions of one kind, "equilibrium" or "cycle", are free of this file's warning."""
    return not any(warning.startswith(_unconverged(kind)) for warning in diagram.warnings)


def _unconverged(kind: str) -> str:
    return f"The {'cycles' if kind == 'cycle' else 'equilibria'} of the exact mean field have not converged"


def _warned(diagram: Diagram, kinds: Iterable[str], what: str) -> Diagram:
    modes = _modes(diagram.branches[0].states[0]) if diagram.branches else FIRST_MODES
    advice = f"Narrow the range, or set a higher order (at most {MAX_MODES})."
    notes = [f"{_unconverged(kind)} at {modes} modes: {what}. {advice}" for kind in kinds]
    return replace(diagram, warnings=(*diagram.warnings, *notes))


def _with_faint_rates_noted(diagram: Diagram, states: list[State], target: float) -> Diagram:
    """A rate that is no larger than its own error is not to be read as a number."""
    noise = [s.mean["a"] / math.pi * max(_tail(s), 1e-15) * 10 for s in states]
    lost = [
        error for s, error in zip(states, noise, strict=True) if abs(s.mean["r"]) < 100 * error and _tail(s)
    ]
    if not lost or max(map(_resolution, states)) > 1e-3:
        return diagram
    note = f"The smallest firing rates of the exact mean field are known only to ±{max(lost):.0e}."
    return replace(diagram, warnings=(*diagram.warnings, note))


def _with(model: Model, modes: int) -> Model:
    assert model.population is not None
    return with_modes(model.population, modes, automatic=True)


def _modes(state: State) -> int:
    return len(state.model.states) // 2


def _sizes(state: State) -> Array:
    """The greatest |z_m| over the state, for m = 2 … modes."""
    return np.hypot(state._nodes[..., 2::2], state._nodes[..., 3::2]).max(axis=(0, 1))


def _tail(state: State) -> float:
    return float(_sizes(state)[-2:].max())


def _rate_scale(state: State, faint: float = _FAINT) -> float:
    return max(abs(state.max["r"]), faint * abs(state.mean["a"]) / math.pi, 1e-300)


def _resolution(state: State, faint: float = _FAINT) -> float:
    """The relative error to expect in r, from the size of the last modes."""
    return _tail(state) * max(1, abs(state.mean["a"]) / math.pi / _rate_scale(state, faint))


def _enough_modes(states: list[State], target: float) -> int:
    """Extrapolate the worst spectrum as log |z_m| ∝ −m^(2/3), which is how a Gaussian's decays."""
    if not states:
        return FIRST_MODES + 4
    worst = max(states, key=_resolution)
    modes = needed = _modes(worst)
    if _resolution(worst) > target:
        halfway = _sizes(worst)[modes // 2 - 3 : modes // 2 - 1].max()
        decay = math.log(max(halfway / _tail(worst), 1.01)) / (1 - 0.5 ** (2 / 3))
        needed = math.ceil(modes * (1 + math.log(_resolution(worst) / target) / decay) ** 1.5)
    return min(max(needed, modes + max(4, modes // 4)), modes * (2 if worst.kind == "cycle" else 4))


def _gain(fine: State, coarse: State) -> float:
    return min(1.0, _tail(fine) / _tail(coarse)) if _tail(coarse) else 1.0


def _state_error(fine: State, coarse: State, faint: float = _FAINT) -> float:
    """The relative error left in `fine`."""
    return max(_difference(fine, coarse, faint) * _gain(fine, coarse), _resolution(fine, faint))


def _difference(fine: State, coarse: State, faint: float = _FAINT) -> float:
    """The largest relative difference in r, v, the period and the parameters."""
    scales = {"r": _rate_scale(fine, faint), "v": max(abs(fine.min["v"]), abs(fine.max["v"]), fine.mean["a"])}
    changes = [
        abs(getattr(fine, measure)[name] - getattr(coarse, measure)[name]) / (scale or 1)
        for name, scale in scales.items()
        for measure in MEASURES
    ]
    if fine.period and coarse.period:
        changes.append(abs(coarse.period / fine.period - 1))
    changes += [abs(coarse.parameters[name] / x - 1) for name, x in fine.parameters.items() if x]
    return max(changes)


def _shift(fine: SpecialPoint, coarse: SpecialPoint, name: str) -> float:
    return abs(fine.parameters[name] - coarse.parameters[name]) * _gain(fine.state, coarse.state) ** 0.5


def _with_errors(fine: Diagram, coarse: Diagram | None) -> Diagram:
    pairs = counterparts(fine, coarse) if coarse else {}
    points = []
    for i, point in enumerate(fine.points):
        if coarse and i in pairs:
            remaining = max(_shift(point, coarse.points[pairs[i]], name) for name in fine.vary)
        else:
            remaining = _STATE_SLACK * _resolution(point.state) * max(map(abs, point.parameters.values()))
        points.append(replace(point, error=point.error + remaining))
    return with_points(fine, points)


def with_points(diagram: Diagram, points: list[SpecialPoint]) -> Diagram:
    """The diagram with each of its points replaced, in its branches too."""
    new = {id(old): point for old, point in zip(diagram.points, points, strict=True)}
    branches = (replace(b, points=tuple(new.get(id(p), p) for p in b.points)) for b in diagram.branches)
    return replace(diagram, points=tuple(points), branches=tuple(branches))


def _errors(fine: Diagram, coarse: Diagram | None, target: float) -> dict[str, float]:
    """Kind of solution → its largest relative error, for the kinds that miss the target."""
    found: list[tuple[str, float, float]] = []  # kind, error, allowed
    if coarse is None:
        # Where the density is Lorentzian to the last digit, more modes change nothing.
        found += [(s.kind, _resolution(s), 1e-4 * target) for b in fine.branches for s in b.states]
    else:
        pairs = counterparts(fine, coarse)
        found += [(p.state.kind, math.inf, 0) for j, p in enumerate(coarse.points) if j not in pairs.values()]
        for i, point in enumerate(fine.points):
            other = coarse.points[pairs[i]] if i in pairs else None
            if other is None or other.criticality != point.criticality:
                found.append((point.state.kind, math.inf, 0))
                continue
            for name, (low, high) in fine.vary.items():
                size = max(abs(point.parameters[name]), 1e-3 * (high - low))
                change = _shift(point, other, name) - point.error - other.error
                found.append((point.state.kind, change / size, target))
        for state in fine.states:
            others = [s for s in coarse.states if s.parameters == state.parameters]
            found.append((state.kind, _nearest_error(state, others), _STATE_SLACK * target))
        for branch in fine.branches:
            found.append((branch.states[0].kind, _branch_error(branch, fine, coarse), _STATE_SLACK * target))
    errors: dict[str, float] = {}
    for kind, error, allowed in found:
        if error > allowed:
            errors[kind] = max(errors.get(kind, 0), error)
    return errors


def _nearest_error(state: State, others: Iterable[State]) -> float:
    alike = (other for other in others if (other.kind, other.stable) == (state.kind, state.stable))
    return min((_state_error(state, other) for other in alike), default=math.inf)


def _branch_error(branch: Branch, fine: Diagram, coarse: Diagram) -> float:
    """Solve with both numbers of modes at the worst resolved state of a branch.

    Beside special points and loose ends a state is too sensitive to the parameter to be compared.
    """
    low, high = np.array(list(fine.vary.values())).T
    places = (np.column_stack([branch.values(name) for name in fine.vary]) - low) / (high - low)
    special = [
        (np.array([p.parameters[name] for name in fine.vary]) - low) / (high - low) for p in branch.points
    ]
    special += [end for end in places[[0, -1]] if np.minimum(end, 1 - end).min() > 1e-9]
    clear = [k for k, place in enumerate(places) if all(abs(place - other).max() > 0.01 for other in special)]
    if not clear or len(places) < 2:
        return max(map(_resolution, branch.states))
    k = max(clear, key=lambda k: _resolution(branch.states[k]))
    state = branch.states[k]
    name = list(fine.vary)[np.argmax(abs(np.gradient(places, axis=0)[k]))]
    value = state.parameters[name]
    try:
        others = [s for b in coarse.branches if b.kind == branch.kind for s in b.states_at(value, name)]
        solved = min(branch.states_at(value, name), key=lambda s: _difference(s, state), default=state)
    except ComputationError:
        return _STATE_SLACK * _resolution(state)
    return _nearest_error(solved, others)
