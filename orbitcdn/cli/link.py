"""The body of `orbitcdn link`."""

import asyncio
import contextlib
import gc
from typing import TypeVar

from pydantic import ValidationError

from emulator.errors import RunFailed
from emulator.eventloop import run_with_sockets
from emulator.inputs.distributions import rate_distribution, rtt_distribution
from emulator.inputs.notices import Notices
from emulator.scenario.document import Document, parse
from emulator.scenario.links import BandwidthSettings, LatencySettings, Measure
from emulator.scenario.loading import input_error
from orbitcdn.terminal import print_json, say, warn
from services.paths.distributions import Constant, Distribution
from services.paths.model import PathModel
from services.shaper.stream.single_link import UNLIMITED, open_link, single_link_model
from services.transport.fabric import Transport
from services.wire.listener import port_of
from traces import InputError

M = TypeVar("M", bound=Measure)


def endpoint(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdecimal() and int(port) < 2**16) or "/" in host:
        raise ValueError(f"{text!r} is not a port or HOST:PORT, such as 127.0.0.1:8000")
    return host.strip("[]") or "127.0.0.1", int(port)


def _measure(kind: type[M], flag: str, text: str | None, profile: str | None) -> M | None:
    if text is None:
        if profile is None:
            return None
        flag, given = "--profile", {"profile": profile}
    else:
        given = parse(text, flag).data if text.startswith("{") else kind.shorthand(text.strip())
    if kind is LatencySettings:
        given = {"spans": "link", **given}  # Whatever was measured, it is this link's round trip.
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise input_error(error, Document(flag, places={(): flag})) from None


def model_from_flags(
    rtt: str | None, rate: str | None, profile: str | None, seed: int
) -> PathModel:
    latency = _measure(LatencySettings, "--rtt", rtt, profile)
    bandwidth = _measure(BandwidthSettings, "--rate", rate, profile)
    if latency is None and bandwidth is None:
        raise InputError("give --rtt, --rate or --profile, as in --rtt 60ms --rate 12Mbps")
    notices = Notices()
    rtt_s: Distribution = Constant(0.0) if latency is None else rtt_distribution(latency, notices)
    rate_bps = UNLIMITED if bandwidth is None else rate_distribution(bandwidth, notices)
    warn(notices.warnings, notices.notes)
    return single_link_model(rtt_s, rate_bps, seed)


def keep_linking(
    model: PathModel,
    transport: Transport,
    listen: tuple[str, int],
    target: tuple[str, int],
    as_json: bool,
) -> None:
    if listen[1] == target[1] and target[0] in (listen[0], "localhost"):
        raise InputError("--to is the link itself; give the port of the server behind it")

    def unreachable(error: OSError) -> None:
        warn([f"cannot reach {target[0]}:{target[1]}: {error}"])

    async def main() -> None:
        try:
            server = await open_link(model, transport, listen, target, unreachable)
        except OSError as error:
            raise RunFailed(f"cannot listen on {listen[0]}:{listen[1]}: {error.strerror}") from None
        gc.freeze()  # Or a full collection would hold up deliveries.
        if as_json:
            print_json({"host": listen[0], "port": port_of(server)})
        else:
            say(f"Listening on {listen[0]}:{port_of(server)}, in front of {target[0]}:{target[1]}")
        await asyncio.Event().wait()

    with contextlib.suppress(KeyboardInterrupt):
        run_with_sockets(main())
