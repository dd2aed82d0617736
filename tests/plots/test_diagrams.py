import itertools
import os
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from known_diagrams import bautin_plane, compared, loop, scalar
from matplotlib.colors import to_rgb
from matplotlib.text import Text

import bifur
from bifur import palette
from bifur.errors import InputError
from bifur.plots import figure, legend, save_figure, style


def drawn(result, *arguments):
    fig, ax = figure()
    assert result.plot(*arguments, ax=ax) is ax
    fig.canvas.draw()
    return ax


def lines(ax, colour, solid):
    chosen = [line for line in ax.lines if line.get_color() == colour and len(line.get_xdata())]
    return [line.get_xydata() for line in chosen if line.get_linestyle() == ("-" if solid else "--")]


def labels(ax):
    return [text for text in ax.texts if text.get_visible()]


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def covers_a_line(ax, box):
    return any(
        line.get_transform().transform_path(line.get_path()).intersects_bbox(box, filled=False)
        for line in ax.lines
        if len(line.get_xdata()) > 2
    )


def colour_at(ax, x, y):
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y)).round().astype(int)
    return tuple(pixels[len(pixels) - row, column, :3] / 255)


def test_cycles_are_solid_where_stable_and_follow_the_closed_form_between_steps():
    ax = drawn(loop())
    stable, unstable = (np.vstack(lines(ax, palette.CYCLE, solid)) for solid in (True, False))
    assert abs(stable[:, 1]).min() == pytest.approx(1, abs=1e-5) == abs(unstable[:, 1]).max()
    assert stable[:, 1].min() == pytest.approx(-np.sqrt(1 + np.sqrt(2)), abs=1e-5)
    mu, radius = np.vstack([stable, unstable]).T
    assert len(mu) > 5 * len(loop().branches[1].states)
    assert abs(radius**4 - 2 * radius**2 - mu).max() < 0.002 * 3  # a third of a line's width
    assert sorted(label.get_text() for label in labels(ax)) == ["H", "LPC"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\mu$", "$x$")
    shade = to_rgb(style.BISTABLE["facecolor"])
    assert [colour_at(ax, mu, -0.1) == shade for mu in (-1.05, -0.95, -0.1, 0.05)] == [
        False,
        True,
        True,
        False,
    ]


def test_measures_and_single_branches():
    assert np.vstack(lines(drawn(loop(), "y", "std"), palette.CYCLE, False))[:, 1].max() == pytest.approx(
        0.5**0.5, abs=1e-5
    )
    for ax in (drawn(loop(), "period"), drawn(loop().branches[1], None, "period")):
        np.testing.assert_allclose(np.vstack(lines(ax, palette.CYCLE, True))[:, 1], 2 * np.pi, rtol=1e-6)
        assert ax.get_ylabel() == "period" and np.ptp(ax.get_ylim()) > 0.1  # rounding is not magnified
    assert [text.get_text() for text in drawn(scalar("a - x"), "period").texts] == ["no cycles found"]


def test_mirror_images_do_not_fill_each_others_gaps():
    model = bifur.Model.from_equations("x' = a*x + x^3\ny' = x^2 - y", {"a": -1})
    parts = [
        p
        for p in lines(drawn(bifur.diagram(model, {"a": (-1, 1)}), "y"), palette.EQUILIBRIUM, False)
        if p[:, 1].max() > 0.5
    ]
    assert len(parts) == 2
    np.testing.assert_allclose(parts[0][0], parts[1][0], atol=1e-6)


@pytest.mark.parametrize(("rate", "guess"), [("a*x + 1", 1.0), ("-a*x - 1", 1.0)])
def test_a_branch_that_runs_off_does_not_flatten_the_figure(rate, guess):
    diagram = scalar(rate, guess=guess)
    low, high = drawn(diagram).get_ylim()
    assert diagram.branches[0].values("x").max() > 1e4
    assert low < 1 and 5 < high < 150


def test_crowded_labels_stay_apart_also_after_a_resize():
    hopf = loop().points[0]
    crowd = [
        replace(hopf, kind=kind, parameters={"mu": 0.02 * i})
        for i, kind in enumerate(("hopf", "fold", "torus", "branch_point"))
    ]
    ax = drawn(replace(loop(), points=tuple(crowd)))
    for size in ((3.4, 2.7), (2.6, 2.2)):
        ax.figure.set_size_inches(size)
        ax.figure.canvas.draw()
        boxes = [Text.get_window_extent(label) for label in labels(ax)]
        assert len(boxes) == 4
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert not any(covers_a_line(ax, box) for box in boxes)


def test_a_label_that_the_user_moves_or_hides_stays_so():
    ax = drawn(loop())
    ax.texts[0].set_position((30, 30))
    ax.texts[1].set_visible(False)
    ax.figure.canvas.draw()
    assert [label.get_position() for label in labels(ax)] == [(30, 30)]


def test_the_legend_covers_no_data_and_gives_way_to_more():
    ax = drawn(loop(), "x", "std")
    assert ax.bbox.contains(*ax.get_legend().get_window_extent().p1)
    assert not covers_a_line(ax, ax.get_legend().get_window_extent())
    ax.set_title("A title")
    ax.scatter(*np.meshgrid(np.linspace(-2, 1, 12), np.linspace(0, 1.1, 12)), label="measured")
    legend(ax)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert "measured" in entries(ax) and ax.bbox.y1 <= box.y0 < box.y1 <= ax.title.get_window_extent().y0


def test_tick_labels_do_not_collide():
    ax = drawn(scalar("a - x", span=(0, 0.02)))
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) >= 4 and not any(a.padded(2).overlaps(b) for a, b in itertools.pairwise(boxes))


