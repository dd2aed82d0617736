import shutil
import subprocess

import numpy as np
import pytest
import sympy

from bifur import InputError, Model, QIFPopulation, pseudo_cumulants
from bifur.models.expression import ARITY, apply, symbol
from bifur.models.readers.ode import parse_ode

POPULATION = QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01, sigma=0.05)
AWKWARD = [
    "V",
    "v",
    "sin",
    "T",
    "σ",
    "sigma",
    "a_very_long_name",
    "a_very_long_name_2",
    "h1",
    "_x",
    "é",
    "arg1",
]


def every_operation():
    x, y = symbol("x0"), symbol("x1")
    arguments = {"acosh": (1 + x,), "select": (apply("lt", y + 1, -x), x, -y), "mod": (x, -y)}
    rates = [
        apply(name, *arguments.get(name, (x * 0.5 + 0.1, -y + 0.1)[:arity])) for name, arity in ARITY.items()
    ]
    return Model._from_expressions({f"x{i}": rate for i, rate in enumerate(rates)}, {})


MODELS = {
    "operations": every_operation,
    "signs": lambda: Model.from_equations(
        "x' = -(x - y)*-a - (-x)^2 + x/(-y)/(a*y) - -2^-x; y' = (x^y)^a + x^y^a - (x + 1 < y*a)"
        " + 2*pi/(2*pi*x)",
        {"a": -1.5e-7},
        observables={"q": "-(x + y)"},
    ),
    "names": lambda: Model.from_equations(
        "x' = " + " + ".join(f"{name}*x^{i}" for i, name in enumerate(AWKWARD)) + "; X' = x - X + π",
        {name: i + 1 for i, name in enumerate([*AWKWARD, "π"])},
        name="two\nlines [1..3] \\",
    ),
    "long": lambda: Model.from_equations(
        "x' = " + " + ".join(f"sin({i}/7*x)/{i * np.e}" for i in range(1, 300))
    ),
    "shared": lambda: Model.from_equations(
        "x' = q60; q0 = x\n" + "".join(f"q{i + 1} = sin(q{i}) + cos(q{i})/2\n" for i in range(60))
    ),
    "order 2": lambda: pseudo_cumulants(POPULATION, order=2),
    "order 12": lambda: pseudo_cumulants(POPULATION, order=12),
}


@pytest.fixture(params=MODELS)
def model(request):
    return MODELS[request.param]()


@pytest.fixture
def state(model):
    return np.random.default_rng(2).uniform(0.2, 0.9, len(model.states))


def test_text_and_export_read_back(model, state, rates):
    assert len(str(model)) < 20_000
    for again in (Model.from_equations(str(model)), parse_ode(model.to_ode(), "a.ode")):
        assert list(again.parameters.values()) == list(model.parameters.values())
        assert rates(again, *state) == pytest.approx(rates(model, *state), rel=1e-12)
        assert not again.notes


def test_xppaut_runs_the_export(model, state, rates, xppaut_step):
    model.guess, model._guesser = dict(zip(model.states, state, strict=True)), None
    before, after = xppaut_step(model.to_ode())
    # XPPAUT writes single precision.
    assert before == pytest.approx(
        model._field.observe(state[None], model._values())[0, : len(model.observables)], rel=2e-7
    )
    assert after[: len(state)] == pytest.approx(state + rates(model, *state), rel=2e-7)


def test_text_and_latex_read_as_written():
    model = Model.from_equations(
        "v' = -v^3/3 + I0 - (w - 1)\nw' = σ*(v - w)/tau_w", {"I0": 1, "σ": 2, "tau_w": 1e-5}
    )
    assert str(model) == "v' = -v^3/3 + I0 - w + 1\nw' = σ*(v - w)/tau_w\nI0 = 1\nσ = 2\ntau_w = 1e-05"
    assert r"\frac{dv}{dt} &= -\frac{v^{3}}{3} + I_{0} - w + 1 \\" in model._repr_latex_()
    assert r"\frac{\sigma \, \left(v - w\right)}{\tau_{w}}" in model.latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_names_stay_text(tmp_path):
    odd = sympy.symbols([r"\undefined{a}", "a$b%c&d#e~f^g", "x__y_", "ж"])
    models = [Model.from_sympy({name: name**2 for name in odd}), *(build() for build in MODELS.values())]
    body = "\n".join(rf"\[{model.latex()}\]" for model in models)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-1000:]


def test_python_function_prints_but_has_no_export():
    model = Model.from_function(lambda x, a: a - x, ["x"], {"a": 1})
    assert "x' = f_x(x, a)" in str(model)
    assert "f_{x}(x, a)" in model.latex()
    with pytest.raises(InputError, match="no equations"):
        model.to_ode()


def test_equal_terms_are_printed_once():
    model = Model.from_equations("x' = x*y*a + a*(y*x) - y - y; y' = x/(y + y) + (x + x)^2", {"a": 1})
    assert str(model).splitlines()[:2] == ["x' = 2*x*y*a - 2*y", "y' = x/(2*y) + (2*x)^2"]
    assert "2*pi*r*v" in str(pseudo_cumulants(POPULATION))
