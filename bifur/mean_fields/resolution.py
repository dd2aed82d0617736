"""How well a number of Fourier modes resolves one state of the exact mean field."""

import math
from dataclasses import replace

import numpy as np

from bifur.analysis.conversion import family_near, point_of, state_of
from bifur.circuits.frames import response_in_frame
from bifur.circuits.stationary import Feedback, exact_response
from bifur.continuation.corrector import FROM_NEARBY, correct, oriented, settle, step_aside
from bifur.continuation.curves import curve_point
from bifur.continuation.problem import StepFailed
from bifur.models.model import Model
from bifur.results.state import MEASURES, State

FAINT = 0.1  # a rate below this fraction of a/π is a sum that cancels, and is judged on that scale
_SECANT = 1e-3  # a special point moves so little that one secant of this length finds it


def modes_of(model: Model) -> int:
    return len(model.states) // 2


def tail(state: State) -> float:
    """The greatest modulus that the last two modes reach."""
    last = state._nodes[..., 2:][..., -4:]
    return float(np.hypot(last[..., ::2], last[..., 1::2]).max())


def expected_error(state: State) -> float:
    """The relative error in r that the last modes suggest. Near a resonance the true one is larger."""
    return tail(state) * max(1, abs(state.mean["a"]) / math.pi / _rate_scale(state))


def difference(fine: State, coarse: State) -> float:
    """The largest relative difference in the statistics of r and v, and in the period."""
    potential = max(abs(fine.min["v"]), abs(fine.max["v"]), abs(fine.mean["a"]), 1e-300)
    changes = [
        abs(getattr(fine, measure)[name] - getattr(coarse, measure)[name]) / scale
        for name, scale in (("r", _rate_scale(fine)), ("v", potential))
        for measure in MEASURES
    ]
    if fine.period and coarse.period:
        changes.append(abs(coarse.period / fine.period - 1))
    return max(changes)


def _rate_scale(state: State) -> float:
    return max(abs(state.max["r"]), FAINT * abs(state.mean["a"]) / math.pi, 1e-300)


def padded(state: State, model: Model) -> State:
    """The state as a guess in a model with more modes, which are zero."""
    nodes = np.pad(state._nodes, ((0, 0), (0, 0), (0, len(model.states) - len(state.model.states))))
    known = model.with_parameters(**state.model.parameters)
    return replace(state, model=known, mean=dict.fromkeys(model.states, 0.0) | state.mean, _nodes=nodes)


@np.errstate(all="ignore")
def solved_again(state: State, model: Model, kind: str | None = None) -> State | None:
    """The state in a model with more modes, on the same mesh; None on failure.

    It keeps its parameters, or with the `kind` of a special point or curve moves to the nearest such place.
    """
    state = padded(state, model)
    try:
        guess = point_of(state, family_near([state]))
        if kind is None:
            return state_of(
                model, correct(guess.problem, guess.z, guess.problem.holding(), patience=FROM_NEARBY)
            )
        if len(state.parameters) > 1:
            return state_of(model, curve_point(kind, guess))
        near = settle(oriented(guess))
        k = np.abs(near.tests).argmin()
        move = _SECANT * near.tests[k] / (near.tests[k] - step_aside(near, _SECANT).tests[k])
        return state_of(model, replace(near, z=near.z + move * near.tangent)) if abs(move) < 1 else None
    except StepFailed:
        return None


def stationary_error(
    feedback: Feedback, r: float, a: float, b: float, modes: int, faint: float = FAINT
) -> float:
    """The relative error that this many modes make at an equilibrium, against the closed form.

    The error in the response moves the self-consistent rate, and with it v, by more near a fold.
    """
    if a <= 1e-12 * abs(b):
        return 0.0
    step = 1e-4 * max(r, 1e-3 * a)
    exact, beside = exact_response(*feedback.at(np.array([max(r, 0), max(r, 0) + step])))
    slope = (beside - exact) / (math.pi * step)
    miss = response_in_frame(feedback, max(r, 0), a, b, modes) - exact
    miss += slope * miss.real / (1 - slope.real)
    return float(max(abs(miss.real) / max(exact.real, faint * a, 1e-15 * a), abs(miss.imag) / max(abs(b), a)))
