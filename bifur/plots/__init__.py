"""Figures. Nothing here changes Matplotlib's global settings, and writing a file needs no display."""

from bifur.plots.courses import power_spectrum, response_curve, time_course
from bifur.plots.figures import figure, save_figure
from bifur.plots.phase_space import phase_plane, trajectory_on_diagram
from bifur.plots.placement import legend
from bifur.plots.scans import scan_map
from bifur.plots.simulations import raster
from bifur.plots.spectra import spectrum

__all__ = [
    "figure",
    "legend",
    "phase_plane",
    "power_spectrum",
    "raster",
    "response_curve",
    "save_figure",
    "scan_map",
    "spectrum",
    "time_course",
    "trajectory_on_diagram",
]
