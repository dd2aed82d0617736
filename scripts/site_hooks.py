"""For MkDocs: the README as the first page, every public name in the reference, and mathematics as MathML.

Browsers set MathML by themselves, so the site needs no script or font from elsewhere.
"""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import bifur
import bifur.plots
import network_check

ROOT = Path(__file__).parents[1]
MATHEMATICS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    files.append(File.generated(config, "CITATION.cff", abs_src_path=str(ROOT / "CITATION.cff")))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "reference.md":
        return markdown
    for package in (bifur, bifur.plots, network_check):
        markdown += f"\n\n## {package.__name__}\n"
        for name in sorted(package.__all__, key=str.lower):
            markdown += f"\n::: {getattr(package, name).__module__}.{name}\n"
    return markdown


def on_page_content(content, **_):
    def typeset(match):
        mathml = convert(html.unescape(match[2]).strip(), display="block" if match[1] == "div" else "inline")
        return f'<{match[1]} class="arithmatex">{mathml}</{match[1]}>'

    return MATHEMATICS.sub(typeset, content)
