"""The QIF network in Brian2's cpp_standalone mode. Runs in the peer's own environment, without bifur.

Usage: brian2_network.py FOLDER. Reads job.npz there and writes result.npz.

Brian2 gets the best scheme that we know for it, not Euler steps to a threshold: the exact Möbius step with
precomputed τ and kicks centred in time. It is of second order, so it can take steps as long as ours. Global
coupling goes through one counting neuron, not through N² synapses. Its noise is `randn()`, as people write it, or our
own kind, which shows what the same algorithm costs.
"""

import sys
from pathlib import Path

import brian2
import numpy as np


def _hashed_noise(linear: float, cubic: float) -> brian2.Function:
    """Our kind of noise: one byte of a hash of the neuron and the step, shaped by a cubic."""
    code = f"""
    static inline double hashed(uint32_t i, uint32_t step) {{
        uint32_t x = i + step*0x9E3779B9u; x = (x ^ x >> 16)*0x85EBCA6Bu; x = (x ^ x >> 13)*0xC2B2AE35u;
        const double c = int32_t(x >> 24) - 127.5; return c*({linear!r} + {cubic!r}*c*c);
    }}"""
    function = brian2.Function(
        None, arg_units=[1, 1], return_unit=1, arg_types=["integer"] * 2, return_type="float"
    )
    function.implementations.add_implementation("cpp", code, name="hashed")
    return function


def simulate(job: dict, folder: Path) -> dict:
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.seed(1)
    step, current, size = float(job["time_step"]), float(job["I0"]), job["potentials"].size
    brian2.defaultclock.dt = step * brian2.second
    wired = "senders" in job
    constants = {
        "I0": current,
        "tau": float(np.tan(np.sqrt(current) * step) / np.sqrt(current)),
        "edge": 2 / step,
        "noise": float(job["sigma"] * np.sqrt(2 * step)),
    }
    deviate = "hashed(i, t_in_timesteps)" if job["hashed"] else "randn()"
    constants["hashed"] = _hashed_noise(*job["cubic"].tolist())
    equations = f"V : 1\nkick : 1 (constant)\nfires : boolean\nreceived : 1 {'' if wired else '(linked)'}"
    neurons = brian2.NeuronGroup(size, equations, threshold="fires", reset="", namespace=constants)
    neurons.V, neurons.kick = job["potentials"], job["kicks"]
    neurons.run_regularly(
        f"""
        kicked = V + kick*received {f"+ noise*{deviate}" if job["sigma"] else ""}
        denominator = 1 - kicked*tau
        moved = (kicked + I0*tau)/denominator
        fires = int(denominator < 0) + int(moved > edge) > int(V > edge)
        V = moved
        {"received = 0" if wired else ""}
        """
    )
    network = brian2.Network(neurons)
    if wired:
        synapses = brian2.Synapses(neurons, neurons, on_pre="received_post += 1")
        synapses.connect(i=job["senders"], j=job["targets"])
    else:
        counter = brian2.NeuronGroup(1, "total : 1")
        counter.run_regularly("total = 0", when="groups")
        neurons.received = brian2.linked_var(counter, "total")
        synapses = brian2.Synapses(neurons, counter, on_pre="total_post += 1")
        synapses.connect()
        network.add(counter)
    rate = brian2.PopulationRateMonitor(neurons)
    network.add(synapses, rate)
    network.run(float(job["duration"]) * brian2.second, namespace={})
    brian2.device.build(directory=str(folder / "build"), run=False)
    seconds = []
    for _ in range(int(job["repeats"])):
        brian2.device.run(with_output=False)
        seconds.append(brian2.device._last_run_time)  # the time loop alone
    return {"seconds": np.median(seconds), "r": np.asarray(rate.rate)}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    np.savez(folder / "result.npz", **simulate(dict(np.load(folder / "job.npz")), folder))
