"""The files of a report: what they say, that text stays text, and that no other run's are replaced."""

import base64
import csv
import re
import shutil
import subprocess
import tomllib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

import bifur
import network_check
from network_check.report import contents, files, page, recipe
from network_check.simulation import Network

HOSTILE = '=<script>alert(1)</script> {{ 7*7 }} $x^$ \\input{a} 5% & "../../b" 神\n'


@pytest.fixture(scope="module")
def report(rates, tmp_path_factory):
    """Written from a saved file, with no way to simulate or continue."""
    folder = tmp_path_factory.mktemp("report")
    rates.save(folder / "validation.nc")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Network, "run", None)
        patch.setattr("bifur.mean_fields.convergence.diagram_of", None)
        return bifur.load(folder / "validation.nc").write_report(folder)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(contents, "sections", lambda *_: [])


def contents_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_page_opens_with_the_diagram_and_conclusions_and_ends_with_the_methods(report, rates, read_page):
    read = read_page(report)
    opening = read.text[read.text.index("Figure 1.") : read.text.index("Verdicts")]
    assert f"spiking networks confirm {rates.counts['confirmed']}, refute" in opening
    assert all(sentence in opening for sentence in rates.conclusions) and 3 <= len(rates.conclusions) <= 10
    for verdict in rates.verdicts:
        assert verdict.claim in read.text[read.text.index(verdict.group, read.text.index("Verdicts")) :]
        assert verdict.reason in read.text and verdict.rule in read.text
    headings = [text for name, text in read.by_id.items() if not name.startswith(("claim", "rule", "study"))]
    assert headings == [
        "Verdicts",
        "The diagram and the network",
        "Steered networks",
        "Truncation error",
        "Where each discrepancy comes from",
        "Network size and dwell time",
        "Basin boundaries",
        "Inside the network",
        "Regularity of firing",
        "Methods",
    ]
    assert "The seed is 3" in read.text
    assert f"numba\N{NO-BREAK SPACE}{rates.versions['numba']}" in read.text


def test_the_page_needs_no_other_file(report, read_page):
    elements = read_page(report).elements
    ids = {f"#{attributes['id']}" for _, attributes in elements if "id" in attributes}
    links = [a[key] for _, a in elements for key in ("src", "href") if key in a]
    assert all(link.startswith("data:") or link in ids for link in links)
    assert not re.search(r"<script|url\(|@import|https?:", report.read_text(encoding="utf-8"))
    images = [attributes["src"] for tag, attributes in elements if tag == "img"]
    assert len(images) == len(list(report.parent.glob("*.pdf"))) >= 9
    for image in images:
        assert ElementTree.fromstring(base64.b64decode(image.partition(",")[2])).tag.endswith("svg")
    assert report.stat().st_size < 2e6


def test_figures_are_vector_graphics_at_column_widths(report):
    for path in report.parent.glob("*.pdf"):
        content = path.read_bytes()
        points = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1])
        assert round(points / 72 * 25.4) in (86, 178)
        assert b"/Type3" not in content
        assert "portrait" in path.name or b"/Subtype /Image" not in content


def test_csv_tables_hold_every_digit(report, rates):
    def rows(name):
        with (report.parent / f"validation-{name}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    assert [(row["claim"], row["verdict"]) for row in rows("verdicts")] == [
        (verdict.claim, verdict.verdict) for verdict in rates.verdicts
    ]
    assert float(rows("verdicts")[0]["measured"]) == rates.verdicts[0].measured
    up = [float(row["mean_r"]) for row in rows("sweeps") if (row["role"], row["track"]) == ("main", "0")]
    assert up == rates.sweeps[0].mean_r.tolist()
    # The closed-form folds of the Montbrió–Pazó–Roxin model.
    folds = sorted(float(row["value"]) for row in rows("truncation"))
    assert folds == pytest.approx([-5.743527161658, -3.136134086196], rel=1e-8)


def test_the_methods_name_the_exact_mean_field_that_was_used(report, rates, tmp_path, no_figures, read_page):
    assert f"in {rates.exact.model.reduction.order} Fourier modes" in read_page(report).text
    noiseless = read_page(replace(rates, exact=rates.diagram).write_report(tmp_path)).text
    assert "order 1 is the exact mean field" in noiseless and "Fourier" not in noiseless


@pytest.mark.slow
def test_the_study_in_the_report_repeats_the_run(report, rates, read_page):
    path = report.parent / "validation-study.toml"
    assert read_page(report).by_id["study"] == path.read_text(encoding="utf-8")
    study = bifur.load_study(path)
    again = network_check.validate(study.diagram(), **study.network)
    assert (again.sweeps, again.verdicts) == (rates.sweeps, rates.verdicts)


