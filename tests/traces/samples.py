"""A small made-up file in every format. Addresses are from the ranges kept for documentation."""

import json
import struct
from ipaddress import ip_address

PING = """\
PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.
[1700000000.040000] 64 bytes from 192.0.2.1: icmp_seq=1 ttl=63 time=40.0 ms
[1700000001.030000] 64 bytes from 192.0.2.1: icmp_seq=2 ttl=63 time=30.0 ms
[1700000001.035000] 64 bytes from 192.0.2.1: icmp_seq=2 ttl=63 time=35.0 ms (DUP!)
[1700000004.050500] 64 bytes from 192.0.2.1: icmp_seq=5 ttl=63 time=50.5 ms

--- 192.0.2.1 ping statistics ---
6 packets transmitted, 3 received, +1 duplicates, 50% packet loss, time 5000ms
rtt min/avg/max/mdev = 30.000/38.875/50.500/7.600 ms
"""
PING_MACOS = """\
PING example.test (192.0.2.1): 56 data bytes
Request timeout for icmp_seq 0
64 bytes from 192.0.2.1: icmp_seq=1 ttl=57 time=41.250 ms
Request timeout for icmp_seq 2
64 bytes from 192.0.2.1: icmp_seq=3 ttl=57 time=43.750 ms
64 bytes from 192.0.2.1: icmp_seq=2 ttl=57 time=1200.000 ms

--- example.test ping statistics ---
4 packets transmitted, 3 packets received, 25.0% packet loss
round-trip min/avg/max/stddev = 41.250/428.333/1200.000/545.652 ms
"""
PING_WINDOWS = """
Pinging 192.0.2.1 with 32 bytes of data:
Reply from 192.0.2.1: bytes=32 time=38ms TTL=57
Request timed out.
Reply from 192.0.2.9: Destination host unreachable.
Reply from 192.0.2.1: bytes=32 time<1ms TTL=57

Ping statistics for 192.0.2.1:
    Packets: Sent = 4, Received = 3, Lost = 1 (25% loss),
Approximate round trip times in milli-seconds:
    Minimum = 0ms, Maximum = 38ms, Average = 19ms
"""
TRACEROUTE = """\
traceroute to example.test (203.0.113.9), 30 hops max, 60 byte packets
 1  router (192.168.0.1)  0.400 ms  0.500 ms  0.600 ms
 2  100.64.0.1 (100.64.0.1)  31.000 ms * 35.000 ms
 3  * * *
 4  a.example.test (203.0.113.9)  70.000 ms
    b.example.test (203.0.113.10)  72.000 ms  74.000 ms
"""
TRACERT = """\
Tracing route to 203.0.113.9 over a maximum of 30 hops

  1    <1 ms    <1 ms    <1 ms  192.168.0.1
  2    31 ms     *       35 ms  100.64.0.1
  3     *        *        *     Request timed out.

Trace complete.
"""
IRTT = json.dumps(
    {
        "version": {"irtt": "0.9.1"},
        "round_trips": [
            {
                "seqno": i,
                "lost": "false" if rtt_ms else "true_down",
                "timestamps": {"client": {"send": {"wall": 17 * 10**17 + i * 10**8}}},
                "delay": {"rtt": rtt_ms * 10**6} if rtt_ms else {},
            }
            for i, rtt_ms in enumerate([25, 27, 0, 31])
        ],
    },
    indent=1,
)
IPERF = """\
Connecting to host 192.0.2.1, port 5201
Reverse mode, remote host 192.0.2.1 is sending
[  5] local 192.0.2.2 port 40000 connected to 192.0.2.1 port 5201
[ ID] Interval           Transfer     Bitrate
[  5]   0.00-1.00   sec   119 KBytes   975 Kbits/sec
[  5]   1.00-2.00   sec  0.00 Bytes  0.00 bits/sec
[  5]   2.00-3.00   sec   143 MBytes  1.20 Gbits/sec
- - - - - - - - - - - - - - - - - - - - - - - - -
[ ID] Interval           Transfer     Bitrate         Retr
[  5]   0.00-3.04   sec   146 MBytes   403 Mbits/sec   12             sender
[  5]   0.00-3.00   sec   143 MBytes   400 Mbits/sec                  receiver

iperf Done.
"""


