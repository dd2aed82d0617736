"""Whole diagrams beside the first release, which is unpacked from this repository's history."""

import json
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.table import Row, row

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "29b50a0"
_AIMS = {"order 2": 2, "32 modes": 8, "strong coupling": 3, "exact plane": 3, "Koper plane": 5}
_RINGS, _RINGS_OF_RELEASE = (
    (30, 60, 100, 200),
    (30, 60, 100),
)  # it would take a quarter of an hour for the last
_ABOUT_SQUARE, _LONGEST_RING = 2.3, 60


def release() -> Path:
    folder = ROOT / ".peers" / RELEASE
    if not (folder / "network_check").exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE, "bifur", "network_check"], cwd=ROOT, capture_output=True, check=True
        )
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


def measured(name: str, tree: Path) -> dict[str, Any]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("workloads.py")), name]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, check=True
    )
    return json.loads(done.stdout)


def _largest_shift(ours: dict[str, Any], theirs: dict[str, Any]) -> float:
    """Of the release's special points, relative, from the nearest of ours."""
    return max(
        min((math.dist(place, own) for name, *own in ours["points"] if name == kind), default=math.inf)
        / (math.hypot(*place) or 1)
        for kind, *place in theirs["points"]
    )


def _beside_release(name: str, aim: float | None) -> Row:
    ours, theirs = measured(name, ROOT), measured(name, release())
    ratio, whole = theirs["seconds"] / ours["seconds"], ours["converged"] and not ours["incomplete"]
    states = (
        f"{who}: {found['incomplete']} of {found['branches']} incomplete"
        + ", not converged" * (not found["converged"])
        for who, found in (("now", ours), ("release", theirs))
    )
    note = "; ".join([f"points differ by {_largest_shift(ours, theirs):.0e}", *states])
    target, met = (f"≥ {aim}", ratio >= aim and whole) if aim else (None, None)
    return row(name, "s", ours["seconds"], theirs["seconds"], ratio, target, met) | {"note": note}


def rows() -> Iterator[Row]:
    yield from (_beside_release(name, aim) for name, aim in _AIMS.items())
    rings = [
        _beside_release(name, None)
        if size in _RINGS_OF_RELEASE
        else row(name, "s", measured(name, ROOT)["seconds"])
        for size, name in ((size, f"ring {size}") for size in _RINGS)
    ]
    first, last = rings[0]["ours"], rings[-1]["ours"]
    rings[-1] |= {"target": f"< {_LONGEST_RING}", "met": last < _LONGEST_RING}
    power = math.log(last / first) / math.log(_RINGS[-1] / _RINGS[0])
    yield from rings
    yield row("rings: power of the size", "", power, None, None, f"≤ {_ABOUT_SQUARE}", power <= _ABOUT_SQUARE)
