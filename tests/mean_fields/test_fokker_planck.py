import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from qif_reference import NOISE_HYSTERESIS, SPARSE_ONSET
from scipy.integrate import quad, solve_ivp
from systems import shoot, start_of

import bifur
from bifur.analysis.diagram import diagram_of
from bifur.analysis.settings import Settings, Sketch
from bifur.mean_fields import convergence
from bifur.mean_fields.resolution import padded


@pytest.mark.parametrize(
    ("current", "sigma"), [(1, 0.3), (0, 1), pytest.param(-1, 0.6, marks=pytest.mark.slow)]
)
def test_uncoupled_neurons_fire_at_the_inverse_of_their_first_passage_time(current, sigma):
    def integrand(x):
        return 2 * math.sqrt(math.pi) * math.exp(-current * x**2 - sigma**4 * x**6 / 12)

    period = quad(integrand, 0, 30, points=[1, 2, 3, 5], epsrel=1e-12)[0]
    state = bifur.equilibrium(bifur.fokker_planck(bifur.QIFPopulation(I0=current, sigma=sigma)))
    assert state.mean["r"] == approx(1 / period, rel=1e-6)
    assert state.stable


def test_a_transient_agrees_with_fourier_modes_in_a_fixed_frame():
    """V = tan(θ/2), for a sparse excitatory population in which every term of the drive matters."""
    I0, J0, eta, sigma, K, spread, modes = 0.6, 1.5, 0.1, 0.2, 10, 0.2, 80
    m = np.arange(1, modes + 1)

    def observed(z):
        W = 1 + 2 * ((-1) ** m * z).sum()
        return W.real / math.pi, -W.imag

    def rates(t, z):
        r = observed(z)[0]
        current = I0 + J0 * r + 1j * (eta + J0 * spread * r)
        noise = sigma**2 + J0**2 * r / (2 * K) * (1 + 1j * spread)
        down2, down, _, up, up2 = (np.r_[0, 1, z, 0, 0][k : k + modes] for k in range(5))
        diffusion = 1.5 * m * z + (m - 0.5) * down + (m + 0.5) * up + ((m - 1) * down2 + (m + 1) * up2) / 4
        return m * (1j * ((current + 1) * z + (current - 1) * (down + up) / 2) - noise * diffusion)

    start = (1 - (0.5 - 0.3j)) / (1 + (0.5 - 0.3j))
    fixed = solve_ivp(rates, (0, 2), start**m, rtol=1e-9, atol=1e-11).y[:, -1]
    population = bifur.QIFPopulation(
        connectivity="sparse", I0=I0, J0=J0, delta_eta=eta, sigma=sigma, K=K, delta_0=spread
    )
    model = bifur.fokker_planck(population, 24)
    moving = bifur.integrate(model, 2, start=dict.fromkeys(model.states, 0) | {"a": 0.5, "b": 0.3})
    assert [moving["r"].values[-1], moving["v"].values[-1]] == approx(observed(fixed), abs=1e-6)


def test_the_error_of_a_point_covers_the_missing_modes():
    settings = {"vary": {"J0": (-4.3, -4)}, "cycles": False}
    (point,) = bifur.diagram(bifur.fokker_planck(SPARSE_ONSET), **settings).points
    assert abs(point.parameters["J0"] + 4.08815428) < 10 * point.error + 5e-9
    assert point.error < 1e-5


def test_too_few_modes_are_reported():
    model = bifur.fokker_planck(bifur.QIFPopulation(I0=-0.5, delta_eta=0.05), 4)
    diagram = bifur.diagram(model, {"sigma": (0.3, 1)}, cycles=False)
    assert any("do not resolve" in warning for warning in diagram.warnings)


def test_a_diagram_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(convergence, "MAX_MODES_FOR_EQUILIBRIA", 12)
    model = bifur.fokker_planck(bifur.QIFPopulation(I0=-0.5, delta_eta=0.05))
    diagram = bifur.diagram(model, {"sigma": (0.3, 1)}, cycles=False)
    assert any("have not converged at 12 modes" in warning for warning in diagram.warnings)


