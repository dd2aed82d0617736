"""The network of each ingredient, and of all at once, against the exact mean field and a plain simulation."""

import functools

import numpy as np
import pytest
from known_circuits import everything, published
from pytest import approx

import bifur
from bifur import Circuit, Connection, InputError, Population, QIFPopulation
from network_check.readout import Readout
from network_check.simulation import Network, check_size, default_time_step


def one(*connections, equations="", **fields):
    population = Population(**{"tau": 2, "eta0": "drive", "delta_eta": 0.3} | fields)
    links = [Connection("P", "P", **link) for link in connections]
    return Circuit({"P": population}, links, {"drive": 1}, equations=equations)


# name → a circuit at rest, and one on a cycle. Where an ingredient cannot oscillate alone, it shapes a rhythm.
SLOW = {"J0": -12, "decay": 1}
INGREDIENTS = {
    "decay": (one({"J0": -2, "decay": 1}), one(SLOW, eta0=4)),
    "rise": (one({"J0": -1, "rise": 0.3, "decay": 0.6}), one({"J0": -8, "rise": 0.5, "decay": 1}, eta0=3)),
    "spread": (
        one({"J0": 2, "delta_J": 1}, {"J0": -3, "delta_J": 2, "decay": 1}),
        one(SLOW | {"delta_J": 0.2}, eta0=5),
    ),
    "conductance": (one({"J0": 1, "reversal": -2}), one({"J0": 2, "decay": 1, "reversal": -8}, eta0=5)),
    "gap": (one(gap=0.3), one(gap=1.2)),
    "leak": (one(leak=1.5), one(SLOW, leak=0.2, eta0=6)),
    "noise": (one(sigma=0.8), one(SLOW, sigma=0.25, eta0=5)),
    "shared states": (
        one({"J0": "3*x"}, I0="-w", equations="x' = (1 - x)/4 - x*r_P; w' = r_P + v_P/9 - w/3"),
        one(I0="-24*s", eta0=4, equations="s' = r_P - s"),
    ),
    "adaptation": (
        one(adaptation_jump=1, adaptation_decay=4),
        one(SLOW, eta0=5, adaptation_jump=0.5, adaptation_decay=3),
    ),
    "sparse": (
        one({"J0": -1, "K": 40, "delta_0": 0.002}, {"J0": 0.5, "K": 20, "decay": 1}),
        one(SLOW | {"K": 400}, eta0=5),
    ),
    "everything": (everything(0), everything(9)),
}


@functools.cache
def attractor(circuit, kind):
    """By integrating the exact mean field, which shares no code with the network but the drive."""
    model = bifur.fokker_planck(circuit, 20)
    if kind == "equilibrium":
        return bifur.equilibrium(model)
    drive = circuit.parameters["drive"]
    return bifur.follow_cycles(model, {"drive": (drive, drive + 1e-3)}).states_at(drive)[0]


def measured(circuit, state, neurons, duration, step=None):
    """In the control, where the mean field's assumptions hold."""
    network = Network(circuit, neurons, time_step=step, wired=False, shared_adaptation=True)
    Readout(circuit).start(state).apply(network)
    network.run(duration / 5)
    return network.run(duration).tapered()


