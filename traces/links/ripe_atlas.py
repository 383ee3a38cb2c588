"""Round trips from RIPE Atlas's ping and traceroute results."""

from collections import defaultdict
from typing import Any

from traces.links.hops import Hop, Probe, series_at_hop, series_of
from traces.links.series import Series
from traces.text.decoding import InputFile
from traces.text.json_xml import dig, dig_list, dig_number, json_values, listed
from traces.text.tally import TallyBuilder


def read_ripe_atlas(file: InputFile, hop: int | None) -> Series:
    tally = TallyBuilder(file, "latency", "ripe-atlas")
    results, tally.position = listed(json_values(file, tally)), "entry"
    paths = {
        (str(dig(own, "prb_id")), str(dig(own, "msm_id"))) for own in results if dig(own, "prb_id")
    }
    if len(paths) > 1:
        cause = f"these are {len(paths):,} pairs of probe and measurement, each with its own path"
        raise file.error(f"{cause}; download those of one probe, with probe_ids")
    hops: dict[int, Hop] = defaultdict(Hop)  # A ping's are at 0.
    for number, result in enumerate(results, start=1):
        time_s = dig_number(result, "timestamp")
        time_s = time_s if time_s and 0 < time_s < 1e11 else None
        if not (entries := dig_list(result, "result")):
            tally.skip("a result with no probes", number)
        for entry in entries:
            own = hops[int(dig_number(entry, "hop") or 0)]
            for reply in dig_list(entry, "result") or [entry]:
                _add(own, reply, Probe(number, dig_number(reply, "rtt"), time_s), tally)
    if set(hops) - {0}:
        return series_at_hop(hops, hop, tally)
    if hop is not None:
        raise file.error("hop applies only to traceroute results, and these are pings")
    return series_of(hops[0].probes, tally)


def _add(hop: Hop, reply: Any, probe: Probe, tally: TallyBuilder) -> None:
    if dig(reply, "dup") or dig(reply, "late"):
        tally.leave_out("a duplicate or late reply", probe.line)
    else:
        hop.probes.append(probe)
        hop.note_addresses(str(dig(reply, "from")))
