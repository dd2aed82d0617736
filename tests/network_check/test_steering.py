"""Steered networks against closed forms and mean fields. A wrong guide must not move what they measure."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import bifur
from bifur import Circuit, Population, QIFPopulation
from bifur.progress import silent
from network_check.experiments.checkpoints import Checkpoints
from network_check.experiments.plan import Variant
from network_check.options import checked_settings
from network_check.prediction import Prediction
from network_check.simulation import Network
from network_check.simulation.feedback import linear_law
from network_check.steering.amplitude_lock import AmplitudeLock, growth_of, harmonics
from network_check.steering.fits import BranchFit
from network_check.steering.guide import Unsteerable, dial_of
from network_check.steering.hold import ESCAPED, Hold, Schedule
from network_check.steering.locating import GrowthFit, PointFit
from network_check.steering.pairs import Pair, Setup
from network_check.steering.regulator import Regulator
from network_check.steering.survey import Claim, Survey
from network_check.steering.targets import Target, site_of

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


def held(population, diagram, state, controller, neurons, step, growth=0.0):
    """By integral control, as when the guide is not exact."""
    there, variant = population.with_parameters(**state.parameters), Variant("main", neurons, step, 0, 1)
    hold = Hold(there, controller, dial_of(diagram), variant, Schedule(4, 8, (1.0,)), [0])
    return hold.begin(Prediction(diagram).readout.start(state), controller.expected, 0.3, 3, growth, silent)


def paired(diagram, target, neurons, seed=0, population=None, pinned=None):
    pair = Pair(target, Setup(dial_of(diagram), neurons, neurons // 4), [seed, 0], pinned)
    for hold in pair.holds if population else ():
        hold.population = population
    while chunks := list(pair.chunks(1e12)):
        pair.take(chunks[0], chunks[0].advance({}, 0, silent))
        pair.audit()
    return pair


def steered(diagram, neurons, seed=0):
    guide, settings = (
        Prediction(diagram),
        checked_settings(diagram.model.population, diagram.vary, neurons=neurons, seed=seed),
    )
    claims = [
        Claim(point, x, 0.05 * abs(x)) for point in diagram.points for x in [point.parameters[guide.name]]
    ]
    survey = Survey(guide, guide, claims, settings)
    survey.plan()
    return survey.run(Checkpoints(), silent)


def constant(currents):
    """A law whose one state stays at 1."""
    count = len(currents)
    law = linear_law(np.eye(1, 1 + 2 * count), np.c_[currents] * 1.0, np.full(count, np.inf))
    law.state[0, 0] = 1
    return law


def test_samples_without_a_current_are_the_steps_of_a_run():
    run, sampled = (Network(NOISY.with_parameters(sigma=0.01), 1000) for _ in range(2))
    traces = run.run(40 * run.time_step, traces=True).traces
    r, v, _ = sampled._run_steered(constant([0]), 10, silent)[0][:, :, 0].T
    assert np.array_equal(r, traces.r) and np.array_equal(v, traces.v)
    assert np.array_equal(run.potentials, sampled.potentials)


def test_each_current_reaches_its_own_population():
    circuit = Circuit({name: Population(tau=tau, eta0=1, delta_eta=1) for name, tau in (("A", 1), ("B", 2))})
    rates = Network(circuit, 8000)._run_steered(constant([2, -1]), 1000, silent)[0][200:, 0].mean(axis=0)
    assert rates == approx(np.sqrt(np.array([3, 0]) + 1j).real / (np.pi * np.array([1, 2])), rel=0.01)


def test_full_variance_makes_a_crowded_wiring_like_a_roomy_one():
    sparse = QIFPopulation(connectivity="sparse", I0=0.19, J0=-3.7, K=1000)
    spreads = []
    for neurons, full_variance in ((1500, False), (1500, True), (16000, False)):
        network = Network(sparse, neurons, time_step=0.1, full_variance=full_variance)
        network.start(0.05, 0)
        twin = network.copy()
        twin._graph = Network(sparse, neurons, seed=1)._graph
        for each in (network, twin):
            each.run(2)
        spreads.append(np.median(abs(network.potentials - twin.potentials)))
    # Two wirings give a neuron inputs that differ by √(1 − K/N) of the full spread.
    assert np.divide(spreads[:2], spreads[2]) == approx(np.array([3**-0.5, 1]) / (15 / 16) ** 0.5, rel=0.15)


@pytest.mark.parametrize("guide_J", [15, 14, 16.5])
def test_a_saddle_is_the_networks_own_whatever_the_guide(guide_J):
    diagram = diagram_of(RATES.with_parameters(J0=guide_J), eta0=(-8, 0))
    state = state_on(diagram, "equilibrium", False, -4.2)
    regulator = Regulator(state, dial_of(diagram), np.array([0.0, 1, 0]))
    record = held(RATES, diagram, state, regulator, 16000, 0.01, growth=1)
    eta, r, v = record["estimates"].mean(axis=0)
    assert r == approx(state.mean["r"]) and (eta, v) == (
        approx(eta_at(r), abs=0.01),
        approx(-1 / (2 * np.pi * r), abs=0.01),
    )
    assert abs(record["offsets"][1:]).max() < 0.005 and record["left"]


def test_a_stable_state_is_not_left():
    diagram = diagram_of(RATES, eta0=(-8, 0))
    state = state_on(diagram, "equilibrium", True, -1.0)
    regulator = Regulator(state, dial_of(diagram), np.array([1.0, 0, 0]))
    assert held(RATES, diagram, state, regulator, 8000, 0.01, growth=0.1)["left"] is False


def test_a_cycle_is_the_networks_own_whatever_the_guide():
    wrong, right = (diagram_of(gap_junctions(eta0), g=(1, 3)) for eta0 in (1.3, 1.0))
    state = state_on(wrong, "cycle", True, 2.0)
    record = held(gap_junctions(), wrong, state, AmplitudeLock(state, dial_of(wrong)), 16000, 0.02)
    g, r, _, variance, frequency = record["estimates"].mean(axis=0)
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
    pair = paired(noisy, Target(state), 64000)
    found = pair.result()
    assert not pair.failure and found.left and abs(found.value - 0.002) < 4 * found.value_error < 0.002
    assert found.quantities["std_v"] == approx(state.std["v"], rel=0.01)
    assert found.quantities["period"] == approx(state.period, rel=0.002)
    assert abs(found.feedback) < 4 * found.feedback_error < 0.03


def test_a_state_far_from_where_the_network_can_go_is_refused():
    diagram = diagram_of(RATES, eta0=(-4.3, -4.1))
    target = Target(state_on(diagram, "equilibrium", False, -4.2), np.ones(1))
    elsewhere = RATES.with_parameters(J0=13.5, eta0=-4.2)  # its saddle at that rate lies at −3.7
    assert "does not vanish" in paired(diagram, target, 8000, population=elsewhere).failure


def test_too_few_neurons_are_refused_with_a_size_to_try():
    diagram = diagram_of(RATES, eta0=(-8, 0))
    failure = paired(diagram, Target(state_on(diagram, "equilibrium", False, -5.6), np.ones(1)), 400).failure
    assert int(failure.split("try ")[1].split()[0]) >= 400


@pytest.mark.parametrize("g", [1.7, 2.0])
def test_the_growth_rate_of_a_focus_is_that_of_its_eigenvalue(g):
    diagram = diagram_of(gap_junctions(), g=(1, 3))
    site = site_of(diagram.points[0], Prediction(diagram), dial_of(diagram))
    pairs = [paired(diagram, site.targets[k], 16000, seed=k, pinned=g) for k in (0, 2)]
    found, (focus,) = GrowthFit(g, 0, pairs, site.places[[0, 2]]).rate(), diagram.branches[0].states_at(g)
    assert abs(found.rate - focus.spectrum[0].real) < found.margin < 0.5 * abs(found.rate)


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
        return 2 + 0.3 * x + 1.4 * x * x * turns + 0.2 * x**3

    wanted = optimize.minimize_scalar(truth, bounds=(-1, 1)).fun if turns else 2
    parabola, random, scores = BranchFit(places, guide(places), 1, turns=turns), np.random.default_rng(0), []
    errors = np.full(len(places), 0.01)
    for values in random.normal(truth(places), errors, (200, len(places))):
        place = parabola.turning_place(values, errors) if turns else 0.0
        weights = parabola.weights(errors, place)
        added, doubt = parabola.correction(weights, place)
        scores.append((weights @ values + added - wanted) / np.hypot(np.linalg.norm(weights * errors), doubt))
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.2


def test_a_branch_that_does_not_turn_has_no_fold():
    places = np.linspace(-1, 1, 6)
    assert BranchFit(places, places**2, 0, turns=True).turning_place((places - 2) ** 2, np.ones(6)) is None


def test_the_errors_hold_what_a_draw_of_the_couplings_adds():
    population = RATES.with_parameters(delta_J=1)
    diagram = diagram_of(population, eta0=(-8, 0))
    state, scores = state_on(diagram, "equilibrium", False, -4.0), []
    for seed in range(5):
        found = paired(diagram, Target(state, np.ones(1)), 16000, seed).result()
        scores.append((found.value + 4) / found.value_error)
    assert np.sqrt(np.mean(np.square(scores))) < 2.5


def test_a_fold_in_the_coupling_of_a_planar_mean_field():
    """With its rate held, no mode of it is left free."""
    diagram = diagram_of(RATES.with_parameters(eta0=-5), J0=(10, 30))
    state = state_on(diagram, "equilibrium", False, 20.0)
    regulator = Regulator(state, dial_of(diagram), np.array([0.0, 1, 0]))
    J, r, _ = held(diagram.model.population, diagram, state, regulator, 16000, 0.01)["estimates"].mean(axis=0)
    assert eta_at(r, J) == approx(-5, abs=0.01)


def test_both_folds_of_the_closed_form_and_the_saddles_between():
    steering = steered(diagram_of(RATES, eta0=(-8, 0)), 4000)
    folds = [
        eta_at(optimize.brentq(lambda r: 2 * np.pi**2 * r - 15 + 1 / (2 * np.pi**2 * r**3), *ends))
        for ends in ((0.4, 2), (0.05, 0.4))
    ]
    assert not steering.obstacles and [point.kind for point in steering.points] == ["fold", "fold"]
    for point, fold in zip(steering.points, folds, strict=True):
        assert point.low < fold < point.high and point.high - point.low < 0.02 * abs(fold)
    assert sum(bool(state.left) for state in steering.states) >= 3
    for state in steering.states:
        assert state.value == approx(eta_at(state.quantities["mean_r"]), abs=5 * state.value_error)


def test_the_hopf_point_of_gap_junctions():
    """Pietras and others, Phys. Rev. E 100, 042412: it lies at eta0 = 4/g² − g²/16."""
    (hopf,) = steered(diagram_of(gap_junctions(), g=(1, 3)), 2000).points
    g = optimize.brentq(lambda g: 4 / g**2 - g**2 / 16 - 1, 1, 3)
    assert (
        hopf.low < g < hopf.high and hopf.high - hopf.low < 0.04 * g and hopf.criticality == "supercritical"
    )


def test_the_hopf_point_in_a_time_constant_far_from_the_models_own():
    """The lock must weigh the rates with the τ of the cycle that it holds."""
    neurons = Population(tau="tau", eta0=1, delta_eta=1, gap="2*tau")
    (hopf,) = steered(diagram_of(Circuit({"P": neurons}, [], {"tau": 2}), tau=(0.5, 1.5)), 2000).points
    tau = optimize.brentq(lambda g: 4 / g**2 - g**2 / 16 - 1, 1, 3) / 2
    assert hopf.low < tau < hopf.high and hopf.high - hopf.low < 0.04 * tau


def test_a_range_with_nothing_to_hold_costs_nothing():
    assert steered(diagram_of(RATES, eta0=(-2, 0)), 1000) == ((), (), (), (), 0)


def test_the_cycles_of_a_fit_shrink_until_a_line_through_them_meets_the_tolerance():
    neurons = Population(eta0="e", delta_eta=1, gap=2.5)
    diagram = diagram_of(
        Circuit({"P": neurons}, [bifur.Connection("P", "P", 5, decay=0.5)], {"e": -2}), e=(-2, 2)
    )
    (hopf,) = (point for point in diagram.points if point.kind == "hopf")
    misses = []
    for tolerance in (np.inf, 0.05):
        site = site_of(hopf, Prediction(diagram), dial_of(diagram), tolerance)
        values = [target.state.parameters["e"] for target in site.targets]
        misses.append(abs(np.polyfit(site.places[:3], values[:3], 1)[1] - hopf.parameters["e"]))
    assert misses[0] > 0.05 > 2 * misses[1]


@pytest.mark.slow
def test_the_budget_of_a_slow_circuit_grows_with_its_sweeps_and_mirror_images_share_their_networks():
    pair = Circuit(
        dict.fromkeys("AB", Population(eta0="e", delta_eta=1)),
        [bifur.Connection(a, b, 15 if a == b else -5) for a in "AB" for b in "AB"],
        {"e": -6},
    )
    guide = Prediction(bifur.diagram(bifur.pseudo_cumulants(pair, 1), {"e": (-6, -4.5)}))
    claims = [
        Claim(point, x, 0.05 * abs(x)) for point in guide.diagram.points for x in point.parameters.values()
    ]
    settings = checked_settings(pair, guide.diagram.vary, neurons=4000)

    def surveyed(sweep_work):
        survey = Survey(guide, guide, claims, settings, share=1e-4, sweep_work=sweep_work)
        survey.plan()
        return survey.run(Checkpoints(), silent)

    assert {obstacle.reason[:17] for obstacle in surveyed(0).obstacles} == {"the limit on work"}
    found, folds = surveyed(1e12).points, [point.parameters["e"] for point in guide.diagram.points]
    assert len(folds) == 2 and {point.exact for point in found} == set(folds)
    assert len({point.value for point in found}) == 1 and found[0].low < folds[0] < found[0].high


@pytest.mark.parametrize(("own", "other"), [(15, -5), (0, -20)])
def test_the_arms_of_a_pitchfork_are_stretches_of_their_own(own, other):
    """As one stretch their states would be mixed, and a network on one arm would refute the other."""
    pair = Circuit(
        dict.fromkeys("AB", Population(eta0="e", delta_eta=1)),
        [bifur.Connection(a, b, own if a == b else other) for a in "AB" for b in "AB"],
        {"e": -2},
    )
    guide = Prediction(bifur.diagram(bifur.pseudo_cumulants(pair, 1), {"e": (-7, 6)}, cycles=False))
    arms = [s for s in guide.stretches if abs(np.subtract(*s.signature(s.middle).real)) > 1e-3]
    assert len(arms) >= 2
    for stretch in guide.stretches:
        solved = guide.readout.signature(stretch.at(stretch.middle))
        assert stretch.signature(stretch.middle) == approx(solved, rel=0.02)


def test_a_cycle_far_off_the_line_is_left_out_of_a_hopf_point(monkeypatch):
    diagram = diagram_of(gap_junctions(), g=(1, 3))
    site, dial = site_of(diagram.points[0], Prediction(diagram), dial_of(diagram)), dial_of(diagram)
    pairs = [paired(diagram, target, 8000, seed) for seed, target in enumerate(site.targets)]
    farthest = pairs[-1].extrapolated()
    farthest.values[0] += 5
    monkeypatch.setattr(pairs[-1], "extrapolated", lambda: farthest)
    found, exact = PointFit(site, pairs, dial).point(), diagram.points[0].parameters["g"]
    assert 0.9 * exact < found.low < exact < found.high < 1.1 * exact


def test_a_verdict_closer_than_the_least_margin_gets_no_work_beyond_a_rough_place():
    guide = Prediction(diagram := diagram_of(RATES, eta0=(-8, 0)))
    fold, dial = diagram.points[0], dial_of(diagram)
    site = site_of(fold, guide, dial, 0.1)
    fit = PointFit(
        site, [paired(diagram, target, 4000, seed) for seed, target in enumerate(site.targets)], dial
    )
    exact, tolerances = fold.parameters["eta0"], np.geomspace(1e-5, 1, 400)

    def largest_tolerance_with_work():
        return max(t for t in tolerances if fit.aim(exact + t, t).urgency())

    hopeless = largest_tolerance_with_work()
    fit.least_margin = lambda value: 0.0
    assert largest_tolerance_with_work() / hopeless == approx(8 / 3, rel=0.03)  # a third of it, not an eighth


@pytest.mark.parametrize(("escaping", "is_held"), [({9}, True), ({6, 9, 12, 15, 18}, False)])
def test_a_rare_escape_costs_one_draw_and_frequent_ones_the_state(monkeypatch, escaping, is_held):
    guide = Prediction(diagram := diagram_of(RATES, eta0=(-8, 0)))
    target = site_of(diagram.points[0], guide, dial_of(diagram), 0.1).targets[0]
    pair, usual = paired(diagram, target, 4000), Hold.network

    def network(hold, draw, **options):
        if draw in escaping:
            raise Unsteerable(ESCAPED)
        return usual(hold, draw, **options)

    monkeypatch.setattr(Hold, "network", network)
    pair.planned[1] = 20
    for chunk in list(pair.chunks(3 * pair.costs[1])):
        pair.take(chunk, chunk.advance({}, 0, silent))
    pair.audit()
    assert pair.taken[1] == 20 and (not pair.failure if is_held else ESCAPED in pair.failure)
    if is_held:
        state = pair.result()
        assert state.value == approx(eta_at(state.quantities["mean_r"]), abs=0.03)
