"""Every later release must open these files. Never write them again."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import xarray

import bifur
from bifur.mean_fields.convergence import converged
from bifur.scans.rows import scan_data
from bifur.storage.netcdf import read_result

FILES = Path(__file__).with_name("format_1")


def test_a_diagram():
    diagram = bifur.load(FILES / "diagram.nc")
    assert diagram.bistable[0] == pytest.approx((0.00090579425, 0.00544253773), rel=1e-5)  # AUTO-07p
    periods = sorted(state.period for state in diagram.states_at(0.004) if state.stable and state.period)
    assert periods == pytest.approx([6.128335398], rel=1e-5)  # AUTO-07p
    assert "subcritical" in str(diagram)
    assert bifur.load_study(FILES / "diagram.nc").model.population == diagram.model.population


def test_a_plane():
    diagram = bifur.load(FILES / "plane.nc")
    (cusp,) = diagram.points
    assert cusp.parameters == pytest.approx({"eta0": -(3**0.5), "J0": 7.796217036667})  # closed form
    assert set(diagram.regimes.equilibria.ravel()) == {1, 2}


def test_a_scan():
    scan = bifur.load(FILES / "scan.nc")
    assert scan.regime.sel(I0=0).values.tolist() == ["asynchronous", "bistable"]
    assert scan.bistable_low.sel(J0=15).values == pytest.approx(
        [-5.743527161658, -6.743527161658]
    )  # closed form
    assert len(scan_data(scan)["points"]) == 4


def test_an_unconverged_exact_mean_field_stays_so_in_the_present_format(tmp_path):
    old = bifur.load(FILES / "unconverged.nc")
    old.save(tmp_path / "a.nc")
    for diagram in (old, bifur.load(tmp_path / "a.nc")):
        assert not converged(diagram.compared[-1], "equilibrium")
        assert converged(diagram.compared[-1], "cycle") and converged(diagram, "equilibrium")


@pytest.mark.parametrize("name", ["plane.nc", "unconverged.nc", "../../network_check/validation-v1.nc"])
def test_a_result_is_saved_over_its_old_file(name, tmp_path):
    path = shutil.copy(FILES / name, tmp_path)
    old, digest = bifur.load(path), read_result(path).digest
    old.save(path)
    assert bifur.load(path) == old
    with xarray.open_datatree(path, engine="h5netcdf") as tree:
        assert (tree.attrs["format_version"], tree.attrs["digest"]) == (2, digest)


def test_what_version_1_did_not_record_is_no_difference(tmp_path):
    path = shutil.copy(FILES / "plane.nc", tmp_path)
    old = bifur.load(path)
    with pytest.raises(bifur.InputError, match="something else"):
        replace(old, warnings=()).save(path)
    new = replace(old, branches=tuple(replace(branch, ends=("bound", "bound")) for branch in old.branches))
    new.save(path)
    assert bifur.load(path) == new
