"""Outside data to typed values: units, places, orbits, request logs and link measurements."""

from traces.dates import parse_time
from traces.errors import InputError
from traces.gazetteer import find_city
from traces.inspection import inspect_file
from traces.links.probing import ProbeError, ProbeResult, probe
from traces.links.reading import read_bandwidth, read_latency
from traces.links.series import Series
from traces.logs.reading import RequestLog, read_requests
from traces.orbits import MeanElements, Orbits, read_orbits
from traces.places import SITE_SETS, Place, bundled_sites
from traces.sites import Sites, read_sites
from traces.source import read_text
from traces.tally import Tally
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
    "MeanElements",
    "Orbits",
    "Place",
    "ProbeError",
    "ProbeResult",
    "RequestLog",
    "Series",
    "Sites",
    "Tally",
    "bundled_sites",
    "find_city",
    "inspect_file",
    "parse_distance_km",
    "parse_duration_s",
    "parse_number",
    "parse_rate_bps",
    "parse_size_bytes",
    "parse_time",
    "probe",
    "read_bandwidth",
    "read_latency",
    "read_orbits",
    "read_requests",
    "read_sites",
    "read_text",
]
