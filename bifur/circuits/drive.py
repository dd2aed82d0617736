"""What each ingredient of a circuit adds to the input of a neuron. Both mean fields and the network read these.

A neuron obeys τV' = V² − G V + H + D η + noise of intensity 𝒩, with η a standard Lorentzian. The functions take the
fields of a population or a connection by name, as expressions or as numbers of any precision.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bifur.models.expression import Expression, Operand, apply, as_expression, constant, in_order, substitute

_HALF = constant(0.5)


@dataclass(frozen=True)
class Complex:
    """A complex quantity as two real expressions. It stands on the left of a mixed product."""

    real: Operand
    imag: Operand = 0.0

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex | Operand") -> "Complex":
        if not isinstance(other, Complex):
            return Complex(other * self.real, other * self.imag)
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Complex(a * c - b * d, a * d + b * c)

    def times_i(self) -> "Complex":
        return Complex(-self.imag, self.real)

    def squared_modulus(self) -> Operand:
        return self.real * self.real + self.imag * self.imag


@dataclass(frozen=True)
class Drive:
    """The median H and half-width D of the input current, the leak G, and the complex noise intensity 𝒩."""

    median: Operand = 0.0
    width: Operand = 0.0
    leak: Operand = 0.0
    noise: Complex = Complex(0.0)

    def __add__(self, other: "Drive") -> "Drive":
        return Drive(
            self.median + other.median,
            self.width + other.width,
            self.leak + other.leak,
            self.noise + other.noise,
        )

    @property
    def parts(self) -> list[Expression]:
        """H, D, G, Re 𝒩 and Im 𝒩."""
        return [*map(as_expression, (self.median, self.width, self.leak, self.noise.real, self.noise.imag))]

    def given(self, values: Mapping[str, Operand]) -> "Drive":
        """With the named symbols replaced."""
        median, width, leak, real, imag = substitute(self.parts, values)
        return Drive(median, width, leak, Complex(real, imag))


def own_drive(population: Mapping[str, Any], v: Operand) -> Drive:
    """Of the population itself, and of its gap junctions at the mean potential v."""
    gap = population.get("gap", 0.0)
    return Drive(
        population["I0"] + population["eta0"] + gap * v,
        population["delta_eta"],
        population.get("leak", 0.0) + gap,
        Complex(_square(population["sigma"])),
    )


def synaptic_drive(connection: Mapping[str, Any], tau: Operand, r: Operand, s: Operand) -> Drive:
    """On a target with the time constant tau, from a source of rate r, which is s after the filters."""
    J0 = connection["J0"]
    mean = tau * J0 * s
    if "reversal" in connection:
        return Drive(mean * connection["reversal"], leak=mean)
    if "K" not in connection:
        return Drive(mean, tau * connection["delta_J"] * s)
    # Poisson input from K senders; its imaginary part, from the spread of in-degrees, has the sign of J0.
    spread, shot = abs(J0) * connection["delta_0"], tau * J0 * r / (2 * connection["K"])
    return Drive(mean, tau * spread * s, noise=Complex(J0 * shot, spread * shot))


def _square(x: Any) -> Any:
    """Roots cancel, so that a noise of amplitude c·sqrt(r) has an intensity that is plainly linear in r."""
    if not isinstance(x, Expression):
        return x**2
    squares: dict[Expression, Expression] = {}
    for node in in_order([x]):
        if node.operation == "sqrt" or (node.arguments[1:] == (_HALF,) and node.operation == "pow"):
            squares[node] = node.arguments[0]
        elif node.operation in ("mul", "div"):
            squares[node] = apply(node.operation, *(squares[a] for a in node.arguments))
        else:
            squares[node] = squares[node.arguments[0]] if node.operation == "neg" else node**2
    return squares[x]
