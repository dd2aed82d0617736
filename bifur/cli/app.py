"""Gathers the commands, ours and those of other packages."""

import functools
import io
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from bifur.cli import commands, report
from bifur.cli.terminal import logging_to_stderr, say
from bifur.version import __version__

_BUILT_IN = (commands.diagram, commands.scan, commands.show, commands.simulate, commands.studies)


def run(arguments: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may have no σ
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_bifur)
    functions: dict[str, Callable[..., None]] = {function.__name__: function for function in _BUILT_IN}
    if not arguments or arguments[0] not in functions:  # looking for plug-ins takes time
        functions = _added_commands() | functions
    for name, function in sorted(functions.items()):
        app.command(name)(_reporting(function))
    with logging_to_stderr():
        command = typer.main.get_command(app)
        command.main(arguments or ["--help"], prog_name="bifur", help_option_names=["-h", "--help"])
    return 0


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bifur {__version__}")
        raise typer.Exit


def _bifur(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Bifurcation analysis that checks its own predictions. Start with: bifur diagram noise-hysteresis"""


def _added_commands() -> dict[str, Callable[..., None]]:
    from importlib import metadata

    found = {}
    for entry in metadata.entry_points(group="bifur.commands"):
        try:
            found[entry.name] = entry.load()
        except (ImportError, AttributeError) as error:
            say(f"The command {entry.name} is not available: {error}.")
    return found


def _reporting(function: Callable[..., None]) -> Callable[..., None]:
    """Errors are reported before they reach Typer, which would hide Ctrl-C."""

    @functools.wraps(function)
    def command(**options: Any) -> None:
        try:
            function(**options)
        except (Exception, KeyboardInterrupt) as error:
            raise typer.Exit(report(error)) from None

    return command
