"""Fig. 2: the onset of oscillation in a sparse network with no external noise."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import bifur
from bifur import palette
from bifur.plots import legend, style
from network_check.estimators import Measurement
from network_check.report.portraits import simultaneous
from network_check.simulation import Network
from paper.shared import DOTS, EXACT, ORDER_2, Rows, attractor, in_step, mean_fields, mosaic, row, samples

POPULATION = bifur.QIFPopulation(connectivity="sparse", I0=0.19, J0=-3.7, K=4000, delta_0=0.01)
COUPLINGS = [-2.1, -2.3, -2.5, -2.7, -2.8, -2.9, -3.0, -3.1, -3.3, -3.5, -3.7, -4.0]
QUIET, LOUD = -2.5, -3.7
TIME_STEP, SHOWN_TIME = 0.1, 36
SIZES = ((palette.GREEN, "s"), (palette.PURPLE, "D"), (palette.VERMILION, "o"))


def compute(quick: bool, pool: Executor) -> dict[str, Any]:
    sizes, watched, wirings, window = (10_000, 15_000, 20_000), 40_000, 8, 500
    if quick:
        sizes, watched, wirings, window = (6000, 7000, 8000), 10_000, 2, 80

    def sweep(neurons: int, wiring: int) -> list[float]:
        network, found = Network(POPULATION, neurons, seed=wiring, time_step=TIME_STEP), []
        network.start(attractor(diagrams["exact"], "equilibrium", QUIET).mean["r"], 0)
        for J0 in COUPLINGS:
            network.set_parameters(J0=J0)
            found.append(network.run(2 * window).between(window).std_v.value)
        return found

    def watch(J0: float) -> tuple[Measurement, Measurement]:
        network = Network(POPULATION.with_parameters(J0=J0), watched, seed=0, time_step=TIME_STEP)
        network.run(1000 if quick else 2000)
        return network.run(2 * window), network.run(SHOWN_TIME, traces=True)

    diagrams = mean_fields(POPULATION, {"J0": (-4.05, -2)}, [QUIET, LOUD], quick)
    looks = pool.map(watch, (QUIET, LOUD))
    sweeps = {neurons: pool.map(sweep, [neurons] * wirings, range(wirings)) for neurons in sizes}
    return {
        "diagrams": diagrams,
        "watched": watched,
        "looks": dict(zip((QUIET, LOUD), looks, strict=True)),
        "std_v": {neurons: np.array(list(runs)) for neurons, runs in sweeps.items()},  # (wirings, couplings)
    }


def draw(data: dict[str, Any]) -> Figure:
    fig, axes = mosaic("ab;cd", 4.8, height_ratios=(1.4, 1))
    diagrams, onset, plane = data["diagrams"], axes["a"], axes["b"]
    replace(diagrams["order 2"], compared=(diagrams["exact"],)).plot("v", "std", onset)
    for (neurons, std_v), (colour, marker) in zip(data["std_v"].items(), SIZES, strict=True):
        look = {"color": colour, "markersize": 2.8, "elinewidth": 0.6, "label": f"$N$ = {neurons}"}
        onset.errorbar(COUPLINGS, std_v.mean(axis=0), std_v.std(axis=0, ddof=1), fmt=marker, zorder=4, **look)
    onset.set(xlim=(-2, -4.05), ylim=(-0.015, 0.33), xlabel="$|J_0|$")
    onset.xaxis.set_major_formatter(lambda J0, _: f"{abs(J0):g}")
    legend(onset)

    for (J0, (_, run)), colour in zip(data["looks"].items(), (palette.GREEN, palette.VERMILION), strict=True):
        plane.plot(
            *simultaneous(*run.traces), color=colour, label=f"$J_0 = {J0}$", **DOTS | {"markersize": 2.5}
        )
    for look in (ORDER_2, EXACT):
        cycle = attractor(diagrams[look["label"]], "cycle", LOUD).orbit(np.linspace(0, 1, 300))
        rest = attractor(diagrams[look["label"]], "equilibrium", QUIET).mean
        plane.plot(cycle["r"], cycle["v"], **look)
        plane.plot(rest["r"], rest["v"], "+", color=look["color"], markersize=5 * look["linewidth"])
    plane.set(xlabel="$r$", ylabel="$v$", xlim=(0, 0.225))
    legend(plane)

    traces = data["looks"][LOUD][1].traces
    cycle = in_step(attractor(diagrams["order 2"], "cycle", LOUD), traces)
    for ax, name, correction in ((axes["c"], "r", "p2"), (axes["d"], "v", "q2")):
        ax.plot(cycle["time"], cycle[name], **ORDER_2 | {"linewidth": 1})
        ax.plot(*samples(traces, name), color=palette.VERMILION, **DOTS | {"markersize": 2.5})
        ax.set(xlabel="time", ylabel=style.symbol(name), xlim=(0, SHOWN_TIME))
        right = ax.twinx()
        style.style_axes(right)
        right.plot(cycle["time"], cycle[correction], **style.line_style(False, palette.GREY, 0.9))
        right.set_ylabel(f"{style.symbol(correction)} (dashed)")
    return fig


def _onset(std_v: np.ndarray) -> tuple[float, float]:
    """Where each wiring's (std v)², a straight line just past a supercritical Hopf point, reaches zero."""
    near = [COUPLINGS.index(J0) for J0 in (-3.0, -3.1, -3.3)]
    slope, offset = np.polyfit(np.abs(COUPLINGS)[near], std_v[:, near].T ** 2, 1)
    return _mean(-offset / slope)


def _mean(values: np.ndarray) -> tuple[float, float]:
    return values.mean(), values.std(ddof=1) / len(values) ** 0.5


def numbers(data: dict[str, Any]) -> Rows:
    rows = []
    for source, diagram in data["diagrams"].items():
        hopf, cycle = max(p.parameters["J0"] for p in diagram.points), attractor(diagram, "cycle", LOUD)
        rows += [row("|J0| at the onset", source, -hopf), row("std v at J0 = -3.7", source, cycle.std["v"])]
        rows.append(row("period at J0 = -3.7", source, cycle.period))
    for neurons, std_v in data["std_v"].items():
        rows.append(row("|J0| at the onset", f"N = {neurons}", _onset(std_v)))
        for J0 in (-2.7, -2.9, -3.1, LOUD):
            rows.append(row(f"std v at J0 = {J0}", f"N = {neurons}", _mean(std_v[:, COUPLINGS.index(J0)])))
    run, source = data["looks"][LOUD][0], f"N = {data['watched']}"
    measured = {"std v": run.std_v, "period": run.period, "CV": run.cv}
    return rows + [row(f"{name} at J0 = -3.7", source, value) for name, value in measured.items()]
