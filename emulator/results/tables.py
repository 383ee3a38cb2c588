"""Measurements as CSV text."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.experiment.demand import slots_of
from emulator.results.measurements import Measurements, Table
from services.outcomes import Status

_BATCH = 50_000
# A column's heading, its %-format and its values.
Column = tuple[str, str, NDArray[Any]]


def cell(text: str) -> str:
    """Text as a CSV field that no spreadsheet takes for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = "'" + text
    # Spreadsheets in many languages split at semicolons and tabs too.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', text) else text


def _named(heading: str, names: Sequence[str], index: NDArray[Any]) -> Column:
    """Index -1 is an empty field."""
    return heading, "%s", np.array([*map(cell, names), ""], object)[index.astype(np.int64)]


def _lines(columns: list[Column], header: bool) -> Iterator[str]:
    if header:
        yield ",".join(heading for heading, _, _ in columns) + "\n"
    line = ",".join(form for _, form, _ in columns) + "\n"
    for first in range(0, len(columns[0][2]), _BATCH):
        batch = [values[first : first + _BATCH].tolist() for _, _, values in columns]
        yield "".join([line % row for row in zip(*batch, strict=True)])


def _method(measured: Measurements, arm: int, rows: int) -> Column:
    return _named("method", [measured.world.directory.arms[arm].name], np.zeros(rows))


def _status(codes: NDArray[Any]) -> Column:
    return _named("status", [status.label for status in Status], codes)


def _request_columns(measured: Measurements, arm: int, table: Table) -> list[Column]:
    experiment, visits = measured.world.experiment, measured.visits
    names, row = experiment.network.names, table["row"].astype(np.int64)
    user = experiment.network.node_count + visits.user[row]
    return [
        _method(measured, arm, len(row)),
        ("slot", "%d", slots_of(experiment.settings.time, table["start_s"])),
        _named("user", names, user),
        _named("content", experiment.content_names, visits.content[row]),
        _named("server", names, table["server"]),
        ("bytes", "%d", table["size_bytes"]),
        ("dns_ms", "%.3f", 1e3 * table["dns_s"]),
        ("total_ms", "%.3f", 1e3 * table["total_s"]),
        _status(table["status"]),
        ("request" if experiment.video is None else "session", "%d", visits.number[row]),
        ("time_s", "%.6f", table["start_s"]),
        _named("cache", ["miss", "hit"], np.where(table["status"] == Status.OK, table["hit"], -1)),
        ("attempts", "%d", table["attempts"]),
        ("user_node", "%d", user),
        ("server_node", "%d", table["server"]),
    ]


def requests_csv(measured: Measurements) -> Iterator[str]:
    for arm in range(len(measured.world.directory.arms)):
        table = measured.table(arm)
        columns = _request_columns(measured, arm, table)
        if measured.world.experiment.video is None:
            columns += [
                ("connect_ms", "%.3f", 1e3 * table["connect_s"]),
                ("first_byte_ms", "%.3f", 1e3 * table["first_byte_s"]),
                ("transfer_ms", "%.3f", 1e3 * table["body_s"]),
            ]
        yield from _lines(columns, header=arm == 0)


def chunks_csv(measured: Measurements) -> Iterator[str]:
    video = measured.world.experiment.video
    assert video is not None
    for arm in range(len(measured.world.directory.arms)):
        table = measured.table(arm)
        columns = [c for c in _request_columns(measured, arm, table) if c[0] != "total_ms"]
        columns += [
            ("chunk", "%d", table["number"]),
            ("bitrate_mbps", "%g", np.array(video.ladder_mbps)[table["level"].astype(np.int64)]),
            *((name, "%.6f", table[name]) for name in ("download_s", "buffer_s", "stall_s", "qoe")),
        ]
        yield from _lines(columns, header=arm == 0)


def copies_csv(measured: Measurements) -> Iterator[str]:
    experiment = measured.world.experiment
    names = experiment.network.names
    for arm, orders in enumerate(measured.world.orders):
        rows = [
            (*orders[number], *pulled)
            for number, pulled in sorted(measured.pulls[arm].copy().items())
        ]
        content, node, planned, start_s, needed_s, _, _, status, source, ended_s = (
            np.array(rows, float).reshape(-1, 10).T
        )
        columns: list[Column] = [
            _method(measured, arm, len(rows)),
            ("slot", "%d", slots_of(experiment.settings.time, needed_s)),
            _named("content", experiment.content_names, content),
            _named("node", names, node),
            _named("planned_source", names, planned),
            _named("source", names, source),
            ("start_s", "%.6f", start_s),
            ("end_s", "%.6f", ended_s),
            _status(status),
        ]
        yield from _lines(columns, header=arm == 0)
