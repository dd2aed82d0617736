"""What each figure draws, read back from its lines and held against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

import bifur
from bifur import InputError, Model, plots

# The cycle has the radius √a and the period π.
HOPF = Model.from_equations("g = a - x^2 - y^2; x' = g*x - 2*y; y' = 2*x + g*y", {"a": -1})


@pytest.fixture(scope="module")
def diagram():
    return bifur.diagram(HOPF, {"a": (-1, 5)}, at=[4])


@pytest.fixture(scope="module")
def cycle(diagram):
    return next(state for state in diagram.states if state.period)


@pytest.fixture
def ax():
    return plots.figure()[1]


def drawn(ax, label):
    """All points with the look of a legend's entry."""
    entry = next(line for line in ax.lines if line.get_label() == label)
    alike = (
        line
        for line in ax.lines
        if (line.get_color(), line.get_marker()) == (entry.get_color(), entry.get_marker())
    )
    points = np.vstack([line.get_xydata() for line in alike if line.get_fillstyle() == entry.get_fillstyle()])
    return points[np.isfinite(points).all(axis=1)].T


def test_a_time_course(cycle, ax):
    assert plots.time_course(cycle, ["x", "y"], ax, periods=2.5) is ax
    (time, x), (_, y) = (line.get_xydata().T for line in ax.lines)
    assert time[-1] == approx(2.5 * math.pi) and x + 1j * y == approx(
        complex(x[0], y[0]) * np.exp(2j * time), abs=1e-5
    )


def test_a_rotation_goes_on_and_is_cut_only_in_the_phase_plane(ax):
    model = Model.from_equations("th' = v; v' = I - v - 0.1*sin(th)", {"I": 1}, angles=["th"])
    diagram = bifur.diagram(model, {"I": (0.5, 2)}, at=[1])
    angle = plots.time_course(diagram.states[0], "th", ax).lines[0].get_ydata()
    assert (np.diff(angle) > 0).all() and angle[-1] - angle[0] == approx(4 * math.pi)
    orbit = next(
        line for line in plots.phase_plane(diagram, 1, ax=plots.figure()[1]).lines if line.get_zorder() == 3
    )
    assert (
        np.nanmax(np.abs(orbit.get_xdata())) <= math.pi
        and np.nanmax(np.abs(np.diff(orbit.get_xdata()))) < 0.5
    )


def test_multipliers_and_eigenvalues(diagram, cycle, ax):
    assert drawn(plots.spectrum(cycle, ax), "decaying").ravel() == approx(
        [math.exp(-8 * math.pi), 0], abs=1e-9
    )
    focus = next(state for state in diagram.states if not state.period)
    assert drawn(plots.spectrum(focus, plots.figure()[1]), "growing") == approx(np.array([[4, 4], [2, -2]]))


def test_a_homoclinic_orbit_shows_the_eigenvalues_of_its_saddle(ax):
    """One of them is 1, like a trivial multiplier."""
    model = Model.from_equations(
        "x' = y; y' = x - x^2 + y*(a - b*(y^2/2 - x^2/2 + x^3/3))", {"a": -0.1, "b": 1}, guess={"x": 1}
    )
    end = next(
        point for point in bifur.diagram(model, {"a": (-0.3, 0.1)}).points if point.kind == "homoclinic"
    )
    state = bifur.follow_curve(end, {"a": (-0.3, 0.1), "b": (0.8, 1.2)}).states[1]
    assert "lambda" in plots.spectrum(state, ax).get_xlabel() and drawn(ax, "growing")[0] == approx(
        [1], abs=1e-5
    )


def test_the_power_of_a_cycle_and_of_a_trajectory(cycle, ax):
    assert plots.power_spectrum(cycle, ax=ax).lines[0].get_xydata() == approx(
        np.array([[1 / math.pi, 2]]), rel=1e-5
    )
    run = bifur.integrate(HOPF.with_parameters(a=4), 400, cycle, samples=4000)
    frequency, density = plots.power_spectrum(run, "y", plots.figure()[1]).lines[0].get_xydata().T
    assert frequency[density.argmax()] == approx(1 / math.pi, abs=0.01)
    assert density.sum() * frequency[0] == approx(2, rel=0.01)


def test_a_phase_response_curve(cycle, ax):
    phase, response = plots.response_curve(cycle, ax=ax).lines[-1].get_xydata().T
    assert response == approx(-np.sin(2 * np.pi * phase) / (2 * 2), abs=1e-5)


