"""Published files, against answers worked out without this package."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest
from sgp4.api import Satrec

from traces import bundled_sites, inspect_file, read_orbits, read_sites

ANSWERS = {
    "latency/leoviz-ping-D.txt": {"count": 7531, "lost": 1351, "median": 33.7},
    "latency/mmsys24-seattle-gw-ping.tsv": {"count": 35087, "lost": 913, "median": 42.8},
    "latency/nuwins-ping-lossy.out": {"count": 128, "lost": 21, "median": 46.2},
    "latency/nuwins-ping-unreachable.out": {"count": 0, "median": None},
    "latency/tum-traceroute.txt": {"median": 114.515},
    "latency/uos-road-ping.csv": {"count": 1190, "median": 57.62},
    "throughput/uos-road-iperf.csv": {"count": 17365, "zeros": 87, "median": 285.94},
    "throughput/mmsys24-isl-iperf3-tcp-down.json": {"zeros": 58, "median": 34.52, "mean": 41.76},
    "throughput/nuwins-iperf3-udp-down.out": {"count": 240, "median": 318.5},
    "throughput/nuwins-iperf3-udp-up.out": {"median": 31.6},
    "throughput/leocc-mahimahi.txt": {"mean": 48.74},
    "orbits/starlink-2022-08-supplemental.tle": {"count": 2918},
    "orbits/starlink-2026-05.tle": {"count": 10395},
    "orbits/ses-2026-04.tle": {"count": 70},
    "orbits/ses-2026-04-omm.json": {"count": 70},
    "orbits/iridium-NEXT-2026-04.tle": {"count": 80},
    "orbits/starlink-2026-06-first300-omm.csv": {"count": 300},
    "orbits/vanguard-omm.xml": {"count": 1},
    "orbits/alpha5-A0000.tle": {"count": 1},
    "sites/gateways-2022.json": {"count": 165},
    "sites/cities-top100.txt": {"count": 100},
    "requests/wiki_10000.tr": {"count": 10000, "objects": 6504},
    "requests/mawi_200601051400_first10000.pcap": {"count": 85, "skipped": 9915},
    "requests/libtrace_100_packets.pcapng": {"count": 4, "skipped": 96},
    "requests/access-combined.log": {"count": 10000, "objects": 1498},
}
TOP = {
    "requests/wiki_10000.tr": [("0", 236), ("1", 235), ("283", 223)],
    "requests/access-combined.log": [("/favicon.ico", 807)],
}


@pytest.mark.parametrize("name", ANSWERS)
def test_listed_answers(reference_data, name):
    report = inspect_file(reference_data / name)
    assert report["kind"] == name.split("/")[0].replace("throughput", "bandwidth")
    assert {key: report[key] for key in ANSWERS[name]} == pytest.approx(ANSWERS[name], abs=0.005)
    if top := TOP.get(name):
        assert [(c["content"], c["requests"]) for c in report["top"][: len(top)]] == top


@pytest.mark.parametrize("name", ["starlink-2022-08-supplemental.tle", "alpha5-A0000.tle"])
def test_elements_equal_those_of_sgp4(reference_data, name):
    path = reference_data / "orbits" / name
    lines, j2000 = path.read_text().splitlines(), datetime(2000, 1, 1, 12, tzinfo=UTC)
    ours, theirs = [], []
    for s, one, two in zip(read_orbits(path).elements, lines[1::3], lines[2::3], strict=True):
        angles = [s.inclination_deg, s.raan_deg, s.arg_perigee_deg, s.mean_anomaly_deg]
        days, motion = (s.epoch - j2000).total_seconds() / 86400, s.mean_motion_rev_day
        ours.append([s.number, days, s.eccentricity, s.bstar, motion, *np.radians(angles)])
        r = Satrec.twoline2rv(one, two)
        days, motion = r.jdsatepoch - 2451545 + r.jdsatepochF, r.no_kozai * 1440 / math.tau
        theirs.append([r.satnum, days, r.ecco, r.bstar, motion, r.inclo, r.nodeo, r.argpo, r.mo])
    np.testing.assert_allclose(ours, theirs, rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "file", "within_km"),
    [("top50", "cities-top100.txt", 10), ("starlink-2022", "gateways-2022.json", 80)],
)
def test_bundled_sites_lie_near_the_published_ones(reference_data, name, file, within_km):
    published = read_sites(reference_data / "sites" / file).places
    for ours, real in zip(bundled_sites(name), published, strict=False):
        east_deg = (ours.lon_deg - real.lon_deg) * math.cos(math.radians(real.lat_deg))
        assert 111.2 * math.hypot(ours.lat_deg - real.lat_deg, east_deg) < within_km, ours.name
