"""What must hold for the mean fields of a circuit."""

import pickle

import numpy as np
import pytest
from known_circuits import everything, published
from pytest import approx
from scipy import integrate, optimize

import bifur
from bifur import Circuit, Connection, InputError, Population
from bifur.circuits.reductions import reduce
from bifur.plots import figure

REDUCTIONS = [
    ("pseudo-cumulants", 1),
    pytest.param("pseudo-cumulants", 3, marks=pytest.mark.slow),
    ("fokker-planck", 10),
]


def values(diagram):
    return [x for point in diagram.points for x in point.parameters.values()]


@pytest.mark.parametrize(("method", "order"), REDUCTIONS)
def test_a_population_is_the_circuit_of_one(method, order):
    lone = bifur.QIFPopulation(connectivity="sparse", I0=0.19, J0=-3, K=4000, delta_0=0.01, sigma=0.001)
    link = Connection("P", "P", "J0", K=4000, delta_0=0.01)
    circuit = Circuit({"P": Population(I0=0.19, sigma=0.001)}, [link], {"J0": -3})
    first, second = (bifur.equilibrium(reduce(each, method, order)) for each in (lone, circuit))
    assert [*second.mean.values()] == approx([*first.mean.values()], rel=1e-8, abs=1e-12)
    assert second.spectrum == approx(first.spectrum, rel=1e-6)


@pytest.mark.parametrize(("method", "order"), REDUCTIONS)
def test_the_unit_of_time_changes_nothing(method, order):
    fast, slow = (
        bifur.diagram(reduce(everything(unit=unit), method, order), {"drive": (0, 4)}, cycles=False)
        for unit in (0.001, 40)
    )
    assert values(slow) == approx(values(fast), rel=1e-8) and fast.points
    assert slow.points[0].period == approx(4e4 * fast.points[0].period, rel=1e-7)
    assert 4e4 * slow.points[0].state.mean["r_I"] == approx(fast.points[0].state.mean["r_I"], rel=1e-7)


@pytest.mark.parametrize(("method", "order"), REDUCTIONS)
def test_splitting_a_population_changes_nothing(method, order):
    """Each half sends half of the input, through half of the senders."""
    E, I = (Population(tau=8, eta0=-5, delta_eta=1, I0=I0, sigma=0.5) for I0 in ("I_e", 0))  # noqa: E741

    def hopf(parts):
        out = [
            Connection(name, "I", 13 / len(parts), K=400 / len(parts), delta_0=0.01, decay=1)
            for name in parts
        ]
        back = [Connection("I", name, -13, decay=5) for name in parts]
        circuit = Circuit(dict.fromkeys(parts, E) | {"I": I}, [*out, *back], {"I_e": 6})
        return values(bifur.diagram(reduce(circuit, method, order), {"I_e": (6, 9)}, cycles=False))

    whole = hopf(["E"])
    assert hopf(["E1", "E2"]) == approx(whole, rel=1e-8) and whole


def test_order_1_is_the_equations_as_papers_write_them():
    def rates(rE, vE, rI, vI, yE, sE, sI, x, w, drive=2):
        return [
            ((0.6 + 2 * 0.3 * rE) / (2 * np.pi) + 2 * rE * vE - (0.3 + 2 * 2.2 * sI) * rE) / 2,
            (vE**2 - 1 + drive - w - (2 * np.pi * rE) ** 2 - 0.3 * vE + 4 * x * rE + 4.4 * sI * (-5 - vE))
            / 2,
            ((0.5 + 1.5 * 0.2 * sI) / (1.5 * np.pi) + 2 * rI * vI - 0.4 * rI) / 1.5,
            (vI**2 - 2 - (1.5 * np.pi * rI) ** 2 + 1.5 * (11 * sE - 2 * sI)) / 1.5,
            (rE - yE) / 0.2,
            (yE - sE) / 0.5,
            (rI - sI) / 1.2,
            (1 - x) / 6 - 0.3 * x * rE,
            (0.1 * vE - w) / 5 + 0.4 * rE,
        ]

    model, states = bifur.pseudo_cumulants(everything(2), 1), np.random.default_rng(0).uniform(-1, 1, (5, 9))
    assert model.states == ("r_E", "v_E", "r_I", "v_I", "y_E", "s_E", "s_I", "x", "w")
    assert model._field.rates(states, model._values()) == approx(np.transpose(rates(*states.T)))


