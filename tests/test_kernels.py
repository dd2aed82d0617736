import importlib
import logging
import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest

from bifur.kernels import REORDER, cache, kernel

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
    cache.log_once.cache_clear()
    cache._sources.cache_clear()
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


def test_a_kernel_does_not_inherit_fastmath_from_its_first_caller():
    @kernel()
    def rounded(x, large):
        return (x + large) - large

    @kernel(fastmath=REORDER)
    def caller(x):
        return rounded(x, 1e20)

    assert (caller(1.0), rounded(1.0, 1e20)) == (0, 0)


def changed(*arguments, **keywords):
    raise TypeError("this interface has changed")


def rename_the_cache(monkeypatch):
    """A new dispatcher has no `_cache`. Numba's own use of it, later, still works."""
    njit = numba.njit

    def without_cache(**options):
        def decorate(function):
            dispatcher = njit(**options)(function)
            if not options.get("cache"):
                del dispatcher._cache
            return dispatcher

        return decorate

    monkeypatch.setattr(numba, "njit", without_cache)


BREAKAGES = {
    "attaching": rename_the_cache,
    "loading": lambda patch: patch.setattr(cache._Cache, "_load", lambda self, only_one: None),
    "saving": lambda patch: patch.setattr(cache._Cache, "_save", changed),
    "rebuilding": lambda patch: patch.setattr(cache, "pickle", SimpleNamespace(loads=changed)),
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_numbas_public_cache_takes_over_and_is_never_stale(package, monkeypatch, breakage):
    BREAKAGES[breakage](monkeypatch)
    assert [afresh(), afresh()[0], afresh()] == [(21, False), 21, (21, True)]
    assert len(list(package.glob("__pycache__/numba-*/*/*.nbi"))) == 2
    (package / "constants.py").write_text("SCALE = 3\nSHIFT = 0")
    assert afresh() == (31, False)


def test_kernels_run_when_no_cache_works(package, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "bifur")
    monkeypatch.setattr("numba.core.compiler.CompileResult._reduce", changed)
    assert [afresh(), afresh()] == [(21, False), (21, False)]
    assert "cannot keep the compiled kernels" in caplog.text
