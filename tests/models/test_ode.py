import pickle
import re

import numpy as np
import pytest

from bifur import InputError, Model, integrate, simulate
from bifur.models.readers.ode import parse_ode

RESEARCHERS_FILE = """\
# A neuron, with a comment that ends in a backslash \\
" {Iapp=1} a clickable comment
dV/dT = (IAPP - leak + Gain(v, w)) \\
        / c   # the rest of the line
w ' = lambda*(if(v > Half)then(heav(v))else(ln(2)) - W)
leak = g*(v - E)
gain(t, in) = t*in*twice
!twice = 2*def
p Iapp = 0.5, g=2 E = -1 ,
PARAM lambda=.1
params def=3; half="1e-1"
number C=4
i v=-2
w(0) = 0.25
aux LEAK=leak
aux g=g
aux P.E = v^2
aux clock=t
set fast {lambda=1, \\
  meth=discrete}
b v-v'
@ total=100, meth=cvode, xp=v
d
anything at all [
"""


def test_file_as_researchers_write_it(tmp_path, rates):
    (tmp_path / "neuron.ode").write_text(RESEARCHERS_FILE)
    model = Model.from_ode(tmp_path / "neuron.ode")
    assert (model.name, model.observables) == ("neuron", ("V", "w", "LEAK", "P.E"))
    assert model.parameters == {"Iapp": 0.5, "g": 2, "E": -1, "lambda": 0.1, "def": 3, "half": 0.1}
    assert model.guess == {"V": -2, "w": 0.25}
    assert model.notes == (
        "Skipped as boundary conditions: line 21.",
        "The auxiliary clock depends on time and is left out.",
    )
    assert rates(model, 1, 0.5) == pytest.approx([(0.5 - 4 + 3) / 4, 0.05])
    assert rates(model.with_parameters(DEF=1), -1, 0.5) == pytest.approx([-0.125, 0.1 * (np.log(2) - 0.5)])


def test_case_is_ignored_after_storage():
    model = pickle.loads(pickle.dumps(parse_ode("par iApp=1\nx'=IAPP-x", "a.ode")))
    assert model._parameter_name("Iapp") == "iApp"


def test_command_letters_can_be_names(rates):
    model = parse_ode(
        "p = 1\ni =2\nd = 3\nn '= p+i+d+b (n)+done\nb (u)=u\ndone=4\npar e=1\naux n=2*n", "a.ode"
    )
    assert rates(model, 10) == [20]
    assert model.observables == ("n", "n_aux")


# As XPPAUT 6.11 evaluates them; the next test asks it again.
SEMANTICS = {
    "2^3^2": 64,
    "-2^2": -4,
    "1+2<2": 1,
    "3*2<3": 3,
    "-1<0": 0,
    "2<3^2": 1,
    "1|0+1": 2,
    "2&3*4": 4,
    "1<2&3<4": 1,
    "-2&1": 1,
    "mod(-1,3)": 2,
    "mod(1,-3)": 1,
    "mod(-1,-3)": -4,
    "heav(0)+2*sign(0)": 1,
    "log(exp(2))+log10(100)": 4,
    "flr(-1.5)": -2,
    "not(0)+not(2)": 1,
    "1+if(0)then(2)else(3)^2": 10,
    "if(-0.5)then(2)else(3)*5": 10,
}
SEMANTICS_FILE = "".join(f"x{i}'={formula}\n" for i, formula in enumerate(SEMANTICS))


def test_precedence_and_functions_are_xppauts(rates):
    model = parse_ode(SEMANTICS_FILE, "a.ode")
    assert rates(model, *[0] * len(SEMANTICS)) == pytest.approx(list(SEMANTICS.values()))
    assert [int(note.split()[1]) for note in model.notes] == [1, 3, 4, 5, 6, 7, 8]


def test_xppaut_agrees(xppaut_step):
    assert xppaut_step(SEMANTICS_FILE)[1] == pytest.approx(list(SEMANTICS.values()))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("y'=delay(x,2)", "delay"),
        ("wiener w\ny'=w", "wiener"),
        ("global 1 x-1 {x=0}", "global"),
        ("table w @ w.tab\ny'=w(x,y)", "two variables"),
        ("special k=gill(0,x)\ny'=k(0)", "special gill"),
        ("q=delay(x,1)\ny'=q\naux z=q", "delay"),
        ("y'=int[.5]{exp(-t)#y}", "integral"),
        ("export {x} {y}", "compiled"),
        ("markov z 2\n{0} {1}\n{1} {0}\ny'=z", "markov"),
        ("y(t)=int{exp(-t)#y}", "integral"),
        ("0=x-y", "Algebraic"),
        ("y(t+1)=y", "Maps"),
        ("@ total=5, METH=Disc", "map"),
        ("y'=ran(1)", "random"),
        ("#include other.ode", "#include"),
        ("par a=0,5", "decimal comma"),
        ("init x=1,5, y=2", "decimal comma"),
        ("y(0)=1,5", "decimal comma"),
        ("par a=8/3", "!a=formula"),
        ("par a=, b=2", "plain number"),
        ("par X=1", "XPPAUT ignores case"),
        ("init z=1", "no equation"),
        ("!a=2*x", "cannot depend on x"),
        ("prams a=1", "Unknown command"),
    ],
)
def test_refused_by_name(line, cause):
    with pytest.raises(InputError, match=re.compile(f"a.ode, line 2, column .*{re.escape(cause)}")):
        parse_ode(f"x'=-x\n{line}\n", "a.ode")


def test_a_stimulus_ignores_case_as_the_file_does():
    """So e is the file's E, and not Euler's number."""
    run = integrate(parse_ode("par I=0, E=-5\nx'=i", "a.ode"), 2, stimulus={"i": "e*HEAV(T - 1)"})
    assert run["x"].values[-1] == pytest.approx(-5)


def test_total_is_read_with_spaces():
    assert simulate(parse_ode("x'=1\n@ dt=.1, TOTAL = 7", "a.ode")).runs["model"]["time"][-1] == 7
