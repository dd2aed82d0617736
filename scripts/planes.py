"""Maps the global network over (σ, J0), or the sparse one over (K, J0), at order 2 and exact."""

import argparse
from pathlib import Path

import bifur
from bifur.plots import figure, save_figure

# The shipped studies reach further. These are the parts that the paper's two cases lie in.
RANGES = {
    "noise": {"sigma": (0, 0.012), "J0": (-8, -3)},
    "sparse": {"K": (2000, 8000), "J0": (-5, -2)},
}
QUICK_RANGES = {
    "noise": {"sigma": (0, 0.004), "J0": (-5, -4.2)},
    "sparse": {"K": (3500, 4500), "J0": (-3.5, -2.5)},
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("network", choices=RANGES)
parser.add_argument(
    "--quick", action="store_true", help="a small window, and six modes for the exact mean field"
)
parser.add_argument("--out", type=Path, default="results/planes", help="the folder")
options = parser.parse_args()

name = f"{options.network}-plane"
changes = {"diagram.vary": (QUICK_RANGES if options.quick else RANGES)[options.network]}
studies = {
    "order 2": bifur.load_study(name, changes),
    "exact": bifur.load_study(f"{name}-exact", changes | ({"reduction.order": 6} if options.quick else {})),
}
fig, axes = figure("double", columns=2, height=3.4)
for ax, (title, study) in zip(axes, studies.items(), strict=True):
    plane = study.diagram()
    print(plane, end="\n\n")
    ax.set_title(title, fontsize=8)
    plane.plot(ax=ax)
for suffix in ("pdf", "png"):
    save_figure(fig, options.out / f"{name}{'-quick' * options.quick}.{suffix}")
