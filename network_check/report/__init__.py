"""The report of a validation, and its figures. All of it reads a finished result and simulates nothing."""

from network_check.report.files import write_report
from network_check.report.overlay import plot_validation

__all__ = ["plot_validation", "write_report"]
