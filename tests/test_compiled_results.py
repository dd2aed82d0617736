"""Real results, in new processes: whatever the state of the cache, and without Numba's private interfaces."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

NETWORKS = """
import json, bifur
from network_check.simulation import Network
noisy = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01, sigma=0.006)
sparse = bifur.QIFPopulation(connectivity="sparse", K=50, I0=0.3, J0=-2, delta_0=0.1)
for population, wired in [(noisy, False), (sparse, False), (sparse, True)]:
    run = Network(population, 4003, wired=wired).run(5, traces=True)
    print(json.dumps([trace.tolist() for trace in run.traces]))
"""
DIAGRAMS = """
import json, bifur
for study in ("noise-hysteresis", "lorenz"):
    print(json.dumps(bifur.load_study(study).diagram().to_dict()))
"""
# Loads kernels that others call before their callers, as compiling does.
CALLEES = """
import numpy as np
from bifur.continuation import dense, problem
from network_check.estimators.voltage import sum_series
sum_series(np.ones(8, np.float32), np.float32(0), np.float32(1))
dense.factor(np.eye(2), np.zeros(2, np.int64))
problem._weighted_dot(*np.ones((3, 2)))
"""
CYCLE = """
import json, bifur
from network_check.simulation import Network
network = Network(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01, sigma=0.006), 8000)
network.start(r=0.25, v=0)
run = network.run(1000).between(300)
print(json.dumps([run.mean_r[0], run.std_v[0]]))
"""

# Numba needs its internals itself, so once it has loaded them they are taken away only from later imports.
LOADED = """
import builtins, functools, numba
from numba.core import compiler, cpu
numba.njit(lambda: 0)()
"""
MISSING = """
def refuse(name, globals=None, locals=None, fromlist=None, level=0, real=builtins.__import__):
    ours = (globals or {}).get("__name__", "").startswith(("bifur", "network_check"))
    from_c = fromlist == []  # Numba's C code imports in its caller's name
    if ours and not from_c and name.startswith(("numba.core", "llvmlite")):
        raise ImportError(name)
    return real(name, globals, locals, fromlist, level)
builtins.__import__ = refuse
for owner in cpu.CPUTargetOptions.__mro__:
    for option in {"forceinline", "_nrt"} & vars(owner).keys():
        delattr(owner, option)
"""
CHANGED = """
def changed(*arguments, **keywords):
    raise TypeError("this interface has changed")
def intrinsic(definition, real=numba.extending.intrinsic):
    if not definition.__module__.startswith(("bifur", "network_check")):
        return real(definition)
    broken = lambda *arguments: (definition(*arguments)[0], changed)
    return real(functools.wraps(definition)(broken))
numba.extending.intrinsic = intrinsic
compiler.CompileResult._reduce = changed
"""
LOGGED = "import logging; logging.basicConfig(); logging.getLogger('bifur').setLevel('INFO')\n"


def results(program, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", LOGGED + program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("program", [NETWORKS, DIAGRAMS], ids=["networks", "diagrams"])
def test_a_cold_and_a_warm_cache_give_the_same_bits(program, tmp_path):
    cold, cold_log = results(program, tmp_path)
    warm, warm_log = results(program, tmp_path)
    assert "Compiling" in cold_log and "Slower" not in cold_log and "Compiling" not in warm_log
    assert cold == warm == results(CALLEES + program, tmp_path)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("breakage", "kept"), [(MISSING, True), (CHANGED, False)], ids=["missing", "changed"]
)
def test_results_are_right_without_numbas_private_interfaces(breakage, kept, tmp_path):
    program = LOADED + breakage + DIAGRAMS + CYCLE
    found, log = results(program, tmp_path)
    hysteresis, lorenz, (rate, amplitude) = found
    assert "Slower loops are used" in log
    assert np.ravel(hysteresis["bistable"]) == approx([0.00090579425, 0.00544253773], rel=1e-7)  # AUTO-07p
    assert [p["parameters"]["R"] for p in lorenz["points"] if p["kind"] == "hopf"] == approx([470 / 19] * 2)
    # The exact mean field, by Fourier modes in a fixed frame.
    assert (rate, amplitude) == (approx(0.07837, rel=0.01), approx(0.5063, rel=0.03))
    written = {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/numba-*/*/*.nbc")}
    assert bool(written) == kept
    if kept:
        assert results(program, tmp_path)[0] == found
        assert {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.nbc")} == written
