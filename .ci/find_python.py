"""Prints the path of the oldest or the newest released CPython that runs here and that bifur supports."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

# Free-threaded builds and previews are left out: the libraries have wheels for them late, or never.
QUESTION = """
import ensurepip, sys, sysconfig
assert sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:3], sys.executable)
"""


def candidates() -> list[Path]:
    """pyenv's shims run only the versions that are selected, so its own folders are searched too."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"))]
    found = [path for folder in folders for path in sorted(folder.glob("python3*"))]
    return [path for path in found if re.fullmatch(r"python3(\.\d+)?", path.name)]


def identify(candidate: Path) -> tuple[tuple[int, ...], str] | None:
    """The version and path of an interpreter, if it works."""
    try:
        answer = subprocess.run(
            [candidate, "-c", QUESTION], capture_output=True, text=True, timeout=60, check=True
        )
        *version, path = answer.stdout.strip().split(" ", 3)
        return tuple(map(int, version)), path
    except (OSError, ValueError, subprocess.SubprocessError):
        return None


def main(which: str) -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    lowest = project["project"]["requires-python"].removeprefix(">=")
    working = filter(None, map(identify, candidates()))
    supported = [found for found in working if found[0] >= tuple(map(int, lowest.split(".")))]
    if not supported:
        sys.exit(f"Neither PATH nor pyenv has a working Python {lowest} or later.")
    print({"oldest": min, "newest": max}[which](supported)[1])


if __name__ == "__main__":
    main(*sys.argv[1:])
