import contextlib
import json
import math
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifur
from bifur.schema.keys import KEYS
from bifur.studies.sources import shipped_studies
from bifur.studies.toml_text import parse_toml

CLEAN = """\
title = "loop"
[population]
I0 = 0.38
J0 = -6.3
delta_J = 0.01
[reduction]
method = "pseudo-cumulants"
order = 2
[diagram]
vary = { sigma = [0, 0.01] }
at = [0.002]
cycles = true
"""
ODE = "par a=1, B=2\nx'=a-b*x\ninit x=0.5\ndone\n"


@pytest.fixture
def load(tmp_path):
    def load(text, changes=None, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return bifur.load_study(tmp_path / "study.toml", changes)

    return load


def test_a_study_gives_its_model_and_full_tables(load):
    study = load(CLEAN)
    assert study.model == bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01), 2)
    assert study.to_dict()["population"] == {"connectivity": "global", **study.model.parameters}
    assert study.to_dict()["diagram"] == {"vary": {"sigma": [0, 0.01]}, "at": [0.002], "cycles": True}


@pytest.mark.parametrize("name", shipped_studies())
def test_shipped_studies_are_strict_toml_and_survive_json(name):
    text = shipped_studies()[name].read_text(encoding="utf-8")
    assert parse_toml(text) == tomllib.loads(text)
    study = bifur.load_study(name)
    again = bifur.load_study(json.loads(json.dumps(study.to_dict())))
    assert (again.model, again.to_dict()) == (study.model, study.to_dict())


def test_two_lines_run_a_study():
    diagram = bifur.load_study("bistable-rates").diagram()
    # Closed form: eta0 = -(pi r)² - 3/(2 pi r)² where J0 = 2 pi² r + 1/(2 pi² r³) = 15.
    assert diagram.bistable[0] == pytest.approx((-5.743527161658, -3.136134086196), rel=1e-8)
    assert diagram.study["population"]["J0"] == 15


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("[population]", "[ Population ]"),
        ("I0 = 0.38", "i0=.38"),
        ("I0 = 0.38", 'I₀ = " 0.38 "'),
        ("-6.3", "−6.3"),
        ("-6.3", "–6.3"),
        ("-6.3", '"−6.3"'),
        ("delta_J", "ΔJ"),
        ("delta_J", '"Delta J"'),
        ("sigma", "σ"),
        ("sigma", "SIGMA"),
        ("[0, 0.01]", "[1e-2, 0.]"),
        ('"pseudo-cumulants"', "“Pseudo Cumulants”"),
        ("order = 2", 'order = "2"'),
        ("order = 2", "order\u00a0= 2.0"),
        ("[0.002]", "0.002"),
        ("true", "True"),
    ],
)
def test_other_spellings_give_the_same_study(load, old, new):
    assert load(CLEAN.replace(old, new)).to_dict() == load(CLEAN).to_dict()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_other_encodings_give_the_same_study(load, encoding):
    assert load("# Montbrió\n" + CLEAN, encoding=encoding).to_dict() == load(CLEAN).to_dict()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.38", "0,38", "Line 3.*decimal comma"),
        ("0.38", '"0,38"', "population.I0.*comma"),
        ("[0, 0.01]", "[0, 1,5]", "vary.sigma.*point"),
        ("0.38", "nan", "I0 must be a finite"),
        ("0.38", '"inf"', "I0 must be a finite"),
        ("0.38", "true", "I0 must be a number"),
        ("0.38", "1979-05-27", "I0 must be a number"),
        ("0.38", "1" * 5000, "TOML"),
        ("0.38", "[" * 5000, "nested"),
        ("delta_J = 0.01", "delta_J = -0.01", "delta_J must not be negative"),
        ("delta_J", "delta_JJ", "Did you mean 'delta_J'"),
        ("[diagram]", "[diagramm]", "Did you mean 'diagram'"),
        ("order = 2", "seed = 2", r"belongs in \[network\]"),
        ("I0 = 0.38", "I0 = 0.38\ni0 = 1", "I0 is given twice"),
        ("I0 = 0.38", "I0 = 0.38\nI0 = 1", "Line 4.*twice"),
        ('"pseudo-cumulants"', "pseudo-cumulants", "needs quotes"),
        ("pseudo-cumulants", "foker-plank", "Did you mean 'fokker-planck'"),
        ("order = 2", "order = 2.5", "order must be a whole"),
        ("order = 2", "order = 100000", "order must be a whole number from 1 to 100"),
        ("[0, 0.01]", "[0.01, 0.01]", "sigma is empty"),
        ("[0, 0.01]", "[-1, 1]", "sigma must not be negative"),
        ("sigma", "sigm", "Did you mean 'sigma'"),
        ("sigma = [0, 0.01]", 'sigma = [0, 1], "σ" = [0, 2]', "twice"),
        ("vary = { sigma = [0, 0.01] }", "", "Nothing is varied"),
        ("cycles = true", "cycles = 3", "true or false"),
        ("cycles = true", '[model]\nequations = "x\' = -x"', r"\[model\] takes no \[population\]"),
        ("cycles = true", "[network]\ndwell = 0", "network.dwell must be positive"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(load, old, new, message):
    with pytest.raises(bifur.InputError, match=message):
        load(CLEAN.replace(old, new))


def test_a_network_needs_more_neurons_than_inputs():
    with pytest.raises(bifur.InputError, match="K = 4000 must be less than the number of neurons, 4000"):
        bifur.load_study("sparse-onset", {"network.neurons": 4000})
    with pytest.raises(bifur.InputError, match="K = 8000"):
        bifur.load_study("sparse-plane", {"network.neurons": 5000})


def test_changes_replace_values_and_what_went_with_them(load):
    study = load(CLEAN, {"j0": "-8", "reduction.method": "fokker-planck", "diagram.vary": {"I0": (0, 1)}})
    assert study.model.parameters["J0"] == -8
    assert study.model.reduction.automatic
    assert study.to_dict()["diagram"]["at"] == []
    assert load(CLEAN, {"diagram.vary": {"σ": (0, 1)}}).to_dict()["diagram"]["at"] == [0.002]
    assert load(CLEAN, {"reduction.method": "fokker-planck", "reduction.order": 6}).model.reduction.order == 6


def test_a_study_holds_the_text_of_its_model_file(load, tmp_path):
    (tmp_path / "m.ode").write_text(ODE)
    study = load('[model]\nfile = "m.ode"\nguess = { X = 3 }\n[diagram]\nvary = { A = [0, 1] }', {"b": 4})
    (tmp_path / "m.ode").unlink()
    again = bifur.load_study(study.to_dict())
    assert again.model == study.model
    assert (list(again.model.parameters.values()), list(again.model.guess.values())) == ([1, 4], [3])


def test_a_study_draws_in_no_other_kind_of_file(load, tmp_path):
    (tmp_path / "notes.txt").write_text(ODE)
    with pytest.raises(bifur.InputError, match=r"must name an \.ode file"):
        load('[model]\nfile = "notes.txt"')


def test_an_unknown_name_suggests_a_shipped_study():
    with pytest.raises(bifur.InputError, match="Did you mean 'noise-hysteresis'"):
        bifur.load_study("noise-histeresis")


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.text())
def test_mending_leaves_strings_and_comments_alone(text):
    quoted = json.dumps(text.replace("\x7f", ""), ensure_ascii=False)
    document = f"a = {quoted} # True .5 “x” {quoted}\nb = '''True 5.\n“σ” = '''"
    assert parse_toml(document) == tomllib.loads(document)


