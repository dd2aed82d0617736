"""What a report says, section by section, before it is laid out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from bifur.circuits.description import in_degrees
from bifur.plots.figures import default_settings, figure_bytes
from bifur.results.summary import point_rows, truncation_rows
from network_check.report import evidence, marks, overlay, portraits, tables
from network_check.report.circuit_portraits import circuit_figure
from network_check.results import Validation, Verdict
from network_check.results.conclusions import grouped
from network_check.results.quantities import QUANTITIES

_MOST_PANELS, _MOST_ROWS = 12, 60
_COUNTERPARTS = "Each special point beside its exact counterpart. An artefact has none."


@dataclass(frozen=True)
class Picture:
    """A finished figure. `name` is part of a file name, so it never holds a user's text."""

    name: str
    caption: str
    wide: bool
    svg: bytes = field(repr=False)
    pdf: bytes = field(repr=False)


@dataclass(frozen=True)
class Table:
    caption: str
    rows: tables.Rows


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, figures and tables."""

    heading: str
    blocks: list[str | Picture | Table]


@dataclass(frozen=True)
class Part:
    """A validation in one parameter: the whole, or one cut of a plane. `verdicts` are keyed by number."""

    validation: Validation
    verdicts: dict[int, Verdict]
    title: str = ""
    prefix: str = ""  # of its files' names
    held: dict[str, float] = field(default_factory=dict)  # the plane's other parameter

    @property
    def parameter(self) -> str:
        return marks.parameter_of(self.validation)

    @property
    def shown(self) -> dict[int, Verdict]:
        """The verdicts for a table."""
        return {n: tables.as_shown(v, marks.units(self.validation)) for n, v in self.verdicts.items()}

    @property
    def groups(self) -> dict[str, dict[int, Verdict]]:
        """The verdicts on each point, loop and branch."""
        items = list(self.verdicts.items())
        return {name: dict(items[k] for k in own) for name, own in grouped([v for _, v in items]).items()}

    def picture(self, name: str, fig: Figure, caption: str) -> Picture:
        return _picture(self.prefix + name, fig, caption)


def _picture(name: str, fig: Figure, caption: str) -> Picture:
    # Typesetting plain tick labels as mathematics would take a third of the report's time.
    for axis in (axis for ax in fig.axes for axis in (ax.xaxis, ax.yaxis)):
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter) and 1e-3 < np.ptp(axis.get_view_interval()) < 1e4:
            formatter.set_useMathText(False)
    svg = figure_bytes(fig, "svg")
    fig.set_layout_engine(None)  # the first drawing has laid it out
    return Picture(name, caption, fig.get_figwidth() > 5, svg, figure_bytes(fig, "pdf"))


def parts_of(validation: Validation) -> list[Part]:
    if len(validation.diagram.vary) == 1:
        return [Part(validation, dict(enumerate(validation.verdicts, 1)))]
    parts, first = [], 1
    for number, cut in enumerate(validation.cuts, 1):
        (name,) = validation.diagram.vary.keys() - cut.diagram.vary.keys()
        value = cut.population.parameters[name]
        title = f"Cut {number}, along {marks.parameter_of(cut)} at {name} = {value:g}"
        parts.append(Part(cut, dict(enumerate(cut.verdicts, first)), title, f"cut-{number}-", {name: value}))
        first += len(cut.verdicts)
    return parts


def sections(validation: Validation, parts: list[Part]) -> list[Section]:
    with default_settings():
        if len(validation.diagram.vary) == 1:
            return list(_sections(parts[0]))
        found = [_plane(validation)]
        for part in parts:
            blocks = [block for section in _sections(part) for block in section.blocks]
            found.append(Section(part.title, blocks))
        return found


def _sections(part: Part) -> Iterator[Section]:
    for heading, blocks in {
        "The diagram and the network": _diagram,
        "Steered networks": _steered,
        "Truncation error": _truncation,
        "Where each discrepancy comes from": _discrepancies,
        "Network size and dwell time": _scaling,
        "Basin boundaries": _basins,
        "Inside the network": _portraits,
        "Regularity of firing": _regularity,
    }.items():
        if found := list(blocks(part)):
            yield Section(heading, found)


Blocks = Iterator[str | Picture | Table]


def _table(caption: str, rows: tables.Rows) -> Blocks:
    if len(rows) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(rows)} rows; the CSV files hold all."
    if rows:
        yield Table(caption, rows[:_MOST_ROWS])


def _plane(validation: Validation) -> Section:
    caption = (
        "The predicted curves and regimes. Networks were swept along the dotted cuts. A bar spans the values "
        "between which a network changed its state, and its triangle points the way of the sweep."
    )
    picture = _picture("diagram", overlay.main_figure(validation), caption)
    points = _table("Special points of codimension two.", point_rows(validation.diagram.points))
    shifts = _table(_COUNTERPARTS, truncation_rows(validation.diagram))
    return Section("The plane and the network", [picture, *points, *shifts])


def _diagram(part: Part) -> Blocks:
    validation = part.validation
    control = f" Small triangles are the {name} control." if (name := marks.control_name(validation)) else ""
    lags = " A lag is that of a population's rate behind the first one's." * (
        len(marks.populations(validation)) > 1
    )
    steered = " Diamonds are networks held by feedback, hollow on unstable states." * bool(validation.steered)
    steered += " A bar along the axis is the 99% interval of a special point." * bool(
        validation.measured_points
    )
    shown = " and ".join(QUANTITIES[quantity] for quantity in overlay.main_quantities(validation))
    yield part.picture(
        "diagram",
        overlay.main_figure(validation),
        f"The prediction and the network: {shown} against "
        f"{part.parameter}. Solid lines are stable and dashed ones unstable. Triangles are a network of "
        f"{validation.settings.neurons} neurons and point the way of its sweep.{control}{steered} Error bars "
        "are one standard error, and may be smaller than the symbols.",
    )
    if not part.held:
        yield part.picture(
            "quantities",
            overlay.other_quantities_figure(validation),
            "The other averages and the period, drawn likewise. A network has a period only where it "
            f"oscillates.{lags}"
            if overlay.main_quantity(validation) == "std_v"
            else "The mean potential, drawn likewise.",
        )
    yield from _table("Special points of the diagram.", point_rows(validation.diagram.points))


def _steered(part: Part) -> Blocks:
    validation = part.validation
    yield from _table(
        "Special points of the network, from fits through steered states, with 99% margins.",
        tables.measured_point_rows(validation, part.parameter),
    )
    yield from _table(
        "The states on which networks were held, extrapolated in size and time step, with standard errors. A feedback "
        "of 1 is strong. Whether a released network left is empty where that was not tried or could not be told.",
        tables.steered_rows(validation, part.parameter),
    )


def _truncation(part: Part) -> Blocks:
    diagram = part.validation.diagram
    if not any(other.model.reduction != diagram.model.reduction for other in diagram.compared):
        return
    if not part.held:
        yield (
            "The exact mean field solves the Fokker–Planck equation of infinitely many neurons. Where a "
            "truncation differs from it, no network of any size will agree with the truncation."
        )
        yield part.picture(
            "truncation",
            overlay.truncation_figure(diagram),
            "The truncation and the exact mean field: equilibria, and the extremes of cycles, in the "
            "firing rate r and the mean potential v.",
        )
    yield from _table(_COUNTERPARTS, truncation_rows(diagram))


def _discrepancies(part: Part) -> Blocks:
    yield from _table(
        "The numbers behind the verdicts; for a branch, at the value that decides. The limit is that of an "
        "infinite network with a vanishing time step, with its margin.",
        tables.number_rows(part.shown, part.parameter),
    )
    yield from _table(
        "The discrepancy, predicted less measured, as a sum of causes with their standard errors. "
        "The methods define each cause; an empty cell was not measured.",
        tables.split_rows(part.shown),
    )
    along = [(number, v) for number, v in part.verdicts.items() if len(v.comparisons) > 1 and v.split]
    chosen = dict(sorted(sorted(along, key=lambda pair: pair[1].verdict != "refuted")[:_MOST_PANELS]))
    if chosen and not part.held:
        some = f" These are {len(chosen)} of {len(along)} claims, the refuted first." * (
            len(along) > len(chosen)
        )
        yield part.picture(
            "discrepancies",
            evidence.discrepancy_figure(part.validation, chosen),
            "Predicted less measured along each branch (circles), and the causes that add up to it. "
            f"The grey band is the margin of the measurement.{some}",
        )


def _scaling(part: Part) -> Blocks:
    validation = part.validation
    if not part.held:
        quantity = overlay.main_quantity(validation)
        caption = f"The sweeps of {QUANTITIES[quantity]} in networks of several sizes."
        caption += " It is averaged over the populations." * (len(marks.populations(validation)) > 1)
        if quantity == "std_v":
            caption += (
                " Finite-size ringing falls as 1/√N, so there the curves part. A collective oscillation does "
                "not, so there they meet."
            )
        yield part.picture("sizes", evidence.size_figure(validation, quantity), caption)
    if edges := [edge for edge in validation.edges if edge.brackets][:_MOST_PANELS]:
        yield part.picture(
            "edges",
            evidence.edges_figure(validation, edges),
            "Where each network leaves a stable branch, against the predicted end of the branch (vertical "
            "lines). The top bar is the main network, and each other differs from it as named. An arrowhead "
            "means that the change lies beyond the values tried.",
        )
    yield from _table(
        f"The values of {part.parameter} between which each network leaves a stable branch.",
        tables.bracket_rows(validation.edges, part.parameter),
    )


def _basins(part: Part) -> Blocks:
    units = marks.units(part.validation)
    for number, basin in enumerate(part.validation.basins, 1):
        yield part.picture(
            f"basin-{number}",
            evidence.basin_figure(part.validation, basin),
            f"Networks started on either side of the unstable {basin.kind} at {part.parameter} = "
            f"{basin.value:g}. (a) The course of each start. (b) The starting rates between which "
            f"the outcome changes, against the predicted {'peak ' * (basin.kind == 'cycle')}rate.",
        )
    yield from _table(
        f"The {units.label('starting rates', 'frequency')} between which each network's basin boundary lies.",
        tables.bracket_rows([basin.scaled(units.hertz) for basin in part.validation.basins], part.parameter),
    )


def _portraits(part: Part) -> Blocks:
    for number, run in enumerate(portraits.distinct(part.validation.portraits), 1):
        portrait, state = run[0], "neither clearly asynchronous nor oscillating"
        state = portrait.activity if portrait.activity in ("asynchronous", "oscillating") else state
        cycles = max(portrait.predicted_orbit.shape[1], portrait.exact_orbit.shape[1]) > 1
        phase = " A predicted cycle is shifted in time to fit the first period." * cycles
        each, last = (" of each population", "(d)") if portrait.population else ("", "(d) The r–v plane. (e)")
        yield part.picture(
            f"portrait-{number}",
            circuit_figure(part.validation, run)
            if portrait.population
            else portraits.portrait_figure(part.validation, portrait),
            f"The network at {part.parameter} = {portrait.value:g} on the sweep {portrait.direction}, where "
            f"it is {state}. (a) Spikes of {portrait.raster_neurons} neurons{each}. (b) Firing rate and (c) mean "
            f"potential.{phase} {last} The predicted density of V over the network's "
            "histogram, both averaged over time.",
        )


def _regularity(part: Part) -> Blocks:
    values = np.concatenate(
        [[], *(sweep.each("cv").ravel() for sweep in marks.sweeps_of(part.validation, "main"))]
    )
    if part.held or not (values := values[np.isfinite(values)]).size:
        return
    text = (
        f"The coefficient of variation (CV) of a neuron's interspike intervals lies between "
        f"{values.min():.2g} and {values.max():.2g}. It is 0 for a clock and 1 for a Poisson process."
    )
    if in_degrees(part.validation.population):
        text += " The mean field of a sparse network assumes Poisson input, so a low CV speaks against it."
    yield text
    yield part.picture(
        "cv", evidence.cv_figure(part.validation), "The CV of interspike intervals, averaged over neurons."
    )