@pytest.mark.parametrize("name", INGREDIENTS)
def test_the_equilibrium_is_that_of_the_exact_mean_field(name):
    circuit = INGREDIENTS[name][0]
    state = attractor(circuit, "equilibrium")
    assert state.stable
    run = measured(circuit, state, 16_000 * len(circuit.populations), 600)
    for population, tau in zip(circuit.populations, Readout(circuit).taus, strict=True):
        r, v = state.mean[f"r_{population}"], state.mean[f"v_{population}"]
        assert run[population].mean_r.value == approx(r, rel=3e-3)
        assert run[population].mean_v.value == approx(v, abs=5e-3 * np.hypot(np.pi * tau * r, v))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "gap")) for n in INGREDIENTS]
)
def test_the_period_is_that_of_the_exact_mean_field(name):
    circuit = INGREDIENTS[name][1]
    cycle = attractor(circuit, "cycle")
    run = measured(circuit, cycle, 32_000, 60 * cycle.period)
    assert run.period.value == approx(cycle.period, rel=5e-3)
    for population in circuit.populations:
        assert run[population].lag.value == approx(
            Readout(circuit).value(cycle, f"lag_{population}"), abs=3e-3
        )
        assert run[population].std_v.value == approx(cycle.std[f"v_{population}"], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", INGREDIENTS)
def test_halving_the_step_shows_second_order(name):
    circuit = INGREDIENTS[name][1]
    cycle, usual = attractor(circuit, "cycle"), default_time_step(circuit)
    runs = (measured(circuit, cycle, 64_000, 150 * cycle.period, factor * usual) for factor in (2, 1))
    coarse, fine = (abs(run.period.value - cycle.period) for run in runs)
    assert coarse > 3 * fine


def test_a_population_is_the_circuit_of_one():
    population = QIFPopulation(I0=0.5, J0=-3, delta_J=0.2, delta_eta=0.1, sigma=0.3)
    circuit = Circuit(
        {"P": Population(I0=0.5, delta_eta=0.1, sigma=0.3)}, [Connection("P", "P", -3, delta_J=0.2)]
    )
    lone, named = (Network(each, 2000, seed=3).run(20, traces=True) for each in (population, circuit))
    assert named["P"].traces.v == approx(lone.traces.v, abs=1e-4)


def test_the_unit_of_time_changes_nothing():
    fast, slow = (Network(everything(9, unit), 4000, time_step=0.05 * unit).run(40 * unit) for unit in (1, 8))
    assert 8 * slow.mean_r_E.value == approx(fast.mean_r_E.value, rel=1e-3)
    assert slow.std_v_I.value == approx(fast.std_v_I.value, rel=1e-3)


def test_two_halves_of_a_population_act_as_the_whole():
    neurons = Population(tau=2, eta0=4, delta_eta=0.3)
    halves = Circuit(
        {"A": neurons, "B": neurons}, [Connection(a, b, -6, decay=1) for a in "AB" for b in "AB"]
    )
    cycle, run = (
        attractor(INGREDIENTS["decay"][1], "cycle"),
        Network(halves, 16_000).run(900).between(500).tapered(),
    )
    assert run.period.value == approx(cycle.period, rel=2e-3)
    assert [run.mean_r_A.value, run.mean_r_B.value] == approx([cycle.mean["r_P"]] * 2, rel=3e-3)
    assert run.lag_B.value == approx(0, abs=1e-3)


def test_each_neurons_own_adaptation_gives_the_rates_of_single_neurons():
    """A lone neuron fires periodically, and with slow adaptation its A is nearly jump·decay·rate."""
    circuit = Circuit({"P": Population(eta0=-1, delta_eta=3, adaptation_jump=0.15, adaptation_decay=200)})
    gain, eta = 0.15 * 200, -1 + 3 * np.tan(np.pi * ((np.arange(10**6) + 0.3027) / (10**6 - 0.3946) - 0.5))
    own = np.mean((np.sqrt(gain**2 + 4 * np.pi**2 * np.maximum(eta, 0)) - gain) / (2 * np.pi**2))
    shared = bifur.equilibrium(bifur.fokker_planck(circuit)).mean["r_P"]
    network = Network(circuit, 16_000)
    network.run(1000)
    assert network.run(1000).mean_r_P.value == approx(own, rel=5e-3)
    assert abs(own / shared - 1) > 0.05


@pytest.mark.parametrize("kinetics", [{}, {"decay": 0.7}, {"rise": 0.3, "decay": 0.7}])
@pytest.mark.parametrize("K", [10, 200], ids=["lists", "bits"])
def test_wires_between_populations_give_the_shot_noise_of_their_senders(kinetics, K):
    """Targets far below threshold are linear filters, so Campbell's theorem gives the mean and variance of V.

    The senders fire by noise, nearly as Poisson trains on the short time scale of the targets.
    """
    source, rest, J0 = Population(tau=20, eta0=2, sigma=2, share=0.25), 3.0, 20 / K**0.5
    circuit = Circuit(
        {"S": source, "T": Population(eta0=-(rest**2))}, [Connection("S", "T", J0, K=K, **kinetics)]
    )
    network, samples = Network(circuit, 4000, time_step=0.02), []
    network.run(150)
    rate = 0.0
    for _ in range(150):
        rate += network.run(2).mean_r_S.value / 150
        samples.append(network.potentials[network.slices["T"]])
    leak, omega = 2 * np.sqrt(rest**2 - J0 * rate), np.linspace(0, 4000, 400_001)
    gain = 1 / (leak**2 + omega**2) / np.prod([1 + (omega * t) ** 2 for t in (0, *kinetics.values())], axis=0)
    # Two targets share the part K/N of their senders, and that part moves them together.
    variance = J0**2 * rate / K * (gain.sum() - gain[0] / 2) * omega[1] / np.pi * (1 - K / 1000)
    chance = np.mean(samples, axis=1).std() / np.sqrt(len(samples))
    assert np.mean(samples) + leak / 2 == approx(variance / leak, abs=0.03 * J0 * rate / leak + 4 * chance)
    assert np.var(samples, axis=1).mean() == approx(variance, rel=0.1)


FULL = Circuit(
    {
        "E": Population(tau="tau", eta0=1, delta_eta=0.2, gap=0.3, adaptation_jump=0.2, adaptation_decay=5),
        "I": Population(eta0=0.5, delta_eta=0.1, sigma=0.2, I0="-w", share=0.3),
    },
    [
        Connection("E", "I", 2, K="K", delta_0=0.1, rise=0.2, decay=1),
        Connection("I", "E", -2, K=8),
        Connection("I", "I", -1, delta_J=0.1),
    ],
    {"tau": 2, "K": 100, "seed": 1},
    equations="w' = seed*r_I - w",
)


def test_a_circuit_resumes_exactly_from_a_saved_snapshot(tmp_path):
    network, resumed = Network(FULL, 1500), Network(FULL, 1500)
    network.run(10)
    before = network.potentials
    network.set_parameters(tau=3, K=60, seed=2)
    assert network.potentials == approx(before, rel=1e-6)
    network.run(10)
    np.savez(tmp_path / "state.npz", **network.snapshot())
    resumed.restore(dict(np.load(tmp_path / "state.npz", allow_pickle=False)))
    for each in (network, resumed):
        each.run(20)
    assert np.array_equal(resumed.potentials, network.potentials) and resumed.shared == network.shared


def test_a_new_circuit_needs_no_compiling():
    from network_check.simulation.stepping import advance

    for described in (FULL, published("ping"), QIFPopulation(I0=1), published("sparse-ei")):
        Network(described, 3000).run(1)
    assert len(advance.signatures) == 1


def test_a_filter_far_faster_than_the_step_acts_as_none():
    quick, instant = (
        Network(one({"J0": -2, **extra}), 8000, time_step=0.1) for extra in ({"decay": 0.002}, {})
    )
    assert quick.run(200).mean_r_P.value == approx(instant.run(200).mean_r_P.value, rel=1e-3)


@pytest.mark.parametrize("sigma", ["2*sqrt(r_P)/sqrt(4)", "-sqrt(r_P)", "r_P^0.5", "3*(sqrt(r_P)/3)"])
def test_noise_that_grows_as_the_root_of_a_rate_may_be_written_in_any_way(sigma):
    written, plain = (Network(one(sigma=text), 2000).run(20).mean_r_P.value for text in (sigma, "sqrt(r_P)"))
    assert written == approx(plain, rel=1e-3)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Network(one(I0="r_P^2"), 100), r"populations\.P\.I0 is nonlinear in the instantaneous r_P"),
        (lambda: Network(one({"J0": "1 - r_P"}), 100), r"connections\[0\]\.J0 is nonlinear"),
        (lambda: Network(one(equations="x' = heav(r_P - 1) - x"), 100), "x' is nonlinear"),
        (lambda: Network(one(sigma="r_P"), 100), "sigma is nonlinear"),
        (
            lambda: Network(FULL, 140),
            r"connections\[0\]\.K = 100 must be less than .* its source E, which has 98",
        ),
        (lambda: check_size(FULL.with_parameters(K=1e5), 10**6), "GB"),
        (lambda: Network(one({"J0": 1, "decay": 1e-9}), 100), "as fast as the time step"),
        (lambda: Network(FULL, 1000).start({"E": 1}, 0), "each population"),
        (lambda: Network(FULL, 1000).start(1, 0, {"x": 1}), "no shared state"),
    ],
)
def test_what_has_no_network_is_refused_by_name(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def test_what_is_linear_in_a_rate_has_a_network():
    circuit = one(
        {"J0": "-r_P", "decay": 1}, sigma="0.5*sqrt(r_P)", equations="f' = r_P*(1 - f^2) - f", I0="f^2"
    )
    state = bifur.equilibrium(bifur.fokker_planck(circuit))
    assert measured(circuit, state, 16_000, 300).mean_r_P.value == approx(state.mean["r_P"], rel=3e-3)


@pytest.mark.parametrize("step", [0.24, 0.26, 0.49, 0.51, 1.5])
def test_a_shared_state_keeps_its_rate_however_many_substeps_it_takes(step):
    """An error that jumped with their number would escape the extrapolation in the step."""
    circuit = Circuit({"P": Population(tau=100, eta0=1, delta_eta=1)}, [], equations="x' = -x")
    network = Network(circuit, 256, time_step=step)
    network.start(0.01, 0, {"x": 1})
    duration = network.run(8 * step).duration
    assert -np.log(network.shared["x"]) / duration == approx(1, rel=1e-3)
