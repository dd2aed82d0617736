"""Draws a diagram's figures in a second process, which loads Matplotlib while the first one computes."""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bifur.results.diagram import Diagram

Figures = dict[str, bytes]  # file type → content
FILE_TYPES = ("png", "pdf")


def drawn(diagram: "Diagram") -> Figures:
    """One figure as each type of file. It is laid out once, which takes longer than either file."""
    from bifur.plots.figures import default_settings, figure, figure_bytes

    figures = {}
    with default_settings():
        fig, ax = figure()
        diagram.plot(ax=ax)
        for file_type in FILE_TYPES:
            figures[file_type] = figure_bytes(fig, file_type)
            fig.set_layout_engine("none")
    return figures


class Painter:
    """Whatever goes wrong in the other process, or if there is none, the figures are drawn in this one."""

    def __init__(self, process: "subprocess.Popen[bytes] | None") -> None:
        self._process = process

    def begin(self, diagram: "Diagram") -> Callable[[], Figures]:
        """Returns at once, with a function that waits for the figures."""
        process = self._process
        if process and process.stdin:
            with contextlib.suppress(Exception), process.stdin:
                pickle.dump(diagram, process.stdin)

        def figures() -> Figures:
            content = process.stdout.read() if process and process.stdout else b""
            return pickle.loads(content) if process and process.wait() == 0 else drawn(diagram)

        return figures


@contextlib.contextmanager
def painter(*, wanted: bool) -> Iterator[Painter]:
    process = None
    if wanted and "matplotlib" not in sys.modules and (os.cpu_count() or 1) > 1:
        # It must find the same bifur, and -P keeps the user's folder from shadowing any module.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with contextlib.suppress(OSError):
            process = subprocess.Popen([sys.executable, "-P", "-m", __name__], env=environment, **pipes)  # type: ignore[call-overload]
    try:
        yield Painter(process)
    finally:
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass


def _serve() -> None:
    gc.disable()
    import matplotlib.backends.backend_pdf  # noqa: F401

    import bifur.circuits.reductions
    import bifur.plots.diagrams  # noqa: F401

    sys.stdout.buffer.write(pickle.dumps(drawn(pickle.load(sys.stdin.buffer))))
    sys.stdout.flush()
    os._exit(0)  # there is nothing to tidy


if __name__ == "__main__":
    _serve()
