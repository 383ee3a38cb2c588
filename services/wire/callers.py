"""Who is behind each address of a private network, in memory that a run's processes share.

It holds what the stream shaper sends in a proxy header, so that the packets carry nothing extra.
"""

import mmap
import os
import struct

from services.paths.model import Requester
from services.wire.addresses import HOSTS, WARM_HOSTS
from services.wire.header import ProxyHeader, TimeSlice

_ENTRY = struct.Struct("=?iiddiiqd")


def new_table() -> int:
    """The descriptor of an empty one. Only the pages that are written take memory."""
    table = os.memfd_create("orbitcdn-callers")
    os.ftruncate(table, HOSTS * _ENTRY.size)
    return table


class Callers:
    def __init__(self, table: int) -> None:
        self._memory = mmap.mmap(table, 0)

    def enter(self, host: int, header: ProxyHeader) -> None:
        fields = *header.time_slice, header.source, *header.requester, header.sky_from_s
        _ENTRY.pack_into(self._memory, host * _ENTRY.size, True, *fields)

    def find(self, host: int) -> ProxyHeader | None:
        is_known, *fields = _ENTRY.unpack_from(self._memory, host * _ENTRY.size)
        if not is_known:
            return None
        time_slice, source, requester = TimeSlice(*fields[:4]), fields[4], Requester(*fields[5:7])
        return ProxyHeader(time_slice, source, requester, "", fields[7], warm=host >= WARM_HOSTS)
