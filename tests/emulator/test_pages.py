"""Page loads, protocols and expiry, against times that are worked out by hand."""

import csv
from dataclasses import replace
from statistics import fmean, median

import polars as pl
import pytest

import orbitcdn as api
from emulator import load_scenario
from emulator.inputs.notices import Notices
from emulator.inputs.pages import build_page_session
from emulator.scenario.workload import PageSettings
from emulator.simulation.one_link import simulate_across_link
from orbitcdn.cli.link import LinkFlags, model_from_flags
from tests.emulator.helpers import (
    FIBRE_RTT_MS_PER_DEG,
    ONE_SATELLITE,
    SMALL_SHELL,
    TWO_POPS,
    inputs,
    merged,
    orbitcdn,
    orbitcdn_json,
    played,
    rows,
    write,
)
from tests.traces.hars import entry, write_har
from traces import InputError

HOME, ADS = "https://www.example.com/", "https://ads.example.org/"
WORK_MS = 10  # The browser's, before each request.
# The user's link and the feeder each have a round trip of 300 ms, and DNS is at the origin.
TCP = merged(ONE_SATELLITE, {"links": {"transport": "tcp", "user": {"bandwidth": "1Gbps"}}})
PAGES = TCP | {"workload": {"kind": "page", "page": "site.har", "requests_per_slot": 3}}
ALWAYS_HITS = {"placement": {"methods": ["cache-satellite"]}, "caching": {"hit_ratio": "100%"}}


def loads_across(har, protocol, rtt="100ms", rate="10Gbps", loss=None, repeats=1):
    session = build_page_session(PageSettings().but(file=har), Notices())
    model = model_from_flags(LinkFlags(rtt, rate, None, None, loss, None, None, None), 1)
    return simulate_across_link(session, replace(model, protocol=protocol), repeats)[0]


def load_ms(har, protocol, **link):
    return 1e3 * loads_across(har, protocol, **link)[0].total_s


def times_ms(result, table="pages", **wanted):
    return [float(row["total_ms"]) for row in rows(result.folder / f"{table}.csv", **wanted)]


@pytest.fixture
def three_deep(tmp_path):
    """A document, then a call to its own host that cannot be cached, then another host's script."""
    call = entry(HOME + "api", 100, by=HOME, headers={"Cache-Control": "no-store"})
    return write_har(tmp_path, entry(HOME), call, entry(ADS, 200, by=HOME + "api"))


@pytest.mark.parametrize(
    ("protocol", "handshakes"), [("plain", 1), ("h1", 2), ("h2", 2), ("h3", 1)]
)
def test_each_host_costs_its_handshakes_once(three_deep, protocol, handshakes):
    expected_ms = 3 * (WORK_MS + 100) + 2 * handshakes * 100
    assert load_ms(three_deep, protocol) == pytest.approx(expected_ms, abs=1)


def test_http1_has_six_connections_and_a_request_takes_the_first_free_one(tmp_path):
    har = write_har(tmp_path, entry(HOME), *(entry(f"{HOME}{n}", 100, by=HOME) for n in range(13)))
    # From 320 ms, one connection carries two requests while five more open. Then six, and five.
    ends_ms = [1e3 * (each.start_s + each.total_s) for each in loads_across(har, "h1")[0].objects]
    assert sorted(ends_ms) == pytest.approx([310, 420, 520, *[620] * 6, *[720] * 5], abs=1)
    assert load_ms(har, "h2") == pytest.approx(420, abs=1)


def test_a_connection_keeps_its_window(tmp_path):
    # 90 kB are 63 segments, which take windows of 10, 20 and 40. The next window holds 63 more.
    har = write_har(tmp_path, entry(HOME, size=90_000), entry(HOME + "b", 100, 90_000, by=HOME))
    assert load_ms(har, "h2") == pytest.approx(2 * WORK_MS + 200 + 300 + 100, abs=2)


