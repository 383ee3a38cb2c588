"""Small networks and made-up element sets."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np

from placement.network import (
    PRESETS,
    Constellation,
    LinkKind,
    MeanElements,
    Network,
    NetworkSpec,
    Site,
)

START = datetime(2023, 1, 1, tzinfo=UTC)
LIGHT_KM_S = 299_792.458
EARTH_KM = 6378.137
GM_KM3_S2 = 398_600.4418
ASHBURN = Site("Ashburn", 39.04, -77.49)
LONDON = Site("London", 51.5, -0.13)
TOKYO = Site("Tokyo", 35.7, 139.7)


def sky(*shells, **rules):
    return Constellation("sky", shells, **rules)


def build(*constellations, users=(LONDON,), origins=(ASHBURN,), start=START, **rest):
    """A network of constellations, each given as itself or by a preset's name."""
    resolved = tuple(PRESETS[c] if isinstance(c, str) else c for c in constellations)
    return Network(NetworkSpec(start, resolved, tuple(users), tuple(origins), **rest))


def pairs(snapshot, kind=LinkKind.ISL):
    chosen = snapshot.kind == kind
    return list(zip(snapshot.a[chosen].tolist(), snapshot.b[chosen].tolist(), strict=True))


def isl_degrees(snapshot):
    ends = np.array(pairs(snapshot), dtype=int).ravel()
    return np.bincount(ends, minlength=snapshot.network.sky.count)


def satellite(altitude_km, inclination_deg, raan_deg, phase_deg, age_days=0.0, name="", bstar=0.0):
    """A circular orbit with that node and phase at START, published `age_days` earlier."""
    radius_km = EARTH_KM + altitude_km
    deg_day = math.degrees(math.sqrt(GM_KM3_S2 / radius_km**3)) * 86_400
    # The textbook first-order J2 rates of the node, and of perigee plus mean anomaly.
    j2 = 1.5 * 1.08263e-3 * (EARTH_KM / radius_km) ** 2
    cos = math.cos(math.radians(inclination_deg))
    node_deg_day = -j2 * cos * deg_day
    phase_deg_day = deg_day * (1 + j2 * (5 * cos**2 - 1) / 2)
    return MeanElements(
        name=name,
        number=1,
        epoch=START - timedelta(days=age_days),
        inclination_deg=inclination_deg,
        raan_deg=(raan_deg - node_deg_day * age_days) % 360,
        eccentricity=1e-4,
        arg_perigee_deg=0.0,
        mean_anomaly_deg=(phase_deg - phase_deg_day * age_days) % 360,
        mean_motion_rev_day=deg_day / 360,
        bstar=bstar,
    )
