"""The manual's examples run, its links lead somewhere, and its reference is whole."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bifur
import bifur.plots
import network_check
from bifur.studies.sources import shipped_studies

ROOT = Path(__file__).parents[1]
GALLERY = ROOT / "docs" / "gallery"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page.name == "README.md" else pytest.mark.slow)
        for page in PAGES
        if examples(page)
    ],
)
def test_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(examples(page)), encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [*PAGES, *sorted(GALLERY.glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [
        name for name in (*bifur.__all__, *network_check.__all__) if not re.search(rf"[`.]{name}\b", text)
    ] == []


def test_the_figures_page_names_every_figure():
    text = (ROOT / "docs" / "figures.md").read_text(encoding="utf-8")
    assert [name for name in bifur.plots.__all__ if f"`{name}(" not in text] == []


@pytest.mark.parametrize("drawn", [[], pytest.param(["ing", "step-current"], marks=pytest.mark.slow)])
def test_the_gallery_shows_the_shipped_studies_as_they_are(drawn, tmp_path):
    """If not, run scripts/gallery.py."""
    subprocess.run(
        [sys.executable, ROOT / "scripts" / "gallery.py", "--out", tmp_path, "--pictures", *drawn], check=True
    )
    made, kept = (
        {page.name: page.read_bytes() for page in folder.glob("*.md")} for folder in (tmp_path, GALLERY)
    )
    assert made == kept and len(made) == 1 + len(shipped_studies())
    pictures = {path.name for name in drawn for path in GALLERY.glob(f"{name}-*.png")}
    assert {path.name for path in tmp_path.glob("*.png")} == pictures


@pytest.mark.slow
def test_the_site_has_mathematics_docstrings_and_search_and_loads_nothing_from_elsewhere(tmp_path):
    pytest.importorskip("mkdocs")
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT, check=True
    )
    pages = {page.name: page.read_text(encoding="utf-8") for page in tmp_path.glob("*.html")}
    assert "<mfrac>" in pages["mean-field.html"] and r"\frac" not in pages["mean-field.html"]
    assert bifur.diagram.__doc__.splitlines()[0] in pages["reference.html"]
    assert "subcritical" in (tmp_path / "search" / "search_index.json").read_text(encoding="utf-8").lower()
    assert not [
        name for name, text in pages.items() if re.search(r"<(script|link|img)[^>]*=.(https?:)?//", text)
    ]


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
