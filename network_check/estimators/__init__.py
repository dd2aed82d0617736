"""What is measured in a spiking network, and how well."""

from network_check.estimators.error_bars import Estimate
from network_check.estimators.measurement import CircuitMeasurement, Measurement

__all__ = ["CircuitMeasurement", "Estimate", "Measurement"]
