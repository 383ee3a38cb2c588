"""Runs `orbitcdn` as a user with no privilege, and skips where the machine forbids namespaces."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.emulator.helpers import COMMAND

# Root's Python may be closed to others, so root takes the name `nobody` and has no capability.
UNPRIVILEGED = ["unshare", "--map-user=65534", "--map-group=65534"] if os.geteuid() == 0 else []


@pytest.fixture(scope="session")
def command():
    if sys.platform != "linux" or not shutil.which("unshare"):
        pytest.skip("real packets need Linux, with unshare")
    # Judged by another program, so that a fault of ours cannot pass for a reason to skip.
    check = "echo 1 > /proc/sys/net/ipv4/tcp_no_metrics_save && exec 3<> /dev/net/tun"
    words = [*UNPRIVILEGED, "unshare", "-Urnm", "sh", "-c", check]
    if (done := subprocess.run(words, capture_output=True, text=True)).returncode:
        pytest.skip(f"this machine forbids a user's network namespace: {done.stderr.strip()}")
    return [*UNPRIVILEGED, *COMMAND]


@pytest.fixture
def orbitcdn(command, tmp_path):
    def run(*arguments, status=0, **more):
        words = [*command, *map(str, arguments)]
        done = subprocess.run(
            words, capture_output=True, text=True, timeout=170, cwd=tmp_path, **more
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def shell(orbitcdn):
    def run(flags, script, *needed, **more):
        if missing := [name for name in needed if not shutil.which(name)]:
            pytest.skip(f"{', '.join(missing)} is not installed")
        return orbitcdn("shell", *flags.split(), "--", "sh", "-c", script, **more).stdout

    return run
