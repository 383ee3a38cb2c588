"""Recognise a file's format by its content, never by its name."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from traces.text import layouts
from traces.text.decoding import InputFile
from traces.text.json_xml import (
    dig,
    json_records,
    json_values,
    kml_records,
    kvn_records,
    listed,
    path_records,
    xml_records,
)
from traces.text.names import fold
from traces.text.special_tables import JsonLinesTable, ParquetTable, PatternTable, W3cTable
from traces.text.tables import RecordTable, Table, TextTable
from traces.text.tally import TallyBuilder

PCAP_MAGICS = {  # byte order, and seconds per fractional tick
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
}
PCAPNG_MAGIC = b"\x0a\x0d\x0d\x0a"
PCAPNG_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}

# libCacheSim's binary record. The last field is the number of the object's next request.
ORACLE_RECORD = np.dtype([("time", "<u4"), ("id", "<i8"), ("size", "<u4"), ("next", "<i8")])
# In Windows' ping. The odd ones are Russian code pages, read as Windows-1252.
MILLISECOND_WORDS = "ms|мс|мсек|¬á|ìñ|毫秒"

# The first pattern found in the head of a file decides.
_SIGNATURES = {
    name: re.compile(pattern, re.MULTILINE)
    for name, pattern in {
        "irtt": r'"round_trips"\s*:|"irtt"\s*:\s*"',
        "iperf3-json": r'"(?:test_start|intervals)"\s*:\s*[\[{]|"event"\s*:\s*"interval"',
        "ripe-atlas": r'"(?:msm_id|prb_id)"\s*:\s*\d',
        "ookla": r'"(?:download|upload)"\s*:\s*\{(?:[^{}]|\{[^{}]{0,400}\}){0,400}?"bandwidth"\s*:',
        "sabre-movie": r'"(?:segment_sizes_bits|bitrates_kbps)"\s*:',
        "json-lines": r'\A(?:[^{\[\n]{0,200}\n){0,5}+[ \t]*\{\s*".*\}\s*\n\s*\{',
        "json": r'\A(?:\s*+(?://|/\*|#|```).*+)*+\s*(?:\{|\[\s*[\[{"\]])',
        "json-part": r'\A\s*"[^"\n]*"\s*:\s*[{\["]',
        "html": r"(?i)\A\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html|head|body)",
        "kml": r"\A\s*<[\s\S]{0,2000}?(?<=[<:])kml\b",
        "xml": r"\A\s*<[?!\w]",
        "hls": r"^#EXTM3U|^#EXT-X-STREAM-INF:",
        "kvn": r"(?i)^\s{0,9}(?:CCSDS_OMM_VERS|MEAN_MOTION) *=",
        "w3c": r'(?i)^"?#Fields:',
        "tle": r"^[ \t]*1 +[A-Z\d]{1,5}[A-Z]? .{0,12}\d{3}\.\d{4,} +[-+ ]?0?\.\d+ +[-+]?\d+[-+]\d",
        "iperf2": r"Client connecting to \S+, (?:TCP|UDP)|Server listening on (?:TCP|UDP) port",
        "iperf3": r"\[ ID\].{0,9} Interval|\] +[\d.]+- ?[\d.]+ +sec |^iperf3: |Connecting to host ",
        "access-log": r'\[\d[^\]\n]{15,34}\]\s+"[^\n]{0,8200}?"\s+\d{3}\s',
        "ping": r"icmp_[sr]eq[= ]\d|\bPING6?[ (].{0,400}[Bb]ytes|^Pinging |\d packets transmitted"
        r"|[=<] ?[\d.]+ ?\S{1,4}\s+TTL=|\bseq=\d+ ttl=|^Reply from "
        rf"|[\da-f:]:[\da-f%]+\W{{1,3}}[^\s\d]{{1,20}} ?[=<] ?\d+ ?(?:{MILLISECOND_WORDS}) *$"
        r"| : \[\d+\], (?:\d+ bytes|timed out)",
        "traceroute": r"\btraceroute6? to |^Tracing route to |^ *1\?: +\[LOCALHOST\]"
        r"|^ *\d\d? +(?:\S+ +(?:\(\S+\) +)?)?(?:<?[\d.]+ ms +){2}|^ *\d\d?: +\S+ +[\d.]+ms",
    }.items()
}
# The formats that are no tables: what each is, and what it holds.
TOOLS = {
    "capture": ("a packet capture", "requests"),
    "access-log": ("an access log", "requests"),
    "oracleGeneral": ("a libCacheSim trace", "requests"),
    "irtt": ("irtt output", "latency"),
    "ping": ("ping output", "latency"),
    "traceroute": ("traceroute output", "latency"),
    "ripe-atlas": ("a RIPE Atlas result", "latency"),
    "iperf2": ("iperf2 output", "bandwidth"),
    "iperf3": ("iperf3 output", "bandwidth"),
    "iperf3-json": ("iperf3 output", "bandwidth"),
    "mahimahi": ("a Mahimahi trace (for a plain column, give its unit)", "bandwidth"),
    "tle": ("a TLE file", "orbits"),
    "hls": ("an HLS playlist", "video"),
    "sabre-movie": ("a Sabre movie", "video"),
}
WANTED = {
    "sites": "a list of sites",
    "orbits": "a TLE or OMM file",
    "requests": "a request log",
    "latency": "a latency measurement",
    "bandwidth": "a bandwidth measurement",
    "video": "an HLS master playlist or a Sabre movie",
}
MEASURES = "latency", "bandwidth"
_REFUSED = {
    "html": "this is a web page, not data; download the raw file",
    "json-part": "this is part of a JSON object, without its outer braces; put { and } round it",
}


def format_of(file: InputFile) -> str:
    """The file's format: a key of TOOLS, or else some kind of table."""
    start = file.head_bytes
    if start[:4] in PCAP_MAGICS or (start[:4] == PCAPNG_MAGIC and start[8:12] in PCAPNG_ORDERS):
        return "capture"
    if start[:4] == b"PAR1":
        return "parquet"
    if _is_oracle_general(start):
        return "oracleGeneral"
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
    if found in _REFUSED:
        raise file.error(_REFUSED[found])
    if found == "table":
        lines = [line.strip() for line in head.split("\n", 40)[:40] if line.strip()]
        for name, (_, pattern, has_chatter, _) in layouts.LINES.items():
            if (matches := sum(bool(pattern.match(line)) for line in lines)) and (
                has_chatter or 3 * matches >= len(lines)
            ):
                return name
    return "mahimahi" if found == "table" and _is_mahimahi(head) else found


