"""diagram.html, clicked in a real browser. The numbers that it shows are held against closed forms."""

import html
import json
import math
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import bifur
from bifur import Model
from bifur.interactive import data

# Cycles of squared radius s lie on a + b s − s² = 0, and turn at the rate 2. They fold at a = −b²/4.
BAUTIN = Model.from_equations(
    "s = x^2 + y^2; g = a + b*s - s^2; x' = g*x - 2*y; y' = 2*x + g*y", {"a": -2, "b": 2}
)
HOSTILE = "</script><img src=x onerror='document.title=1'><b>$x$ & co</b>"


@pytest.fixture(scope="module")
def line():
    return bifur.diagram(BAUTIN, {"a": (-2, 1)})


def test_no_text_can_leave_the_data(line):
    text = replace(line, warnings=(HOSTILE,), study={"title": HOSTILE}).explore().html
    packed = re.search(r'id="data">(.*?)</script>', text, re.DOTALL)[1]
    assert json.loads(packed)["notes"] == [HOSTILE] and "<img src=x" not in text


def test_a_notebook_gets_the_scripts_unchanged(line, monkeypatch):
    monkeypatch.setattr(
        "bifur.interactive.page._plotly", lambda: 'signature = "\x89PNG σ"'
    )  # as in plotly 5.19
    page = line.explore()
    arrived = html.unescape(re.search(r'srcdoc="(.*)"></iframe>', page._repr_html_(), re.DOTALL)[1])
    assert arrived == page.html and r'signature = "\u0089PNG σ"' in arrived


def test_a_page_is_saved_only_as_html(line, tmp_path):
    with pytest.raises(bifur.InputError, match=r"saved as \.html"):
        line.explore().save(tmp_path / "diagram.nc")


def test_a_stored_diagram_gives_the_same_page(line, tmp_path):
    line.save(tmp_path / "a.nc")
    assert bifur.load(tmp_path / "a.nc").explore().html == line.explore().html


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-quic"])


class Visit:
    def __init__(self, page, frame):
        self.page, self.frame = page, frame
        frame.wait_for_selector("#diagram .nsewdrag")

    def ranges(self):
        return self.frame.evaluate("['xaxis', 'yaxis'].map(axis => figure.layout[axis].range)")

    def pixel(self, x, y):
        box, ((left, right), (low, high)) = (
            self.frame.locator("#diagram .nsewdrag").bounding_box(),
            self.ranges(),
        )
        return box["x"] + box["width"] * (x - left) / (right - left), box["y"] + box["height"] * (
            high - y
        ) / (high - low)

    def click(self, x, y):
        self.page.wait_for_timeout(400)  # or it would be a double click
        self.page.mouse.click(*self.pixel(x, y))
        return self.frame.inner_text("#heading")

    def trace(self, name, index=0):
        return np.array(
            self.frame.evaluate(f"['x', 'y'].map(k => byId('{name}').data.at({index})[k])"), float
        )

    def values(self):
        rows = [row.split("\t") for row in self.frame.inner_text("#values").splitlines()[1:]]
        return {name: [float(cell) for cell in cells] for name, *cells in rows}


@pytest.fixture
def visit(browser, tmp_path):
    """Every visit must pass with no error and no request beyond the file."""
    context, troubles = browser.new_context(viewport={"width": 1280, "height": 900}, offline=True), []

    def visit(diagram, in_notebook=False):
        path, page = tmp_path / "diagram.html", context.new_page()
        path.write_text(
            diagram.explore()._repr_html_() if in_notebook else diagram.explore().html, encoding="utf-8"
        )
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and troubles.append(request.url))
        page.goto(path.as_uri())
        return Visit(page, page.frames[-1])

    yield visit
    context.close()
    assert troubles == []


def place_in(heading, name):
    return float(re.search(rf"\b{name} = ([-\d.e]+)", heading)[1])


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "word"), [(1, "Stable"), (-1, "Unstable")])
def test_a_click_on_a_cycle_shows_its_values_orbit_and_multipliers(visit, line, sign, word):
    seen = visit(line)
    heading = seen.click(-0.5, -math.sqrt(1 + sign * math.sqrt(0.5)))
    assert heading.startswith(f"{word} cycle") and place_in(heading, "a") == approx(-0.5, abs=0.2)
    s = 1 + sign * math.sqrt(1 + place_in(heading, "a"))
    assert seen.values()["x"] == approx([0, math.sqrt(s / 2), -math.sqrt(s), math.sqrt(s)], abs=1e-5)
    assert np.hypot(*seen.trace("orbit")) == approx(math.sqrt(s), abs=1e-5)
    time, x = seen.trace("course")
    start = complex(*seen.trace("orbit")[:, 0])
    assert time[-1] == approx(math.pi) and x == approx((start * np.exp(2j * time)).real, abs=1e-5)
    multiplier = math.exp(math.pi * 2 * s * (2 - 2 * s))
    assert seen.trace("spectrum", 1)[0] == approx([1, min(multiplier, 3)], abs=1e-6)
    seen.frame.click("#spectrum-name")
    assert float(seen.frame.inner_text("#spectrum-values").split()[-1]) == approx(multiplier, rel=1e-4)


