import io
import zipfile
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib import format as npy

from placement import (
    METHODS,
    Motion,
    Options,
    PlacementError,
    load_problem,
    save_problem,
    score,
    solve,
)
from tests.placement.cases import line, random_problem, seeds

GOOD = {
    "query": [[[5, 1]]],
    "copy": [[[0, np.inf], [2, 0]]],
    "storage": [0, 1],
    "demand": [[[3]]],
    "origins": [0],
}


def written(folder, **changes):
    arrays = {name: value for name, value in (GOOD | changes).items() if value is not None}
    np.savez_compressed(folder / "problem.npz", **arrays)
    return folder / "problem.npz"


def exported(problem, folder):
    with (folder / "export.npz").open("wb") as file:
        save_problem(problem, file)
    return load_problem(folder / "export.npz")


def test_a_file_of_only_the_required_arrays_is_solved(tmp_path):
    with pytest.raises(PlacementError, match="unknown array 'sizes'; did you mean 'size'"):
        load_problem(written(tmp_path, sizes=[1]))
    with pytest.warns(UserWarning, match="'notes' is no part of a problem"):
        problem = load_problem(written(tmp_path, notes=["ignored"]))
    assert score(problem, solve(problem, "mtls")).total == 3 + 2 + 1


@settings(max_examples=20)
@given(seed=seeds, ties=st.booleans())
def test_solving_an_export_costs_the_same_as_solving_the_graphs(tmp_path, seed, ties):
    problem = random_problem(seed, graph=True, nodes=20, users=8, slots=4, ties=ties)
    loaded, options = exported(problem, tmp_path), Options(lns_iterations=10)
    for method in METHODS:
        expected = astuple(score(problem, solve(problem, method, options)))
        assert astuple(score(loaded, solve(loaded, method, options))) == pytest.approx(expected)


def test_an_export_keeps_directions_motion_and_its_format(tmp_path):
    dense = random_problem(1, graph=False)
    assert (exported(dense, tmp_path).copy_costs(1, 2) == dense.copy_costs(1, 2)).all()
    motion = Motion(300, [[3]], [-1, 2, 3, 1], [-1] * 4, [np.inf, 9, 9, 9], [np.inf] * 4)
    loaded = exported(line([[[1]]], [[3]], motion=motion), tmp_path)
    assert (loaded.motion.slot_s, loaded.motion.behind.tolist()) == (300, [-1, 2, 3, 1])
    with np.load(tmp_path / "export.npz") as arrays:
        assert arrays["format"] == 1


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"copy": None}, "no array 'copy'"),
        (
            {"copy": np.zeros((1, 2, 3))},
            r"copy has shape \[1, 2, 3\]; it must have shape \[1, 2, 2\]",
        ),
        ({"query": np.zeros((1, 0, 2))}, "not be empty"),
        ({"query": [[[5, np.nan]]]}, r"query\[0, 0, 1\] is nan"),
        ({"copy": [[[0, -np.inf], [2, 0]]]}, "must not be negative"),
        ({"storage": [0, np.inf]}, r"storage\[1\] is inf"),
        ({"demand": [[[-1]]]}, "must not be negative"),
        ({"demand": [[[1e300]]]}, "must be at most"),
        ({"demand": [[[1j]]]}, "demand holds complex128"),
        ({"origins": [2]}, "must be from 0 to 1"),
        ({"origins": [0.5]}, "must hold integers"),
        ({"origins": np.zeros(0, int)}, "not be empty"),
        ({"size": [1, 1]}, "size has shape"),
        ({"orbit": [-2, 0]}, r"orbit\[0\] is -2"),
        ({"storage": np.array([0, {}], object)}, "storage holds object"),
        ({"format": 2, "copy": None}, "format 2.*upgrade"),
        ({"format": [1, 1]}, "one integer"),
        ({"slot_s": 300}, "need access"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_reason(tmp_path, changes, reason):
    with pytest.raises(PlacementError, match=f"problem.npz: .*{reason}"):
        load_problem(written(tmp_path, **changes))


def test_a_declared_size_is_refused_before_it_is_allocated(tmp_path):
    path = written(tmp_path, copy=None)
    with zipfile.ZipFile(path, "a") as archive, archive.open("copy.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 3}
        npy.write_array_header_1_0(member, header)
    with pytest.raises(PlacementError, match="may hold 1,024 MiB"):
        load_problem(path)


def test_missing_and_damaged_files_give_only_placement_errors(tmp_path):
    with pytest.raises(PlacementError, match="No such file"):
        load_problem(tmp_path / "absent.npz")
    path = written(tmp_path)
    whole, refused = path.read_bytes(), 0
    for at in range(0, len(whole), 3):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
        try:
            assert load_problem(path).query.tolist() == GOOD["query"]
        except PlacementError:
            refused += 1
    assert refused > len(whole) / 10


def test_too_large_an_export_is_refused_before_anything_is_written():
    file = io.BytesIO()
    with pytest.raises(PlacementError, match="fewer slots or nodes"):
        save_problem(line([[[1]] * 140], [[0]] * 140, nodes=1000), file)
    assert file.getvalue() == b""
