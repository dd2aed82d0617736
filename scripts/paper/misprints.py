"""What the paper's equations give if they are taken as printed."""

import math

import bifur
from network_check.simulation import Network
from paper.shared import Rows, row

ORDER_2 = """
r' = {width} + p2/pi + 2*r*v
v' = I0 + J0*r - (pi*r)^2 + v^2 + q2
q2' = 2*({real}) + 4*(q2*v - pi*p2*r)
p2' = 2*({imaginary}) + 4*(pi*q2*r + p2*v)
"""


def _hopf(text: str, parameters: dict[str, float], name: str, span: tuple[float, float]) -> float:
    model = bifur.Model.from_equations(text, parameters | {"delta_J": 0.01}, guess={"r": 0.06})
    points = bifur.diagram(model, {name: span}, search=False, cycles=False).points
    return min(abs(point.parameters[name]) for point in points if point.kind == "hopf")


def numbers() -> Rows:
    rows = []
    for source, width in {"printed r'": "delta_J*r", "corrected r'": "delta_J*r/pi"}.items():
        text = ORDER_2.format(width=width, real="sigma^2", imaginary=0)
        sigma = _hopf(text, {"I0": 0.38, "J0": -6.3, "sigma": 0}, "sigma", (0, 0.02))
        rows.append(row("sigma of the Hopf point of Fig. 1f", source, sigma))

    for source, spread in {"delta_J = 0.01": "delta_J", "delta_0 = 0.01": "delta_J*abs(J0)"}.items():
        text = ORDER_2.format(width=f"{spread}*r/pi", real="J0^2*r/(2*K)", imaginary=f"J0*{spread}*r/(2*K)")
        J0 = _hopf(text, {"I0": 0.19, "J0": -2, "K": 4000}, "J0", (-4, -2))
        rows.append(row("|J0| of the Hopf point of Fig. 2", source, J0))

    # Uncoupled neurons above threshold. The printed v' has no stationary state in which they fire so fast.
    uncoupled = bifur.QIFPopulation(I0=1, delta_eta=0.1)
    for source, terms in {"printed v'": "a^2 - v^2", "corrected v'": "v^2 - a^2"}.items():
        model = bifur.Model.from_equations(f"v' = 1 + {terms}\na' = 2*a*v + 0.1", guess={"a": 0.5, "v": -0.5})
        rows.append(row("r of uncoupled neurons", source, bifur.equilibrium(model).mean["a"] / math.pi))
    return [*rows, row("r of uncoupled neurons", "network", Network(uncoupled, 4000).run(500).mean_r)]