def test_the_two_mean_fields_agree_under_weak_noise():
    circuit = everything(sigma=0.15)
    exact = bifur.equilibrium(bifur.fokker_planck(circuit))
    states = [bifur.equilibrium(bifur.pseudo_cumulants(circuit, order)) for order in (1, 2, 4)]
    errors = [
        max(abs(state.mean[name] - exact.mean[name]) for name in ("r_E", "v_E", "r_I", "v_I"))
        for state in states
    ]
    assert errors[0] > 30 * errors[1] > 900 * errors[2]
    assert states[2].spectrum[0] == approx(exact.spectrum[0], rel=1e-4)


@pytest.mark.parametrize("seed", [*range(12), 37, 49])  # the last two have a saddle that is hard to hit
def test_first_equilibria_are_those_of_newtons_method_from_many_starts(seed):
    rng = np.random.default_rng(seed)
    count = 2 + seed % 2
    J = rng.normal(0, 8, (count, count)) + np.diag(rng.uniform(5, 25, count))
    eta, delta, tau = (
        rng.uniform(-8, 1, count),
        10 ** rng.uniform(-1.5, 0.3, count),
        10 ** rng.uniform(-1, 1.3, count),
    )

    def excess(log_w):
        w = np.exp(np.clip(log_w, -30, 10))
        return np.log(np.sqrt(eta + 1j * delta + tau * (J @ (w / (np.pi * tau)))).real) - log_w

    found = (optimize.root(excess, start, tol=1e-12) for start in rng.uniform(-5, 4, (300, count)))
    roots = {tuple(x.x.round(5)) for x in found if abs(x.fun).max() < 1e-10}
    populations = {str(p): Population(tau=tau[p], eta0=eta[p], delta_eta=delta[p]) for p in range(count)}
    links = [Connection(str(q), str(p), J[p, q], decay=q or None) for p in range(count) for q in range(count)]
    model = bifur.pseudo_cumulants(Circuit(populations, links), 1)
    guessed = np.log(np.pi * tau * np.array(model._guesses())[:, : 2 * count : 2])
    assert roots and all(abs(guessed - root).max(axis=1).min() < 1e-4 for root in roots)


def test_each_population_gets_the_modes_that_it_needs():
    populations = {
        name: Population(eta0=1, delta_eta=0.3, sigma=s) for name, s in (("A", 0.8), ("B", 0.05), ("C", 0))
    }
    circuit = Circuit(populations, [Connection("A", "B", "J"), Connection("B", "C", 1)], {"J": 0})
    strong, weak, none = bifur.diagram(bifur.fokker_planck(circuit), {"J": (0, 1)}).model.reduction.modes
    assert strong > weak > none == 1
    assert bifur.fokker_planck(circuit, {"A": 12, "B": 3, "C": 5}).reduction.modes == (12, 3, 1)


def test_a_population_with_no_noise_or_spread_can_be_silent():
    populations = {
        "S": Population(eta0="drive", delta_eta=0.1),
        "T": Population(eta0=-4, leak=1, sigma="0*drive + s"),
    }
    circuit = Circuit(populations, [Connection("S", "T", 1)], {"drive": 1, "s": 0})
    for model in (bifur.pseudo_cumulants(circuit, 2), bifur.fokker_planck(circuit, 6)):
        state = bifur.equilibrium(model)
        assert state.stable and state.mean["r_T"] == approx(0, abs=1e-12)
        assert state.mean["v_T"] == approx(0.5 - np.sqrt(4.25 - state.mean["r_S"]))


