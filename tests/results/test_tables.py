import ast
import csv
import math
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bifur.errors import InputError
from bifur.results.cells import with_ascii_signs
from bifur.results.tables import Estimate, html_table, latex_table, latex_text, text_table, write_csv

AWKWARD = [
    r"\input{secret} \end{tabular}",
    "50% of $x_1^2$ & #3 ~ {a}",
    "[1cm] <b>bold</b> | a > b",
    "* σ, Δ_J, Α, ο, ς, µ, J₀, x², ±, −, ≤, ∞",
    'Montbrió–Pazó "Rössler" ß ǻ 神経 🧠 !` ?` --',
    "two\nlines\x00\x1b[31m ^^5cend",
]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.005442537730412, 3.1e-13, "0.0054425377304 ± 3e-13"),
        (0.078374, 0.00042, "0.0784 ± 0.0004"),
        (0.078374, 0.000142, "0.07837 ± 0.00014"),
        (-2.96949, 0.0097, "-2.969 ± 0.010"),
        (123456.0, 420.0, "1.235e5 ± 4e2"),
        (1.23456e-9, 2e-13, "1.2346e-9 ± 2e-13"),
        (-3e-18, 2e-16, "0 ± 2e-16"),
        (0.6, 1e-30, "0.59999999999999998 ± 1.1e-16"),
        (1.5, 0.0, "1.5"),
        (1.5, math.nan, "1.5"),
    ],
)
def test_digits_match_the_error(value, error, text):
    assert str(Estimate(value, error)) == text


@settings(derandomize=True, max_examples=300)
@given(st.floats(-1, 1), st.floats(-13, 1), st.integers(-30, 30))
def test_rounding_loses_less_than_the_error_and_claims_no_more(mantissa, relative, exponent):
    value, error = mantissa * 10.0**exponent, 10.0 ** (relative + exponent)
    shown, shown_error = map(Decimal, str(Estimate(value, error)).split(" ± "))
    assert abs(float(shown) - value) <= 0.3 * error
    assert float(shown_error) == pytest.approx(error, rel=0.25)
    assert shown == 0 or shown.as_tuple().exponent == shown_error.as_tuple().exponent


def test_text_is_aligned_and_wrapped_and_cannot_steer_the_terminal():
    rows = [{"a": 1.23456789, "b": "word " * 40}, {"c": np.True_, "b": "\x1b[2J", "a": None}]
    head, _, first, *rest = text_table(rows).splitlines()
    assert head.split() == ["a", "b", "c"] and first.startswith("1.23457  word")
    assert max(map(len, (head, first, *rest))) <= 110
    assert "".join([first, *rest]).count("word") == 40
    assert rest[-1].index("yes") == head.index("c") and "\x1b" not in rest[-1]


def test_html_holds_text_as_text():
    name = "<script>alert('&')</script>"
    table = ElementTree.fromstring(html_table([{name: name, "x": 2.5}], caption=name))
    assert [cell.text for cell in table.iter() if cell.text and cell.text.strip()] == [
        name,
        name,
        "x",
        name,
        "2.5",
    ]
    assert table.find(".//script") is None


