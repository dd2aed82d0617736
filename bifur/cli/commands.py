"""The commands. Their docstrings are their help."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bifur.atomic import write_atomically
from bifur.cli import options, output
from bifur.cli.painter import Painter, painter
from bifur.cli.terminal import progress_display, say
from bifur.cli.views import write_diagram, write_files
from bifur.errors import ComputationError, InputError, suggestion

if TYPE_CHECKING:
    from bifur.results.diagram import Diagram
    from bifur.studies.study import Study

_PARTIAL = "diagram-partial.nc"


def diagram(
    study: options.StudyName,
    set_: options.Set = None,
    method: options.Method = None,
    order: options.Order = None,
    vary: options.Vary = None,
    at: Annotated[
        list[str] | None, Option("--at", metavar="VALUE", help="List every state at this value. Repeatable.")
    ] = None,
    compare: options.Compare = False,
    effort: options.Effort = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Compute a bifurcation diagram in one parameter or two."""
    more = {"diagram.at": at or None, "diagram.compare": compare or None, "diagram.effort": effort}
    with painter(wanted=out is not None or not json) as drawing:
        _diagram(options.study_with(study, set_, method, order, vary, more), out, json, drawing)


def _diagram(study: "Study", out: Path | None, as_json: bool, drawing: Painter) -> None:
    from bifur.analysis.diagram import Interrupted

    with output.result_folder(study, "diagram", out, as_json) as folder:
        try:
            with progress_display() as progress:
                result = study.diagram(progress=progress)
        except Interrupted as interruption:
            _keep_partial(interruption.diagram, folder, as_json)
            raise
        with output.printed_before(result, as_json):
            if folder:
                figures = drawing.begin(result)
                result.save(folder / "diagram.nc", overwrite=True)
                (folder / _PARTIAL).unlink(missing_ok=True)
                write_diagram(result, folder, figures)


def _keep_partial(partial: "Diagram", folder: Path | None, as_json: bool) -> None:
    """It never takes the place of an earlier diagram, which may be whole."""
    with output.printed_after(partial, as_json):
        if folder:
            path = folder / (_PARTIAL if (folder / "diagram.nc").exists() else "diagram.nc")
            partial.save(path, overwrite=True)
            say(f"The diagram so far is in {path}")


def scan(
    study: options.StudyName,
    set_: options.Set = None,
    method: options.Method = None,
    order: options.Order = None,
    vary: options.Vary = None,
    compare: options.Compare = False,
    effort: options.Effort = None,
    workers: Annotated[
        int | None, Option("--workers", metavar="N", help="Local processes; one for each core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="Run on a dask.distributed cluster.")
    ] = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Compute the diagram at each point of a grid. Run it again to resume."""
    more = {"diagram.compare": compare or None, "diagram.effort": effort}
    loaded = options.study_with(study, set_, method, order, vary, more)

    from bifur.scans.scan import run_scan

    job = loaded._scan_job()
    with output.result_folder(loaded, "scan", out, json) as folder:
        with progress_display() as progress:
            result = run_scan(job, loaded.to_dict("simulation"), folder, workers, scheduler, progress)
        with output.printed_after(result, json):
            if folder:
                write_files(result, folder)
    if (result["status"] == "failed").all():
        raise ComputationError(f"Every point failed. The first: {result['reason'].values.flat[0]}")


def simulate(
    study: options.StudyName,
    set_: options.Set = None,
    method: options.Method = None,
    order: options.Order = None,
    duration: Annotated[float | None, Option("--duration", metavar="T", help="The time to simulate.")] = None,
    stimulus: Annotated[
        list[str] | None,
        Option("--stimulus", metavar="NAME=FORMULA", help="Add a formula in t to a parameter or population."),
    ] = None,
    start: Annotated[
        list[str] | None, Option("--start", metavar="NAME=VALUE", help="Start a state here. Repeatable.")
    ] = None,
    neurons: options.Neurons = None,
    seed: options.Seed = None,
    no_network: Annotated[bool, Option("--no-network", help="Run only the mean fields.")] = False,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Integrate a model in time; a mean field beside its spiking network."""
    more = {
        "simulation.duration": duration,
        "simulation.stimulus": options.pairs_of("--stimulus", "NAME=FORMULA, as in I0=heav(t-10)", stimulus),
        "simulation.start": options.pairs_of("--start", "NAME=VALUE, as in r=0.1", start),
        "simulation.network": False if no_network else None,
        "network.neurons": neurons,
        "network.seed": seed,
    }
    loaded = options.study_with(study, set_, method, order, None, more)
    with output.result_folder(loaded, "simulation", out, json) as folder:
        with progress_display() as progress:
            result = loaded.simulate(progress=progress)
        with output.printed_after(result, json):
            if folder:
                result.save(folder / "simulation.nc", overwrite=True)
                write_files(result, folder)


def show(
    result: Annotated[Path, Argument(metavar="RESULT", help="A .nc file, or a folder that holds one.")],
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Write its figures and tables to this folder.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print, plot or report a saved result without computing."""
    from bifur.storage.folders import claimed
    from bifur.storage.loading import result_in, result_path
    from bifur.storage.netcdf import read_result

    path = result_path(result)
    file = read_result(path)
    loaded = result_in(file, path)
    if out is None:
        with output.printed_after(loaded, json):
            return
    # Beside the result itself, its figures cannot be another run's, whatever the folder's record says.
    beside = out.is_dir() and out.samefile(path.parent) and path.name == f"{file.kind}.nc"
    run = output.run_of(file.kind, file.study) if file.study else {"result": file.digest}
    with (
        contextlib.nullcontext() if beside else claimed(out, file.kind, run),
        output.printed_after(loaded, json),
    ):
        write_files(loaded, out)
    say(f"The results are in {out}")


def studies(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Print this study, with its comments.")
    ] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Write the study to this new file.")
    ] = None,
) -> None:
    """List the shipped studies, or write one out to start from."""
    from bifur.schema.values import known_name
    from bifur.studies.sources import shipped_studies, tables_in

    shipped = shipped_studies()
    if name is None:
        if out:
            raise InputError("Name the study to write, as in: bifur studies noise-hysteresis --out mine.toml")
        for key in sorted(shipped):
            print(f"{key:<{max(map(len, shipped))}}  {tables_in(shipped[key])['title']}")
        return
    found = known_name(name, shipped)
    if found is None:
        raise InputError(f"There is no shipped study {name!r}. {suggestion(name, shipped)}")
    text = shipped[found].read_text(encoding="utf-8")
    if out is None:
        print(text, end="")
        return
    target = out / shipped[found].name if out.is_dir() else out
    if target.exists():
        raise InputError(f"{target} exists. Choose another name.")
    write_atomically(target, text)
    say(f"Wrote {target}")
