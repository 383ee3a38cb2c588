"""`route`, `serve`, `link` and `probe`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from orbitcdn.cli.options import (
    AsJson,
    Methods,
    Overrides,
    ScenarioName,
    Seed,
    open_scenario,
    parsed,
)

Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="By default 8080 or 8053 if free, else any.")
]


class Transport(StrEnum):
    TCP = "tcp"
    IDEAL = "ideal"


def route(
    scenario: ScenarioName,
    source: Annotated[str, typer.Argument(metavar="FROM", help="A site's or satellite's name.")],
    target: Annotated[str, typer.Argument(metavar="TO")],
    at: Annotated[str, typer.Option(metavar="SECONDS", help="After the scenario's start.")] = "0",
    methods: Methods = None,
    seed: Seed = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """The shortest path by light time between two sites, at one instant."""
    loaded = open_scenario(scenario, methods, seed, overrides)
    from emulator.inputs.build import build_inputs
    from emulator.inputs.light_route import light_route
    from orbitcdn.terminal import print_json, say, warn
    from traces import parse_duration_s

    at_s = parsed("--at", at, parse_duration_s)
    inputs = build_inputs(loaded)
    warn(inputs.notices.warnings, inputs.notices.notes)
    found = light_route(inputs, source, target, at_s)
    if as_json:
        print_json(found._asdict())
    elif found.reachable:
        say(" → ".join(found.path))
        say(f"{found.hops} hops, {found.rtt_ms:.2f} ms there and back at the speed of light")
    else:
        say(f"unreachable: no path leads from {source} to {target} at {at_s:g} s")


def serve(
    scenario: ScenarioName,
    folder: Annotated[Path | None, typer.Option(metavar="DIR", help="Serve these files.")] = None,
    city: Annotated[str | None, typer.Option(help="Print the commands for this user.")] = None,
    speed: Annotated[
        float, typer.Option(min=0.01, max=1000, help="Scenario seconds for each real second.")
    ] = 1.0,
    port: Port = None,
    dns_port: Port = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    duration: Annotated[str | None, typer.Option(help="Stop after this long, as in 10min.")] = None,
    methods: Methods = None,
    seed: Seed = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Keep the CDN up for dig, curl, a browser or a player."""
    loaded = open_scenario(scenario, methods, seed, [*(overrides or ()), "placement.bound=false"])
    from emulator.live.network_shaper import ListenAddress
    from orbitcdn.cli.serve import ServeFlags, keep_serving
    from traces import parse_duration_s

    for_s = None if duration is None else parsed("--duration", duration, parse_duration_s)
    keep_serving(
        loaded, ServeFlags(ListenAddress(host, port, dns_port), folder, city, speed, for_s, as_json)
    )


def link(
    listen: Annotated[str, typer.Option(metavar="PORT", help="On 127.0.0.1, or HOST:PORT.")],
    to: Annotated[str, typer.Option(metavar="HOST:PORT", help="The server behind the link.")],
    rtt: Annotated[
        str | None, typer.Option(help="60ms, '60 ± 10ms', a file or '{file: F, column: C}'.")
    ] = None,
    rate: Annotated[str | None, typer.Option(help="12Mbps, or likewise. Each direction.")] = None,
    profile: Annotated[
        str | None, typer.Option(help="Gives whichever of those is left out.")
    ] = None,
    transport: Transport = Transport.TCP,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    as_json: AsJson = False,
) -> None:
    """One shaped TCP link in front of any server."""
    from orbitcdn.cli.link import endpoint, keep_linking, model_from_flags

    here, there = parsed("--listen", listen, endpoint), parsed("--to", to, endpoint)
    keep_linking(model_from_flags(rtt, rate, profile, seed), transport.value, here, there, as_json)


def probe(
    url: Annotated[str, typer.Argument(help="A large file on a server that you may load.")],
    duration: Annotated[str, typer.Option(help="How long to measure.")] = "10s",
    out: Annotated[Path, typer.Option(metavar="FILE", help="Never overwritten.")] = Path(
        "probe.csv"
    ),
    as_json: AsJson = False,
) -> None:
    """Measure latency and throughput to a URL, into a file that a scenario can use."""
    import asyncio

    import traces
    from emulator.errors import RunFailed
    from emulator.files import free_name, write_text
    from orbitcdn.terminal import print_json, say, tell, warn

    duration_s = parsed("--duration", duration, traces.parse_duration_s)
    if not out.parent.is_dir():
        raise traces.InputError(f"--out {out}: there is no folder {out.parent}")
    tell(f"Measuring for {duration_s:g} s")
    try:
        result = asyncio.run(traces.probe(url, duration_s=duration_s))
    except traces.ProbeError as error:
        raise RunFailed(str(error)) from None
    warn(result.notes)
    path = free_name(out)
    write_text(path, [result.to_csv()])
    if as_json:
        print_json({"rtt_ms": result.rtt_ms, "rate_mbps": result.rate_mbps, "file": str(path)})
    else:
        say(
            f"Medians: {result.rtt_ms:.1f} ms round trip, {result.rate_mbps:.2f} Mbit/s. See {path}"
        )
