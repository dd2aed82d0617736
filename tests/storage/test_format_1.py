"""Every later release must open these files. Never write them again."""

from pathlib import Path

import pytest

import bifur
from bifur.scans.rows import scan_data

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