@pytest.mark.parametrize(("protocol", "rounds"), [("h1", 1), ("h2", 2)])
def test_http2s_opening_frames_take_part_of_the_first_window(tmp_path, protocol, rounds):
    loads = loads_across(write_har(tmp_path, entry(HOME, size=12_000)), protocol, repeats=3)
    expected_s = (WORK_MS + 200 + 100 * rounds) / 1e3
    assert [load.total_s for load in loads] == pytest.approx([expected_s] * 3, abs=1e-3)


def test_a_recorded_pause_is_kept(tmp_path):
    har = write_har(tmp_path, entry(HOME, time_ms=7000), entry(HOME + "b", 7500, by=HOME))
    assert load_ms(har, "h2") == pytest.approx(WORK_MS + 300 + 500 + 100, abs=1)


@pytest.mark.parametrize("protocol", ["h1", "h2", "h3"])
def test_a_slow_link_sets_the_time_of_a_heavy_page(tmp_path, protocol):
    heavy = (entry(f"https://h{n % 3}.example.com/{n}", 100, 500_000, by=HOME) for n in range(10))
    wire_ms = 1e3 * 8 * 5e6 * 1500 / 1448 / 5e6
    found_ms = load_ms(write_har(tmp_path, entry(HOME), *heavy), protocol, rtt="10ms", rate="5Mbps")
    assert wire_ms < found_ms < wire_ms + 150


def test_loss_delays_more_of_a_pages_objects_under_http2_than_under_http3(tmp_path):
    har = write_har(
        tmp_path, entry(HOME), *(entry(f"{HOME}{n}", 100, 900, by=HOME) for n in range(9))
    )

    def share_delayed(protocol):
        loads = loads_across(har, protocol, loss="3%", repeats=300)
        return fmean(each.total_s > 0.15 for load in loads for each in load.objects[1:])

    assert 0 < share_delayed("h3") < 0.06 and share_delayed("h2") > 2 * share_delayed("h3")


def test_loads_agree_with_chromiums(reference_data):
    errors = {}
    with (reference_data / "pages/loads.csv").open() as file:
        for row in csv.DictReader(file):
            if row["rtt_ms"] != "1":  # Those show only the browser's own work.
                link = {"rtt": f"{row['rtt_ms']}ms", "rate": f"{row['rate_mbps']}Mbps"}
                found_ms = load_ms(
                    reference_data / f"pages/{row['page']}.har", row["protocol"], **link
                )
                error = abs(found_ms / float(row["median_ms"]) - 1)
                errors.setdefault(row["protocol"], []).append(error)
    assert set(errors) == {"h1", "h2", "h3"}
    assert all(median(each) <= 0.1 and max(each) <= 0.25 for each in errors.values())


def test_each_host_is_looked_up_and_what_is_uncacheable_goes_on_to_the_origin(tmp_path, three_deep):
    result = played(tmp_path, PAGES, **ALWAYS_HITS)
    new_host_ms = WORK_MS + 600 + 3 * 300
    assert times_ms(result) == pytest.approx([2 * new_host_ms + WORK_MS + 600] * 12, abs=1)
    figures = result.summary["methods"]["cache-satellite"]["page"]
    assert (figures["loads"], figures["objects"]) == (12, 36)
    assert (figures["outcomes"]["hit"], figures["outcomes"]["uncacheable"]) == (24, 12)
    assert figures["median_ms"] == figures["p95_ms"] == pytest.approx(3630, abs=1)
    load = rows(result.folder / "pages.csv")[0]
    phases = "pause_ms", "dns_ms", "connect_ms", "first_byte_ms", "transfer_ms"
    assert [float(load[key]) for key in phases] == pytest.approx([30, 1200, 1200, 1200, 0], abs=1)


def test_other_hosts_come_from_the_home_pop(tmp_path, three_deep):
    page = {"file": "site.har", "cdn_hosts": "first-party"}
    workload = PAGES["workload"] | {"page": page}
    base = TWO_POPS | {"links": TCP["links"], "workload": workload}
    result = played(tmp_path, base, **ALWAYS_HITS)
    for user, pop, fibre_deg in (("West", "Far", 30), ("East", "Near", 0)):
        found = rows(result.folder / "requests.csv", user=user, host="ads.example.org")
        assert {(row["server"], row["outcome"]) for row in found} == {(pop, "other-cdn")}
        to_pop_ms = 600 + FIBRE_RTT_MS_PER_DEG * fibre_deg
        assert float(found[0]["total_ms"]) == pytest.approx(4 * to_pop_ms, abs=2)
    assert result.summary["methods"]["cache-satellite"]["page"]["hit_ratio"] == 0.5
    assert any("serves 1 of 2 hosts" in note for note in result.summary["notes"])


