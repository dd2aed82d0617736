"""Draws the README's figure from a validation: `bifur validate noise-hysteresis` writes the file to read."""

import argparse

import bifur
from bifur.plots import figure, legend, save_figure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("result", nargs="?", default="results/noise-hysteresis/validation.nc")
parser.add_argument("--out", default="results/hysteresis.png")
options = parser.parse_args()

validation = bifur.load(options.result)
fig, ax = figure()
fig.set_size_inches(5.2, 2.9)
validation.plot("v", "std", ax)
ax.set(xlabel=r"noise amplitude $\sigma$", ylabel="oscillation amplitude, std $v$", ylim=(-0.04, 0.9))
legend(ax)
save_figure(fig, options.out)
