"""Whole validations of small circuits."""

import json
import tomllib

import numpy as np
import pytest
from known_circuits import published
from pytest import approx

import bifur
import network_check
from bifur import Circuit, Connection, Population
from bifur.plots import figure
from network_check.readout import Readout


def validated(circuit, vary, at=(), **settings):
    return network_check.validate(bifur.diagram(bifur.pseudo_cumulants(circuit, 1), vary, at=at), **settings)


def verdicts(validation, subject):
    return {v.quantity: v for v in validation.verdicts if v.subject == subject}


@pytest.fixture(scope="module")
def ping():
    return validated(published("ping"), {"I_e": (9, 11)}, at=10, neurons=2000, dwell=2000)


@pytest.mark.slow
def test_rates_period_and_lag_are_judged_for_each_population(ping):
    assert ping.counts["refuted"] == 0
    found = verdicts(ping, "state")
    assert list(found) == [
        "mean_r_E",
        "mean_r_I",
        "mean_v_E",
        "mean_v_I",
        "std_v_E",
        "std_v_I",
        "period",
        "lag_I",
    ]
    assert found["period"].measured == approx(24.234968878, rel=0.01)
    assert {found[key].verdict for key in ("mean_r_E", "mean_r_I", "period", "lag_I")} == {"confirmed"}
    assert f"mean r_E (Hz) is {1000 * found['mean_r_E'].predicted:.4g}" in found["mean_r_E"].claim


def test_the_lag_is_the_delay_of_the_rate():
    text = "x' = x*(a - x^2 - y^2) - y; y' = y*(a - x^2 - y^2) + x"
    rates = {"r_E": "2 + x", "r_I": "2 + x*cos(1) + y*sin(1)", "v_E": "y", "v_I": "y"}  # cos(t − 1)
    model = bifur.Model.from_equations(text, {"a": 1}, observables=rates, guess={"x": 1})
    cycle = bifur.follow_cycles(model, {"a": (1, 2)}).states[0]
    assert Readout(published("ping")).value(cycle, "lag_I") == approx(1 / (2 * np.pi))


@pytest.mark.slow
def test_json_and_files_have_each_population_in_the_models_unit(ping, tmp_path):
    sweep = json.loads(json.dumps(ping.to_dict()))["sweeps"][0]
    assert {"mean_r_E", "mean_r_I_error", "std_v_E", "mean_v_I", "lag_I", "period"} <= sweep.keys()
    assert sweep["mean_r_E"][sweep["values"].index(10)] == approx(
        verdicts(ping, "state")["mean_r_E"].predicted, rel=0.02
    )
    ping.save(tmp_path / "ping.nc")
    assert bifur.load(tmp_path / "ping.nc") == ping
    assert "std_v_I" in ping.to_pandas("sweeps")
    ax = ping.plot("r_I", ax=figure()[1])
    assert (
        "Hz" in ax.get_ylabel() and ax.get_ylim()[0] < 1000 * ping.sweeps[0].mean_r_I.min() < ax.get_ylim()[1]
    )


@pytest.mark.slow
def test_the_report_shows_each_population_and_holds_its_study(ping, tmp_path):
    page = ping.write_report(tmp_path).read_text(encoding="utf-8")
    assert "Spikes of 200 neurons of each population" in page and "V_E&#39; =" in page
    assert [p.population for p in ping.portraits] == ["E", "I"] * 2
    study = tomllib.loads((tmp_path / "validation-study.toml").read_text(encoding="utf-8"))
    assert bifur.load_study(study).model == ping.diagram.model


@pytest.mark.slow
def test_states_that_differ_in_which_population_is_active_are_told_apart():
    neurons = Population(eta0="eta", delta_eta=1)
    links = [Connection(a, b, 8 if a == b else -20) for a in "AB" for b in "AB"]
    rivals = Circuit({"A": neurons, "B": neurons}, links, {"eta": 1})
    validation = validated(rivals, {"eta": (1, 3)}, at=2, neurons=2000, dwell=15)
    assert validation.counts["refuted"] == 0
    states = [v for v in validation.verdicts if (v.subject, v.quantity) == ("state", "mean_r_A")]
    low, high = sorted(states, key=lambda v: v.measured)
    assert "low r_A and high r_B" in low.claim and "high r_A and low r_B" in high.claim
    assert high.verdict == "confirmed" and high.measured > 5 * low.measured
    assert abs(low.limit - low.predicted) < low.margin < 0.1 * low.predicted
    assert verdicts(validation, "loop")["loop width"].verdict == "confirmed"
    assert verdicts(validation, "unstable branch")["starting r"].verdict == "confirmed"


@pytest.mark.slow
def test_strong_adaptation_with_a_broad_spread_is_named_as_the_cause():
    neurons = Population(eta0="eta", delta_eta=3, adaptation_jump=6, adaptation_decay=5)
    circuit = Circuit({"P": neurons}, [Connection("P", "P", 2)], {"eta": 0})
    validation = validated(circuit, {"eta": (-2, 0)}, neurons=4000, dwell=40)
    rate, (assumption,) = (
        verdicts(validation, "branch")["mean_r_P"],
        verdicts(validation, "assumption").values(),
    )
    for verdict in (rate, assumption):
        assert (verdict.verdict, verdict.cause) == ("refuted", "shared adaptation")
    assert rate.split["shared adaptation"] == approx(rate.predicted - rate.measured, rel=0.1)
    assert "own adaptation" in rate.reason


@pytest.mark.slow
def test_with_wires_and_adaptation_each_assumption_gets_its_share(tmp_path):
    neurons = Population(eta0="eta", delta_eta=3, adaptation_jump=6, adaptation_decay=5)
    circuit = Circuit({"P": neurons}, [Connection("P", "P", -1, K=100, decay=0.5)], {"eta": 0})
    validation = validated(circuit, {"eta": (-2, 0)}, neurons=4000, dwell=40, wirings=1)
    rate = verdicts(validation, "branch")["mean_r_P"]
    assert rate.cause == "shared adaptation"
    assert abs(rate.split["Poisson assumption"]) < 0.1 * abs(rate.split["shared adaptation"])
    assert "unwired control" in validation.write_report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_margin_of_mean_v_covers_its_bias_in_some_hundred_neurons():
    circuit = Circuit({"P": Population(eta0="eta", delta_eta=0.5)}, [], {"eta": 1})
    found = verdicts(validated(circuit, {"eta": (0.5, 2)}, neurons=667, dwell=400), "branch")["mean_v_P"]
    assert len(found.comparisons) > 5
    for c in found.comparisons:
        assert abs(c.limit + ((c.value + 0.5j) ** 0.5).imag) < c.margin  # closed form