def test_a_planner_copies_only_what_the_cdn_may_keep(tmp_path, three_deep):
    page = {"file": "site.har", "cdn_hosts": ["*.example.com"]}
    result = played(tmp_path, PAGES, workload={"page": page, "requests_per_slot": 60})
    assert [row["bytes"] for row in rows(result.folder / "copies.csv", method="mtls")] == ["100"]
    found = rows(result.folder / "requests.csv", method="mtls")
    outcomes = {(row["object"], row["server"][:3], row["outcome"]) for row in found}
    expected = {("0", "geo", "hit"), ("1", "geo", "uncacheable"), ("2", "Hom", "other-cdn")}
    assert outcomes == expected


def test_the_pages_of_a_file_are_contents_that_share_their_objects(tmp_path):
    shared, other = "https://www.example.com/app.js", HOME + "about"
    write_har(
        tmp_path,
        *(entry(HOME, 0, pageref="a"), entry(shared, 100, 5000, by=HOME, pageref="a")),
        *(entry(other, 900, pageref="b"), entry(shared, 1000, 5000, by=other, pageref="b")),
    )
    methods = {"methods": ["cache-satellite", "mtls"], "demand": "oracle"}
    result = played(tmp_path, PAGES, placement=methods, workload={"requests_per_slot": 60})
    names = {row["content"] for row in rows(result.folder / "pages.csv")}
    assert names == {"www.example.com/", "www.example.com/about"}
    cache, plan = (result.summary["methods"][name]["page"] for name in methods["methods"])
    assert (cache["outcomes"]["miss"], plan["hit_ratio"]) == (3, 1)
    assert [row["bytes"] for row in rows(result.folder / "copies.csv", method="mtls")] == ["5200"]


@pytest.mark.parametrize("method", ["cache-satellite", "mtls"])
def test_a_copy_is_revalidated_once_it_has_expired(tmp_path, method):
    placement = {"methods": [method], "demand": "oracle"}
    changes = {
        "caching": {"ttl": "60s"},
        "workload": {"object_size": "1kB"},
        "placement": placement,
    }
    result = played(tmp_path, TCP, **changes)
    copies = rows(result.folder / "copies.csv")
    until_s, outcomes = float(copies[0]["end_s"]) + 60 if copies else None, []
    table = pl.read_csv(result.folder / "requests.csv")
    heard_s = pl.col("time_s") + (pl.col("dns_ms") + pl.col("connect_ms")) / 1e3 + 0.15
    fetched_s = 0
    for at_s, outcome in table.select(heard_s, "outcome").sort("time_s").iter_rows():
        expected = "awaited" if at_s < fetched_s else "hit"
        if until_s is None or at_s >= until_s:
            expected = "miss" if until_s is None else "revalidated"
            fetched_s, until_s = at_s + 0.3, at_s + 0.3 + 60
        outcomes.append((outcome, expected))
    assert all(found == expected for found, expected in outcomes)
    waits_ms = table.filter(outcome="revalidated")["first_byte_ms"]
    assert len(waits_ms) >= 7 and waits_ms.to_list() == pytest.approx([600] * len(waits_ms), abs=1)


def test_an_objects_headers_overrule_the_ttl(tmp_path):
    write_har(
        tmp_path,
        entry(HOME, headers={"Cache-Control": "no-cache"}),
        entry(HOME + "year", 100, by=HOME, headers={"Cache-Control": "max-age=31536000"}),
        entry(HOME + "silent", 100, by=HOME),
    )
    changes = {"placement": {"methods": ["cache-satellite"]}, "caching": {"ttl": "1ms"}}
    found = rows(played(tmp_path, PAGES, **changes).folder / "requests.csv")[3:]
    expected = {("/", "revalidated"), ("/year", "hit"), ("/silent", "revalidated")}
    assert {(row["path"], row["outcome"]) for row in found} == expected


