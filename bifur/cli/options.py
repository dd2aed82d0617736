"""The options that commands share, and the study that they describe."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bifur.errors import InputError

if TYPE_CHECKING:
    from bifur.studies.study import Study

StudyName = Annotated[
    str, Argument(metavar="STUDY", help="A shipped study's name, or a .toml, .ode or result file.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Set a parameter, or a key such as diagram.tolerance."),
]
Method = Annotated[str | None, Option("--method", metavar="M", help="pseudo-cumulants or fokker-planck.")]
Order = Annotated[int | None, Option("--order", metavar="N", help="The order, or the number of modes.")]
Vary = Annotated[
    list[str] | None,
    Option("--vary", metavar="NAME=LOW:HIGH", help="Vary this in place of the study's. Twice gives a plane."),
]
Compare = Annotated[bool, Option("--compare", help="Compare with the exact mean field.")]
Effort = Annotated[
    float | None, Option("--effort", metavar="FACTOR", help="Raise the limits on work by this factor.")
]
Neurons = Annotated[
    int | None, Option("--neurons", metavar="N", help="The size of the network; 32000 if global.")
]
Seed = Annotated[int | None, Option("--seed", metavar="S", help="The seed of wiring and noise.")]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="The folder for results: results/NAME by default, none with --json."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


def study_with(
    source: str,
    assignments: list[str] | None,
    method: str | None,
    order: int | None,
    vary: list[str] | None,
    more: Mapping[str, Any] | None = None,
) -> "Study":
    """The study with the options applied. `more` maps keys such as "network.seed" to a value or None."""
    changes = pairs_of("--set", "NAME=VALUE, as in J0=-8", assignments)
    form = "NAME=LOW:HIGH, as in sigma=0:0.01"
    ranges = {name: ends.split(":") for name, ends in pairs_of("--vary", form, vary).items()}
    for name, ends in ranges.items():
        if len(ends) != 2:
            raise InputError(f"--vary takes {form}, not {name}={':'.join(ends)}.")
    keys = {
        "reduction.method": method,
        "reduction.order": order,
        "diagram.vary": ranges or None,
        **(more or {}),
    }

    from bifur.studies.study import load_study

    return load_study(source, changes | {key: value for key, value in keys.items() if value is not None})


def pairs_of(option: str, form: str, given: list[str] | None) -> dict[str, str]:
    pairs = {}
    for pair in given or []:
        name, _, value = (part.strip() for part in pair.partition("="))
        if not name or not value:
            raise InputError(f"{option} takes {form}, not {pair!r}.")
        if name in pairs and option == "--vary":
            raise InputError(f"--vary names {name} twice.")
        pairs[name] = value
    return pairs
