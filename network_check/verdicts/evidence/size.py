"""Whether the swept networks are large enough for their population."""

from collections.abc import Sequence

import numpy as np

from network_check.prediction import Prediction
from network_check.results import Sweep

# Std v round a stable equilibrium, over |πτr − iv|. From the first on, ringing is no longer a small perturbation.
_LOUD, _QUIET = 0.25, 0.1
_SATURATED = 1.0  # beyond this it is an oscillation of its own, and tells no more


def size_needed(mains: Sequence[Sweep], prediction: Prediction, *, trusted: bool) -> float:
    """0, unless the networks ring loudly on most of the stable equilibria. Ringing falls as N^(−1/2).

    Unless the prediction is `trusted` to be their limit, a plain oscillation there may be real.
    """
    quietest: dict[float, float] = {}
    for sweep in mains:
        ringing = sweep.std_v / np.sqrt(
            (sweep.signatures.real.T**2 + sweep.each("mean_v") ** 2).mean(axis=0) + 1e-300
        )
        for value, ratio, activity in zip(
            sweep.values.tolist(), ringing.tolist(), sweep.activity, strict=True
        ):
            at_rest = any(stretch.kind == "equilibrium" for stretch in prediction.attractors(value))
            if at_rest and np.isfinite(ratio) and (trusted or activity != "oscillating"):
                quietest[value] = min(ratio, quietest.get(value, _SATURATED))
    if len(quietest) < 3 or (usual := float(np.quantile([*quietest.values()], 0.25))) < _LOUD:
        return 0.0
    return mains[0].neurons * (usual / _QUIET) ** 2
