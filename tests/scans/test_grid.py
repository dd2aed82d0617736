import numpy as np
import pytest

import bifur
from bifur.scans.grid import Grid

MODEL = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01))


def test_a_grid_has_every_combination_at_round_values():
    over = {
        "a": {"range": (-0.3, 0.4), "count": 8},
        "b": {"range": (-1e-9, -1e-6), "count": 4, "spacing": "log"},
        "order": np.array([3, 2]),
    }
    grid = Grid(over, None, 0, ["order"])
    assert grid.values["a"].tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4]
    assert grid.values["b"].tolist() == [-1e-9, -1e-8, -1e-7, -1e-6]
    assert grid.at(1) == {"a": -0.3, "b": -1e-9, "order": 2}
    assert len({tuple(grid.at(index).values()) for index in range(grid.count)}) == 64


def test_a_sobol_sample_puts_one_point_in_each_stratum():
    over = {"a": {"range": (2, 4)}, "b": {"range": (1, 100), "spacing": "log"}, "order": [2, 3]}
    grid = Grid(over, 16, 5, ["order"])
    assert sorted(((grid.values["a"] - 2) * 8).astype(int)) == list(range(16))
    assert sorted((np.log10(grid.values["b"]) * 8).astype(int)) == list(range(16))
    assert sorted(grid.values["order"]) == [2] * 8 + [3] * 8
    assert Grid(over, 5, 5, ["order"]).at(4) == grid.at(4) != Grid(over, 16, 6, ["order"]).at(4)


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        ({}, {}, "1 to 16 parameters"),
        ({"J00": [1]}, {}, "Did you mean 'J0'"),
        ({"sigma": [1]}, {}, "already varied"),
        ({"J0": []}, {}, "J0 is empty"),
        ({"J0": [1, 1]}, {}, "twice"),
        ({"J0": [np.nan]}, {}, "J0 must be a finite"),
        ({"delta_J": [1, -1]}, {}, "delta_J must not be negative"),
        ({"order": [1.5]}, {}, "whole numbers"),
        ({"order": [2, 1000]}, {}, "order must be"),
        ({"J0": {"range": (0, 1)}}, {}, "needs a count"),
        ({"J0": {"range": (0, 1), "count": 2}}, {"samples": 4}, "none with samples"),
        ({"J0": {"range": (0, 1), "count": 2, "spacing": "log"}}, {}, "must not reach zero"),
        ({name: {"range": (0, 1), "count": 10**12} for name in ("J0", "I0")}, {}, "limit is 1,000,000"),
        ({"J0": range(10**12)}, {}, "limit of 1,000,000"),
        ({"J0": {"range": (0, 1)}}, {"samples": 10**9}, "samples must be"),
        ({"J0": [1]}, {"tolerence": 1e-6}, "Did you mean 'tolerance'"),
        ({"J0": [1]}, {"tolerance": 1}, "tolerance must lie"),
        ({"J0": [1]}, {"workers": 0}, "workers must be"),
        ({"J0": [1]}, {"workers": 1, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_input_is_refused_before_any_work(over, options, message, tmp_path):
    with pytest.raises(bifur.InputError, match=message):
        bifur.scan(MODEL, {"sigma": (0, 0.01)}, over, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
