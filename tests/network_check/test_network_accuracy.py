"""Networks against closed forms and the exact mean field.

Figures without a formula are the Fokker–Planck equation's, in Fourier modes raised until converged, with
cycles by shooting.
"""

import numpy as np
import pytest
from scipy import integrate, optimize, special

from bifur import QIFPopulation
from network_check.simulation import Network

CYCLE = QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01, sigma=0.006)
SPARSE = QIFPopulation(connectivity="sparse", I0=0.19, J0=-3.7, K=4000, delta_0=0.01)


def uncoupled(current, sigma):
    """Stationary (r, v) in closed form; a Lorentzian's half-width is the current's imaginary part."""
    if sigma == 0:
        pole = 1j * np.sqrt(complex(current))
    else:
        scale, turn = sigma ** (2 / 3), np.exp(2j * np.pi / 3)
        airy, slope, *_ = special.airy(-current / scale**2 * turn)
        pole = -scale * turn * slope / airy
    return pole.imag / np.pi, pole.real


def stationary(p, low, high):
    def state(r):
        return uncoupled(p.I0 + p.eta0 + p.J0 * r + 1j * (p.delta_eta + p.delta_J * r), p.sigma)

    return state(optimize.brentq(lambda r: state(r)[0] - r, low, high))


def settled(network, transient, duration, start=None):
    if start:
        network.start(*start)
    network.run(transient)
    return network.run(duration)


@pytest.mark.parametrize(
    ("parameters", "bracket"),
    [
        ({"I0": 1, "delta_eta": 0.2}, (0, 1)),
        ({"eta0": -300, "delta_eta": 1000}, (0, 20)),
        ({"J0": 15, "delta_eta": 1, "eta0": -5}, (0, 0.2)),
        ({"J0": 15, "delta_eta": 1, "eta0": -5}, (0.8, 2)),
        ({"I0": 1e-4, "J0": -0.1, "delta_J": 0.1}, (0, 1)),
        ({"I0": 1, "J0": 3, "delta_J": 5}, (0, 2)),
        ({"sigma": 1}, (0, 1)),
        ({"I0": -1, "sigma": 1}, (0, 1)),
        ({"I0": 2, "sigma": 30}, (0, 5)),
        ({"I0": 1e-4, "J0": -0.1, "delta_J": 0.1, "sigma": 0.002}, (0, 0.01)),
        ({"I0": -1, "J0": 4, "delta_J": 1, "delta_eta": 0.5, "sigma": 0.7}, (0, 1)),
    ],
)
def test_stationary_states_at_the_default_step(parameters, bracket):
    population = QIFPopulation(**parameters)
    r, v = stationary(population, *bracket)
    network = Network(population, 16_000)
    run = settled(network, 1000 * network.time_step, 10_000 * network.time_step, (r, v))
    assert run.mean_r.value == pytest.approx(r, rel=3e-3)
    assert run.mean_v.value == pytest.approx(v, abs=3e-3 * np.hypot(np.pi * r, v))


def test_rare_escapes_are_those_of_gaussian_noise():
    run = settled(Network(QIFPopulation(I0=-1, sigma=0.5), 16_000), 20, 2000)
    assert run.mean_r.value == pytest.approx(uncoupled(-1, 0.5)[0], rel=0.02)
    assert run.mean_r.value < 0.002


def test_cv_under_weak_noise_is_that_of_phase_diffusion():
    # The variance of a period is 2σ² ∫ dV/(V² + I)³ = 3πσ²/4 at I = 1.
    run = Network(QIFPopulation(I0=1, sigma=0.05), 1000).run(1000)
    assert run.cv.value == pytest.approx(0.05 * np.sqrt(3 / (4 * np.pi)), rel=0.01)


@pytest.mark.parametrize("parameters", [{"I0": -4}, {}, {"I0": -4, "J0": 20, "delta_J": 1e-3}])
def test_silent_populations(parameters):
    network = Network(QIFPopulation(**parameters), 100)
    network.start(0, -np.sqrt(-network.population.I0))
    run = network.run(50)
    assert run.mean_r == (0, 0)
    assert run.mean_v.value == pytest.approx(-np.sqrt(-network.population.I0), abs=1e-5)
    assert np.isnan([run.period.value, run.cv.value]).all()


def test_single_precision_keeps_the_phase():
    network = Network(QIFPopulation(I0=0.03), 1000, time_step=0.05)
    before = np.arctan(network.potentials / np.sqrt(0.03))
    network.run(10_000)
    turned = np.arctan(network.potentials / np.sqrt(0.03)) - before
    assert abs(np.sin(turned - np.sqrt(0.03) * 10_000)).max() < 1e-6 * np.sqrt(0.03) * 10_000


