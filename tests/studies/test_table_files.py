"""A study of an .ode file holds the data of its tables."""

import pytest

import bifur

ODE = "par a=1\ntable w data/w.tab\nx[1..2]'=a*[j]-w(x[j])\n"
VARY = {"diagram.vary": {"a": (0.5, 1.5)}}


@pytest.mark.parametrize("source", ["m.ode", "study.toml"])
def test_study_and_result_need_no_other_file(source, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "w.tab").write_text("3\n0\n8\n0\n8\n16\n")
    (tmp_path / "m.ode").write_text(ODE)
    (tmp_path / "study.toml").write_text('[model]\nfile = "m.ode"')
    study = bifur.load_study(tmp_path / source, VARY)
    study.diagram().save(tmp_path / "result.nc")
    (tmp_path / "data" / "w.tab").unlink()
    (tmp_path / "m.ode").unlink()
    assert bifur.load_study(study.to_dict()).model == study.model
    assert bifur.load_study(tmp_path / "result.nc").model == study.model


def test_text_in_a_study_opens_no_file(tmp_path, monkeypatch):
    (tmp_path / "w.tab").write_text("2\n0\n1\n0\n1\n")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(bifur.InputError, match="does not come with this text"):
        bifur.load_study({"model": {"ode": ODE.replace("data/", "")}}, VARY)
