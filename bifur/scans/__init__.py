"""A one-parameter diagram at every point of a grid or sample of other parameters."""
