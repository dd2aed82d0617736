"""Figures. Nothing here changes Matplotlib's global settings, and writing a file needs no display."""

from bifur.plots.figures import figure, save_figure
from bifur.plots.placement import legend
from bifur.plots.scans import scan_map

__all__ = ["figure", "legend", "save_figure", "scan_map"]
