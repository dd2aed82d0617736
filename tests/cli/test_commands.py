import csv
import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bifur
from bifur.cli import main, terminal
from bifur.cli.output import json_text

FOLD = "par I=1\nx'=i-x^2\ninit x=1\ndone\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        printed = capsys.readouterr()
        assert ending.value.code == status, printed.err
        return printed

    return run


def test_json_holds_the_diagram_and_writes_nothing(run):
    data = json.loads(run("diagram noise-hysteresis --json").out)
    assert data["bistable"] == [pytest.approx([0.00090579425, 0.00544253773], rel=1e-7)]  # AUTO-07p
    assert {point["kind"] for point in data["points"]} == {"hopf", "cycle_fold"}
    assert {"kind", "stopped"} <= data["branches"][0].keys()
    assert [state["parameters"]["sigma"] for state in data["states"]] == [0.002] * 3 + [0.006] * 2
    assert os.listdir() == []


def test_options_change_the_study(run):
    line = "diagram sparse-plane --vary J0=-1:-4 --order 3 --set diagram.cycles=false --at -2 --json"
    data = json.loads(run(line).out)
    found = sorted(point["parameters"]["J0"] for point in data["points"])
    assert found == pytest.approx([-3.845264886, -3.117408664], rel=1e-7)  # AUTO-07p
    assert [state["parameters"] for state in data["states"]] == [{"J0": -2}]


def test_an_ode_file_needs_no_study_and_its_result_stands_alone(run):
    Path("m.ode").write_text(FOLD)
    printed = run("diagram m.ode --vary I=-1:4 --at 4")
    assert "fold" in printed.out
    assert "results/m" in printed.err
    with open("results/m/diagram-states.csv") as file:
        assert sorted(float(row["mean_x"]) for row in csv.DictReader(file)) == pytest.approx([-2, 2])
    Path("m.ode").unlink()
    assert run("show results/m --out again").out == printed.out
    assert Path("again/diagram.png").read_bytes() == Path("results/m/diagram.png").read_bytes()
    assert run("diagram results/m/diagram.nc --json").out == run("show results/m --json").out


def test_another_study_never_replaces_a_result(run, monkeypatch):
    monkeypatch.setattr("bifur.cli.commands.write_files", lambda result, folder: None)
    run("diagram bistable-rates")
    assert "bistable-rates-2" in run("diagram bistable-rates --set J0=16").err
    refused = run("diagram bistable-rates --set J0=17 --out results/bistable-rates", 2)
    assert "J0 was 15.0 and is now 17.0" in refused.err
    assert bifur.load("results/bistable-rates").model.parameters["J0"] == 15


def test_a_full_disk_still_prints_the_result(run, monkeypatch):
    def full(descriptor):
        if os.fstat(descriptor).st_size > 5000:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    printed = run("diagram bistable-rates --out here --json", 1)
    assert len(json.loads(printed.out)["points"]) == 2
    assert "No space left" in printed.err


def test_a_page_that_fails_costs_nothing_else(run, monkeypatch):
    monkeypatch.setattr("bifur.interactive.page.find_spec", lambda name: None)
    printed = run("diagram bistable-rates --out here")
    assert "diagram.html was not written: The page needs the package plotly" in printed.err
    assert {"diagram.nc", "diagram.png", "diagram.pdf", "diagram-points.csv"} <= set(os.listdir("here"))


def test_a_shipped_study_is_listed_and_written_out(run):
    assert "sparse-onset" in run("studies").out
    run("studies sparse-onset --out mine.toml")
    assert Path("mine.toml").read_text() == run("studies sparse-onset").out
    assert bifur.load_study("mine.toml").to_dict() == bifur.load_study("sparse-onset").to_dict()
    assert "exists" in run("studies lorenz --out mine.toml", 2).err


