import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from placement.network import PRESETS, Geostationary, LinkKind, Site, Walker
from tests.placement.network.builders import (
    EARTH_KM,
    LIGHT_KM_S,
    LONDON,
    TOKYO,
    build,
    isl_degrees,
    pairs,
    sky,
)


@pytest.mark.parametrize(
    ("options", "shift"), [({"phasing": 0}, 0), ({"phasing": 17}, 17), ({"stagger": True}, 0)]
)
def test_a_delta_shell_is_a_torus_shifted_where_it_wraps(options, shift):
    snapshot = build(sky(Walker(72, 22, 550, 53, **options))).snapshot(123)
    expected = set()
    for plane, slot in np.ndindex(72, 22):
        east = (plane + 1) * 22 + slot if plane < 71 else (slot + shift) % 22
        ahead = plane * 22 + (slot + 1) % 22
        expected |= {tuple(sorted((plane * 22 + slot, other))) for other in (east, ahead)}
    assert sorted(pairs(snapshot)) == sorted(expected)


def test_neighbours_in_a_plane_are_a_chord_apart():
    snapshot = build(sky(Walker(1, 20, 550, 53))).snapshot(0)
    chord_s = 2 * (EARTH_KM + 550) * math.sin(math.pi / 20) / LIGHT_KM_S
    assert snapshot.light_s[snapshot.kind == LinkKind.ISL] == pytest.approx([chord_s] * 20)


@pytest.mark.parametrize(("clearance_km", "links"), [(79, 0), (81, 8)])
def test_a_link_must_clear_the_earth_by_80_km(clearance_km, links):
    altitude_km = (EARTH_KM + clearance_km) / math.cos(math.pi / 8) - EARTH_KM
    assert len(pairs(build(sky(Walker(1, 8, altitude_km, 53))).snapshot(0))) == links


@pytest.mark.parametrize(
    ("constellation", "links"),
    [
        (sky(Walker(1, 1, 550, 53)), 0),
        (sky(Walker(1, 2, 20_000, 53)), 0),
        (sky(Walker(2, 2, 550, 53)), 0),
        # The planes' leads put each satellite a quarter turn from both of the other plane's.
        (sky(Walker(2, 2, 20_000, 0)), 4),
        # Without a lead, the link that wraps round is the link that is already there.
        (sky(Walker(2, 4, 20_000, 60, phasing=0)), 8 + 2),
        (sky(Walker(1, 20, 550, 53), isl="none"), 0),
        (sky(Walker(1, 20, 550, 53), max_isl_range_km=2160), 0),
        (sky(Walker(1, 20, 550, 53), max_isl_range_km=2170), 20),
        (sky(Walker(1, 20, 550, 53), Walker(1, 20, 560, 53)), 40),
        (sky(Geostationary((0, 20))), 1),
        (sky(Geostationary((0, 120, -120))), 3),
    ],
)
def test_small_shells_have_the_links_that_a_sketch_gives(constellation, links):
    found = pairs(build(constellation).snapshot(0))
    assert len(found) == len(set(found)) == links


@pytest.mark.parametrize("at_s", [0, 700, 1900])
def test_iridium_has_no_link_across_its_seam_or_between_planes_near_the_poles(at_s):
    network = build("iridium")
    x, y, z = network.positions_ecef_km(at_s).T
    low = np.degrees(np.arctan2(abs(z), np.hypot(x, y))) <= 60
    links = pairs(network.snapshot(at_s))
    between = {(a, b) for a, b in links if network.plane[a] != network.plane[b]}
    assert between == {(a, a + 11) for a in range(55) if low[a] and low[a + 11]}
    assert len(links) - len(between) == 66


def test_each_constellation_of_a_mix_keeps_its_own_links():
    mixed = build(*PRESETS).snapshot(60)
    owner = mixed.network.constellation[mixed.b]
    for index, name in enumerate(PRESETS):
        alone = build(name).snapshot(60)
        assert np.sort(mixed.light_s[owner == index]) == pytest.approx(np.sort(alone.light_s))


