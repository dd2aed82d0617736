"""`simulate`, against closed forms and against SciPy on equations that are written out here."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import sici

import bifur
from bifur import Circuit, Connection, InputError, Model, Population, QIFPopulation, plots
from bifur.cli import main

DECAY = Model.from_equations("x' = a - x", {"a": 0}, observables={"gap": "a - x"})
BISTABLE = bifur.pseudo_cumulants(QIFPopulation(J0=15, eta0=-5, delta_eta=1), 1)


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference))))


@pytest.mark.parametrize("model", [DECAY, Model.from_function(lambda x, a: [a - x], ["x"], {"a": 0})])
def test_a_stimulus_is_added_to_its_parameter_and_no_pulse_is_missed(model):
    stimulus = {"a": "1e6*heav(t - 1.0001)*heav(1.000101 - t) + heav(t - 3)"}
    run = bifur.simulate(
        model.with_parameters(a=1), 6, {"x": 1}, stimulus=stimulus, begin=-1, samples=49
    ).runs["model"]
    t = run["time"].values
    expected = 1 + (t > 1) * np.exp(1.0001 - t) + (t > 3) * (1 - np.exp(3 - t))
    assert t[0] == -1 and run["x"].values == approx(expected, abs=1e-5)
    assert run["a"].values == approx(1 + (t >= 3))
    assert "gap" not in run or run["gap"].values == approx((run["a"] - run["x"]).values)


def test_the_duration_follows_from_the_model_or_its_file(tmp_path):
    ringing = Model.from_equations("x' = y; y' = -0.01*x - 0.001*y", guess={"x": 1})
    assert bifur.simulate(ringing).inputs["time"][-1] == 1000  # twenty periods, rounded
    (tmp_path / "m.ode").write_text("x'=-x\ninit x=1\n@ dt=.1,total=7\ndone\n")
    assert bifur.simulate(Model.from_ode(tmp_path / "m.ode")).runs["model"]["x"][-1] == approx(math.exp(-7))
    assert "Nothing moves" in bifur.simulate(DECAY).warnings[0]


def test_a_run_that_fails_keeps_what_it_has():
    result = bifur.simulate(Model.from_equations("x' = x^2"), 2, {"x": 1}, samples=201)
    run = result.runs["model"].sel(time=slice(0, 0.95))
    assert "stopped at time 1" in result.warnings[0] and run["x"].values == approx(
        1 / (1 - run["time"].values), rel=1e-5
    )
    assert result.figure().axes[0].get_xlim() == (0, 2)


@pytest.fixture(scope="module")
def step():
    return bifur.load_study("step-current").simulate()


def test_the_step_current_of_montbrio_pazo_and_roxin(step):
    def rates(t, state):
        r, v = state
        return 1 / math.pi + 2 * r * v, v * v - 5 + 15 * r - (math.pi * r) ** 2 + 3 * (0 < t < 30)

    low, _, high = np.sort(np.roots([-(math.pi**2), 15, -5, 0, 1 / (4 * math.pi**2)]).real)[1:]
    times = step.inputs["time"].values
    options = {"t_eval": times, "rtol": 1e-10, "atol": 1e-12, "max_step": 0.5, "method": "DOP853"}
    r, v = solve_ivp(rates, (-10, 60), [low, -1 / (2 * math.pi * low)], **options).y
    for name in ("truncation", "exact"):
        assert step.runs[name]["r"].values == approx(r, abs=1e-5)
    network = step.runs["network"]
    assert rms(network["r"] - r) < 0.02 * r.mean() and rms(network["v"] - v) < 0.04
    assert network["r"].sel(time=slice(50, 60)).mean() == approx(high, rel=0.005) and not step.warnings


def test_the_raster_has_the_rate_of_the_network(step):
    """The watched neurons lack the far tail of η, whose share of the rate is about 2%."""
    times, neurons = step.spikes["time"].values, 1 + step.spikes["neuron"].values.max()
    assert np.count_nonzero(times > 40) / (20 * neurons) == approx(1.03, rel=0.05)
    assert np.count_nonzero(times < 0) / (10 * neurons) < 0.1
    assert len(plots.raster(step, plots.figure()[1]).lines[0].get_xdata()) == len(times)


@pytest.mark.parametrize("in_formula", [False, True])
def test_a_pulse_far_shorter_than_a_step_kicks_every_neuron_by_its_area(in_formula):
    pulse = "1e4*heav(t - 1.00037)*heav(1.00047 - t)"
    circuit = Circuit({"P": Population(tau=2, eta0=-4, delta_eta=0.1, I0=pulse if in_formula else 0)})
    stimulus = {} if in_formula else {"P": pulse}
    runs = bifur.simulate(
        bifur.pseudo_cumulants(circuit, 1), 3, stimulus=stimulus, neurons=20000, time_step=0.005
    ).runs
    assert np.ptp(runs["exact"]["v_P"].values) == approx(0.5, rel=0.01)
    later = {"time": slice(1.1, 2.9)}
    assert runs["network"]["v_P"].sel(later).values == approx(
        runs["exact"]["v_P"].sel(later).values, abs=0.02
    )


@pytest.mark.parametrize("formula", ["20*heav(t - 1)*exp(-abs(t - 1)/0.01)", "8*sin(80*t)"])
def test_the_network_follows_a_stimulus_that_is_faster_than_its_neurons(formula):
    model = bifur.pseudo_cumulants(QIFPopulation(eta0=-4, delta_eta=0.1), 1)
    runs = bifur.simulate(model, 2, stimulus={"I0": formula}, neurons=10000, samples=2001).runs
    exact, network = (runs[name]["v"].sel(time=slice(1.2, 1.9)).values for name in ("exact", "network"))
    assert rms(network - exact) < 0.05 * np.abs(exact + 2).max()


def test_a_pulse_whose_edges_are_roots_of_one_polynomial_is_not_missed():
    run = bifur.integrate(
        DECAY, 100, stimulus={"a": "1e4*heav(1e-8 - (t^2 - 100.6*t + 2530.09))"}, samples=101
    )
    assert run["x"][51] == approx(2 * math.exp(-0.7), rel=1e-3)


def test_a_sparse_population_is_warned_of_what_its_mean_fields_assume():
    model = bifur.pseudo_cumulants(QIFPopulation(connectivity="sparse", K=50, I0=1, J0=-1, delta_eta=1), 1)
    (warning,) = bifur.simulate(model, 1, neurons=500, samples=11).warnings
    assert warning.startswith("Sparse input (within the population) is taken as Gaussian noise")


def test_with_noise_the_network_follows_the_exact_mean_field_and_not_the_truncation():
    model = bifur.pseudo_cumulants(QIFPopulation(eta0=-0.5, delta_eta=0.5, J0=1, sigma=0.8), 1)
    runs = bifur.simulate(
        model, 12, {"r": 0.3, "v": 0}, stimulus={"I0": "sin(t)"}, neurons=100_000, samples=121
    ).runs
    assert [run["r"][0].item() for run in runs.values()] == approx([0.3] * 3, rel=0.1)
    assert rms(runs["network"]["r"] - runs["exact"]["r"]) < 0.1 * rms(
        runs["truncation"]["r"] - runs["exact"]["r"]
    )


def resting_rate(eta, tau=1):
    """Of uncoupled neurons with Δ = 1."""
    return math.sqrt((eta + math.hypot(eta, 1)) / 2) / (math.pi * tau)


def test_the_start_is_at_rest_at_the_time_of_begin():
    model = bifur.pseudo_cumulants(Circuit({"P": Population(eta0=-2, delta_eta=1, I0="3*heav(t)")}), 1)
    for run in bifur.simulate(model, 6, begin=-5, network=False, samples=7).runs.values():
        assert run["r_P"].values[:6] == approx(resting_rate(-2)) and run["r_P"][-1] > 2 * resting_rate(-2)


def test_a_stimulus_on_the_membrane_starts_all_runs_alike_and_warns_of_the_truncation():
    model = bifur.pseudo_cumulants(Circuit({"P": Population(tau="T", eta0=-2, delta_eta=1)}, [], {"T": 1}), 1)
    start = {"r_P": resting_rate(-2, 2)}
    result = bifur.simulate(model, 2, start, stimulus={"T": "1 + heav(t - 0.5)"}, network=False, samples=3)
    assert result.runs["exact"]["r_P"].values == approx([resting_rate(-2, tau) for tau in (2, 3, 3)])
    assert "truncation is wrong wherever T changes" in result.warnings[0]


def test_a_start_from_another_value_of_the_parameter_is_pointed_out():
    (state,) = bifur.diagram(DECAY, {"a": (0, 2)}).states_at(1)
    assert "state at a = 1, but the model runs at a = 0" in bifur.simulate(DECAY, 1, state).warnings[0]
    assert "Nothing moves" in bifur.simulate(DECAY.with_parameters(a=1), 1, state).warnings[0]


def test_two_simulations_share_axes():
    ax = plots.figure()[1]
    for x in (1, 50):
        bifur.simulate(DECAY, 1, {"x": x}, samples=11).plot(ax=ax)
    assert ax.get_ylim()[1] > 50


@pytest.mark.parametrize(("time_step", "is_flattened"), [(0.02, False), (0.04, True)])
def test_a_time_step_that_flattens_a_burst_is_warned_of(time_step, is_flattened):
    result = bifur.simulate(BISTABLE, 6, stimulus={"I0": "3*heav(t)"}, neurons=4000, time_step=time_step)
    height = result.runs["network"]["r"].max() / result.runs["exact"]["r"].max()
    assert (height < 0.85) == is_flattened
    assert ["Take 0.02 or less" in warning for warning in result.warnings] == [True] * is_flattened


def test_too_few_modes_are_reported():
    model = bifur.fokker_planck(QIFPopulation(eta0=-0.5, delta_eta=0.1, sigma=1), 3)
    result = bifur.simulate(model, 5, network=False, samples=51)
    assert list(result.runs) == ["exact"] and "not converged at 3 modes" in result.warnings[-1]


@pytest.mark.slow
def test_working_memory_recalls_only_the_item_that_was_loaded():
    result = bifur.load_study("working-memory").simulate()
    for run in result.runs.values():
        quiet, recall = run.sel(time=slice(800, 1500)), run.sel(time=slice(1550, 1850))
        assert (
            1000 * quiet["r_E1"].max() < 7
            and 1000 * recall["r_E1"].max() > 15 > 5 > 1000 * recall["r_E2"].max()
        )
        assert (quiet["u1"] > quiet["u2"] + 0.05).all()
    assert rms(result.runs["network"]["u1"] - result.runs["exact"]["u1"]) < 0.005


def test_a_simulation_is_stored_whole_and_repeats_with_its_seed(step, tmp_path):
    step.save(tmp_path / "a.nc")
    assert bifur.load(tmp_path / "a.nc") == step != replace(step, warnings=("other",))
    same, other = (
        bifur.simulate(BISTABLE.with_parameters(sigma=0.1), 1, neurons=500, seed=k, samples=11)
        for k in (1, 2)
    )
    assert same == bifur.simulate(BISTABLE.with_parameters(sigma=0.1), 1, neurons=500, seed=1, samples=11)
    assert not same.runs["network"].equals(other.runs["network"])


FILTERED = bifur.pseudo_cumulants(
    Circuit({"P": Population(tau="T", delta_eta=1)}, [Connection("P", "P", "P", decay=1)], {"T": 1, "P": -1}),
    1,
)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (BISTABLE.population, {}, "Make it one with pseudo_cumulants"),
        (DECAY, {"duration": None, "stimulus": {"a": "t"}}, "give a duration"),
        (Model.from_equations("time' = 1"), {}, "Rename it"),
        (DECAY, {"stimulus": "t"}, "must map names to formulas"),
        (DECAY, {"stimulus": {"b": "t"}}, "no parameter 'b'"),
        (DECAY, {"stimulus": {"a": "x*t"}}, "stimulus.a"),
        (DECAY, {"stimulus": {"a": "sqrt(0.5 - t)"}}, "undefined at t = 0.5"),
        (BISTABLE, {"start": {"q2": 1}}, "same r, v and shared states"),
        (BISTABLE, {"start": {"r": -1}}, "must not be negative"),
        (BISTABLE, {"stimulus": {"sigma": "-t"}}, "Under the stimulus, sigma"),
        (BISTABLE, {"duration": 1e9}, "above the limit"),
        (BISTABLE, {"neurons": 1}, "neurons"),
        (FILTERED, {"stimulus": {"T": "t"}}, "since it sets tau"),
        (FILTERED, {"stimulus": {"P": "t"}}, "both a population and a parameter"),
        (FILTERED, {"stimulus": {"Q": "t"}}, "no parameter or population"),
    ],
)
def test_bad_input_names_its_cause(model, options, words):
    with pytest.raises(InputError, match=words):
        bifur.simulate(model, **{"duration": 1} | options)


def test_a_parameter_that_the_caller_sets_holds_in_the_simulation_too():
    assert bifur.load_study("lorenz", {"simulation.samples": 9}).simulate().model.parameters["R"] == 28
    assert bifur.load_study("lorenz", {"simulation.samples": 9, "R": 5}).simulate().model.parameters["R"] == 5


def command(capsys, *words, status=0):
    with pytest.raises(SystemExit) as ending:
        main(list(words))
    printed = capsys.readouterr()
    assert ending.value.code == status, printed.err
    return printed


@pytest.mark.slow
def test_the_command_shares_a_folder_with_the_diagram_and_its_result_stands_alone(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    printed = command(capsys, "simulate", "step-current", "--neurons", "500", "--duration", "15").out
    command(capsys, "diagram", "step-current")
    folder = Path("results/step-current")
    assert {"simulation.pdf", "simulation-spikes.csv", "diagram.html"} <= {
        path.name for path in folder.iterdir()
    }
    assert command(capsys, "show", str(folder / "simulation.nc"), "--out", "again").out == printed
    assert Path("again/simulation.png").read_bytes() == (folder / "simulation.png").read_bytes()
    data = json.loads(command(capsys, "simulate", str(folder / "simulation.nc"), "--json").out)
    assert data == bifur.load(folder / "simulation.nc").to_dict() and data["network"]["neurons"] == 500


def test_a_file_needs_no_range_to_be_simulated(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("m.ode").write_text("par A=0\nx'=a-x\ndone\n")
    options = "--duration", "1", "--stimulus", "a=2*heav(t)", "--start", "x=1"
    run = json.loads(command(capsys, "simulate", "m.ode", *options, "--json").out)["runs"]["model"]
    assert run["x"][-1] == approx(2 - math.exp(-1))
    Path("only.toml").write_text('[model]\nfile = "m.ode"\n[simulation]\nduration = 1\n')
    assert "Nothing is varied" in command(capsys, "diagram", "only.toml", status=2).err


def test_pulses_between_the_samples_are_among_the_inputs():
    result = bifur.simulate(DECAY, 1000, stimulus={"a": "20*heav(0.05 - mod(t - 20.03, 47.11))"})
    shown = result.inputs["a"]
    pulses = shown["time"].values[1:][np.diff(shown.values) > 0]
    assert pulses == approx(20.055 + 47.11 * np.arange(21), abs=0.026) and shown.max() == 20
    assert bifur.simulate(DECAY, 10, stimulus={"a": "heav(t - 3) + sin(t)"}).inputs.sizes["time"] == 5001


def test_a_cycle_runs_for_about_twenty_periods():
    model = Model.from_equations("x' = y; y' = mu*(1 - x^2)*y - x", {"mu": 10}, guess={"x": 2})
    (cycle,) = bifur.follow_cycles(model, {"mu": (9.9, 10.1)}).states_at(10)
    assert bifur.simulate(model, start=cycle).inputs["time"][-1] == 400  # its period is 19.08
    with pytest.raises(InputError, match="another model"):
        bifur.simulate(BISTABLE, 5, cycle, network=False)


def test_noisy_neurons_can_start_with_no_spread():
    model = bifur.fokker_planck(QIFPopulation(I0=1, delta_eta=0.5, sigma=0.3), 8)
    result = bifur.simulate(model, 40, {"r": 0}, stimulus={"I0": "0*t"}, network=False)
    assert result.runs["exact"]["r"][-1] == approx(bifur.equilibrium(model).mean["r"], rel=1e-6)


def test_undefined_rates_are_not_blamed_on_the_stimulus():
    model = Model.from_equations("x' = a + log(x)", {"a": 0})
    (warning,) = bifur.simulate(model, 1, {"x": -1}, stimulus={"a": "heav(t - 0.5)"}).warnings
    assert "stopped at time 0" in warning


def test_a_duration_that_is_lost_in_rounding_is_refused():
    with pytest.raises(InputError, match="lost in rounding"):
        bifur.simulate(DECAY, 1e-3, begin=1e15)


def test_a_stimulus_may_be_undefined_at_an_instant_between_the_samples():
    model, centre = Model.from_equations("x' = a", {"a": 0}), 5.0003
    result = bifur.simulate(model, 10, stimulus={"a": f"sin(t - {centre})/(t - {centre})"})
    assert result.runs["model"]["x"][-1] == approx(sici(centre)[0] + sici(10 - centre)[0], rel=1e-6)
