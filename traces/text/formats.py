"""Recognise a file's format by its content, never by its name."""

import re
from itertools import pairwise

from traces.errors import InputError
from traces.text.decoding import InputFile
from traces.text.json_xml import json_records, xml_records
from traces.text.tables import RecordTable, Table, TextTable

PCAP_MAGICS = {  # byte order, and seconds per fractional tick
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
}
PCAPNG_MAGIC = b"\x0a\x0d\x0d\x0a"
PCAPNG_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}

# The first pattern found in the head of a file decides.
_SIGNATURES = {
    name: re.compile(pattern, re.MULTILINE)
    for name, pattern in {
        "irtt": r'"round_trips"\s*:|"irtt"\s*:\s*"',
        "iperf3-json": r'"(?:test_start|intervals)"\s*:\s*[\[{]|"event"\s*:\s*"interval"',
        "json": r'\A(?:\s*+(?://|/\*|#|```).*+)*+\s*(?:\{|\[\s*[\[{"\]])',
        "html": r"(?i)\A\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html|head|body)",
        "xml": r"\A\s*<[?!\w]",
        "tle": r"^[ \t]*1 +[A-Z\d]{1,5}[A-Z]? .{0,12}\d{3}\.\d{4,} +[-+ ]?0?\.\d+ +[-+]?\d+[-+]\d",
        "iperf3": r"\[ ID\].{0,9} Interval|\] +[\d.]+- ?[\d.]+ +sec |^iperf3: |Connecting to host ",
        "access-log": r'\[\d[^\]\n]{15,34}\] +"[^\n]{0,8200}?" +\d{3} ',
        "ping": r"icmp_[sr]eq[= ]\d|\bPING6?[ (].{0,400}bytes|^Pinging |\d packets transmitted"
        r"|[=<] ?[\d.]+ ?ms +TTL=|\bseq=\d+ ttl=|^Reply from ",
        "traceroute": r"\btraceroute6? to |^Tracing route to "
        r"|^ *\d\d? +(?:\S+ +(?:\(\S+\) +)?)?(?:<?[\d.]+ ms +){2}",
    }.items()
}
_DESCRIPTIONS = {
    "capture": "a packet capture, which holds requests",
    "access-log": "an access log, which holds requests",
    "irtt": "irtt output, which holds latency",
    "ping": "ping output, which holds latency",
    "traceroute": "traceroute output, which holds latency",
    "iperf3": "iperf3 output, which holds bandwidth",
    "iperf3-json": "iperf3 output, which holds bandwidth",
    "mahimahi": "a Mahimahi trace, which holds bandwidth (for a plain column, give its unit)",
    "tle": "a TLE file, which holds orbits",
    "xml": "XML, which is read only for orbits (OMM)",
}


def format_of(file: InputFile) -> str:
    """The file's format: a key of _DESCRIPTIONS, or "json" or "table"."""
    start = file.head_bytes
    if start[:4] in PCAP_MAGICS or (start[:4] == PCAPNG_MAGIC and start[8:12] in PCAPNG_ORDERS):
        return "capture"
    head = file.head.replace("\xa0", " ")
    if not head.strip():
        raise file.error("the file is empty")
    if len(head) < 4096 and (page := re.search(r"(?i)No (?:Sup)?GP data found", head)):
        raise file.error(
            f'this is the reply "{page[0]}", not orbits; check the group or name in the query '
            "and download it again"
        )
    if head.startswith("version https://git-lfs"):
        raise file.error("this is a Git LFS pointer; fetch the data with `git lfs pull`")
    found = next((name for name, regex in _SIGNATURES.items() if regex.search(head)), "table")
    if found == "html":
        raise file.error("this is a web page, not data; download the raw file")
    return "mahimahi" if found == "table" and _is_mahimahi(head) else found


def _is_mahimahi(head: str) -> bool:
    """Whether the lines are whole numbers that hardly ever fall."""
    lines = [line.strip() for line in head.split("\n") if line.strip() and line[0] != "#"]
    stamps = [int(line) for line in lines if re.fullmatch(r"[0-9]{1,18}", line)]
    falls = sum(later < earlier for earlier, later in pairwise(stamps))
    titled = not lines or not lines[0].isdigit()
    return not titled and len(stamps) >= 0.9 * len(lines) and falls <= len(stamps) // 100


def wrong_format(file: InputFile, found: str, wanted: str) -> InputError:
    return file.error(f"this is {_DESCRIPTIONS[found]}, but {wanted} is needed here")


def open_table(file: InputFile, found: str, wanted: str) -> Table:
    """The file as a table, or an error that says what it is instead of what is `wanted`."""
    if found == "table":
        return TextTable(file)
    if found == "json":
        return RecordTable(file, json_records(file))
    if found == "xml" and (records := xml_records(file, "omm")):
        return RecordTable(file, records)
    raise wrong_format(file, found, wanted)