def test_latex_typesets_numbers_and_escapes_text():
    table = latex_table([{"a_b": Estimate(-1.5e-7, 2e-9), "n": 3}])
    assert r"a\_b & n \\" in table
    assert r"$-1.50 \times 10^{-7} \pm 2 \times 10^{-9}$ & $3$ \\" in table
    assert latex_text("σ₀ é") == r"\ensuremath{\sigma}\textsubscript{0} \'{e}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_without_packages(tmp_path):
    codes = [*range(0x500), *range(0x2000, 0x2300), 0xD800, 0xFB01, 0xFF04, 0xFF3C]
    every = "\n\n".join(latex_text("".join(map(chr, codes[i : i + 8]))) for i in range(0, len(codes), 8))
    rows = [
        {"name_%": text, "value": [Estimate(1e-9, 1e-12), math.inf], "why": "because " * 20}
        for text in AWKWARD
    ]
    body = (
        latex_table(rows, caption=AWKWARD[1])
        + latex_table([{"a": text[:9]} for text in AWKWARD])
        + "\n"
        + every
    )
    assert body.isascii()
    (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    run = subprocess.run(["pdflatex", "-interaction=batchmode", "t.tex"], cwd=tmp_path, capture_output=True)
    log = (tmp_path / "t.log").read_text(errors="replace")
    assert run.returncode == 0, log[-2000:]
    assert "Missing character" not in log


def read(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def test_csv_keeps_every_digit_and_disarms_formulas(tmp_path):
    texts = ["=1+1", "+a", "-b", "@c", " =d", "\tx", 'σ, "quoted"\nline']
    write_csv([{"=name": text, "x": np.float64(-1 / 3)} for text in texts], tmp_path / "t.csv")
    head, *rows = read(tmp_path / "t.csv")
    assert head == ["'=name", "x"]
    assert [row[0] for row in rows] == [*("'" + text for text in texts[:-1]), texts[-1]]
    assert {float(row[1]) for row in rows} == {-1 / 3}


def test_csv_gives_nested_values_a_column_each(tmp_path):
    rows = [
        {"mean": {"r": 1}, "shift": np.array([2, -3]), "rate": Estimate(0.5, 0.1)},
        {"ok": True, "mean_r": math.nan},
    ]
    write_csv(rows, tmp_path / "t.csv")
    assert read(tmp_path / "t.csv") == [
        ["mean_r", "shift_1", "shift_2", "rate", "rate_error", "ok"],
        ["1", "2", "-3", "0.5", "0.1", ""],
        ["", "", "", "", "", "true"],
    ]


def test_a_refused_csv_leaves_the_earlier_file(tmp_path):
    write_csv([], tmp_path / "t.csv", ["kind"])
    with pytest.raises(InputError, match="mean_r"):
        write_csv([{"mean": {"r": 1}, "mean_r": 2}], tmp_path / "t.csv")
    assert read(tmp_path / "t.csv") == [["kind"]]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_wide_latex_tables_stay_within_the_margins(tmp_path):
    values = [Estimate(-1.234567e-7, 2e-13), 0.00544254, "subcritical", "a long reason " * 9, -1.5e-9]
    rows = [{"point": "fold of cycles"} | {f"c{i}": values[i % 5] for i in range(n)} for n in range(1, 13)]
    body = "\n\\clearpage\n".join(latex_table([row], caption) for row in rows for caption in ("", "Points"))
    assert latex_table(rows[-1:]).count("subcritical") == 2
    narrowed = latex_table([{"claim": values[3], "predicted": values[0], "measured": values[4]}], "Claims")
    assert narrowed.count(r"\begin{tabular}") == 1
    (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    subprocess.run(
        ["pdflatex", "-interaction=batchmode", "t.tex"], cwd=tmp_path, capture_output=True, check=True
    )
    assert "Overfull" not in (tmp_path / "t.log").read_text(errors="replace")


@pytest.mark.parametrize(("text", "encoding"), [("a - b", "ascii"), ("σ ± 1 − Wilson–Cowan", "utf-8-sig")])
def test_csv_has_a_mark_only_if_it_needs_one(text, encoding, tmp_path):
    write_csv([{"name": text}], tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes() == f"name\r\n{text}\r\n".encode(encoding)


def test_our_signs_become_ascii_and_the_users_stay():
    note = "e is read as Euler's number, 2.718…; if it is a parameter, give it a value."
    rows = [{"σ": 1.5, "reason": f"In Wilson–Cowan, σ = 1 ± 2 at a Hopf–Hopf point. {note}"}]
    assert with_ascii_signs(rows, ["Wilson–Cowan", note]) == [
        {"σ": 1.5, "reason": f"In Wilson–Cowan, σ = 1 +/- 2 at a Hopf-Hopf point. {note.replace('…', '...')}"}
    ]


def test_every_sentence_that_can_reach_a_csv_file_has_an_ascii_form():
    root = Path(__file__).parents[2]
    sources = ["bifur/errors.py", "bifur/results/point.py", "network_check/*.py"]
    sources += [
        f"bifur/{name}/*.py" for name in ("analysis", "circuits", "continuation", "mean_fields", "scans")
    ]
    sources += [f"network_check/{name}/**/*.py" for name in ("experiments", "results", "verdicts")]
    nodes = [
        node for s in sources for path in root.glob(s) for node in ast.walk(ast.parse(path.read_bytes()))
    ]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [
        {"": str(node.value)} for node in nodes if isinstance(node, ast.Constant) and node not in docstrings
    ]
    assert any(not row[""].isascii() for row in texts)
    assert [row for row in with_ascii_signs(texts) if not row[""].isascii()] == []
