"""Draws the README's figure from a validation: `bifur validate noise-hysteresis` writes the file to read."""

import argparse

import bifur
from bifur.plots import figure, save_figure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("result", nargs="?", default="results/noise-hysteresis/validation.nc")
parser.add_argument("--out", default="results/hysteresis.png")
options = parser.parse_args()

validation = bifur.load(options.result)
fig, ax = figure()
fig.set_size_inches(5.2, 2.9)
validation.plot("v", "std", ax)
ax.set(xlabel=r"noise amplitude $\sigma$", ylabel="oscillation amplitude, std $v$", ylim=(-0.04, 0.8))
names = {
    "order 2": "order-2 reduction",
    "exact": "exact mean field",
    "unstable": "unstable",
    "bistable (order 2)": "bistable",
    "network, up": f"{validation.settings.neurons} neurons, σ rising",
    "network, down": f"{validation.settings.neurons} neurons, σ falling",
    "not settled": "not settled",
    "steered, stable": "held by feedback, stable",
    "steered, unstable": "held by feedback, unstable",
}
entries = {
    names[key]: mark for mark, key in zip(*ax.get_legend_handles_labels(), strict=True) if key in names
}
ax.legend(
    entries.values(), entries, loc="center right", bbox_to_anchor=(1, 0.34), fontsize=7.5, frameon=False
)
save_figure(fig, options.out)
