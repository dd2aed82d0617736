"""The HTML page and the LaTeX table of a report."""

import base64
import itertools

import jinja2
from markupsafe import Markup

from bifur.circuits.circuit import Circuit
from bifur.results.cells import cell_text
from bifur.results.summary import span_text
from bifur.results.tables import html_table, latex_table
from network_check.report import recipe, tables
from network_check.report.contents import Part, Picture, Section, Table
from network_check.results import Validation
from network_check.results.evidence import ROLES
from network_check.results.verdict import CAUSES

_CLAIM_CHARACTERS = 1100  # in one LaTeX table: a float cannot break across pages, and claims wrap


def html_text(validation: Validation, parts: list[Part], sections: list[Section], files: list[str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("network_check.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "table": lambda rows: Markup(html_table(rows)),  # html_table escapes every cell
        "base64": lambda content: base64.b64encode(content).decode(),
        "cell": cell_text,
    }
    environment.tests |= {
        "picture": lambda b: isinstance(b, Picture),
        "table": lambda b: isinstance(b, Table),
    }
    diagram, verdicts = validation.diagram, [v for part in parts for v in part.verdicts.values()]
    networks = [tables.network_rows(part.validation) for part in parts]
    used = {row["network"] for rows in networks for row in rows}
    study = recipe.study_text(validation)
    return environment.get_template("report.html").render(
        validation=validation,
        title=recipe.title_of(validation),
        span=span_text(diagram.vary),
        fixed={n: value for n, value in validation.population.parameters.items() if n not in diagram.vary},
        headline=next((b for s in sections[:1] for b in s.blocks[:1] if isinstance(b, Picture)), None),
        parts=parts,
        sections=sections,
        networks=networks,
        roles={role: text for role, text in ROLES.items() if role in used},
        causes={cause: text for cause, text in CAUSES.items() if any(cause in v.split for v in verdicts)},
        rules=list(dict.fromkeys(verdict.rule for verdict in verdicts)),
        circuit=str(validation.population) if isinstance(validation.population, Circuit) else "",
        equations=_equations(validation),
        study=study,
        study_file=recipe.STUDY_FILE,
        script="" if study else recipe.script_text(validation),
        files=files,
        figure_numbers=itertools.count(1).__next__,
        table_numbers=itertools.count(1).__next__,
    )


def _equations(validation: Validation) -> str:
    """Empty if they are too long to read, or live in a Python function."""
    model = validation.diagram.model
    if model.reduction and (model.reduction.method == "fokker-planck" or model.reduction.order > 4):
        return ""
    return str(model) if model._expressions else ""


def latex_text(validation: Validation, parts: list[Part]) -> str:
    """The verdicts as `table` environments for \\input, each short enough for a page."""
    found, margins = [], "The margin of a measurement covers statistics, finite size and time step."
    if tolerance := validation.settings.tolerance:
        margins = (
            "Measurements are extrapolated in size and time step, with 99% margins. "
            f"The tolerance is {100 * tolerance:g}% of each claim's scale."
        )
    for part in parts:
        pages: list[tables.Rows] = [[]]
        for row in tables.claim_rows(part.shown):
            if pages[-1] and sum(len(r["claim"]) + 15 for r in (*pages[-1], row)) > _CLAIM_CHARACTERS:
                pages.append([])
            pages[-1].append(row)
        caption = (
            f"{recipe.title_of(validation)}. {part.title + '. ' if part.title else ''}Claims of the diagram "
            f"({validation.diagram.model.name}) against networks of {validation.settings.neurons} neurons. "
            f"For a branch, the numbers are those at the value that decides. {margins}"
            + " A verdict with a star rests on the exact mean field."
            * any(v.basis == "mean field" for v in part.verdicts.values())
        )
        found += [latex_table(rows, "Claims, continued." if i else caption) for i, rows in enumerate(pages)]
    return "\n".join(found)
