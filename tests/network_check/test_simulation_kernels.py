import os
import platform
import re
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy.linalg import expm

from network_check.simulation.heterogeneity import draw_heterogeneity, whole_degrees
from network_check.simulation.neurons import count_extremes, step_neurons
from network_check.simulation.noise import _hash32, deviate, fill_words, random_word
from network_check.simulation.wiring import as_bits, as_lists, deliver

KEY = np.uint64(7)


def step(u, z):
    u, fired = np.array(u, np.float32), np.zeros(len(u), np.int32)
    inputs = np.full(u.size, z, np.float32)
    step_neurons(u, inputs, count_extremes(inputs), fired, np.float32(1), np.float32(0))
    return u, fired


@pytest.mark.parametrize("z", [-1e4, -30, -2, -0.1, 0, 1e-3, 0.5, 2, 2.1, 50, 1e4])
def test_a_step_follows_the_linear_equation_behind_the_neuron(z):
    # u = −y'/y with y'' = −z y, and the spikes are the zeros of y.
    start = np.array([-1e6, -3, -0.2, 0, 0.4, 0.97, 3, 200, 1e6])
    path, flow = [np.array([np.ones(start.size), -start])], expm(np.array([[0, 1], [-z, 0]]) / 500)
    for _ in range(500):
        path.append(flow @ path[-1])
    u, fired = step(start, z)
    assert np.arctan(u) == pytest.approx(np.arctan(-path[-1][1] / path[-1][0]), abs=3e-4)
    assert list(fired) == list((np.diff(np.sign(np.array(path)[:, 0]), axis=0) != 0).sum(axis=0))


def test_the_exact_pole_is_one_spike():
    u, fired = step([1.0], 0)
    after, again = step(u, 0)
    assert (fired[0], again[0], after[0]) == (1, 0, pytest.approx(-1))


def test_noise_has_gaussian_moments():
    values = np.array([deviate(byte) for byte in range(256)], float)
    assert [np.mean(values**k) for k in range(1, 6)] == pytest.approx([0, 1, 0, 3, 0], abs=1e-5)


def test_noise_is_uniform_and_uncorrelated_across_neurons_and_steps():
    words = np.empty((1024, 256), np.uint32)
    for index, row in enumerate(words):
        fill_words(row, np.uint64(random_word(KEY, index)))
    noise = words.view(np.uint8)
    assert np.bincount(noise.ravel()).var() == pytest.approx(noise.size / 256, rel=0.3)
    centred = (noise - 127.5) / noise.std()
    correlations = np.fft.ifft2(abs(np.fft.fft2(centred)) ** 2).real.ravel()[1:] / noise.size
    assert abs(correlations).max() < 6 / np.sqrt(noise.size)


def test_the_plain_hash_gives_the_same_noise_as_the_instructions():
    words, plain = np.empty(256, np.uint32), numba.njit(_hash32)
    fill_words(words, np.uint64(0xFEDCBA98_F6543210))
    assert list(words) == [plain(*np.uint32([i, 0xF6543210, 0xFEDCBA98])) for i in range(256)]


def test_quantiles_are_lorentzian_independent_and_keep_the_tails_share_of_the_rate():
    drawn = draw_heterogeneity(4000, np.random.default_rng(0))
    assert np.quantile(drawn.eta, [0.25, 0.5, 0.75]) == pytest.approx([-1, 0, 1], abs=2e-3)
    assert np.mean((drawn.eta > 1) & (drawn.couplings[0] < 0)) == pytest.approx(1 / 8, abs=2e-3)
    assert np.sqrt(np.maximum(drawn.eta, 0)).mean() == pytest.approx(np.sqrt(1j).real, rel=1e-4)


def matrix(wiring, neurons):
    connected = np.zeros((neurons, neurons), int)
    for sender in range(neurons):
        np.add.at(connected[sender], wiring.targets_of(sender), 1)
    return connected


def test_both_forms_hold_the_same_simple_graph_and_more_senders_only_add_to_it():
    coupling = draw_heterogeneity(700, np.random.default_rng(0)).couplings[0]
    degrees = whole_degrees(coupling, 100, 0.3)
    graph = matrix(as_bits(degrees, KEY), 700)
    assert (degrees.min(), np.median(degrees), degrees.max()) == (0, 100, 699)
    assert np.array_equal(graph, matrix(as_lists(degrees, KEY), 700))
    assert np.array_equal(graph.sum(axis=0), degrees)
    assert (graph.max(), graph.trace()) == (1, 0)
    chance = degrees / 699
    assert graph.sum(axis=1).var() == pytest.approx(np.sum(chance * (1 - chance)), rel=0.2)
    assert (matrix(as_bits(whole_degrees(coupling, 120, 0.3), KEY), 700) >= graph).all()


@pytest.mark.parametrize("form", [as_bits, as_lists])
def test_delivery_is_a_matrix_product_even_when_all_fire(form):
    wiring = form(np.full(900, 800, np.int32), KEY)
    sent = np.ones(900, np.int32)
    sent[[3, 4, 5, 880]] = 0, -1, 300, 2
    received, tally = np.ones(900, np.float32), np.zeros(8 * wiring.bits.shape[1], np.uint8)
    deliver(wiring, sent, received, tally)
    assert np.array_equal(received, sent @ matrix(wiring, 900))
    assert not tally.any()


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_hot_loops_vectorise(tmp_path):
    kernels = {
        "simulation.neurons.step_moderate": "divps",
        "simulation.noise.fill_words": "pmulld",
        "simulation.stepping.fill_inputs": "cvtdq2ps",
        "simulation.wiring._add_row": "p(add|sub)b",
        "estimators.voltage.sum_series": "divps",
    }
    program = f"""
import bifur, network_check.simulation
network_check.simulation.Network(bifur.QIFPopulation(connectivity="sparse", K=50), 100).run(1)
for kernel in [{", ".join("network_check." + name for name in kernels)}]:
    print(kernel.inspect_asm(kernel.signatures[0]), "=====")
"""
    fresh = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}  # cached code cannot be inspected
    output = subprocess.run(
        [sys.executable, "-c", program], env=fresh, capture_output=True, text=True, check=True
    )
    for (name, instruction), assembly in zip(kernels.items(), output.stdout.split("====="), strict=False):
        assert re.search(instruction + r".*[yz]mm", assembly), name
