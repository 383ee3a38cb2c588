"""The placement problems that the planning benchmarks share."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from placement import Problem
from placement.arrays import Floats
from placement.network import PRESETS, Constellation, Network, NetworkSpec, Site, network_problem
from placement.network.pricing import Metric
from traces import Place, bundled_sites

START = datetime(2023, 1, 1, tzinfo=UTC)
STARLINK = PRESETS["starlink-phase1"]


def reference_data() -> Path | None:
    """The folder of third-party files, whose terms keep them out of this repository."""
    folder = os.environ.get("ORBITCDN_REFERENCE_DATA")
    return Path(folder) if folder and Path(folder).is_dir() else None


def by_population(users: Sequence[Place], requests: float, slots: int = 12) -> Floats:
    """[1, slots, users]: one content, with that mean of requests per user and slot."""
    people = np.array([user.population for user in users], dtype=float)
    return np.tile(requests * people / people.mean(), (1, slots, 1))


def starlink_problem(
    users: Sequence[Place],
    demand: Floats,
    metric: Metric = "hops",
    constellation: Constellation = STARLINK,
    start: datetime = START,
) -> Problem:
    """Satellites, Starlink's gateways of 2022 and an origin in Ashburn, in 5-minute slots."""
    spec = NetworkSpec(
        start=start,
        constellations=(constellation,),
        users=_sites(users),
        origins=(Site("Ashburn", 39.04, -77.49),),
        gateways=_sites(bundled_sites("starlink-2022")),
    )
    return network_problem(Network(spec), demand, slot_s=300, metric=metric)


def top50_problem(metric: Metric, requests: float, slots: int = 12) -> Problem:
    users = bundled_sites("top50")
    return starlink_problem(users, by_population(users, requests, slots), metric)


def _sites(places: Sequence[Place]) -> tuple[Site, ...]:
    return tuple(Site(place.name, place.lat_deg, place.lon_deg) for place in places)
