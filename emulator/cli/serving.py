"""The body of `orbitcdn serve`."""

import contextlib
import shlex
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from emulator.cli.terminal import print_json, progress, say, tell, warn
from emulator.experiment.build import build_experiment
from emulator.live.briefing import check_fits_in_memory
from emulator.live.crew import Crew
from emulator.live.launchers import LocalLauncher
from emulator.live.serving import Opening, Service
from emulator.live.shaping import Door
from emulator.live.site import served_catalog
from emulator.planning import build_problem, plan_all
from emulator.scenario.loading import Scenario
from emulator.world.light import find_name
from emulator.world.world import World, build_world
from services.addresses import USER_PREFIX_BITS, host_labels, user_address
from services.dns.messages import ZONE


class Hosting(NamedTuple):
    door: Door
    folder: Path | None
    city: str | None
    speed: float
    for_s: float | None
    as_json: bool


def keep_serving(scenario: Scenario, hosting: Hosting) -> None:
    experiment = build_experiment(scenario)
    check_fits_in_memory(experiment)
    users = experiment.network.names[experiment.network.node_count :]
    user = 0 if hosting.city is None else find_name(users, hosting.city)
    catalog = served_catalog(experiment.catalog, hosting.folder, experiment.remarks.warnings)
    warn(experiment.remarks.warnings, experiment.remarks.notes)
    plans = plan_all(experiment, build_problem(experiment), progress)
    world = build_world(replace(experiment, catalog=catalog), plans)
    arms = world.directory.arms
    cheapest = min(range(len(arms)), key=lambda arm: plans.plans[arms[arm].method].cost.total)

    def opened(door: Door) -> None:
        _announce(world, door, user, cheapest, hosting.as_json)

    tell("Starting the services and filling the first slot's replicas")
    with Crew(LocalLauncher()) as crew, contextlib.suppress(KeyboardInterrupt):
        crew.assemble(experiment.settings.live.replica_processes, clients=0)
        service = Service(crew, world, Opening(hosting.door, cheapest, hosting.speed))
        crew.supervise(service.run(opened, hosting.for_s))


def _announce(world: World, door: Door, user: int, arm: int, as_json: bool) -> None:
    network = world.experiment.network
    names = network.names[network.node_count :]
    cities, methods = host_labels(names), host_labels(arm.name for arm in world.directory.arms)
    subnets = [f"{user_address(n)[:-1]}0/{USER_PREFIX_BITS}" for n in range(len(names))]
    paths = [item.path for item in world.experiment.catalog.contents[0].items]
    path = quote("/" if "/index.html" in paths else paths[0])
    host = "127.0.0.1" if door.host == "0.0.0.0" else door.host
    site = f"http://{cities[user]}.localhost:{door.http_port}"
    proxy = f"http://{cities[user]}:x@{host}:{door.http_port}"
    commands = {
        "dig": [
            "dig",
            f"@{host}",
            "-p",
            f"{door.dns_port}",
            f"+subnet={subnets[user]}",
            f"www.{ZONE}",
        ],
        "curl": [
            "curl",
            "-sS",
            "-D",
            "-",
            "-o",
            "/dev/null",
            "-w",
            "%{time_total} s\\n",
            site + path,
        ],
    }
    if playlists := [p for p in paths if p.endswith(".m3u8")]:
        top = min(playlists, key=lambda p: ("master" not in p, p.count("/")))
        commands["ffmpeg"] = [
            "ffmpeg",
            "-http_proxy",
            proxy,
            "-i",
            site + quote(top),
            "-f",
            "null",
            "-",
        ]
    pasted = {name: shlex.join(words) for name, words in commands.items()}
    if as_json:
        places = zip(names, cities, subnets, strict=True)
        print_json(
            door._asdict()
            | {"zone": ZONE, "url": site + path, "commands": pasted}
            | {"method": methods[arm], "methods": methods}
            | {"cities": [{"name": n, "label": label, "subnet": s} for n, label, s in places]}
        )
        return
    say(f"The CDN is up with {methods[arm]}, until Ctrl-C. To be a user in {names[user]}:")
    for command in (*pasted.values(), f"or open {site}{path} in a browser"):
        say(f"  {command}")
    say(f"For another method, use METHOD.{cities[user]}.localhost or METHOD.{ZONE}:")
    say(f"  {', '.join(methods)}")
    say("For another city, use its name in the URL, or its subnet with dig:")
    for name, label, subnet in zip(names, cities, subnets, strict=True):
        say(f"  {label:<20} {subnet:<16} {name}")
