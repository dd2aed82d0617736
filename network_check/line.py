"""The validation of a diagram in one parameter: plan, simulate, judge."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from bifur.circuits.description import Description, population_sizes
from bifur.circuits.dynamics import named
from bifur.errors import ComputationError
from bifur.progress import Progress
from bifur.results.diagram import Diagram
from network_check.exact import against_other, against_own, unmarked
from network_check.experiments.boundaries import ROLES, Boundary, BoundaryJob, boundary_on
from network_check.experiments.checkpoints import Checkpoints, Record
from network_check.experiments.jobs import run_jobs, thread_count
from network_check.experiments.plan import Plan, make_plan
from network_check.experiments.portraits import MEASURED, RASTER_NEURONS, binned_density, orbit_rows
from network_check.experiments.sweeping import SweepJob, pooled_sweep
from network_check.options import TOLERANCE
from network_check.prediction import Prediction, Stretch, nearest
from network_check.readout import Readout
from network_check.results import Basin, Portrait, Settings, Sweep, Validation
from network_check.simulation.limits import MAX_BYTES, check_size
from network_check.steering.survey import Claim, Survey
from network_check.verdicts.evidence.activity import classified_roles
from network_check.verdicts.evidence.basins import basin_of
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.tolerances import point_tolerance
from network_check.verdicts.judgement import doubts, judge, needs_network
from network_check.verdicts.wording.basins import too_many_branches

_MOST_BOUNDARIES = 4


def validate_line(
    diagram: Diagram,
    population: Description,
    settings: Settings,
    checkpoints: Checkpoints,
    progress: Progress,
    share: float = 1.0,
) -> Validation:
    """`share` is the part of the usual budget to spend."""
    ((name, span),) = diagram.vary.items()
    own, there = diagram.model.population, population.with_parameters(**{name: span[0]})
    is_own = own is not None and own.with_parameters(**{name: span[0]}) == there
    warnings, exact = [], None
    try:
        if is_own:
            diagram, exact = against_own(diagram, progress)
            judged = diagram
        else:  # the marks hold only for this population, so the result keeps the diagram as it came
            judged, exact = against_other(diagram, population, progress)
    except ComputationError as failure:
        judged = unmarked(diagram)
        warnings.append(
            f"The exact mean field failed, so no discrepancy is put down to truncation. {failure}"
        )
    claims = Prediction(judged, population=population)
    # The exact mean field's own diagram is compared with itself: solve its states once.
    same = is_own and exact is not None and (exact.model, exact.vary) == (diagram.model, diagram.vary)
    truth = claims if same else Prediction(exact, span, population) if exact else None
    case = Case(
        claims, truth, [], "truncation" if is_own else "model", population, settings.tolerance or TOLERANCE
    )
    plan = make_plan(case.claims, case.exact, population, settings, share)
    boundaries = _boundaries(case, plan)

    sweep_jobs = list(_sweep_jobs(plan, claims.readout))
    basin_jobs = [
        BoundaryJob(plan, variant, boundary, number)
        for number, boundary in enumerate(boundaries.values())
        if isinstance(boundary, Boundary)
        for variant in plan.variants
        if variant.role in ROLES
    ]
    jobs: list[SweepJob | BoundaryJob] = [*sweep_jobs, *basin_jobs]
    stable = [*case.claims.stable, *(case.exact.stable if case.exact else [])]
    chores: list[Callable[[], object]] = [
        partial(stretch.at, value) for stretch in stable for value in plan.values.tolist()
    ]
    survey = None
    if settings.steer and (guide := truth or (claims if is_own else None)):
        work = sum(job.stages * job.cost for job in sweep_jobs)
        # A given step bounds those of steered networks. The usual one must not, so that `plan.settings` repeat the run.
        asked = replace(settings, time_step=None) if settings.time_step == plan.usual_step else settings
        survey = Survey(guide, claims, list(_claims(case, guide)), asked, share, work)
        chores.insert(0, survey.plan)
    finished = run_jobs(jobs, chores, checkpoints, _threads(plan), progress)
    records = dict(zip(jobs, finished, strict=True))

    case = replace(case, sweeps=_sweeps(plan, {job: records[job] for job in sweep_jobs}))
    if survey:
        case = replace(case, steering=survey.run(checkpoints, progress))
    unstable: dict[Stretch, Basin | str] = {
        stretch: boundary
        if isinstance(boundary, str)
        else basin_of(case, boundary, {j.variant: records[j] for j in basin_jobs if j.boundary is boundary})
        for stretch, boundary in boundaries.items()
    }
    verdicts, edges = judge(case, population, unstable)
    mains = case.mains[:2]
    looks = [records[job] for job in sweep_jobs if job.variant.role == "main" and job.repeat == 0][:2]
    steps = [s.repeats * s.neurons * (s.duration.sum() + s.dwell / 2) / s.time_step for s in case.sweeps]
    steps += [j.stages * j.variant.neurons * j.duration / j.variant.time_step for j in basin_jobs]
    return Validation(
        diagram,
        population,
        plan.settings,
        exact,
        tuple(verdicts),
        tuple(mains),
        tuple(sweep for sweep in case.sweeps if not any(sweep is main for main in mains)),
        tuple(edges),
        tuple(basin for basin in unstable.values() if isinstance(basin, Basin)),
        tuple(
            p for sweep, look in zip(mains, looks, strict=True) for p in _portraits(case, there, sweep, look)
        ),
        warnings=(*diagram.warnings, *warnings, *doubts(case, edges)),
        work=float(round(sum(steps) + case.steering.work)),
        steered=case.steering.states,
        measured_points=case.steering.points,
        growth_rates=case.steering.growth_rates,
    )


def _claims(case: Case, guide: Prediction) -> Iterator[Claim]:
    for point in case.claims.diagram.points:
        if twin := point if guide is case.claims else case.twin(point):
            yield Claim(twin, point.parameters[case.name], point_tolerance(case, point))


def _boundaries(case: Case, plan: Plan) -> dict[Stretch, Boundary | str]:
    found: dict[Stretch, Boundary | str] = {}
    for stretch in (s for s in case.claims.stretches if not s.stable):
        if not needs_network(case, stretch):
            found[stretch] = ""
        elif sum(isinstance(b, Boundary) for b in found.values()) >= _MOST_BOUNDARIES:
            found[stretch] = too_many_branches(_MOST_BOUNDARIES)
        else:
            found[stretch] = boundary_on(stretch, case.claims, plan.values)
    return found


def _sweep_jobs(plan: Plan, readout: Readout) -> Iterator[SweepJob]:
    for number, track in enumerate(plan.tracks):
        state = track.start and track.start.at(float(track.values[0]))
        start = readout.start(state) if state else None
        for variant in plan.variants:
            yield from (SweepJob(plan, variant, number, repeat, start) for repeat in range(variant.repeats))


def _threads(plan: Plan) -> int:
    """No more networks at once than fit in the limit on memory together."""
    ends = (plan.population.with_parameters(**{plan.parameter: float(x)}) for x in plan.values[[0, -1]])
    largest = max(check_size(p, v.neurons, wired=v.wired) for p in ends for v in plan.variants)
    return max(min(thread_count(), MAX_BYTES // largest), 1)


def _sweeps(plan: Plan, records: dict[SweepJob, Record]) -> list[Sweep]:
    sweeps: list[Sweep] = []
    for track in range(len(plan.tracks)):
        roles = {
            v.role: pooled_sweep(
                plan, v, track, [r for j, r in records.items() if (j.variant, j.track) == (v, track)]
            )
            for v in plan.variants
        }
        sweeps += classified_roles(roles).values()
    return sweeps


def _portraits(case: Case, population: Description, sweep: Sweep, record: Record) -> Iterator[Portrait]:
    readout, sizes = case.claims.readout, population_sizes(population, sweep.neurons)
    for i, value in enumerate(sweep.values.tolist()):
        if f"{i}.{named('time', readout.names[0])}" not in record:
            continue
        states = {}
        for label, prediction in (("predicted", case.claims), ("exact", case.exact)):
            stretch = prediction and nearest(prediction.attractors(value), value, sweep.signatures[i])
            states[label] = stretch.at(value) if stretch else None
        for name, size in zip(readout.names, sizes, strict=True):
            arrays = {key: record[f"{i}.{named(key, name)}"] for key in MEASURED}
            for label, state in states.items():
                arrays[f"{label}_density"] = binned_density(state, arrays["bin_edges"], name)
                arrays[f"{label}_orbit"] = orbit_rows(state, readout, name)
            head = (value, sweep.direction, sweep.activity[i], min(RASTER_NEURONS, size))
            yield Portrait(*head, **arrays, population=name)
