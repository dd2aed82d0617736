"""Checks the predictions of a bifur diagram against spiking networks."""