@pytest.mark.slow
def test_a_scan_writes_maps_and_tables(run):
    Path("s.toml").write_text(
        "[population]\ndelta_eta = 1\n[reduction]\norder = 1\n[diagram]\nvary = { eta0 = [-8, 0] }\n"
        "[scan.over]\nJ0 = [5, 15]\nI0 = [0, 1]\ndelta_J = [0, 0.1]"
    )
    data = json.loads(run("scan s.toml --workers 1 --out out --json").out)
    assert [row["regime"] for row in data["scan"]] == ["asynchronous"] * 4 + ["bistable"] * 4
    fold = {"eta0": -5.743527161658, "J0": 15, "I0": 0, "delta_J": 0}  # closed form
    assert data["points"][0]["parameters"] == pytest.approx(fold)
    assert {"scan.nc", "scan.csv", "scan-regime-1.png", "scan-loop_width-2.pdf"} <= set(os.listdir("out"))
    assert json.loads(run("show out --json").out) == data
    assert "4 bistable" in run("show out").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("diagram nothing.toml", "no file nothing.toml"),
        ("diagram .", "is a folder"),
        ("diagram lorenz --set R", "NAME=VALUE"),
        ("diagram lorenz --set r=1", "Did you mean 'R'"),
        ("diagram lorenz --set R=1,5", "comma"),
        ("diagram lorenz --set diagram.dept=1", "Did you mean 'depth'"),
        ("diagram lorenz --set model.file=a.ode", "only guess and angles"),
        ("diagram lorenz --vary R=1", "NAME=LOW:HIGH"),
        ("diagram lorenz --vary R=1:nan", "finite"),
        ("diagram lorenz --order 3", "--order"),
        ("diagram lorenz --at 50", "outside the range"),
        ("diagram lorenz --compare", "QIF population"),
        ("diagram noise-hysteresis --order 0", "order must be"),
        ("diagram noise-hysteresis --method exact", "fokker-planck"),
        ("diagram noise-hysteresis --out /dev/null", "Cannot write results"),
        ("scan noise-hysteresis", "[scan.over]"),
        ("show missing.nc", "missing.nc"),
        ("studies lorentz", "Did you mean 'lorenz'"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(run, line, message):
    printed = run(line, 2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n"), list(Path().glob("*/*"))) == ("", 1, [])


def test_an_unknown_option_has_status_2(run):
    assert "--order" in run("diagram lorenz --ordr 3", 2).err


def test_a_failed_computation_has_status_1(run):
    Path("m.ode").write_text(FOLD.replace("I=1", "I=-1"))
    printed = run("diagram m.ode --vary I=-2:-1 --json", 1)
    assert "equilibrium" in printed.err
    assert printed.out == ""


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt, 130, "Interrupted"), (MemoryError, 1, "memory"), (KeyError, 1, "fault in bifur")],
)
def test_nothing_ends_in_a_traceback(run, monkeypatch, error, status, message):
    def fail(self, progress):
        raise error

    monkeypatch.setattr(bifur.Study, "diagram", fail)
    printed = run("diagram lorenz", status)
    assert message in printed.err
    assert printed.err.count("\n") == 1


def test_ctrl_c_inside_a_finalizer_still_stops_the_run(run, monkeypatch):
    class Finalized:
        def __del__(self):
            raise KeyboardInterrupt

    def compute(self, progress):
        Finalized()
        for _ in range(3000):
            time.sleep(0.01)

    monkeypatch.setattr(bifur.Study, "diagram", compute)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        assert run("diagram lorenz", 130).err.startswith("Interrupted")
    finally:
        signal.signal(signal.SIGINT, handler)


def test_json_is_strict():
    assert json_text({"a": (float("nan"), float("inf"), 1.5)}) == '{"a": [null, null, 1.5]}'


@pytest.mark.parametrize(
    ("line", "absent"),
    [
        ("--help", {"numba", "sympy", "matplotlib"}),
        (
            "diagram noise-hysteresis --json",
            {"sympy", "matplotlib", "lark", "xarray", "pandas", "scipy.optimize"},
        ),
    ],
)
def test_a_command_imports_only_what_it_needs(line, absent):
    bifur.load_study("noise-hysteresis").diagram()  # compiling imports more
    command = [sys.executable, "-X", "importtime", "-m", "bifur", *line.split()]
    errors = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in errors.splitlines()}
    assert "typer" in imported
    assert not imported & absent


def test_progress_in_a_log_says_how_long_and_how_far(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_SECONDS_BETWEEN_LINES", 0)
    with terminal.progress_display() as progress:
        progress("branches", 1, None)
        progress("Scan", 1, 4)
    first, second = capsys.readouterr().err.splitlines()
    assert first.startswith("Working for ")
    assert (first.split("; ")[1], second.split("; ")[1]) == ("branches so far: 1", "Scan: 25%")


def test_ctrl_c_saves_the_diagram_so_far_and_never_over_a_whole_one(run, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    def interrupted_run():
        with monkeypatch.context() as patch:
            patch.setattr("bifur.analysis.explorer.cycle_at_hopf", interrupt)
            return run("diagram noise-hysteresis", 130)

    folder = Path("results/noise-hysteresis")
    assert "Hopf" in interrupted_run().out
    partial = bifur.load(folder / "diagram.nc")
    assert [point.kind for point in partial.points] == ["hopf"] and partial.warnings[0].kind == "interrupted"
    run("diagram noise-hysteresis")
    interrupted_run()
    assert len(bifur.load(folder / "diagram.nc").points) == 2
    assert bifur.load(folder / "diagram-partial.nc") == partial


def test_effort_raises_the_limit_on_work(run, monkeypatch):
    monkeypatch.setattr("bifur.analysis.line.WORK", 2e4)
    assert "limit on work" in " ".join(json.loads(run("diagram noise-hysteresis --json").out)["warnings"])
    data = json.loads(run("diagram noise-hysteresis --json --effort 1000").out)
    assert "limit on work" not in " ".join(data["warnings"]) and len(data["points"]) == 2
