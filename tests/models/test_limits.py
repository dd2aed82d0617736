"""Whatever the text, both parsers give a working model or an InputError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bifur import InputError, Model
from bifur.models.readers.ode import parse_ode

READERS = pytest.mark.parametrize(
    "read", [Model.from_equations, lambda text: parse_ode(text, "fuzz.ode")], ids=["equations", "ode"]
)
DOUBLING = "x' = f60(x)\nf0(u) = sin(u)\n" + "".join(f"f{i + 1}(u) = f{i}(f{i}(u))\n" for i in range(60))


@READERS
@pytest.mark.parametrize(
    "text",
    [
        DOUBLING,
        "x' = " + "(" * 201 + "x" + ")" * 201,
        "".join(f"x{i}' = 1\n" for i in range(1001)),
        "x' = 1" + " " * 1_000_000,
        "x' = x" + "+x" * 400_000,
    ],
    ids=["expansion", "nesting", "equations", "length", "operations"],
)
def test_limit_is_stated(read, text):
    with pytest.raises(InputError, match="limit of"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "x[1..999999999]'=1",
        "%[1..999999999]\nx[j]'=1\n%",
        "x[0..1000]'=1",
        "x'=sum(1,1e12)of(x)",
        "x'=sum(1,999)of(sum(1,999)of(sum(1,999)of(x)))",
        "x'=w(x)\ntable w % 1e12 0 1 t",
        "x'=w(x)\ntable w % 200000 0 1 t*t",
        "x'=k(0)\ntable w % 3 0 1 t\nspecial k=conv(0,999999999,1,w,x)",
    ],
)
def test_limit_of_arrays_is_stated(text):
    with pytest.raises(InputError, match="limit of"):
        parse_ode(text, "a.ode")


def test_long_chains_of_shifts_need_no_recursion(rates):
    assert rates(parse_ode("x'=q0\nq[0..1499]=shift(q[j],1)+1\nq1500=x", "a.ode"), 1) == [1501]


@READERS
def test_long_chains_need_no_recursion(read, rates):
    assert rates(read("x' = " + "-" * 3000 + "x" + " + x" * 3000), 1) == [3001]
    assert rates(read("x' = " + "(1 + " * 200 + "x" + ")" * 200), 1) == [201]
    assert rates(
        read("x' = q0\nq1500 = x\n" + "".join(f"q{i} = q{i + 1} + 1\n" for i in range(1500))), 1
    ) == [1501]


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "a", "x", "0", "1", "2.5", "1e300", "pi"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from([*"+-*/^&|", "**", "*-"]), inner)
        | st.builds(
            "{}({})".format, st.sampled_from(["", "-", "f", "exp", "ln", "heav", "not", "abs"]), inner
        )
        | st.builds("{}({},{})".format, st.sampled_from(["max", "mod", "atan2"]), inner, inner)
        | st.builds("if({}<{})then({})else(1)".format, inner, inner, inner)
    ),
    max_leaves=8,
)
FRAGMENTS = st.sampled_from(
    [
        *"()[]{},;=!@#\"'\\\n\r\t .%^²⁻σ−txd0",
        *("\npar ", "\ninit ", "\naux ", "\nnumber ", "\ndone", "\nset ", "\n!q=", "\nx(0)=", "\ng(u)="),
        *("1e999", "a=1", "then", "delay(", "/dt", "\ny'="),
    ]
) | st.text(max_size=3)


@READERS
@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(FORMULAS, FORMULAS, st.lists(st.tuples(st.integers(0, 200), st.integers(0, 2), FRAGMENTS), max_size=3))
def test_fuzz(read, first, second, edits):
    text = f"x'={first}\ndy/dt={second}\nf(u)=u*a-y\na=2\nx(0)=1\n"
    for place, cut, fragment in edits:
        place %= len(text) + 1
        text = text[:place] + fragment + text[place + cut :]
    try:
        model = read(text)
    except InputError:
        return
    n = len(model.states)
    assert model._field.jacobians(np.ones((1, n)), model._values(), ()).shape == (1, n, n)
    assert Model._from_data(model._to_data()) == model
    assert Model.from_equations(str(model)).states == model.states
    assert len(parse_ode(model.to_ode(), "again.ode").states) == n
    assert model.latex().isascii()


ARRAYS = """\
table w % 9 -1 1 a*t
special k=fsparse(2,2,w,w,u0,u0,f)
f(p,q)=p*w(q)
%[0..1]
u[j]'=k([j])-sum(0,n)of(shift(u0,i'))
%
v[1..2]'=if([j]>1)then(u[j-1])else(t)
par a=1,n=1
aux z=delay(u0,1)
init v[1..2]=1
@ fold=v1,tor_per=1,t0=2
"""


@settings(derandomize=True, deadline=None, max_examples=500, database=None)
@given(st.lists(st.tuples(st.integers(0, len(ARRAYS)), st.integers(0, 3), FRAGMENTS), max_size=2))
def test_fuzz_arrays(edits):
    text = ARRAYS
    for place, cut, fragment in edits:
        text = text[:place] + fragment + text[place + cut :]
    try:
        model = parse_ode(text, "fuzz.ode")
    except InputError:
        assert edits
        return
    assert Model._from_data(model._to_data()) == model
