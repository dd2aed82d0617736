"""The examples that come with XPPAUT, against XPPAUT itself."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bifur

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
REFUSED = {
    "delay": "dde delay junk myret",
    "random": "junk2 kepler",
    "noise": "fhn_noise nthet osc",
    "reset": "delta duck duckx iaf tyson",
    "(?i)map": "cobweb2 del_log gill_bruss julia kohox nochaos",
    "integral": "angela cuplamdif fr lamvolt tstvol2 voltex1 voltex2 vtst",
    "algebraic": "dae dae_ex1 dae_ex2 dae_ex3",
    "compiled": "koho minode pHtools_ml pHtools_sillen pHtools_simple testdll tstdll",
    "never closed": "clustor tstar",  # XPPAUT rejects these too
}
CAUSES = {name: cause for cause, names in REFUSED.items() for name in names.split()}
LOADED = sorted({path.stem for path in EXAMPLES.glob("*.ode")} - set(CAUSES))
# They start on the jump of heav, where XPPAUT's adaptive methods are no guide.
ON_A_JUMP = (
    "amari",
    "amari2",
    "amarig",
)
DURATION, SAMPLES = 0.5, 11

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (shutil.which("xppaut") and EXAMPLES.is_dir()), reason="needs xppaut's examples"),
]


def text_for_xppaut(name):
    """XPPAUT 6.11 miscomputes the fconv of amari2, and amari has the same sum as a conv."""
    return (EXAMPLES / f"{'amari' if name == 'amari2' else name}.ode").read_text()


def xppaut_trajectory(text, start, folder, method="8", steps=1):
    """The states and auxiliaries from `start`. Method 8 is that of Dormand and Prince of this order."""
    text = re.split(r"(?im)^d(?:one)?\s*$", text)[0]
    t0 = "".join(re.findall(r"(?i)\bt0=[\d.]+", text))
    lines = [line for line in re.split(r"(?<!\\)\n", text) if not re.match(r"\s*@|only |set ", line)]
    lines += [f"init {state}={value!r}" for state, value in start.items()]
    settings = f"total={DURATION},dt={DURATION / (SAMPLES - 1) / steps},nout={steps},meth={method},bound=1e30"
    (folder / "copy.ode").write_text(
        "\n".join([*lines, f"@ {settings},toler=1e-12,atoler=1e-12 {t0}", "done", ""])
    )
    command = ["xppaut", "copy.ode", "-silent"]
    subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=120)
    return np.loadtxt(folder / "output.dat")[:SAMPLES, 1:]


@pytest.mark.parametrize("name", sorted(CAUSES))
def test_refused_by_name(name):
    with pytest.raises(bifur.InputError, match=CAUSES[name]):
        bifur.Model.from_ode(EXAMPLES / f"{name}.ode")


@pytest.mark.parametrize(
    ("name", "moved"),
    [(name, moved) for name in LOADED for moved in (False, True) if moved or name not in ON_A_JUMP],
)
def test_trajectory_is_xppauts(name, moved, tmp_path):
    """Many files start at rest or in symmetry, which would hide a wrong term."""
    model = bifur.Model.from_ode(EXAMPLES / f"{name}.ode")
    text = text_for_xppaut(name)
    rng = np.random.default_rng(0)
    start = {state: value + rng.uniform(0.01, 0.05) for state, value in model.guess.items()} if moved else {}
    ours = bifur.integrate(model, DURATION, start, samples=SAMPLES, tolerance=1e-12)
    theirs = xppaut_trajectory(text, start, tmp_path)
    columns = [*model.states, *re.findall(r"(?im)^aux +([\w.]+) *=", text)]
    for column, values in zip(columns, theirs.T, strict=False):
        if column in model.observables:
            assert ours[column].values == pytest.approx(values, rel=1e-6, abs=1e-6), column


@pytest.mark.parametrize("name", ON_A_JUMP)
def test_trajectory_from_a_jump_is_that_of_xppauts_small_euler_steps(name, tmp_path):
    model = bifur.Model.from_ode(EXAMPLES / f"{name}.ode")
    ours = bifur.integrate(model, DURATION, samples=SAMPLES)[list(model.states)].to_array().values.T
    assert ours == pytest.approx(
        xppaut_trajectory(text_for_xppaut(name), {}, tmp_path, "euler", 500), abs=1e-3
    )
