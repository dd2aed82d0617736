"""Whole validations of small networks: determinism, resuming, files, the command and bad input."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bifur
import network_check
from bifur.cli import main
from network_check.estimators.recorder import Recorder
from network_check.experiments import jobs, sweeping
from network_check.prediction import Prediction
from network_check.steering import pairs

RATES = bifur.QIFPopulation(J0=15, delta_eta=1, eta0=-8)
SPARSE = bifur.QIFPopulation(connectivity="sparse", I0=0.19, J0=-2, K=200, delta_0=0.1)
QUICK = {"neurons": 1000, "dwell": 10, "seed": 3}


@pytest.fixture(scope="module")
def diagram():
    return bifur.diagram(bifur.pseudo_cumulants(RATES, 1), {"eta0": (-8, 0)}, at=[-4.5], compare=True)


@pytest.fixture(scope="module")
def validation(diagram):
    return network_check.validate(diagram, **QUICK)


def test_two_equilibria_their_folds_and_the_saddle_between(validation):
    assert validation.counts["refuted"] == 0
    folds = [v for v in validation.verdicts if v.subject == "point"]
    # The closed-form folds of the Montbrió–Pazó–Roxin model.
    assert [v.measured for v in folds] == pytest.approx([-5.7435, -3.1361], abs=0.25)
    for subject in ("point", "loop", "unstable branch"):
        assert {v.verdict for v in validation.verdicts if v.subject == subject} == {"confirmed"}
    assert {b.role for b in validation.edges[0].brackets} >= {"main", "smaller", "short dwell", "double step"}


@pytest.mark.slow
def test_the_settings_repeat_a_run_whose_sweeps_need_a_shorter_step_than_its_steered_networks():
    wide = bifur.diagram(bifur.pseudo_cumulants(RATES, 1), {"eta0": (-30, -5)})
    first = network_check.validate(wide, **QUICK | {"dwell": 3})
    assert max(state.time_step for state in first.steered) > 1.2 * first.settings.time_step
    assert network_check.validate(wide, **vars(first.settings)) == first


def test_portraits_show_the_predicted_density(validation):
    assert [(p.value, p.direction) for p in validation.portraits] == [(-4.5, "up"), (-4.5, "down")]
    for portrait in validation.portraits:
        assert abs(portrait.histogram - portrait.exact_density) @ np.diff(portrait.bin_edges) < 0.1
        assert portrait.r.mean() == pytest.approx(portrait.predicted_orbit[1, 0], rel=0.05)


@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_result_on_one_thread(
    diagram, validation, tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert jobs.thread_count() == 1
    advance, calls = sweeping.SweepJob.advance, []

    def interrupted(job, record, stage, heartbeat):
        calls.append((job.name, stage))
        if len(calls) == 45:
            raise KeyboardInterrupt
        return advance(job, record, stage, heartbeat)

    monkeypatch.setattr(sweeping.SweepJob, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        network_check.validate(diagram, **QUICK, checkpoints=tmp_path)
    with pytest.raises(bifur.InputError, match=r"network\.seed was 3 and is now 4"):
        network_check.validate(diagram, **QUICK | {"seed": 4}, checkpoints=tmp_path)
    assert network_check.validate(diagram, **QUICK, checkpoints=tmp_path) == validation
    assert len(calls) == len(set(calls)) + 1

    damaged = tmp_path / "checkpoint-smallest-0-0.npz"
    damaged.write_bytes(damaged.read_bytes()[:300])
    assert network_check.validate(diagram, **QUICK, checkpoints=tmp_path) == validation


@pytest.mark.slow
def test_steered_networks_resume_too(diagram, validation, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    advance, calls = pairs.Chunk.advance, []

    def interrupted(job, record, stage, heartbeat):
        calls.append(job.name)
        if len(calls) == 15:
            raise KeyboardInterrupt
        return advance(job, record, stage, heartbeat)

    monkeypatch.setattr(pairs.Chunk, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        network_check.validate(diagram, **QUICK, checkpoints=tmp_path)
    assert network_check.validate(diagram, **QUICK, checkpoints=tmp_path) == validation
    assert len(calls) == len(set(calls)) + 1
    unsteered = network_check.validate(diagram, **QUICK, checkpoints=tmp_path, steer=False, tolerance=0.2)
    assert (unsteered.sweeps, unsteered.steered) == (validation.sweeps, ())


def test_a_saved_validation_loads_equal(validation, tmp_path):
    validation.save(tmp_path / "validation.nc")
    loaded = bifur.load(tmp_path / "validation.nc")
    assert loaded == validation
    assert str(loaded) == str(validation)


def test_a_file_of_format_version_1_opens():
    old = bifur.load(Path(__file__).parent / "validation-v1.nc")
    assert old.settings.neurons == 1000
    assert [v.measured for v in old.verdicts[:2]] == pytest.approx([-5.7435, -3.1361], abs=0.25)
    assert old.sweeps[0].transitions[0].change == "rise"
    assert old.basins and old.portraits and old.exact.points
    assert "Confirmed" in str(old)
    assert old.to_dict()["steered"] == [] and old.verdicts[0].limit == old.verdicts[0].measured


def test_tables(validation):
    assert list(validation.to_pandas()["verdict"]) == [v.verdict for v in validation.verdicts]
    sweeps = validation.to_pandas("sweeps").query("role == 'main' and direction == 'down'")
    assert list(sweeps["mean_r"]) == list(validation.sweeps[1].mean_r)
    assert all(len(validation.to_pandas(table)) for table in ("comparisons", "edges", "basins", "steered"))
    assert "<strong>Confirmed</strong>" in validation._repr_html_()
    with pytest.raises(bifur.InputError, match="Did you mean 'sweeps'"):
        validation.to_pandas("sweep")


def test_a_sparse_population_gets_wirings_a_control_and_a_cv():
    diagram = bifur.diagram(bifur.pseudo_cumulants(SPARSE, 2), {"J0": (-1, -0.5)}, search=False)
    validation = network_check.validate(diagram, neurons=800, wirings=2, dwell=150)
    control = next(sweep for sweep in validation.other_sweeps if sweep.role == "control")
    assert (validation.sweeps[0].repeats, control.neurons) == (2, 3200)
    assert np.all((validation.sweeps[0].cv > 0) & (validation.sweeps[0].cv < 0.5))
    rate = next(v for v in validation.verdicts if v.quantity == "mean_r")
    assert rate.measured == pytest.approx(rate.exact, rel=0.05)
    assert "Poisson assumption" in rate.split


def test_the_command_prints_the_contract(validation, capsys):
    options = ["--neurons", "1000", "--seed", "3", "--set", "network.dwell=10"]
    with pytest.raises(SystemExit) as status:
        sys.exit(main(["validate", "bistable-rates", *options, "--json"]))
    assert not status.value.code
    data = json.loads(capsys.readouterr().out)
    assert {"points", "branches", "warnings"} <= data.keys()
    assert [(s["direction"], s["neurons"]) for s in data["sweeps"]] == [("up", 1000), ("down", 1000)]
    for sweep, ours in zip(data["sweeps"], validation.sweeps, strict=True):
        assert all(sweep[key] == getattr(ours, key).tolist() for key in ("values", "mean_r", "std_v"))
    for verdict in data["verdicts"]:
        assert verdict["claim"] and verdict["rule"] and verdict["reason"]
        assert verdict["basis"] in ("network", "mean field")
        if verdict["verdict"] == "confirmed" and verdict["predicted"] is not None:
            assert abs(verdict["predicted"] - verdict["limit"]) + verdict["margin"] <= verdict["tolerance"]
    assert len(data["steered"]) == len(validation.steered) > 0
    assert {"kind", "parameters", "parameters_error", "neurons", "mean_r", "std_v", "std_v_error"} <= data[
        "steered"
    ][0].keys()


def test_help_loads_nothing_heavy():
    code = "import sys, network_check.command; print({'numba', 'sympy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neurons": 10}, "neurons must be"),
        ({"neurons": 3e4}, "neurons must be"),
        ({"seed": -1}, "seed must be"),
        ({"thorough": "yes"}, "thorough must be"),
        ({"dwell": float("nan")}, "dwell must be"),
        ({"dwell": 1e-3}, "dwell must be from"),
        ({"time_step": 0}, "time_step must be"),
        ({"wirings": 3}, "wirings needs a sparse population"),
        ({"population": "mine"}, "population must be"),
        ({"population": SPARSE, "neurons": 256}, "neurons must be at least 300"),
        ({"population": SPARSE.with_parameters(K=5000), "neurons": 4000}, "K = 5000 must be less"),
        ({"tolerance": 5}, "tolerance must lie between 0 and 1"),
        ({"steer": "no"}, "steer must be"),
        ({"checkpoints": 3}, "checkpoints must be"),
    ],
)
def test_bad_options_are_refused_by_name(diagram, options, message):
    with pytest.raises(bifur.InputError, match=message):
        network_check.validate(diagram, **options)


def test_a_model_must_fit_the_population():
    def line(text, name):
        return bifur.diagram(bifur.Model.from_equations(text, {name: 0}), {name: (0, 1)}, search=False)

    with pytest.raises(bifur.InputError, match="needs a QIF population"):
        network_check.validate(line("r' = I0 - r", "I0"))
    with pytest.raises(bifur.InputError, match="lacks v"):
        network_check.validate(line("r' = I0 - r", "I0"), population=RATES)
    with pytest.raises(bifur.InputError, match="varies 'eta'"):
        network_check.validate(line("r' = eta - r\nv' = -v", "eta"), population=RATES)
    with pytest.raises(bifur.InputError, match="needs a Diagram"):
        network_check.validate(RATES)


def recorded(amplitude, period=6.4):
    """A run of 800 time units in which r and v oscillate with the given amplitude, a function of time."""
    time = 0.4 * np.arange(1, 2001)
    wave = amplitude(time) * np.exp(2j * np.pi * time / period)
    recorder = Recorder([10], len(time), 0.4, 0.1, traces=False, spikes=0)
    recorder.add(
        np.column_stack([0.1 + 0.2 * wave.real, wave.imag, 0 * time])[:, None], np.zeros(0), np.zeros(0, int)
    )
    return recorder.measurements()[0]


@pytest.mark.parametrize("period", [3.3, 6.1, 6.4, 13.7])
def test_tapered_averages_do_not_feel_a_partial_period(period):
    run = recorded(lambda time: 0.5, period)
    hard_edge = 0.2 * period / (np.pi * run.duration)  # the most that half a period adds to a plain mean
    assert run.tapered().mean_r.value == pytest.approx(0.1, abs=hard_edge / 50)
    assert run.tapered().std_v.value == pytest.approx(0.5 / 2**0.5, abs=1e-5)
    assert not sweeping.drifts(run)


@pytest.mark.parametrize("amplitude", [lambda t: 0.3 * np.exp(-t / 800), lambda t: 0.05 + 0.25 * (t > 700)])
def test_an_unfinished_transient_is_detected(amplitude):
    assert sweeping.drifts(recorded(amplitude))


@pytest.mark.slow
def test_a_large_mean_field_is_solved_as_well_without_finer_meshes():
    population = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)
    large = bifur.diagram(
        bifur.fokker_planck(population, 21), {"sigma": (0, 0.006)}, search=False, tolerance=1e-4
    )
    for stretch in (s for s in Prediction(large).stretches if s.kind == "cycle"):
        for sigma in (0.001, 0.003, 0.0054):
            found = stretch.at(sigma)
            (refined,) = (s for s in stretch.branch.states_at(sigma) if s.stable == stretch.stable)
            assert (found.period, found.std["v"]) == pytest.approx(
                (refined.period, refined.std["v"]), rel=1e-5
            )
