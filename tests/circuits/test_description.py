"""The description of a circuit: what it prints, and what it refuses."""

import shutil
import subprocess

import numpy as np
import pytest
from known_circuits import everything, published
from pytest import approx

import bifur
from bifur import Circuit, Connection, InputError, Population


def test_a_circuit_says_which_assumptions_are_exact():
    adapting = Circuit({"P": Population(adaptation_jump=1, adaptation_decay=2)})
    doubts = [
        [a.kind for a in circuit.assumptions if not a.exact]
        for circuit in (everything(), published("sparse-ei"), published("sparse-filtered"), adapting)
    ]
    assert doubts == [[], ["Poisson input"], ["Poisson input", "white noise"], ["shared adaptation"]]
    assert "not exact: Each neuron's own adaptation (P)" in str(adapting)
    diagram = bifur.diagram(bifur.pseudo_cumulants(published("sparse-ei"), 1), {"J": (-3, -2.9)})
    assert "Poisson senders" in str(diagram) and not diagram.to_dict()["assumptions"][1]["exact"]


def test_the_printed_neuron_is_the_one_described():
    line = next(line for line in str(everything()).splitlines() if line.startswith("  V_I'"))
    known = {
        "sigma": 0.5,
        "v_I": -0.3,
        "eta_I": 0.7,
        "xi_I": 1.1,
        "s_E": 0.2,
        "s_I": 0.1,
        "zeta_3": -2,
    }
    model, tau, V = bifur.Model.from_equations(line, known), 1.5, 0.9
    current = (
        -2 + 0.5 * 0.7 + 0.4 * (-0.3 - V) + tau * (11 * 0.2 + (-2 + 0.2 * -2) * 0.1) + 0.4 * tau**0.5 * 1.1
    )
    assert model._field.rates(np.array([[V]]), model._values()).item() == approx((V * V + current) / tau)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(tmp_path):
    body = "\n".join(rf"\[{circuit.latex()}\]" for circuit in (everything(), published("sparse-ei")))
    (tmp_path / "c.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "c.tex"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_states_of_bifurs_making_give_way_to_the_users_names():
    circuit = Circuit(
        {"E": Population(eta0="a_E", delta_eta=1, sigma="s_E")},
        [Connection("E", "E", -1, decay=d) for d in (1, 2, 1)],
        {"a_E": 1, "s_E": 0.1},
    )
    assert bifur.fokker_planck(circuit, 2).states == ("a_E_", "b_E", "x2_E", "y2_E", "s_E_", "s_E_2")


def study(population=(), connection=(), network=(), **circuit):
    table = {
        "parameters": {"a": 1},
        "populations": {"E": {"delta_eta": 1, **dict(population)}, "I": {"delta_eta": 1}},
        "connections": [{"source": "E", "target": "I", "J0": 1, **dict(connection)}],
    }
    return {"circuit": table | circuit, "diagram": {"vary": {"a": [0, 2]}}, "network": dict(network)}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            study(connection={"source": "e"}),
            r"connections\[0\]\.source is 'e', which is no population\. Did you mean 'E'",
        ),
        (study({"I0": "2*b"}), r"populations\.E\.I0, line 1, column 3: Unknown name 'b'"),
        (study({"I0": "r_X"}), r"populations\.E\.I0.*Unknown name 'r_X'"),
        (study({"eta0": "sin(t)"}), "uses t, which changes in time"),
        (study({"tau": -1}), r"populations\.E\.tau must be positive, but is -1"),
        (study({"tau": "a"}), r"populations\.E\.tau must be positive, but is 0 at a = 0"),
        (study({"eta0": "1/(a - 1)"}), r"eta0 must be a finite number"),
        (study({"tau": "1 + r_I"}), r"populations\.E\.tau uses r_I, which changes in time"),
        (study({"adaptation_jump": 1}), "needs adaptation_decay"),
        (study({"share": 1.5}), r"populations\.I has no share"),
        (study({"taus": 1}), r"Unknown key 'taus' in \[circuit\.populations\.E\]\. Did you mean 'tau'"),
        (study(connection={"decay": -5}), r"connections\[0\]\.decay must be positive, but is -5"),
        (study(connection={"reversal": 0, "K": 10}), r"connections\[0\] has reversal and K.*no mean field"),
        (study(connection={"reversal": 0, "delta_J": 1}), "has reversal and delta_J"),
        (study(connection={"reversal": 0, "J0": -1}), "sign comes from reversal"),
        (study(connection={"delta_0": 0.1}), "delta_0 needs K"),
        (
            study(connection={"K": 600}, network={"neurons": 1000}),
            r"K = 600 must be less .* source E, which has 500",
        ),
        (study(connections=[{"source": "E", "target": "I"}]), r"connections\[0\] needs J0"),
        (study(connections={"source": "E"}), r"\[\[circuit\.connections\]\]"),
        (study(populations={}), "needs populations"),
        (study(populations={"<b>": {}}), "letters, digits and underscores"),
        (study(populations={f"P{k}": {} for k in range(17)}), "limit of 16"),
        (study(parameters={"a": 1, "r_E": 2}), "r_E is the rate of E"),
        (study(equations="x' = y - x; y' = x - y + 0*a"), "conserve a total of x, y"),
        (study(equations="x' = -x", guess={"y": 1}), r"circuit\.guess names 'y'"),
        (study(equations="x' = -x; X(0) = 1"), r"circuit\.equations: a guess names 'X'"),
        (study(equations="x' = -x +"), r"circuit\.equations, line 1"),
        (study(time_unit="hours"), r"circuit\.time_unit"),
        (study() | {"population": {}}, "only one of them"),
    ],
)
def test_a_bad_circuit_gets_one_message_with_its_key(tables, message):
    with pytest.raises(InputError, match=message):
        bifur.load_study(tables)


def test_too_large_a_mean_field_is_refused_first():
    circuit = Circuit({f"P{k}": Population(sigma=1) for k in range(16)})
    with pytest.raises(InputError, match="4096 equations, above the limit of 1000"):
        bifur.fokker_planck(circuit, 128)
