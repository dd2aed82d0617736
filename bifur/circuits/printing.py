"""The equations of a circuit's neurons and of its mean field, as text and as LaTeX."""

import textwrap
from collections.abc import Iterator, Mapping

from bifur.circuits.assumptions import assumptions_of
from bifur.circuits.dynamics import Dynamics
from bifur.models.expression import ZERO, Expression, apply, substitute, symbol, symbols_in
from bifur.models.latex import Latex, latex_names
from bifur.models.printing import Notation, number_text

_CHAIN = "tau*W_m' = (D - i*H)*[m = 1] + 2*N*[m = 2] - m*G*W_m + i*m*(sum_n W_n*W_(m+1-n) - m*W_(m+1))"
_CHAIN_LATEX = (
    r"\tau \frac{dW_m}{dt} &= (D - iH)\,\delta_{1m} + 2N\,\delta_{2m} - m G W_m"
    r" + i m \Bigl(\sum_{n=1}^{m} W_n W_{m+1-n} - m W_{m+1}\Bigr), \quad W_1 = \pi \tau r - i v"
)
_WIDTH = 108  # of a sentence's lines, before their indent

Row = tuple[str, bool, Expression]  # a name, whether the expression is its rate of change, and the expression


def _neuron_rows(dynamics: Dynamics) -> Iterator[Row]:
    for target, neurons in enumerate(dynamics.populations):
        V, eta, xi, own = (
            symbol(dynamics.state_name(stem, neurons.name)) for stem in ("V", "eta", "xi", "Aown")
        )
        rate = V * V + neurons.own.median + neurons.own.width * eta - neurons.own.leak * V
        for index, synapses in enumerate(dynamics.connections):
            if synapses.target != target:
                continue
            drive, source = synapses.drive, dynamics.populations[synapses.source]
            if synapses.is_sparse:
                mine = symbol(dynamics.state_name("S", str(index)))
                rate += substitute([drive.parts[0]], {(source.r, *synapses.filters)[-1]: mine})[0]
            else:
                spread = symbol(dynamics.state_name("zeta", str(index)))
                rate += drive.median + drive.width * spread - drive.leak * V
        rate += neurons.fields["sigma"] * apply("sqrt", neurons.tau) * xi - (
            own if neurons.adaptation else ZERO
        )
        yield V.name, True, rate / neurons.tau


def _mean_field_rows(dynamics: Dynamics) -> Iterator[Row]:
    for target, neurons in enumerate(dynamics.populations):
        H, D, G, real, imag = dynamics.drive(target).parts
        parts = {"H": H, "D": D, "G": G, "N": real + symbol(dynamics.state_name("i", "")) * imag}
        yield from ((dynamics.state_name(stem, neurons.name), False, x) for stem, x in parts.items())


def _sections(dynamics: Dynamics) -> tuple[list[list[Row]], list[str]]:
    """The rows of the neurons, the shared states and the mean field; and all names in them."""
    shared = [(name, True, rate) for name, rate in dynamics.shared.items()]
    sections = [list(_neuron_rows(dynamics)), shared, list(_mean_field_rows(dynamics))]
    rows = [row for section in sections for row in section]
    return sections, list(dict.fromkeys([*(row[0] for row in rows), *symbols_in(row[2] for row in rows)]))


def _legend(dynamics: Dynamics) -> str:
    sentences = [
        "A neuron fires when V passes through infinity. Its eta and zeta are standard Lorentzian numbers, and xi is "
        "white noise with <xi(t) xi(t')> = 2 delta(t - t'). r is a population's rate, and v its mean potential."
    ]
    if any(synapses.is_sparse for synapses in dynamics.connections):
        sentences.append("S_k is the filtered spike train of its own senders in connection k, divided by K.")
    if any(neurons.adaptation for neurons in dynamics.populations):
        sentences.append("Aown obeys the equation of A, with its own spikes in place of r.")
    return " ".join(sentences)


def circuit_text(dynamics: Dynamics, parameters: Mapping[str, float]) -> str:
    sections, names = _sections(dynamics)
    formulas, helpers = Notation({name: name for name in names}).formulas([r[2] for s in sections for r in s])
    texts = iter(formulas)
    neurons, shared, drives = (
        [f"{name}{chr(39) * rate} = {next(texts)}" for name, rate, _ in s] for s in sections
    )
    assumed = (f"{'exact' if a.exact else 'not exact'}: {a.text}" for a in assumptions_of(dynamics))
    blocks = {
        "Neurons": [*neurons, *textwrap.wrap(_legend(dynamics), _WIDTH)],
        "Shared states": shared,
        "Mean field of each population, with W_1 = pi*tau*r - i*v": [_CHAIN, *drives],
        "Where": [f"{name} = {formula}" for name, formula in helpers.items()],
        "Parameters": [f"{name} = {number_text(value)}" for name, value in parameters.items()],
        "Assumptions": [
            line for text in assumed for line in textwrap.wrap(text, _WIDTH, subsequent_indent="  ")
        ],
    }
    return "\n\n".join("\n  ".join([heading, *lines]) for heading, lines in blocks.items() if lines)


def circuit_latex(dynamics: Dynamics) -> str:
    sections, plain = _sections(dynamics)
    names = latex_names(plain)
    formulas, helpers = Latex(names).formulas([row[2] for section in sections for row in section])
    texts = iter(formulas)
    neurons, shared, drives = (
        [
            (rf"\frac{{d{names[n]}}}{{dt}}" if rate else names[n]) + f" &= {next(texts)}"
            for n, rate, _ in section
        ]
        for section in sections
    )
    rows = [
        *neurons,
        *shared,
        _CHAIN_LATEX,
        *drives,
        *(f"{name} &= {text}" for name, text in helpers.items()),
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"
