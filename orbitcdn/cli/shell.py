"""The body of `orbitcdn shell`."""

import asyncio
import contextlib
import gc
import os
import secrets
import signal
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, NoReturn

from emulator.errors import CommandEnded, RunFailed
from emulator.eventloop import SHUTDOWN_S
from emulator.live.launchers import PacketLauncher
from emulator.live.private_network import PrivateNetwork
from emulator.live.serve import CdnServer
from emulator.live.worker_pool import WorkerPool
from emulator.results.schema import Packets
from emulator.results.summary import LATENESS_LIMIT_MS
from emulator.scenario.loading import Scenario
from orbitcdn.cli.link import LinkFlags
from orbitcdn.cli.serve import planned_for_serving
from orbitcdn.terminal import tell, warn
from services.dns.messages import ZONE
from services.paths.model import PathModel
from services.shaper.packet.service import device_drops, relay_one_link
from services.wire.addresses import FAR, FAR_END_HOST, address
from traces import InputError

_POLL_S = 0.05
_PROXIES = "http_proxy", "https_proxy", "all_proxy", "ftp_proxy"  # None of them is in reach.
_KEYS = {"rate": "user.bandwidth", "profile": "profile", "congestion": "congestion"}


class Visit(NamedTuple):
    words: list[str]  # With none, the user's shell.
    pcap: Path | None


def scenario_overrides(flags: LinkFlags) -> list[str]:
    """In a scenario, the flags change the user's link."""
    if flags.rtt is not None:
        raise InputError("--rtt is for one link. In a scenario, use --set links.user.latency=…")
    given = {name: value for name, value in flags._asdict().items() if value is not None}
    return [f"links.{_KEYS.get(name, f'user.{name}')}={value}" for name, value in given.items()]


class _Command:
    """The user's command. While it runs, the signals that would end us are its own to handle."""

    def __init__(self, network: PrivateNetwork, visit: Visit) -> None:
        self._network, self._visit = network, visit
        self._pid: int | None = None
        self._kill_s = float("inf")

    def start(self, greeting: str, variables: Mapping[str, str]) -> None:
        words = self._visit.words or [os.environ.get("SHELL") or "/bin/sh"]
        if not self._visit.words:
            tell(f"{greeting} Leave with exit.")
        kept = {name: value for name, value in os.environ.items() if name.lower() not in _PROXIES}
        try:
            self._pid = self._network.start(words, {**kept, **variables})
        except OSError as error:
            tell(f"orbitcdn: cannot run {words[0]}: {error.strerror}")
            self._failure = 127 if isinstance(error, FileNotFoundError) else 126

    def status(self, wait_s: float = 0.0) -> int | None:
        """As a shell would give it, or None while it runs."""
        if self._pid is None:
            return self._failure
        if time.monotonic() > self._kill_s:
            return 128 + signal.SIGKILL  # It ends with the network.
        code = self._network.exit_code(self._pid, wait_s)
        return 128 - code if code is not None and code < 0 else code

    def take_signals(self) -> None:
        for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._pass_on)

    def _pass_on(self, number: int, frame: object) -> None:
        if self._pid is None:
            raise KeyboardInterrupt
        if number in (signal.SIGTERM, signal.SIGHUP):
            self._kill_s = min(self._kill_s, time.monotonic() + SHUTDOWN_S)
        elif _is_in_the_foreground():
            return  # The terminal has sent it to the command too.
        with contextlib.suppress(ProcessLookupError):
            os.kill(self._pid, number)


def _is_in_the_foreground() -> bool:
    for descriptor in range(3):
        with contextlib.suppress(OSError):
            return os.tcgetpgrp(descriptor) == os.getpgrp()
    return False


@contextlib.contextmanager
def _capture(path: Path | None) -> Iterator[int | None]:
    if path is None:
        yield None
        return
    try:
        if path.is_file() and path.stat().st_size and path.suffix not in (".pcap", ".cap"):
            raise InputError(f"--pcap {path}: it exists and is no .pcap file; name another")
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
    except OSError as error:
        raise InputError(f"--pcap {path}: {error.strerror}") from None
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _warn_of_trouble(lateness: Mapping[str, float], packets: Mapping[str, int]) -> None:
    warnings = Packets.model_validate(packets).warnings
    if lateness["p99_ms"] > LATENESS_LIMIT_MS:
        warnings.append(f"The machine was busy: 1% of packets were {lateness['p99_ms']:g} ms late.")
    warn(warnings)


def across_one_link(model: PathModel, seed: int | None, visit: Visit) -> NoReturn:
    """Without a seed, each run loses other packets."""
    far = address(FAR, FAR_END_HOST)
    with PrivateNetwork(model.congestion) as network, _capture(visit.pcap) as pcap:
        relay = relay_one_link(network.device, model, secrets.randbits(32) if seed is None else 0)
        try:
            if pcap is not None:
                relay.record_to(pcap)
            gc.freeze()
            (command := _Command(network, visit)).take_signals()
            greeting = f"What you start on 0.0.0.0 is across the link, at $ORBITCDN_FAR ({far})."
            command.start(greeting, {"ORBITCDN_FAR": far})
            while (status := command.status(_POLL_S)) is None:
                if relay.error:
                    raise RunFailed(f"the relay has failed: {relay.error!r}")
        finally:
            relay.stop()
        _warn_of_trouble(
            relay.lateness(), relay.counts() | {"device_drops": device_drops(network.pid)}
        )
    raise CommandEnded(status)


def in_scenario(
    scenario: Scenario, city: str | None, folder: Path | None, speed: float, visit: Visit
) -> NoReturn:
    if scenario.settings.links.transport == "ideal":
        raise scenario.document.error(
            ("links", "transport"), "packets cross by real TCP; remove this"
        )
    with _capture(visit.pcap) as pcap:
        launcher = PacketLauncher(scenario.settings.links.congestion, pcap)
        with WorkerPool(launcher) as pool:
            inputs, strategies, default, user = planned_for_serving(scenario, city, folder)
            pool.assemble(inputs.settings.live.replica_processes, clients=0)
            (command := _Command(launcher.network, visit)).take_signals()
            place = inputs.network.names[inputs.network.node_count + user]
            greeting = (
                f"You are in {place}, with {strategies[default].name}. Try curl -I www.{ZONE}."
            )

            async def run() -> int:
                command.start(greeting, {"ORBITCDN_CITY": place})
                while (status := command.status()) is None:
                    await asyncio.sleep(_POLL_S)
                lateness, _, packets = await pool.one("shaper").call("counters")
                _warn_of_trouble(lateness, packets)
                return status

            server = CdnServer(pool, inputs, strategies, default, speed)
            status = pool.supervise(server.host(user, pcap, run))
    raise CommandEnded(status)
