import mpmath
import pytest
from pytest import approx
from qif_reference import HIERARCHY

import bifur


@pytest.mark.parametrize(
    ("sigma", "moduli"),
    [
        (0.01, [0.94264824, 5.30436152e-05, 1.49253627e-09, 8.39986334e-14, 5.90949003e-18]),
        (0.1, [0.939828578, 0.00533613339, 1.52871239e-05, 8.81334613e-08, 6.3834058e-10]),
    ],
)
def test_the_hierarchy_of_figure_s1(sigma, moduli):
    W = bifur.stationary_chain(HIERARCHY.with_parameters(sigma=sigma))
    assert len(W) == 100
    assert [float(abs(term)) for term in W[:5]] == approx(moduli, rel=1e-8, abs=0)


def test_all_digits_agree_with_the_airy_function():
    W = bifur.stationary_chain(HIERARCHY.with_parameters(sigma=0.1), digits=40)
    with mpmath.workdps(60):
        tenth = mpmath.mpf(1) / 10
        Z = mpmath.mpc(tenth - 1, tenth) + mpmath.mpc(1, tenth) * W[0].real / mpmath.pi
        c = mpmath.cbrt(1j * tenth**2)
        assert abs(-c * mpmath.airyai(Z / c**2, derivative=1) / mpmath.airyai(Z / c**2) / W[0] - 1) < 1e-40
        assert abs((W[0] ** 2 - Z) / W[1] - 1) < 1e-37


def test_without_noise_the_chain_is_a_lorentzian():
    W = bifur.stationary_chain(bifur.QIFPopulation(I0=3, delta_eta=4), terms=5)
    assert [complex(term) for term in W] == approx([2 + 1j, 0, 0, 0, 0], abs=1e-25)


def test_several_states_need_a_choice():
    population = bifur.QIFPopulation(J0=15, eta0=-5, delta_eta=1, sigma=0.1)
    with pytest.raises(bifur.InputError, match="Choose one with rate"):
        bifur.stationary_chain(population)
    assert float(bifur.stationary_chain(population, 10, rate=1)[0].real / mpmath.pi) == approx(1.03, abs=0.01)


def test_strong_noise_is_logged(caplog):
    bifur.stationary_chain(bifur.QIFPopulation(sigma=1), terms=6)
    assert "misses the exact W_1" in caplog.text


def test_a_cut_with_only_spurious_roots_is_refused():
    population = bifur.QIFPopulation(I0=1e-4, J0=-0.1, delta_J=0.1, sigma=0.0015822421301680486)
    with pytest.raises(bifur.ComputationError, match="With terms="):
        bifur.stationary_chain(population)
