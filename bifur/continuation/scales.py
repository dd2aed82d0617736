"""The natural size of each state, so that no result depends on the user's units.

Every rule here changes with a state's unit exactly as that state does.
"""

import numpy as np

from bifur.arrays import Array
from bifur.continuation.field import VectorField
from bifur.kernels import kernel

_DECADES = 14.0  # a nonlinearity is looked for between 1e-14 and 1e14
_NUDGE = 3e-3  # of the parameter ranges
_RATE_GAIN = 1.3  # a change of state counts as nonlinear when it raises the fastest rate by this factor


def state_scales(
    field: VectorField, x: Array, parameters: Array, free: tuple[int, ...], widths: Array
) -> Array:
    """For each state, the change over which the dynamics near x (n,) stays much the same → (n,)."""
    n = len(x)
    derivatives = np.nan_to_num(field.jacobians(x[None].copy(), parameters, free)[0], posinf=0, neginf=0)
    coupling = np.abs(derivatives[:, :n])
    push = np.abs(derivatives[:, n:]) @ widths
    nudged = parameters.copy()
    nudged[list(free)] += _NUDGE * widths
    rate = _typical_rate(field, x, nudged, fastest_rate(coupling), _NUDGE * push)
    forced = push / rate
    size = np.maximum(np.abs(x), coupling @ np.abs(x) / rate)
    nonlinear = _nonlinear_reach(field, x, parameters, derivatives[:, :n], rate)

    # A state that is zero has no size of its own; one that is merely small may well grow.
    small = np.where(size > 1e-9 * nonlinear, np.maximum(100 * size, 1e-4 * nonlinear), np.inf)
    scale = np.minimum(nonlinear, np.maximum(size, np.minimum(0.1 * nonlinear, small)))
    scale[~np.isfinite(nonlinear)] = 0
    while not scale.all():  # states that enter linearly take the size that balances their couplings
        unknown = scale == 0
        driven = coupling @ scale / rate
        effect = (coupling[~unknown] / scale[~unknown, None]).max(axis=0, initial=0) / rate
        driving = np.divide(1, effect, out=np.zeros(n), where=effect > 0)
        both = (driving > 0) & (driven > 1e-10 * driving)  # a weaker drive is only rounding
        balanced = np.where(both, np.sqrt(driven * driving), driven + driving)
        linked = unknown & (balanced > 0)
        if linked.any():
            scale[linked] = np.maximum(balanced, np.abs(x))[linked]
        else:
            own = np.where(unknown, np.maximum(size, forced), -1)
            scale[own.argmax()] = own.max() or 1.0
    return scale


def fastest_rate(matrix: Array) -> float:
    """The spectral radius."""
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _typical_rate(field: VectorField, x: Array, nudged: Array, rate: float, push: Array) -> float:
    """The fastest rate at x or, where all rates vanish as at a fold, the one that a small push would bring."""
    for trial in (rate or 1e-12) * 4.0 ** np.arange(40):
        moved = np.abs(field.jacobians((x + push / trial)[None], nudged, ())[0])
        if np.isfinite(moved).all() and (faster := fastest_rate(moved)) <= 3 * trial:
            return float(trial) if rate or faster else 1.0
    return rate or 1.0


def _nonlinear_reach(field: VectorField, x: Array, parameters: Array, jacobian: Array, rate: float) -> Array:
    """By bisection, the move of each state that changes the Jacobian markedly; infinite if none does."""
    decade, span = np.zeros(len(x)), _DECADES
    for _ in range(7):
        moved = field.jacobians(x + np.diag(10.0**decade), parameters, ())
        span /= 2
        decade += np.where(_faster(moved, np.ascontiguousarray(jacobian), _RATE_GAIN * rate), -span, span)
    return np.where(decade > _DECADES - 1.5 * span, np.inf, 10.0**decade)


@kernel()
def _faster(moved: Array, jacobian: Array, rate: float) -> Array:
    """Whether |J| + |moved − J| has a spectral radius above `rate`, for each of moved (count, n, n).

    It has exactly when elimination on rate·I minus that matrix meets a pivot that is not positive.
    """
    count, n, _ = moved.shape
    faster, a = np.zeros(count, np.bool_), np.empty((n, n))
    for c in range(count):
        for i in range(n):
            for j in range(n):
                a[i, j] = -abs(jacobian[i, j]) - abs(moved[c, i, j] - jacobian[i, j])
            a[i, i] += rate
        for k in range(n):
            if not a[k, k] > 0:
                faster[c] = True
                break
            for i in range(k + 1, n):
                if a[i, k] != 0:
                    multiple = a[i, k] / a[k, k]
                    for j in range(k + 1, n):
                        a[i, j] -= multiple * a[k, j]
    return faster
