"""How well a number of Fourier modes resolves one state of the exact mean field."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifur.analysis.conversion import family_near, point_of, state_of
from bifur.circuits.description import time_constants
from bifur.circuits.frames import response_in_frame
from bifur.circuits.stationary import Feedback, exact_response
from bifur.continuation.corrector import FROM_NEARBY, correct, oriented, settle, step_aside
from bifur.continuation.curves import curve_point
from bifur.continuation.problem import StepFailed
from bifur.mean_fields.density import NO_WIDTH
from bifur.models.forcing import time_use, with_phase
from bifur.models.model import Model
from bifur.results.state import MEASURES, State

FAINT = 0.1  # a rate below this fraction of a/π is a sum that cancels, and is judged on that scale
_SECANT = 1e-3  # a special point moves so little that one secant of this length finds it
# For the slope of the response: a share of the rate, which counts as at least this share of the frame's width.
_DIFFERENCE, _LEAST_RATE = 1e-4, 1e-3


def modes_of(model: Model) -> int:
    """Of the population that has most."""
    return int(model.reduction.order)


def tails(state: State) -> list[float]:
    """For each population, the greatest modulus that the last two modes reach."""
    lasts = (state._nodes[..., block][..., 2:][..., -4:] for block in state.model.reduction.blocks)
    return [float(np.hypot(last[..., ::2], last[..., 1::2]).max(initial=0)) for last in lasts]


def tail(state: State) -> float:
    return max(tails(state))


class Scale(NamedTuple):
    """The names of a population's r and v; the width a of its frame; and the rate of a Lorentzian that wide."""

    r: str
    v: str
    width: float
    full_rate: float

    def of_rate(self, state: State) -> float:
        return max(abs(state.max[self.r]), FAINT * self.full_rate, 1e-300)


def scales(state: State) -> list[Scale]:
    reduction = state.model.reduction
    taus = time_constants(reduction.population, state.parameters)
    widths = (abs(state.mean[state.model.states[block.start]]) for block in reduction.blocks)
    each = zip(reduction.population.dynamics.populations, widths, taus, strict=True)
    return [Scale(neurons.r, neurons.v, a, a / (math.pi * tau)) for neurons, a, tau in each]


def expected_error(state: State) -> float:
    """The relative error in r that the last modes suggest. Near a resonance the true one is larger."""
    each = zip(tails(state), scales(state), strict=True)
    return max(last * max(1, scale.full_rate / scale.of_rate(state)) for last, scale in each)


def difference(fine: State, coarse: State) -> float:
    """The largest relative difference in the statistics of each r and v, and in the period."""
    sizes = {}
    for scale in scales(fine):
        sizes[scale.r] = scale.of_rate(fine)
        sizes[scale.v] = max(abs(fine.min[scale.v]), abs(fine.max[scale.v]), scale.width, 1e-300)
    changes = [
        abs(getattr(fine, measure)[name] - getattr(coarse, measure)[name]) / size
        for name, size in sizes.items()
        for measure in MEASURES
    ]
    if fine.period and coarse.period:
        changes.append(abs(coarse.period / fine.period - 1))
    return max(changes)


def padded(state: State, model: Model) -> State:
    """The state as a guess in a model with more modes, which are zero."""
    if state.model._is_forced:
        model, here = model.with_parameters(**state.model.parameters), state.parameters
        model = with_phase(
            model, time_use(model, here).frequencies, {name: (x, x) for name, x in here.items()}
        )
    nodes = np.zeros((*state._nodes.shape[:2], len(model.states)))
    nodes[..., [model.states.index(name) for name in state.model.states]] = state._nodes
    known = model.with_parameters(**state.model.parameters)
    return replace(state, model=known, mean=dict.fromkeys(model.states, 0.0) | state.mean, _nodes=nodes)


@np.errstate(all="ignore")
def solved_again(state: State, model: Model, kind: str | None = None) -> State | None:
    """The state in a model with more modes, on the same mesh; None on failure.

    It keeps its parameters, or with the `kind` of a special point or curve moves to the nearest such place.
    """
    model = (state := padded(state, model)).model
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
    if a <= NO_WIDTH * abs(b):
        return 0.0
    step = _DIFFERENCE * max(r, _LEAST_RATE * a)
    exact, beside = exact_response(*feedback.at(np.array([max(r, 0), max(r, 0) + step])))
    slope = (beside - exact) / (math.pi * step)
    miss = response_in_frame(feedback, max(r, 0), a, b, modes) - exact
    miss += slope * miss.real / (1 - slope.real)
    return float(max(abs(miss.real) / max(exact.real, faint * a, 1e-15 * a), abs(miss.imag) / max(abs(b), a)))
