import errno
import itertools
import os
import subprocess
import sys
import time
from contextlib import nullcontext

import pytest

import bifur
from bifur.atomic import atomic_path, write_atomically


def run(code, path):
    return subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, timeout=120)


def test_a_write_makes_its_folder_and_leaves_one_ordinary_file(tmp_path):
    write_atomically(tmp_path / "a" / "b.txt", "σ")
    (tmp_path / "plain").touch()
    assert os.listdir(tmp_path / "a") == ["b.txt"]
    assert (tmp_path / "a" / "b.txt").read_bytes() == "σ".encode()
    assert (tmp_path / "a" / "b.txt").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    write_atomically(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "a") as temporary:
        temporary.write_text("new")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_kill_keeps_the_old_file(tmp_path):
    write_atomically(tmp_path / "a", "old")
    code = """if True:
        import os, sys
        from bifur.atomic import atomic_path
        with atomic_path(sys.argv[1]) as temporary:
            temporary.write_text("new")
            os.kill(os.getpid(), 9)
    """
    assert run(code, tmp_path / "a").returncode == -9
    assert (tmp_path / "a").read_text() == "old"


def test_a_write_that_runs_out_of_room_keeps_the_old_result(tmp_path):
    diagram = bifur.load_study("bistable-rates").diagram()
    diagram.save(tmp_path / "a.nc")
    code = """if True:
        import resource, sys, bifur
        diagram = bifur.load(sys.argv[1])
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
        try:
            diagram.save(sys.argv[1])
        except bifur.ComputationError as error:
            print(error)
    """
    assert "Cannot write" in run(code, tmp_path / "a.nc").stdout
    assert os.listdir(tmp_path) == ["a.nc"]
    assert bifur.load(tmp_path / "a.nc") == diagram


@pytest.mark.parametrize("refusals", [3, 100])
def test_a_file_that_another_program_holds_is_tried_again(refusals, tmp_path, monkeypatch):
    write_atomically(tmp_path / "a", "old")
    replace, calls = os.replace, itertools.count()

    def held(source, target):
        if next(calls) < refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    with pytest.raises(bifur.ComputationError, match="have it open") if refusals > 3 else nullcontext():
        write_atomically(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old" if refusals > 3 else "new"]
