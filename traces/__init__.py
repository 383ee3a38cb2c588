"""Outside data to typed values: units, places, orbits, request logs and link measurements."""

from traces.dates import parse_time
from traces.errors import InputError
from traces.places import SITE_SETS, Place, bundled_sites
from traces.source import read_text
from traces.units import (
    parse_distance_km,
    parse_duration_s,
    parse_number,
    parse_rate_bps,
    parse_size_bytes,
)

__all__ = [
    "SITE_SETS",
    "InputError",
    "Place",
    "bundled_sites",
    "parse_distance_km",
    "parse_duration_s",
    "parse_number",
    "parse_rate_bps",
    "parse_size_bytes",
    "parse_time",
    "read_text",
]
