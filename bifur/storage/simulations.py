"""A simulation as datasets and back. docs/files.md describes the layout."""

import json
import os

import numpy as np
import xarray

from bifur.circuits.reductions import model_from_data
from bifur.results.simulation import Simulation
from bifur.storage.netcdf import ResultFile, write_result


def save_simulation(simulation: Simulation, path: str | os.PathLike[str], overwrite: bool) -> None:
    facts = {
        "model": simulation.model._to_data(),
        "runs": list(simulation.runs),
        "stimulus": simulation.stimulus,
        "network": simulation.network,
        "warnings": list(simulation.warnings),
    }
    groups = {"/": xarray.Dataset(attrs={name: json.dumps(value) for name, value in facts.items()})}
    groups |= {name: _packed(run) for name, run in {**simulation.runs, "inputs": simulation.inputs}.items()}
    groups |= {} if simulation.spikes is None else {"spikes": simulation.spikes}
    seed = int(simulation.network["seed"]) if simulation.network else None
    write_result(path, "simulation", groups, study=simulation.study, seed=seed, overwrite=overwrite)


def simulation_from(file: ResultFile) -> Simulation:
    model, runs, stimulus, network, warnings = (
        json.loads(file.groups["/"].attrs[name])
        for name in ("model", "runs", "stimulus", "network", "warnings")
    )
    return Simulation(
        model_from_data(model),
        {name: _unpacked(file.groups[name]) for name in runs},
        stimulus,
        _unpacked(file.groups["inputs"]),
        file.groups["spikes"] if network else None,
        network,
        tuple(warnings),
        file.study,
    )


def _packed(run: xarray.Dataset) -> xarray.Dataset:
    """As one table, since NetCDF does not take every name that a model does."""
    values = np.reshape([column.values for column in run.values()], (len(run), run.sizes["time"]))
    attributes = {"columns": json.dumps(list(run)), "parameters": json.dumps(run.attrs)}
    return xarray.Dataset({"value": (("column", "time"), values)}, {"time": run["time"].values}, attributes)


def _unpacked(table: xarray.Dataset) -> xarray.Dataset:
    columns = zip(json.loads(table.attrs["columns"]), table["value"].values, strict=True)
    return xarray.Dataset(
        {name: ("time", values) for name, values in columns},
        {"time": table["time"].values},
        json.loads(table.attrs["parameters"]),
    )
