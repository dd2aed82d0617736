"""Spiking networks of a population or a circuit, and the controls in which the mean field's assumptions hold."""

from network_check.simulation.limits import check_size
from network_check.simulation.network import Network
from network_check.simulation.scales import default_time_step

__all__ = ["Network", "check_size", "default_time_step"]
