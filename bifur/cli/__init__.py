"""The command line.

Another package adds a command by naming a function in the entry point group `bifur.commands`. Its module is
imported for `bifur --help`, so it must leave heavy imports to the function's body. An outline:

    from bifur.cli import options
    from bifur.cli.output import printed_after, result_folder
    from bifur.cli.terminal import progress_display

    def validate(
        study: options.StudyName, set_: options.Set = None, method: options.Method = None,
        order: options.Order = None, vary: options.Vary = None, neurons: Annotated[int | None, …] = None,
        out: options.Out = None, json: options.Json = False,
    ) -> None:
        loaded = options.study_with(study, set_, method, order, vary, {"network.neurons": neurons})
        with result_folder(loaded, "validation", out, json) as folder:  # None if nothing is to be written
            with progress_display() as progress:
                result = …(loaded.diagram(progress=progress), **loaded.network)
            with printed_after(result, json):  # prints result.to_dict() as JSON, or str(result)
                ...  # save to folder / "validation.nc", and write the report

The function just raises: `main` turns errors and Ctrl-C into one message and the exit status.
`bifur show` takes any loaded result that has `__str__`, `to_dict()` and `write_report(folder)`.
"""

import _thread
import gc
import os
import sys
import threading
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from bifur.errors import BifurError, InputError, was_interrupted

# Python's 700 makes it search the imported libraries for garbage again and again, for a sixth of a short run.
_OBJECTS_PER_COLLECTION = 200_000


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit status: 0 if the job ran, 2 for bad input, 1 if the computation failed, 130 after Ctrl-C."""
    previous, sys.unraisablehook = sys.unraisablehook, _interrupt_again
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION, *thresholds[1:])
    try:
        from bifur.cli.app import run

        status = run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except BaseException as error:
        status = report(error)
    sys.unraisablehook = previous
    gc.set_threshold(*thresholds)
    if arguments is None:  # the process ends here, and need not search all that it imported for cycles
        gc.freeze()
    sys.exit(status)


def _interrupt_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python prints and drops a Ctrl-C that lands in a finalizer or in a callback from C."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        threading.Timer(0.02, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def report(error: BaseException) -> int:
    """Say in one message what went wrong, and return the exit status."""
    if isinstance(error, SystemExit):
        return error.code if isinstance(error.code, int) else int(error.code is not None)
    if isinstance(error, BrokenPipeError):  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    if was_interrupted(error):
        status, message = (
            130,
            "Interrupted. A scan or validation with a folder resumes when you run it again.",
        )
    elif isinstance(error, BifurError):
        status, message = 2 if isinstance(error, InputError) else 1, f"Error: {error}"
    elif isinstance(error, MemoryError | OSError):
        status, message = 1, f"Error: {error if isinstance(error, OSError) else 'Out of memory'}."
    else:
        place = traceback.extract_tb(error.__traceback__)[-1]
        status = 1
        message = (
            f"Error: {type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno}). "
            "This is a fault in bifur. The same call from Python shows the details."
        )
    print(message, file=sys.stderr)
    return status
