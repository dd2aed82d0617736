"""The seeds of the property tests."""

import pytest

from random_systems.families import FAMILIES, convective, family_of, label


def first_seeds(each):
    """Runs a test on consecutive seeds from 0, this many for each family.

    The family that is made to be chaotic is slow: one of its diagrams can use up bifur's whole limit on work.
    """
    seeds = [
        pytest.param(seed, id=label(seed), marks=[pytest.mark.slow] * (family_of(seed) is convective))
        for seed in range(each * len(FAMILIES))
    ]
    return pytest.mark.parametrize("seed", seeds)