def test_a_state_that_does_not_converge_keeps_the_notes_of_its_circuit(monkeypatch):
    monkeypatch.setattr(convergence, "MAX_MODES", 12)
    circuit = bifur.Circuit({"E": bifur.Population(eta0="-e/5", delta_eta=0.05, sigma=0.5)}, [], {})
    unconverged, euler = bifur.equilibrium(bifur.fokker_planck(circuit)).model.notes
    assert "not converged at 12 modes" in unconverged and "Euler" in euler


@pytest.mark.slow
def test_a_rate_too_faint_to_resolve_is_noted():
    state = bifur.equilibrium(bifur.fokker_planck(bifur.QIFPopulation(I0=-1, sigma=0.1)))
    assert abs(state.mean["r"]) < 1e-6 * state.mean["a"]
    assert "not converged" in state.model.notes[0]


@pytest.mark.parametrize("order", [1, 129, 2.5, "8", True])
def test_a_bad_order_is_refused(order):
    with pytest.raises(bifur.InputError, match="order must be a whole number from 2 to 128"):
        bifur.fokker_planck(NOISE_HYSTERESIS, order)


@pytest.mark.parametrize("name", ["fokker_planck", "pseudo_cumulants", "stationary_chain"])
def test_anything_but_a_population_is_refused(name):
    with pytest.raises(bifur.InputError, match="QIFPopulation"):
        getattr(bifur, name)({"I0": 1})


def hopf_with_many_modes(vary, **changes):
    model = bifur.fokker_planck(NOISE_HYSTERESIS.with_parameters(**changes), 64)
    (point,) = bifur.follow_equilibria(model, vary).points
    return point.parameters


@pytest.mark.slow
def test_strong_coupling_converges():
    diagram = bifur.diagram(
        bifur.fokker_planck(NOISE_HYSTERESIS.with_parameters(J0=-16.8)), {"sigma": (0, 0.03)}
    )
    assert diagram.warnings == () and [point.kind for point in diagram.points] == ["hopf", "cycle_fold"]
    assert diagram.points[0].parameters == approx(
        hopf_with_many_modes({"sigma": (0.007, 0.009)}, J0=-16.8), rel=1e-6
    )


@pytest.mark.slow
def test_the_shipped_plane_converges():
    plane = bifur.load_study("noise-plane-exact").diagram()
    assert plane.warnings == () and all(curve.complete for curve in plane.branches)
    (hopf,) = (curve for curve in plane.branches if curve.kind == "hopf")
    (last,) = (state for state in hopf.states if state.parameters["sigma"] == 0.1)
    assert last.parameters["J0"] == approx(
        hopf_with_many_modes({"J0": (-8, -7.6)}, sigma=0.1)["J0"], rel=2e-4
    )


@pytest.mark.slow
def test_cycles_go_on_where_the_need_to_resolve_fast_modes_comes_and_goes():
    model = bifur.fokker_planck(NOISE_HYSTERESIS.with_parameters(sigma=0.047), 19)
    cycles = bifur.diagram(model, {"J0": (-8, -4)}, search=False).branches[1]
    assert cycles.ends == ("hopf", "bound")
    last = cycles.states[-1]
    assert shoot(last, start_of(last), last.period).y[:, -1] == approx(start_of(last), abs=1e-6)


def test_cuts_with_fewer_modes_give_the_same_plane():
    ranges, settings = {"sigma": (0.001, 0.01), "J0": (-8, -3)}, Settings(cycles=False)
    model, fewer = (bifur.fokker_planck(NOISE_HYSTERESIS, modes) for modes in (10, 5))
    sketch = Sketch(fewer, lambda state: padded(state, model))
    whole, sketched = (diagram_of(model, ranges, replace(settings, sketch=s)) for s in (None, sketch))
    assert [curve.kind for curve in sketched.branches] == ["hopf"] and sketched.warnings == whole.warnings
    assert [p.parameters for p in sketched.points] == [approx(p.parameters, rel=1e-7) for p in whole.points]
    assert np.mean(sketched.regimes.equilibria != whole.regimes.equilibria) < 1e-3