def _is_oracle_general(start: bytes) -> bool:
    """It has no mark. But each record points to a later one or to none, which no text does."""
    records = np.frombuffer(start, ORACLE_RECORD, len(start) // ORACLE_RECORD.itemsize)
    ahead = (records["next"] >= np.arange(len(records))) & (records["next"] < 2**40)
    is_sound = ahead | np.isin(records["next"], (-2, -1, 2**63 - 1))
    return bool(is_sound.all() and records["size"].any() and records["next"].any())


def _is_mahimahi(head: str) -> bool:
    """Whether the lines are whole numbers that hardly ever fall."""
    lines = [line.strip() for line in head.split("\n") if line.strip() and line[0] != "#"]
    stamps = [int(line) for line in lines if re.fullmatch(r"[0-9]{1,18}", line)]
    falls = sum(later < earlier for earlier, later in pairwise(stamps))
    titled = not lines or not lines[0].isdigit()
    return not titled and len(stamps) >= 0.9 * len(lines) and falls <= len(stamps) // 100


def require_kind(file: InputFile, found: str, kind: str) -> None:
    """Refuse a tool's output if it holds something else."""
    if found in TOOLS and TOOLS[found][1] != kind:
        what, held = TOOLS[found]
        raise file.error(f"this is {what}, which holds {held}, but {WANTED[kind]} is needed here")


def open_table(file: InputFile, found: str, kind: str | None = None) -> Table:
    """The file as a table, with its tool's headings. Raises InputError if it is of another kind."""
    if kind:
        require_kind(file, found, kind)
    table = _plain_table(file, found)
    if layout := layouts.LINES.get(found):
        table.format, table.kind, table.notes = (
            found,
            layout.kind,
            (layout.note,) * bool(layout.note),
        )
    elif not table.kind and not _take_cell_layout(table):
        _take_headed_layout(table)
    if kind and table.kind not in (None, kind) and not {kind, table.kind} <= set(MEASURES):
        cause = f"this is in the {table.format} format, which holds {table.kind}"
        raise file.error(f"{cause}, but {WANTED[kind]} is needed here")
    return table


def _plain_table(file: InputFile, found: str) -> Table:
    if layout := layouts.LINES.get(found):
        return PatternTable(file, layout.pattern, layout.has_chatter)
    kind, table = _OPENERS[found]
    (opened := table(file)).kind = kind
    return opened


def _omm_xml(file: InputFile) -> Table:
    if not (records := xml_records(file, "omm")):
        raise file.error("this is XML, which is read only for orbits (OMM) and sites (KML)")
    return RecordTable(file, records, "xml")


def _ookla(file: InputFile) -> Table:
    values = listed(json_values(file, TallyBuilder(file, "", "")))
    results = [value for value in values if dig(value, "type") in (None, "result")]
    return RecordTable(file, path_records(results, layouts.OOKLA_PATHS), "ookla")


_OPENERS: dict[str, tuple[str | None, Callable[[InputFile], Table]]] = {
    "table": (None, TextTable),
    "json": (None, lambda file: RecordTable(file, json_records(file))),
    "json-lines": (None, JsonLinesTable),
    "parquet": (None, ParquetTable),
    "w3c": ("requests", W3cTable),
    "xml": ("orbits", _omm_xml),
    "kvn": ("orbits", lambda file: RecordTable(file, kvn_records(file), "kvn")),
    "kml": ("sites", lambda file: RecordTable(file, kml_records(file), "kml")),
    "ookla": ("latency", _ookla),
}


def _take_cell_layout(table: Table) -> bool:
    rows = [] if table.header else table.sample[:20]
    for name, (kind, cells, width) in layouts.CELLS.items():
        pattern = re.compile("\0".join(f"(?:{cell})" for cell in cells.values()), re.IGNORECASE)
        fitting = sum(bool(pattern.fullmatch("\0".join(row[: len(cells)]))) for row in rows)
        if table.width in width and 2 * fitting > len(rows):
            table.header = *cells, *map(str, range(len(cells) + 1, table.width + 1))
            table.format, table.kind = name, kind
            table.notes = (f"There is no header, and the rows have the shape of {name}'s.",)
            return True
    return False


def _take_headed_layout(table: Table) -> None:
    folded = [fold(heading) for heading in table.header]
    for name, (kind, signature, renamed) in layouts.HEADED:
        if signature <= set(folded):
            table.written_header = table.header
            table.header = tuple(map(renamed.get, folded, table.header))
            table.format, table.kind = name, kind
            return