_SCRAPS = st.sampled_from([*"\"'[]{}=,.#\n\\-−σ0e9 ", "nan", "true", '"""', "1e999", "K = 5\n", "[model]\n"])
_VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.text(max_size=5) | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["J0", "range", ""]), inner),
    max_leaves=5,
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 6), _SCRAPS), min_size=1, max_size=3))
def test_damaged_text_gives_a_study_or_a_clear_error(edits):
    text = CLEAN
    for start, length, scrap in edits:
        text = text[:start] + scrap + text[start + length :]
    with contextlib.suppress(bifur.InputError):
        assert all(map(math.isfinite, bifur.load_study(parse_toml(text)).model.parameters.values()))


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    st.sampled_from(["hysteresis-scan", "lorenz"]),
    st.sampled_from([(home, key) for home, keys in KEYS.items() for key in keys]),
    _VALUES,
)
def test_any_value_gives_a_study_or_a_clear_error(name, place, value):
    tables = tomllib.loads(shipped_studies()[name].read_text(encoding="utf-8"))
    tables.setdefault(place[0], {})[place[1]] = value
    with contextlib.suppress(bifur.InputError):
        study = bifur.load_study(tables)
        assert json.dumps(study.to_dict(), allow_nan=False)
        assert study._scan_job().grid.count > 0


@pytest.mark.parametrize(("clean", "typed"), [("delta_J", "Delta J"), ("I0", "I 0"), ("-6.3", "– 6.3")])
def test_a_space_in_a_key_or_after_a_sign_changes_nothing(clean, typed):
    studies = [bifur.load_study(parse_toml(text)) for text in (CLEAN, CLEAN.replace(clean, typed))]
    assert studies[0].to_dict() == studies[1].to_dict()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("vary = { sigma = (0,0.01) }", "square brackets"),
        ("vary = {\n  sigma = [0, 1]\n}", "must end on the line"),
        ("J0: -6.3", "Write ="),
        ("b = 8/3", "not a formula"),
        ("b = 1 - 2", "not valid TOML"),
    ],
)
def test_habits_from_other_formats_are_named(text, cause):
    with pytest.raises(bifur.InputError, match=cause):
        parse_toml(text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reduction.order": 0}, "of at least 1, not 0"),
        ({"network.seed": 1e30}, r"^network.seed is too large.$"),
        ({"order": 3}, r"Did you mean reduction.order\?"),
    ],
)
def test_a_wrong_change_is_explained(changes, message):
    with pytest.raises(bifur.InputError, match=message):
        bifur.load_study("noise-hysteresis", changes)


def test_a_value_that_an_axis_overrides_is_pointed_out(caplog):
    changes = {"scan.over": {"J0": [-6], "order": [2]}, "j0": -3, "I0": 0.4, "reduction.order": 3}
    bifur.load_study("noise-hysteresis", changes)._scan_job()
    assert [message.split()[0] for message in caplog.messages if "not used" in message] == ["J0", "order"]
