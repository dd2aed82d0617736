"""Each circuit of the literature, at default settings, against independent values."""

import pytest
from known_circuits import PUBLISHED
from pytest import approx

import bifur

CASES = [
    pytest.param(
        name,
        result,
        id=f"{name}-{result['order']}",
        marks=[pytest.mark.slow]
        * (result["order"] in (3, "exact") or name in ("depression", "izhikevich", "working-memory")),
    )
    for name, case in PUBLISHED.items()
    for result in case["results"]
]


@pytest.mark.parametrize(("name", "result"), CASES)
def test_the_diagram_has_the_reference_values(name, result):
    case, order, rtol = PUBLISHED[name], result["order"], result["rtol"]
    reduction = {"method": "fokker-planck"} if order == "exact" else {"order": order}
    at = [state["at"] for kind in ("cycles", "equilibria") for state in result.get(kind, [])]
    study = {"circuit": case["circuit"], "reduction": reduction, "diagram": {"vary": case["vary"], "at": at}}
    diagram, (parameter,) = bifur.load_study(study).diagram(), case["vary"]
    for wanted in result["points"]:
        alike = [point for point in diagram.points if point.kind == wanted["kind"]]
        point = min(alike, key=lambda point: abs(point.parameters[parameter] - wanted["value"]))
        assert point.parameters[parameter] == approx(wanted["value"], rel=rtol)
        assert "period" not in wanted or point.period == approx(wanted["period"], rel=rtol)
    for wanted in result.get("cycles", []):
        periods = [s.period for s in diagram.states if s.stable and s.parameters[parameter] == wanted["at"]]
        assert approx(wanted["period"], rel=rtol) in periods
    for wanted in result.get("equilibria", []):
        means = {key: value for key, value in wanted.items() if key != "at"}
        assert approx(means, rel=rtol) in [
            {key: state.mean[key] for key in means} for state in diagram.states
        ]
    assert not [warning for warning in diagram.warnings if warning.kind in ("unconverged", "fault")]
