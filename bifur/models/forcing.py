"""What the time t does in a model's rates: nothing, a stimulus or a periodic force.

A sine, cosine or tangent of ωt + c is a force. With the phase φ' = Ω as one more state, it becomes a function of
mφ + c, where ω = mΩ. Any other use of t is a stimulus, and is held at the value of the parameter t.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError
from bifur.models.angles import repeats
from bifur.models.derivatives import along
from bifur.models.expression import ONE, ZERO, Expression, apply, in_order, substitute, symbol, symbols_in
from bifur.models.model import Model
from bifur.models.names import TIME
from bifur.models.tape import Tape

_WAVES = {"sin", "cos", "tan"}
_JUMPS = {"heav", "sign", "floor", "mod", "lt", "le", "eq"}
_HIGHEST_HARMONIC = 24  # of the common frequency: beyond, two forces are as good as incommensurate
_RATIONAL = 1e-12  # relative: rounding in a ratio of frequencies
_MOST_PARTS = 8  # of the period of the waves, after which the rates may repeat
_NUDGE = 0.37  # of a parameter, to see whether the period of the force depends on it in another way
_SAMPLES = 8  # of the ranges, beside their corners


class TimeUse(NamedTuple):
    """`frequencies` maps the argument of each wave that acts to its ω."""

    frequencies: dict[Expression, Expression]
    stimulus: bool


def time_use(model: Model, varied: Collection[str]) -> TimeUse:
    """Of what acts at the model's parameters. A force that is switched off, or has no amplitude, does not."""
    if not model._is_timed or TIME in varied:
        return TimeUse({}, False)
    rates = [model._expressions[state] for state in model.states]
    fixed = {name: value for name, value in model.parameters.items() if name not in varied}
    waves = _waves(model, rates)
    # A wave that times a jump makes a train of pulses, which is a stimulus.
    jumps = (n for n in in_order(rates) if n.operation in _JUMPS and not {*model.states} & {*symbols_in([n])})
    pulsed = {node.arguments[0] for node in in_order(jumps) if node.operation in _WAVES}
    waves = {argument: omega for argument, omega in waves.items() if argument not in pulsed}
    stand_ins = {argument: symbol(f"wave {k}") for k, argument in enumerate(waves)}
    rates = _replaced(rates, stand_ins)
    acting = symbols_in(_without_zeros(rates, fixed))
    always = {name: value for name, value in fixed.items() if name != TIME}
    frequencies = {
        argument: omega
        for argument, omega in waves.items()
        if stand_ins[argument].name in acting and _without_zeros([omega], fixed)[0] is not ZERO
    }
    return TimeUse(frequencies, TIME in symbols_in(_without_zeros(rates, always)))


def with_phase(
    model: Model, frequencies: Mapping[Expression, Expression], ranges: Mapping[str, Sequence[float]]
) -> Model:
    """The autonomous model, with the phase of the force as its last state."""
    omegas = list(frequencies.values())
    tape = Tape(dict(enumerate(omegas)), len(omegas), list(model.parameters), ())
    samples = _samples(model, ranges)
    harmonics = _harmonics(tape(samples, np.empty(0)), model)
    forced = _forced(model, dict(zip(frequencies, harmonics, strict=True)), omegas[0] / harmonics[0])

    def repeats_after(parts: int, parameters: Array) -> bool:
        return parts == 1 or repeats(forced, forced.states[-1], math.tau / parts, parameters)

    # A square, a modulus or a tangent has a shorter period than its wave.
    parts = next(k for k in range(_MOST_PARTS, 0, -1) if all(repeats_after(k, values) for values in samples))
    nudged = samples[-1] * (1 + _NUDGE * np.eye(len(model.parameters))) + _NUDGE * np.diag(samples[-1] == 0)
    bases = tape(nudged, np.empty(0)) / harmonics
    tied = np.ptp(bases, axis=1) > _RATIONAL * np.abs(bases).max(axis=1)
    tied |= [not repeats_after(parts, values) for values in nudged]
    if parts > 1:
        shares = {argument: m / parts for argument, m in zip(frequencies, harmonics, strict=True)}
        forced = _forced(model, shares, parts * omegas[0] / harmonics[0])
    forced._frozen = (*model._frozen, *itertools.compress(model.parameters, tied))
    return forced