def test_the_study_has_the_settings_used_and_not_those_of_the_first_study(rates):
    first = {"title": "t", "diagram": {"depth": 1}, "network": {"neurons": 5, "seed": 9}}
    tables = tomllib.loads(recipe.study_text(replace(rates, diagram=replace(rates.diagram, study=first))))
    assert (tables["network"]["neurons"], tables["network"]["seed"], tables["diagram"]["depth"]) == (
        1000,
        3,
        1,
    )


@pytest.mark.slow
def test_a_script_repeats_the_test_of_a_model_of_ones_own(
    rates, tmp_path, monkeypatch, no_figures, read_page
):
    text = "r' = 1/pi + 2*r*v\nv' = v^2 + eta0 + 15*r - (pi*r)^2"
    model = bifur.Model.from_equations(text, {"eta0": -8}, guess={"r": 0.06, "v": -2.7}, name=HOSTILE)
    diagram = bifur.diagram(model, {"eta0": (-8, -7)}, search=False)
    own = network_check.validate(diagram, population=rates.population, neurons=256, dwell=10)
    script = read_page(own.write_report(tmp_path)).by_id["script"]
    monkeypatch.chdir(tmp_path)
    exec(script, names := {})
    assert names["validation"].sweeps == own.sweeps
    assert not (tmp_path / "validation-study.toml").exists()


def hostile(validation):
    first = replace(validation.verdicts[0], claim=HOSTILE, reason=HOSTILE, rule=HOSTILE, quantity=HOSTILE)
    return replace(
        validation,
        diagram=replace(validation.diagram, study={"title": HOSTILE}),
        verdicts=(first, *validation.verdicts[1:]),
        warnings=(HOSTILE,),
        versions={HOSTILE: HOSTILE},
    )


def test_csv_tables_are_ascii_also_from_version_1(report, tmp_path, no_figures):
    old = bifur.load(Path(__file__).parents[1] / "validation-v1.nc")
    assert any("±" in verdict.reason for verdict in old.verdicts)
    for folder in (report.parent, old.write_report(tmp_path).parent):
        assert all(path.read_bytes().isascii() for path in folder.glob("*.csv"))
        assert "+/-" in (folder / "validation-verdicts.csv").read_text()


def test_text_stays_text(rates, report, tmp_path, no_figures, read_page):
    read = read_page(hostile(rates).write_report(tmp_path))
    assert "script" not in {tag for tag, _ in read.elements}
    assert read.text.count(HOSTILE.strip()) >= 8
    assert tomllib.loads(read.by_id["study"])["title"].strip() == HOSTILE.strip()
    assert set(contents_of(tmp_path)) < set(contents_of(report.parent))
    assert "'=<script>" in (tmp_path / "validation-verdicts.csv").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles_and_fits_its_pages(rates, tmp_path):
    many = replace(hostile(rates), verdicts=hostile(rates).verdicts + 5 * rates.verdicts)
    (tmp_path / "table.tex").write_text(page.latex_text(many, contents.parts_of(many)), encoding="ascii")
    (tmp_path / "main.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    run = subprocess.run(
        ["pdflatex", "-interaction=batchmode", "main.tex"], cwd=tmp_path, capture_output=True
    )
    log = (tmp_path / "main.log").read_text(errors="replace")
    assert run.returncode == 0, log[-2000:]
    assert not re.findall(r"Float too large.*|Overfull.*|Missing character.*", log)


def test_the_summary_names_the_cause_of_each_refutation(rates):
    causes = ("truncation", "Poisson assumption", "truncation", "unexplained")
    refuted = replace(
        rates, verdicts=tuple(replace(rates.verdicts[0], verdict="refuted", cause=c) for c in causes)
    )
    assert refuted.conclusions[-3:] == [
        "2 claims fail mainly because of the truncation of the mean field.",
        "1 claim fails mainly because of the mean field's assumption of independent Poisson input.",
        "1 claim fails for no cause that was measured.",
    ]


def test_the_summary_claims_an_average_only_where_it_was_shown_to_hold(rates):
    average = next(v for v in rates.verdicts if v.quantity == "mean_r" and v.holds)
    pair = (
        replace(average, verdict="confirmed", holds=(-7, -6)),
        replace(average, verdict="refuted", quantity="std_v", holds=()),
    )
    assert "has mean r to 5% for eta0 from -7 to -6; it is off in std v." in "".join(
        replace(rates, verdicts=pair).conclusions
    ).replace("−", "-")


def test_the_summary_gives_no_verdict_on_a_point_to_its_mirror_image(rates):
    fold = next(v for v in rates.verdicts if v.subject == "point")
    images = tuple(replace(fold, verdict=word) for word in ("confirmed", "refuted"))
    assert (
        replace(rates, verdicts=images).conclusions[1]
        == f"{fold.group} lies on 2 branches: it is confirmed on 1 and refuted on 1."
    )


