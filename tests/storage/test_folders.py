import pytest

import bifur
from bifur.storage.folders import claimed, differences, first_free

STUDY = {"population": {"J0": -6.3}}
OTHER = {"population": {"J0": -7.0}}


def fill(folder, kind, study, claim=claimed):
    with claim(folder, kind, study) as path:
        (path / f"{kind}.nc").touch()
    return path


def test_a_different_study_is_refused_by_name_and_the_same_may_return(tmp_path):
    fill(tmp_path, "diagram", STUDY)
    for kind in ("diagram", "validation"):
        with pytest.raises(bifur.InputError, match=r"population.J0 was -6.3 and is now -7.0"):
            fill(tmp_path, kind, OTHER)
    assert fill(tmp_path, "diagram", STUDY | {"title": "renamed"}) == tmp_path


def test_kinds_of_run_of_one_study_share_a_folder(tmp_path):
    fill(tmp_path, "diagram", STUDY)
    fill(tmp_path, "validation", STUDY | {"network": {"seed": 1}})
    fill(tmp_path, "diagram", STUDY)
    with pytest.raises(bifur.InputError, match=r"network\.seed was 1 and is now 2"):
        fill(tmp_path, "validation", STUDY | {"network": {"seed": 2}})


def test_a_run_that_left_nothing_has_no_claim(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(bifur.ComputationError), claimed(tmp_path, "diagram", STUDY):
        raise bifur.ComputationError
    assert fill(tmp_path, "diagram", OTHER) == tmp_path


@pytest.mark.parametrize("name", ["diagram.nc", "diagram-points.csv", "run.json"])
def test_files_of_unknown_origin_are_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(bifur.InputError, match=name):
        fill(tmp_path, "diagram", STUDY)
    assert (tmp_path / name).read_text() == "mine"


def test_a_folder_in_use_is_refused_or_passed_over(tmp_path):
    with claimed(tmp_path / "a", "diagram", STUDY):
        with pytest.raises(bifur.InputError, match="Another run"):
            fill(tmp_path / "a", "diagram", STUDY)
        assert fill(tmp_path / "a", "diagram", OTHER, first_free).name == "a-2"


def test_each_study_finds_its_own_default_folder(tmp_path):
    names = [
        fill(tmp_path / "a", "diagram", study, first_free).name for study in (STUDY, OTHER, OTHER, STUDY)
    ]
    assert names == ["a", "a-2", "a-2", "a"]


def test_the_order_of_axes_is_a_difference():
    assert differences({"scan": {"over": {"a": 1, "b": 2}}}, {"scan": {"over": {"b": 2, "a": 1}}})
    assert not differences({"population": {"a": 1, "b": 2}}, {"population": {"b": 2, "a": 1}})


def test_a_table_that_came_or_went_is_named_and_not_spelled_out():
    assert differences({"model": {"ode": "x'=-x"}}, {}) == ["model was given and is now not given"]
