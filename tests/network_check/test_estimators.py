import math

import numpy as np
import pytest
from scipy import signal, stats

from bifur import InputError
from network_check.estimators.error_bars import time_average
from network_check.estimators.measurement import MAX_BLOCKS
from network_check.estimators.recorder import Recorder
from network_check.estimators.voltage import mean_potential

LEVELS = (np.arange(100_000) + 0.5) / 100_000
NO_SPIKES = (np.zeros(0), np.zeros(0, int))


def principal_value(potentials, guess=(0.0, 1.0)):
    shuffled = np.random.default_rng(0).permutation(potentials).astype(np.float32)
    return mean_potential(shuffled, *guess)[0]


def measure(v, noise=0.0, interval=0.5, pieces=7):
    recorder = Recorder([10], v.size, interval, interval / 4, traces=False, spikes=0)
    for samples in np.array_split(np.column_stack([v + 2, v, noise + 0 * v]), pieces):
        recorder.add(samples[:, None], *NO_SPIKES)
    return recorder.measurements()[0]


@pytest.mark.parametrize(("centre", "width"), [(0, 1), (-3, 0.01), (40, 7), (1e-4, 1e-5), (-2, 0)])
def test_v_of_a_lorentzian_from_a_poor_frame(centre, width):
    potentials = centre + width * stats.cauchy.ppf(LEVELS)
    assert principal_value(potentials) == pytest.approx(centre, abs=2e-3 * width + 1e-6 * abs(centre))


@pytest.mark.parametrize(("centre", "width"), [(3, 1), (1, 0.2), (-2, 4)])
def test_v_of_two_lorentzians_is_the_mean_of_their_centres(centre, width):
    potentials = np.concatenate([stats.cauchy.ppf(LEVELS), stats.cauchy.ppf(LEVELS[1::3], centre, width)])
    assert principal_value(potentials) == pytest.approx(centre / 4, abs=5e-3)


@pytest.mark.parametrize("density", [stats.norm(-1, 0.3), stats.gamma(4), stats.skewnorm(5)])
def test_v_of_a_density_with_a_mean_is_that_mean(density):
    assert principal_value(density.ppf(LEVELS)) == pytest.approx(density.mean(), abs=5e-3 * density.std())


def test_the_noise_of_v_has_the_variance_of_v():
    samples = np.random.default_rng(1).standard_cauchy((1000, 4000)).astype(np.float32)
    v, noise = np.array([mean_potential(sample, 0.0, 1.0)[:2] for sample in samples]).T
    assert noise.std() == pytest.approx(v.std(), rel=0.1)
    assert v.std() == pytest.approx(7 / math.sqrt(4000), rel=0.1)


@pytest.mark.parametrize("correlation_time", [0.01, 10, 100])
def test_error_bars_cover_correlated_noise(correlation_time):
    white = np.random.default_rng(2).normal(size=(500, 2024))
    series = signal.lfilter([1], [1, -math.exp(-1 / correlation_time)], white)[:, 1000:]
    mean, error = np.array([time_average(x, np.ones(128)) for x in series.reshape(500, 128, 8).mean(2)]).T
    assert np.mean(abs(mean) > 2 * error) < 0.06
    assert np.median(error) < 2.2 * mean.std()


def test_too_few_blocks_give_no_error_bar():
    assert time_average(np.arange(3.0), np.ones(3)) == (1, math.inf)


@pytest.mark.parametrize("samples", [2000, 70_001])
def test_statistics_of_a_noisy_sine(samples):
    first, second = 0.3 * np.random.default_rng(3).normal(size=(2, samples))
    measured = measure(np.sin(2 * np.pi * 0.5 * np.arange(samples) / 6.37) - 1 + first, second)
    for (value, error), exact in [
        (measured.mean_r, 1),
        (measured.mean_v, -1),
        (measured.std_v, math.sqrt(0.5)),
        (measured.period, 6.37),
    ]:
        assert abs(value - exact) < 3 * error < 2.5 / math.sqrt(samples)


@pytest.mark.parametrize(("period", "periods"), [(1900, 40), (3750, 10), (3750, 17), (9001, 12), (70_000, 9)])
def test_period_and_lag_of_bursts_that_are_too_slow_for_a_stretch(period, periods):
    time = np.arange(period * periods)
    phases = time[:, None] / period - [0, 0.2]
    rates = (np.sin(2 * np.pi * phases) > 0) * (1 + 0.5 * np.sin(time / 5))[:, None]
    recorder = Recorder([10, 10], time.size, 0.5, 0.125, traces=False, spikes=0, taus=np.ones(2))
    recorder.add(np.stack([rates, 0 * rates, 0 * rates], axis=2), *NO_SPIKES)
    second = recorder.measurements()[1]
    assert second.period.value == pytest.approx(0.5 * period, rel=1e-3)
    assert second.lag.value == pytest.approx(0.2, abs=2e-3)


def test_a_faint_slow_wave_does_not_replace_a_fast_rhythm_in_a_long_run():
    time = np.arange(8 * 2**15)  # means of eight samples hold nothing of the fast rhythm
    v = np.sin(2 * np.pi * time / 8) + 0.1 * np.sin(2 * np.pi * time / 20_000)
    assert measure(v).period.value == pytest.approx(4, rel=1e-6)


def test_period_of_sharp_growing_bursts_is_the_fundamental():
    time = 0.5 * np.arange(4000)
    bursts = (1 / (1 - 0.9 * np.exp(2j * np.pi * time / 23.1))).imag
    assert measure(bursts * np.exp(time / 1000)).period.value == pytest.approx(23.1, rel=1e-3)


@pytest.mark.parametrize("v", [np.ones(500), np.exp(-np.arange(500) / 200), np.arange(3.0)])
def test_no_period_without_an_oscillation(v):
    assert math.isnan(measure(v, pieces=1).period.value)


def test_a_transient_can_be_seen_and_discarded_and_a_run_extended():
    run = measure(np.exp(-np.arange(4096) / 100))
    assert run.blocks["mean_v"][0] > 0.8
    assert run.between(1024).duration == 1024
    assert run.between(1024).mean_v.value < 1e-9
    longer = run + measure(np.ones(4096)) + measure(np.ones(8192))
    assert len(longer.sums) == MAX_BLOCKS
    assert longer.mean_v.value == pytest.approx(0.75 + run.mean_v.value / 4)
    with pytest.raises(InputError, match="No block"):
        run.between(1e9)


def test_cv_of_gamma_intervals():
    times = np.random.default_rng(4).gamma(4, 1, (10, 2000)).cumsum(axis=1)
    recorder = Recorder([10], 100, 100.0, 0.1, traces=False, spikes=0)
    recorder.add(np.zeros((100, 1, 3)), times.ravel(), np.repeat(np.arange(10), 2000))
    assert recorder.measurements()[0].cv.value == pytest.approx(0.5, abs=0.01)
