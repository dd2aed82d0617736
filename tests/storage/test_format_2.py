"""Every later release must open these files. Once released, never write them again."""

import math
from pathlib import Path

import pytest
import xarray

import bifur
from bifur.storage.netcdf import read_result, write_result

FILES = Path(__file__).with_name("format_2")
FOLDS = (-5.743527161658, -3.136134086196)  # closed form


def test_a_diagram():
    diagram = bifur.load(FILES / "diagram.nc")
    assert diagram.bistable[0] == pytest.approx(FOLDS)
    assert diagram.branches[0].ends == ("bound", "bound")
    assert sorted(state.stable for state in diagram.states) == [False, True, True]


def test_a_compared_diagram():
    assert bifur.load(FILES / "compared.nc").compared[-1].bistable[0] == pytest.approx(FOLDS)


def test_a_plane():
    (cusp,) = bifur.load(FILES / "plane.nc").points
    assert cusp.parameters == pytest.approx({"eta0": -(3**0.5), "J0": 7.796217036667})  # closed form


def test_a_scan():
    assert bifur.load(FILES / "scan.nc").bistable_low.sel(J0=15) == pytest.approx(FOLDS[0])


def test_a_simulation():
    simulation = bifur.load(FILES / "simulation.nc")
    assert (
        list(simulation.runs) == ["truncation", "exact", "network"] and simulation.network["neurons"] == 400
    )
    assert simulation.runs["exact"]["r"][-1] == pytest.approx(1.030597, rel=1e-3)  # closed form
    assert simulation.inputs["I0"].max() == 3 and simulation.spikes.sizes["spike"] > 1000


def test_a_validation():
    validation = bifur.load(FILES / "validation.nc")
    assert sorted(edge.predicted for edge in validation.edges) == pytest.approx(FOLDS)
    assert validation.verdicts and validation.sweeps and validation.portraits


def test_a_validation_with_steered_networks():
    validation = bifur.load(FILES / "steered.nc")
    assert [point.value for point in validation.measured_points] == pytest.approx(FOLDS, rel=0.01)
    assert any(state.left for state in validation.steered) and validation.settings.tolerance == 0.05
    rate = next(verdict for verdict in validation.verdicts if verdict.quantity == "mean_r")
    assert (
        rate.basis == "network" and rate.holds[0] == pytest.approx(-5.97223) and rate.margin < rate.tolerance
    )


def test_a_validation_of_a_plane():
    validation = bifur.load(FILES / "cuts.nc")
    assert list(validation.diagram.vary) == ["eta0", "J0"]
    assert [sweep.direction for sweep in validation.cuts[0].sweeps] == ["up", "down"]


@pytest.mark.parametrize(
    "name", ["diagram", "compared", "plane", "scan", "validation", "cuts", "circuit", "simulation"]
)
def test_every_kind_of_file_opens_as_a_tree(name, tmp_path):
    file = read_result(FILES / f"{name}.nc")
    write_result(tmp_path / "a.nc", file.kind, file.groups)
    with xarray.open_datatree(tmp_path / "a.nc", engine="h5netcdf") as tree:
        assert {node.path.lstrip("/") or "/" for node in tree.subtree} == file.groups.keys()
        for group, dataset in file.groups.items():
            for key, variable in dataset.data_vars.items():
                assert tree[group][key].shape == variable.shape


def test_a_nested_group_numbers_its_dimensions():
    with xarray.open_datatree(FILES / "compared.nc", engine="h5netcdf") as tree:
        folds = tree["compared_0"].point_parameters.sel(parameter_1="eta0")
        assert sorted(folds.values) == pytest.approx(FOLDS)


def test_attractors():
    attractors = bifur.load(FILES / "attractors.nc").attractors
    assert attractors and {attractor.kind for attractor in attractors} == {"chaotic"}
    assert attractors[0].lyapunov == pytest.approx(0.906, rel=0.1)  # of the Lorenz system at R = 28


def test_a_validation_of_a_circuit():
    validation = bifur.load(FILES / "circuit.nc")
    assert validation.population.populations["E"].I0 == "-w" and validation.population.time_unit == "ms"
    assert validation.exact.model.reduction.modes[1] == 1
    up = validation.sweeps[0]
    assert up.mean_r_E == pytest.approx(
        ((up.values + 1j) ** 0.5).real / (10 * math.pi), rel=0.15
    )  # closed form
    assert {portrait.population for portrait in validation.portraits} == {"E", "I"}
