import dataclasses
import json

import h5py
import numpy as np
import pytest
import xarray

import bifur
from bifur.results.regimes import Regimes
from bifur.storage import loading
from bifur.storage.diagrams import diagram_from, diagram_groups
from bifur.storage.netcdf import write_result
from bifur.storage.seal import sealed


@pytest.fixture(scope="module")
def diagram():
    return bifur.load_study("noise-hysteresis").diagram()


@pytest.fixture(scope="module")
def content(diagram, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "a.nc"
    diagram.save(path)
    return path.read_bytes()


@pytest.fixture
def path(content, tmp_path):
    (tmp_path / "a.nc").write_bytes(content)
    return tmp_path / "a.nc"


def test_a_loaded_diagram_is_equal_and_shares_its_points(diagram, path):
    loaded = bifur.load(path)
    assert loaded == diagram
    assert loaded.to_dict() == diagram.to_dict()
    hopf = next(point for point in loaded.points if point.kind == "hopf")
    assert sum(any(point is hopf for point in branch.points) for branch in loaded.branches) == 2
    assert any(state is hopf.state for branch in loaded.branches for state in branch.states)
    assert bifur.load(path.parent) == diagram


def test_a_loaded_diagram_goes_on_computing(diagram, path):
    loaded = bifur.load(path)
    assert loaded.states_at(0.004) == diagram.states_at(0.004)
    hopf = next(point for point in loaded.points if point.kind == "hopf")
    branch = bifur.follow_cycles(hopf, {"sigma": (0, 0.02)})
    found = {point.kind: point.parameters["sigma"] for point in branch.points}
    assert found["period_doubling"] == pytest.approx(0.0129561585, rel=1e-7)  # AUTO-07p


def test_a_saved_branch_point_leads_onto_the_other_branch(tmp_path):
    diagram = bifur.diagram(bifur.Model.from_equations("x' = a*x - x^3", {"a": -1}), {"a": (-1, 1)})
    diagram.save(tmp_path / "a.nc")
    loaded = bifur.load(tmp_path / "a.nc")
    assert loaded == diagram
    branch = bifur.follow_equilibria(loaded.points[0], {"a": (-1, 4)})
    assert branch.values("x") ** 2 == pytest.approx(branch.values("a"), abs=1e-8)


def test_a_file_is_useful_without_bifur(path):
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        hopf = data.point_parameters.sel(parameter="sigma")[data.point_kind == "hopf"]
        assert hopf.item() == pytest.approx(0.00544253773, rel=1e-7)  # AUTO-07p
        cycles = data.state_branch == list(data.branch_kind.values).index("cycle")
        assert data.state_std.sel(observable="v")[cycles].max() > 0.5
        assert (data.format_version, data.seed) == (2, 1)
        assert json.loads(data.study)["population"]["J0"] == -6.3
        assert json.loads(data.versions)["numpy"] == np.__version__


def test_every_field_survives(diagram, tmp_path):
    counts = np.array([[1, 0, -1], [1, 1, 0]])
    other = bifur.load_study("bistable-rates").diagram()
    marked = tuple(dataclasses.replace(p, artefact=bool(i)) for i, p in enumerate(diagram.points))
    first = diagram.branches[0]
    curve = dataclasses.replace(first, complete=False, criticality=("degenerate",) * len(first.states))
    full = dataclasses.replace(
        diagram,
        branches=(curve,),
        points=marked,
        warnings=("σ < 0\0", "</script>"),
        regimes=Regimes(np.arange(3.0), np.arange(2.0), counts, 1 - counts),
        compared=(other, dataclasses.replace(other, branches=(), points=(), states=(), study=None)),
    )
    full.save(tmp_path / "a.nc")
    assert bifur.load(tmp_path / "a.nc") == full


def test_a_model_from_a_function_is_saved_without_its_code(tmp_path):
    model = bifur.Model.from_function(lambda x, p: [p["a"] - x[0] ** 3 - x[0]], ["x"], {"a": 0})
    diagram = bifur.diagram(model, {"a": (0, 2)})
    diagram.save(tmp_path / "a.nc")
    assert bifur.load(tmp_path / "a.nc") == diagram
    with pytest.raises(bifur.InputError, match="stores no code"):
        bifur.load(tmp_path / "a.nc").states_at(1)


def test_only_the_same_result_is_replaced_unasked(diagram, path):
    bifur.load(path).save(path)
    other = dataclasses.replace(diagram, states=())
    with pytest.raises(bifur.InputError, match="overwrite=True"):
        other.save(path)
    assert bifur.load(path) == diagram
    other.save(path, overwrite=True)
    assert bifur.load(path) == other


def test_another_package_stores_a_diagram_in_its_own_result(diagram, tmp_path, monkeypatch):
    groups = {"sweeps": xarray.Dataset({"r": ("value", [0.1])}), **diagram_groups(diagram, "diagram")}
    write_result(tmp_path / "a.nc", "trial", groups, study=diagram.study, seed=7)
    with pytest.raises(bifur.InputError, match="no installed package reads"):
        bifur.load(tmp_path / "a.nc")
    monkeypatch.setattr(loading, "plugin", lambda group, kind: lambda file: file)
    file = bifur.load(tmp_path / "a.nc")
    assert diagram_from(file.groups, "diagram", file.study) == diagram
    assert (file.seed, file.groups["sweeps"].r.item()) == (7, 0.1)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_named_as_such(content, path, share):
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(bifur.InputError, match="truncated"):
        bifur.load(path)


def test_a_flipped_bit_in_the_numbers_is_noticed(content, path):
    with h5py.File(path) as file:
        chunk = file["state_mean"].id.get_chunk_info(0)
    damaged = bytearray(content)
    damaged[chunk.byte_offset + chunk.size // 2] ^= 4
    path.write_bytes(damaged)
    with pytest.raises(bifur.InputError, match="damaged"):
        bifur.load(path)


def change_version(file):
    file.attrs["format_version"] = 3


def declare_a_huge_array(file):
    file.create_dataset("huge", (2**40,), float, chunks=(1024,))


def link_to_another_file(file):
    file["more"] = h5py.ExternalLink("b.nc", "/")


def put_code_in_the_equations(file):
    file.attrs["models"] = file.attrs["models"].replace('"mul"', '"exec"')


def name_a_file_in_the_study(file):
    file.attrs["study"] = json.dumps({"model": {"file": "b.ode"}})


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (change_version, "format version 3.*newer bifur"),
        (declare_a_huge_array, "limit of 8 GiB"),
        (link_to_another_file, "is a link"),
        (put_code_in_the_equations, "equations are damaged"),
        (name_a_file_in_the_study, "cannot refer to other files"),
        (lambda file: file.pop("nodes"), "damaged"),
        (lambda file: file.attrs.pop("kind"), "not a result of bifur"),
    ],
)
def test_a_changed_file_is_refused_clearly(path, edit, message):
    with h5py.File(path, "r+") as file:
        edit(file)
    path.write_bytes(sealed(path.read_bytes()))  # anyone can, so a seal does not make a file safe
    with pytest.raises(bifur.InputError, match=message):
        bifur.load(path)
        bifur.load_study(path)


def test_saving_to_a_folder_asks_for_a_file_name(tmp_path):
    diagram = bifur.diagram(bifur.Model.from_equations("x' = a - x", {"a": 0}), {"a": (0, 1)}, search=False)
    with pytest.raises(bifur.InputError, match="is a folder"):
        diagram.save(tmp_path, overwrite=True)
