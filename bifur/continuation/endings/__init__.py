"""The ways in which a path can end, and which of them apply to each kind of problem."""

from bifur.continuation.endings import any_path, connections, curves, cycles, infinite_period
from bifur.continuation.follower import Ending
from bifur.continuation.problem import Problem

_OF_CYCLE_CURVES = (curves.PeriodRunsOff(), curves.ShrinksToEquilibrium())
_BY_KIND: dict[str, tuple[Ending, ...]] = {
    "equilibrium": (any_path.Vertical(),),
    "cycle": (
        cycles.PeriodHalves(),
        cycles.NeutralFamily(),
        cycles.ShrinksToHopf(),
        infinite_period.MeetsEquilibrium(),
        infinite_period.PeriodDiverges(),
        cycles.Untrusted(),
    ),
    "fold": (),
    "hopf": (curves.BogdanovTakens(),),
    "cycle_fold": (
        curves.ShrinksToBautin(),
        curves.MeetsDoubling(),
        curves.JoinsFirstDoubling(),
        curves.TongueCloses(),
        *_OF_CYCLE_CURVES,
    ),
    "period_doubling": (curves.JoinsFirstDoubling(), *_OF_CYCLE_CURVES),
    "torus": (curves.Resonance(), curves.MeetsDoubling(), *_OF_CYCLE_CURVES),
    "branch_point": (),
    "cycle_branch_point": _OF_CYCLE_CURVES,
    "snic": (connections.ReturnIsLost(),),
    "homoclinic": (connections.LeavesSaddle(), connections.SaddleMeetsFold(), curves.PeriodRunsOff()),
}


def endings_of(problem: Problem) -> tuple[Ending, ...]:
    """Those that the mathematics gives, in the order in which to ask them. The caller adds its limits on work."""
    own, first = _BY_KIND[problem.kind], [cycles.HugsPlane()] * (problem.solutions == "cycle")
    return (
        *first,
        any_path.Closes(),
        any_path.MeetsItself(),
        any_path.StopsAtBound(),
        *own,
        any_path.Unbounded(),
    )
