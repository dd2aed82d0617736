"""The network simulators beside Brian2. Each row holds work, unit, ours, peer, ratio, target and met."""

import statistics
import subprocess
import sys
import tempfile
import tracemalloc
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.diagrams import ROOT, measured, release
from benchmarks.table import Row, median_seconds, row
from bifur import QIFPopulation
from bifur.arrays import Array
from network_check.simulation import Network, noise
from network_check.simulation.wiring import Wiring

HERE = Path(__file__).resolve().parent
PEER = HERE.parents[1] / ".peers" / "brian2"
CYCLE = QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01, sigma=0.006)
CYCLE_RATE = 0.0783725  # the exact mean field's
SPARSE = QIFPopulation(connectivity="sparse", I0=0.19, J0=-3.7, K=4000, delta_0=0.01)


def _run_seconds(network: Network, duration: float) -> float:
    network.copy().run(1)  # compiles
    return median_seconds(lambda: network.copy().run(duration))


def _peer_python() -> Path:
    python, installed = PEER / "bin" / "python", PEER / "installed"
    if not installed.exists():
        venv.create(PEER, clear=True, symlinks=True, with_pip=True)
        packages = ["brian2==2.9.*", "numpy<2.3", "setuptools"]
        subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True, stdout=sys.stderr)
        installed.touch()
    return python


def _brian2(
    network: Network, duration: float, repeats: int = 3, *, hashed: bool = False
) -> tuple[float, Array]:
    """Median seconds in Brian2's time loop, and its r(t), from the same potentials, couplings and graph."""
    p, size = network.population, network.neurons
    job: dict[str, Any] = {"potentials": network.potentials, "time_step": network.time_step}
    job |= {"hashed": hashed, "cubic": [noise._LINEAR, noise._CUBIC]}
    if p.K is None:
        job["kicks"] = (p.J0 + p.delta_J * network._graph.weights[0].astype(float)) / size
    else:
        graph = network._graph
        wiring = Wiring(graph.bits.reshape(size, graph.places["width"][0]), graph.starts, graph.targets)
        targets = [wiring.targets_of(sender).astype(np.int32) for sender in range(size)]
        senders = np.repeat(np.arange(size, dtype=np.int32), [each.size for each in targets])
        job |= {"kicks": np.full(size, p.J0 / p.K), "senders": senders, "targets": np.concatenate(targets)}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "job.npz"), I0=p.I0, sigma=p.sigma, duration=duration, repeats=repeats, **job)
        subprocess.run([_peer_python(), HERE / "brian2_network.py", folder], check=True, stdout=sys.stderr)
        with np.load(Path(folder, "result.npz")) as result:
            return float(result["seconds"]), result["r"]


def _on_cycle(neurons: int, time_step: float | None = None) -> Network:
    network = Network(CYCLE, neurons, time_step=time_step)
    network.start(r=0.25, v=0)
    return network


def _against_brian2(
    work: str, network: Network, duration: float, target: float, *, hashed: bool = False
) -> Row:
    updates = network.neurons * duration / network.time_step
    ours, (peer, peer_rate) = _run_seconds(network, duration), _brian2(network, duration, hashed=hashed)
    rate = network.copy().run(duration).mean_r.value
    if abs(peer_rate.mean() / rate - 1) > 0.03:
        raise RuntimeError(
            f"{work}: not the same work, since r is {rate} here, {peer_rate.mean()} in Brian2."
        )
    times = (1e9 * ours / updates, 1e9 * peer / updates)
    return row(work, "ns per neuron and step", *times, peer / ours, f"≥ {target}", peer / ours >= target)


def global_network() -> list[Row]:
    work = "global network, N = 32000, estimators on; Brian2 with"
    return [
        _against_brian2(f"{work} randn()", _on_cycle(32_000), 500, 25),
        _against_brian2(f"{work} our kind of noise", _on_cycle(32_000), 500, 1, hashed=True),
    ]


def sparse_network() -> list[Row]:
    network = Network(SPARSE, 10_000)
    network.run(500)
    return [_against_brian2("sparse network, N = 10000, K = 4000", network, 400, 5)]


def time_to_one_percent(duration: float = 800) -> list[Row]:
    """The cost of the shortest run from which on the mean r of a run's second half stays within 1%.

    Each simulator takes its cheapest of three time steps.
    """

    def cost(seconds: float, r: Array) -> float:
        counts, ends = np.concatenate([[0], np.cumsum(r)]), np.arange(1, r.size + 1)
        off = abs((counts[ends] - counts[ends // 2]) / (ends - ends // 2) / CYCLE_RATE - 1) > 0.01
        needed = (ends[off].max(initial=0) + 1) / r.size
        return seconds * needed if needed < 0.8 else np.inf

    ours = peer = np.inf
    for time_step in (0.4, 0.2, 0.1):
        network = _on_cycle(32_000, time_step)
        traces = network.copy().run(duration, traces=True).traces
        assert traces is not None
        # Both are judged on r(t) in bins of the same length.
        seconds, r = _brian2(network, duration, repeats=1)
        peer = min(peer, cost(seconds, r.reshape(traces.r.size, -1).mean(axis=1)))
        ours = min(ours, cost(_run_seconds(network, duration), traces.r))
    return [row("1% in mean r on the cycle at σ = 0.006, N = 32000", "s", ours, peer, peer / ours)]


def scaling() -> list[Row]:
    small = _run_seconds(_on_cycle(10**5), 100)
    large = _run_seconds(_on_cycle(10**6), 100)
    tracemalloc.start()
    _on_cycle(10**6).run(10)
    peak = tracemalloc.get_traced_memory()[1] / 10**6
    tracemalloc.stop()
    return [
        row("N = 1000000 against N = 100000", "s", large, small, large / small, "≤ 13", large / small <= 13),
        row("peak memory, N = 1000000", "bytes per neuron", peak, None, None, "< 100", peak < 100),
    ]


def circuits() -> list[Row]:
    """Each tree runs in a process of its own, in turns, so that a change in the machine's speed hits all alike."""
    jobs = (("network of one", release()), ("network of one", ROOT), ("network of two", ROOT))
    turns = [[measured(name, tree)["seconds"] for name, tree in jobs] for _ in range(5)]
    old, one, two = (1e9 * statistics.median(times) for times in zip(*turns, strict=True))
    unit = "ns per neuron and step"
    return [
        row("one population, against the release", unit, one, old, one / old, "≤ 1", one <= old),
        row(
            "a global E–I circuit with noise, against one population",
            unit,
            two,
            one,
            two / one,
            "≤ 1.5",
            two <= 1.5 * one,
        ),
    ]


def rows() -> Iterator[Row]:
    for group in (circuits, global_network, sparse_network, time_to_one_percent, scaling):
        yield from group()
