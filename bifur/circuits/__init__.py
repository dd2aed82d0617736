"""A population of quadratic integrate-and-fire neurons and its mean-field models."""
