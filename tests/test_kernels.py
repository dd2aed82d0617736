import importlib
import logging
import os
import subprocess
import sys

import pytest

from bifur import kernels

FILES = {
    "__init__.py": "",
    "constants.py": "SCALE = 2\nSHIFT = 0",
    "inner.py": (
        "from bifur.kernels import kernel\nfrom . import constants\nfrom .constants import SCALE\n"
        "@kernel()\ndef inner(x): return SCALE * x + constants.SHIFT"
    ),
    "outer.py": (
        "from bifur.kernels import kernel\nfrom .inner import inner\n"
        "@kernel()\ndef outer(x): return inner(x) + 1"
    ),
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "trial").mkdir()
    for name, text in FILES.items():
        (tmp_path / "trial" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return tmp_path / "trial"


def afresh():
    """outer(10) from a new import, and whether it came from the cache."""
    kernels._log_once.cache_clear()
    try:
        outer = importlib.import_module("trial.outer").outer
        return outer(10), bool(outer.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "trial"]:
            del sys.modules[name]


def test_only_the_first_run_compiles_and_says_so(package, caplog):
    caplog.set_level(logging.INFO, "bifur")
    assert [afresh(), afresh()] == [(21, False), (21, True)]
    assert caplog.text.count("Compiling") == 1


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("inner.py", "SCALE * x", "SCALE - x", (-7, False)),
        ("inner.py", "@kernel()", "@kernel(fastmath=True)", (21, False)),
        ("constants.py", "SCALE = 2", "SCALE = 3", (31, False)),
        ("constants.py", "SHIFT = 0", "SHIFT = 5", (26, False)),
        ("inner.py", "@kernel()", "# a comment\n@kernel()", (21, True)),
    ],
)
def test_a_change_in_another_file_never_runs_stale_code(package, file, old, new, expected):
    afresh()
    (package / file).write_text(FILES[file].replace(old, new))
    assert afresh() == expected
    assert len(list(package.glob("__pycache__/*.nbc"))) == 2


@pytest.mark.parametrize("damage", [lambda b: b[:500], lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:]])
def test_a_damaged_cache_mends_itself(package, damage):
    afresh()
    for path in package.glob("__pycache__/*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [afresh(), afresh()] == [(21, False), (21, True)]


@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder as Linux does")
def test_a_read_only_install_uses_the_users_cache_or_none(package, monkeypatch):
    (package / "__pycache__").touch()  # blocks the folder even for root, whom permissions do not stop
    assert [afresh(), afresh()] == [(21, False), (21, True)]
    monkeypatch.setenv("XDG_CACHE_HOME", str(package / "__pycache__"))
    assert [afresh(), afresh()] == [(21, False), (21, False)]


@pytest.mark.slow
def test_processes_that_compile_at_once_leave_a_sound_cache(package):
    def start(*arguments):
        code = f"from trial.outer import outer; print(*map(outer, {arguments}), len(outer.stats.cache_hits))"
        command = [sys.executable, "-c", code]
        return subprocess.Popen(
            command, cwd=package.parent, env=os.environ, stdout=subprocess.PIPE, text=True
        )

    both = [start(1, 0.25), start(0.25, 1)]
    assert [process.communicate()[0].split()[:2] for process in both] == [["3", "1.5"], ["1.5", "3"]]
    assert start(1, 0.25).communicate()[0].split() == ["3", "1.5", "2"]
