"""Positions and visibility, against skyfield and by hand."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs
from skyfield.positionlib import Geocentric
from skyfield.sgp4lib import TEME
from skyfield.units import Distance, Velocity

from placement.network import ElementSets, Geostationary, LinkKind, Site, Walker, screen_elements
from tests.placement.network.builders import (
    EARTH_KM,
    GM_KM3_S2,
    LIGHT_KM_S,
    START,
    build,
    pairs,
    satellite,
    sky,
)

TIMESCALE = load.timescale(builtin=True)


def skyfield_time(at_s):
    return TIMESCALE.from_datetime(START + timedelta(seconds=at_s))


def skyfield_satellite(elements):
    fields = {
        "OBJECT_ID": "2020-001A",
        "NORAD_CAT_ID": 1,
        "CLASSIFICATION_TYPE": "U",
        "EPOCH": f"{elements.epoch:%Y-%m-%dT%H:%M:%S.%f}",
        "INCLINATION": elements.inclination_deg,
        "RA_OF_ASC_NODE": elements.raan_deg,
        "ECCENTRICITY": elements.eccentricity,
        "ARG_OF_PERICENTER": elements.arg_perigee_deg,
        "MEAN_ANOMALY": elements.mean_anomaly_deg,
        "MEAN_MOTION": elements.mean_motion_rev_day,
        "BSTAR": elements.bstar,
    }
    unused = "EPHEMERIS_TYPE ELEMENT_SET_NO REV_AT_EPOCH MEAN_MOTION_DOT MEAN_MOTION_DDOT"
    return EarthSatellite.from_omm(TIMESCALE, fields | dict.fromkeys(unused.split(), 0))


@pytest.mark.parametrize("at_s", [0, -700, 90_000.5])
def test_element_sets_are_where_skyfield_puts_them(at_s):
    elements = (
        satellite(550, 53, 40, 100, age_days=1.3, bstar=3e-4),
        satellite(8062, 0.05, 300, 10, age_days=-0.4),
        satellite(35_786, 3, 80, 200),
        replace(satellite(20_200, 63.4, 10, 50), eccentricity=0.7, arg_perigee_deg=270),
    )
    network = build(sky(ElementSets(elements)))
    for node, one in enumerate(elements):
        expected = skyfield_satellite(one).at(skyfield_time(at_s))
        position_km = network.positions_ecef_km(at_s)[node]
        assert position_km == pytest.approx(expected.frame_xyz(itrs).km, abs=0.02)
        lat_lon_deg = [angle.degrees for angle in wgs84.latlon_of(expected)]
        assert network.lat_lon_deg(at_s)[node] == pytest.approx(lat_lon_deg, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "node", "turns", "direction"),
    [
        ({}, 0, 0, (1, 0, 0)),
        ({}, 0, 0.25, (0, 0.5, 3**0.5 / 2)),
        ({}, 1, -0.25, (1, 0, 0)),
        ({"phasing": 0}, 4, 0, (0, 1, 0)),
        # Plane 2 of 4 with F = 2 leads by a whole slot, which is a quarter of a turn.
        ({"phasing": 2}, 8, 0, (0, -0.5, 3**0.5 / 2)),
        ({"stagger": True}, 4, -0.125, (0, 1, 0)),
        ({"stagger": True}, 8, 0, (-1, 0, 0)),
        ({"phasing": 0, "plane_spacing_deg": 30}, 12, 0, (0, 1, 0)),
    ],
)
def test_walker_satellites_are_where_a_sketch_puts_them(options, node, turns, direction):
    radius_km = EARTH_KM + 1000
    at_s = turns * math.tau * math.sqrt(radius_km**3 / GM_KM3_S2)
    teme = Distance(km=radius_km * np.array(direction))
    still = Velocity(km_per_s=np.zeros(3))
    expected = Geocentric.from_time_and_frame_vectors(skyfield_time(at_s), TEME, teme, still)
    position_km = build(sky(Walker(4, 4, 1000, 60, **options))).positions_ecef_km(at_s)[node]
    assert position_km == pytest.approx(expected.frame_xyz(itrs).km, abs=0.01)


def test_geostationary_satellites_stay_put():
    network = build(sky(Geostationary((-115.1, 200))), users=[Site("east", 10, 350)])
    expected_deg = np.array([(0, -115.1), (0, -160), (39.04, -77.49), (10, -10)])
    for at_s in (0, 1e6):
        assert network.lat_lon_deg(at_s) == pytest.approx(expected_deg, abs=1e-6)
        assert np.linalg.norm(network.positions_ecef_km(at_s)[0]) == pytest.approx(42_164, abs=1)


@pytest.mark.parametrize("mask_deg", [0, 25, 60])
def test_sites_link_to_the_satellites_that_skyfield_sees_above_the_mask(mask_deg):
    rng = np.random.default_rng(mask_deg)
    heights_km = rng.choice([350, 550, 1200, 8062, 35_786], 120)
    elements = tuple(satellite(km, *rng.uniform(0, [110, 360, 360])) for km in heights_km)
    places = [(90, 0), (-90, 0), (0, 179.9), (0, -179.9), (45, 10), (-45, -70), (80, 100)]
    users = [Site(str(place), *place) for place in places]
    network = build(sky(ElementSets(elements), min_elevation_deg=mask_deg), users=users)
    time = skyfield_time(500)
    satellites = [skyfield_satellite(one) for one in elements]
    expected_km = {}
    for user, place in zip(network.users, places, strict=True):
        site = wgs84.latlon(*place)
        for node, one in enumerate(satellites):
            elevation, _, distance = (one - site).at(time).altaz()
            if elevation.degrees >= mask_deg:
                expected_km[user, node] = distance.km

    snapshot = network.snapshot(500)
    range_km = snapshot.light_s[snapshot.kind == LinkKind.USER] * LIGHT_KM_S
    assert expected_km
    found_km = dict(zip(pairs(snapshot, LinkKind.USER), range_km, strict=True))
    assert found_km == pytest.approx(expected_km, abs=0.02)


def test_screening_counts_decayed_and_absurd_satellites():
    healthy = satellite(550, 53, 0, 0, age_days=30, bstar=1e-4)
    fallen = satellite(200, 53, 0, 0, age_days=10, bstar=1e-3)
    flung = satellite(250, 53, 0, 0, age_days=70, bstar=1e-3)
    wrong = skyfield_satellite(flung).at(skyfield_time(0))
    assert wrong.message is None and wrong.distance().km > 100_000

    everyone = (fallen, healthy, flung)
    reasons = {"decayed": 1, "absurd radius": 1}
    assert screen_elements(everyone, START, 3600) == ((healthy,), reasons)
    assert screen_elements((), START, 3600) == ((), {})
    # Left in, they are nowhere and have no links.
    network = build(sky(ElementSets(everyone), min_elevation_deg=0))
    assert np.isnan(network.positions_ecef_km(0)[:3, 0]).tolist() == [True, False, True]
    assert {int(node) for at_s in range(0, 86_400, 900) for node in network.snapshot(at_s).b} == {1}


def test_screening_is_not_fooled_by_a_decayed_satellite_that_sgp4_brings_back():
    ghost = satellite(350, 53, 0, 0, age_days=94.6, bstar=5e-3)
    plausible = skyfield_satellite(ghost).at(skyfield_time(0))
    assert plausible.message is None and 300 < plausible.distance().km - EARTH_KM < 700
    assert screen_elements((ghost,), START, 600) == ((), {"decayed": 1})


def test_screening_covers_the_whole_span():
    falling = (satellite(200, 53, 0, 0, bstar=1e-3),)
    assert screen_elements(falling, START, 3600) == (falling, {})
    assert screen_elements(falling, START, 10 * 86_400) == ((), {"decayed": 1})
