"""Names this Python and its libraries, runs the main job with the given bifur command, and checks the result."""

import json
import math
import platform
import subprocess
import sys
import tempfile
from collections import Counter
from importlib.metadata import version
from pathlib import Path

libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "xarray"))
print(f"Python {platform.python_version()} from {sys.base_prefix}, with {libraries}", flush=True)

with tempfile.TemporaryDirectory() as folder:
    command = [sys.argv[1], "validate", "noise-hysteresis", "--json", "--out", folder]
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert (Path(folder) / "report.html").stat().st_size, "the report is empty"

((low, high),) = result["bistable"]  # the edges are from AUTO-07p
assert math.isclose(low, 0.00090579425, rel_tol=1e-7) and math.isclose(high, 0.00544253773, rel_tol=1e-7)
hopf = [each for each in result["verdicts"] if "Hopf" in each["claim"]]
assert hopf and all(each["verdict"] == "confirmed" for each in hopf), hopf
print("The main job passed:", dict(Counter(each["verdict"] for each in result["verdicts"])))
