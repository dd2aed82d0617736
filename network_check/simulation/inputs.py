"""A circuit's drive as its network takes it: in the units of `neurons`, and split into what neurons share and own.

With h = dt/τ, neuron j has u = V h and the input

    z = bias + spread·η_j + Σ weight·w_j + √(variance + Σ shot·w_j)·ξ − its own adaptation.

The sums run over the *terms*: the connections that reach each neuron differently. There w_j is the quantile of J
(global), the in-degree over K (unwired) or the spikes received (wired). A leak G shifts u by G h/2 within a step.
"""

import functools
from collections.abc import Iterator

from bifur.circuits.checks import connection_key, population_key
from bifur.circuits.drive import Drive
from bifur.circuits.dynamics import Dynamics, Synapses
from bifur.errors import InputError
from bifur.models.expression import ZERO, Expression, Operand, as_expression, in_order, symbol, symbols_in
from bifur.models.tape import Tape

# The tape gives the rates of the shared states, then these for each population, then these for each term.
BIAS, SPREAD, VARIANCE, SHIFT, TYPICAL, PER_POPULATION = range(6)
WEIGHT, SHOT, PER_TERM = range(3)
_STEP = symbol("time step")  # the space keeps it apart from a user's names


def terms_of(dynamics: Dynamics) -> list[tuple[int, Synapses]]:
    """Each with its index among the connections, sorted by target."""
    spread = (
        (i, c) for i, c in enumerate(dynamics.connections) if c.is_sparse or c.drive.parts[1] is not ZERO
    )
    return sorted(spread, key=lambda pair: pair[1].target)


def potentials_used(dynamics: Dynamics) -> list[bool]:
    """For each population, whether its v acts on anything."""
    drives = (part for target in range(len(dynamics.names)) for part in dynamics.drive(target).parts)
    used = symbols_in([*drives, *dynamics.shared.values()])
    return [neurons.v in used for neurons in dynamics.populations]


@functools.lru_cache(maxsize=32)
def input_tape(dynamics: Dynamics, wired: bool, own_adaptation: bool) -> Tape:
    """From the shared states, each r, each v and each current of feedback. The time step is its last parameter.

    A constant current stands in for a path that jitters within the step. V² feels the mean square of that
    jitter, a sixth of the step's variance, so it is added to the current; without it the order is one.
    """
    outputs: list[Operand] = [*dynamics.shared.values()]
    currents = [symbol(f"current into {name}") for name in dynamics.names]
    for target, neurons in enumerate(dynamics.populations):
        h, whole = _STEP / neurons.tau, dynamics.drive(target)
        common = sum((c.drive.median for c in dynamics.onto(target) if not c.is_sparse), neurons.own.median)
        if neurons.adaptation and not own_adaptation:
            common -= symbol(neurons.adaptation)
        variance, squared = 2 * neurons.own.noise.real * h * h * h, h * h
        bias, typical = ((x + currents[target]) * squared + variance / 6 for x in (common, whole.median))
        outputs += [bias, neurons.own.width * squared, variance, whole.leak * h / 2, typical]
    for _, synapses in terms_of(dynamics):
        outputs += _term(dynamics, synapses, wired)
    inputs = [*dynamics.shared, *(n.r for n in dynamics.populations), *(n.v for n in dynamics.populations)]
    inputs += [current.name for current in currents]
    return Tape(
        dict(enumerate(map(as_expression, outputs))), len(outputs), inputs, [*dynamics.parameters, _STEP.name]
    )


def _term(dynamics: Dynamics, synapses: Synapses, wired: bool) -> list[Operand]:
    h, drive = _STEP / dynamics.populations[synapses.target].tau, synapses.drive
    if not synapses.is_sparse:
        return [drive.width * h * h, 0.0]
    if not wired:
        shot = 2 * drive.noise.real * h * h * h
        return [drive.median * h * h + shot / 6, shot]
    signal = (dynamics.populations[synapses.source].r, *synapses.filters)[-1]
    kick = drive.given({signal: 1 / (synapses.fields["K"] * _STEP)}).median * h * h
    return [kick if synapses.filters else kick + kick * kick / 6, 0.0]


@functools.lru_cache(maxsize=32)
def refuse_nonlinear_rates(dynamics: Dynamics) -> None:
    """In a network a rate is a train of spikes, and only a linear function of that has a meaning."""
    rates = [neurons.r for neurons in dynamics.populations]
    for key, expressions in _uses(dynamics):
        if _degree(expressions, rates) > 1:
            names = ", ".join(name for name in rates if name in symbols_in(expressions))
            raise InputError(
                f"{key} is nonlinear in the instantaneous {names}, which has no meaning for spikes. For a network, "
                "filter the rate first by a shared state, such as f' = (r_NAME - f)/tau_f."
            )


def _uses(dynamics: Dynamics) -> Iterator[tuple[str, list[Expression]]]:
    for neurons in dynamics.populations:
        own = neurons.own
        parts = {"I0": Drive(own.median), "leak": Drive(own.leak), "sigma": Drive(noise=own.noise)}
        yield from ((f"{population_key(neurons.name)}.{name}", part.parts) for name, part in parts.items())
    for index, synapses in enumerate(dynamics.connections):
        yield f"The input through {connection_key(index)}.J0", synapses.drive.parts
    for name in dynamics.written:
        yield f"In circuit.equations, {name}'", [dynamics.shared[name]]


def _degree(roots: list[Expression], names: list[str]) -> int:
    """The highest in the named symbols: 0, 1, or more for anything that is not linear."""
    degrees: dict[Expression, int] = {}
    for node in in_order(roots):
        below = [degrees[argument] for argument in node.arguments]
        if not below:
            degrees[node] = int(node.operation == "symbol" and node.name in names)
        elif node.operation == "mul":
            degrees[node] = min(sum(below), 2)
        else:
            linear = {"add": below, "sub": below, "neg": below, "div": below[:1], "select": below[1:]}
            passed = linear.get(node.operation, [])
            degrees[node] = max(below) if sum(passed) == sum(below) else 2
    return max(degrees[root] for root in roots)
