"""Spiking networks of a QIF population: globally coupled, sparsely wired, or the unwired control."""

from network_check.simulation.limits import check_size
from network_check.simulation.network import Network
from network_check.simulation.scales import default_time_step

__all__ = ["Network", "check_size", "default_time_step"]
