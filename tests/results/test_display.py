import math
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray
from known_diagrams import bautin_plane, compared, loop, scalar, titled

from bifur.errors import InputError


def line_with(words, result):
    return next(line for line in str(result).splitlines() if words in line)


def test_a_diagram_prints_its_points_intervals_and_states():
    value, error = line_with("fold of cycles  ", loop()).split("cycles")[1].split()[0:3:2]
    assert abs(float(value) + 1) <= 10 * float(error) < 1e-7
    assert line_with("Hopf point  ", loop()).split()[5:7] == ["6.28319", "subcritical"]
    assert "Bistable\n  mu from -1 to " in str(loop())
    states = [line.split()[1:3] for line in str(loop()).splitlines() if line.startswith("  -0.75")]
    assert sorted(states) == [["cycle", "no"], ["cycle", "yes"], ["equilibrium", "yes"]]


def test_the_parts_of_a_diagram_print_too():
    cycles = loop().branches[1]
    assert repr(loop()) == "<Diagram of 'model', mu from -2 to 1: 2 branches, 2 special points>"
    assert repr(cycles) == "<Branch of cycles: mu from -1 to 1; 2 special points>"
    assert "stable: -1 to 1" in str(cycles)
    assert str(loop().points[0]).startswith("subcritical Hopf point at mu = ")
    (large,) = (state for state in loop().states if state.kind == "cycle" and state.stable)
    assert line_with("  x ", large).split() == ["x", "0", "0.866025", "-1.22474", "1.22474"]


def test_narrow_intervals_get_the_digits_that_they_need():
    assert "-0.79989917 to -0.79989914" in str(replace(loop(), bistable=((-0.79989917, -0.79989914),)))


def test_a_plane_prints_both_parameters_and_its_regimes():
    assert line_with("  Bautin point ", bautin_plane()).count("±") == 2
    assert "subcritical and supercritical" in str(bautin_plane())
    assert "Regimes\n  bistable, oscillating, steady" in str(bautin_plane())


def test_the_comparison_is_in_the_text_the_dict_and_pandas():
    assert line_with("order 4     Hopf point  0.0049208", compared()).endswith("artefact")
    rows = compared().to_dict()["comparison"]
    assert [row["artefact"] for row in rows] == [False, True, False]
    assert compared().to_pandas("comparison")["shift"][0] == pytest.approx(
        0.00544253773 - 0.005435225716, rel=1e-4
    )
    assert "comparison" not in loop().to_dict()


def test_html_escapes_titles_and_warnings():
    diagram = replace(titled(loop(), "<i>a & b</i>"), warnings=("<script>x</script>",))
    page = ElementTree.fromstring(diagram._repr_html_())
    assert {element.tag for element in page.iter()}.isdisjoint({"i", "script"})
    assert all(
        text in "".join(page.itertext()) for text in ("<i>a & b</i>", "<script>x</script>", "subcritical")
    )
    for part in (loop().branches[1], loop().states[0]):
        assert ElementTree.fromstring(part._repr_html_()).find("table") is not None


def test_printing_imports_nothing_heavy():
    script = (
        "import sys, bifur\n"
        "model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=1, delta_eta=1), 1)\n"
        "d = bifur.diagram(model, {'J0': (0, 1)})\n"
        "str(d), d._repr_html_(), d.to_dict()\n"
        "print({'pandas', 'matplotlib', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_pandas_tables_hold_the_closed_form():
    points = loop().to_pandas()
    assert list(points["kind"]) == ["hopf", "cycle_fold"]
    np.testing.assert_allclose(
        points[["mu", "max_x", "period"]], [[0, 0, math.tau], [-1, 1, math.tau]], atol=1e-6
    )
    cycles = loop().to_pandas("branches").query("branch == 1")
    np.testing.assert_allclose(cycles["mu"], cycles["max_x"] ** 4 - 2 * cycles["max_x"] ** 2, atol=1e-4)
    assert list(cycles["special"].dropna()) == ["hopf", "cycle_fold"]
    assert (cycles["stable"] == (cycles["max_x"] > 1 + 1e-5)).all()
    np.testing.assert_array_equal(loop().branches[1].to_pandas()["std_y"], cycles["std_y"])
    with pytest.raises(InputError, match="Did you mean 'branches'"):
        loop().to_pandas("branch")


@pytest.mark.parametrize("table", ["points", "branches", "states", "comparison"])
def test_an_empty_table_has_the_usual_columns_and_types(table):
    full = compared() if table == "comparison" else loop()
    empty = replace(full, branches=(), points=(), states=(), compared=()).to_pandas(table)
    assert empty.empty and empty.dtypes.to_dict() == full.to_pandas(table).dtypes.to_dict()


@pytest.mark.parametrize("name", ["period", "kind", "mean_x", "step"])
def test_a_parameter_may_have_the_name_of_a_column(name):
    diagram = scalar(f"x^2 + {name} - 0.5", name)
    assert diagram.to_pandas()[["kind", f"{name}_"]].values.tolist() == [["fold", pytest.approx(0.5)]]
    assert diagram.to_xarray()[f"point_{name}_"].item() == pytest.approx(0.5)
    assert float(line_with("  fold ", diagram).split()[1]) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "make", [loop, bautin_plane, compared, lambda: scalar("a - x"), lambda: loop().branches[1]]
)
def test_datasets_survive_netcdf(make, tmp_path):
    dataset = make().to_xarray()
    dataset.to_netcdf(tmp_path / "d.nc", engine="h5netcdf")
    assert xarray.load_dataset(tmp_path / "d.nc", engine="h5netcdf").equals(dataset)


def test_a_hopf_curve_lists_its_criticality():
    curve = next(branch for branch in bautin_plane().branches if branch.kind == "hopf").to_xarray()
    clear = curve.where(abs(curve["b"]) > 1e-6, drop=True)
    np.testing.assert_array_equal(clear["criticality"] == "subcritical", clear["b"] > 0)
