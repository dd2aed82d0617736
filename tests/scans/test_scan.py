"""r' = mu r + a r³ − r⁵ has a Hopf point at mu = 0 and, for a > 0, a fold of cycles at mu = −a²/4."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future

import numpy as np
import psutil
import pytest
import xarray

import bifur
from bifur.cli.views import text_of
from bifur.cores import usable_cores
from bifur.scans import job as job_module
from bifur.scans import scan as scan_module
from bifur.scans.points import stored_point
from bifur.scans.rows import scan_data, scan_rows
from bifur.storage.folders import claimed

EQUATIONS = "g = mu + a*(x^2 + y^2) - (x^2 + y^2)^2; x' = g*x - w*y; y' = g*y + w*x"
MODEL = bifur.Model.from_equations(EQUATIONS, {"mu": -1, "a": 1, "w": 1})
VARY = {"mu": (-1, 0.5)}
OVER = {"a": [-1, 0.5, 1], "w": [1, 2]}
LONG = {"a": {"range": [0.5, 1.5], "count": 40}}


class InThisProcess:
    """Stands in for the workers where a test is not about them."""

    def __init__(self):
        self.points = []

    def capacity(self):
        return 1

    def submit(self, function, payload, values):
        self.points.append(values)
        future = Future()
        try:
            future.set_result(function(payload, values))
        except MemoryError as error:
            future.set_exception(error)
        return future

    def check(self):
        pass

    close = check


@pytest.fixture
def here(monkeypatch):
    workers = InThisProcess()
    monkeypatch.setattr(scan_module, "LocalWorkers", lambda count: workers)
    return workers


def assert_closed_form(result):
    assert (result.status == "done").all()
    loop = xarray.broadcast(result.a.clip(min=0) ** 2 / 4, result.status)[0]
    np.testing.assert_allclose(result.loop_width, loop, atol=1e-8)
    np.testing.assert_allclose(result.cycle_fold, -loop.where(loop > 0), atol=1e-8)
    np.testing.assert_allclose(result.hopf, 0, atol=1e-8)


def test_an_unguarded_script_scans_in_worker_processes(tmp_path):
    (tmp_path / "script.py").write_text(
        f"import bifur\nprint('once')\n"
        f"model = bifur.Model.from_equations({EQUATIONS!r}, {MODEL.parameters})\n"
        f"bifur.scan(model, {VARY}, {OVER}, out='out', workers=2)"
    )
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "once\n", "")
    result = bifur.load(tmp_path / "out")
    assert_closed_form(result)
    assert result.regime.sel(w=2).values.tolist() == ["oscillating", "bistable", "bistable"]
    assert result.criticality.sel(w=2).values.tolist() == ["supercritical", "subcritical", "subcritical"]
    assert result.point_kind.sel(a=1, w=2).values.tolist() == ["cycle_fold", "hopf"]
    np.testing.assert_allclose(result.point_period.sel(a=1, w=2), np.pi)


def test_a_sample_loads_back_identical(here, tmp_path):
    result = bifur.scan(MODEL, VARY, {"a": {"range": (0.5, 1.5)}}, samples=3, seed=4, out=tmp_path)
    assert_closed_form(result)
    assert (result.a.dims, result.seed) == (("sample",), 4)
    xarray.testing.assert_identical(bifur.load(tmp_path / "scan.nc"), result)
    point = scan_data(result)["points"][0]
    assert point["parameters"]["mu"] == pytest.approx(-(point["parameters"]["a"] ** 2) / 4)


def test_the_order_is_an_axis(here):
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01))
    result = bifur.scan(model, {"sigma": (0, 0.01)}, {"order": [1, 2, 3]}, cycles=False)
    np.testing.assert_allclose(result.hopf, [np.nan, 0.00544253773, 0.005454084155], rtol=1e-7)  # AUTO-07p
    # With no cycles followed, a loop is neither found nor ruled out.
    assert result.regime.values.tolist() == ["asynchronous", "unknown", "unknown"]
    np.testing.assert_array_equal(result.loop_width, [0, np.nan, np.nan])


def test_a_failed_point_is_recorded_and_stops_nothing(here):
    model = bifur.Model.from_equations("x' = c + p^2 - x^2*b", {"p": 0, "b": 1, "c": 1}, guess={"x": 1})
    result = bifur.scan(model, {"p": (0, 1)}, {"b": [-1, 1]})
    assert result.status.values.tolist() == ["failed", "done"]
    assert result.regime.values.tolist() == ["unknown", "steady"]
    assert "equilibrium" in result.reason[0].item()
    assert scan_data(result)["warnings"][0].startswith("At b = -1: ")


def test_resuming_does_only_what_is_missing_or_damaged(here, tmp_path):
    def stop(task, done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bifur.scan(MODEL, VARY, OVER, out=tmp_path, progress=stop)
    (tmp_path / "scan-points/000/001.json").write_text('{"parameters": ')
    here.points.clear()
    resumed = bifur.scan(MODEL, VARY, OVER, out=tmp_path)
    assert here.points == [{"a": -1, "w": 2}, {"a": 1, "w": 1}, {"a": 1, "w": 2}]
    xarray.testing.assert_identical(resumed, bifur.scan(MODEL, VARY, OVER))


def test_a_changed_scan_is_refused_with_the_difference(here, tmp_path):
    bifur.scan(MODEL, VARY, {"a": [1]}, out=tmp_path)
    other = bifur.Model.from_equations(EQUATIONS.replace("+ w*x", "+ 2*w*x"), MODEL.parameters)
    for model, over, difference in [
        (MODEL.with_parameters(w=3), {"a": [1]}, "w was 1.0 and is now 3.0"),
        (MODEL, {"a": [2]}, r"over.a was \[1.0\] and is now \[2.0\]"),
        (other, {"a": [1]}, "model.equations"),
    ]:
        with pytest.raises(bifur.InputError, match=difference):
            bifur.scan(model, VARY, over, out=tmp_path)


def test_a_changed_python_function_is_refused(here, tmp_path):
    def scan(function):
        model = bifur.Model.from_function(function, ["x"], {"p": 0, "c": 0})
        return bifur.scan(model, {"p": (0, 1)}, {"c": [1]}, out=tmp_path, search=False)

    assert scan(lambda x, p, c: [p + c - x]).regime.item() == "steady"
    with pytest.raises(bifur.InputError, match=r"model\.equations"):
        scan(lambda x, p, c: [p - c - x])


def test_a_point_that_ran_out_of_memory_is_tried_by_the_next_run(here, tmp_path, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(job_module, "diagram", exhausted)
        assert "MemoryError" in bifur.scan(MODEL, VARY, {"a": [1]}, out=tmp_path).reason.item()
    assert_closed_form(bifur.scan(MODEL, VARY, {"a": [1]}, out=tmp_path))


def test_a_crash_is_tried_by_the_next_run_and_a_deliberate_failure_is_not(here, tmp_path, monkeypatch):
    def failing(model, **options):
        raise bifur.ComputationError("No luck.") if model.parameters["a"] < 0 else TypeError("A slip.")

    with monkeypatch.context() as patch:
        patch.setattr(job_module, "diagram", failing)
        first = bifur.scan(MODEL, VARY, {"a": [-1, 1]}, out=tmp_path)
    assert first.reason.values.tolist() == ["No luck.", "TypeError: A slip."]
    assert bifur.scan(MODEL, VARY, {"a": [-1, 1]}, out=tmp_path).reason.values.tolist() == ["No luck.", ""]


def test_points_without_a_checksum_resume_unless_they_failed(here, tmp_path):
    whole = bifur.scan(MODEL, VARY, {"a": [-1, 0.5, 1]}, out=tmp_path)
    paths = sorted(stored(tmp_path))
    records = [json.loads(path.read_text()) for path in paths]
    records[1] = {"parameters": {"a": 0.5}, "reason": "TypeError: A slip."}
    records[2]["reason"] = "The validation failed. TypeError: A slip."
    for path, record in zip(paths, records, strict=True):
        path.write_text(json.dumps({key: value for key, value in record.items() if key != "checksum"}))
    here.points.clear()
    xarray.testing.assert_identical(bifur.scan(MODEL, VARY, {"a": [-1, 0.5, 1]}, out=tmp_path), whole)
    assert here.points == [{"a": 0.5}, {"a": 1}]


def test_a_point_with_a_flipped_bit_is_computed_again(here, tmp_path):
    whole = bifur.scan(MODEL, VARY, {"a": [1]}, out=tmp_path)
    (path,) = stored(tmp_path)
    content, intact = path.read_bytes(), stored_point(tmp_path, 0)
    digit = content.index(b"-0.2") + 3
    for place in [*range(len(content)), digit]:
        path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        record = stored_point(tmp_path, 0)
        assert record is None or intact.items() <= record.items()
    xarray.testing.assert_identical(bifur.scan(MODEL, VARY, {"a": [1]}, out=tmp_path), whole)
    assert len(here.points) == 2


def test_the_rows_of_the_csv_file_are_ascii_and_the_json_keeps_its_signs(here):
    result = bifur.scan(MODEL, VARY, {"a": [1]})
    result["warnings"].values[:] = ["A Hopf–Hopf point is known only to ±1."]
    assert scan_rows(result)[0]["warnings"] == "A Hopf-Hopf point is known only to +/-1."
    assert scan_data(result)["warnings"] == ["At a = 1: A Hopf–Hopf point is known only to ±1."]


def test_names_may_come_from_a_numpy_array(here, tmp_path):
    mu, a = np.array(["mu", "a"])
    bifur.scan(MODEL, {mu: VARY["mu"]}, {a: [1]}, out=tmp_path)
    assert_closed_form(bifur.load(tmp_path))


def test_verdicts_are_counted_and_a_failed_validation_keeps_the_diagram(here, monkeypatch):
    class Validation:
        def __init__(self, diagram, neurons):
            if diagram.model.parameters["J0"] == 16:
                raise bifur.ComputationError("No luck.")
            self.claim = {"claim": f"{neurons} neurons on {usable_cores()} core"}

        def to_dict(self):
            return {"verdicts": [self.claim | {"verdict": v} for v in ("confirmed", "refuted", "confirmed")]}

    monkeypatch.setattr(job_module, "plugin", lambda group, name: Validation)
    model = bifur.load_study("bistable-rates").model
    result = bifur.scan(model, {"eta0": (-8, 0)}, {"J0": [15, 16]}, validate={"neurons": 50})
    np.testing.assert_array_equal([result.confirmed, result.refuted], [[2, np.nan], [1, np.nan]])
    assert json.loads(result.verdicts[0].item())[0]["claim"] == "50 neurons on 1 core"
    assert (result.reason[1].item(), result.regime[1].item()) == (
        "The validation failed. No luck.",
        "bistable",
    )


def stored(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("scan-points/*/[0-9]*.json")}


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_command_leaves_no_worker_and_resumes(stop, tmp_path):
    (tmp_path / "s.toml").write_text(
        f'[model]\nequations = "{EQUATIONS}"\nparameters = {{ mu = -1, a = 1, w = 1 }}\n'
        "[diagram]\nvary = { mu = [-1, 0.5] }\n[scan.over]\na = { range = [0.5, 1.5], count = 80 }"
    )
    command = [sys.executable, "-m", "bifur", "scan", "s.toml", "--workers", "2", "--out", "out", "--json"]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    wait_until(lambda: len(stored(tmp_path / "out")) >= 3)
    children = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)  # a terminal signals the group
    errors = process.communicate(timeout=60)[1]  # returns once the workers have closed the pipe too
    assert children
    assert "Traceback" not in errors
    assert process.returncode == (130 if stop == signal.SIGINT else -9)
    before = stored(tmp_path / "out")
    assert len(before) < 80
    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert len(json.loads(again.stdout)["scan"]) == 80
    assert before.items() <= stored(tmp_path / "out").items()
    xarray.testing.assert_identical(
        bifur.load(tmp_path / "out"), bifur.load_study(tmp_path / "s.toml").scan()
    )


@pytest.mark.slow
def test_a_point_that_kills_its_worker_fails_alone():
    parent = os.getpid()

    def rates(x, p, c):
        if os.getpid() != parent:
            from threadpoolctl import threadpool_info

            assert {pool["num_threads"] for pool in threadpool_info()} == {1}
            if c == 2:
                os.kill(os.getpid(), signal.SIGKILL)
        return [p + c - x]

    model = bifur.Model.from_function(rates, ["x"], {"p": 0, "c": 0})
    result = bifur.scan(model, {"p": (0, 1)}, {"c": [1, 2, 3, 4]}, workers=2, search=False)
    assert result.status.values.tolist() == ["done", "failed", "done", "done"]
    assert "worker failed 3 times" in result.reason[1].item()


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
    ) as cluster:
        yield cluster


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_dataset(cluster, tmp_path):
    def lose_a_worker(task, done, total):
        if done == 5:
            os.kill(next(iter(cluster.workers.values())).pid, signal.SIGKILL)

    result = bifur.scan(MODEL, VARY, LONG, scheduler=cluster.scheduler_address, progress=lose_a_worker)
    assert_closed_form(result)
    xarray.testing.assert_identical(result, bifur.scan(MODEL, VARY, LONG))


@pytest.mark.slow
def test_a_scan_that_loses_its_scheduler_says_so_and_resumes(cluster, tmp_path):
    def lose_the_scheduler(task, done, total):
        if done == 2:
            cluster.close()

    over = {"a": LONG["a"] | {"count": 60}}
    with pytest.raises(bifur.ComputationError, match="scheduler was lost"):
        bifur.scan(
            MODEL, VARY, over, out=tmp_path, scheduler=cluster.scheduler_address, progress=lose_the_scheduler
        )
    assert len(stored(tmp_path)) >= 2
    assert_closed_form(bifur.scan(MODEL, VARY, over, out=tmp_path))


@pytest.mark.slow
def test_each_point_is_validated_in_a_real_network():
    changes = {
        "scan.over": {"J0": [5, 6]},
        "scan.validate": True,
        "network.neurons": 1000,
        "network.dwell": 20,
    }
    result = bifur.load_study("bistable-rates", changes).scan()
    assert result.reason.values.tolist() == ["", ""]
    assert (result.confirmed + result.refuted + result.inconclusive > 0).all()
    assert {"claim", "predicted", "measured"} <= json.loads(result.verdicts[0].item())[0].keys()


def test_a_warning_of_every_point_hides_no_other(here):
    result = bifur.scan(MODEL, VARY, {"a": [-1, 1]}, cycles=False)
    result["warnings"].values[:] = ["Common.", "Common.\nRare."]
    assert text_of(result).endswith(
        "In every diagram: Common.\n\n1 of the points had warnings of their own. The first: Rare."
    )


def noisy_circuit(sigma):
    neurons = {"P": bifur.Population(eta0="mu", delta_eta="w", sigma=sigma)}
    return bifur.pseudo_cumulants(bifur.Circuit(neurons, [], {"mu": 0, "w": 1}), order=1)


def rotator(angles):
    return bifur.Model.from_equations("x' = mu - w*sin(x)", {"mu": 0, "w": 1}, angles=angles)


@pytest.mark.parametrize(
    ("first", "second", "key"),
    [(noisy_circuit(0.1), noisy_circuit(0.5), "sigma"), (rotator([]), rotator(["x"]), "angles")],
)
def test_points_are_not_resumed_for_another_model_with_the_same_rates(first, second, key, tmp_path):
    """The noise is absent at order 1, but counts for other orders, `compare` and `validate`."""
    job = job_module.Job(first, {"vary": VARY}, None, {"w": [1]})
    with claimed(tmp_path, "scan", job.identity()):
        (tmp_path / "scan-points").mkdir()
    with pytest.raises(bifur.InputError, match=f"different study.*{key}"):
        bifur.scan(second, VARY, {"w": [1]}, out=tmp_path)
