"""Published circuits with independent values, and circuits that hold one ingredient each."""

import json
from pathlib import Path

from bifur import Circuit, Connection, Population

PUBLISHED = json.loads(Path(__file__).with_name("published_circuits.json").read_text(encoding="utf-8"))[
    "cases"
]


def published(name, **parameters):
    return Circuit(**PUBLISHED[name]["circuit"]).with_parameters(**parameters)


def everything(drive=0.0, unit=1.0, sigma=0.5):
    """Every ingredient with an exact mean field. Times are `unit` times as long. It oscillates at a drive of 9."""
    return Circuit(
        {
            "E": Population(
                tau=2 * unit, eta0=-1, delta_eta=0.6, I0="drive - w", sigma="sigma", leak=0.3, share=0.6
            ),
            "I": Population(tau=1.5 * unit, eta0=-2, delta_eta=0.5, sigma="0.8*sigma", gap=0.4),
        },
        [
            Connection("E", "E", "2*x", delta_J=0.3),
            Connection("E", "I", 11, rise=0.2 * unit, decay=0.5 * unit),
            Connection("I", "E", 2.2, decay=1.2 * unit, reversal=-5),
            Connection("I", "I", -2, decay=1.2 * unit, delta_J=0.2),
        ],
        {"drive": drive, "sigma": sigma, "unit": unit},
        equations="x' = (1 - x)/(6*unit) - 0.3*x*r_E\nw' = (0.1*v_E - w)/(5*unit) + 0.4*r_E",
    )