@pytest.mark.slow
def test_equilibria_points_and_steps_along_a_branch(visit, line):
    seen = visit(line)
    a = place_in(heading := seen.click(-1.5, 0), "a")
    assert heading.startswith("Stable equilibrium")
    assert seen.trace("spectrum", 1) == approx(np.array([[a, a], [2, -2]]), abs=1e-6)
    seen.page.keyboard.press("ArrowRight")
    assert place_in(seen.frame.inner_text("#heading"), "a") != a
    assert seen.click(0, 0).startswith("Subcritical Hopf point")
    assert place_in(seen.click(-1, 1), "a") == approx(-1, abs=1e-8)
    assert seen.frame.inner_text("#heading").startswith("Fold of cycles")


@pytest.mark.slow
def test_zooming_and_other_axes(visit, line):
    seen = visit(line)
    mouse = seen.page.mouse
    mouse.move(*seen.pixel(-1.2, 1.3))
    mouse.down()
    mouse.move(*seen.pixel(-0.7, 0.6), steps=5)
    mouse.up()
    seen.frame.wait_for_function("() => figure.layout.xaxis.range[1] < 0")
    assert np.ravel(seen.ranges()) == approx([-1.2, -0.7, 0.6, 1.3], abs=0.02)
    assert seen.click(-1, 1).startswith("Fold of cycles") and seen.ranges()[0][1] < 0
    seen.frame.select_option("#y-axis", "frequency")
    assert np.ravel(seen.trace("diagram")[1]) == approx(1 / math.pi)
    seen.frame.select_option("#x-axis", "std x")
    seen.frame.select_option("#y-axis", "a")
    assert seen.click(math.sqrt(1.5 / 2), -0.75).startswith("Stable cycle")


@pytest.mark.slow
def test_curves_points_and_regimes_of_a_plane(visit):
    seen = visit(bifur.diagram(BAUTIN, {"a": (-1.5, 1), "b": (-1, 2)}))
    for _ in range(2):
        swapped = seen.frame.input_value("#x-axis") == "b"

        def click(a, b, swapped=swapped):
            return seen.click(*(a, b)[:: -1 if swapped else 1])

        heading = click(-0.5625, 1.5)
        assert "folds of cycles" in heading and place_in(heading, "a") == approx(
            -(place_in(heading, "b") ** 2) / 4
        )
        assert click(0, 0).startswith("Bautin point")
        assert [click(*at).split()[0] for at in ((-1, -0.5), (0.5, 1), (-0.3, 1.7))] == [
            "Steady",
            "Oscillating",
            "Bistable",
        ]
        assert seen.frame.inner_text("#facts") == "1 stable equilibrium and 1 stable cycle"
        seen.frame.select_option("#x-axis", "b")
        seen.frame.select_option("#y-axis", "a")


@pytest.mark.slow
def test_a_notebook_shows_the_same_and_text_stays_text(visit, line):
    other = replace(line, model=bifur.pseudo_cumulants(bifur.QIFPopulation()), branches=(), points=())
    named = BAUTIN.with_parameters()
    named.name = HOSTILE
    seen = visit(replace(line, model=named, warnings=(HOSTILE,), compared=(other,)), in_notebook=True)
    assert seen.frame.inner_text("h1") == seen.frame.inner_text("#notes") == HOSTILE
    assert seen.frame.text_content(".legendtext").startswith(HOSTILE)
    assert seen.click(-1, 1).startswith("Fold of cycles") and seen.frame.locator("img, b").count() == 0


@pytest.mark.slow
def test_a_large_diagram_keeps_some_orbits_and_says_so(visit, line, monkeypatch):
    monkeypatch.setattr(data, "_ORBIT_NUMBERS", 3000)
    seen = visit(line)
    assert "To keep this page small" in seen.frame.inner_text("#notes")
    assert "cycle" in seen.click(0.5, math.sqrt(1 + math.sqrt(1.5))) and seen.trace("orbit").shape[1] > 100


@pytest.mark.slow
def test_rates_are_in_hertz_and_chaos_can_be_clicked(visit):
    diagram = bifur.load_study("ing").diagram()
    seen = visit(diagram)
    seen.frame.select_option("#points", index=1)
    assert seen.values()["r_I (Hz)"] == approx([1000 * diagram.points[0].state.mean["r_I"]], rel=1e-5)
    lorenz = bifur.load_study("lorenz").diagram()
    assert visit(lorenz).click(lorenz.attractors[-1].parameters["R"], 15).startswith("Chaotic motion")
