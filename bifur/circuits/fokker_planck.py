"""The exact mean field: Fourier modes of the Fokker–Planck equation, in a frame that follows the density."""

import math
from collections.abc import Mapping, Sequence

from bifur.circuits.circuit import Circuit
from bifur.circuits.description import Description, require_description
from bifur.circuits.drive import Complex, Drive
from bifur.circuits.dynamics import Dynamics
from bifur.circuits.mean_field import RATE_ROUNDING, MeanField, Reduction
from bifur.errors import InputError, whole_number
from bifur.models.expression import Expression, Operand, apply, substitute, symbol

MAX_MODES = 128
FIRST_MODES = 8
_COLLAPSED = 1e-12  # a/|b| below this is a width of zero but for rounding
UNRESOLVED = 1e-2  # the size of the last two modes at which r and v are wrong by per cents


def fokker_planck(population: Description, order: int | Mapping[str, int] | None = None) -> MeanField:
    """The limit of infinitely many neurons, with `order` Fourier modes (2 to 128), or so many for each population.

    With no order, `diagram` and `equilibrium` raise the number of modes until the results converge.

    With V = b + a tan(θ/2) and z_m = ⟨exp(imθ)⟩ = x_m + i y_m, the frame a, b moves so that z_1 = 0.
    The states are a, b, x2, y2, …; the rate r and the mean potential v are observables. In a circuit they are a_E, …
    for each population, followed by the shared states. One that can get no noise is Lorentzian, and has no modes.
    """
    dynamics = require_description(population).dynamics
    if isinstance(order, Mapping) and set(order) != set(dynamics.names):
        raise InputError("order must be a number, or give one for each population of a circuit by its name.")
    wanted = (order[name] if isinstance(order, Mapping) else order for name in dynamics.names)
    modes = [FIRST_MODES if order is None else whole_number("order", m, 2, MAX_MODES) for m in wanted]
    modes = [m if dynamics.can_be_noisy(target) else 1 for target, m in enumerate(modes)]
    return with_modes(population, modes, automatic=order is None)


def with_modes(population: Description, modes: Sequence[int], *, automatic: bool) -> MeanField:
    dynamics, own_modes = population.dynamics, tuple(modes) if isinstance(population, Circuit) else ()
    reduction = Reduction(population, "fokker-planck", max(modes), automatic, own_modes)
    densities = [_Density(dynamics, target, m) for target, m in enumerate(modes)]
    observables = {name: value for density in densities for name, value in density.observables.items()}
    rates = {name: rate for density in densities for name, rate in density.rates(observables).items()}
    shared, conditions = (
        dict(zip(each, substitute([*each.values()], observables), strict=True))
        for each in (dynamics.shared, dynamics.conditions())
    )
    conditions |= {clause: test for density in densities for clause, test in density.conditions().items()}
    return MeanField._from_expressions(
        rates | shared,
        population.parameters,
        observables=observables,
        conditions=conditions,
        name="exact mean field" if automatic or max(modes) == 1 else f"exact mean field, {max(modes)} modes",
        reduction=reduction,
    )