def test_a_comparison_overlays_the_mean_fields_and_marks_the_artefact():
    ax = drawn(compared())
    assert entries(ax)[:3] == ["order 2", "order 4", "exact"] and ax.get_xlabel() == r"$\sigma$"
    for colour, hopf in ((palette.BLUE, 0.00544254), (palette.GREEN, 0.0049208), (palette.BLACK, 0.00543523)):
        assert np.vstack(lines(ax, colour, True))[:, 0].max() == pytest.approx(hopf, rel=1e-5)
    assert [label.xy[0] for label in labels(ax) if label.get_text() == "H*"] == [
        pytest.approx(0.0049208, rel=1e-5)
    ]
    assert "exact" not in entries(drawn(compared(), "q2"))  # which has no such observable


def test_a_plane_shades_and_names_its_regimes():
    ax = drawn(bautin_plane())
    for name, place in {"steady": (-1.2, -0.8), "bistable": (-0.1, 1.1), "oscillating": (0.9, -0.8)}.items():
        assert colour_at(ax, *place) == to_rgb(palette.REGIMES[name])
    places = {label.get_text(): label.get_position() for label in labels(ax)}
    a, b = places["bistable"]
    assert -(b**2) / 4 < a < 0 < b and places["oscillating"][0] > 0 > places["steady"][0] and "GH" in places
    subcritical, supercritical = (
        np.vstack(lines(ax, palette.CURVES["hopf"], solid)) for solid in (False, True)
    )
    np.testing.assert_allclose(
        [np.sort(part[:, 1])[[0, -1]] for part in (subcritical, supercritical)], [[0, 2], [-1, 0]], atol=1e-6
    )
    a, b = np.vstack(lines(ax, palette.CURVES["cycle_fold"], True)).T
    np.testing.assert_allclose(a, -(b**2) / 4, atol=2e-3)


