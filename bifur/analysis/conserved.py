"""Linear conserved quantities. They make every equilibrium one of a continuum, so they are held at the guess's values.

A combination c·x is conserved if c·f vanishes everywhere. So c is a null vector of the rates at scattered states.
"""

import itertools
from fractions import Fraction

import numpy as np
from scipy.linalg import qr

from bifur.analysis.conversion import Ranges, family_of
from bifur.arrays import Array
from bifur.continuation.scales import state_scales
from bifur.errors import ComputationError
from bifur.models.model import Model
from bifur.models.restriction import restricted, term_sizes

_SUSPECT = 1e-9  # a singular value of the rates, below which the dearer test is made
_ROUNDING = 1e-13  # of the terms that the rates sum
# Of the scales, over which states are scattered: a slow leak shows where the fast terms are small.
_DECADES = 6
_SIMPLE, _LARGEST_DENOMINATOR = 1e-9, 1000  # a coefficient this near a simple fraction is that fraction
_NEGLIGIBLE = 1e-3  # of its scale: the size at which a state at zero competes to be worked out from a total
_CHANGE = 0.37  # of a parameter; not round, lest it land on another value that conserves the totals


def with_totals_held(model: Model, ranges: Ranges) -> Model:
    """The model with one state fewer for each quantity that it conserves throughout the ranges, and a note."""
    if model._guesser:  # it knows its equilibria, so they are isolated
        return model
    family, guess, rng = family_of(model, ranges, 1.0), model._guesses()[0], np.random.default_rng(0)
    n = len(guess)
    scale = state_scales(model._field, guess, family.parameters, family.free, family.widths) + np.abs(guess)
    # Four sets, each at parameters of its own: two about the guess, and two that are positive and reach far down.
    count = 4 * n + 16
    states = scale * 10 ** rng.uniform(-_DECADES, 2, (4, count, n))
    states[:2] = guess + scale * rng.uniform(-1, 1, (2, count, n)) * 10 ** rng.uniform(-2, 2, (2, count, 1))
    settings = [family.at(family.low + family.widths * rng.random(len(family.free))) for _ in states]
    rates = np.concatenate([model._field.rates(x, p) for x, p in zip(states, settings, strict=True)])
    if not len(_null_space(rates, np.abs(rates), _SUSPECT)):
        return model
    sizes = np.concatenate([term_sizes(model, x, p) for x, p in zip(states, settings, strict=True)])
    if not len(totals := _null_space(rates, sizes, _ROUNDING)):
        return model
    angles = model._field.angles.places
    if (np.abs(totals * scale)[:, angles] > _SIMPLE * np.abs(totals * scale).max(axis=1)[:, None]).any():
        return model  # such a total is known only up to whole turns
    if len(totals) == n:
        raise ComputationError("Every rate is zero, so every state is an equilibrium. Check the equations.")
    # The largest states are the ones to work out from the totals, since a difference loses the digits of a small one.
    dependent = np.sort(
        qr(totals * (np.abs(guess) + _NEGLIGIBLE * scale), pivoting=True, mode="r")[1][: len(totals)]
    )
    totals = _simplified(np.linalg.solve(totals[:, dependent], totals), scale, dependent)
    near = guess * rng.uniform(0.5, 1.5, (n, n))  # witnesses that do not depend on the scales
    if _drifts(model, totals, near, settings[0]):
        return model
    held = restricted(
        model, totals, dependent.tolist(), _needed_parameters(model, totals, states[0], settings[0])
    )
    sums = ", ".join(f"{_formula(row, model.states)} = {row @ guess:.10g}" for row in totals)
    note = f"The equations conserve {sums}, as in the guess. That is held, and stability is judged within it."
    parts = np.count_nonzero(totals, axis=0) > 0
    if (guess[parts] >= 0).all() and _stay_positive(model, parts, states[:2], settings[:2]):
        held._amounts = tuple(itertools.compress(model.states, parts))
        note += " The search leaves out negative amounts, which the guess cannot lead to."
    held.notes = (*model.notes, note)
    return held


def _stay_positive(model: Model, parts: Array, probes: Array, settings: list[Array]) -> bool:
    """Whether no state in `parts` (n,) falls at zero while none is negative. `probes` are (settings, count, n)."""
    for k in np.flatnonzero(parts):
        for states, parameters in zip(np.where(parts, np.abs(probes), probes), settings, strict=True):
            states[:, k] = 0
            if (model._field.rates(states, parameters)[:, k] < 0).any():
                return False
    return True


def _null_space(rates: Array, sizes: Array, level: float) -> Array:
    """Rows c (count, n) for which rates @ c vanishes against `sizes`; both are (samples, n)."""
    usable = np.isfinite(rates).all(axis=1) & np.isfinite(sizes).all(axis=1) & sizes.any(axis=1)
    if np.count_nonzero(usable) < 2 * rates.shape[1]:
        return np.eye(rates.shape[1])[: rates.shape[1] * (not rates.any())]
    rates, sizes = rates[usable], sizes[usable]
    units = np.array([np.median(column[column > 0]) if column.any() else 1.0 for column in sizes.T])
    _, values, vectors = np.linalg.svd(
        rates / units / (sizes / units).max(axis=1)[:, None], full_matrices=False
    )
    return vectors[values < level * len(rates) ** 0.5] / units


def _simplified(totals: Array, scale: Array, dependent: Array) -> Array:
    totals[np.abs(totals) * scale < _SIMPLE * scale[dependent, None]] = 0
    simple = np.vectorize(lambda c: float(Fraction(c).limit_denominator(_LARGEST_DENOMINATOR)))(totals)
    return np.where(np.abs(simple - totals) <= _SIMPLE * np.abs(totals), simple, totals)


def _needed_parameters(model: Model, totals: Array, states: Array, parameters: Array) -> list[str]:
    """Those at whose other values the totals are not conserved, such as a ratio of volumes."""
    changes = np.diag(_CHANGE * np.where(parameters, parameters, 1))
    return [
        name
        for name, change in zip(model.parameters, changes, strict=True)
        if _drifts(model, totals, states, parameters + change)
    ]


def _drifts(model: Model, totals: Array, states: Array, parameters: Array) -> bool:
    drift = np.abs(model._field.rates(states, parameters) @ totals.T)
    return bool((drift > _SUSPECT * term_sizes(model, states, parameters) @ np.abs(totals.T)).any())


def _formula(coefficients: Array, names: tuple[str, ...]) -> str:
    terms = [
        f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):.6g}*'}{name}"
        for c, name in zip(coefficients.tolist(), names, strict=True)
        if c
    ]
    return " ".join(terms).removeprefix("+ ")
