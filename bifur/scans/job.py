"""What a scan computes at each point, and the part of it that runs in a worker."""

import functools
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np

from bifur.analysis.conversion import checked_ranges, is_attracting
from bifur.analysis.settings import checked_settings
from bifur.circuits.circuit import Circuit
from bifur.circuits.reductions import reduce
from bifur.cores import on_one_core
from bifur.errors import BifurError, InputError
from bifur.front_door import diagram
from bifur.models.model import Model
from bifur.plugins import plugin
from bifur.results.diagram import Diagram
from bifur.results.regimes import regime_name
from bifur.scans.grid import Grid
from bifur.scans.table import RESERVED_NAMES
from bifur.schema.keys import read_tables


class Job:
    """A scan's input, checked as far as it can be before any point is computed.

    Attributes:
        options: keyword arguments of `bifur.diagram`.
        network: keyword arguments of the validation, or None for none.
        payload: what a worker needs for any point.
    """

    def __init__(
        self,
        model: Model,
        options: Mapping[str, Any],
        network: Mapping[str, Any] | None,
        over: Mapping[str, Any],
        samples: int | None = None,
        seed: int = 0,
    ) -> None:
        vary = checked_ranges(model, options["vary"], (1, 2))
        if len(vary) > 1:
            raise InputError(
                "A scan runs diagrams in one parameter, but two are varied. Move one to the scan."
            )
        tables = read_tables({"diagram": {**options, "vary": vary}, "network": network or {}})
        self.model, self.options = model, tables["diagram"]
        self.network = None if network is None else tables["network"]
        self.options.pop("at", None)
        checked_settings(
            vary, **{key: x for key, x in self.options.items() if key not in ("vary", "compare")}
        )
        if not model.reduction and (network is not None or self.options.get("compare")):
            raise InputError("validate and compare need the mean field of a QIF population or circuit.")
        if network is not None and plugin("bifur.validators", "network") is None:
            raise InputError("validate needs the package network_check. Install bifur again.")
        self.grid = Grid(self._axes(over), samples, seed, ["order"] if model.reduction else [])
        for name, values in self.grid.values.items():
            for value in (values.min().item(), values.max().item()):
                _model_at(model, {name: value}, {})  # refuses a negative width or too high an order
        self.payload = cloudpickle.dumps((model, self.options, self.network))

    def settings(self) -> dict[str, Any]:
        """The tables of a study that say what is done with the model."""
        grid, validate = self.grid, self.network is not None
        scan = {"over": grid.axes, "validate": validate}
        scan |= {"samples": grid.samples, "seed": grid.seed} if grid.samples else {}
        return {"diagram": self.options, "scan": scan} | ({"network": self.network} if validate else {})

    def identity(self) -> dict[str, Any]:
        """Plain data that changes if the results would, for a scan with no study file."""
        model, data = self.model, self.model._to_data()
        if model._expressions:
            equations: Any = [data["nodes"], data["roots"]]
        else:  # a Python function is known by its values
            guess = np.array(list(model.guess.values()))
            states = guess + (np.abs(guess) + 1) * np.sin(np.arange(1, 8 * len(guess) + 1)).reshape(8, -1) / 4
            values = model._values() * 1.0625 + 0.03125  # so that no term hides behind a parameter of 0
            try:
                with np.errstate(all="ignore"):
                    equations = [f"{rate:.9e}" for rate in model._field.rates(states, values).ravel()]
            except Exception:  # the function need not be defined there
                equations = None
        known = {key: data[key] for key in ("name", "states", "parameters", "guess")}
        digest = hashlib.sha256(json.dumps(equations).encode()).hexdigest()[:12]
        # The rates show neither which states are angles nor all of a circuit, such as its noise at order 1.
        known |= {"angles": model.angles} if model.angles else {}
        known |= {"circuit": model.population.to_dict()} if isinstance(model.population, Circuit) else {}
        automatic = bool(model.reduction and model.reduction.automatic)
        return {"model": known | {"equations": digest, "automatic": automatic}} | self.settings()

    def _axes(self, over: Mapping[str, Any]) -> dict[str, Any]:
        if not isinstance(over, Mapping):
            raise InputError("over must map parameter names to values, as in {'J0': [-8, -6]}.")
        axes = {}
        for given, axis in over.items():
            name = given if given == "order" and self.model.reduction else self.model._parameter_name(given)
            if name in self.options["vary"] or name in axes:
                raise InputError(f"{name} is already varied, so it cannot be an axis of the scan as well.")
            if name in RESERVED_NAMES:
                raise InputError(f"The result of a scan has its own {name!r}. Rename the parameter.")
            axes[name] = axis
        return axes


def compute_point(payload: bytes, values: dict[str, float]) -> str:
    """Runs in a worker. The record of one point as JSON; a failure is a record too.

    A record with "retry" is not to be kept for a later run.
    """
    model, options, network, orders = _unpacked(payload)
    record: dict[str, Any] = {"parameters": values}
    try:
        with on_one_core():
            result = diagram(_model_at(model, values, orders), **options)
            record |= _summary(result, options.get("cycles", True))
            if network is not None:
                validation = plugin("bifur.validators", "network")(result, **network)
                record["verdicts"] = validation.to_dict()["verdicts"]
    except (MemoryError, OSError):
        raise  # the machine's fault and not the point's: another run may succeed
    except Exception as error:
        cause = str(error) if isinstance(error, BifurError) else f"{type(error).__name__}: {error}"
        record["reason"] = f"The validation failed. {cause}" if "regime" in record else cause
        if not isinstance(error, BifurError):
            record["retry"] = True  # a crash says nothing about the point, and its cause may be mended
    return json.dumps(record, default=lambda value: value.tolist())


@functools.lru_cache(maxsize=4)
def _unpacked(payload: bytes) -> tuple[Model, dict[str, Any], dict[str, Any] | None, dict[int, Model]]:
    """Once for each worker, so that all its points share the model's derivatives."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    model, options, network = cloudpickle.loads(payload)
    return model, options, network, {}


def _model_at(model: Model, values: Mapping[str, float], orders: dict[int, Model]) -> Model:
    values = dict(values)
    if model.reduction and "order" in values:
        order = int(values.pop("order"))
        if order not in orders:
            orders[order] = reduce(model.reduction.population, model.reduction.method, order)
        model = orders[order]
    return model.with_parameters(**values)


def _summary(result: Diagram, with_cycles: bool) -> dict[str, Any]:
    (name,) = result.vary
    points = [
        {"value": point.parameters[name]}
        | {key: getattr(point, key) for key in ("kind", "error", "period", "criticality", "artefact")}
        for point in sorted(result.points, key=lambda point: point.parameters[name])
    ]
    stable = {branch.kind for branch in result.branches if any(map(is_attracting, branch.states))}
    complete = all(branch.complete for branch in result.branches)
    # Where cycles are born and not followed, or a branch is cut short, a loop may be missing.
    unexplored = not with_cycles and any(point.kind == "hopf" for point in result.points)
    if result.bistable:
        regime = "bistable"
    elif unexplored or not complete:
        regime = "unknown"
    else:
        cycles = int("cycle" in stable)
        equilibria = int("equilibrium" in stable and not cycles)
        regime = regime_name(equilibria, cycles, population=bool(result.model.population))
    return {
        "regime": regime,
        "complete": complete and not unexplored,
        "bistable": result.bistable,
        "points": points,
        "branches": [{"kind": branch.kind, "stopped": branch.stopped} for branch in result.branches],
        "warnings": result.warnings,
    }
