"""The command prints first, and its second process draws what the first would."""

import subprocess
import sys

import pytest

import bifur
from bifur.cli import painter
from bifur.cli.output import printed_before

COMMAND = (sys.executable, "-m", "bifur", "diagram", "noise-hysteresis", "--out")


@pytest.fixture(scope="module")
def diagram():
    return bifur.load_study("noise-hysteresis").diagram()


@pytest.mark.slow
def test_a_reader_that_leaves_early_costs_no_files(tmp_path):
    with subprocess.Popen([*COMMAND, tmp_path], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.close()
    assert process.returncode == 141
    expected = painter.drawn(bifur.load(tmp_path / "diagram.nc"))
    assert {suffix: (tmp_path / f"diagram.{suffix}").read_bytes() for suffix in expected} == expected


def test_the_table_comes_before_the_files(diagram, capsys):
    with printed_before(diagram, as_json=False):
        assert "Hopf point" in capsys.readouterr().out


@pytest.mark.slow
def test_the_second_process_draws_the_figures(diagram, monkeypatch):
    expected = painter.drawn(diagram)
    monkeypatch.setattr(painter.os, "cpu_count", lambda: 2)
    monkeypatch.setattr(painter, "drawn", None)
    monkeypatch.delitem(sys.modules, "matplotlib")
    with painter.painter(wanted=True) as drawing:
        assert drawing.begin(diagram)() == expected


def test_the_figures_are_drawn_here_if_the_second_process_dies(diagram):
    with subprocess.Popen(
        [sys.executable, "-c", "exit(3)"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as dead:
        assert painter.Painter(dead).begin(diagram)() == painter.drawn(diagram)
