import math

import numpy as np
import pytest
from pytest import approx
from qif_reference import HIERARCHY, NOISE_HYSTERESIS
from scipy.integrate import quad

import bifur
from bifur.mean_fields.density import quantiles


def test_uncoupled_neurons_have_the_density_of_constant_flux():
    state = bifur.equilibrium(bifur.fokker_planck(bifur.QIFPopulation(I0=-0.5, sigma=0.7)))

    def stationary(V):
        area = quad(lambda u: math.exp(((V**3 - u**3) / 3 - 0.5 * (V - u)) / 0.49), V, V + 10)[0]
        return state.mean["r"] * area / 0.49

    V = np.linspace(-3, 3, 13)
    assert bifur.density(state, V) == approx([stationary(x) for x in V], rel=1e-6)


def test_order_one_is_a_lorentzian():
    state = bifur.equilibrium(bifur.pseudo_cumulants(bifur.QIFPopulation(I0=3, delta_eta=4), 1))
    assert bifur.density(state, [[-1], [1]]) == approx(np.array([[1 / 2], [1 / 4]]) / math.pi)
    assert quantiles(state, [0.25, 0.5, 0.75]) == approx([-3, -1, 1])


@pytest.mark.parametrize(
    "population",
    [
        HIERARCHY.with_parameters(sigma=0.1),
        bifur.QIFPopulation(I0=-1, sigma=0.1),
        bifur.QIFPopulation(I0=1, sigma=0.3),
    ],
)
def test_a_truncation_approaches_the_exact_density(population):
    V = np.linspace(-3, 3, 601)
    exact = bifur.density(bifur.equilibrium(bifur.fokker_planck(population, 48)), V)
    states = (bifur.equilibrium(bifur.pseudo_cumulants(population, order)) for order in (2, 4))
    second, fourth = (abs(bifur.density(state, V) - exact).max() / exact.max() for state in states)
    assert fourth < second < 0.03
    assert fourth < 3e-3


@pytest.mark.parametrize("model", [bifur.pseudo_cumulants, lambda p: bifur.fokker_planck(p, 6)])
def test_on_a_cycle_the_tails_carry_the_rate_and_quantiles_invert_the_density(model):
    diagram = bifur.diagram(model(NOISE_HYSTERESIS), {"sigma": (0, 0.006)}, at=0.002, search=False)
    cycle = next(state for state in diagram.states if state.period and state.stable)
    for phase in (0, 0.3, 0.6):
        assert 1e14 * bifur.density(cycle, 1e7, phase) == approx(cycle.orbit(phase)["r"][0], rel=1e-3)
        low, high = quantiles(cycle, [0.1, 0.8], phase)
        assert quad(lambda V, at=phase: bifur.density(cycle, V, at), low, high)[0] == approx(0.7, abs=1e-6)


def test_states_without_a_density_are_refused():
    silent = bifur.equilibrium(bifur.fokker_planck(bifur.QIFPopulation(I0=-4)))
    assert quantiles(silent, [0.1, 0.9]) == approx([-2, -2])
    with pytest.raises(bifur.InputError, match="rests at V = -2"):
        bifur.density(silent, 0)
    with pytest.raises(bifur.InputError, match="between 0 and 1"):
        quantiles(silent, [1])
    with pytest.raises(bifur.InputError, match="needs a State"):
        bifur.density(NOISE_HYSTERESIS, 0)