def test_a_burst_follows_the_exact_rate_equations():
    def rates(time, state):
        r, v = state
        return [(1 + 0.5 * r) / np.pi + 2 * r * v, v * v - 4 + 15 * r - (np.pi * r) ** 2]

    network = Network(QIFPopulation(J0=15, delta_J=0.5, delta_eta=1, eta0=-4), 2_000_000)
    network.start(0.5, 0.5)
    time, _, v = network.run(4, traces=True).traces
    exact = integrate.solve_ivp(rates, (0, time[-1]), [0.5, 0.5], t_eval=time, rtol=1e-9).y[1]
    assert np.std(v - exact) < 0.05 * exact.std()


def test_second_order_with_noise_and_coupling():
    population = QIFPopulation(I0=-1, J0=2, sigma=1.5)
    exact = stationary(population, 0, 1)[0]
    errors = [
        settled(Network(population, 32_000, time_step=step), 20, 4000).mean_r.value - exact
        for step in (0.4, 0.2)
    ]
    assert errors[0] / errors[1] > 3.3


def test_second_order_on_the_cycle():
    errors = [
        settled(Network(CYCLE, 32_000, time_step=step), 1000, 3000, (0.25, 0)).period.value - 6.359803
        for step in (0.4, 0.2)
    ]
    assert 3 < errors[0] / errors[1] < 5.5


@pytest.mark.slow
def test_large_kicks_leave_no_error_of_first_order():
    # A term of first order would act as a current J0² r dt/6K = 0.08 and move r by several per cent.
    population = QIFPopulation(connectivity="sparse", I0=1, J0=-10, K=10)
    coarse, fine = (settled(Network(population, 8000, time_step=dt), 50, 1000).mean_r for dt in (0.4, 0.05))
    assert coarse.value == pytest.approx(fine.value, rel=2e-3)


@pytest.mark.parametrize(("J0", "K"), [(-1, 200), (1, 200), (1, 50)])
def test_wired_and_control_have_the_stationary_rate_of_the_mean_field(J0, K):
    population = QIFPopulation(connectivity="sparse", I0=0.1, J0=J0, K=K, delta_eta=0.1, sigma=0.3)

    def excess(r):
        return uncoupled(0.1 + J0 * r + 0.1j, np.sqrt(0.09 + J0**2 * r / (2 * K)))[0] - r

    for wired in (True, False):
        run = settled(Network(population, 4000, wired=wired), 50, 600)
        assert run.mean_r.value == pytest.approx(optimize.brentq(excess, 0, 1), rel=3e-3)


@pytest.mark.slow
def test_the_cycle_at_the_default_step_and_half_of_it():
    network = Network(CYCLE, 32_000)
    runs = [
        settled(twin, 1500, 4000, (0.25, 0))
        for twin in (network, network.copy(time_step=network.time_step / 2))
    ]
    for run in runs:
        assert run.mean_r.value == pytest.approx(0.0783725, rel=0.005)
        assert run.std_v.value == pytest.approx(0.506315, rel=0.02)
        assert run.period.value == pytest.approx(6.359803, rel=0.002)
    for first, second in ([run.mean_r for run in runs], [run.std_v for run in runs]):
        assert abs(first.value - second.value) < 2 * np.hypot(first.error, second.error)  # 95% interval


@pytest.mark.slow
def test_the_hysteresis_loop_at_the_default_step():
    network, oscillates = Network(CYCLE, 32_000), []
    for sigma in (0.001, 0.002, 0.003, 0.0035, 0.004, 0.0045, 0.0062, 0.0045, 0.003, 0.0016, 0.0008, 0.0008):
        network.set_parameters(sigma=sigma)
        oscillates.append(settled(network, 1500, 500).std_v.value > 0.3)
    assert not any(oscillates[:6]) and all(oscillates[6:10]) and not oscillates[-1]


@pytest.mark.slow
def test_sparse_onset_and_its_control():
    # The wired figures are an independent simulator's, with centred kicks and N = 20000.
    network = Network(SPARSE, 20_000)
    for J0, expected in [(-2.7, 0.02), (-2.9, 0.06), (-3.1, 0.14), (-3.7, 0.26)]:
        network.set_parameters(J0=J0)
        run = settled(network, 2000, 3000)
        assert run.std_v.value == pytest.approx(expected, abs=0.025)
    control = settled(Network(SPARSE, 64_000, wired=False), 4000, 4000)
    assert control.std_v.value == pytest.approx(0.188551, rel=0.04)
    assert control.mean_r.value == pytest.approx(0.051363, rel=0.005)
    assert control.period.value == pytest.approx(9.30071, rel=0.005)
