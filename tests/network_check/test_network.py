"""What a Network promises its caller: repeatability, resuming, bounded memory and clear refusals."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from bifur import InputError, QIFPopulation
from network_check.simulation import Network, check_size, default_time_step

GLOBAL = QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01, delta_eta=0.05, sigma=0.05)
SPARSE = QIFPopulation(connectivity="sparse", I0=0.19, J0=-3, K=100, delta_0=0.1, sigma=0.01)


@pytest.fixture(params=[(GLOBAL, True), (SPARSE, True), (SPARSE, False)], ids=["global", "wired", "control"])
def build(request):
    population, wired = request.param
    return lambda seed=1: Network(population, 1501, seed=seed, wired=wired)


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_seed_fixes_the_result_on_any_number_of_threads(build):
    alone, original = build().run(200), build()
    with ThreadPoolExecutor(3) as pool:
        for together in pool.map(lambda twin: twin.run(200), [original.copy() for _ in range(3)]):
            assert np.array_equal(together.sums, alone.sums)
    assert build(seed=2).run(200).mean_v != alone.mean_v
    assert original.copy(noise_stream=1).run(200).mean_v != alone.mean_v


def test_recording_and_pausing_change_nothing(build):
    whole, parts = build(), build()
    whole.run(80)
    parts.run(40, traces=True)
    parts.run(40, spikes=700)
    assert np.array_equal(whole.potentials, parts.potentials)


def test_resuming_from_a_saved_snapshot_is_exact(build, tmp_path):
    network, resumed = build().copy(noise_stream=3), build()
    network.run(30)
    network.set_parameters(I0=3, **({"K": 20} if network.population.K else {}))
    network.run(30)
    np.savez(tmp_path / "state.npz", **network.snapshot())
    resumed.restore(dict(np.load(tmp_path / "state.npz", allow_pickle=False)))
    assert resumed.population == network.population
    assert np.array_equal(resumed.run(50).sums, network.run(50).sums)


def test_a_foreign_or_damaged_snapshot_is_refused(build):
    network = build()
    with pytest.raises(InputError, match="seed"):
        network.restore(build(seed=2).snapshot())
    with pytest.raises(InputError, match="damaged"):
        network.restore(network.snapshot() | {"scaled_potentials": np.zeros(3)})


def test_changed_parameters_keep_the_potentials_and_shorten_only_a_default_step():
    automatic, fixed = Network(GLOBAL, 100), Network(GLOBAL, 100, time_step=0.1)
    for network in (automatic, fixed):
        before = network.potentials
        network.set_parameters(I0=50)
        assert network.potentials == pytest.approx(before, rel=1e-6)
    assert (automatic.time_step, fixed.time_step) == (0.01, 0.1)


def test_copies_and_changes_of_coupling_share_the_wiring():
    network = Network(SPARSE.with_parameters(K=2000), 8000)
    assert peak_bytes(lambda: network.copy().set_parameters(J0=-2)) < 8000**2 / 8 / 10


@pytest.mark.parametrize("density", [stats.norm.ppf, np.random.default_rng(0).normal(size=20_000)])
def test_start_from_a_quantile_function_or_a_sample(density):
    network = Network(GLOBAL, 3000)
    network.start_from(density)
    assert stats.kstest(network.potentials, "norm").statistic < 0.01


def test_traces_and_spikes_agree_with_the_estimates():
    run = Network(QIFPopulation(I0=1), 500).run(100, traces=True, spikes=500)
    assert run.traces.time[-1] == pytest.approx(100)
    assert run.traces.v.mean() == pytest.approx(run.mean_v.value)
    assert run.traces.r.mean() == pytest.approx(run.mean_r.value) == run.spikes.time.size / 500 / 100
    assert np.diff(run.spikes.time[run.spikes.neuron == 7]) == pytest.approx(np.pi, rel=1e-5)
    assert run.cv.value < 1e-5


def test_memory_does_not_grow_with_time():
    network = Network(GLOBAL, 64)
    network.run(1)
    short, long = (peak_bytes(lambda steps=steps: network.run(steps * 0.1)) for steps in (2**18, 2**20))
    assert long < 1.1 * short


def test_a_run_can_be_stopped_and_continued():
    def stop(task, done, total):
        reached.append(done)
        raise KeyboardInterrupt

    reached, stopped, whole = [], Network(GLOBAL, 100), Network(GLOBAL, 100)
    with pytest.raises(KeyboardInterrupt):
        stopped.run(1e9, progress=stop)
    stopped.run(10)
    whole.run(reached[0] + 10)
    assert np.array_equal(stopped.potentials, whole.potentials)


def test_the_default_step_scales_with_the_population():
    slower = QIFPopulation(I0=0.38e-4, J0=-6.3e-2, delta_J=1e-4, delta_eta=0.05e-4, sigma=0.05e-3)
    assert default_time_step(slower) == pytest.approx(100 * default_time_step(GLOBAL))
    assert default_time_step(slower, GLOBAL) == default_time_step(GLOBAL)
    assert default_time_step(GLOBAL, peak_rate=10) < default_time_step(GLOBAL)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Network(SPARSE, 100), "K = 100 must be less than the number of neurons"),
        (lambda: Network(SPARSE, 100, wired=False), "K = 100"),
        (lambda: Network(SPARSE, 200).set_parameters(K=200), "K = 200"),
        (lambda: Network(SPARSE.with_parameters(K=1e5), 10**6), "125 GB"),
        (lambda: check_size(SPARSE, 10**8), "GB"),
        (lambda: Network(GLOBAL, 10**12), "neurons"),
        (lambda: Network(GLOBAL, 10.5), "neurons"),
        (lambda: Network(GLOBAL, 10, seed=-1), "seed"),
        (lambda: Network(GLOBAL, 10, time_step=0), "time_step"),
        (lambda: Network(GLOBAL.with_parameters(I0=1e300), 10), "I0"),
        (lambda: Network("noise-hysteresis", 10), "QIFPopulation"),
        (lambda: Network(GLOBAL, 10).run(float("nan")), "duration"),
        (lambda: Network(GLOBAL, 10).run(1e12, traces=True), "traces"),
        (lambda: Network(GLOBAL, 10).start(-1, 0), "r must not"),
        (lambda: Network(GLOBAL, 10).start_from([0, np.nan]), "finite"),
        (lambda: Network(GLOBAL, 10).set_parameters(sigm=1), "sigma"),
    ],
)
def test_bad_input_is_refused_by_name_before_any_allocation(attempt, cause):
    def refuse():
        with pytest.raises(InputError, match=cause):
            attempt()

    Network(SPARSE, 200)  # compiles
    assert peak_bytes(refuse) < 10**7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("population", "neurons", "allowed"),
    [
        (SPARSE.with_parameters(K=4000, delta_0=0.01), 40_000, 2.5e8),
        (SPARSE.with_parameters(delta_0=0.01), 100_000, 1e8),
        (GLOBAL, 10**6, 1e8),
    ],
)
def test_peak_memory_is_as_announced(population, neurons, allowed):
    Network(SPARSE, 200).run(1)  # compiles
    peak = peak_bytes(lambda: Network(population, neurons).run(10))
    assert peak < min(allowed, 1.2 * check_size(population, neurons))