@pytest.mark.parametrize(("protocol", "round_trips"), [("h1", 3), ("h2", 3), ("h3", 2)])
def test_a_download_and_a_videos_first_chunk_pay_for_tls(tmp_path, protocol, round_trips):
    changes = {"links": {"protocol": protocol}, "placement": {"methods": ["none"]}}
    result = played(tmp_path, TCP, workload={"object_size": "1kB"}, **changes)
    assert min(times_ms(result, "requests")) == pytest.approx(600 * round_trips, abs=1)
    video = {"ladder": ["4kbps"], "length": "6s", "sessions": 1}
    result = played(tmp_path, TCP | {"workload": {"kind": "video", "video": video}}, **changes)
    expected_ms = [600 + 600 * round_trips, 600, 600]
    assert times_ms(result, "requests") == pytest.approx(expected_ms, abs=1)


MOVING = (
    merged(
        SMALL_SHELL,
        {"time": {"step": "60s"}, "clients": {"attach": "nearest"}, "links": {"protocol": "h2"}},
    )
    | ALWAYS_HITS
)


def test_after_a_handover_a_connection_is_opened_again_or_goes_on_across_the_lasers(tmp_path):
    write_har(tmp_path, entry(HOME), entry(HOME + "late", 400_000, by=HOME))
    base, found = MOVING | {"workload": PAGES["workload"]}, {}
    for handover in ("reconnect", "stay"):
        folder = played(tmp_path, base, clients={"handover": handover}).folder
        table = pl.read_csv(folder / "requests.csv").filter(pl.col("time_s") < 900)
        late = table.filter(object=1)
        found[handover] = late.join(table.filter(object=0), "load", suffix="_first")
    moved = found["reconnect"].filter(pl.col("server") != pl.col("server_first"))
    stayed = found["stay"].filter(pl.col("load").is_in(moved["load"].implode()))
    assert len(moved) >= 5 and moved["connect_ms"].min() > 0 and moved["dns_ms"].max() == 0
    assert (stayed["server"] == stayed["server_first"]).all() and not stayed["connect_ms"].max()
    assert stayed["first_byte_ms"].mean() > moved["first_byte_ms"].mean() + 10


def test_a_video_is_steered_by_connection(tmp_path):
    workload = {"kind": "video", "video": {"ladder": ["8kbps"], "length": "10min", "sessions": 3}}

    def servers_of_each_session(**changes):
        result = played(tmp_path, MOVING | {"workload": workload}, **changes)
        table = pl.read_csv(result.folder / "chunks.csv")
        return table.group_by("session").agg(pl.n_unique("server"))["server"].to_list()

    assert min(servers_of_each_session()) > 1
    assert servers_of_each_session(clients={"handover": "stay"}) == [1, 1, 1]


def test_a_load_fails_if_any_object_does_and_is_never_counted_as_quick(tmp_path):
    write_har(tmp_path, entry(HOME), entry(HOME + "late", 200_100, by=HOME))
    fault = {"share": 1, "start": "5min", "duration": "1h"}
    changes = {"faults": [fault], "time": {"duration": "20min"}, "placement": {"methods": ["none"]}}
    result = played(tmp_path, PAGES, **changes)
    loads = rows(result.folder / "pages.csv")
    assert all(
        (row["status"] == "ok") == (float(row["time_s"]) < 97)
        for row in loads
        if not 95 < float(row["time_s"]) < 100
    )
    figures = result.summary["methods"]["none"]["page"]
    assert figures["failure_causes"] == {"no satellite": figures["failed"]}
    assert figures["failed"] > 12 and figures["median_of_all_ms"] is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"workload": {"page": {"file": "site.har", "cdn_hosts": ["ads.example.or"]}}},
            "ads.example.org",
        ),
        ({"workload": {"kind": "web"}}, "add kind: page"),
        ({"workload": {"object_size": "1kB"}}, "follows from its objects"),
        ({"workload": {"page": "absent.har"}}, "absent.har"),
        ({"links": {"protocol": "h4"}}, "links.protocol"),
        ({"links": {"protocol": "h2", "transport": "ideal"}}, "keep one of the two"),
        ({"links": {"protocol": "plain"}, "clients": {"handover": "stay"}}, "without TLS"),
    ],
)
def test_keys_that_cannot_hold_are_refused(tmp_path, three_deep, changes, message):
    with pytest.raises(InputError, match=message):
        inputs(tmp_path, PAGES, **changes)