def test_the_density_of_each_population_has_its_rate_in_the_tail():
    circuit = everything()
    for model in (bifur.fokker_planck(circuit, 24), bifur.pseudo_cumulants(circuit, 2)):
        state = bifur.equilibrium(model)
        for name, tau in (("E", 2), ("I", 1.5)):
            total = integrate.quad(
                lambda V, s=state, n=name: bifur.density(s, V, population=n), -np.inf, np.inf
            )
            assert total[0] == approx(1, abs=1e-6)
            assert 1e12 * bifur.density(state, 1e6, population=name) == approx(
                tau * state.mean[f"r_{name}"], rel=2e-3
            )
    with pytest.raises(InputError, match="one of E, I"):
        bifur.density(state, 0)


@pytest.fixture(scope="module")
def ping():
    return bifur.diagram(bifur.pseudo_cumulants(published("ping"), 1), {"I_e": (6, 12)}, at=10)


def test_the_phase_response_is_the_shift_after_a_kick(ping):
    (cycle,) = (state for state in ping.states if state.period)
    response = bifur.phase_response(cycle, samples=4).isel(phase=2)
    start, model = (
        dict(zip(cycle.model.states, response.orbit.values, strict=True)),
        cycle.model.with_parameters(I_e=10),
    )
    ends = [
        bifur.integrate(model, 40 * cycle.period, start | {"v_E": start["v_E"] + kick}, samples=2)[
            "s_I"
        ].values[-1]
        for kick in (1e-4, -1e-4)
    ]
    slope = (start["r_I"] - start["s_I"]) / 5
    assert (ends[0] - ends[1]) / 2e-4 / slope == approx(response.response.sel(state="v_E").item(), rel=1e-3)


def test_people_see_hertz_and_stored_numbers_keep_the_unit_of_time(ping):
    (hopf,) = ping.points
    assert hopf.to_dict()["period"] == approx(30.31889216) and hopf.state.mean["r_E"] < 0.1
    for shown in (
        "mean r_E (Hz)",
        f"{1000 * hopf.state.mean['r_E']:.6g}",
        "period (ms)",
        f"{1000 / hopf.period:.6g}",
    ):
        assert shown in str(ping)
    ax = ping.plot("r_I", "mean", figure()[1])
    assert "Hz" in ax.get_ylabel() and ax.get_ylim()[0] < 1000 * hopf.state.mean["r_I"] < ax.get_ylim()[1]


def test_a_diagram_is_saved_and_continued(ping, tmp_path):
    exact = bifur.diagram(
        bifur.fokker_planck(everything(), {"E": 6, "I": 4}), {"drive": (0, 1)}, search=False
    )
    for name, diagram in (("ping", ping), ("exact", exact)):
        diagram.save(tmp_path / f"{name}.nc")
        assert bifur.load(tmp_path / f"{name}.nc") == diagram
    loaded = bifur.load(tmp_path / "ping.nc")
    assert loaded.model.population == published("ping")
    assert bifur.follow_cycles(loaded.points[0], {"I_e": (6, 10)}).states_at(10)[0].period == approx(
        24.234968878
    )
    assert pickle.loads(pickle.dumps(exact.model)) == exact.model


@pytest.mark.slow
def test_comparison_marks_artefacts_and_finds_counterparts():
    model = bifur.pseudo_cumulants(published("gap-junctions-noisy"), 2)
    (row,) = bifur.diagram(model, {"g": (0.5, 1.6)}, compare=True).to_dict()["comparison"]
    assert (row["value"], row["exact"], row["artefact"]) == (approx(1.53087083843), approx(1.41877341), False)


def test_a_plane_has_the_hopf_curve_of_the_closed_form():
    circuit = Circuit(
        {"P": Population(tau=10, eta0="eta", delta_eta=1, gap="g")}, parameters={"eta": 1, "g": 1}
    )
    plane = bifur.diagram(bifur.pseudo_cumulants(circuit, 1), {"g": (1, 2.2), "eta": (0.8, 3)})
    (curve,) = (branch for branch in plane.branches if branch.kind == "hopf")
    assert curve.values("eta") == approx(4 / curve.values("g") ** 2 - curve.values("g") ** 2 / 16, abs=1e-7)
    assert set(plane.regimes.cycles.ravel()) == {0, 1}


