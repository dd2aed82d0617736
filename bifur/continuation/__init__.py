"""Path following for equilibria, cycles and curves of special points. Works on arrays alone."""
