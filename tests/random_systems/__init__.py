"""Seeded random systems (`families`), their solutions by SciPy alone (`oracle`), and the comparison (`checks`)."""