def test_the_frequency_falls_to_zero_at_a_snic(ax):
    theta = Model.from_equations("th' = 1 - cos(th) + (1 + cos(th))*I", {"I": -1}, angles=["th"])
    current, frequency = bifur.diagram(theta, {"I": (-1, 1)}).plot("frequency", ax=ax).lines[0].get_xydata().T
    assert frequency == approx(np.sqrt(current) / math.pi, abs=2e-3) and frequency.min() < 0.02


def test_the_frequency_of_a_circuit_is_in_hertz(ax):
    diagram = bifur.load_study("ing", {"diagram.vary": {"tau_d": (1, 5)}}).diagram()
    diagram.plot(measure="frequency", ax=ax)
    assert ax.get_ylabel() == "frequency (Hz)"
    assert min(ax.lines[0].get_xydata().tolist())[1] == approx(1000 / diagram.points[0].period)


@pytest.mark.parametrize("order", [1, -1])
def test_the_phase_plane_of_a_population(ax, order):
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(J0=15, eta0=-8, delta_eta=1), 1)
    limits = [(-0.5, 1.5), (-3, 1)][::order]
    plots.phase_plane(bifur.diagram(model, {"eta0": (-8, 0)}), -5, *"rv"[::order], ax, limits=limits)
    r, v = drawn(ax, "$r$ nullcline")[::order]
    assert len(r) > 100 and 1 / math.pi + 2 * r * v == approx(0, abs=1e-3)
    r, v = drawn(ax, "$v$ nullcline")[::order]
    assert len(r) > 100 and v**2 - 5 + 15 * r - (math.pi * r) ** 2 == approx(0, abs=1e-3)
    roots = np.sort(np.roots([-(math.pi**2), 15, -5, 0, 1 / (4 * math.pi**2)]).real)[1:]
    assert drawn(ax, "saddle")[::order][0] == approx(roots[1:2])
    assert np.sort(drawn(ax, "stable equilibrium")[::order][0]) == approx(roots[::2])
    (arrows,) = ax.collections
    (r, v), (dr, dv) = arrows.get_offsets().T[::order], (arrows.U, arrows.V)[::order]
    assert np.arctan2(dv, dr) == approx(
        np.arctan2(v**2 - 5 + 15 * r - (math.pi * r) ** 2, 1 / math.pi + 2 * r * v)
    )


def test_a_pole_is_no_nullcline_and_a_projection_has_none(ax):
    model = Model.from_equations("x' = a - 1/(x - 0.3137); y' = -y", {"a": 1}, guess={"x": 1.3})
    plots.phase_plane(bifur.diagram(model, {"a": (0.5, 2)}), 1, ax=ax, limits=[(-1, 2), (-1, 1)])
    assert drawn(ax, "$x$ nullcline")[0] == approx(1.3137, abs=1e-3)
    larger = bifur.diagram(Model.from_equations("x' = a - x; y' = -y; z' = -z", {"a": 1}), {"a": (0, 2)})
    assert plots.phase_plane(larger, 1, ax=plots.figure()[1]).get_legend_handles_labels()[1] == [
        "stable equilibrium"
    ]


