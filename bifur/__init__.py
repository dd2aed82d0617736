"""Bifurcation analysis that checks its own predictions."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from bifur.version import __version__ as __version__

# Names load on first use, so that `bifur --help` and short runs pay only for what they touch.
_HOMES = {
    "diagram": "bifur.front_door",
    "equilibrium": "bifur.front_door",
    "follow_curve": "bifur.analysis.steps",
    "follow_cycles": "bifur.analysis.steps",
    "follow_equilibria": "bifur.analysis.steps",
    "integrate": "bifur.analysis.trajectory",
    "phase_response": "bifur.analysis.phase_response",
    "Attractor": "bifur.results.attractor",
    "BifurError": "bifur.errors",
    "Branch": "bifur.results.branch",
    "Circuit": "bifur.circuits.circuit",
    "Connection": "bifur.circuits.parts",
    "Population": "bifur.circuits.parts",
    "ComputationError": "bifur.errors",
    "Diagram": "bifur.results.diagram",
    "InputError": "bifur.errors",
    "Model": "bifur.models.model",
    "QIFPopulation": "bifur.circuits.population",
    "SpecialPoint": "bifur.results.point",
    "State": "bifur.results.state",
    "Study": "bifur.studies.study",
    "load": "bifur.storage.loading",
    "load_study": "bifur.studies.study",
    "scan": "bifur.scans.scan",
    "simulate": "bifur.time_courses",
    "Simulation": "bifur.results.simulation",
    "compare": "bifur.mean_fields.truncation",
    "density": "bifur.mean_fields.density",
    "stationary_chain": "bifur.circuits.chain",
    "fokker_planck": "bifur.circuits.fokker_planck",
    "pseudo_cumulants": "bifur.circuits.pseudo_cumulants",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from bifur.analysis.phase_response import phase_response as phase_response
    from bifur.analysis.steps import follow_curve as follow_curve
    from bifur.analysis.steps import follow_cycles as follow_cycles
    from bifur.analysis.steps import follow_equilibria as follow_equilibria
    from bifur.analysis.trajectory import integrate as integrate
    from bifur.circuits.chain import stationary_chain as stationary_chain
    from bifur.circuits.circuit import Circuit as Circuit
    from bifur.circuits.fokker_planck import fokker_planck as fokker_planck
    from bifur.circuits.parts import Connection as Connection
    from bifur.circuits.parts import Population as Population
    from bifur.circuits.population import QIFPopulation as QIFPopulation
    from bifur.circuits.pseudo_cumulants import pseudo_cumulants as pseudo_cumulants
    from bifur.errors import BifurError as BifurError
    from bifur.errors import ComputationError as ComputationError
    from bifur.errors import InputError as InputError
    from bifur.front_door import diagram as diagram
    from bifur.front_door import equilibrium as equilibrium
    from bifur.mean_fields.density import density as density
    from bifur.mean_fields.truncation import compare as compare
    from bifur.models.model import Model as Model
    from bifur.results.attractor import Attractor as Attractor
    from bifur.results.branch import Branch as Branch
    from bifur.results.diagram import Diagram as Diagram
    from bifur.results.point import SpecialPoint as SpecialPoint
    from bifur.results.simulation import Simulation as Simulation
    from bifur.results.state import State as State
    from bifur.scans.scan import scan as scan
    from bifur.storage.loading import load as load
    from bifur.studies.study import Study as Study
    from bifur.studies.study import load_study as load_study
    from bifur.time_courses import simulate as simulate

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bifur' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