def test_a_scan_over_the_order():
    model = bifur.pseudo_cumulants(published("gap-junctions-noisy"), 2)
    scan = bifur.scan(model, {"g": (0.5, 1.6)}, {"order": [1, 2, 3]}, workers=1, cycles=False)
    assert scan["hopf"].values == approx([0.971736543516, 1.53087083843, 1.38538273818])


def test_a_stable_state_with_a_negative_rate_is_no_attractor():
    """With no spread of η, I is silent below a rate of E, and its equations go on to negative rates."""
    populations = {"E": Population(eta0="e"), "I": Population(tau=2, eta0=-1)}
    links = [Connection("E", "E", 8, decay=1), Connection("E", "I", 4), Connection("I", "E", -3)]
    model = bifur.pseudo_cumulants(Circuit(populations, links, {"e": -1}), 1)
    diagram = bifur.diagram(model, {"e": (-3, 1)}, at=-2, cycles=False)
    assert any(state.stable and state.mean["r_I"] < -0.1 for state in diagram.states)
    assert not any(low < -2 < high for low, high in diagram.bistable)


@pytest.mark.slow
@pytest.mark.parametrize("span", [(-7, 6), (2, 3), (0, 5)])
def test_three_equal_rivals_have_their_branch_point(span):
    """Two modes vanish together, where the slope of the response is 1/(15 + 4)."""

    def response(current):
        return np.sqrt(current + 1j).real / np.pi

    current = optimize.brentq(lambda x: (0.5 / np.sqrt(x + 1j)).real / np.pi - 1 / 19, 1, 100)
    populations = dict.fromkeys("ABC", Population(tau=10, eta0="e", delta_eta=1))
    links = [Connection(a, b, 15 if a == b else -4) for a in "ABC" for b in "ABC"]
    diagram = bifur.diagram(
        bifur.pseudo_cumulants(Circuit(populations, links, {"e": -4}), 1), {"e": span}, cycles=False
    )
    assert approx(current - 7 * response(current), rel=1e-8) in values(diagram)


def test_a_conductance_that_a_shared_state_makes_negative_is_reported():
    link = Connection("P", "P", "w", reversal=0)
    circuit = Circuit({"P": Population(delta_eta=1)}, [link], {"a": 0}, equations="w' = a - w")
    diagram = bifur.diagram(bifur.pseudo_cumulants(circuit, 1), {"a": (-0.5, 0.5)})
    assert any("the conductance from P to P is negative" in warning for warning in diagram.warnings)


@pytest.mark.parametrize("seed", range(8))
def test_points_beside_a_pitchfork_are_neither_skipped_nor_invented(seed):
    """The Hopf points lie 0.008 from the pitchfork, on either arm. The order of the steps must not matter."""
    start, beyond = (
        (np.random.default_rng(seed).normal(-5, 0.3), np.random.default_rng(seed).random())
        if seed
        else (-5, 0)
    )
    populations = {name: Population(tau=2, eta0="e", delta_eta=1, sigma=0.8) for name in "AB"}
    links = [Connection(a, b, 15) if a == b else Connection(a, b, -3, decay=1) for a in "AB" for b in "AB"]
    model = bifur.pseudo_cumulants(Circuit(populations, links, {"e": start}), 2)
    diagram = bifur.diagram(model, {"e": (-8 - beyond, 2)}, cycles=False, search=False)
    near = [p for p in diagram.points if abs(p.parameters["e"] + 2.81) < 0.02]
    assert sorted(p.kind for p in near) == ["branch_point", "hopf", "hopf"]
    assert all(abs(p.state.spectrum.real).min() < 1e-6 for p in near)


def test_a_varied_parameter_that_no_equation_holds_is_named():
    circuit = Circuit({"P": Population(eta0=1, delta_eta=1, sigma="s")}, [], {"s": 0})
    (warning,) = bifur.diagram(bifur.pseudo_cumulants(circuit, 1), {"s": (0, 0.5)}).warnings
    assert (warning.kind, warning.facts) == ("idle", {"name": "s"})
    assert not bifur.diagram(bifur.pseudo_cumulants(circuit, 2), {"s": (0, 0.5)}).warnings
