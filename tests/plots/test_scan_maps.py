import numpy as np
import pytest
import xarray
from matplotlib.colors import to_rgb

import bifur
from bifur import palette
from bifur.errors import InputError
from bifur.plots import figure, scan_map


@pytest.fixture
def grid():
    """Unsorted in J0, logarithmic in K, and with one value missing."""
    J0, K = xarray.DataArray([-2.0, -6.0, -4.0], dims="J0"), xarray.DataArray([10.0, 100, 1000], dims="K")
    hopf = (J0 * np.log10(K)).where((J0 != -2) | (K != 10))
    regime = xarray.where(hopf < -7, "bistable", "_$odd")
    coordinates = {"J0": J0, "K": K.assign_attrs(spacing="listed")}
    return xarray.Dataset(
        {"hopf": hopf, "regime": regime, "complete": hopf < -7}, coordinates, {"varied": "sigma"}
    )


def drawn(dataset, variable):
    fig, ax = figure()
    assert scan_map(dataset, variable, ax) is ax
    fig.canvas.draw()
    return ax


def test_a_map_puts_each_value_in_its_cell(grid):
    ax = drawn(grid, "hopf")
    mesh = ax.collections[-1]
    np.testing.assert_array_equal(mesh.get_array().filled(0), [[-6, -4, 0], [-12, -8, -4], [-18, -12, -6]])
    np.testing.assert_allclose(mesh.get_coordinates()[:, 0, 1], 10 ** np.array([0.5, 1.5, 2.5, 3.5]))
    assert (ax.get_xlim(), ax.get_yscale(), ax.get_xlabel()) == ((-7, -1), "log", "$J_{0}$")
    assert mesh.colorbar.ax.get_ylabel() == r"$\sigma$ at the Hopf point"


@pytest.mark.parametrize(
    ("variable", "names"), [("regime", [r" _\$odd", "bistable"]), ("complete", ["no", "yes"])]
)
def test_categories_have_the_colours_of_the_legend(grid, variable, names):
    ax = drawn(grid, variable)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names
    colours = np.array([to_rgb(handle.get_facecolor()) for handle in ax.get_legend().legend_handles])
    expected = grid["complete"].sortby("J0").T.values.ravel().astype(int)
    np.testing.assert_allclose(ax.collections[-1].get_facecolor()[:, :3], colours[expected])


def test_one_axis_gives_a_line_and_orders_a_line_each(grid):
    for cut in (grid.sel(K=100), grid.sel(K=[100])):
        np.testing.assert_array_equal(
            drawn(cut, "hopf").lines[0].get_xydata(), [[-6, -12], [-4, -8], [-2, -4]]
        )
    assert [t.get_text() for t in drawn(grid.sel(K=100), "complete").get_yticklabels()] == ["no", "yes"]
    orders = grid.rename(K="order").assign_coords(order=[2, 3, 4]).transpose()
    line = drawn(orders, "hopf").lines[1]
    assert (line.get_label(), line.get_color(), list(line.get_ydata())) == (
        "order 3",
        palette.VERMILION,
        [-12, -8, -4],
    )


def test_a_sobol_scan_is_a_scatter_of_the_closed_form():
    model = bifur.Model.from_equations("x' = x^2 + a - b*c", {"a": -1, "b": 0, "c": 0}, guess={"x": -1})
    over = {"b": {"range": [0, 1]}, "c": {"range": [0, 1]}}
    dots = drawn(bifur.scan(model, {"a": (-1, 2)}, over=over, samples=4, workers=1), "fold").collections[-1]
    assert len(dots.get_array()) == 4
    np.testing.assert_allclose(dots.get_array(), dots.get_offsets().prod(axis=1), atol=1e-8)


def test_a_variable_with_no_values_says_so(grid):
    assert [text.get_text() for text in drawn(grid.assign(hopf=grid.hopf * np.nan), "hopf").texts] == [
        "none found"
    ]


def test_what_cannot_be_mapped_is_named(grid):
    for dataset, variable, message in (
        (grid, "hoppf", "Did you mean 'hopf'"),
        (grid.expand_dims(I0=[1, 2]), "hopf", "one or two axes"),
        (grid.expand_dims(point=2), "hopf", "lists every point"),
        (grid.isel(J0=0, K=0), "hopf", "has none"),
        ("scan.nc", "hopf", "dataset of a scan"),
    ):
        with pytest.raises(InputError, match=message):
            scan_map(dataset, variable, figure()[1])
