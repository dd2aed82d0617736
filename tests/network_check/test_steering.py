"""Steered networks against closed forms and mean fields. A wrong guide must not move what they measure."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import bifur
from bifur import Circuit, InputError, Population, QIFPopulation
from bifur.progress import silent
from network_check.prediction import Prediction
from network_check.simulation import Network
from network_check.steering.amplitude_lock import AmplitudeLock, growth_of, harmonics
from network_check.steering.fits import Parabola
from network_check.steering.guide import Unsteerable, dial_of
from network_check.steering.hold import Hold
from network_check.steering.pairs import Pair
from network_check.steering.regulator import Regulator
from network_check.steering.survey import steer
from network_check.steering.targets import Target

RATES = QIFPopulation(J0=15, delta_eta=1, eta0=-8)
NOISY = QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)


def gap_junctions(eta0=1.0):
    return Circuit({"P": Population(eta0=eta0, delta_eta=1, gap="g")}, [], {"g": 1})


def diagram_of(population, order=1, **vary):
    return bifur.diagram(bifur.pseudo_cumulants(population, order), vary, search=False)


def eta_at(r, J=15):
    """The equilibria of Montbrió, Pazó and Roxin, with a half-width of 1."""
    return (np.pi * r) ** 2 - J * r - 1 / (2 * np.pi * r) ** 2


def state_on(diagram, kind, stable, value):
    (stretch,) = (
        s for s in Prediction(diagram).stretches if (s.kind, s.stable) == (kind, stable) and value in s
    )
    return stretch.at(value)


def held(population, diagram, state, controller, neurons, step):
    def drawn(number):
        return Network(
            population.with_parameters(**state.parameters), neurons, time_step=step, seed=number + 1
        )

    network = drawn(-1)
    Prediction(diagram).readout.start(state).apply(network)
    hold = Hold(network, drawn, controller, dial_of(diagram))
    hold.extend(3, silent)
    return hold


def test_samples_without_a_current_are_the_steps_of_a_run():
    run, sampled = (Network(NOISY.with_parameters(sigma=0.01), 1000) for _ in range(2))
    traces, sample = run.run(40 * run.time_step, traces=True).traces, sampled.sampler()
    r, v, _ = np.concatenate([sample([0]) for _ in range(10)], axis=1)
    assert np.array_equal(r, traces.r) and np.array_equal(v, traces.v)
    assert np.array_equal(run.potentials, sampled.potentials)


def test_each_current_reaches_its_own_population():
    circuit = Circuit({name: Population(tau=tau, eta0=1, delta_eta=1) for name, tau in (("A", 1), ("B", 2))})
    sample = Network(circuit, 8000).sampler()
    rates = np.mean([sample([2, -1])[0] for _ in range(1000)][200:], axis=0)
    assert rates == approx(np.sqrt(np.array([3, 0]) + 1j).real / (np.pi * np.array([1, 2])), rel=0.01)


@pytest.mark.parametrize("guide_J", [15, 14, 16.5])
def test_a_saddle_is_the_networks_own_whatever_the_guide(guide_J):
    diagram = diagram_of(RATES.with_parameters(J0=guide_J), eta0=(-8, 0))
    state = state_on(diagram, "equilibrium", False, -4.2)
    regulator = Regulator(state, dial_of(diagram), np.array([0.0, 1, 0]), 0.04, 1)
    hold = held(RATES, diagram, state, regulator, 16000, 0.01)
    eta, r, v = hold.estimates().mean(axis=0)
    assert r == approx(state.mean["r"]) and (eta, v) == (
        approx(eta_at(r), abs=0.01),
        approx(-1 / (2 * np.pi * r), abs=0.01),
    )
    assert hold.has_converged() and hold.leaves_within(10, silent)


def test_a_stable_state_is_not_left():
    diagram = diagram_of(RATES, eta0=(-8, 0))
    state = state_on(diagram, "equilibrium", True, -1.0)
    regulator = Regulator(state, dial_of(diagram), np.array([1.0, 0, 0]), 0.04, 1)
    assert not held(RATES, diagram, state, regulator, 8000, 0.01).leaves_within(30, silent)


def test_a_cycle_is_the_networks_own_whatever_the_guide():
    wrong, right = (diagram_of(gap_junctions(eta0), g=(1, 3)) for eta0 in (1.3, 1.0))
    state = state_on(wrong, "cycle", True, 2.0)
    hold = held(gap_junctions(), wrong, state, AmplitudeLock(state, dial_of(wrong), 0.08, 1), 16000, 0.02)
    g, r, _, variance, frequency = hold.estimates().mean(axis=0)
    truth = state_on(right, "cycle", True, g)
    assert abs(g - 2) > 0.1 and abs(harmonics(truth)) == approx(abs(harmonics(state)), rel=0.02)
    assert (r, variance**0.5, 1 / frequency) == approx(
        (truth.mean["r_P"], truth.std["v_P"], truth.period), rel=0.02
    )


@pytest.fixture(scope="module")
def noisy():
    return bifur.diagram(bifur.fokker_planck(NOISY, 8), {"sigma": (0, 0.01)}, search=False)


def test_an_unstable_cycle_is_held_where_the_exact_mean_field_has_it(noisy):
    state = state_on(noisy, "cycle", False, 0.002)
    pair = Pair(Target(state), dial_of(noisy), 64000, [0])
    for member in (0, 1):
        pair.advance(member, silent)
    pair.audit()
    found = pair.result()
    assert not pair.failure and found.left and abs(found.value.value - 0.002) < 4 * found.value.error < 0.002
    assert found.quantities["std_v"].value == approx(state.std["v"], rel=0.01)
    assert found.quantities["period"].value == approx(state.period, rel=0.002)


def test_a_state_far_from_where_the_network_can_go_is_refused():
    diagram = diagram_of(RATES, eta0=(-4.3, -4.1))
    pair = Pair(
        Target(state_on(diagram, "equilibrium", False, -4.2), np.ones(1)), dial_of(diagram), 8000, [0]
    )
    pair._population = pair._population.with_parameters(J0=13.5)  # its saddle at that rate lies at −3.7
    for member in (0, 1):
        pair.advance(member, silent)
    pair.audit()
    assert "does not vanish" in pair.failure


def test_the_setting_is_what_the_equations_are_linear_in(noisy):
    filtered = Circuit(
        {"P": Population(eta0=1, delta_eta=1)}, [bifur.Connection("P", "P", -1, decay="T")], {"T": 1}
    )
    diagrams = (diagram_of(RATES, eta0=(-8, 0)), noisy, diagram_of(filtered, T=(1, 2)))
    assert [dial_of(diagram).power for diagram in diagrams] == [1, 2, -1]


@pytest.mark.parametrize(
    ("multipliers", "reason"),
    [([9, 0.1], "too large"), ([1j + 1, 1 - 1j], "more than"), ([-2, 0.5], "more than")],
)
def test_a_cycle_beyond_the_feedback_says_why(multipliers, reason):
    with pytest.raises(Unsteerable, match=reason):
        growth_of(np.array(multipliers, complex))


@pytest.mark.parametrize("turns", [False, True])
def test_a_fit_covers_a_truth_that_the_guide_does_not_know(turns):
    places = np.array([-1, -0.5, -0.15, 0.15, 0.5, 1]) if turns else np.linspace(0.3, 1, 7) ** 2

    def guide(x):
        return 1 + (x * x if turns else -x) + 0.3 * x**3

    def truth(x):
        return 2 + 0.3 * x + 1.4 * x * x + 0.2 * x**3

    wanted = optimize.minimize_scalar(truth, bounds=(-1, 1)).fun if turns else 2
    parabola, random, scores = Parabola(places, guide(places), 1, turns=turns), np.random.default_rng(0), []
    errors = np.full(len(places), 0.01)
    for values in random.normal(truth(places), errors, (200, len(places))):
        place = parabola.turning_place(values, errors) if turns else 0.0
        weights = parabola.weights(errors, place)
        added, doubt = parabola.correction(weights, place)
        scores.append((weights @ values + added - wanted) / np.hypot(np.linalg.norm(weights * errors), doubt))
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.2


def test_a_branch_that_does_not_turn_has_no_fold():
    places = np.linspace(-1, 1, 6)
    assert Parabola(places, places**2, 0, turns=True).turning_place((places - 2) ** 2, np.ones(6)) is None


def test_the_errors_hold_what_a_draw_of_the_couplings_adds():
    population = RATES.with_parameters(delta_J=1)
    diagram = diagram_of(population, eta0=(-8, 0))
    state, scores = state_on(diagram, "equilibrium", False, -4.0), []
    for seed in range(5):
        pair = Pair(Target(state, np.ones(1)), dial_of(diagram), 16000, [seed])
        for member in (0, 1):
            pair.advance(member, silent)
        value, error = pair.result().value
        scores.append((value + 4) / error)
    assert np.sqrt(np.mean(np.square(scores))) < 2.5


def test_a_fold_in_the_coupling_of_a_planar_mean_field():
    """With its rate held, no mode of it is left free."""
    diagram = diagram_of(RATES.with_parameters(eta0=-5), J0=(10, 30))
    state = state_on(diagram, "equilibrium", False, 20.0)
    regulator = Regulator(state, dial_of(diagram), np.array([0.0, 1, 0]), 0.04, 1)
    J, r, _ = held(diagram.model.population, diagram, state, regulator, 16000, 0.01).estimates().mean(axis=0)
    assert eta_at(r, J) == approx(-5, abs=0.01)


def test_both_folds_of_the_closed_form_and_the_saddles_between(monkeypatch):
    diagram = diagram_of(RATES, eta0=(-8, 0))
    steering = steer(diagram, neurons=16000)
    folds = [
        eta_at(optimize.brentq(lambda r: 2 * np.pi**2 * r - 15 + 1 / (2 * np.pi**2 * r**3), *ends))
        for ends in ((0.4, 2), (0.05, 0.4))
    ]
    assert not steering.warnings and [point.kind for point in steering.points] == ["fold", "fold"]
    for point, fold in zip(steering.points, folds, strict=True):
        assert point.low < fold < point.high and point.high - point.low < 0.02 * abs(fold)
    assert sum(bool(state.left) for state in steering.states) >= 3
    for state in steering.states:
        assert state.value.value == approx(
            eta_at(state.quantities["mean_r"].value), abs=5 * state.value.error
        )
    data = json.loads(json.dumps(steering.to_dict(), allow_nan=False))
    assert {"kind", "parameters", "neurons", "mean_r", "mean_r_error"} <= data["steered"][0].keys()
    assert "Special points of the network" in str(steering) and "<table" in steering._repr_html_()
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert steer(diagram, neurons=16000) == steering


@pytest.mark.slow
def test_the_hopf_point_of_gap_junctions():
    """Pietras and others, Phys. Rev. E 100, 042412: it lies at eta0 = 4/g² − g²/16."""
    (hopf,) = steer(diagram_of(gap_junctions(), g=(1, 3)), neurons=8000).points
    g = optimize.brentq(lambda g: 4 / g**2 - g**2 / 16 - 1, 1, 3)
    assert (
        hopf.low < g < hopf.high and hopf.high - hopf.low < 0.02 * g and hopf.criticality == "supercritical"
    )


def test_a_range_with_nothing_to_hold_says_so():
    assert "no state to hold" in str(steer(diagram_of(RATES, eta0=(-2, 0))))


@pytest.mark.parametrize(
    ("diagram", "options", "cause"),
    [
        (lambda: "diagram", {}, "needs a Diagram"),
        (lambda: diagram_of(RATES, eta0=(-2, 0), J0=(1, 2)), {}, "one parameter"),
        (
            lambda: bifur.diagram(bifur.Model.from_equations("x' = a - x", {"a": 0}), {"a": (0, 1)}),
            {},
            "QIF population",
        ),
        (lambda: diagram_of(RATES, eta0=(-2, 0)), {"neurons": 500}, "at least 1024"),
        (lambda: diagram_of(RATES, eta0=(-2, 0)), {"seed": -1}, "seed"),
    ],
)
def test_bad_input_names_its_cause(diagram, options, cause):
    with pytest.raises(InputError, match=cause):
        steer(diagram(), **options)
