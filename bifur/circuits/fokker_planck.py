"""The exact mean field: Fourier modes of the Fokker–Planck equation, in a frame that follows the density."""

import math

from bifur.circuits.drive import Complex, drive
from bifur.circuits.mean_field import MeanField, Reduction
from bifur.circuits.population import QIFPopulation, require_population
from bifur.errors import whole_number
from bifur.models.expression import Operand, apply, constant, symbol

MAX_MODES = 128
FIRST_MODES = 8
_COLLAPSED = 1e-12  # a/|b| below this is a width of zero but for rounding
UNRESOLVED = 1e-2  # the size of the last two modes at which r and v are wrong by per cents


def fokker_planck(population: QIFPopulation, order: int | None = None) -> MeanField:
    """The limit of infinitely many neurons, with `order` Fourier modes (2 to 128).

    With no order, `diagram` and `equilibrium` raise the number of modes until the results converge.

    With V = b + a tan(θ/2) and z_m = <exp(imθ)> = x_m + i y_m, the frame a, b moves so that z_1 = 0.
    The states are a, b, x2, y2, …; the rate r and the mean potential v are observables.
    """
    modes = FIRST_MODES if order is None else whole_number("order", order, 2, MAX_MODES)
    return with_modes(require_population(population), modes, automatic=order is None)


def with_modes(population: QIFPopulation, modes: int, *, automatic: bool) -> MeanField:
    a, b = symbol("a"), symbol("b")
    z = {m: Complex(float(m == 0)) for m in (0, 1, modes + 1, modes + 2)}
    z |= {m: Complex(symbol(f"x{m}"), symbol(f"y{m}")) for m in range(2, modes + 1)}
    series = sum((z[m] * (2 * (-1) ** m) for m in range(2, modes + 1)), z[0])
    r, v = a * series.real / math.pi, b - a * series.imag
    inputs = drive(population, r)
    n, spread = inputs.noise * (1 / (a * a)), inputs.width / a

    # z_1' = 0 is iβ(1 + z_2) + α(z_2 − 1) = n(1 + 3z_2 + z_3): solve for the real α and Re β.
    x, y = z[2].real, z[2].imag
    known = n * (z[0] + z[2] * 3 + z[3]) + (z[0] + z[2]) * spread
    determinant = 1 - z[2].squared_modulus()
    alpha = -(y * known.imag + (1 + x) * known.real) / determinant
    beta = Complex((y * known.real + (1 - x) * known.imag) / determinant, spread)

    rates: dict[str, Operand] = {
        "a": a * (2 * b - alpha),
        "b": b * b + inputs.median - a * (a + beta.real),
    }
    # Multiplying by 1 + cos θ turns z_m into u_m. Diffusion is ((1 + cos θ) ∂/∂θ)², so it does that twice.
    u = {m: z[m] + (z[m - 1] + z[m + 1]) * 0.5 for m in range(1, modes + 2)}
    for m in range(2, modes + 1):
        drift = (z[m] * (2 * a) + beta * u[m]).times_i() + (z[m + 1] - z[m - 1]) * (0.5 * alpha)
        diffusion = u[m] * m + u[m - 1] * ((m - 1) / 2) + u[m + 1] * ((m + 1) / 2)
        rate = (drift - n * diffusion) * m
        rates |= {f"x{m}": rate.real, f"y{m}": rate.imag}

    rates = _with_silent_states(rates, population)

    # A rate of nearly zero is a sum that cancels, and takes the sign of its truncation error.
    last = apply("sqrt", z[modes].squared_modulus() + z[modes - 1].squared_modulus())
    return MeanField._from_expressions(
        rates,
        population.parameters,
        observables={"r": r, "v": v},
        conditions={
            "r is negative": r + a * (10 * last + 1e-6),
            "the width a of the frame is negative": a,
            "the Fourier modes do not resolve the density of V": UNRESOLVED - last,
        },
        name="exact mean field" if automatic else f"exact mean field, {modes} modes",
        reduction=Reduction(population, "fokker-planck", modes, automatic),
    )


def _with_silent_states(rates: dict[str, Operand], population: QIFPopulation) -> dict[str, Operand]:
    """With no external noise and no spread of η, all neurons can rest at one potential.

    Then a = 0, where the frame is singular. The Lorentzian's equations take over there, and the modes,
    which have no meaning, decay.
    """
    a, b = symbol("a"), symbol("b")
    inputs = drive(population, a / math.pi)
    # Zero in a silent state, and not differentiable: no branch in sigma or delta_eta can start from one.
    external = apply("sqrt", symbol("sigma") ** 2 + symbol("delta_eta"))
    silent = apply("eq", external, 0) * apply("le", apply("abs", a), _COLLAPSED * apply("abs", b))
    decay = 2 * apply("abs", b) + drive(population, constant(1 / math.pi)).width
    resting = {name: -decay * symbol(name) * (i // 2 + 1) for i, name in enumerate(rates)}
    resting |= {"a": 2 * a * b + inputs.width + external, "b": b * b + inputs.median}
    return {name: apply("select", silent, resting[name], rate) for name, rate in rates.items()}
