import math
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from placement.network import PRESETS, Geostationary, NodeKind, Path, Site, Walker
from tests.placement.network.builders import ASHBURN, LONDON, TOKYO, build, sky

sites = st.builds(Site, st.just("site"), st.floats(-90, 90), st.floats(-180, 180))


@st.composite
def snapshots(draw):
    planes = draw(st.integers(1, 6))
    shell = Walker(
        planes,
        per_plane=draw(st.integers(1, 8)),
        altitude_km=draw(st.sampled_from([550, 2000, 8062])),
        inclination_deg=draw(st.sampled_from([0, 53, 90, 98])),
        phasing=draw(st.integers(0, planes - 1)),
        stagger=draw(st.booleans()),
        plane_spacing_deg=draw(st.sampled_from([None, 180 / planes])),
    )
    network = build(
        sky(shell, min_elevation_deg=5, isl=draw(st.sampled_from(["grid", "none"]))),
        *draw(st.sampled_from([(), ("viasat",)])),
        users=draw(st.lists(sites, min_size=1, max_size=4)),
        origins=draw(st.lists(sites, min_size=1, max_size=2)),
        gateways=tuple(draw(st.lists(sites, max_size=3))),
        servers=tuple(draw(st.lists(sites, max_size=1))),
        backbone=draw(st.sampled_from(["none", "fibre"])),
    )
    down = draw(st.sets(st.integers(0, network.node_count), max_size=2))
    return network.snapshot(draw(st.floats(-1e4, 1e5)), down)


@settings(max_examples=80)
@given(snapshots(), st.integers(0, 2**32), st.booleans())
def test_routing_equals_networkx(snapshot, seed, by_light):
    rng = np.random.default_rng(seed)
    weights = snapshot.light_s if by_light else rng.integers(0, 3, len(snapshot.a)).astype(float)
    router, network = snapshot.router(weights), snapshot.network
    everyone = range(len(network.names))
    for source in [*network.users, *network.origins, int(rng.integers(network.node_count))]:
        graph = nx.DiGraph()
        graph.add_nodes_from(everyone)
        for a, b, weight in zip(snapshot.a, snapshot.b, weights, strict=True):
            for tail, head in ((a, b), (b, a)):
                if tail == source or network.kinds[tail] != NodeKind.USER:
                    graph.add_edge(tail, head, weight=weight)
        expected = nx.single_source_dijkstra_path_length(graph, source)
        for target in everyone:
            path = router.path(source, target)
            assert (path is not None) == (target in expected)
            if path:
                assert (path.nodes[0], path.nodes[-1]) == (source, target)
                assert nx.is_path(graph, path.nodes)
                ends = [{snapshot.a[link], snapshot.b[link]} for link in path.links]
                assert ends == [set(hop) for hop in pairwise(path.nodes)]
                assert math.isclose(weights[list(path.links)].sum(), expected[target])
        distances = [expected.get(node, math.inf) for node in everyone]
        assert np.allclose(router.distances(source), distances, rtol=1e-12, atol=0)


def delay_s(network, at_s=0):
    snapshot = network.snapshot(at_s)
    return snapshot.router(snapshot.light_s).distances(network.users[0])[network.origins[0]]


def test_a_gateway_relays_where_a_user_does_not():
    two = sky(Geostationary((0, 100)), isl="none")
    west, middle, east = (Site(str(lon), 0, lon) for lon in (0, 50, 100))
    assert delay_s(build(two, users=[west, middle], origins=[east])) == math.inf
    snapshot = build(two, users=[west], origins=[east], gateways=(middle,)).snapshot(0)
    assert snapshot.router(snapshot.light_s).path(4, 3).nodes == (4, 0, 2, 1, 3)


def test_links_of_no_length_count():
    twin = replace(ASHBURN, name="twin")
    snapshot = build(sky(Geostationary((90, 90))), servers=(twin,), backbone="fibre").snapshot(0)
    router = snapshot.router(snapshot.light_s)
    assert snapshot.light_s.tolist() == [0, 0]
    assert (router.path(0, 1), router.path(3, 2)) == (Path((0, 1), (0,)), Path((3, 2), (1,)))
    assert router.path(4, 4) == Path((4,), ())


def test_a_router_refuses_bad_weights_and_nodes_and_guards_its_cache():
    snapshot = build("viasat").snapshot(0)
    for weights in (snapshot.light_s[1:], -snapshot.light_s, snapshot.light_s * math.nan):
        with pytest.raises(ValueError, match="weight"):
            snapshot.router(weights)
    router = snapshot.router(snapshot.light_s)
    for source, target in ((-1, 0), (0, 6)):
        with pytest.raises(ValueError, match="no node"):
            router.path(source, target)
    with pytest.raises(ValueError, match="read-only"):
        router.distances(0)[1] = 0
    assert snapshot.router(snapshot.light_s * math.inf).path(4, 3) is None


def test_trees_hold_more_nodes_than_two_bytes_can_number():
    network = build(sky(Walker(200, 170, 550, 53)))
    snapshot = network.snapshot(0)
    path = snapshot.router(np.ones(len(snapshot.a))).path(33_990, 33_993)
    assert path.nodes == (33_990, 33_991, 33_992, 33_993)


BENT_PIPE = replace(PRESETS["starlink-phase1"], isl="none")
POLAR = sky(Walker(12, 30, 1200, 90, plane_spacing_deg=15))


@pytest.mark.parametrize(
    ("constellation", "lat_deg", "lon_deg", "reachable"),
    [
        ("starlink-phase1", 80, 0, False),
        ("starlink-phase1", -90, 0, False),
        ("starlink-phase1", 30, -40, True),
        (BENT_PIPE, 30, -40, False),
        (BENT_PIPE, 40, -76, True),
        ("iridium", 90, 0, True),
        (POLAR, -90, 0, True),
        ("viasat", 90, 0, False),
    ],
)
def test_a_remote_user_is_reached_or_plainly_not(constellation, lat_deg, lon_deg, reachable):
    network = build(constellation, users=[Site("remote", lat_deg, lon_deg)])
    assert [math.isfinite(delay_s(network, at_s)) for at_s in (0, 900, 1800)] == [reachable] * 3


def test_the_date_line_is_no_barrier():
    network = build(BENT_PIPE, users=[Site("w", 40, 179.9)], origins=[Site("e", 40, -179.9)])
    # Up and down, from 550 km overhead to about 1,130 km at the mask.
    assert 2 * 550 < delay_s(network) * 299_792 < 2 * 1140


def test_a_lone_satellite_serves_only_while_it_is_overhead():
    lone = sky(Walker(1, 1, 550, 0))
    below = [Site("below", *build(lone).lat_lon_deg(0)[0])]
    network = build(lone, users=below, origins=below)
    assert delay_s(network) * 299_792.458 == pytest.approx(1100)
    assert delay_s(network, 600) == math.inf


def test_phasing_changes_the_route():
    shells = [Walker(72, 22, 550, 53, phasing) for phasing in (0, 1, 17, 39)]
    networks = [build(sky(shell), users=[TOKYO], origins=[LONDON]) for shell in shells]
    delays_s = np.array([[delay_s(network, at_s) for at_s in (0, 300)] for network in networks])
    for one, other in combinations(delays_s, 2):
        assert np.abs(one - other).max() > 1e-4
