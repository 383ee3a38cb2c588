"""Notices a well-known city's name beside coordinates that are far from it."""

import csv
import math
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

from traces.sites.places import Place
from traces.text.names import fold

_NEAR_KM, _EARTH_RADIUS_KM = 300, 6371
_MAX_NAMED = 5


def misplaced(places: Iterable[Place]) -> str | None:
    """A warning, if any is far from every town of its name, and one of those is large."""
    far, swapped = [], 0
    for place in places:
        if towns := _namesakes().get(fold(place.name.partition(",")[0])):
            km = min(_apart_km(town, place.lat_deg, place.lon_deg) for town in towns)
            if km > _NEAR_KM:
                far.append(f"{place.name} ({km:,.0f} km)")
                swapped += any(_apart_km(t, place.lon_deg, place.lat_deg) < _NEAR_KM for t in towns)
    if not far:
        return None
    more = f" and {len(far) - _MAX_NAMED:,} more" * (len(far) > _MAX_NAMED)
    advice = "Are lat and lon swapped?" if swapped else "Check them, unless other places are meant."
    named = ", ".join(far[:_MAX_NAMED])
    return f"The coordinates are far from the city of that name for {named}{more}. {advice}"


def _apart_km(town: tuple[float, float], lat_deg: float, lon_deg: float) -> float:
    a, b, across = map(math.radians, (town[0], lat_deg, town[1] - lon_deg))
    cosine = math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(across)
    return _EARTH_RADIUS_KM * math.acos(min(max(cosine, -1), 1))


@cache
def _namesakes() -> dict[str, list[tuple[float, float]]]:
    """A small list of its own, since the whole gazetteer takes a second to load."""
    text = (files("traces.sites") / "data" / "namesakes.txt").read_text(encoding="utf-8")
    return {
        name: list(zip(map(float, degrees[::2]), map(float, degrees[1::2]), strict=True))
        for name, *degrees in csv.reader(text.splitlines())
    }
