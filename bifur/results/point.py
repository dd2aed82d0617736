"""A located bifurcation."""

from dataclasses import dataclass, field
from typing import Any

from bifur.arrays import Array
from bifur.results.state import EqualByValue, State

# kind → (label in figures, name in sentences)
KINDS = {
    "fold": ("LP", "fold"),
    "hopf": ("H", "Hopf point"),
    "branch_point": ("BP", "branch point"),
    "cycle_fold": ("LPC", "fold of cycles"),
    "period_doubling": ("PD", "period doubling"),
    "torus": ("TR", "torus point"),
    "cycle_branch_point": ("BPC", "branch point of cycles"),
    "homoclinic": ("HOM", "homoclinic orbit"),
    "snic": ("SNIC", "saddle-node on an invariant circle"),
    "cusp": ("CP", "cusp"),
    "bogdanov_takens": ("BT", "Bogdanov–Takens point"),
    "bautin": ("GH", "Bautin point"),
    "zero_hopf": ("ZH", "zero-Hopf point"),
    "hopf_hopf": ("HH", "Hopf–Hopf point"),
    "snic_end": ("SNL", "end of a SNIC"),
    "cycle_cusp": ("CPC", "cusp of cycles"),
    **{f"resonance_1_{q}": (f"R{q}", f"1:{q} resonance") for q in (1, 2, 3, 4)},
    "fold_flip": ("LPPD", "fold-flip point"),
    "generalized_period_doubling": ("GPD", "generalised period doubling"),
    "chenciner": ("CH", "Chenciner point"),
}


@dataclass(frozen=True, eq=False)
class SpecialPoint(EqualByValue):
    """A bifurcation.

    Attributes:
        kind: a key of `KINDS`.
        parameters: the values of the varied parameters.
        error: an estimate of their absolute error (the larger, if there are two).
        state: the equilibrium or cycle there; at a homoclinic orbit or SNIC, the last cycle computed.
        period: of the cycle, or 2π/ω at a Hopf point.
        criticality: of a Hopf point, period doubling or torus point: "subcritical", "supercritical" or "degenerate".
        lyapunov: a Hopf point's first Lyapunov coefficient, with ⟨q, q⟩ = ⟨p, q⟩ = 1.
        artefact: whether the exact mean field lacks this point; None if the two were not compared.
    """

    kind: str
    parameters: dict[str, float]
    error: float
    state: State = field(repr=False)
    period: float | None = None
    criticality: str | None = None
    lyapunov: float | None = None
    artefact: bool | None = None
    # At a branch point, the direction of the branch that it was found on, in the unknowns of `state`.
    _tangent: Array | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        names = ("kind", "parameters", "error", "period", "criticality", "lyapunov", "artefact")
        known = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return known | self.state._rotation() | {"mean": self.state.mean}

    def __str__(self) -> str:
        from bifur.results.summary import point_text

        return point_text(self)
