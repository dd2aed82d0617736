"""A file with a flipped bit loads equal or is refused."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import bifur
from network_check.experiments.checkpoints import Checkpoints

HERE = Path(__file__).parent


def flipped(content, place, bit=0):
    damaged = bytearray(content)
    damaged[place] ^= 1 << bit
    return damaged


@pytest.mark.parametrize("name", ["diagram", "compared", "plane", "scan", "validation", "cuts"])
def test_any_flipped_bit_is_refused(name, tmp_path):
    content = (HERE / "format_2" / f"{name}.nc").read_bytes()
    for count, place in enumerate([*range(0, len(content), len(content) // 200), -1, -70]):
        (tmp_path / "a.nc").write_bytes(flipped(content, place, count % 8))
        with pytest.raises(bifur.InputError, match="damaged"):
            bifur.load(tmp_path / "a.nc")


@pytest.mark.parametrize("version", [0, 1, 2])
def test_another_format_version_does_not_switch_the_check_off(version, tmp_path):
    path = shutil.copy(HERE / "format_2/diagram.nc", tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = version
        file.attrs["models"] = file.attrs["models"].replace('"J0": 15.0', '"J0": 14.0')
    with pytest.raises(bifur.InputError, match="checksum"):
        bifur.load(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("format_1/diagram.nc", b'"J0": -6.3'),
        ("format_1/diagram.nc", b"subcritical"),
        ("format_1/unconverged.nc", b"have not converged"),
        ("format_1/scan.nc", b"asynchronous"),
        ("../network_check/validation-v1.nc", b'"neurons": 1000, "seed'),
    ],
)
def test_text_in_version_1_is_checked(name, text, tmp_path):
    content = (HERE / name).read_bytes()
    (tmp_path / "a.nc").write_bytes(flipped(content, content.index(text) + len(text) - 1))
    with pytest.raises(bifur.InputError, match="checksum"):
        bifur.load(tmp_path / "a.nc")


def test_a_scripts_scan_of_version_1_that_fails_its_digest_loads_with_a_warning(tmp_path, caplog):
    path = shutil.copy(HERE / "format_1/scan.nc", tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["study"] = "null"
    assert bifur.load(path).regime.size == 4
    assert "fails its checksum" in caplog.text


def test_a_scan_that_its_user_wrote_loads(tmp_path):
    part = bifur.load(HERE / "format_2/scan.nc").isel(J0=[1])
    part.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert bifur.load(tmp_path / "a.nc").identical(part)


def test_a_wrong_size_in_a_heap_of_version_1_is_refused_before_hdf5_loops(tmp_path):
    content = (HERE / "format_1/scan.nc").read_bytes()
    (tmp_path / "a.nc").write_bytes(flipped(content, 51285, 3))
    with pytest.raises(bifur.InputError, match="do not add up"):
        bifur.load(tmp_path / "a.nc")


@pytest.mark.slow
def test_bits_flipped_across_a_file_of_version_1(tmp_path):
    content, intact = (HERE / "format_1/plane.nc").read_bytes(), bifur.load(HERE / "format_1/plane.nc")
    heaps = [match.start() + i for match in re.finditer(b"GCOL", content) for i in range(0, 4096, 211)]
    for count, place in enumerate([*range(0, len(content), 1999), *heaps]):
        (tmp_path / "a.nc").write_bytes(flipped(content, place, count % 8))
        try:
            loaded = bifur.load(tmp_path / "a.nc")
        except bifur.InputError:
            continue
        assert loaded == intact


def test_a_checkpoint_with_a_flipped_bit_is_whole_or_dropped(tmp_path):
    record, store = {"stages": 2, "V": np.arange(1000.0), "time": 0.5}, Checkpoints(tmp_path)
    store.save("a", record)
    (path,) = tmp_path.iterdir()
    content = path.read_bytes()
    np.testing.assert_equal(store.load("a"), record)
    for place in [*range(500), *range(-500, 0)]:  # the headers and the directory
        for bit in (0, 6):
            path.write_bytes(flipped(content, place, bit))
            if loaded := store.load("a"):
                np.testing.assert_equal(loaded, record)
