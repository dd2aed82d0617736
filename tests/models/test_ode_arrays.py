"""Arrays, sums, shifts, tables and special arrays, against closed forms."""

import re

import numpy as np
import pytest

import bifur
from bifur import InputError, Model
from bifur.models.readers.ode import parse_ode

RING = """\
table w % 3 -1 1 t+2
table big % 6 0 5 t+1
table from % 6 0 5 mod(t*t,4)-1
f(pre,post)=pre+10*post
u[0..2]'=k([j])
init u0=1,u1=2,u2=4
"""
# The rates at the initial values
RATES = {
    "x[1..3]'=[j]*[j-1]+[j*2]": [2, 6, 12],
    "dx[3..1]/dt=a[j]\npar a[1..3]=[j]": [3, 2, 1],
    "x[1..2]'=q[j+1]\nq[2..3]=[j]*x[j-1]\nx[1..2](0)=[j]/4": [0.5, 1.5],
    "%[1..2]\nx[j]'=y[j]\n# a comment\ny[j]'=10*[j]\n%\ninit y[1..2]=3": [3, 10, 3, 20],
    "x'=sum(1,4)of(i'^2)+sum(2,1)of(5)+sum(0.7,2.7)of(i')": [33],
    "x'=sum(1,3)of(i'*sum(1,2)of(i'))": [18],
    "g(n)=sum(1,n)of(h(2))\nh(u)=u*i'\nx'=g(3)": [12],
    "q=7\nx'=shift(x,2)\nr=8\ny'=shift(y,2.9)+shift(y,-1)\ninit x=4": [7, 12],
    "par a=1,b=2\nnumber c=3\n!d=4\npar e=5\nx[0..4]'=shift(a,[j])": [1, 2, 3, 4, 5],
    "at(k)=if(k<0)then(9)else(shift(x0,k))\nx[0..1]'=at([j]-2)+at([j])\ninit x0=1,x1=2": [10, 11],
    "par a=2\ntable w % 3 0 2 a*t^2\nx[0..3]'=w([j]*1.5-1.5)": [-3, 0, 5, 14],
    "g(u)=u+t\ntable w % 3 0 2 g(1)\nx'=w(x)\ninit x=0.5": [1.5],
    RING + "special k=conv(0,3,1,w,u0)": [8, 17, 10],
    RING + "special k=conv(even,3,1,w,u0)": [10, 17, 16],
    RING + "special k=conv(periodic,3,1,w,u0)": [12, 17, 13],
    RING + "special k=mmult(2,3,big,u0)": [5, 11, 17],
    RING + "special k=sparse(3,2,big,from,u0)": [2, 4, 6],
}
# By the formulas in the manual of XPPAUT; version 6.11 crashes on these.
PAIRWISE = {
    RING + "special k=fconv(0,3,1,w,u0,u0,f)": [58, 137, 130],
    RING + "special k=fmmult(2,3,big,u0,u0,f)": [35, 151, 457],
    RING + "special k=fsparse(3,2,big,from,u0,u0,f)": [22, 84, 246],
}
DATA = "5\n0\n4\n1\n2\n5\n3\n9\n"
PLACES = [-1.5, -0.5, 0.5, 1.25, 2.25, 3.5, 5]
LOOKED_UP = {
    "": [-0.5, 0.5, 1.5, 2.75, 4.5, 6, 15],
    "i": [-0.5, 1, 1, 2, 5, 3, 15],
    "s": [-0.5, 0.5, 1.5, 2.8359375, 4.4609375, 6, 15],
}


def lookups():
    """Each place twice: as a state, and as a constant."""
    lines = (f"x{i}'=w(x{i})\ninit x{i}={x}\ny{i}'=w({x})\n" for i, x in enumerate(PLACES))
    return "table w w.tab\n" + "".join(lines)


@pytest.mark.parametrize(("text", "expected"), (RATES | PAIRWISE).items())
def test_rates(text, expected, rates):
    model = parse_ode(text, "a.ode")
    assert rates(model, *model.guess.values()) == pytest.approx(expected)


@pytest.mark.parametrize(("text", "expected"), RATES.items())
def test_xppaut_agrees(text, expected, xppaut_step):
    before, after = xppaut_step(text + "\n")
    assert after - before == pytest.approx(expected)


@pytest.mark.parametrize("mark", LOOKED_UP)
def test_data_file(mark, tmp_path, rates):
    (tmp_path / "w.tab").write_text(mark + DATA)
    (tmp_path / "a.ode").write_text(lookups())
    model = Model.from_ode(tmp_path / "a.ode")
    assert rates(model, *model.guess.values()) == pytest.approx(np.repeat(LOOKED_UP[mark], 2))


