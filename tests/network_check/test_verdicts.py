"""The rules, on sweeps that are made up from a known truth: no network is simulated here."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_networks import NOISY, RATES, SPARSE, case_of, noisy, only, predicted, verdicts_of

import bifur
from network_check.exact import against_other, marked
from network_check.experiments.boundaries import boundary_on
from network_check.prediction import Prediction
from network_check.results import Comparison, Sweep, Transition
from network_check.verdicts.decisions.coverage import gap_in
from network_check.verdicts.decisions.criticality import decide_criticality
from network_check.verdicts.decisions.discrepancy import main_cause
from network_check.verdicts.decisions.points import decide_point
from network_check.verdicts.evidence.activity import best_split, classified, coexisting
from network_check.verdicts.evidence.basins import basin_of
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.exits import find_exits
from network_check.verdicts.evidence.loops import criticality_finding
from network_check.verdicts.evidence.margins import Reading, compared, extrapolated
from network_check.verdicts.evidence.points import point_finding
from network_check.verdicts.findings import Survey
from network_check.verdicts.judgement import judge


@pytest.mark.parametrize("seed", range(3))
def test_a_true_diagram_is_confirmed_throughout(seed):
    verdicts = verdicts_of(noisy(0), noisy(0), noisy(0), NOISY, seed=seed, steered=True)
    assert {v.subject for v in verdicts} == {"point", "criticality", "frequency", "loop", "branch", "state"}
    assert [str(v) for v in verdicts if (v.verdict == "confirmed") == (v.quantity == "mean_v")] == []
    assert all("swamps" in v.reason for v in verdicts if v.quantity == "mean_v")
    assert {v.basis for v in verdicts} == {"network"}


def test_hysteresis_confirms_nothing_of_a_point_that_is_placed_too_roughly():
    case, _ = case_of(noisy(0), noisy(0), noisy(0), NOISY)
    hopf, exits = next(p for p in case.claims.diagram.points if p.kind == "hopf"), find_exits(case)
    finding = criticality_finding(case, hopf, exits)
    placed = decide_point(case.scope, point_finding(case, hopf, exits))
    assert decide_criticality(case.scope, finding, placed).verdict == "confirmed"
    rough = replace(placed, verdict="inconclusive", numbers=Comparison(measured=0.005, uncertainty=0.004))
    assert decide_criticality(case.scope, finding, rough).verdict == "inconclusive"


def test_a_truncation_is_refuted_only_where_it_is_off():
    verdicts = verdicts_of(noisy(2), noisy(0), noisy(0), NOISY, steered=True)
    amplitude = only(verdicts, "state", "std v")
    assert (amplitude.verdict, amplitude.cause) == ("refuted", "truncation")
    assert amplitude.split["truncation"] == pytest.approx(0.7232 - 0.5063, abs=1e-3)
    assert sum(amplitude.split.values()) == pytest.approx(amplitude.predicted - amplitude.measured)
    assert only(verdicts, "point", "Hopf").verdict == "confirmed"
    assert only(verdicts, "branch", "Mean r follows the equilibrium").verdict == "confirmed"


def test_a_verdict_fails_even_if_both_mean_fields_agree():
    elsewhere = noisy(0, NOISY.with_parameters(delta_J=0.02))
    verdicts = verdicts_of(noisy(0), noisy(0), elsewhere, NOISY)
    for verdict in (only(verdicts, "point", "Hopf"), only(verdicts, "loop")):
        assert (verdict.verdict, verdict.cause) == ("refuted", "unexplained")


def test_folds_between_equilibria_and_a_wrong_coupling():
    truth, wrong = (predicted(RATES.with_parameters(J0=J0), 1, "eta0", -8, 0) for J0 in (15, 13))
    verdicts = verdicts_of(truth, truth, truth, RATES)
    assert {v.verdict for v in verdicts if v.quantity != "mean_v"} == {"confirmed"}
    verdicts = verdicts_of(wrong, truth, truth, RATES, shortfall="model", steered=True)
    folds = [v for v in verdicts if v.subject == "point"]
    assert [(v.verdict, v.cause) for v in folds] == [("refuted", "model")] * 2
    assert [v.measured for v in folds] == pytest.approx([-5.7435, -3.1361], abs=0.15)


def as_user_model(claims, population):
    """The claims and the exact mean field, as a validation against another population prepares them."""
    diagram, exact = against_other(claims.diagram, population)
    return Prediction(diagram), Prediction(exact, (claims.low, claims.high))


def test_a_loop_that_the_population_lacks_is_refuted():
    weak = RATES.with_parameters(J0=5)
    claims, truth = as_user_model(predicted(RATES, 1, "eta0", -8, 0), weak)
    verdicts = verdicts_of(claims, truth, truth, weak, shortfall="model")
    assert {v.verdict for v in verdicts if v.subject in ("point", "loop")} == {"refuted"}


def test_a_loop_that_noise_has_closed_is_not_refuted():
    claims = predicted(RATES.with_parameters(J0=8.2), 1, "eta0", -8, 0)
    smooth = predicted(RATES.with_parameters(J0=7), 1, "eta0", -8, 0)
    verdicts = verdicts_of(claims, claims, smooth, RATES)
    assert {v.verdict for v in verdicts if v.subject in ("point", "loop")} == {"inconclusive"}


def test_the_control_puts_a_difference_down_to_the_poisson_assumption():
    exact, second = (predicted(SPARSE, order, "J0", -4, -2, (-3.7,)) for order in (0, 2))
    verdicts = verdicts_of(second, exact, second, SPARSE)
    assumption, amplitude = only(verdicts, "assumption"), only(verdicts, "state", "std v")
    assert (assumption.verdict, assumption.cause) == ("refuted", "Poisson assumption")
    assert amplitude.verdict == "confirmed"
    assert "Errors cancel" in amplitude.reason
    assert amplitude.split["Poisson assumption"] == pytest.approx(0.1886 - 0.2660, abs=3e-3)
    assert only(verdicts, "criticality").verdict == "confirmed"
    assert only(verdicts_of(exact, exact, exact, SPARSE), "assumption").verdict == "confirmed"


def test_sweep_values_crowd_round_edges_and_hold_the_listed_ones():
    _, plan = case_of(noisy(2), noisy(0), noisy(0), NOISY)
    values, gaps = plan.values, np.diff(plan.values)
    assert {0, 0.006, 0.01} <= set(values.tolist())
    for edge in (0.000949, 0.005435):
        assert gaps[np.searchsorted(values, edge) - 1] < gaps.max() / 3


@pytest.mark.parametrize(
    ("boundary", "expected"), [(0.3876, "confirmed"), (0.9, "refuted"), (9, "inconclusive")]
)
def test_a_basin_boundary(boundary, expected):
    claims = predicted(RATES, 1, "eta0", -8, 0, (-4.5,))
    case, plan = case_of(claims, claims, claims, RATES)
    (saddle,) = (s for s in claims.stretches if not s.stable)
    path = boundary_on(saddle, claims, plan.values)
    rates = np.where(path.starts > boundary, path.starts[-1], path.starts[0])[:, None] * np.ones(32)
    record = {"time": np.arange(32), "mean_r": rates, "std_v": 0 * rates}
    basin = basin_of(case, path, dict.fromkeys(plan.variants[:2], record))
    assert (path.value, basin.predicted) == (-4.5, pytest.approx(0.38762, abs=1e-5))
    verdict = only(judge(case, RATES, {saddle: basin})[0], "unstable branch")
    assert verdict.verdict == expected
    assert "the one at -4.5 parts two basins" in verdict.claim  # and no other state is claimed


def test_an_unstable_focus_is_no_basin_boundary():
    case, plan = case_of(noisy(2), noisy(0), noisy(0), NOISY)
    (focus,) = (s for s in case.claims.stretches if s.kind == "equilibrium" and not s.stable)
    unstable = {focus: boundary_on(focus, case.claims, plan.values)}
    verdict = only(judge(case, NOISY, unstable)[0], "unstable branch")
    assert verdict.verdict == "inconclusive"
    assert "two attractors" in verdict.reason


def flat_sweep(neurons, std_v, relative_error):
    std_v, ones = np.array(std_v), np.ones(len(std_v))
    arrays = (0.05 * ones, 1e-4 * ones, 0 * ones, ones, std_v, relative_error * std_v, *[ones] * 5, ones > 0)
    return Sweep("up", "main", 0, neurons, 0.1, 1000, 1, np.arange(len(ones), dtype=float), *arrays)


def test_ringing_is_told_from_oscillation_by_its_scaling_and_not_its_size():
    ringing = classified(flat_sweep(4000, [0.2] * 4, 0.02), flat_sweep(1000, [0.4] * 4, 0.02))
    faint = classified(flat_sweep(4000, [0.02] * 4, 0.02), flat_sweep(1000, [0.021] * 4, 0.02))
    assert (set(ringing.activity), set(faint.activity)) == ({"asynchronous"}, {"oscillating"})
    assert coexisting(ringing, ringing) == []


def test_the_best_split_spans_a_mixed_zone():
    assert best_split(np.array([0, 0, 1, 1], bool)) == (2, 2)
    assert best_split(np.array([0, 1, 0, 1], bool)) == (1, 3)
    assert best_split(np.array([1, 1], bool)) == (0, 0)


def test_the_split_recovers_known_biases():
    def reading(neurons, step, wired=True):
        return Reading(1 + 80 / neurons + 3 * step**2 + 0.25 * wired, 0.0, neurons)

    readings = {
        "main": reading(8000, 0.1),
        "smaller": reading(2000, 0.1),
        "double step": reading(8000, 0.2),
        "control": reading(32000, 0.1, wired=False),
        "smaller control": reading(8000, 0.1, wired=False),
    }
    limit, margin = extrapolated(readings)
    comparison = compared(0, 1.05, 1, readings, margin, shortfall="truncation", exponent=1)
    parts = {"truncation": 0.05, "finite size": -0.01, "time step": -0.03, "Poisson assumption": -0.25}
    assert comparison.split == pytest.approx(parts | {"unexplained": 0})
    assert main_cause(comparison) == "Poisson assumption"
    assert limit == pytest.approx(1.25) and 0.03 <= margin <= 0.04


def test_stability_is_refuted_if_the_population_oscillates_in_the_middle_of_the_range():
    claims, truth = (predicted(SPARSE, order, "J0", -6, -1) for order in (1, 2))
    case, _ = case_of(claims, truth, truth, SPARSE)
    up = case.mains[0]
    assert up.activity[0] == up.activity[-1] == "asynchronous"
    stability = only(judge(case, SPARSE, {})[0], "branch", "is stable")
    assert (stability.verdict, stability.cause) == ("refuted", "truncation")


def test_a_loop_that_spans_the_range_is_refuted_if_only_a_part_of_it_is_there():
    claims, truth = (predicted(RATES.with_parameters(J0=J0), 1, "eta0", -7, -4.5) for J0 in (18, 15))
    assert claims.diagram.bistable == ((-7, -4.5),)
    loop = only(verdicts_of(claims, truth, truth, RATES, shortfall="model"), "loop")
    assert (loop.verdict, loop.cause) == ("refuted", "model")
    assert (
        only(verdicts_of(claims, claims, claims, RATES.with_parameters(J0=18)), "loop").verdict == "confirmed"
    )


def verdicts_on(verdicts, subject):
    return {v.verdict for v in verdicts if v.subject == subject}


def settled_only(case, kept):
    return replace(case, sweeps=[replace(sweep, settled=kept(sweep.values)) for sweep in case.sweeps])


def test_a_branch_is_not_confirmed_where_the_network_oscillates_though_no_exact_mean_field_is_known():
    verdicts = verdicts_of(noisy(1), None, noisy(0), NOISY)
    assert verdicts_on(verdicts, "branch") == {"inconclusive"}
    assert "not on this state" in only(verdicts, "branch", "is stable for sigma from 0 to 0.01").reason


def test_averages_do_not_follow_a_branch_that_is_refuted_in_part():
    verdicts = verdicts_of(noisy(1), noisy(0), noisy(0), NOISY)
    assert only(verdicts, "branch", "is stable").verdict == "refuted"
    assert "confirmed" not in verdicts_on(verdicts, "branch")


def test_a_branch_is_not_confirmed_across_a_jump_to_another_equilibrium():
    claims, truth = (predicted(RATES.with_parameters(J0=J0), 1, "eta0", -8, 0) for J0 in (5, 15))
    assert only(verdicts_of(claims, None, truth, RATES), "branch", "is stable").verdict == "inconclusive"


def test_one_visit_confirms_a_state_but_no_branch_and_no_assumption():
    exact = predicted(SPARSE, 0, "J0", -4, -2, (-3.7,))
    case = settled_only(case_of(exact, exact, exact, SPARSE)[0], lambda values: values == -3.7)
    verdicts = judge(case, SPARSE, {})[0]
    assert verdicts_on([v for v in verdicts if v.quantity != "mean_v"], "state") == {"confirmed"}
    assert verdicts_on(verdicts, "branch") == verdicts_on(verdicts, "assumption") == {"inconclusive"}


def test_a_loop_is_not_confirmed_from_its_ends_alone():
    truth = predicted(RATES, 1, "eta0", -8, 0)
    case = settled_only(case_of(truth, truth, truth, RATES)[0], lambda values: abs(values + 4.45) > 0.9)
    verdicts = judge(case, RATES, {})[0]
    assert (verdicts_on(verdicts, "point"), verdicts_on(verdicts, "loop")) == (
        {"confirmed"},
        {"inconclusive"},
    )


def test_poisson_input_is_not_confirmed_if_only_the_wired_network_oscillates():
    exact, wired = (predicted(SPARSE, order, "J0", -3.1, -2.6) for order in (0, 2))
    assumption = only(verdicts_of(exact, exact, wired, SPARSE), "assumption")
    assert assumption.verdict == "inconclusive"
    assert "another kind of state" in assumption.reason


@pytest.mark.parametrize(
    ("seen", "contrary", "margin", "expected"),
    [
        (range(11), (), 0, None),
        (range(7), (), 0, "few values"),
        ([0, 1, 2, 3, 4, 6, 7, 8, 9, 10], (5,), 6, "contrary"),
        (range(9), (9, 10), 1.5, None),
        (range(9), (9, 10), 0.5, "contrary"),
    ],
)
def test_only_a_confirmed_end_excuses_a_network_that_leaves_early(seen, contrary, margin, expected):
    gap = gap_in(
        Survey(0, 10, tuple(range(11)), contrary), seen, [Comparison(predicted=10, uncertainty=margin)]
    )
    assert (gap and gap[0]) == expected


def test_a_stretch_that_holds_two_sweep_values_is_not_confirmed_from_them():
    assert gap_in(Survey(0, 1, (0.2, 0.8), ()), (0.2, 0.8)) == ("few values", (0.2, 0.8))


def with_unstable(case, population):
    return judge(case, population, {s: "Not tried." for s in case.claims.stretches if not s.stable})[0]


@pytest.mark.slow
@pytest.mark.parametrize("low", [-3.1, -3.4])
def test_a_point_that_the_network_shows_is_confirmed_wherever_the_range_ends(low):
    wired = predicted(SPARSE, 2, "J0", low, -2.6)
    claims, exact = as_user_model(wired, SPARSE)
    verdicts = with_unstable(case_of(claims, exact, wired, SPARSE, "model")[0], SPARSE)
    hopf = only(verdicts, "point")
    assert (hopf.predicted, hopf.exact) == pytest.approx((-2.969, -3.120), abs=1e-3)
    assert hopf.verdict == "confirmed"
    assert only(verdicts, "unstable branch").verdict == "inconclusive"


def test_an_unstable_branch_that_the_range_cuts_off_is_refuted_if_the_network_rests_on_it():
    exact, claims = (predicted(SPARSE, order, "J0", -3.1, -2.6) for order in (0, 2))
    verdicts = with_unstable(case_of(claims, exact, exact, SPARSE)[0], SPARSE)
    assert only(verdicts, "unstable branch").verdict == "refuted"


def test_an_artefact_is_refuted_unless_only_it_accounts_for_what_the_network_does():
    exact, wired = (predicted(SPARSE, order, "J0", -3.1, -2.6) for order in (0, 2))
    claims = Prediction(marked(wired.diagram, [True]))
    assert only(verdicts_of(claims, exact, exact, SPARSE), "point").verdict == "refuted"
    assert only(verdicts_of(claims, exact, wired, SPARSE), "point").verdict == "inconclusive"
    assert only(verdicts_of(claims, wired, wired, SPARSE), "point").verdict == "refuted"


def test_a_point_well_outside_the_range_refutes_only_if_the_network_plainly_stays():
    claims = predicted(SPARSE, 2, "J0", -3, -2.9)
    exact = Prediction(predicted(SPARSE, 0, "J0", -4, -2, (-3.7,)).diagram, (-3, -2.9))
    case, _ = case_of(claims, exact, exact, SPARSE)
    assert only(judge(case, SPARSE, {})[0], "point").verdict == "refuted"
    drifting = settled_only(case, lambda values: values > -2.96)
    assert only(judge(drifting, SPARSE, {})[0], "point").verdict == "inconclusive"


def test_cycles_born_outside_the_range_are_not_refuted_because_the_exact_diagram_missed_them():
    claims = Prediction(bifur.diagram(bifur.pseudo_cumulants(NOISY, 2), {"sigma": (0.002, 0.004)}))
    exact = predicted(NOISY, 0, "sigma", 0.002, 0.004)
    assert [len(p.stretches) for p in (claims, exact)] == [3, 1]
    verdicts = with_unstable(case_of(claims, exact, exact, NOISY)[0], NOISY)
    on_cycles = [v for v in verdicts if v.subject == "loop" or "cycle" in v.claim]
    assert [v.verdict for v in on_cycles] == ["inconclusive"] * 3


def test_marks_from_another_population_are_dropped():
    diagram = marked(predicted(RATES, 1, "eta0", -8, 0).diagram, [True, True])
    judged, _ = against_other(diagram, RATES.with_parameters(J0=14))
    assert [point.artefact for point in judged.points] == [False, False]


def test_the_end_of_motion_that_lies_on_no_branch_refutes_no_distant_point():
    """This network oscillates above a = 4.2, and the diagram only between its Hopf points at 1 and 2."""
    text = "x' = x*((a - 1)*(2 - a) - x^2 - y^2) - y; y' = y*((a - 1)*(2 - a) - x^2 - y^2) + x"
    model = bifur.Model.from_equations(text, {"a": 0}, observables={"r": "1 + x/9", "v": "y"})
    claims, values = Prediction(bifur.diagram(model, {"a": (0, 6)})), np.linspace(6, 0, 13)
    arrays = np.ones((12, len(values)))
    arrays[4] = values > 4.2  # std v
    offset = Transition("offset", 4.0, 4.5)
    down = Sweep("down", "main", 0, 1000, 0.1, 10, 1, values, *arrays, transitions=(offset,))
    assert not any(way.transition for way in find_exits(Case(claims, None, [down], "model")))


@pytest.mark.parametrize("shift", [0.12, 0.5])
def test_a_saddle_is_no_artefact_because_its_rate_is_off(shift):
    """Both models have the three equilibria of a + x − x³, and differ only in the rate that they read from x."""
    claims, exact = (
        Prediction(bifur.diagram(model, {"a": (-1, 1)}))
        for r in (f"1 + {shift} + x/9", "1 + x/9")
        for model in [
            bifur.Model.from_equations("x' = a + x - x^3", {"a": 0}, observables={"r": r, "v": "x"})
        ]
    )
    case = Case(claims, exact, [], "model")
    assert case.exact_is_whole and len(claims.stretches) == 3
    assert not any(case.exact_lacks(s, value) for s in claims.stretches for value in case.probes(s))
