"""The names in [simulation], and what a caller's changes make of them."""

import math

import pytest

import bifur

GREEK = {"equations": "x' = sigma + τ + 10*tau - x", "parameters": {"sigma": 0, "τ": 0, "tau": 0}}


def settled(simulation, changes=None):
    study = bifur.load_study({"model": GREEK, "simulation": {"duration": 40, **simulation}}, changes)
    return study.simulate().runs["model"]["x"].values[-1]


@pytest.mark.parametrize(
    ("simulation", "changes", "expected"),
    [
        ({"parameters": {"σ": 1}}, {"sigma": 2}, 2),
        ({"parameters": {"τ": 1}}, {"tau": 2}, 21),
        ({"parameters": {"σ": 1}}, {"sigma": 2, "simulation.parameters": {"sigma": 3}}, 3),
        ({"stimulus": {"σ": 1, "tau": 1}}, {"simulation.stimulus": {"sigma": 2}}, 12),
    ],
)
def test_a_change_replaces_the_entry_that_it_names(simulation, changes, expected):
    assert settled(simulation, changes) == pytest.approx(expected)


@pytest.mark.parametrize("key", ["parameters", "stimulus"])
def test_two_spellings_of_one_name_are_refused(key):
    with pytest.raises(bifur.InputError, match="named twice among σ, sigma"):
        settled({key: {"σ": 1, "sigma": 2}})


def test_the_start_of_an_ode_file_ignores_case():
    tables = {"model": {"ode": "V'=-v"}, "simulation": {"duration": 1, "start": {"V": 1}}}
    run = bifur.load_study(tables, {"simulation.start": {"v": 3}}).simulate().runs["model"]
    assert run["V"].values[-1] == pytest.approx(3 / math.e)


def test_the_names_of_a_population_are_as_loose_as_its_keys():
    changes = {"simulation.start": {"R": 0.1}, "simulation.stimulus": {"i0": "t"}}
    table = bifur.load_study("step-current", changes).to_dict()["simulation"]
    assert (table["start"], table["stimulus"]) == ({"r": 0.1}, {"I0": "t"})
