"""Populations and circuits of quadratic integrate-and-fire neurons, and their mean-field models."""
