"""Fig. 1f–h: the hysteresis loop of the globally coupled network, and its two coexisting states."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import bifur
from bifur.mean_fields.density import quantiles
from bifur.plots import legend, style
from bifur.results.summary import kind_name
from network_check.estimators import Measurement
from network_check.report.marks import TRIANGLES, sweep_colour
from network_check.simulation import Network
from paper.shared import DOTS, EXACT, ORDER_2, Rows, attractor, in_step, mean_fields, mosaic, row, samples

POPULATION = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)
SIGMAS = [
    k / 10_000 for k in (0, 4, 8, 10, 12, 14, 16, 20, 25, 30, 35, 40, 45, 50, 52, 54, 56, 60, 65, 70, 80)
]
COEXISTING, STRONG = 0.002, 0.006
TIME_STEP, SHOWN_TIME, SHOWN_NEURONS = 0.05, 26, 1000
OSCILLATING = 0.25  # of std v: half way to the cycle, and far above the ringing


def compute(quick: bool, pool: Executor) -> dict[str, Any]:
    swept, watched, dwell, step = (16_000, 8000, 1200, 0.1) if quick else (64_000, 32_000, 2000, TIME_STEP)
    diagrams = mean_fields(POPULATION, {"sigma": (0, SIGMAS[-1])}, [COEXISTING, STRONG], quick)

    def started(kind: str, sigma: float, neurons: int, seed: int) -> Network:
        network = Network(POPULATION.with_parameters(sigma=sigma), neurons, seed=seed, time_step=step)
        if kind == "cycle":
            cycle = attractor(diagrams["exact"], kind, min(sigma, STRONG))
            network.start_from(lambda levels: quantiles(cycle, levels))
        return network

    def sweep(direction: str) -> dict[float, Measurement]:
        sigmas = SIGMAS if direction == "up" else SIGMAS[::-1]
        network, runs = started("equilibrium" if direction == "up" else "cycle", sigmas[0], swept, 1), {}
        for sigma in sigmas:
            network.set_parameters(sigma=sigma)
            runs[sigma] = network.run(dwell).between(dwell / 2)
        return runs

    def watch(kind: str) -> Measurement:
        network = started(kind, COEXISTING, watched, 2)
        network.run(dwell / 2)
        return network.run(SHOWN_TIME, traces=True, spikes=SHOWN_NEURONS)

    sweeps, looks = pool.map(sweep, TRIANGLES), pool.map(watch, ("equilibrium", "cycle"))
    return {
        "diagrams": diagrams,
        "neurons": (swept, watched),
        "sweeps": dict(zip(TRIANGLES, sweeps, strict=True)),
        "looks": dict(zip(TRIANGLES, looks, strict=True)),
    }


def draw(data: dict[str, Any]) -> Figure:
    fig, axes = mosaic("fg;fG;fh;fH", 4.2, width_ratios=(1.1, 1))
    diagrams, loop = data["diagrams"], axes["f"]
    replace(diagrams["order 2"], compared=(diagrams["exact"],)).plot("v", "std", loop)
    for (direction, runs), raster in zip(data["sweeps"].items(), (axes["g"], axes["G"]), strict=True):
        colour, spikes = sweep_colour(direction), data["looks"][direction].spikes
        values, errors = np.array([run.std_v for run in runs.values()]).T
        look = {"color": colour, "markersize": 4, "label": f"$N$ = {data['neurons'][0]}, {direction}"}
        loop.errorbar(list(runs), values, errors, fmt=TRIANGLES[direction], elinewidth=0.6, zorder=4, **look)
        raster.plot(*spikes, color=colour, **DOTS | {"markersize": 1.1})
        raster.set(ylabel="neuron", ylim=(0, SHOWN_NEURONS))
    loop.set_xlim(-0.0002, SIGMAS[-1] + 0.0002)
    legend(loop)
    for ax, name in ((axes["h"], "r"), (axes["H"], "v")):
        for direction, run in data["looks"].items():
            ax.plot(*samples(run.traces, name), color=sweep_colour(direction), **DOTS)
        traces = data["looks"]["down"].traces
        for look in (ORDER_2, EXACT):
            diagram, thin = diagrams[look["label"]], look | {"linewidth": 0.6 * look["linewidth"]}
            cycle = in_step(attractor(diagram, "cycle", COEXISTING), traces)
            ax.plot(cycle["time"], cycle[name], **thin)
            ax.axhline(attractor(diagram, "equilibrium", COEXISTING).mean[name], **thin)
        ax.set_ylabel(style.symbol(name))
    for letter in "gGhH":
        axes[letter].set_xlim(0, SHOWN_TIME)
        axes[letter].tick_params(labelbottom=letter == "H")
    axes["H"].set_xlabel("time")
    return fig


def numbers(data: dict[str, Any]) -> Rows:
    rows = [
        row(f"sigma of the {kind_name(point.kind)}", source, point.parameters["sigma"])
        for source, diagram in data["diagrams"].items()
        for point in diagram.points
    ]
    for direction, runs in data["sweeps"].items():
        quiet = [sigma for sigma, run in runs.items() if run.std_v.value < OSCILLATING]
        loud = set(runs) - set(quiet)
        rows.append(row(f"highest asynchronous sigma, {direction}", "network", max(quiet, default=np.nan)))
        rows.append(row(f"lowest oscillating sigma, {direction}", "network", min(loud, default=np.nan)))
    for sigma in (COEXISTING, STRONG):
        run, place = data["sweeps"]["down"][sigma], f"of the cycle at sigma = {sigma}"
        for source, diagram in data["diagrams"].items():
            cycle = attractor(diagram, "cycle", sigma)
            rows += [
                row(f"std v {place}", source, cycle.std["v"]),
                row(f"period {place}", source, cycle.period),
            ]
        rows += [row(f"std v {place}", "network", run.std_v), row(f"period {place}", "network", run.period)]
    return rows
