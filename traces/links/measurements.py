"""Choose the reader for a file of link measurements."""

from traces.errors import StrPath
from traces.links.iperf import read_iperf
from traces.links.mahimahi import read_mahimahi
from traces.links.ping import read_irtt, read_ping
from traces.links.series import Series
from traces.links.table_column import read_column
from traces.links.traceroute import read_traceroute
from traces.text.decoding import InputFile
from traces.text.formats import format_of, open_table, wrong_format

TOOL_KINDS = {
    "ping": "latency",
    "traceroute": "latency",
    "irtt": "latency",
    "iperf3": "bandwidth",
    "iperf3-json": "bandwidth",
    "mahimahi": "bandwidth",
}


def read_latency(
    path: StrPath,
    *,
    column: str | int | None = None,
    hop: int | None = None,
    unit: str | None = None,
) -> Series:
    r"""Read round-trip times from the output of ping, traceroute or irtt, or from a table.

    Args:
        path: The file.
        column: For a table, the heading of the column to read, or its number from 1.
        hop: For traceroute, the hop to read. By default it is the carrier's gateway, else the
            first public router, else the last hop that answered.
        unit: For a table, the column's unit, such as `ms` or `s`. It overrides the heading's.

    Returns:
        The round trips in ms, and the number of probes that were lost.

    Raises:
        InputError: The file is unreadable, of another kind or ambiguous, it holds no round trip,
            or an option does not fit it.

    Example:
        >>> from pathlib import Path
        >>> from traces import read_latency
        >>> _ = Path("rtt.csv").write_text("time_s,rtt_ms\n0,40\n1,44\n2,timeout\n3,60\n")
        >>> series = read_latency("rtt.csv")
        >>> series.median, series.unit, series.lost
        (44.0, 'ms', 1)
    """
    return read_series(InputFile(path), "latency", column, hop, unit)


def read_bandwidth(
    path: StrPath, *, column: str | int | None = None, unit: str | None = None
) -> Series:
    """Read a link's rates from the output of iperf3, a Mahimahi trace or a table.

    Args:
        path: The file.
        column: For a table, the heading of the column to read, or its number from 1.
        unit: For a table, the column's unit, such as `Mbps`. It overrides the heading's.

    Returns:
        The rates in Mbit/s, zeros included.

    Raises:
        InputError: The file is unreadable, of another kind or ambiguous, it holds no rate or no
            unit, or an option does not fit it.
    """
    return read_series(InputFile(path), "bandwidth", column, None, unit)


def link_format(file: InputFile, column: str | int | None, unit: str | None) -> str:
    """The file's format. What looks like a Mahimahi trace is a table if an option says so."""
    found = format_of(file)
    return "table" if found == "mahimahi" and (unit or column is not None) else found


def read_series(
    file: InputFile, kind: str, column: str | int | None, hop: int | None, unit: str | None
) -> Series:
    found, wanted = link_format(file, column, unit), f"a {kind} measurement"
    if TOOL_KINDS.get(found, kind) != kind:
        raise wrong_format(file, found, wanted)
    if hop is not None and found != "traceroute":
        raise file.error("hop applies only to traceroute output; leave it out")
    if found not in TOOL_KINDS:
        return read_column(open_table(file, found, wanted), kind, column, unit)
    if column is not None or unit is not None:
        raise file.error(f"column and unit apply only to tables, not to {found}; leave them out")
    match found:
        case "ping":
            return read_ping(file)
        case "irtt":
            return read_irtt(file)
        case "traceroute":
            return read_traceroute(file, hop)
        case "mahimahi":
            return read_mahimahi(file)
    return read_iperf(file, is_json=found == "iperf3-json")