def _forced(model: Model, harmonics: Mapping[Expression, float], frequency: Expression) -> Model:
    phase = "phase"
    while phase.casefold() in (name.casefold() for name in (*model.observables, *model.parameters)):
        phase += "_"
    starts = substitute(list(harmonics), {TIME: 0.0})
    new = {old: m * symbol(phase) + start for (old, m), start in zip(harmonics.items(), starts, strict=True)}
    rates = _replaced([model._expressions[state] for state in model.states], new)
    forced = type(model)._from_expressions(
        dict(zip(model.states, rates, strict=True)) | {phase: frequency},
        model.parameters,
        observables={name: model._expressions[name] for name in model.observables[len(model.states) :]},
        conditions=model._conditions,
        ignore_case=model._ignore_case,
        guess=model.guess,
        name=model.name,
        notes=model.notes,
        **({"reduction": model.reduction} if model.reduction else {}),
    )
    forced._declare_angles(model.angles | {phase: math.tau}, forced=True)
    return forced


def _waves(model: Model, rates: Sequence[Expression]) -> dict[Expression, Expression]:
    """The arguments of sines and the like that grow evenly with t → the rate at which they do."""
    waves = {}
    for argument in (node.arguments[0] for node in in_order(rates) if node.operation in _WAVES):
        below = in_order([argument])
        if symbol(TIME) in below:
            [omega] = along([argument], {TIME: ONE})
            stepped = symbols_in(node for node in below if node.operation in _JUMPS)
            if (
                omega is not ZERO
                and TIME not in stepped
                and not {TIME, *model.states} & {*symbols_in([omega])}
            ):
                waves[argument] = omega
    return waves


def _replaced(roots: Sequence[Expression], arguments: Mapping[Expression, Expression]) -> list[Expression]:
    """With new arguments in the waves. The same node elsewhere, as a bare t is, stays."""
    new: dict[Expression, Expression] = {}
    for node in in_order(roots):
        if node.operation in _WAVES and node.arguments[0] in arguments:
            new[node] = apply(node.operation, arguments[node.arguments[0]])
        else:
            new[node] = apply(node.operation, *(new[a] for a in node.arguments)) if node.arguments else node
    return [new[root] for root in roots]


def _without_zeros(roots: Sequence[Expression], fixed: Mapping[str, float]) -> list[Expression]:
    """Less the terms and the choices that vanish at these values."""
    known: dict[Expression, None] = {}
    for node in (nodes := in_order(roots)):
        if node.name in fixed or (node.operation != "symbol" and all(a in known for a in node.arguments)):
            known[node] = None
    tape = Tape(dict(enumerate(known)), len(known), (), list(fixed))
    values = dict(zip(known, tape(np.zeros((1, 0)), np.array(list(fixed.values())))[0].tolist(), strict=True))
    new: dict[Expression, Expression] = {}
    for node in nodes:
        parts = [new[a] for a in node.arguments]
        if values.get(node) == 0:
            new[node] = ZERO
        elif node.operation == "select" and (node.arguments[0] in values or parts[1] is parts[2]):
            new[node] = parts[1] if values.get(node.arguments[0], 1) else parts[2]
        else:
            new[node] = apply(node.operation, *parts) if parts else node
    return [new[root] for root in roots]


def _samples(model: Model, ranges: Mapping[str, Sequence[float]]) -> Array:
    """Parameters (count, all) at the corners of the ranges, and then within them."""
    corners = np.indices([2] * len(ranges)).reshape(len(ranges), 2 ** len(ranges)).T
    shares = np.r_[corners, np.random.default_rng(0).random((_SAMPLES, len(ranges)))]
    samples = np.tile(model._values(), (len(shares), 1))
    for column, (name, (low, high)) in zip(shares.T, ranges.items(), strict=True):
        samples[:, model._index(name)] = low + column * (high - low)
    return samples


def _harmonics(omegas: Array, model: Model) -> list[int]:
    """Each frequency (samples, waves) as a whole multiple of the highest common one, which is positive."""
    omegas = omegas[np.isfinite(omegas).all(axis=1) & omegas.any(axis=1)]
    if not len(omegas) or np.ptp(np.sign(omegas[:, 0])):
        raise InputError(
            "The frequency of the force passes zero or is undefined. Keep the range to one side of that."
        )
    ratios = omegas / omegas[:, :1]
    fractions = [Fraction(ratio).limit_denominator(_HIGHEST_HARMONIC) for ratio in ratios[-1].tolist()]
    common = math.lcm(*(fraction.denominator for fraction in fractions))
    harmonics = [int(np.sign(omegas[0, 0]) * common * fraction) for fraction in fractions]
    rational = np.allclose(ratios, np.array(fractions, float), rtol=_RATIONAL, atol=0)
    if not rational or max(map(abs, harmonics)) > _HIGHEST_HARMONIC:
        raise InputError(
            f"The forces in {model.name} have no common period, of up to {_HIGHEST_HARMONIC} of their own, "
            "throughout the range. Set all amplitudes but one to 0, or write the frequencies as multiples of one."
        )
    return harmonics
