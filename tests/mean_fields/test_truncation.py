from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from qif_reference import NOISE_HYSTERESIS, SPARSE_ONSET

import bifur
from bifur.mean_fields.truncation import compared
from bifur.results.comparison import comparison_rows


def hopf_diagram(population, order, compare=True, **vary):
    return bifur.diagram(bifur.pseudo_cumulants(population, order), vary, cycles=False, compare=compare)


@pytest.fixture(scope="module")
def fourth():
    return hopf_diagram(NOISE_HYSTERESIS, 4, compare=[6, 1, 4, 2], sigma=(0, 0.007))


def test_the_extra_hopf_point_of_order_four_is_an_artefact(fourth):
    extra, true = sorted(fourth.points, key=lambda point: point.parameters["sigma"])
    assert (extra.artefact, true.artefact) == (True, False)
    assert {p.artefact for branch in fourth.branches for p in branch.points} == {True, False}
    assert [d.model.reduction.order for d in fourth.compared[:-1]] == [1, 2, 6]


def test_rows_give_shifts_and_missed_points(fourth):
    first, second, *_ = comparison_rows(fourth)
    assert (first["order"], first["value"], first["exact"]) == (1, None, approx(0.005435225716))
    assert second["shift"] == approx(0.00544253773 - 0.005435225716, abs=1e-11)
    assert comparison_rows(replace(fourth, compared=())) == []


def test_rows_survive_a_file(fourth, tmp_path):
    fourth.save(tmp_path / "diagram.nc")
    assert comparison_rows(bifur.load(tmp_path / "diagram.nc")) == comparison_rows(fourth)


def test_a_lone_point_of_another_frequency_is_no_counterpart():
    diagram = hopf_diagram(NOISE_HYSTERESIS, 4, sigma=(0.0045, 0.005))
    assert [point.artefact for point in diagram.points] == [True]


def test_points_of_one_frequency_pair_by_direction_and_position():
    rows = comparison_rows(hopf_diagram(SPARSE_ONSET, 4, compare=[3], J0=(-1, -6)))
    pairs = {
        (row["order"], round(row["value"], 3)): round(row["exact"], 3) for row in rows if not row["artefact"]
    }
    assert pairs == {(3, -3.117): -3.12, (3, -3.845): -4.088, (4, -3.121): -3.12, (4, -4.226): -4.088}
    assert sum(row["artefact"] for row in rows) == 4


def test_a_counterpart_may_lie_outside_the_range():
    (row,) = comparison_rows(hopf_diagram(SPARSE_ONSET, 2, J0=(-2.9, -3)))
    assert (row["artefact"], row["exact"]) == (False, approx(-3.120349508))


def test_a_counterpart_outside_the_range_may_belong_to_another_point():
    (point,) = hopf_diagram(SPARSE_ONSET, 4, J0=(-4.5, -5.2)).points
    assert point.artefact is True


def test_an_incomplete_exact_diagram_convicts_no_point(fourth):
    def cut_short(model, vary):
        diagram = bifur.diagram(model, vary, cycles=False)
        return replace(diagram, branches=tuple(replace(b, complete=False) for b in diagram.branches))

    diagram = compared(fourth, (), cut_short)
    assert {point.artefact for point in diagram.points} == {None, False}
    assert "not marked as artefacts" in diagram.warnings[-1]


def test_folds_pair_by_the_side_they_turn_to():
    population = bifur.QIFPopulation(J0=15, delta_eta=1, sigma=0.3)
    rows = comparison_rows(hopf_diagram(population, 1, compare=[2], eta0=(-7, -2)))
    first, second = ([abs(row["shift"]) for row in rows if row["order"] == order] for order in (1, 2))
    assert len(first) == len(second) == 2
    assert max(second) < max(first) / 5 < 0.05


@pytest.mark.slow
def test_points_on_cycles():
    diagram = bifur.compare(bifur.diagram(bifur.pseudo_cumulants(NOISE_HYSTERESIS, 4), {"sigma": (0, 0.006)}))
    rows = {(row["kind"], round(row["value"], 5)): row for row in comparison_rows(diagram)}
    assert rows["torus", 0.00386]["artefact"] is True
    assert rows["cycle_fold", 0.00095]["exact"] == approx(0.00094882, rel=1e-5)


@pytest.mark.parametrize("orders", [3, "34", [0], [2.5]])
def test_bad_orders_are_refused(fourth, orders):
    with pytest.raises(bifur.InputError, match="to compare must be"):
        bifur.compare(fourth, orders)


def test_order_one_has_no_artefacts_without_noise():
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(J0=-5, I0=0.5), order=1)
    diagram = bifur.diagram(model, {"I0": (-1, 1)}, cycles=False, compare=True)
    assert diagram.points and all(point.artefact is False for point in diagram.points)


def test_the_orders_may_be_an_array():
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=1, delta_eta=1), 1)
    diagram = bifur.diagram(model, {"I0": (0, 1)}, compare=np.arange(2, 4), search=False)
    assert [other.model.reduction.order for other in diagram.compared[:-1]] == [2, 3]
