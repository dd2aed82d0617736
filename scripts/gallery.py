"""Makes the manual's gallery: a page and a picture for each shipped study, from the study's own file."""

import argparse
import io
import itertools
import tomllib
from pathlib import Path

from PIL import Image

import bifur
from bifur import plots
from bifur.plots.figures import default_settings, figure_bytes
from bifur.studies.sources import shipped_studies

WIDTH = 1100  # pixels
COLUMNS = 3


def parts(path):
    """The title, the opening comment as a paragraph, and the rest of the file."""
    lines = path.read_text(encoding="utf-8").splitlines()
    comment = list(itertools.takewhile(lambda line: line.startswith("#"), lines))
    body = "\n".join(line for line in lines[len(comment) :] if not line.startswith("title"))
    return (
        tomllib.loads("\n".join(lines))["title"],
        " ".join(line[1:].strip() for line in comment),
        body.strip(),
    )


def commands(name):
    tables = bifur.load_study(name).to_dict()
    return ["scan"] if "scan" in tables else ["diagram", *["simulate"] * ("simulation" in tables)]


def page(name, path):
    title, about, body = parts(path)
    pictures = (
        f"```text\nbifur {command} {name}\n```\n\n![{title}]({name}-{command}.png)"
        for command in commands(name)
    )
    return "\n\n".join([f"# {title}", about, *pictures, "## The study", f"```toml\n{body}\n```\n"])


def index(studies):
    cells = [
        f"[![{title}]({name}-{commands(name)[0]}.png)]({name}.md) [{title}]({name}.md)"
        for name, path in studies.items()
        for title in parts(path)[:1]
    ]
    cells += [""] * (-len(cells) % COLUMNS)
    rows = [
        [""] * COLUMNS,
        ["---"] * COLUMNS,
        *(cells[k : k + COLUMNS] for k in range(0, len(cells), COLUMNS)),
    ]
    introduction = (
        "Every shipped study, with its picture and its input. `bifur studies NAME --out mine.toml` writes one out to "
        "start from.\n`scripts/gallery.py` makes these pages."
    )
    return (
        "\n\n".join(["# Gallery", introduction, "\n".join(f"| {' | '.join(row)} |" for row in rows)]) + "\n"
    )


def drawn(study, command):
    if command == "simulate":
        return study.simulate().figure()
    fig, ax = plots.figure("double", height=4.2)
    if command == "scan":
        plots.scan_map(study.scan(), "loop_width", ax)
    else:
        study.diagram().plot(ax=ax)
    return fig


def write_picture(fig, path):
    picture = Image.open(io.BytesIO(figure_bytes(fig, "png"))).convert("RGB")
    picture = picture.resize((WIDTH, round(WIDTH * picture.height / picture.width)), Image.LANCZOS)
    picture.save(path, optimize=True)


if __name__ == "__main__":
    studies = shipped_studies()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", nargs="*", choices=studies, default=studies, help="draw only these")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "gallery")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for name, text in (
        {name: page(name, path) for name, path in studies.items()} | {"index": index(studies)}
    ).items():
        (options.out / f"{name}.md").write_text(text, encoding="utf-8")
    for name in options.pictures:
        for command in commands(name):
            print(f"{command} {name}", flush=True)
            with default_settings():
                write_picture(drawn(bifur.load_study(name), command), options.out / f"{name}-{command}.png")