@pytest.mark.parametrize("mark", LOOKED_UP)
def test_xppaut_agrees_on_data_file(mark, tmp_path, xppaut_step):
    (tmp_path / "w.tab").write_text(mark + DATA)
    before, after = xppaut_step(lookups())
    assert after - before == pytest.approx(np.repeat(LOOKED_UP[mark], 2))


def test_table_follows_its_parameters(rates):
    model = parse_ode("par a=1\ntable w % 3 0 2 a*t^2\nx'=w(x)", "a.ode")
    assert rates(model.with_parameters(a=4), 1.5) == [10]


def test_table_as_a_stimulus():
    model = parse_ode("table w % 5 0 4 t==1\nx'=w(t)", "a.ode")
    assert bifur.integrate(model, 4, samples=3)["x"].values == pytest.approx([0, 1, 1], abs=1e-8)


def test_parameter_that_shapes_the_equations_is_a_constant(rates):
    model = parse_ode("par n=3,a=2\nx'=sum(1,n)of(a)/n\naux y[1..2]=[j]*n*x", "a.ode")
    assert (model.parameters, model.observables) == ({"a": 2}, ("x", "y1", "y2"))
    assert rates(model, 0) == [2]
    assert "n sets a limit" in model.notes[0]


@pytest.mark.parametrize(
    ("line", "culprit", "cause"),
    [
        ("y[100..101]'=y[j]*[j]+oops", "oops", "Unknown name"),
        ("y[1..2]'=y[j]+y[j+1]", "y[j+1]", "Unknown name 'y3'"),
        ("y[0..2]'=y[j-1]", "[j-1]", "negative"),
        ("y[1..2]'=[j/2]", "[j/2]", "subscript"),
        ("y[1..2]'=y[j", "[j", "never closed"),
        ("y'=x[j]", "[j]", "no range"),
        ("init y[1..2]=1,z[1..3]=1", "[1..3]", "one range"),
        ("%[1..3]", "%", "never ends"),
        ("y'=2*shift(x,5)", "x,5", "outside the list"),
        ("y'=2*shift(x,y)", "shift", "free of states"),
        ("y'=shift(2*x,1)", "shift", "Expected shift"),
        ("y'=2*sum(0,x)of(1)", "sum", "free of states"),
        ("y'=2*i'", "i'", "index of a sum"),
        ("q=shift(q,0)\ny'=q", "shift", "itself"),
        ("table w % 1 0 1 t", "1 0", "number of points"),
        ("table w % 5 1 0 t", "0 t", "upper end"),
        ("table w % 5 0 1 x\ny'=w(1)", "x", "only on t"),
        ("special k=conv(0,2,3,w,x)\ny'=k(0)\ntable w % 3 0 1 t", "w,x", "7 are needed"),
        ("y'=k(2)\nspecial k=conv(0,2,1,w,x)\ntable w % 3 0 1 t", "k(2)", "none at 2"),
    ],
)
def test_error_points_at_the_line_as_written(line, culprit, cause):
    place = f"a.ode, line 2, column {line.index(culprit) + 1}: "
    with pytest.raises(InputError, match=f"{place}.*{re.escape(cause)}"):
        parse_ode(f"x'=-x\n{line}\n", "a.ode")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("3\n0\n1\n1\n2\n", "line 1, .*should have 3 values"),
        ("2\n0\n1\n0,5\n2\n", "line 4, .*decimal comma"),
        ("2\n0\n1\n0 5\n1 6\n", "line 4, .*one number"),
        ("", "three lines"),
    ],
)
def test_faulty_data_file(data, cause):
    with pytest.raises(InputError, match=cause):
        parse_ode("table w w.tab\nx'=w(x)", "a.ode", {"w.tab": data})


def test_data_file_lies_in_the_models_folder(tmp_path, rates):
    folder = tmp_path / "model"
    (folder / "data").mkdir(parents=True)
    (tmp_path / "w.tab").write_text(DATA)
    (folder / "link.tab").symlink_to(tmp_path / "w.tab")

    def read(name):
        (folder / "a.ode").write_text(f"table w {name}\nx'=w(x)")
        return Model.from_ode(folder / "a.ode")

    for name in ("../w.tab", tmp_path / "w.tab", "link.tab"):
        with pytest.raises(InputError, match=r"line 1, column 9: .*model's folder or below"):
            read(name)
    with pytest.raises(InputError, match="no data file"):
        read("data")
    (folder / "data" / "my w.tab").write_text(DATA, encoding="utf-16")
    assert rates(read('"data/my w.tab"'), 2) == [5]
