"""The command `bifur validate`. Its docstring is its help."""

from typing import Annotated

from typer import Option

from bifur.cli import options, output
from bifur.cli.terminal import progress_display


def validate(
    study: options.StudyName,
    set_: options.Set = None,
    method: options.Method = None,
    order: options.Order = None,
    vary: options.Vary = None,
    neurons: options.Neurons = None,
    seed: options.Seed = None,
    thorough: Annotated[
        bool, Option("--thorough", help="More values, longer runs and more wirings.")
    ] = False,
    tolerance: Annotated[
        float | None, Option("--tolerance", metavar="T", help="By how much a claim may be off; 0.05 for 5%.")
    ] = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Test a diagram in spiking networks. Run it again to resume."""
    more: dict[str, object] = {
        "network.neurons": neurons,
        "network.seed": seed,
        "network.thorough": thorough or None,
        "network.tolerance": tolerance,
    }
    loaded = options.study_with(study, set_, method, order, vary, more)

    from network_check import pipeline
    from network_check.experiments.checkpoints import discard
    from network_check.options import checked_settings, simulated_population

    ranges = loaded._diagram_table()["vary"]
    checked_settings(simulated_population(loaded.model, ranges, None), ranges, **loaded.network)
    with output.result_folder(loaded, "validation", out, json) as folder:
        unfinished = folder and folder / "validation-unfinished"
        with progress_display() as progress:
            diagram = loaded.diagram(progress=progress)
            result = pipeline.validate(diagram, **loaded.network, checkpoints=unfinished, progress=progress)
        with output.printed_after(result, json):
            if folder and unfinished:
                result.save(folder / "validation.nc", overwrite=True)
                discard(unfinished)
                result.write_report(folder)