@pytest.mark.parametrize("limit_km", [900, 10_000])
def test_a_range_limit_replaces_the_mask_but_not_the_horizon(limit_km):
    constellation = replace(PRESETS["starlink-phase1"], max_range_km=limit_km)
    network = build(constellation, users=[Site("equator", 0, 0)])
    positions_km = network.positions_ecef_km(0)
    sight_km = positions_km[:1584] - (EARTH_KM, 0, 0)
    expected = np.flatnonzero((np.linalg.norm(sight_km, axis=1) <= limit_km) & (sight_km[:, 0] > 0))
    assert len(expected)
    assert [b for _, b in pairs(network.snapshot(0), LinkKind.USER)] == expected.tolist()


def test_extra_light_time_is_what_lies_above_550_km():
    below = [Site("below", 0, 30)]
    overhead = build(sky(Geostationary((30,))), users=below, origins=below).snapshot(0)
    assert overhead.kind.tolist() == [LinkKind.FEEDER, LinkKind.USER]
    assert overhead.light_s * LIGHT_KM_S == pytest.approx([35_786] * 2, abs=0.1)
    assert overhead.extra_light_s * LIGHT_KM_S == pytest.approx([35_236] * 2, abs=0.1)

    # 81.3° away it is on the horizon, where a 550 km orbit is a tangent's length off.
    horizon = build(sky(Geostationary((111.299,)), min_elevation_deg=0), users=below).snapshot(0)
    tangent_km = math.sqrt((EARTH_KM + 550) ** 2 - EARTH_KM**2)
    within_km = (horizon.light_s - horizon.extra_light_s) * LIGHT_KM_S
    assert within_km == pytest.approx([tangent_km], abs=1)

    low = build("starlink-phase1", sky(Walker(72, 22, 340, 53))).snapshot(0)
    assert not low.extra_light_s.any()


def test_fibre_joins_gateways_servers_and_origins_but_no_user():
    sites = {
        "gateways": (Site("gateway", 0, 179.5),),
        "servers": (Site("server", 0, -179.5),),
        "origins": (Site("origin", 90, 0),),
        "users": (Site("user", 0, 180),),
    }
    over = sky(Geostationary((180,)))
    snapshot = build(over, backbone="fibre", fibre_stretch=2, **sites).snapshot(0)
    assert pairs(snapshot, LinkKind.FIBRE) == [(1, 2), (1, 3), (2, 3)]
    assert pairs(snapshot, LinkKind.FEEDER) == [(1, 0)]
    expected_s = 2 * np.array([111.195, 10_007.6, 10_007.6]) / 199_861.6
    assert snapshot.light_s[snapshot.kind == LinkKind.FIBRE] == pytest.approx(expected_s, rel=1e-4)
    assert not pairs(build(over, **sites).snapshot(0), LinkKind.FIBRE)


def test_a_node_that_is_down_loses_its_links_and_no_others():
    network = build("starlink-phase1", gateways=(TOKYO,), backbone="fibre")
    whole = network.snapshot(0)
    down = {0, int(whole.b[0]), network.names.index("Tokyo")}
    broken = network.snapshot(0, down)
    for kind in LinkKind:
        assert pairs(broken, kind) == [pair for pair in pairs(whole, kind) if not down & set(pair)]
    assert isl_degrees(broken)[:2].tolist() == [0, 3]
    with pytest.raises(ValueError, match="only nodes 0 to 1586"):
        network.snapshot(0, [-1])
    with pytest.raises(ValueError, match="finite"):
        network.snapshot(math.nan)


def test_the_graph_carries_names_places_and_delays_into_a_file(tmp_path):
    snapshot = build("iridium").snapshot(30)
    nx.write_graphml(snapshot.to_networkx(), tmp_path / "slot.graphml")
    graph = nx.read_graphml(tmp_path / "slot.graphml")
    assert (len(graph), len(graph.edges)) == (68, len(snapshot.a))
    london = graph.nodes["London"]
    assert (london["kind"], london["lat_deg"]) == ("user", LONDON.lat_deg)
    link = graph.edges["iridium/2/3", "iridium/2/4"]
    ends = [[graph.nodes[f"iridium/2/{i}"][f"{axis}_km"] for axis in "xyz"] for i in (3, 4)]
    assert link["kind"] == "isl"
    assert link["light_s"] == pytest.approx(math.dist(*ends) / LIGHT_KM_S)
