"""What repeats a validation: a study if one can describe it, otherwise a script."""

from typing import Any

import tomli_w

from bifur.circuits.description import study_tables
from bifur.results.cells import printable
from network_check.results import Validation

STUDY_FILE, DIAGRAM_FILE = "validation-study.toml", "validation-diagram.nc"


def title_of(validation: Validation) -> str:
    return printable(str((validation.diagram.study or {}).get("title") or validation.diagram.model.name))


def run_tables(validation: Validation) -> dict[str, dict[str, Any]]:
    """The tables of a study, from the result itself: a script may have overridden the study's own."""
    diagram, population = validation.diagram, validation.population
    tables, reduction = study_tables(population), diagram.model.reduction
    # A study gives all populations one order.
    if (
        reduction
        and reduction.population == population
        and (reduction.automatic or len({*reduction.orders} - {1}) < 2)
    ):
        order = {} if reduction.automatic or set(reduction.modes) == {1} else {"order": reduction.order}
        tables["reduction"] = {"method": reduction.method, **order}
    asked: dict[str, Any] = {"vary": {name: list(span) for name, span in diagram.vary.items()}}
    if at := dict.fromkeys(value for state in diagram.states for value in state.parameters.values()):
        asked["at"] = list(at)
    if orders := [d.model.reduction.order for d in diagram.compared[:-1] if d.model.reduction]:
        asked["compare"] = orders
    tables["diagram"] = asked | {"tolerance": diagram.tolerance} | (diagram.study or {}).get("diagram", {})
    tables["network"] = {key: value for key, value in vars(validation.settings).items() if value is not None}
    return tables


def study_text(validation: Validation) -> str:
    """Empty if the model is not a mean field of the population that was simulated."""
    tables = run_tables(validation)
    if "reduction" not in tables:
        return ""
    return tomli_w.dumps({"title": title_of(validation), **tables}, multiline_strings=True)


def script_text(validation: Validation) -> str:
    """Python that tests the saved diagram again."""
    tables = run_tables(validation)
    described = "circuit" if "circuit" in tables else "population"
    population, settings = (
        ", ".join(f"{key}={value!r}" for key, value in tables[name].items())
        for name in (described, "network")
    )
    return (
        "import bifur, network_check\n\n"
        f'diagram = bifur.load("{DIAGRAM_FILE}")\n'
        f"population = bifur.{type(validation.population).__name__}({population})\n"
        f"validation = network_check.validate(diagram, population=population, {settings})\n"
    )
