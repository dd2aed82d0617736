"""What other packages add through entry points. This is how bifur reaches `network_check`.

bifur.commands     name of a subcommand → a function with Typer's annotations
bifur.loaders      kind of result → a function from a `ResultFile` to the result
bifur.validators   "network" → a function from a diagram and the [network] keys to a validation; it takes
                   its number of threads from `bifur.cores.usable_cores`, which is 1 inside a scan
bifur.simulators   "network" → a class like `network_check.driven.DrivenNetwork`
"""

from importlib import metadata
from typing import Any


def plugin(group: str, name: str) -> Any:
    """The object that an installed package offers under this name, or None."""
    return next((entry.load() for entry in metadata.entry_points(group=group, name=name)), None)
