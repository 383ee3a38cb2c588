"""What a release stored opens whole."""

import json
import shutil
from pathlib import Path

import pytest

import orbitcdn
import placement
from emulator import RunOptions, load_scenario, run
from tests.emulator.helpers import orbitcdn_json, rows


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("*/scenarios")), ids=lambda p: p.parent.name
)
def stored(request, tmp_path):
    return shutil.copytree(request.param.parent, tmp_path / "stored")


def read(path):
    return json.loads(path.read_text())


@pytest.mark.parametrize("name", ["live", "sim", "video", "plan"])
def test_a_run_folder_gives_its_report(stored, name):
    page = orbitcdn.report(stored / name).read_text("utf-8")
    for method in read(stored / name / "summary.json")["methods"].values():
        assert f">{method['cost']['total']:,.1f}<" in page
        if "web" in method:
            assert f"{method['web']['median_ms']:,.1f}" in page
        if "video" in method:
            assert f"{method['video']['qoe_mean']:.2f}" in page


@pytest.mark.parametrize("name", ["live", "sim", "video", "plan"])
def test_a_run_folder_loads_whole(stored, name):
    result = orbitcdn.load(stored / name)
    assert result.summary == read(stored / name / "summary.json")
    assert result.plans == {path.stem: read(path) for path in (stored / name).glob("plans/*")}
    tables = {"twin/requests": result.simulated_requests}
    tables |= {table: getattr(result, table) for table in ("requests", "chunks", "copies")}
    for table, frame in tables.items():
        path = stored / name / f"{table}.csv"
        lines = rows(path) if path.exists() else []
        assert len(frame) == len(lines)
        for loaded, line in zip(frame.iter_rows(named=True), lines, strict=True):
            assert loaded == {
                k: type(loaded[k])(v.lstrip("'")) if v else None for k, v in line.items()
            }


@pytest.mark.parametrize(("name", "points"), [("sweep", 4), ("study", 2)])
def test_a_sweep_folder_gives_its_report(stored, name, points):
    assert f"{points} of {points} points finished" in orbitcdn.report(stored / name).read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        ("scenarios/web.yaml", "plan"),
        ("live/scenario.yaml", "live"),
        ("video/scenario.yaml", "video"),
    ],
)
def test_a_scenario_gives_the_plan_that_it_gave(stored, scenario, name):
    folder, summary = run(load_scenario(stored / scenario), RunOptions("plan", stored / "again"))
    then, now = (read(f / "plans/mtls.json") for f in (stored / name, folder))
    assert {key: now[key] for key in then} == then
    cost = read(stored / name / "summary.json")["methods"]["mtls"]["cost"]
    assert summary["methods"]["mtls"]["cost"] == pytest.approx(cost)


def test_a_study_file_gives_the_costs_that_it_gave(stored):
    again = orbitcdn_json("study", stored / "scenarios/study.yml", "--out", stored / "again")
    assert [row["cost.total"] for row in again["rows"]["ratio"]] == [60, 51, 60, 60]


def test_a_problem_file_gives_the_plan_that_it_gave(stored):
    schedule = placement.solve(placement.load_problem(stored / "problem.npz"), "mtls")
    assert schedule == placement.Schedule(read(stored / "plan/plans/mtls.json")["replicas"])