def test_a_slow_state_carries_the_trajectory_along_the_fast_diagram(ax):
    model = Model.from_equations("x' = z + x - x^3; z' = -0.001*x", guess={"x": 1.2, "z": 0.5})
    fast = bifur.diagram(model.fast_subsystem("z"), {"z": (-0.3, 0.6)})
    assert [point.parameters["z"] for point in fast.points] == approx([2 / 27**0.5])
    z, x = drawn(plots.trajectory_on_diagram(fast, bifur.integrate(model, 3000), ax=ax), "trajectory")
    assert np.median(np.abs(z + x - x**3)) < 2e-3 and ax.get_xlim()[0] < z.min() < -2 / 27**0.5


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d, c, ax: plots.time_course(d, ax=ax), "needs a State or a trajectory"),
        (lambda d, c, ax: plots.time_course(c, ax), "given as ax="),
        (lambda d, c, ax: plots.time_course(c, "q", ax), "no observable 'q'"),
        (lambda d, c, ax: plots.time_course(c, ax=ax, periods=0), "periods must"),
        (lambda d, c, ax: plots.spectrum(d, ax), "needs a State"),
        (lambda d, c, ax: plots.power_spectrum(d.points[0].state, ax=ax), "no power spectrum"),
        (lambda d, c, ax: plots.phase_plane(HOPF, 1, ax=ax), "needs a diagram"),
        (lambda d, c, ax: plots.phase_plane(d, 1, "x", "x", ax), "two different"),
        (lambda d, c, ax: plots.phase_plane(d, 1, ax=ax, limits=(0, 1)), "limits must"),
        (lambda d, c, ax: plots.phase_plane(d, 6, ax=ax), "its range is from -1 to 5"),
        (lambda d, c, ax: plots.phase_plane(d, 1, ax=ax, trajectories=bifur.simulate(HOPF, 1)), "not Simul"),
        (lambda d, c, ax: plots.time_course(bifur.integrate(HOPF, 1).isel(time=[]), ax=ax), "fewer than two"),
        (lambda d, c, ax: plots.trajectory_on_diagram(d, bifur.integrate(HOPF, 1), ax=ax), "has no 'a'"),
        (lambda d, c, ax: HOPF.fast_subsystem("x", "y"), "not all"),
        (lambda d, c, ax: HOPF.fast_subsystem("a"), "no state 'a'"),
    ],
)
def test_bad_input_names_its_cause_and_draws_nothing(diagram, cycle, ax, call, words):
    with pytest.raises(InputError, match=words):
        call(diagram, cycle, ax)
    assert not ax.lines


def test_the_power_of_a_spike_that_even_samples_would_miss(ax):
    """The speed in Adler's equation is a Poisson kernel in time, whose harmonics are a geometric series."""
    model = Model.from_equations(
        "th' = I - sin(th)", {"I": 2}, angles=["th"], observables={"speed": "I - sin(th)"}
    )
    current = 1 + 1e-7
    (cycle,) = bifur.diagram(model, {"I": (current, 2)}).states_at(current)
    rate = math.sqrt(current**2 - 1)
    frequency, power = plots.power_spectrum(cycle, "speed", ax).lines[0].get_xydata().T
    k = np.arange(1, len(power) + 1)
    assert frequency == approx(k * rate / math.tau, rel=1e-5)
    assert power == approx(2 * rate**2 * (current - rate) ** (2 * k), rel=1e-4)


def test_a_forced_model_has_no_nullclines(ax):
    model = Model.from_equations("x' = y; y' = -y - x + a*cos(t)", {"a": 1})
    plots.phase_plane(bifur.diagram(model, {"a": (0.5, 2)}), 1, ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["stable cycle"] and not ax.collections
    assert np.hypot(*drawn(ax, "stable cycle")) == approx(1, abs=1e-5)


@pytest.mark.parametrize(("limits", "turns"), [(None, 0), ([(0, math.tau), (-2, 2)], 1)])
def test_a_trajectory_of_an_angle_ends_on_its_equilibrium(ax, limits, turns):
    model = Model.from_equations(
        "th' = v; v' = I - v + sin(th)", {"I": 0.5}, guess={"th": 3.7}, angles=["th"]
    )
    run = bifur.integrate(model, 40)
    plots.phase_plane(bifur.diagram(model, {"I": (0, 0.8)}), 0.5, ax=ax, trajectories=run, limits=limits)
    rest = [-5 * math.pi / 6 + turns * math.tau, 0]
    assert drawn(ax, "stable equilibrium").ravel() == approx(rest, abs=1e-6)
    assert drawn(ax, "trajectory")[:, -1] == approx(rest, abs=1e-6)


def test_the_slow_mode_of_a_stiff_stable_state_decays(ax):
    model = Model.from_equations("x' = 1e4*(a - x); y' = 1e-3*(x - y)", {"a": 1})
    (state,) = bifur.diagram(model, {"a": (0, 2)}).states_at(1)
    assert drawn(plots.spectrum(state, ax), "decaying")[0] == approx([-1e-3, -1e4])


def test_a_forced_cycle_is_drawn_in_step_with_its_force(ax):
    model = Model.from_equations("x' = -x + a*cos(2*t + 1)", {"a": 1})
    (cycle,) = bifur.diagram(model, {"a": (0.5, 2)}).states_at(1.5)
    time, x = plots.time_course(cycle, "x", ax).lines[0].get_xydata().T
    assert x == approx((1.5 * np.exp(2j * time + 1j) / (1 + 2j)).real, abs=1e-6)
    assert time[[0, -1]] == approx([0, 2 * math.pi]) and (np.diff(time) > 0).all()
