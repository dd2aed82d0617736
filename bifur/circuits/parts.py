"""The parts of a circuit, as a user writes them. A `Circuit` checks them, since it knows their names."""

from dataclasses import KW_ONLY, dataclass

Formula = float | str


@dataclass(frozen=True, kw_only=True)
class Population:
    """Neurons with τV' = V² − leak·V + gap·(v − V) + I0 + η − A + σ√τ ξ(t) + their synaptic input.

    η is Lorentzian with median `eta0` and half-width `delta_eta`, and v is the population's mean potential. Each
    neuron's own A rises by `adaptation_jump` when it fires, and decays with the time constant `adaptation_decay`.
    `share` is the part of a network's neurons; populations without one divide the rest equally.

    Any other field may be a formula in the circuit's parameters. `I0`, `sigma` and `leak` may also use its shared
    states, and r_NAME and v_NAME.
    """

    tau: Formula = 1.0
    I0: Formula = 0.0
    eta0: Formula = 0.0
    delta_eta: Formula = 0.0
    sigma: Formula = 0.0
    gap: Formula = 0.0
    leak: Formula = 0.0
    adaptation_jump: Formula = 0.0
    adaptation_decay: Formula | None = None
    share: float | None = None


@dataclass(frozen=True)
class Connection:
    """Adds τ J s to the input of the `target`, where s is the rate of the `source` after filters of unit area.

    `rise` and `decay` are their time constants; without them the connection is instantaneous. It is global, with a
    Lorentzian J of median `J0` and half-width `delta_J`; or sparse, with Lorentzian in-degrees of median `K` and
    half-width `delta_0`·K. With a `reversal` potential it is a conductance, and adds τ J0 s (reversal − V).

    The numbers may be formulas in the circuit's parameters. `J0` may also use its shared states, and r_NAME and
    v_NAME.
    """

    source: str
    target: str
    J0: Formula
    _: KW_ONLY
    delta_J: Formula = 0.0
    K: Formula | None = None
    delta_0: Formula = 0.0
    rise: Formula | None = None
    decay: Formula | None = None
    reversal: Formula | None = None
