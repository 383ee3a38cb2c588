"""Places on the ground, and the sets of them that ship with the package."""

import csv
import unicodedata
from collections.abc import Iterable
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
    text = (files("traces") / "data" / f"{name}.csv").read_text(encoding="utf-8")
    return tuple(
        Place(row["name"], float(row["lat"]), float(row["lon"]), float(row["population"]) or None)
        for row in csv.DictReader(text.splitlines())
    )


def plain_name(text: str) -> str:
    """A name that is safe to print: composed, on one line, with no control characters."""
    spaced = "".join(" " if unicodedata.category(c) == "Cc" else c for c in text[:200])
    return unicodedata.normalize("NFC", " ".join(spaced.split()))


def unique_names(names: Iterable[str]) -> list[str]:
    """The same names, with ` (2)`, ` (3)` and so on after those that repeat."""
    uses: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in uses:
            uses[name] += 1
            unique = f"{name} ({uses[name]})"
        uses[unique] = 1
    return list(uses)