class _Density:
    """Of one population's potentials."""

    def __init__(self, dynamics: Dynamics, target: int, modes: int) -> None:
        self._dynamics, self._target, self._modes = dynamics, target, modes
        self._neurons = neurons = dynamics.populations[target]
        stems = ["a", "b", *(f"{x}{m}" for m in range(2, modes + 1) for x in "xy")]
        self._states = [dynamics.state_name(stem, neurons.name) for stem in stems]
        self._a, self._b, *parts = map(symbol, self._states)
        self._z = z = {m: Complex(float(m == 0)) for m in (0, 1, modes + 1, modes + 2)}
        z |= {m: Complex(*parts[2 * m - 4 : 2 * m - 2]) for m in range(2, modes + 1)}
        series = sum((z[m] * (2 * (-1) ** m) for m in range(2, modes + 1)), z[0])
        self.observables = {
            neurons.r: self._a * series.real / (math.pi * neurons.tau),
            neurons.v: self._b - self._a * series.imag,
        }

    def rates(self, observables: Mapping[str, Expression]) -> dict[str, Operand]:
        """`observables` holds r and v of every population."""
        a, b, inputs = self._a, self._b, self._dynamics.drive(self._target).given(observables)
        if self._modes == 1:
            rates: list[Operand] = [2 * a * b + inputs.width, b * b + inputs.median - a * a]
        else:
            rates = self._with_silent_states(self._in_frame(inputs), observables)
        rates[0], rates[1] = rates[0] - inputs.leak * a, rates[1] - inputs.leak * b
        return {name: rate / self._neurons.tau for name, rate in zip(self._states, rates, strict=True)}

    def conditions(self) -> dict[str, Expression]:
        neurons, z, a = self._neurons, self._z, self._a
        r = neurons.tau * self.observables[neurons.r]
        if self._modes == 1:
            return {neurons.negative_rate: r + RATE_ROUNDING * abs(self._b)}
        # A rate of nearly zero is a sum that cancels, and takes the sign of its truncation error.
        last = apply("sqrt", z[self._modes].squared_modulus() + z[self._modes - 1].squared_modulus())
        return {
            neurons.negative_rate: r + a * (10 * last + 1e-6),
            f"the width {a.name} of the frame is negative": a,
            f"the Fourier modes do not resolve the density of V{neurons.place}": UNRESOLVED - last,
        }

    def _in_frame(self, inputs: Drive) -> list[Operand]:
        """τ times the rate of each state, but for the leak."""
        a, b, z = self._a, self._b, self._z
        n, spread = inputs.noise * (1 / (a * a)), inputs.width / a

        # z_1' = 0 is iβ(1 + z_2) + α(z_2 − 1) = n(1 + 3z_2 + z_3): solve for the real α and Re β.
        x, y = z[2].real, z[2].imag
        known = n * (z[0] + z[2] * 3 + z[3]) + (z[0] + z[2]) * spread
        determinant = 1 - z[2].squared_modulus()
        alpha = -(y * known.imag + (1 + x) * known.real) / determinant
        beta = Complex((y * known.real + (1 - x) * known.imag) / determinant, spread)

        rates: list[Operand] = [a * (2 * b - alpha), b * b + inputs.median - a * (a + beta.real)]
        # Multiplying by 1 + cos θ turns z_m into u_m. Diffusion is ((1 + cos θ) ∂/∂θ)², so it does that twice.
        u = {m: z[m] + (z[m - 1] + z[m + 1]) * 0.5 for m in range(1, self._modes + 2)}
        for m in range(2, self._modes + 1):
            drift = (z[m] * (2 * a) + beta * u[m]).times_i() + (z[m + 1] - z[m - 1]) * (0.5 * alpha)
            diffusion = u[m] * m + u[m - 1] * ((m - 1) / 2) + u[m + 1] * ((m + 1) / 2)
            rate = (drift - n * diffusion) * m
            rates += [rate.real, rate.imag]
        return rates

    def _with_silent_states(
        self, rates: list[Operand], observables: Mapping[str, Expression]
    ) -> list[Operand]:
        """With no external noise and no spread of η, all neurons can rest at one potential.

        Then a = 0, where the frame is singular. The Lorentzian's equations take over there, and the modes,
        which have no meaning, decay.
        """
        a, b, neurons, drive = self._a, self._b, self._neurons, self._dynamics.drive(self._target)

        def at_width(width: Operand) -> Drive:
            return drive.given({**observables, neurons.r: width / (math.pi * neurons.tau), neurons.v: b})

        # Zero in a silent state, and not differentiable: no branch in sigma or delta_eta can start from one.
        external = apply("sqrt", neurons.own.given(observables).noise.real + neurons.own.width)
        silent = apply("eq", external, 0) * apply("le", abs(a), _COLLAPSED * abs(b))
        if any(c.is_sparse and c.source != self._target for c in self._dynamics.onto(self._target)):
            silent *= apply("le", at_width(0.0).noise.real, _COLLAPSED * abs(b) ** 3)
        inputs = at_width(a)
        decay = 2 * abs(b - 0.5 * inputs.leak) + at_width(1.0).width
        resting = [-decay * symbol(name) * (i // 2 + 1) for i, name in enumerate(self._states)]
        resting[:2] = 2 * a * b + inputs.width + external, b * b + inputs.median
        return [apply("select", silent, quiet, rate) for quiet, rate in zip(resting, rates, strict=True)]
