"""How workers are started and found: all that differs between a local run and Compose."""

import contextlib
import os
import socket
import subprocess
import sys
from pathlib import Path
from typing import Protocol

from emulator.errors import RunFailed
from emulator.eventloop import SHUTDOWN_S
from emulator.live.channel import CONTROLLER_VARIABLE, ROLES, SECRET_FILE_VARIABLE, SECRET_VARIABLE


class Launcher(Protocol):
    def listen(self, secret: str) -> socket.socket: ...

    def launch(self, wanted: dict[str, int]) -> dict[str, int]:
        """Get workers going, and say how many of each role will come."""

    def check(self) -> None:
        """Raise RunFailed if a worker is known to have died."""

    def reap(self) -> None: ...


class LocalLauncher:
    def __init__(self) -> None:
        self._processes: list[tuple[str, subprocess.Popen[bytes]]] = []

    def listen(self, secret: str) -> socket.socket:
        listener = socket.create_server(("127.0.0.1", 0), backlog=256)
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        self._environment = os.environ | {CONTROLLER_VARIABLE: address, SECRET_VARIABLE: secret}
        return listener

    def launch(self, wanted: dict[str, int]) -> dict[str, int]:
        for role, count in wanted.items():
            for _ in range(count):
                # -P keeps a user's own `services` folder from shadowing ours. A session of its
                # own keeps Ctrl-C for the controller, which has results to save first.
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "emulator.live.worker", role],
                    env=self._environment,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    start_new_session=True,
                )
                self._processes.append((role, process))
        return wanted

    def check(self) -> None:
        for role, process in self._processes:
            if (code := process.poll()) is not None:
                end = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
                raise RunFailed(f"the {role} service (process {process.pid}) {end}")

    def reap(self) -> None:
        # They hold nothing worth saving, and one that is stuck would not leave by itself.
        for _, process in self._processes:
            process.kill()
        for _, process in self._processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(SHUTDOWN_S)


class ComposeLauncher:
    """The workers are up before the controller, and Compose's DNS lists each service's."""

    def listen(self, secret: str) -> socket.socket:
        path = Path(os.environ[SECRET_FILE_VARIABLE])
        path.unlink(missing_ok=True)  # An earlier run's may belong to another user.
        path.write_text(secret)
        host, _, port = os.environ[CONTROLLER_VARIABLE].rpartition(":")
        return socket.create_server((socket.gethostbyname(host), int(port)), backlog=256)

    def launch(self, wanted: dict[str, int]) -> dict[str, int]:
        counts = dict.fromkeys(ROLES, 1)  # A service that is not listed is missed by name later.
        for role in ROLES:
            with contextlib.suppress(OSError):
                counts[role] = len(set(socket.gethostbyname_ex(role)[2]))
        return counts

    def check(self) -> None:
        """Only the control channel can tell."""

    def reap(self) -> None:
        """They exit when their channel closes."""