def test_a_run_of_pages_opens_again_and_its_report_has_a_waterfall(tmp_path):
    write_har(tmp_path, entry(HOME), entry("https://<b>=1+1.example.com/x", 100, by=HOME))
    result = api.run(write(tmp_path, PAGES), "sim", out=tmp_path / "out", csv=False, progress=False)
    assert (len(result.pages), len(result.requests)) == (24, 48)
    assert result.table["loads"].to_list() == [12, 12]
    page = result.write_report().read_text("utf-8")
    assert "The median load under mtls" in page and "<b>=1" not in page
    stored = load_scenario(result.folder / "scenario.yaml").settings
    assert (stored.links.protocol, stored.workload.page.file.name) == ("h2", "site.har")


@pytest.mark.slow
def test_the_command_gives_a_time_across_a_link_or_under_each_method(tmp_path, three_deep):
    found = orbitcdn_json(
        "page", three_deep, "--rtt", "100ms", "--rate", "1Gbps", "--protocol", "h3"
    )
    assert (found["load_ms"], found["browser_ms"]) == (pytest.approx(530, abs=1), None)
    path = write(tmp_path, TCP, **ALWAYS_HITS)
    words = "page", three_deep, "--scenario", path, "--city", "east"
    found = orbitcdn_json(*words, cwd=tmp_path)
    assert found["user"] == "East"
    assert found["methods"]["cache-satellite"]["load_ms"] == pytest.approx(3630, abs=1)
    text = orbitcdn(*words, cwd=tmp_path).stdout
    assert "3,630" in text and "* www.example.com/api" in text
    assert "Assumed hit ratios: " in text and "100% in orbit" in text


def test_the_command_says_how_to_install_what_a_browser_needs(three_deep):
    done = orbitcdn("page", three_deep, "--rtt", "9ms", "--browser", env={"PATH": ""})
    assert done.returncode == 1
    assert "apt install chromium" in done.stderr and "apt install caddy" in done.stderr


@pytest.mark.live
@pytest.mark.parametrize("protocol", ["h1", "h2"])
def test_a_live_run_agrees_with_its_simulation(tmp_path, protocol):
    headers = [{}, {"Cache-Control": "no-store"}, {"Cache-Control": "no-cache"}, {}]
    objects = [
        entry(f"{ADS if n > 7 else HOME}{n}", 100, 20_000, by=HOME, headers=headers[n % 4])
        for n in range(10)
    ]
    write_har(tmp_path, entry(HOME), *objects)
    links = {"protocol": protocol, "user": {"latency": "150ms", "bandwidth": "8Mbps"}}
    page = {"file": "site.har", "cdn_hosts": "first-party"}
    result = played(
        tmp_path,
        PAGES,
        "live",
        links=links | {"feeder": {"latency": "100ms"}},
        workload={"page": page, "requests_per_slot": 1},
        placement={"methods": ["cache-satellite"]},
        caching={"ttl": "200s"},
        live={"replica_processes": 1, "client_processes": 1},
    )
    (found,) = result.summary["methods"].values()
    ours, simulated = found["page"], found["twin"]["sample"]["page"]
    assert (ours["failed"], ours["outcomes"]) == (0, simulated["outcomes"])
    assert all(ours["outcomes"][key] for key in ("hit", "revalidated", "uncacheable", "other-cdn"))
    assert ours["mean_ms"] == pytest.approx(simulated["mean_ms"], rel=0.15)
