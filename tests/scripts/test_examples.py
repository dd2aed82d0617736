"""The example scripts run, and give the numbers that the docs quote."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

import bifur
import network_check

SCRIPTS = Path(__file__).parents[2] / "scripts"
pytestmark = pytest.mark.slow


def run(script, *arguments, folder):
    done = subprocess.run(
        [sys.executable, SCRIPTS / script, *arguments], cwd=folder, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_paper(tmp_path):
    run("paper_figures.py", "--quick", "--out", ".", folder=tmp_path)
    for name in ("1a-e", "1f-h", "2", "S1"):
        assert (tmp_path / f"quick-fig{name}.pdf").read_bytes().startswith(b"%PDF")
    with (tmp_path / "quick-numbers.csv").open(encoding="utf-8") as file:
        found = {
            (row["quantity"], row["source"]): float(row["value"] or "nan") for row in csv.DictReader(file)
        }
    # From AUTO-07p, and for the exact mean field from Fourier modes in a fixed frame.
    assert found["sigma of the Hopf point", "order 2"] == pytest.approx(0.00544253773, rel=1e-7)
    assert found["sigma of the fold of cycles", "exact"] == pytest.approx(0.00094882, rel=1e-5)
    assert found["|J0| at the onset", "order 2"] == pytest.approx(2.969491832, rel=1e-7)
    assert found["r at sigma = 0.002", "network"] == pytest.approx(0.003692, rel=0.01)
    assert found["std v of the cycle at sigma = 0.006", "network"] == pytest.approx(0.5063, rel=0.03)
    for n in range(1, 6):
        assert found[f"exponent of sigma^2 in |W_{n}|", "100 terms"] == pytest.approx(n - 1, abs=0.02)
    # The paper has its Hopf points at 0.0055 and 2.956, which only the corrected readings come near.
    assert found["sigma of the Hopf point of Fig. 1f", "printed r'"] > 0.009
    assert found["sigma of the Hopf point of Fig. 1f", "corrected r'"] == pytest.approx(
        0.00544253773, rel=1e-7
    )
    assert found["|J0| of the Hopf point of Fig. 2", "delta_J = 0.01"] < 2.8
    rate = found["r of uncoupled neurons", "network"]
    assert found["r of uncoupled neurons", "corrected v'"] == pytest.approx(rate, rel=1e-3)
    assert found["r of uncoupled neurons", "printed v'"] < rate / 10


@pytest.mark.parametrize(("network", "finding"), [("noise", "Bautin point"), ("sparse", "supercritical")])
def test_the_planes(network, finding, tmp_path):
    printed = run("planes.py", network, "--quick", "--out", ".", folder=tmp_path)
    order_2, exact = printed.split("exact mean field")
    assert finding in order_2 and finding in exact
    assert (tmp_path / f"{network}-plane-quick.png").read_bytes().startswith(b"\x89PNG")


def test_the_readmes_figure(tmp_path):
    study = bifur.load_study("noise-hysteresis")
    validation = network_check.validate(study.diagram(), neurons=1000, dwell=200)
    validation.save(tmp_path / "results" / "noise-hysteresis" / "validation.nc")
    run("hysteresis_figure.py", folder=tmp_path)
    assert (tmp_path / "results" / "hysteresis.png").read_bytes().startswith(b"\x89PNG")
