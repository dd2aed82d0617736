"""What the population's own activity feeds back to each neuron, in the mean field."""

from dataclasses import dataclass

from bifur.circuits.population import QIFPopulation
from bifur.models.expression import Expression, Operand, apply, symbol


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
    """The median H0 and half-width D0 of the input current, and the complex noise intensity 𝒩."""

    median: Expression
    width: Expression
    noise: Complex


def drive(population: QIFPopulation, r: Expression) -> Drive:
    """The drive at firing rate r, in terms of the symbols of the population's parameters."""
    p = {name: symbol(name) for name in population.parameters}
    median = p["I0"] + p["eta0"] + p["J0"] * r
    if population.connectivity == "global":
        return Drive(median, p["delta_eta"] + p["delta_J"] * r, Complex(p["sigma"] ** 2))
    # Poisson input from K senders; its imaginary part, from the spread of in-degrees, has the sign of J0.
    delta_J = apply("abs", p["J0"]) * p["delta_0"]
    shot = p["J0"] * r / (2 * p["K"])
    return Drive(
        median, p["delta_eta"] + delta_J * r, Complex(p["sigma"] ** 2 + p["J0"] * shot, delta_J * shot)
    )
