"""Cut and mangled input gives a sound result or an InputError, and nothing else."""

import json
import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import traces
from tests.traces import samples, tools
from traces import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FILES = {name: text.encode() for name, text in (samples.TEXTS | tools.TEXTS).items()}
FILES |= samples.CAPTURES
PLACES = (traces.Place("Lagos", 6.5, 3.4), traces.Place("São Paulo", -23.5, -46.6))
SPLINTERS = [
    *(bytes([byte]) for byte in b'\0\n\r\t ",;.-:0[]{}<>#\xff'),
    *(text.encode() for text in ["nan", "1e308", "9" * 30, "null", "²", "٣", "\u2028", "[]"]),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 999),
        st.sampled_from([0, 1, 2, 5, 40, 10_000]),
        st.sampled_from([b"", *SPLINTERS]) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=4,
)


def check_every_reader(path):
    with suppress(InputError):
        report = json.loads(json.dumps(traces.inspect_file(path), allow_nan=False))
        assert report["skipped"] == sum(report["reasons"].values())
    for read in (traces.read_latency, traces.read_bandwidth):
        with suppress(InputError):
            series = read(path)
            assert series.times_s[0] == 0 and len(series.times_s) == len(series.values)
            assert (np.diff(series.times_s, append=series.duration_s) >= 0).all()
            assert 0 < series.duration_s < math.inf and 0 <= series.values.min() < math.inf
    with suppress(InputError):
        log = traces.read_requests(path, places=PLACES)
        assert log.count.sum() == log.tally.count > 0 and log.time_s.min() >= 0
    with suppress(InputError):
        assert all(math.isfinite(s.altitude_km) for s in traces.read_orbits(path).elements)
    with suppress(InputError):
        places = traces.read_sites(path).places
        assert all(abs(p.lat_deg) <= 90 and abs(p.lon_deg) <= 180 for p in places)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=12)
@given(edits=EDITS)
def test_files(write, name, edits):
    data = FILES[name]
    for per_mille, removed, inserted in edits:
        at = len(data) * (999 - per_mille) // 1000
        data = data[:at] + inserted + data[at + removed :]
    check_every_reader(write(data))


WORDS = ["1", "05", "2024", "1e308", "-", ",", ".", ":", "/", " ", "T", "h", "min", "Mbps", "KiB"]


@settings(max_examples=100)
@given(
    st.lists(st.sampled_from(WORDS)).map("".join)
    | st.text("019.,-:eµ²٣ \0")
    | st.floats()
    | st.integers()
)
def test_quantities(value):
    for unit in ("number", "duration_s", "size_bytes", "rate_bps", "distance_km"):
        with suppress(InputError):
            assert 0 <= getattr(traces, f"parse_{unit}")(value) < math.inf
    with suppress(InputError):
        assert not traces.parse_time(value).utcoffset()
