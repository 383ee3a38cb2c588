"""What the network answers to a packet that it has no path for."""

from dpkt import UnpackError, icmp, ip, tcp

from services.wire.addresses import HOSTS
from services.wire.plain import HTTP_PORT


def _mirrored(address: bytes) -> bytes:
    return (int.from_bytes(address) ^ HOSTS).to_bytes(4)


def refusals(data: bytes, port: int) -> list[bytes]:
    """Host unreachable. An open connection would ignore that, so both its ends are reset.

    `port` is the server's own for HTTP, or 0.
    """
    try:
        packet = ip.IP(data)
    except UnpackError:
        return []
    inside, back = packet.data, {"src": packet.dst, "dst": packet.src}
    if isinstance(inside, tcp.TCP) and inside.flags != tcp.TH_SYN:
        on = {"src": _mirrored(packet.src), "dst": _mirrored(packet.dst)}
        source = HTTP_PORT if inside.sport == port else inside.sport
        target = port or HTTP_PORT if inside.dport == HTTP_PORT else inside.dport
        resets = [(on, source, target, inside.seq)]
        resets += [(back, inside.dport, inside.sport, inside.ack)] * (not inside.flags & tcp.TH_RST)
        return [
            bytes(
                ip.IP(
                    p=ip.IP_PROTO_TCP,
                    data=tcp.TCP(sport=a, dport=b, seq=seq, flags=tcp.TH_RST),
                    **ends,
                )
            )
            for ends, a, b, seq in resets
        ]
    if isinstance(inside, icmp.ICMP) and inside.type != icmp.ICMP_ECHO:
        return []
    quoted = bytes(4) + data[: 4 * packet.hl + 8]
    error = icmp.ICMP(type=icmp.ICMP_UNREACH, code=icmp.ICMP_UNREACH_HOST, data=quoted)
    return [bytes(ip.IP(p=ip.IP_PROTO_ICMP, data=error, **back))]
