"""Round trips to one hop, from any number of runs of traceroute, tracepath or Windows tracert."""

import re
from collections import defaultdict

from traces.links.hops import Hop, Probe, series_at_hop
from traces.links.ping import MILLISECONDS, milliseconds
from traces.links.series import Series
from traces.text.decoding import InputFile
from traces.text.tally import TallyBuilder

_HOP = re.compile(r"(?:\[[^\]]{1,40}\])?\s*(\d{1,3}):?\s")
_PROBE = re.compile(rf"(?<!\S)(?:(<?){MILLISECONDS}|\*|no reply)")
_BANNER = re.compile(r"(?i)traceroute6? to |Tracing route|hops|Trace complete|pmtu")


def read_traceroute(file: InputFile, hop: int | None) -> Series:
    tally = TallyBuilder(file, "latency", "traceroute")
    return series_at_hop(_hops(file, tally), hop, tally)


def _hops(file: InputFile, tally: TallyBuilder) -> dict[int, Hop]:
    hops: dict[int, Hop] = defaultdict(Hop)
    current = None
    for number, line in file.lines():
        line = line.replace("\xa0", " ")
        probes, start = _PROBE.findall(line), _HOP.match(line)
        if probes and start:
            current = hops[int(start[1])]
        # A hop that answers from several addresses continues on unnumbered lines.
        if probes and current:
            current.probes += [
                Probe(number, milliseconds(ms, bool(below)) if ms else None) for below, ms in probes
            ]
            current.note_addresses(line)
        elif line.strip() and not _BANNER.search(line):
            tally.pass_over(number)
    return hops
