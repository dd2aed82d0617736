import math

import pytest
from pytest import approx
from qif_reference import (
    ASYNCHRONOUS,
    NOISE_CYCLES,
    NOISE_HYSTERESIS,
    NOISE_POINTS,
    SPARSE_CYCLE,
    SPARSE_ONSET,
    SPARSE_POINTS,
)

import bifur

slow = pytest.mark.slow


def assert_points(diagram, expected):
    (name,) = diagram.vary
    assert sum(p.kind == "hopf" for p in diagram.points) == sum(kind == "hopf" for kind, *_ in expected)
    for kind, value, period in expected:
        point = min(
            (p for p in diagram.points if p.kind == kind), key=lambda p: abs(p.parameters[name] - value)
        )
        assert point.parameters[name] == approx(value, rel=1e-7)
        assert point.period == approx(period, rel=1e-7)
        # The references have nine digits or ten.
        assert abs(point.parameters[name] - value) <= 10 * point.error + 5e-9 * abs(value)


def assert_cycle(diagram, value, period, r, v, multipliers):
    cycle = min((s for s in diagram.states_at(value) if s.period), key=lambda s: abs(s.period - period))
    assert cycle.period == approx(period, rel=1e-7)
    # The references take their extrema over mesh points.
    assert [cycle.min["r"], cycle.max["r"], cycle.min["v"], cycle.max["v"]] == approx([*r, *v], rel=1e-4)
    assert max(abs(cycle.spectrum[1:] - multiplier).min() for multiplier in multipliers) < 1e-5
    assert cycle.stable == (max(map(abs, multipliers)) < 1)


@pytest.mark.parametrize("order", [2, pytest.param(3, marks=slow), pytest.param(4, marks=slow)])
def test_noise_hysteresis(order):
    diagram = bifur.diagram(bifur.pseudo_cumulants(NOISE_HYSTERESIS, order), {"sigma": (0, 0.02)}, depth=0)
    assert_points(diagram, NOISE_POINTS[order])
    for cycle in NOISE_CYCLES[order]:
        assert_cycle(diagram, *cycle)
    hopf = min((p for p in diagram.points if p.kind == "hopf"), key=lambda p: abs(p.period - 6.934))
    assert hopf.criticality == "subcritical"


@pytest.mark.parametrize("order", [2, 3, 4])
def test_sparse_onset(order):
    diagram = bifur.diagram(bifur.pseudo_cumulants(SPARSE_ONSET, order), {"J0": (-1, -6)}, cycles=order == 2)
    assert_points(diagram, SPARSE_POINTS[order])
    assert max(diagram.points, key=lambda p: p.parameters["J0"]).criticality == "supercritical"
    if order == 2:
        assert_cycle(diagram, *SPARSE_CYCLE)


@pytest.mark.parametrize("model", [bifur.fokker_planck, lambda p: bifur.pseudo_cumulants(p, 1)])
def test_noiseless_folds_have_their_closed_form(model):
    diagram = bifur.diagram(model(bifur.QIFPopulation(J0=15, delta_eta=1)), {"eta0": (-10, 0)})
    folds = sorted(point.parameters["eta0"] for point in diagram.points)
    assert folds == approx([-5.743527161658, -3.136134086196], rel=1e-10)


def test_exact_noise_hysteresis():
    model = bifur.fokker_planck(NOISE_HYSTERESIS)
    diagram = bifur.diagram(model, {"sigma": (0, 0.0065)}, at=[0.002, 0.004, 0.006], search=False)
    hopf, fold = diagram.points
    assert (hopf.kind, hopf.criticality, fold.kind) == ("hopf", "subcritical", "cycle_fold")
    assert hopf.parameters["sigma"] == approx(0.005435225716, abs=1e-12)
    assert 2 * math.pi / hopf.period == approx(0.9061431459, abs=1e-10)
    assert [hopf.state.mean["r"], hopf.state.mean["v"]] == approx([0.05549371584, -0.001834495607], rel=1e-9)
    assert fold.parameters["sigma"] == approx(0.00094882, abs=5e-9)
    assert fold.period == approx(6.597264, abs=5e-7)
    cycles = [state for state in diagram.states if state.period and state.stable]
    assert [s.period for s in cycles] == approx([6.511788, 6.408624, 6.359803], abs=1e-6)
    assert [s.std["v"] for s in cycles] == approx([0.470568, 0.495391, 0.506315], abs=1e-6)
    assert [s.mean["r"] for s in cycles] == approx([0.0766741, 0.0778978, 0.0783725], abs=1e-7)
    assert [s.max["r"] for s in cycles] == approx([0.26929, 0.29623, 0.30905], abs=1e-5)
    assert not diagram.warnings


@slow
def test_the_exact_mean_field_has_one_hopf_point_up_to_strong_noise():
    diagram = bifur.diagram(bifur.fokker_planck(NOISE_HYSTERESIS), {"sigma": (0, 0.05)}, cycles=False)
    assert [point.kind for point in diagram.points] == ["hopf"]


@slow
def test_exact_sparse_onset():
    diagram = bifur.diagram(
        bifur.fokker_planck(SPARSE_ONSET), {"J0": (-1, -6)}, at=[-2.5, -3.7], search=False
    )
    points = sorted(diagram.points, key=lambda point: -point.parameters["J0"])
    assert [p.parameters["J0"] for p in points] == approx([-3.120349508, -4.08815428], abs=5e-9)
    assert [2 * math.pi / p.period for p in points] == approx([0.6725608545, 0.64866992], abs=5e-9)
    rest, _, cycle = diagram.states
    assert [rest.mean["r"], rest.mean["v"]] == approx([0.06121529715, -0.004301849522], rel=1e-9)
    assert [cycle.period, cycle.std["v"], cycle.mean["r"]] == approx([9.30071, 0.188551, 0.051363], abs=5e-7)


@pytest.mark.parametrize(
    ("sigma", "second_order", "exact"),
    [
        (0, [0.002773713113, -0.01591549431, 0, 0], [0.0027737, -0.015915]),
        (0.001, [0.003057278939, -0.01659546971, 2.25690224e-05, 1.30619536e-05], [0.0030604, -0.016629]),
        (0.002, [0.003700201653, -0.01807993283, 7.82658063e-05, 5.03211453e-05], [0.003692, -0.0182255]),
    ],
)
def test_asynchronous_states(sigma, second_order, exact):
    """The last exact v is from the Airy function in mpmath, −0.01822551."""
    population = ASYNCHRONOUS.with_parameters(sigma=sigma)
    state = bifur.equilibrium(bifur.pseudo_cumulants(population))
    assert list(state.mean.values()) == approx(second_order, rel=5e-9)
    mean = bifur.equilibrium(bifur.fokker_planck(population)).mean
    assert (mean["r"], mean["v"]) == (approx(exact[0], abs=5e-8), approx(exact[1], abs=5e-7))
