"""Which hop of a traced route stands for the link, whatever tool traced it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple

from traces.links.series import Series, SeriesBuilder
from traces.text.tally import TallyBuilder

# Starlink and other carriers put their first router in the shared range of RFC 6598.
_CARRIER = ip_network("100.64.0.0/10")


class Probe(NamedTuple):
    line: int
    rtt_ms: float | None  # None if it was lost.
    time_s: float | None = None


@dataclass
class Hop:
    probes: list[Probe] = field(default_factory=list)
    addresses: set[IPv4Address | IPv6Address] = field(default_factory=set)

    def note_addresses(self, text: str) -> None:
        for word in re.findall(r"[\da-fA-F.:]{7,45}", text):
            with suppress(ValueError):
                self.addresses.add(ip_address(word))


def choose_hop(hops: Mapping[int, Hop], wanted: int | None, tally: TallyBuilder) -> int:
    if wanted is None:
        wanted, why = _gateway(hops)
        tally.note(f"Hop {wanted} was used, as {why}. Choose another with hop.")
    elif wanted not in hops:
        raise tally.file.error(f"there is no hop {wanted}; the last is {max(hops, default=0)}")
    return wanted


def series_of(probes: list[Probe], tally: TallyBuilder) -> Series:
    builder = SeriesBuilder(tally)
    for line, rtt_ms, time_s in probes:
        if rtt_ms is None:
            builder.lose()
        else:
            builder.add(rtt_ms, line, time_s)
    return builder.build()


def series_at_hop(hops: Mapping[int, Hop], wanted: int | None, tally: TallyBuilder) -> Series:
    return series_of(hops.get(choose_hop(hops, wanted, tally), Hop()).probes, tally)


def _gateway(hops: Mapping[int, Hop]) -> tuple[int, str]:
    answered = {n: hops[n] for n in sorted(hops) if any(probe.rtt_ms for probe in hops[n].probes)}
    for number, hop in answered.items():
        if any(address in _CARRIER for address in hop.addresses):
            return number, "the carrier's gateway (in 100.64.0.0/10)"
    for number, hop in answered.items():
        if number > 1 and any(address.is_global for address in hop.addresses):
            return number, "the first public router past the local network"
    return (max(answered), "the last that answered") if answered else (1, "none answered")
