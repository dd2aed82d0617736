import json
import pickle
from dataclasses import replace

import pytest

import bifur
from bifur.mean_fields.convergence import converged
from bifur.results.notices import Notice
from bifur.storage.migrations import notice_from_version_1

UNCONVERGED = Notice("Any words at all.", "unconverged", solutions="cycle", modes=16, error=None)


@pytest.fixture(scope="module")
def fold():
    return bifur.diagram(bifur.Model.from_equations("x' = a - x^2; a = 1", guess={"x": 1}), {"a": (-1, 2)})


def test_a_notice_is_its_words_to_a_script():
    assert UNCONVERGED == "Any words at all." == json.loads(json.dumps(UNCONVERGED))
    assert vars(pickle.loads(pickle.dumps(UNCONVERGED))) == vars(UNCONVERGED)


def test_convergence_is_read_from_facts_and_survives_a_file(fold, tmp_path):
    words = "The equilibria of the exact mean field have not converged, says a script."
    replace(fold, warnings=(UNCONVERGED, words)).save(tmp_path / "a.nc")
    loaded = bifur.load(tmp_path / "a.nc")
    assert loaded.warnings == (UNCONVERGED, words)
    assert (converged(loaded, "cycle"), converged(loaded, "equilibrium")) == (False, True)


@pytest.mark.parametrize(("plural", "kind"), [("cycles", "cycle"), ("equilibria", "equilibrium")])
def test_version_1_kept_convergence_in_words(fold, plural, kind):
    words = f"The {plural} of the exact mean field have not converged at 16 modes: they may be off by 1e-03."
    old = replace(fold, warnings=(notice_from_version_1(words),))
    assert [k for k in ("cycle", "equilibrium") if not converged(old, k)] == [kind]


def test_a_branch_gives_its_ends_as_keys(fold, tmp_path):
    fold.save(tmp_path / "a.nc")
    assert bifur.load(tmp_path / "a.nc").branches[0].ends == ("bound", "bound")
