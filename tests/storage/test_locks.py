"""File systems without locks, and runs on other nodes, which are stood in for by another host name."""

import errno
import os
import socket
import subprocess
import sys

import pytest

from bifur.storage import locks
from bifur.storage.folders import FolderTaken, claimed, first_free

fcntl = pytest.importorskip("fcntl")

STUDY = {"population": {"J0": -6.3}}
RUN = """if True:
    import socket, sys, fcntl
    from bifur.storage import folders, locks
    socket.gethostname, locks._BEAT = lambda: sys.argv[2], 0.02
    fcntl.flock = lambda *arguments: None
    with folders.claimed(sys.argv[1], "scan", {"population": {"J0": -6.3}}) as path:
        (path / "scan.nc").touch()
        print(flush=True)
        input()
"""


@pytest.fixture(params=[errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS])
def no_locks(request, monkeypatch):
    def flock(descriptor, operation):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_without_locks_a_run_works_and_keeps_another_out(no_locks, tmp_path):
    with claimed(tmp_path, "scan", STUDY):
        (tmp_path / "scan.nc").touch()
        with pytest.raises(FolderTaken, match="Another run"), claimed(tmp_path, "scan", STUDY):
            pass
    with first_free(tmp_path, "scan", STUDY) as path:
        assert path == tmp_path
    assert sorted(os.listdir(tmp_path)) == [".lock", "run.json", "scan.nc"]


def test_a_soft_lock_counts_only_if_its_process_is_known_to_live(no_locks, tmp_path):
    folder = tmp_path / "a"
    folder.mkdir()
    for host, name in (("another-node", "a"), (socket.gethostname(), "a-2")):
        (folder / ".lock").write_text(f"{os.getpid()}\n{host}\n")
        with first_free(folder, "scan", STUDY) as path:
            assert path.name == name


@pytest.mark.parametrize("host", [socket.gethostname(), "another-node"], ids=["here", "elsewhere"])
def test_a_run_that_no_lock_shows_holds_its_folder_until_it_is_killed(host, tmp_path, monkeypatch):
    command = [sys.executable, "-c", RUN, tmp_path, host]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline()
        with pytest.raises(FolderTaken, match="Another run"), claimed(tmp_path, "scan", STUDY):
            pass
        other.kill()
    monkeypatch.setattr(locks, "_PATIENCE", 0.1)
    with first_free(tmp_path, "scan", STUDY) as path:
        assert path == tmp_path
    assert not list(tmp_path.glob(locks.MARKERS))


def test_the_system_lock_alone_keeps_a_run_out(tmp_path):
    with (tmp_path / ".lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(FolderTaken, match="Another run"), claimed(tmp_path, "scan", STUDY):
            pass


def test_a_new_folder_that_stays_empty_is_removed(tmp_path):
    with claimed(tmp_path / "a", "scan", STUDY):
        pass
    assert not os.listdir(tmp_path)
