"""What a verdict takes: a margin within the tolerance, or outside it. The networks are made up."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_networks import NOISY, RATES, case_of, noisy, only, predicted, verdicts_of

import bifur
from network_check.prediction import Prediction
from network_check.results import GrowthRate, MeasuredPoint, SteeredState
from network_check.results.steering import Steering
from network_check.verdicts.decisions.points import decide_point
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.points import point_finding
from network_check.verdicts.evidence.tolerances import point_tolerance
from network_check.verdicts.judgement import judge


def hopf_of(prediction):
    return next(point for point in prediction.diagram.points if point.kind == "hopf")


def judged(case, population=NOISY, **steering):
    unstable = {stretch: "Not tried." for stretch in case.claims.stretches if not stretch.stable}
    return judge(replace(case, steering=Steering(**steering)), population, unstable)[0]


def held(stretch, value, factor=1.0, left=True):
    """On a state of this stretch, with its rate off by a factor."""
    state = stretch.at(value)
    quantities = {"mean_r": factor * state.mean["r"], "mean_v": state.mean["v"]}
    errors = {key: 1e-3 * abs(x) for key, x in quantities.items()}
    return SteeredState(
        state.kind, value, 1e-4, quantities, errors, 0, 1, stretch.stable, left, 10**5, 0.01, 99, 10
    )


@pytest.fixture(scope="module")
def true_case():
    return case_of(noisy(0), noisy(0), noisy(0), NOISY)[0]


@pytest.mark.parametrize(
    ("gap", "margin", "expected"),
    [
        (0, 0.9, "confirmed"),
        (0.6, 0.3, "confirmed"),
        (0, 1.1, "inconclusive"),
        (0.8, 0.3, "inconclusive"),
        (-1.2, 0.3, "inconclusive"),
        (-1.4, 0.3, "refuted"),
    ],
)
def test_the_whole_margin_decides(true_case, gap, margin, expected):
    """Both are in tolerances."""
    hopf = hopf_of(true_case.claims)
    exact, tolerance = hopf.parameters["sigma"], point_tolerance(true_case, hopf)
    found = MeasuredPoint("hopf", *(exact + tolerance * (gap + margin * np.array([0, -1, 1]))), exact)
    verdict = only(judged(true_case, points=(found,)), "point", "Hopf")
    assert (verdict.verdict, verdict.basis) == (expected, "network")
    assert verdict.margin == pytest.approx(margin * tolerance)


def test_the_tolerance_of_a_point_does_not_depend_on_the_range():
    def tolerance(high, share):
        claims = predicted(NOISY, 2, "sigma", 0, high)
        return point_tolerance(
            replace(case_of(claims, claims, claims, NOISY)[0], tolerance=share), hopf_of(claims)
        )

    # Its distance from zero and the width of its loop.
    scale = 0.00544254 + (0.00544254 - 0.000905794)
    found = [tolerance(0.0066, 0.05), tolerance(0.01, 0.05), tolerance(0.01, 0.02)]
    assert found == pytest.approx([0.05 * scale, 0.05 * scale, 0.02 * scale], rel=1e-5)


@pytest.mark.parametrize(
    ("rates", "expected"), [((-3, 2), "confirmed"), ((2, 3), "refuted"), ((0.5, 3), "inconclusive")]
)
def test_growth_rates_at_the_ends_of_the_tolerance_decide_a_hopf_point(true_case, rates, expected):
    hopf = hopf_of(true_case.claims)
    exact, tolerance = hopf.parameters["sigma"], point_tolerance(true_case, hopf)
    growth = tuple(
        GrowthRate(exact + side * tolerance, x, 1, exact) for side, x in zip((-1, 1), rates, strict=True)
    )
    verdicts = judged(
        replace(true_case, sweeps=[replace(s, transitions=()) for s in true_case.sweeps]), growth_rates=growth
    )
    assert only(verdicts, "point", "Hopf").verdict == expected
    assert (only(verdicts, "loop").verdict == "refuted") == (expected == "refuted")


def test_a_branch_that_is_partly_right_says_where():
    amplitude = only(verdicts_of(noisy(2), noisy(0), noisy(0), NOISY), "branch", "Std v follows the cycle")
    low, high = amplitude.holds

    def error(sigma):
        ours, exact = (
            next(s for s in noisy(order).stable if s.kind == "cycle").at(sigma) for order in (2, 0)
        )
        return abs(exact.std["v"] / ours.std["v"] - 1)

    assert amplitude.verdict == "refuted" and low < 0.0012
    assert error(high) < 0.05 < error(1.5 * high)
    assert f"It holds to 5% for sigma from {low:g} to {high:g}." in amplitude.reason


def test_a_network_that_is_too_small_refutes_nothing_and_names_a_size():
    elsewhere = noisy(0, NOISY.with_parameters(delta_J=0.02))
    case, _ = case_of(noisy(0), noisy(0), elsewhere, NOISY)
    assert only(judged(case), "point", "Hopf").verdict == "refuted"
    loud = replace(case, sweeps=[replace(s, std_v=np.hypot(s.std_v, 0.08)) for s in case.sweeps])
    verdicts = judged(loud)
    assert "refuted" not in {verdict.verdict for verdict in verdicts}
    # It rings by 0.08 where πr is 0.174, and that must fall to a tenth.
    assert loud.scope.needed == pytest.approx(32000 * (0.08 / 0.0174) ** 2, rel=0.1)
    assert "too small for this population" in only(verdicts, "point", "Hopf").reason


def test_no_average_is_extrapolated_from_smaller_networks_on_another_state(true_case):
    def left_early(sweep):
        late = (sweep.values > 0.004) & (sweep.values < 0.0054) & (sweep.direction == "up")
        return replace(
            sweep, mean_r=np.where(late, 0.078, sweep.mean_r), std_v=np.where(late, 0.5, sweep.std_v)
        )

    sweeps = [s if s.neurons == 32000 else left_early(s) for s in true_case.sweeps]
    rate = only(judged(replace(true_case, sweeps=sweeps)), "branch", "Mean r follows the equilibrium")
    late = [c for c in rate.comparisons if c.value > 0.004]
    assert late and all(c.limit == c.measured and c.margin > c.tolerance for c in late)


@pytest.mark.parametrize(
    ("values", "factor", "left", "existence", "rate"),
    [
        ((-5.3, -4.4, -3.6), 1.0, True, "confirmed", "confirmed"),
        ((-5.3, -4.4, -3.6), 1.1, True, "confirmed", "refuted"),
        ((-5.3, -4.4, -3.6), 1.0, False, "inconclusive", "confirmed"),
        ((-5.3, -5.2, -5.1), 1.0, True, "inconclusive", "inconclusive"),
    ],
)
def test_a_saddle_branch_is_judged_by_its_held_states(values, factor, left, existence, rate):
    truth = predicted(RATES, 1, "eta0", -8, 0)
    (saddle,) = (stretch for stretch in truth.stretches if not stretch.stable)
    states = tuple(held(saddle, value, factor, left) for value in values)
    verdicts = judged(case_of(truth, truth, truth, RATES)[0], RATES, states=states)
    assert only(verdicts, "unstable branch", "There are").verdict == existence
    assert only(verdicts, "unstable branch", "Mean r").verdict == rate


def test_a_held_state_counts_only_for_its_own_stable_branch():
    claims, truth = (predicted(RATES.with_parameters(J0=J0), 1, "eta0", -8, 0) for J0 in (14.5, 15))
    high = max(truth.stable, key=lambda stretch: stretch.high)
    assert -5.6 in high and len(claims.attractors(-5.6)) == 1
    case, _ = case_of(claims, truth, truth, RATES, "model")
    verdicts = judged(case, RATES, states=(held(high, -5.6001), held(high, -2.0001)))
    low_rate, high_rate = (
        only(verdicts, "branch", f"Mean r follows the {word}-rate") for word in ("low", "high")
    )
    assert not {-5.6001, -2.0001} & {c.value for c in low_rate.comparisons}
    assert -2.0001 in {c.value for c in high_rate.comparisons}


def test_a_state_held_just_past_its_fold_is_not_taken_for_the_other_branch():
    truth = predicted(RATES, 1, "eta0", -8, 0)
    high = max(truth.stable, key=lambda stretch: stretch.high)
    past = replace(held(high, high.low + 0.001), value=high.low - 0.001)
    verdicts = judged(case_of(truth, truth, truth, RATES)[0], RATES, states=(past,))
    assert "refuted" not in {verdict.verdict for verdict in verdicts}


def test_a_narrow_loop_of_the_wrong_width_is_refuted_though_its_ends_are_near():
    claims, truth = (predicted(RATES.with_parameters(eta0=eta0), 1, "J0", 7, 11) for eta0 in (-2.05, -2.15))
    verdicts = verdicts_of(claims, truth, truth, RATES.with_parameters(eta0=-2.15), shortfall="model")
    exact = [point.parameters["J0"] for point in truth.diagram.points]
    case, _ = case_of(claims, truth, truth, RATES.with_parameters(eta0=-2.15), "model")
    points = tuple(MeasuredPoint("fold", x, x - 0.005, x + 0.005, x) for x in exact)
    steered = judged(case, RATES, points=points)
    assert [v.verdict for v in steered if v.subject == "point"] == ["confirmed"] * 2
    loop = only(steered, "loop")
    assert (loop.verdict, loop.cause, loop.limit) == ("refuted", "model", pytest.approx(np.ptp(exact)))
    assert only(verdicts, "loop").verdict != "confirmed"


def test_a_difference_has_its_cause_where_the_diagram_has_more_states_than_the_population():
    claims, truth = (predicted(RATES.with_parameters(J0=J0), 1, "eta0", -4, 0) for J0 in (9, 7))
    verdicts = verdicts_of(claims, truth, truth, RATES.with_parameters(J0=7), shortfall="model")
    compared = [c for v in verdicts if v.quantity == "mean_r" for c in v.comparisons]
    assert len(claims.stable) > len(truth.stable) and all(np.isfinite(c.exact) for c in compared)


def test_no_size_is_promised_for_a_margin_that_the_branch_sets(true_case):
    exact = hopf_of(true_case.claims).parameters["sigma"]
    wide = MeasuredPoint("hopf", exact, exact - 0.001, exact + 0.001, exact)
    reasons = [
        only(judged(true_case, points=(replace(wide, least_margin=x),)), "point", "Hopf").reason
        for x in (0, 0.0009)
    ]
    assert "neurons to decide" in reasons[0] and "at any size" in reasons[1]


def test_a_reversal_potential_near_zero_has_the_scale_of_the_potentials():
    link = bifur.Connection("P", "P", 20, decay=0.5, reversal="E")
    circuit = bifur.Circuit({"P": bifur.Population(eta0=-12, delta_eta=1)}, [link], {"E": 0})
    claims = Prediction(bifur.diagram(bifur.pseudo_cumulants(circuit, 1), {"E": (0, 40)}, cycles=False))
    fold = claims.diagram.points[0]
    at_zero = replace(fold, parameters={"E": 0.0})
    width = np.hypot(np.pi * fold.state.mean["r_P"], fold.state.mean["v_P"])
    assert point_tolerance(Case(claims, None, [], "model"), at_zero) == pytest.approx(
        0.05 * width / 10, rel=1e-6
    )


def judged_by_growth(width, sides):
    """The Hopf point at a = 10 of a focus that grows at the rate (a − 10)(10 + width − a), measured without error."""
    growth = f"((a - 10)*({10 + width} - a) - x^2 - y^2)"
    text = f"x' = x*{growth} - y; y' = y*{growth} + x"
    model = bifur.Model.from_equations(text, {"a": 9}, observables={"r": "1 + x/9", "v": "y"})
    claims = Prediction(bifur.diagram(model, {"a": (9, 12)}, cycles=False))
    hopf = min(claims.diagram.points, key=lambda point: point.parameters["a"])
    values = 10 + 0.5 * np.array(sides)
    rates = (GrowthRate(a, (a - 10) * (10 + width - a), 0.01, hopf.parameters["a"]) for a in values.tolist())
    case = Case(claims, None, [], "model", steering=Steering(growth_rates=tuple(rates)))
    return decide_point(case.scope, point_finding(case, hopf, [])).verdict


def test_growth_rates_do_not_refute_a_hopf_point_that_has_another_within_its_tolerance():
    assert [judged_by_growth(width, (-1, 1)) for width in (1, 0.2)] == ["confirmed", "inconclusive"]


def test_a_growth_rate_that_mirror_images_share_counts_once():
    assert [judged_by_growth(1, sides) for sides in ((1, 1), (1, 1, -1))] == ["inconclusive", "confirmed"]
