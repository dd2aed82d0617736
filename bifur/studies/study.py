"""A study, checked and ready to run."""

import contextlib
import copy
import logging
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifur.analysis.conversion import checked_ranges
from bifur.analysis.diagram import Interrupted
from bifur.circuits.circuit import Circuit
from bifur.circuits.description import corners, population_sizes, study_tables
from bifur.circuits.population import QIFPopulation
from bifur.circuits.reductions import reduce
from bifur.errors import InputError, suggestion
from bifur.front_door import diagram
from bifur.models.model import Model
from bifur.models.names import match_name
from bifur.progress import Progress, silent
from bifur.results.diagram import Diagram
from bifur.scans.job import Job
from bifur.scans.scan import run_scan
from bifur.schema.keys import KEYS, read_tables
from bifur.schema.values import known_name, number
from bifur.storage.folders import claimed
from bifur.studies.sources import study_path, tables_in, with_model_text

if TYPE_CHECKING:
    import xarray

    from bifur.results.simulation import Simulation

logger = logging.getLogger(__name__)

# In these keys of [simulation], a change replaces only the entries that it names.
_BY_NAME = ("start", "stimulus", "parameters")


class Study:
    """A model and what to compute on it. Build one with `load_study`.

    Attributes:
        name: that of the shipped study, or the stem of the file.
        model: the model, with the study's parameters.
        network: the [network] table: keyword arguments for `network_check.validate`.
    """

    def __init__(
        self,
        name: str,
        tables: dict[str, Any],
        parameters: Mapping[str, Any],
        replaced: Sequence[str] = (),
        simulation: Mapping[str, Any] | None = None,
    ) -> None:
        """`replaced` are the names that the caller gave new values, and `simulation` its changes by name."""
        self.name, self._tables, self._replaced = name, tables, replaced
        tables.setdefault("title", name)
        if "model" in tables and tables.keys() & {"population", "circuit", "reduction"}:
            raise InputError(
                "A study with [model] takes no [population], [circuit], [reduction], --method or --order."
            )
        if len(tables.keys() & {"population", "circuit", "model"}) != 1:
            raise InputError(
                "A study needs a [population] or a [model] table, or a [circuit]; and only one of them."
            )
        self.model = self._own_model(parameters) if "model" in tables else self._mean_field(parameters)
        self.network: dict[str, Any] = dict(tables.get("network", {}))
        if "simulation" in tables:
            self._settle_simulation(simulation or {})
            if "diagram" not in tables:
                return
        vary = self._by_name(self._diagram_table()["vary"], self._variables)
        ranges = checked_ranges(self.model, vary, (1, 2))
        tables["diagram"]["vary"] = {key: list(ends) for key, ends in ranges.items()}
        if self.model.population and "neurons" in self.network:
            for corner in corners(self.model.population, ranges):
                population_sizes(corner, self.network["neurons"])

    def diagram(self, *, progress: Progress = silent) -> Diagram:
        """Compute the diagram that the [diagram] table describes."""
        try:
            result = diagram(self.model, **self._diagram_table(), progress=progress)
        except Interrupted as interruption:
            raise Interrupted(
                replace(interruption.diagram, study=self.to_dict("scan", "simulation"))
            ) from None
        return replace(result, study=self.to_dict("scan", "simulation"))

    def simulate(self, *, progress: Progress = silent) -> "Simulation":
        """Run the [simulation] table, with the `neurons`, `seed` and `time_step` of [network]."""
        from bifur.time_courses import simulate

        options = dict(self._tables.get("simulation", {}))
        model = self.model.with_parameters(**options.pop("parameters", {}))
        options |= {key: self.network[key] for key in ("neurons", "seed", "time_step") if key in self.network}
        return replace(simulate(model, **options, progress=progress), study=self.to_dict("scan"))

    def scan(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        progress: Progress = silent,
    ) -> "xarray.Dataset":
        """Run the [scan] table. The arguments are those of `bifur.scan`."""
        job, study = self._scan_job(), self.to_dict("simulation")
        with contextlib.nullcontext() if out is None else claimed(out, "scan", study) as folder:
            return run_scan(job, study, folder, workers, scheduler, progress)

    def to_dict(self, *without: str) -> dict[str, Any]:
        """The study as plain data that needs no other file, less the tables named."""
        return copy.deepcopy({name: table for name, table in self._tables.items() if name not in without})

    def __repr__(self) -> str:
        varied = ", ".join(self._tables.get("diagram", {}).get("vary", ()))
        return f"<Study {self.name!r}: {self.model.name}{f', varying {varied}' if varied else ''}>"

    def _diagram_table(self) -> dict[str, Any]:
        if not self._tables.get("diagram", {}).get("vary"):
            raise InputError(
                "Nothing is varied. Give --vary NAME=LOW:HIGH, or vary = { NAME = [0, 1] } in [diagram]. "
                f"The parameters are: {', '.join(self.model.parameters) or 'none'}."
            )
        return self._tables["diagram"]

    def _settle_simulation(self, changes: Mapping[str, Any]) -> None:
        """Spells its names as the model does. A parameter that the caller set holds in the simulation too."""
        table, model = self._tables["simulation"], self.model
        targets = [*model.parameters, *self._tables.get("circuit", {}).get("populations", ())]
        replaced = {self._spelling(name, model.parameters) for name in self._replaced}
        for key, known in zip(_BY_NAME, (model.observables, targets, model.parameters), strict=True):
            own, changed = (self._by_name(source.get(key, {}), known) for source in (table, changes))
            dropped = replaced if key == "parameters" else ()
            table[key] = {name: value for name, value in own.items() if name not in dropped} | changed
        model.with_parameters(**table["parameters"])  # refuses an unknown name or a bad value
        self._tables["simulation"] = {key: value for key, value in table.items() if value != {}}

    def _scan_job(self) -> Job:
        scan = dict(self._tables.get("scan", {}))
        if "over" not in scan:
            raise InputError("A scan needs a [scan.over] table, with a line such as J0 = [-8, -6, -4].")
        scan["over"] = self._by_name(scan["over"], self._variables)
        network = self.network if scan.pop("validate", False) else None
        job = Job(self.model, self._diagram_table(), network, **scan)
        for given in self._replaced:
            if (axis := self._spelling(given, self._variables)) in job.grid.axes:
                logger.warning("%s is an axis of the scan, so the value given for it is not used.", axis)
        return job

    def _spelling(self, name: str, known: Collection[str]) -> str:
        """The known name that it spells, or else itself. A population's are as loose as the keys of a study."""
        if "population" in self._tables:
            return known_name(name, known) or name
        return match_name(name, known, self.model._ignore_case) or name

    def _by_name(self, table: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
        result = {self._spelling(name, known): value for name, value in table.items()}
        if len(result) < len(table):
            raise InputError(f"A parameter or state is named twice among {', '.join(table)}.")
        return result

    @property
    def _variables(self) -> list[str]:
        """What can be varied or scanned."""
        return [*self.model.parameters, *(["order"] if self.model.reduction else [])]

    def _mean_field(self, parameters: Mapping[str, Any]) -> Model:
        reduction = self._tables.get("reduction", {})
        described = self._circuit(parameters) if "circuit" in self._tables else self._population(parameters)
        model = reduce(described, reduction.get("method", "pseudo-cumulants"), reduction.get("order"))
        order = {} if model.reduction.automatic else {"order": reduction.get("order", model.reduction.order)}
        self._tables |= study_tables(described) | {"reduction": {"method": model.reduction.method, **order}}
        return model

    def _circuit(self, parameters: Mapping[str, Any]) -> Circuit:
        circuit = Circuit(**{"populations": {}} | self._tables["circuit"])
        return circuit.with_parameters(**{name: number(name, value) for name, value in parameters.items()})

    def _population(self, parameters: Mapping[str, Any]) -> QIFPopulation:
        values = self._tables["population"]
        for given, value in parameters.items():
            name = known_name(given, KEYS["population"])
            if name is None:
                keys = [f"{home}.{key}" for home in KEYS if (key := known_name(given, KEYS[home]))]
                hint = f"Did you mean {' or '.join(keys)}?" if keys else suggestion(given, KEYS["population"])
                raise InputError(f"A population has no parameter {given!r}. {hint}")
            values[name] = KEYS["population"][name](name, value)
        return QIFPopulation(**values)

    def _own_model(self, parameters: Mapping[str, Any]) -> Model:
        table = self._tables["model"]
        if "ode" in table:
            model = _ode_model(table, table.pop("file", "model.ode"))
        else:
            details = {key: table.get(key) for key in ("guess", "observables")}
            model = Model.from_equations(table["equations"], table.get("parameters"), **details)
        model = model._with_angles(table.get("angles"))
        model = model.with_parameters(**{name: number(name, value) for name, value in parameters.items()})
        model.name, table["parameters"] = self._tables["title"], dict(model.parameters)
        return model


def _ode_model(table: Mapping[str, Any], file_name: str) -> Model:
    from bifur.models.readers.ode import parse_ode

    if "observables" in table:
        raise InputError("model.observables goes with model.equations. In an .ode file, write aux lines.")
    model = parse_ode(table["ode"], file_name, table.get("table_files"))
    model = model.with_parameters(**table.get("parameters", {}))
    for given, value in table.get("guess", {}).items():
        state = match_name(given, model.states, ignore_case=True)
        if state is None:
            raise InputError(
                f"model.guess names {given!r}, which is no state. {suggestion(given, model.states)}"
            )
        model.guess = model.guess | {state: value}
    return model


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Study:
    """Read and check a study.

    Args:
        source: the name of a shipped study; a .toml, .ode or result (.nc) file; or the tables as a mapping.
        changes: values that replace the study's. A plain name is a parameter of the model, and a dotted one
            is a key of the study: {"J0": -8, "reduction.order": 3, "diagram.vary": {"sigma": (0, 0.02)}}.
    """
    if isinstance(source, Mapping):
        name, tables = "study", with_model_text(read_tables(source), Path())
    else:
        path = study_path(source)
        name, tables = path.stem, tables_in(path)
    parameters, keys = {}, dict[str, dict[str, Any]]()
    for given, value in (changes or {}).items():
        home, dot, key = given.partition(".")
        if dot:
            keys.setdefault(known_name(home, KEYS) or home, {})[key] = value
        else:
            parameters[given] = value
    keys = read_tables(keys)
    simulation = {key: keys["simulation"].pop(key) for key in _BY_NAME if key in keys.get("simulation", ())}
    _change_keys(tables, keys)
    replaced = [*parameters, *keys.get("population", ()), *keys.get("reduction", ())]
    return Study(name, tables, parameters, replaced, simulation)


def _change_keys(tables: dict[str, Any], changes: dict[str, Any]) -> None:
    """A new method or range also drops the order, or the values of `at`, that went with the old one."""
    if changes.get("model", {}).keys() - {"guess", "angles"}:
        raise InputError(
            "Of [model], only guess and angles can be replaced. Set a parameter by its plain name."
        )
    if changes.get("circuit", {}).keys() - {"guess", "time_unit"}:
        raise InputError(
            "Of [circuit], only guess and time_unit can be replaced. Set a parameter by its plain name."
        )
    reduction, diagram = tables.get("reduction", {}), tables.get("diagram", {})
    method = reduction.get("method", "pseudo-cumulants")
    if changes.get("reduction", {}).get("method", method) != method:
        reduction.pop("order", None)
    if (vary := changes.get("diagram", {}).get("vary")) and "at" in diagram:
        name, ends = next(iter(vary.items()))
        same = len(vary) == 1 and known_name(name, diagram.get("vary", {}))
        diagram["at"] = [value for value in diagram["at"] if same and min(ends) <= value <= max(ends)]
    for home, table in changes.items():
        tables.setdefault(home, {}).update(table)