def iperf_report(rates_mbps, protocol="TCP", sender=False, **rest):
    sums = [
        {"start": i, "end": i + 1, "bits_per_second": rate * 1e6, "sender": sender}
        for i, rate in enumerate(rates_mbps)
    ]
    start = {"test_start": {"protocol": protocol}}
    return {"start": start, "intervals": [{"sum": total} for total in sums], **rest}


MEASUREMENTS = """\
timestamp,rtt_ms,download_mbps,upload_mbps
2024-03-13 10:00:00,41.5,120.25,9.5
2024-03-13 10:00:01,39.25,0,8.75
2024-03-13 10:00:02,57.125,1250.5,7.5
2024-03-14 08:00:00,44,98.5,6.25
"""
SITES = """\
name,lat,lon,population
São Tomé,0.3365,6.7273,53300
NO,59.91,10.75,1200000
Nan,18.78,100.78,
"Córdoba, AR",-31.42,-64.18,1428214
"""
GEOJSON = json.dumps(
    {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": "CRS84"}},
        "features": [
            {"type": "Feature", "properties": {"NAME": name}, "geometry": geometry}
            for name, geometry in [
                ("Åre", {"type": "Point", "coordinates": [13.08, 63.4, 380]}),
                ("Road", {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}),
            ]
        ],
    },
    indent=1,
)


def tle(number="90001", day=100.5, tilt=53.0, motion=15.05):
    lines = [
        f"1 {number}U 24001A   24{day:012.8f}  .00001000  00000+0 -12345-3 0  999",
        f"2 {number} {tilt:8.4f} 120.5000 0001500  80.2500 279.7500 {motion:11.8f} 1234",
    ]
    sums = [sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines]
    return "".join(f"{line}{check}\n" for line, check in zip(lines, sums, strict=True))


TLE = "DEMO-1\n" + tle() + "OTHER 2\n" + tle("90002", 101.5, 87.9, 13.15)
OMM = {
    "OBJECT_NAME": "DEMO-1",
    "EPOCH": "2024-04-09T12:00:00.000000",
    "MEAN_MOTION": 15.05,
    "ECCENTRICITY": 0.00015,
    "INCLINATION": 53.0,
    "RA_OF_ASC_NODE": 120.5,
    "ARG_OF_PERICENTER": 80.25,
    "MEAN_ANOMALY": 279.75,
    "NORAD_CAT_ID": 90001,
    "BSTAR": -0.00012345,
}
OMM_CSV = ",".join(OMM) + "\n" + ",".join(map(str, OMM.values())) + "\n"
OMM_XML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds:schema:ndmxml"><omm><data>\n'
    + "".join(f"<{key}>{value}</{key}>\n" for key, value in OMM.items())
    + "</data></omm></ndm>\n"
)
LRB = "0 7 1500\n0 8 2500\n1 7 1500\n3 9 400\n3 7 1500\n4 8 2500\n"
WIKIMEDIA = """\
relative_unix\thashed_path_query\timage_type\tresponse_size\ttime_firstbyte
86400\t-1234567890\tjpeg\t9000\t1.5E-4
86400\t55\tpng\t700\t0.21
86402\t-1234567890\tjpeg\t9000\t2.0E-4
"""
ACCESS_LOG = """\
192.0.2.7 - - [13/Mar/2024:12:00:05 +0200] "GET /a.css HTTP/1.1" 200 512 "-" "agent"
2001:db8::7 - ann [13/Mar/2024:10:00:00 +0000] "GET /a.css HTTP/1.1" 304 -
192.0.2.7 - - [13/Mar/2024:10:00:09 +0000] "GET /who?ip=192.0.2.7 HTTP/2.0" 200 90 "-" "cut
192.0.2.8 - - [13/Mar/2024:10:00:09 +0000] "-" 408 0 "-" "-"
"""
REQUESTS = """\
time,place,content,size,count
2024-03-13 10:00:00,São Paulo,/vidéo.mp4,2000000,1200
2024-03-13 10:00:30,Lagos,/index.html,16384,3
2024-03-14 10:05:00,Lagos,/vidéo.mp4,2000000,5
"""


