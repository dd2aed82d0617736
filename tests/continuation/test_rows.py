"""The vector instructions do what the plain loops that define them do."""

import copy

import numba
import numpy as np
import pytest

from bifur.continuation import rows

MATRIX, LANES = (3, 2 * rows.LANES), (3, 5, rows.LANES)


@pytest.mark.parametrize(
    ("operation", "arguments"),
    [
        (rows.add_row, (MATRIX, 1, MATRIX, 2, 0.3)),
        (rows.dot_rows, (MATRIX, 1, MATRIX, 2)),
        (rows.eliminate, (LANES, 2, 0, 1, 2)),
        (rows.divide_by_pivot, (LANES, 1, 2)),
        (rows.substitute_row, (LANES, 1, 3, LANES, 2, 0, 3)),
        (rows.substitute_row, (LANES, 1, 1, LANES, 2, 2, 5)),
    ],
)
def test_instructions_agree_with_their_loops(operation, arguments):
    rng = np.random.default_rng(0)
    plain = tuple(rng.normal(size=each) if isinstance(each, tuple) else each for each in arguments)
    fast = copy.deepcopy(plain)
    instructions = numba.extending.intrinsic(operation.definition)
    found = numba.njit(lambda values: instructions(*values))(fast)
    expected = operation(*plain)
    assert found == (None if expected is None else pytest.approx(expected, rel=1e-13))
    assert fast[0] == pytest.approx(plain[0], rel=1e-13)
