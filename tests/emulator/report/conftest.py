"""Small real runs, made once. A test that alters one works on a copy."""

import shutil

import pytest
import yaml

import emulator
from emulator.report import write_report
from tests.emulator.report.folders import HOSTILE, WEB

VIDEO = WEB | {
    "time": {"duration": "40s", "slot": "10s"},
    "users": ["Tokyo", {"name": HOSTILE[0], "lat": 21.3, "lon": -157.9}],
    "origins": [{"name": HOSTILE[1], "lat": 37.8, "lon": -122.4}],
    "links": {"server_capacity": "20Mbps"},
    "workload": {"kind": "video", "video": {"sessions": 24, "length": "12s", "abr": "bola"}},
    "placement": {"methods": ["none", "pch"], "bound": False},
    "dns": {"redirect": ["closest", "round-robin", "weighted-round-robin"]},
    "faults": [],
}


@pytest.fixture(scope="session")
def make_run(tmp_path_factory):
    def make(settings, mode="sim"):
        home = tmp_path_factory.mktemp("report")
        (home / "in.yaml").write_text(yaml.safe_dump(settings))
        options = emulator.RunOptions(mode=mode, out=home / "run")
        folder = emulator.run(emulator.load_scenario(home / "in.yaml"), options).folder
        write_report(folder)
        return folder

    return make


@pytest.fixture(scope="session")
def web_run(make_run):
    return make_run(WEB)


@pytest.fixture(scope="session")
def video_run(make_run):
    return make_run(VIDEO)


@pytest.fixture
def web_copy(web_run, tmp_path):
    return shutil.copytree(web_run, tmp_path / "copy")
