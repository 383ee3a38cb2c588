"""The stack under a real Docker engine: `make test-compose`."""

import json
import os
import secrets
import shutil
import subprocess
import urllib.request

import dns.message
import dns.query
import pytest

from tests.emulator.helpers import ROOT, SMALL_SHELL, played, rows, wait_for, write

pytestmark = pytest.mark.compose
OWNER = 4321 if os.getuid() == 0 else os.getuid()
SERVICES = {"controller", "dns", "origin", "shaper", "replica", "client"}


class Stack:
    """A copy of the project that an ordinary user owns, and nobody else may open."""

    def __init__(self, folder):
        self.folder = folder
        for name in subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
        (folder / "mine").mkdir()
        folder.chmod(0o700)
        os.chown(folder, OWNER, OWNER if os.getuid() == 0 else -1)

    def compose(self, *arguments, **variables):
        done = subprocess.run(
            ["docker", "compose", *arguments],
            cwd=self.folder,
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
        )
        return done.stdout

    def containers(self):
        """By service, what `docker inspect` says."""
        found = {}
        ids = self.compose("--profile", "serve", "ps", "-aq").split()
        for details in json.loads(subprocess.check_output(["docker", "inspect", *ids])):
            service = details["Config"]["Labels"]["com.docker.compose.service"]
            found.setdefault(service, []).append(details)
        return found

    def states(self):
        return [details["State"] for group in self.containers().values() for details in group]

    def controller_exit(self):
        assert {state["Status"] for state in self.states()} == {"exited"}
        return self.containers()["controller"][0]["State"]["ExitCode"]

    def down(self):
        self.compose("--profile", "serve", "down", "--volumes", "--timeout", "1")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    stack = Stack(tmp_path_factory.mktemp("compose") / f"orbitcdn-{secrets.token_hex(4)}")
    yield stack
    subprocess.run(["docker", "rmi", f"{stack.folder.name}-serve"], capture_output=True)


@pytest.fixture
def stack(project):
    yield project
    project.down()


def test_up_runs_web_top50_and_everything_exits(stack):
    # --build only keeps an image of older code from being tested.
    output = stack.compose("up", "--build")
    assert stack.controller_exit() == 0, output
    assert set(stack.containers()) == SERVICES and {s["ExitCode"] for s in stack.states()} == {0}

    results = stack.folder / "results"
    summary = json.loads((results / "web_top50/summary.json").read_text())
    assert len(summary["methods"]) == 10 and (results / "web_top50/report.html").exists()
    for entry in summary["methods"].values():
        assert (entry["web"]["requests"], entry["web"]["failed"]) == (1200, 0)
        assert f"{entry['web']['median_ms']:,.1f}" in output
    assert {path.stat().st_uid for path in (results, *results.rglob("*"))} == {OWNER}

    for (details,) in stack.containers().values():
        host = details["HostConfig"]
        assert not (host["Privileged"] or host["CapAdd"] or host["PortBindings"])
        assert not any("docker.sock" in mount["Source"] for mount in details["Mounts"])


def test_another_scenario_with_its_files_on_scaled_pools_agrees_with_a_local_run(stack, tmp_path):
    changes = {
        "name": "mine",
        "users": "users.csv",
        "live": {"sample": 300, "starts_per_second": 60},
    }
    for folder in (stack.folder / "mine", tmp_path):
        (folder / "users.csv").write_text("name,lat,lon\nLagos,6.45,3.39\nLima,-12.04,-77.03\n")
        write(folder, SMALL_SHELL, **changes)
    scale = "--scale", "replica=3", "--scale", "client=2"
    output = stack.compose("up", *scale, SCENARIO="mine/case.yaml")
    assert stack.controller_exit() == 0, output

    summary = json.loads((stack.folder / "results/mine/summary.json").read_text())
    assert {"replica 3", "client 2"} <= summary["lateness"]["wake_ups"].keys()
    local = played(tmp_path, SMALL_SHELL, "live", **changes).summary
    for method, entry in summary["methods"].items():
        assert (entry["cost"], entry["web"]["failed"]) == (local["methods"][method]["cost"], 0)
        assert entry["web"]["median_ms"] == pytest.approx(
            local["methods"][method]["web"]["median_ms"], rel=0.25
        )


def test_video_runs_too(stack):
    video = {"sessions": 4, "ladder": ["1Mbps", "2Mbps"], "chunk": "1s", "length": "4s"}
    write(
        stack.folder / "mine", SMALL_SHELL, name="film", workload={"kind": "video", "video": video}
    )
    output = stack.compose("up", SCENARIO="mine/case.yaml")
    assert stack.controller_exit() == 0, output
    assert len(rows(stack.folder / "results/film/chunks.csv", status="ok")) == 2 * 4 * 4


def test_a_bad_scenario_ends_the_stack_with_the_cause(stack):
    write(stack.folder / "mine", SMALL_SHELL, sead=3)
    assert "unknown key; did you mean seed?" in stack.compose("up", SCENARIO="mine/case.yaml")
    assert stack.controller_exit() == 2


def test_healthy_services_run_without_root_and_a_dead_one_ends_the_stack(stack):
    write(
        stack.folder / "mine",
        SMALL_SHELL,
        name="slow",
        live={"sample": 500, "starts_per_second": 3},
    )
    stack.compose("up", "--detach", SCENARIO="mine/case.yaml")
    wait_for(lambda: {state["Health"]["Status"] for state in stack.states()} == {"healthy"})
    wait_for((stack.folder / "results/slow/requests.csv").exists)
    for service in SERVICES:
        status = stack.compose("exec", "-T", service, "cat", "/proc/1/status")
        assert "Uid:\t" in status and "Uid:\t0\t" not in status
        assert "CapEff:\t0000000000000000" in status

    stack.compose("kill", "dns")
    wait_for(lambda: {state["Status"] for state in stack.states()} == {"exited"}, 60)
    assert stack.controller_exit() == 1
    assert "the dns service" in stack.compose("logs", "controller")
    assert not json.loads((stack.folder / "results/slow/summary.json").read_text())["complete"]


def test_the_serve_profile_is_published_on_loopback_only(stack):
    write(stack.folder / "mine", SMALL_SHELL)
    ports = {"PORT": "18080", "DNS_PORT": "18053"}
    stack.compose("up", "--build", "--detach", "serve", SCENARIO="mine/case.yaml", **ports)
    wait_for(lambda: "The CDN is up" in stack.compose("logs", "serve"))
    ((details,),) = stack.containers().values()
    assert {b["HostIp"] for (b,) in details["HostConfig"]["PortBindings"].values()} == {"127.0.0.1"}

    request = urllib.request.Request(
        "http://127.0.0.1:18080/c0", headers={"Host": "lagos.localhost"}
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        request, timeout=30
    ) as reply:
        assert (len(reply.read()), reply.headers["X-Served-To"]) == (16_384, "Lagos")
    assert dns.query.udp(dns.message.make_query("www.cdn.test", "A"), "127.0.0.1", 30, 18053).answer
