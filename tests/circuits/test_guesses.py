import math

import numpy as np
import pytest
from pytest import approx
from qif_reference import ASYNCHRONOUS, HIERARCHY, NOISE_HYSTERESIS

import bifur
from bifur.circuits.reductions import reduce

REDUCTIONS = [*(("pseudo-cumulants", k) for k in (1, 2, 3, 4, 12)), ("fokker-planck", 24)]


def random_parameters(rng, sparse):
    def size(low, high, zero=0.0):
        return 0.0 if rng.random() < zero else 10 ** rng.uniform(low, high)

    signed = {"I0": rng.choice([-1, 1]) * size(-3, 1), "J0": rng.choice([-1, 1]) * size(-1, 1.4, 0.1)}
    wiring = {"K": size(1, 4), "delta_0": size(-2.5, -0.3, 0.3)} if sparse else {"delta_J": size(-3, 0, 0.4)}
    return signed | wiring | {"delta_eta": size(-3, 0.3, 0.5), "sigma": size(-3, 0.7, 0.15)}


def conditions(model, state):
    values = model._field.observe(np.array([state], dtype=float), model._values())[0]
    return dict(zip(model._conditions, values[len(model.observables) :], strict=True))


@pytest.mark.parametrize(("method", "order"), REDUCTIONS)
@pytest.mark.parametrize("sparse", [False, True])
def test_any_population_has_a_first_equilibrium(method, order, sparse):
    rng = np.random.default_rng(0)
    base = reduce(
        bifur.QIFPopulation(**({"connectivity": "sparse", "K": 1} if sparse else {})), method, order
    )
    for _ in range(40):
        model = base.with_parameters(**random_parameters(rng, sparse))
        mean = bifur.equilibrium(model).mean
        # With a fixed number of modes, the nearly zero rate of resting neurons has the sign of its error.
        clause = "the width a of the frame is negative" if "a" in mean else "r is negative"
        assert conditions(model, [mean[name] for name in model.states])[clause] >= 0, model.parameters


@pytest.mark.parametrize(("method", "order"), REDUCTIONS)
def test_each_of_three_equilibria_is_guessed(method, order):
    model = reduce(bifur.QIFPopulation(J0=15, eta0=-5, delta_eta=1, sigma=0.5), method, order)
    guesses = np.array(model._guesses())
    rates = model._field.observe(guesses, model._values())[:, model.observables.index("r")]
    diagram = bifur.diagram(model, {"eta0": (-7, -2)}, at=-5, cycles=False, search=False)
    assert len(rates) == 3
    assert rates == approx(sorted(state.mean["r"] for state in diagram.states), rel=1e-3)
    assert list(model.guess.values()) == approx(guesses[0])


def test_a_pair_of_equilibria_just_past_a_fold_is_guessed():
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(J0=15, eta0=-5.74352, delta_eta=1), 1)
    assert len(model._guesses()) == 3


@pytest.mark.parametrize("model", [bifur.fokker_planck, bifur.pseudo_cumulants])
@pytest.mark.parametrize("wiring", [{}, {"delta_J": 0.1}, {"connectivity": "sparse", "K": 100}])
def test_a_silent_population_rests(model, wiring):
    state = bifur.equilibrium(model(bifur.QIFPopulation(I0=-4, J0=1, **wiring)))
    assert [state.mean["r"], state.mean["v"]] == approx([0, -2])
    assert state.stable


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_hierarchy_holds_at_the_papers_stationary_states(order):
    for population, sigma in ((ASYNCHRONOUS, 0.01), (NOISE_HYSTERESIS, 0.02), (HIERARCHY, 0.3)):
        model = bifur.pseudo_cumulants(population.with_parameters(sigma=sigma), order)
        assert min(conditions(model, list(model.guess.values())).values()) > 0


@pytest.mark.parametrize("order", [3, 4, 6, 12])
def test_the_hierarchy_fails_at_every_equilibrium_that_the_cut_creates(order):
    """Without noise or coupling and with I0 = 1, each W_m is a polynomial in W_1, and W_(order+1) = 0."""
    W = [np.polynomial.Polynomial([0, 1])]
    for m in range(1, order + 1):
        W.append((sum(W[n] * W[m - 1 - n] for n in range(m)) - int(m == 1)) / m)
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=1), order)
    spurious = [root for root in W[-1].roots().real if -1e-9 < root < 1 - 1e-6]
    assert len(spurious) == order // 2
    for root in spurious:
        state = (
            np.array([[term(root), 0] for term in W[:-1]]).ravel() / np.r_[math.pi, np.ones(2 * order - 1)]
        )
        assert abs(model._field.rates(state[None], model._values())).max() < 1e-8
        assert conditions(model, state)["the hierarchy of |W_m| fails"] < 0