def test_a_regime_too_small_for_its_name_is_in_the_legend():
    regimes = bautin_plane().regimes
    cycles = regimes.cycles.copy()
    cycles[:3, :3] = -1
    assert "unknown" in entries(drawn(replace(bautin_plane(), regimes=replace(regimes, cycles=cycles))))
    assert entries(drawn(next(b for b in bautin_plane().branches if b.kind == "cycle_fold"))) == [
        "fold of cycles"
    ]


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("J0", "$J_{0}$"),
        ("σ", r"$\sigma$"),
        ("tau_m", r"$\tau_{m}$"),
        ("a_b_c", "a_b_c"),
        ("$\\frac$", r"\$\frac\$"),
    ],
)
def test_names_are_typeset_or_stay_text(name, label):
    assert style.symbol(name) == label


def test_any_name_can_be_drawn():
    fig, ax = figure()
    for name in (
        "_x",
        "x_",
        "omicron",
        "Alpha",
        "Α",
        "ς",
        "ϕ1",
        "é",
        "gNa",
        "αβ_γ2",
        r"\$a^$",
        "50% $",
        "x²",
    ):
        ax.text(0, 0, style.quantity_label(name, "std"))
    fig.canvas.draw()
    assert all(text.get_window_extent().width > 0 for text in ax.texts)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: loop().plot("z", ax=ax), "no observable 'z'"),
        (lambda ax: loop().plot("x", "sdt", ax), "Did you mean 'std'"),
        (lambda ax: loop().plot(ax=ax.figure), "one Matplotlib Axes"),
        (lambda ax: loop().plot(ax), "ax="),
        (lambda ax: bautin_plane().plot("x", ax=ax), "two parameters"),
        (lambda ax: figure("triple"), "Unknown width"),
        (lambda ax: save_figure(loop(), "figure.docx"), ".pdf, .svg or .png"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call(figure()[1])


@pytest.mark.parametrize("suffix", ["pdf", "svg", "png"])
def test_files_repeat_byte_for_byte_whatever_the_settings(suffix, tmp_path, monkeypatch):
    save_figure(loop(), tmp_path / f"a.{suffix}")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    with matplotlib.rc_context({"font.size": 20, "axes.grid": True, "savefig.bbox": "tight"}):
        before = dict(matplotlib.rcParams.copy())
        save_figure(loop(), tmp_path / f"b.{suffix}")
        assert dict(matplotlib.rcParams.copy()) == before
    content = (tmp_path / f"a.{suffix}").read_bytes()
    assert content == (tmp_path / f"b.{suffix}").read_bytes()
    if suffix == "pdf":  # 86 mm wide, with embedded TrueType fonts
        assert b"/MediaBox [ 0 0 243.7" in content and b"/FontFile2" in content and b"/Type3" not in content


def test_saving_needs_no_display_and_no_pyplot(tmp_path):
    script = (
        "import sys, bifur, bifur.plots\n"
        "model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=1, delta_eta=1), 1)\n"
        "d = bifur.diagram(model, {'J0': (0, 1)})\n"
        "bifur.plots.save_figure(d, 'd.png')\n"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    environment = os.environ | {"MPLBACKEND": "TkAgg", "DISPLAY": ""}
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment).strip()
        == b"False"
    )
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


def test_with_no_axes_pyplot_gets_a_new_figure():
    from matplotlib import pyplot

    ax = loop().plot()
    assert pyplot.gcf() is ax.figure
    pyplot.close(ax.figure)


def test_a_compared_plane_tells_mean_fields_by_colour_and_curves_by_dashes():
    population = compared().model.population
    models = bifur.pseudo_cumulants(population, 2), bifur.fokker_planck(population, 8)
    ours, exact = (replace(bautin_plane(), model=model) for model in models)
    ax = drawn(replace(ours, compared=(exact,)))
    assert entries(ax)[:2] == ["order 2 (shaded)", "exact"]
    for colour in (palette.BLUE, palette.BLACK):  # only the supercritical stretch of the Hopf curve is solid
        assert np.vstack(lines(ax, colour, True))[:, 1].max() == pytest.approx(0, abs=1e-6)