@pytest.mark.parametrize(
    ("margin", "ending"),
    [(2.0, "the estimate from networks, -5 ± 2, is too rough."), (0.2, "the network has it at -5.0 ± 0.2.")],
)
def test_the_summary_credits_the_network_with_no_point_that_it_barely_placed(rates, margin, ending):
    fold = next(v for v in rates.verdicts if v.subject == "point")
    undecided = replace(fold, verdict="inconclusive", limit=-5.0, margin=margin, tolerance=0.25)
    assert replace(rates, verdicts=(undecided,)).conclusions[1] == f"{fold.group} is inconclusive: {ending}"


@pytest.mark.parametrize(
    ("basis", "ending"),
    [
        ("network", ": the network's equilibrium does not change its stability there."),
        ("mean field", " by the exact mean field."),
    ],
)
def test_the_summary_says_what_refutes_a_point_that_was_not_placed(rates, basis, ending):
    point = next(v for v in rates.verdicts if v.subject == "point")
    unplaced = replace(point, verdict="refuted", measured=float("nan"), basis=basis)
    assert replace(rates, verdicts=(unplaced,)).conclusions[1] == f"{point.group} is refuted{ending}"


def test_a_verdict_of_the_exact_mean_field_is_not_counted_as_the_networks(rates):
    verdict = replace(rates.verdicts[0], verdict="refuted", basis="mean field")
    counts = replace(rates, verdicts=(verdict, verdict)).conclusions[0]
    assert "refute none" in counts and "exact mean field refutes 2 more" in counts


def test_only_the_same_run_replaces_a_report(rates, tmp_path, no_figures):
    rates.write_report(tmp_path)
    before = contents_of(tmp_path)
    rates.write_report(tmp_path)
    with pytest.raises(bifur.InputError, match=r"network\.seed was 3 and is now 4"):
        replace(rates, settings=replace(rates.settings, seed=4)).write_report(tmp_path)
    other_model = replace(rates.diagram, model=rates.diagram.model.with_parameters(J0=14))
    with pytest.raises(bifur.InputError, match="another run"):
        replace(rates, diagram=other_model).write_report(tmp_path)
    assert contents_of(tmp_path) == before


@pytest.mark.parametrize("name", ["report.html", "validation-sweeps.csv"])
def test_a_strangers_file_is_kept(rates, tmp_path, no_figures, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(bifur.InputError, match=f"{name} from an unknown run"):
        rates.write_report(tmp_path)
    assert contents_of(tmp_path) == {name: b"mine"}


def test_a_write_that_broke_off_leaves_no_page_and_can_be_repeated(rates, tmp_path, no_figures):
    def full_disk(path, content, write=files.write_atomically):
        if path.suffix == ".toml":
            raise bifur.ComputationError("no space")
        write(path, content)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(bifur.ComputationError):
        patch.setattr(files, "write_atomically", full_disk)
        rates.write_report(tmp_path)
    assert not (tmp_path / "report.html").exists()
    assert rates.write_report(tmp_path).exists()


def test_bad_folders_are_refused(rates, tmp_path):
    (tmp_path / "file").touch()
    for directory in (tmp_path / "file", tmp_path / "file" / "below", None, "a\0b"):
        with pytest.raises(bifur.InputError, match="folder"):
            rates.write_report(directory)


@pytest.mark.slow
def test_a_plane_has_a_section_and_files_for_each_cut(tmp_path, read_page):
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(J0=15, delta_eta=1, eta0=-8), 1)
    plane = network_check.validate(
        bifur.diagram(model, {"eta0": (-8, 0), "J0": (5, 16)}), neurons=500, dwell=10
    )
    read = read_page(plane.write_report(tmp_path))
    assert sum(text.startswith("Cut ") for text in read.by_id.values()) == len(plane.cuts) > 1
    assert (tmp_path / f"validation-cut-{len(plane.cuts)}-diagram.pdf").exists()
    claims = [a["id"] for _, a in read.elements if a.get("id", "").startswith("claim")]
    assert claims == [f"claim-{n + 1}" for n in range(len(plane.verdicts))]


@pytest.mark.slow
def test_a_sparse_oscillating_network_shows_its_control(tmp_path, read_page):
    population = bifur.QIFPopulation(connectivity="sparse", I0=0.19, J0=-3.7, K=4000, delta_0=0.01)
    diagram = bifur.diagram(bifur.pseudo_cumulants(population), {"J0": (-3.8, -2.5)}, at=[-3.7])
    validation = network_check.validate(diagram, neurons=8000, dwell=200, wirings=1, steer=False)
    text = read_page(validation.write_report(tmp_path)).text
    for phrase in ("unwired control", "Poisson assumption", "randomly wired", "shifted in time"):
        assert phrase in text
