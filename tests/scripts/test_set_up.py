"""The shell scripts, in a checkout whose pip installs nothing, and CI's choice of interpreters."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a Unix shell")

# Answers as a Python would. Its .venv holds a bifur that prints the name of that Python and its arguments.
INTERPRETER = """#!/bin/sh
case "$*" in
*version_info*) echo "{path}" ;;
*base_prefix*) echo "{path.name}" ;;
"-m venv --clear "*)
    rm -rf "$4" && mkdir -p "$4/bin" && cp "{path}" "$4/bin/python"
    printf '#!/bin/sh\\necho {path.name} "$@"' >"$4/bin/bifur" && chmod +x "$4/bin/bifur" ;;
"-m pytest "* | "-m benchmarks "*) echo "{path.name}" "$@" ;;
esac
"""
BROKEN_SHIM = "#!/bin/sh\necho 'pyenv: command not found' >&2; exit 127"


def program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text.format(path=path))
    path.chmod(0o755)


@pytest.fixture
def run(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "my checkout" / "scripts")
    shutil.copy(ROOT / "pyproject.toml", tmp_path / "my checkout")
    for name in ("python3", "other"):
        program(tmp_path / "bin" / name, INTERPRETER)
    program(tmp_path / "bin" / "shim", BROKEN_SHIM)
    program(tmp_path / "bin" / "readlink", f'#!/bin/sh\n[ $# = 1 ] && exec {shutil.which("readlink")} "$1"')
    too_old = f'#!/bin/sh\nexec "{sys.executable}" -c "import sys; sys.version_info = (3, 10)\n$2"'
    program(tmp_path / "bin" / "old", too_old)

    def run(script="my checkout/scripts/run", **variables):
        environment = {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}", **variables}
        return subprocess.run([script, "a b"], cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("script", ["run", "test", "benchmark"])
def test_links_to_a_script_work_without_gnu_readlink(run, tmp_path, script):
    (tmp_path / "deep" / "er").mkdir(parents=True)
    (tmp_path / "folder").symlink_to("deep/er")
    (tmp_path / "folder" / "relative").symlink_to(f"../../my checkout/scripts/{script}")
    (tmp_path / "absolute").symlink_to(tmp_path / "folder" / "relative")
    done = run("./absolute", CDPATH=str(tmp_path))
    assert done.stdout.startswith("python3 ") and done.stdout.endswith(" a b\n"), done.stderr
    assert (tmp_path / "my checkout" / ".venv").is_dir()


def test_the_chosen_python_is_used_and_then_kept(run):
    runs = [run(), run(PYTHON="other"), run(PYTHON="other"), run()]
    assert [done.stdout.split()[0] for done in runs] == ["python3", "other", "other", "other"]
    assert ["Setting up" in done.stderr for done in runs] == [True, True, False, False]


@pytest.mark.parametrize(
    ("python", "reason"), [("absent", "not found"), ("shim", "pyenv"), ("old", "3.11 or later"), ("true", "")]
)
def test_an_unusable_python_is_an_error_and_leaves_the_environment_alone(run, python, reason):
    run()
    done = run(PYTHON=python)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"PYTHON={python} cannot be used" in done.stderr and reason in done.stderr
    assert run().stderr == ""


@pytest.mark.parametrize(("which", "expected"), [("oldest", "3.11.9"), ("newest", "3.13.10")])
def test_ci_looks_behind_the_shims_of_pyenv(tmp_path, which, expected):
    program(tmp_path / "shims" / "python3.14", BROKEN_SHIM)
    for version in ("3.9.1", "3.11.9", "3.13.2", "3.13.10"):
        answer = f"#!/bin/sh\necho {version.replace('.', ' ')} $0"
        program(tmp_path / "versions" / version / "bin" / "python3", answer)
    printed = subprocess.check_output(
        [sys.executable, ROOT / ".ci" / "find_python.py", which],
        env=os.environ | {"PATH": str(tmp_path / "shims"), "PYENV_ROOT": str(tmp_path)},
        text=True,
    )
    assert printed == f"{tmp_path}/versions/{expected}/bin/python3\n"


@pytest.mark.parametrize(
    ("system", "machine", "newest"),
    [("darwin", "x86_64", "0.62.1"), ("darwin", "arm64", "0.63.0"), ("linux", "x86_64", "0.63.0")],
)
def test_only_intel_macs_are_held_to_an_older_numba(system, machine, newest):
    versions = ["0.62.1", "0.63.0"]
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    for each in map(Requirement, listed):
        applies = not each.marker or each.marker.evaluate(
            {"sys_platform": system, "platform_machine": machine}
        )
        if each.name == "numba" and applies:
            versions = list(each.specifier.filter(versions))
    assert versions[-1] == newest
