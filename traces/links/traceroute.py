"""Round trips to one hop, from any number of runs of traceroute or Windows tracert."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from traces.links.ping import MILLISECONDS, milliseconds
from traces.links.series import Series, SeriesBuilder
from traces.text.decoding import InputFile
from traces.text.tally import TallyBuilder

_HOP = re.compile(r"(?:\[[^\]]{1,40}\])?\s*(\d{1,3})\s")
_PROBE = re.compile(rf"(?<!\S)(?:(<?){MILLISECONDS}|\*)")
_BANNER = re.compile(r"(?i)traceroute6? to |Tracing route|hops|Trace complete")
# Starlink and other carriers put their first router in the shared range of RFC 6598.
_CARRIER = ip_network("100.64.0.0/10")


@dataclass
class _Hop:
    probes: list[tuple[int, float | None]] = field(default_factory=list)  # line and ms
    addresses: set[IPv4Address | IPv6Address] = field(default_factory=set)


def read_traceroute(file: InputFile, hop: int | None) -> Series:
    builder = SeriesBuilder(tally := TallyBuilder(file, "latency", "traceroute"))
    hops = _hops(file, tally)
    if hop is None:
        hop, why = _gateway(hops)
        tally.note(f"Hop {hop} was used, as {why}. Choose another with hop.")
    elif hop not in hops:
        raise file.error(f"there is no hop {hop}; the last is {max(hops, default=0)}")
    for line, rtt_ms in hops.get(hop, _Hop()).probes:
        if rtt_ms is None:
            builder.lose()
        else:
            builder.add(rtt_ms, line)
    return builder.build()


def _hops(file: InputFile, tally: TallyBuilder) -> dict[int, _Hop]:
    hops: dict[int, _Hop] = defaultdict(_Hop)
    current = None
    for number, line in file.lines():
        line = line.replace("\xa0", " ")
        probes, start = _PROBE.findall(line), _HOP.match(line)
        if probes and start:
            current = hops[int(start[1])]
        # A hop that answers from several addresses continues on unnumbered lines.
        if probes and current:
            current.probes += [
                (number, milliseconds(ms, bool(below)) if ms else None) for below, ms in probes
            ]
            for word in re.findall(r"[\da-fA-F.:]{7,45}", line):
                with suppress(ValueError):
                    current.addresses.add(ip_address(word))
        elif line.strip() and not _BANNER.search(line):
            tally.pass_over(number)
    return dict(sorted(hops.items()))


def _gateway(hops: dict[int, _Hop]) -> tuple[int, str]:
    answered = {n: hop for n, hop in hops.items() if any(ms for _, ms in hop.probes)}
    for number, hop in answered.items():
        if any(address in _CARRIER for address in hop.addresses):
            return number, "the carrier's gateway (in 100.64.0.0/10)"
    for number, hop in answered.items():
        if number > 1 and any(address.is_global for address in hop.addresses):
            return number, "the first public router past the local network"
    return (max(answered), "the last that answered") if answered else (1, "none answered")
