"""Gathers findings from the sweeps and the two predictions. No verdict is given here."""
