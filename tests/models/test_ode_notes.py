"""What the reader skips or reads otherwise than XPPAUT, the settings that it takes, and its advice."""

import math
import re

import pytest

import bifur
from bifur import InputError, Model
from bifur.models.readers.ode import parse_ode

BASE = "par a=1\nx'=a-x\n"


def read(lines):
    return parse_ode(BASE + lines, "a.ode")


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ("loose words here\n--------", "loose text: lines 3, 4."),
        ("a model after Morris-Lecar (1981), and/or others", "loose text: line 3."),
        ("=====\n==== Currents ====\n*** x ***\nFigure 3 uses a=2", "loose text: lines 3, 4, 5, 6."),
        ("words\n" * 20, "10 and 12 more."),
        ("data from a cell", "takes line 3 for done"),
        ("par \ninit", "empty declarations: lines 3, 4."),
        ("b (x'-1)\nbdry x\nbndry x-x'\nBoundary x\nbc x=1\nb x[j]", "conditions: lines 3, 4, 5, 6, 7, 8."),
        ("aux change=x-delay(x,2)", "change is left out. delay"),
        ("aux y[1..9]=f([j])\nf(u)=q*u\nq=ran(1)", "y[1..9] is left out. ran"),
        ("aux y=int{exp(-t)#x}", "y is left out. volterra"),
        ("wiener w\naux y=x+w", "y is left out. wiener"),
        ("markov z 2\n{0} {1}\n{1} {0}", "No rate uses the markov"),
        ("x(0)=ran(1)", "initial value of x is left out"),
        ("@ fold=y", "names no state"),
        ("@ fold=x", "treated as a real number"),
    ],
)
def test_skipped_with_a_note(lines, note):
    model = read(lines)
    assert sum(note in each for each in model.notes) == 1
    assert model._to_data() | {"notes": []} == read("")._to_data()


@pytest.mark.parametrize(
    "line",
    [
        *("y' -y", "y'", "dy/dt -y", "dy/dt", "y -y", "y 2*y", "y: a-x", "x(0) 1", "y[1..2] 1", "y''=1"),
        *("+a", "- 1", "*2", "**2", "a*x", "exp(x)+a", "2 y'=1", "tau of y is y'=1", "y z=1", "b '-x"),
        *("b (t+1)=1", "w -x", "w 5", "s -x", "aux y=dellay(x,1)", "aux y=delay(z,1)", "f(u) u^2"),
    ],
)
def test_mistyped_equation_is_an_error(line):
    with pytest.raises(InputError, match="line 3, column"):
        read(line)


# Each with the rates of one Euler step added to the start: ours, and XPPAUT's
DIFFERENCES = [
    ("x'=3*not(0)", "not(…)", 3, 1),
    ("x'=-not(0)", "not(…)", -1, 1),
    ("x'=not(1)<2", "not(…)", 1, 0),
    ("x'=0\nx(0)=1/2", "initial value on line 2", 0.5, 1),
    ("x'=0\ninit x=1-.25", "initial value on line 2", 0.75, 1),
    ("x'=0\n# a \\ b\ninit x=2", "Line 3 is read here", 2, 0),
    ("x[3..3]'=[2*j]", "[2*j]", 6, 2),
    ("x'=sum(0,1)of(sum(0,2)of(0)+i')", "inner sum", 1, 4),
    ("x'=p\np=q\nq=x+1", "Line 2 uses a value", 1, 0),
]


@pytest.mark.parametrize(("text", "note", "ours", "theirs"), DIFFERENCES)
def test_difference_is_noted(text, note, ours, theirs, rates):
    model = parse_ode(text, "a.ode")
    [start] = model.guess.values()
    assert start + rates(model, start)[0] == ours
    assert [note in each for each in model.notes] == [True]


@pytest.mark.parametrize(("text", "note", "ours", "theirs"), DIFFERENCES)
def test_xppaut_does_differ(text, note, ours, theirs, xppaut_step):
    assert xppaut_step(text + "\n")[1] == [theirs]


ADVISED = "x'=3*(not(0))+((not(1))<2)+not(0)*5-not(0)\n# a \\\n# b\nx(0)=-1\ny[1..1]'=([j-2])^2\n"


def test_advised_brackets_end_the_note(rates):
    model = parse_ode(ADVISED, "a.ode")
    assert (model.notes, rates(model, 0, 0).tolist()) == ((), [8, 1])


def test_xppaut_agrees_on_the_advised_brackets(xppaut_step):
    assert xppaut_step(ADVISED)[1].tolist() == [7, 1]


@pytest.mark.parametrize(
    ("faulty", "advice", "followed"),
    [
        ("par b=8/3", "add the line !b=formula", "par\n!b=8/3"),
        ("number b=8 / 3", "add the line !name=formula", "!b=8 / 3"),
        ("init x=max(a,2)", "add the line name(0)=formula", "x(0)=max(a,2)"),
        ("!b=2*x", "Remove the !", "b=2*x"),
        ("y'=a\n+x", "end the line above with \\", "y'=a\\\n+x"),
        ("the a-x curve", "comment starts with #", "# the a-x curve"),
        ("%[1..2]\ny[j]'=1", "Add a line %", "%[1..2]\ny[j]'=1\n%"),
        ("y'=x(a)", "x*(…)", "y'=x*(a)"),
        ("y'=max(x,0,5)", "add a space", "y'=max(x,0, 5)"),
        ("y'=sum(1,2)", "sum(first,last)of(term)", "y'=sum(1,2)of(x)"),
        ("lookup w 3 0 1 t", "table name % points low high formula", "table w % 3 0 1 t"),
        ("y''=-y", "x' = v and v' = f", "y' = v\nv' = -y"),
        ("a*y'=-y", "Move any factor", "y'=-y/a"),
    ],
)
def test_advice_works(faulty, advice, followed):
    with pytest.raises(InputError, match=re.escape(advice)):
        read(faulty)
    assert read(followed).states[0] == "x"


@pytest.mark.parametrize(
    ("text", "angles"),
    [
        ("th'=2-sin(th)\n@ fold=th", {"th": math.tau}),
        ("th'=2-sin(2*pi*th)\n@ fold=th, tor_per=1", {"th": 1}),
        (
            "u'=sin(v)\nv'=u\nW'=cos(w)\n@ tor_per=6.2832\n@ FOLD=u fold=V,fold=w",
            dict.fromkeys("vW", math.tau),
        ),
        ("p[1..2]'=sin(p1-p2)\n@ fold=p[1..2]", {"p1": math.tau, "p2": math.tau}),
        ("th'=1\n@ fold=th,tor_per=0", {}),
    ],
)
def test_fold_declares_angles(text, angles):
    model = parse_ode(text, "a.ode")
    assert model.angles == angles
    assert parse_ode(model.to_ode(), "a.ode").angles == angles


def test_time_starts_at_t0():
    assert read("@ t0=3").parameters == {"a": 1}
    model = parse_ode("x'=t\n@ total=9,T0=3", "a.ode")
    assert model.parameters == {"t": 3}
    assert bifur.integrate(model, 1)["x"].values[-1] == pytest.approx(3.5)


def test_any_bytes_may_follow_done(tmp_path):
    (tmp_path / "a.ode").write_bytes((BASE + "done\nby Rössler").encode("cp1252"))
    assert Model.from_ode(tmp_path / "a.ode") == read("")
