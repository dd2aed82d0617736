"""What needs both a population and its solutions: raising the modes, comparing truncations, densities."""
