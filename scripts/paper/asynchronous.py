"""Fig. 1a–e: how noise shifts the asynchronous state."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import bifur
from bifur import palette
from bifur.plots import legend, style
from network_check.estimators import Measurement
from network_check.simulation import Network, default_time_step
from paper.shared import DOTS, EXACT, ORDER_2, Rows, attractor, mosaic, row

POPULATION = bifur.QIFPopulation(I0=0.0001, J0=-0.1, delta_J=0.1)
SIGMAS = [round(0.0005 * k, 4) for k in range(11)]
FINE = np.geomspace(1e-4, SIGMAS[-1], 18).tolist()


def compute(quick: bool, pool: Executor) -> dict[str, Any]:
    neurons, duration = (2000, 10_000) if quick else (16_000, 100_000)
    step = default_time_step(POPULATION.with_parameters(sigma=SIGMAS[-1]))

    def measure(index: int) -> Measurement:
        population = POPULATION.with_parameters(sigma=SIGMAS[index])
        return Network(population, neurons, seed=index, time_step=step).run(duration).between(duration / 5)

    runs = pool.map(measure, range(len(SIGMAS)))
    models = {f"order {order}": bifur.pseudo_cumulants(POPULATION, order) for order in (1, 2)}
    models["exact"] = bifur.fokker_planck(POPULATION)
    diagrams = {
        name: bifur.diagram(model, {"sigma": (0, SIGMAS[-1])}, at=SIGMAS + FINE, search=False, cycles=False)
        for name, model in models.items()
    }
    # At this noise the chain is only asymptotic: more terms would bring it no nearer to the exact state.
    chains = [bifur.stationary_chain(POPULATION.with_parameters(sigma=sigma), terms=10) for sigma in FINE]
    moduli = np.array([[float(abs(W)) for W in chain[:4]] for chain in chains]).T
    return {"neurons": neurons, "runs": list(runs), "diagrams": diagrams, "moduli": moduli}


def _values(diagram: bifur.Diagram, name: str, sigmas: list[float]) -> np.ndarray:
    return np.array([attractor(diagram, "equilibrium", sigma).mean[name] for sigma in sigmas])


def draw(data: dict[str, Any]) -> Figure:
    fig, axes = mosaic("aaabbb;ccddee", 4.4)
    diagrams, sigmas = data["diagrams"], sorted(SIGMAS + FINE)
    first_order = style.line_style(False, palette.PURPLE) | {"label": "order 1"}
    for ax, name in ((axes["a"], "r"), (axes["b"], "v")):
        for look in (first_order, ORDER_2, EXACT):
            ax.plot(sigmas, _values(diagrams[look["label"]], name, sigmas), **look)
        values, errors = np.array([getattr(run, f"mean_{name}") for run in data["runs"]]).T
        dots = DOTS | {"markersize": 3.5, "color": palette.VERMILION, "label": f"$N$ = {data['neurons']}"}
        ax.errorbar(SIGMAS, values, errors, elinewidth=0.6, zorder=3, **dots)
        ax.set_ylabel(style.symbol(name))
    weak = np.array(FINE) <= 5e-4
    for ax, name in ((axes["c"], "p2"), (axes["d"], "q2")):
        values = _values(diagrams["order 2"], name, FINE)
        law = np.square(FINE) * np.mean((values / np.square(FINE))[weak])
        ax.loglog(FINE, values, **ORDER_2)
        ax.loglog(FINE, law, label=r"$\propto\sigma^2$", **style.line_style(False, palette.VERMILION))
        ax.set_ylabel(style.symbol(name))
    for n, (modulus, marker) in enumerate(zip(data["moduli"], "os^D", strict=True), 1):
        axes["e"].loglog(
            FINE, modulus, marker, color=palette.SERIES[n - 1], markersize=2.5, label=f"$n$ = {n}"
        )
    axes["e"].set_ylabel("$|W_n|$")
    for ax in axes.values():
        ax.set_xlabel(r"$\sigma$")
    for letter in "ace":
        legend(axes[letter])
    return fig


def numbers(data: dict[str, Any]) -> Rows:
    rows = []
    for sigma in (0.002, 0.005):
        for name in "rv":
            quantity, run = f"{name} at sigma = {sigma}", data["runs"][SIGMAS.index(sigma)]
            for source in ("order 1", "order 2", "exact"):
                rows.append(row(quantity, source, _values(data["diagrams"][source], name, [sigma])[0]))
            rows.append(row(quantity, "network", getattr(run, f"mean_{name}")))
    return rows + [
        row(f"|W_{n}| at sigma = 0.005", "10 terms", w[-1]) for n, w in enumerate(data["moduli"], 1)
    ]
