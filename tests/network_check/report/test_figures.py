"""What the figures of a validation draw, read back from their artists."""

from dataclasses import replace

import numpy as np
import pytest

import bifur
from bifur.plots import figure
from bifur.plots.figures import figure_bytes
from network_check.report import evidence, portraits
from network_check.results import Bracket, Edge, Transition


def triangles(ax, marker):
    """(points, 2) of the error-bar plots with this marker."""
    lines = [bars.lines[0] for bars in ax.containers if bars.lines[0].get_marker() == marker]
    return np.vstack([np.empty((0, 2)), *(line.get_xydata() for line in lines)])


@pytest.fixture
def settled(rates):
    sweeps = tuple(replace(s, settled=np.full(s.values.size, True)) for s in rates.sweeps)
    return replace(rates, sweeps=sweeps, other_sweeps=(), steered=(), measured_points=())


def test_triangles_point_the_way_of_their_sweeps_and_have_error_bars(settled):
    ax = settled.plot("r", ax=figure()[1])
    for sweep, marker, bars in zip(settled.sweeps, "><", ax.containers, strict=True):
        assert triangles(ax, marker).T.tolist() == [sweep.values.tolist(), sweep.mean_r.tolist()]
        lengths = [np.ptp(bar[:, 1]) for bar in bars.lines[2][0].get_segments()]
        assert lengths == pytest.approx(2 * sweep.mean_r_error)
    labels = {text.get_text() for text in ax.get_legend().get_texts()}
    assert labels >= {"order 1", "exact", "network, up", "network, down"}


def test_a_network_far_from_the_prediction_stays_in_view_and_is_hollow_if_unsettled(settled):
    up = settled.sweeps[0]
    far = replace(up, mean_r=up.mean_r + 50, settled=~up.settled)
    ax = replace(settled, sweeps=(far, settled.sweeps[1])).plot("r", "mean", figure()[1])
    assert ax.get_ylim()[1] > far.mean_r.max()
    assert ax.containers[0].lines[0].get_markerfacecolor() == "white"


def test_steered_states_are_diamonds_and_hollow_if_unstable(rates):
    ax = rates.plot("r", ax=figure()[1])
    hollow = [bars.lines[0] for bars in ax.containers if bars.lines[0].get_marker() == "D"][-1]
    saddles = [[state.value, state.quantities["mean_r"]] for state in rates.steered if not state.stable]
    assert hollow.get_markerfacecolor() == "white" and hollow.get_xydata().tolist() == saddles != []


def test_ringing_is_given_no_period(settled):
    up = settled.sweeps[0]
    activity = ("oscillating",) + ("asynchronous",) * (up.values.size - 1)
    ringing = replace(up, period=np.full(up.values.size, 2.0), activity=activity)
    ax = replace(settled, sweeps=(ringing,)).plot("period", ax=figure()[1])
    assert triangles(ax, ">").tolist() == [[up.values[0], 2.0]]


@pytest.mark.parametrize("arguments", [("r", "std"), ("q2", "mean"), ("v", "max"), (3,)])
def test_what_no_network_measures_is_refused(rates, arguments):
    with pytest.raises(bifur.InputError, match=r"does not measure|must be names"):
        rates.plot(*arguments)


@pytest.mark.parametrize("names", [("eta0", "J0"), ("J0", "eta0")])
def test_brackets_lie_on_their_cut_whichever_axis_it_follows(settled, names):
    ranges = {"eta0": (-8, 0), "J0": (10, 20)}
    plane = bifur.Diagram(settled.diagram.model, {name: ranges[name] for name in names}, (), ())
    cut = replace(settled, sweeps=(replace(settled.sweeps[0], transitions=(Transition("rise", -3.5, -3),)),))
    whole = replace(settled, diagram=plane, sweeps=(), cuts=(cut,))
    drawn = [
        line.get_xydata()[:, :: 1 if names[0] == "eta0" else -1] for line in whole.plot(ax=figure()[1]).lines
    ]
    assert [[-3.5, 15], [-3, 15]] in [points.tolist() for points in drawn]
    with pytest.raises(bifur.InputError, match="cuts"):
        whole.plot("r")


def test_an_open_bracket_ends_in_an_arrowhead(rates):
    unseen = Edge("fold", -3.1, np.nan, "up", "rise", (Bracket("main", 1000, 10, 0.02, -1, np.inf),))
    fig = evidence.edges_figure(rates, [unseen])
    assert [line.get_marker() for line in fig.axes[0].lines[1:3]] == ["|", ">"]
    assert figure_bytes(fig, "png")


def test_a_cycle_is_shifted_onto_the_trace():
    cycle_time, time = np.linspace(0, 7, 401), np.arange(1, 200) * 0.2
    v, measured = (np.sin(2 * np.pi * t / 7) for t in (cycle_time, time + 2.1))
    assert portraits.best_shift(cycle_time, v, time, measured) == pytest.approx(2.1, abs=7 / 400)


def test_r_and_v_are_paired_at_the_same_time():
    time = np.arange(1, 50) * 0.4
    r, v = portraits.simultaneous(time, time - 0.2, time)  # r = v = t, with r averaged over each interval
    assert r == pytest.approx(v)


def test_coexisting_states_each_keep_a_portrait(rates):
    up, down = rates.portraits
    assert portraits.distinct([up, down]) == [[up], [down]]
    assert portraits.distinct([up, replace(up, direction="down")]) == [[up]]
