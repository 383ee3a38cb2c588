"""Places on the ground, and the sets of them that ship with the package."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from traces.errors import InputError, quoted

SITE_SETS = ("top50", "starlink-2022", "us-states")


@dataclass(frozen=True)
class Place:
    """A named point on WGS84."""

    name: str
    lat_deg: float
    lon_deg: float
    population: float | None = None


@cache
def bundled_sites(name: str) -> tuple[Place, ...]:
    """One of SITE_SETS. The data is from GeoNames (CC BY 4.0): see data/README.md."""
    if name not in SITE_SETS:
        raise InputError(f"{quoted(name)} is not a bundled site set; choose {', '.join(SITE_SETS)}")
    text = (files("traces.sites") / "data" / f"{name}.csv").read_text(encoding="utf-8")
    return tuple(
        Place(row["name"], float(row["lat"]), float(row["lon"]), float(row["population"]) or None)
        for row in csv.DictReader(text.splitlines())
    )