def ip_packet(client, server, port=443, flags=0x02, protocol=6):
    tcp = struct.pack(">HHIIBBHHH", 50000, port, 1, 0, 5 << 4, flags, 1000, 0, 0)
    ends = ip_address(client).packed + ip_address(server).packed
    if ":" in client:
        return struct.pack(">IHBB", 6 << 28, len(tcp), protocol, 64) + ends + tcp
    return struct.pack(">BBHHHBBH", 0x45, 0, 40, 0, 0x4000, 64, protocol, 0) + ends + tcp


def ethernet(packet, vlans=0):
    ether_type = b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"
    return b"\x02" * 12 + b"\x81\x00\x00\x05" * vlans + ether_type + packet


def pcap(packets, link_type=1, order="<", nanoseconds=False):
    """Packets 1.5 s apart."""
    magic, ticks = (0xA1B23C4D, 10**9) if nanoseconds else (0xA1B2C3D4, 10**6)
    data = struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 96, link_type)
    for i, packet in enumerate(packets):
        stamp = divmod(1_700_000_000 * ticks + i * 3 * ticks // 2, ticks)
        data += struct.pack(order + "IIII", *stamp, len(packet), 1500) + packet
    return data


def pcapng(order="<"):
    """An Ethernet interface in µs and a raw IP one in ms, with a connection on each, 2 s apart."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        length = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + length + body + length

    def packet(interface, ticks, data):
        fields = (interface, ticks >> 32, ticks % 2**32, len(data), len(data))
        return block(6, struct.pack(order + "IIIII", *fields) + data)

    opening = ip_packet("192.0.2.7", "203.0.113.1")
    return (
        block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
        + block(1, struct.pack(order + "HHI", 1, 0, 96))
        + block(1, struct.pack(order + "HHIHHB3x", 101, 0, 96, 9, 1, 3))
        + packet(0, 1_700_000_000 * 10**6, ethernet(opening))
        + packet(1, 1_700_000_002 * 10**3, opening)
    )


TEXTS = {
    "ping.txt": PING,
    "ping-macos.txt": PING_MACOS,
    "ping-windows.txt": PING_WINDOWS,
    "traceroute.txt": TRACEROUTE,
    "tracert.txt": TRACERT,
    "irtt.json": IRTT,
    "iperf.txt": IPERF,
    "iperf.json": json.dumps(iperf_report([10, 0, 30]), indent=1),
    "mahimahi.txt": "50\n100\n100\n200\n",
    "measurements.csv": MEASUREMENTS,
    "unnamed.tsv": "1700000000.5\t1\t44.5\n1700000001.5\t2\t-1\n1700000002.5\t3\t40.25\n",
    "sites.csv": SITES,
    "sites.json": json.dumps({"a1": {"town": "Åre", "lat": 63.4, "lng": 13.08}}, indent=1),
    "geo.json": GEOJSON,
    "orbits.tle": TLE,
    "omm.csv": OMM_CSV,
    "omm.json": json.dumps([OMM], indent=1),
    "omm.xml": OMM_XML,
    "lrb.txt": LRB,
    "wikimedia.tsv": WIKIMEDIA,
    "access.log": ACCESS_LOG,
    "requests.csv": REQUESTS,
}
CAPTURES = {
    "web.pcap": pcap([ethernet(ip_packet("192.0.2.7", "203.0.113.1"), vlans=1)] * 2),
    "web.pcapng": pcapng(),
}
