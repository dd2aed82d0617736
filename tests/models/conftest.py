import shutil
import subprocess

import numpy as np
import pytest


@pytest.fixture
def rates():
    return lambda model, *state: model._field.rates(np.array([state], dtype=float), model._values())[0]


@pytest.fixture
def xppaut_step(tmp_path):
    """XPPAUT's rows (states, then auxiliaries) before and after one Euler step of length 1."""
    if not shutil.which("xppaut"):
        pytest.skip("needs xppaut")

    def step(text):
        settings = "@ total=1,dt=1,meth=euler,bound=1e30\ndone\n"
        (tmp_path / "model.ode").write_text(text.removesuffix("done\n") + settings, encoding="utf-8")
        (tmp_path / "output.dat").unlink(missing_ok=True)
        run = subprocess.run(
            ["xppaut", "model.ode", "-silent"],
            cwd=tmp_path,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=60,
        )
        assert (tmp_path / "output.dat").exists(), run.stdout[-500:]
        return np.loadtxt(tmp_path / "output.dat")[:, 1:]

    return step
