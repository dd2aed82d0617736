"""Joins the data of a diagram, our script and the plotly.js of the plotly package into one file."""

import base64
import hashlib
import html
import json
import os
import re
from importlib.util import find_spec
from pathlib import Path
from string import Template

from bifur.atomic import write_atomically
from bifur.errors import InputError
from bifur.interactive.data import page_data
from bifur.results.cells import printable
from bifur.results.diagram import Diagram

_OWN_SCRIPTS = ("model.js", "figures.js", "panel.js", "main.js")
_HEIGHT = 760  # pixels, in a notebook


class Page:
    """What `Diagram.explore` gives. A notebook shows it, and `html` is its text. It needs no network."""

    def __init__(self, diagram: Diagram) -> None:
        here = Path(__file__).parent
        own = "\n".join((here / name).read_text(encoding="utf-8") for name in _OWN_SCRIPTS)
        scripts = {"library": _without_c1_controls(_plotly()), "script": own}
        self._title = printable((diagram.study or {}).get("title", diagram.model.name))
        self.html = Template((here / "page.html").read_text(encoding="utf-8")).substitute(
            scripts,
            title=html.escape(self._title),
            allowed=" ".join(f"'sha256-{_digest(script)}'" for script in scripts.values()),
            # No text of a user's can close the element.
            data=json.dumps(page_data(diagram), allow_nan=False, separators=(",", ":")).replace(
                "<", r"\u003c"
            ),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as an .html file."""
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The page is saved as .html, not as {Path(path).name!r}.")
        write_atomically(path, self.html)

    def _repr_html_(self) -> str:
        """In ASCII, since the scripts run only if they arrive unchanged, whatever the encoding round them."""
        frame = (
            f'<iframe title="{html.escape(self._title)}" sandbox="allow-scripts allow-downloads" '
            f'style="width:100%;height:{_HEIGHT}px;border:0" srcdoc="{html.escape(self.html)}"></iframe>'
        )
        return frame.encode("ascii", "xmlcharrefreplace").decode()

    def __repr__(self) -> str:
        return f"<Page of {self._title!r}; save it as .html to open it in a browser>"


def _plotly() -> str:
    """Importing the package would take longer than a diagram."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("The page needs the package plotly. Install bifur again, or: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def _without_c1_controls(script: str) -> str:
    """In a notebook they would arrive changed: HTML reads a reference to one as a letter of Windows-1252."""
    return re.sub(r"[\x80-\x9f]", lambda found: rf"\u{ord(found[0]):04x}", script)


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
